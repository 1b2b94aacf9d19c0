//! A table in memory.

use crate::boundary::{array, given, output, text, texts};
use crate::status::{Outcome, call, csample_status, make};
use csample::{Column, Frame};
use std::collections::HashMap;
use std::ffi::c_char;

/// Named columns of numbers or of levels, as a host's data frame has them.
pub struct csample_frame(pub(crate) Frame);

/// Makes a table of this many rows and no columns, which you free with `csample_frame_free`. Any thread may call it.
#[unsafe(no_mangle)]
pub extern "C" fn csample_frame_new(
    rows: usize,
    out: Option<&mut *mut csample_frame>,
) -> csample_status {
    make(out, || Ok(csample_frame(Frame::new(rows))))
}

/// Frees a table that no thread is using.
#[unsafe(no_mangle)]
pub extern "C" fn csample_frame_free(frame: Option<Box<csample_frame>>) {
    drop(frame);
}

/// Appends a column of numbers, in which NaN marks a gap. It is copied. It needs `frame` alone.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_frame_add_numbers(
    frame: Option<&mut csample_frame>,
    name: *const c_char,
    values: *const f64,
    rows: usize,
) -> csample_status {
    call(|| {
        let column = Column::Numbers(array(values, rows, "values")?.to_vec());
        Ok(given(frame, "frame")?.0.push(text(name, "name")?, column)?)
    })
}

/// Appends a factor. `codes` gives each row's place among the `count` levels, from 0, or UINT32_MAX for a gap. The first
/// level that occurs is the baseline. All is copied. It needs `frame` alone.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_frame_add_levels(
    frame: Option<&mut csample_frame>,
    name: *const c_char,
    levels: *const *const c_char,
    count: usize,
    codes: *const u32,
    rows: usize,
) -> csample_status {
    call(|| {
        let column = Column::Levels {
            names: texts(levels, count, "levels")?,
            codes: array(codes, rows, "codes")?.to_vec(),
        };
        Ok(given(frame, "frame")?.0.push(text(name, "name")?, column)?)
    })
}

/// # Safety
/// `cells` points to `rows` strings, of which any may be NULL.
unsafe fn push_text(
    frame: &mut Frame,
    name: &str,
    cells: *const *const c_char,
    rows: usize,
) -> Outcome {
    let mut distinct = Vec::new();
    let mut places = HashMap::new();
    let mut codes = Vec::new();
    for &cell in array(cells, rows, "cells")? {
        if cell.is_null() {
            codes.push(Column::GAP);
            continue;
        }
        let cell = text(cell, "cells")?;
        codes.push(*places.entry(cell).or_insert_with(|| {
            distinct.push(cell.to_owned());
            distinct.len() as u32 - 1
        }));
    }
    Ok(frame.push_text(name, distinct, codes)?)
}

/// Appends a column of text, with a cell for each row and NULL for a gap. It is read as a file's column is: its marks
/// for a gap, its numbers and the order of its levels. All is copied. It needs `frame` alone.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_frame_add_text(
    frame: Option<&mut csample_frame>,
    name: *const c_char,
    cells: *const *const c_char,
    rows: usize,
) -> csample_status {
    call(|| {
        push_text(
            &mut given(frame, "frame")?.0,
            text(name, "name")?,
            cells,
            rows,
        )
    })
}

/// Reads such a column for a host that makes its own design. Writes a number for each row to your `out`: NaN for a
/// gap, and otherwise the cell's value, or if `*is_levels` its level's place from 0. Any thread may call it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_read_text(
    name: *const c_char,
    cells: *const *const c_char,
    rows: usize,
    out: *mut f64,
    is_levels: Option<&mut bool>,
) -> csample_status {
    call(|| {
        let mut frame = Frame::new(rows);
        push_text(&mut frame, text(name, "name")?, cells, rows)?;
        let out = output(out, rows, rows, "out")?;
        let column = frame.into_column(0)?;
        *given(is_levels, "is_levels")? = matches!(column, Column::Levels { .. });
        if let Column::Numbers(values) = column {
            out.copy_from_slice(&values);
        } else if let Column::Levels { codes, .. } = column {
            for (out, code) in out.iter_mut().zip(codes) {
                *out = if code == Column::GAP {
                    f64::NAN
                } else {
                    code.into()
                };
            }
        }
        Ok(())
    })
}

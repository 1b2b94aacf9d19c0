//! A table in memory.

use crate::boundary::{array, given, text, texts};
use crate::status::{call, csample_status, make};
use csample::{Column, Frame};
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

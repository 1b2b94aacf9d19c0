//! NumPy's `.npz` archives: of one array, or of one of SciPy's sparse matrices.

use super::bytes::{LARGEST_FILE, read_all};
use super::npy;
use crate::{bad, quoted};
use csample::{Matrix, Result, Sparse};
use csample_sampler::limits::{MAX_COORDINATES, reserve};
use std::io::Cursor;
use zip::ZipArchive;

pub fn is_zip(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04")
}

struct Archive<'a>(ZipArchive<Cursor<&'a [u8]>>);

impl<'a> Archive<'a> {
    fn open(bytes: &'a [u8]) -> Result<Self> {
        let archive = ZipArchive::new(Cursor::new(bytes));
        archive
            .map(Self)
            .map_err(|error| bad(format!("is a damaged zip or .npz archive: {error}")))
    }

    fn names(&self) -> Vec<String> {
        self.0
            .file_names()
            .filter_map(|name| Some(name.strip_suffix(".npy")?.to_owned()))
            .collect()
    }

    fn bytes(&mut self, name: &str) -> Result<Vec<u8>> {
        let member = self
            .0
            .by_name(&format!("{name}.npy"))
            .map_err(|error| bad(error.to_string()));
        member
            .and_then(|member| read_all(member, 0, LARGEST_FILE))
            .map_err(|error| error.at(quoted(name)))
    }

    fn numbers(&mut self, name: &str) -> Result<Vec<f64>> {
        let array = npy::read(&self.bytes(name)?).map_err(|error| error.at(quoted(name)))?;
        match array.shape[..] {
            [rows, cols] if array.is_fortran => Ok((0..rows * cols)
                .map(|k| array.values[k / cols + rows * (k % cols)])
                .collect()),
            [_, _, _, ..] if array.is_fortran => Err(bad("must be in C order").at(quoted(name))),
            _ => Ok(array.values),
        }
    }

    /// Whole numbers from 0 to `most`.
    fn indices(&mut self, name: &str, most: usize) -> Result<Vec<usize>> {
        let index = |value: f64| {
            let is_valid = (0.0..=most as f64).contains(&value) && value.fract() == 0.0;
            let fault = || {
                bad(format!(
                    "holds {value}, but must hold whole numbers from 0 to {most}"
                ))
                .at(quoted(name))
            };
            is_valid.then_some(value as usize).ok_or_else(fault)
        };
        self.numbers(name)?.into_iter().map(index).collect()
    }

    fn only_array(&mut self) -> Result<Vec<u8>> {
        match &self.names()[..] {
            [] => Err(bad(
                "is a workbook or zip archive; save it as plain or gzipped text",
            )),
            [only] => self.bytes(only),
            names => {
                let listed =
                    Vec::from_iter(names.iter().take(10).map(|name| quoted(name))).join(", ");
                Err(bad(format!(
                    "holds the arrays {listed}; choose one by adding it to the name, as in `data.npz:X`"
                )))
            }
        }
    }
}

/// The bytes of the array of this name, or of the only one.
pub fn member(bytes: &[u8], name: Option<&str>) -> Result<Vec<u8>> {
    let mut archive = Archive::open(bytes)?;
    let Some(name) = name else {
        return archive.only_array();
    };
    let names = archive.names();
    archive.bytes(&names[csample::find_name("array", name, &names)?])
}

pub fn read_matrix(bytes: &[u8]) -> Result<Matrix> {
    let mut archive = Archive::open(bytes)?;
    let names = archive.names();
    if ["format", "shape", "data"]
        .iter()
        .all(|&part| names.iter().any(|name| name == part))
    {
        return sparse(&mut archive).map(Matrix::Sparse);
    }
    npy::read_matrix(&archive.only_array()?).map(Matrix::Dense)
}

/// As `scipy.sparse.save_npz` writes it.
fn sparse(archive: &mut Archive<'_>) -> Result<Sparse> {
    // The three letters end the array, in one byte each or in four.
    let mut format = archive.bytes("format")?;
    format.retain(|&byte| byte != 0);
    let format = String::from_utf8_lossy(&format[format.len().saturating_sub(3)..]).into_owned();
    let [rows, cols] = archive.indices("shape", MAX_COORDINATES)?[..] else {
        return Err(bad("must hold a sparse matrix of two dimensions"));
    };
    let values = archive.numbers("data")?;
    reserve(6.0 * values.len() as f64, "the sparse matrix")?;
    let (of_rows, of_cols) = match format.as_str() {
        "coo" => (archive.indices("row", rows)?, archive.indices("col", cols)?),
        "csr" => (
            expanded(archive, rows, values.len())?,
            archive.indices("indices", cols)?,
        ),
        "csc" => (
            archive.indices("indices", rows)?,
            expanded(archive, cols, values.len())?,
        ),
        "dia" => return diagonals((rows, cols), &archive.numbers("offsets")?, &values),
        _ => {
            return Err(bad(format!(
                "holds a sparse matrix as {}; save its `tocsr()`",
                quoted(&format)
            )));
        }
    };
    if of_rows.len() != values.len() || of_cols.len() != values.len() {
        return Err(bad(
            "has a sparse matrix whose indices and data differ in length",
        ));
    }
    let entries: Vec<_> = (0..values.len())
        .map(|k| (of_rows[k], of_cols[k], values[k]))
        .collect();
    Sparse::from_entries(rows, cols, &entries)
}

/// Each entry's row or column, from where each of the `count` starts.
fn expanded(archive: &mut Archive<'_>, count: usize, entries: usize) -> Result<Vec<usize>> {
    let starts = archive.indices("indptr", entries)?;
    if starts.len() != count + 1 || starts[0] != 0 || !starts.is_sorted() {
        return Err(
            bad("must rise from 0, with one entry more than the rows or columns").at("`indptr`"),
        );
    }
    Ok((0..count)
        .flat_map(|k| std::iter::repeat_n(k, starts[k + 1] - starts[k]))
        .collect())
}

/// Entry j of the diagonal with offset k lies in row j − k and column j.
fn diagonals((rows, cols): (usize, usize), offsets: &[f64], values: &[f64]) -> Result<Sparse> {
    if !values.len().is_multiple_of(offsets.len()) {
        return Err(bad(
            "has a sparse matrix whose offsets and data differ in length",
        ));
    }
    let length = values.len() / offsets.len().max(1);
    let mut entries = Vec::new();
    for (offset, diagonal) in offsets.iter().zip(values.chunks(length.max(1))) {
        for (j, &value) in diagonal.iter().enumerate().take(cols) {
            let row = j as f64 - offset;
            if (0.0..rows as f64).contains(&row) && value != 0.0 {
                entries.push((row as usize, j, value));
            }
        }
    }
    Sparse::from_entries(rows, cols, &entries)
}

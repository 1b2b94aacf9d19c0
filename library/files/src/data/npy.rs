//! NumPy's `.npy` format.

use crate::bad;
use csample::{Dense, Packer, Result};
use csample_sampler::limits::reserve;
use npyz::{DType, Endianness, NpyHeader, Order, TypeChar};

const MAGIC: &[u8] = b"\x93NUMPY";
/// The headers that csample writes all have this size, so that one can be replaced in place.
pub const HEADER_SIZE: usize = 128;

pub fn is_npy(bytes: &[u8]) -> bool {
    bytes.starts_with(MAGIC)
}

/// The header of a C-ordered array of this machine's doubles.
pub fn header([chains, draws, width]: [usize; 3]) -> Vec<u8> {
    let order = if cfg!(target_endian = "little") {
        '<'
    } else {
        '>'
    };
    let fields = format!(
        "{{'descr': '{order}f8', 'fortran_order': False, 'shape': ({chains}, {draws}, {width}), }}"
    );
    let length = HEADER_SIZE - 10;
    [
        MAGIC,
        &[1, 0, length as u8, 0],
        format!("{fields:<0$}\n", length - 1).as_bytes(),
    ]
    .concat()
}

/// An array's entries, in the order of the file.
pub struct Array {
    pub shape: Vec<usize>,
    pub is_fortran: bool,
    pub values: Vec<f64>,
}

/// Bounds the header's length, nesting and shape, which the parser would take on trust.
fn check_header(bytes: &[u8]) -> Result<()> {
    let (start, length) = match *bytes.get(MAGIC.len()..).unwrap_or_default() {
        [1, 0, a, b, ..] => (10, u32::from_le_bytes([a, b, 0, 0])),
        [2 | 3, 0, a, b, c, d, ..] => (12, u32::from_le_bytes([a, b, c, d])),
        _ => return Err(bad("is not a .npy file of version 1, 2 or 3")),
    };
    let fields = bytes
        .get(start..start + length as usize)
        .filter(|fields| fields.len() <= 10_000);
    let fields = String::from_utf8_lossy(
        fields.ok_or_else(|| bad("has a damaged or overlong .npy header"))?,
    );
    if fields.matches(['(', '[', '{']).count() > 2 {
        return Err(bad("holds records; save a plain array of numbers"));
    }
    let shape = fields.split_once('(').map_or("", |(_, shape)| shape);
    let sizes = shape
        .split(|c: char| !c.is_ascii_digit())
        .filter_map(|size| size.parse::<f64>().ok());
    if sizes.map(|size| size.max(1.0)).product::<f64>() > 1e15 {
        return Err(bad(
            "has a header that claims far more entries than the file holds",
        ));
    }
    Ok(())
}

/// The entries of a file, still in its own type.
struct Entries<'a> {
    shape: Vec<usize>,
    is_fortran: bool,
    count: usize,
    data: &'a [u8],
    comment: &'a [u8],
    widen: Widen,
}

/// Appends some of the entries in the data to a vector.
type Widen = fn(&[u8], Stride, &mut Vec<f64>);

/// `count` entries that lie `step` apart.
#[derive(Clone, Copy)]
struct Stride {
    first: usize,
    step: usize,
    count: usize,
}

pub fn read(bytes: &[u8]) -> Result<Array> {
    read_with_comment(bytes).map(|found| found.0)
}

/// The array, and any comment of csample's after it.
pub fn read_with_comment(bytes: &[u8]) -> Result<(Array, String)> {
    let entries = entries(bytes)?;
    let mut values = reserve(entries.count as f64, "the array")?;
    let all = Stride {
        first: 0,
        step: 1,
        count: entries.count,
    };
    (entries.widen)(entries.data, all, &mut values);
    let array = Array {
        shape: entries.shape,
        is_fortran: entries.is_fortran,
        values,
    };
    Ok((array, String::from_utf8_lossy(entries.comment).into_owned()))
}

fn entries(bytes: &[u8]) -> Result<Entries<'_>> {
    check_header(bytes)?;
    let mut data = bytes;
    let damaged = |error: std::io::Error| {
        bad(format!(
            "has a damaged .npy header: {}",
            error.to_string().lines().next().unwrap_or("")
        ))
    };
    let header = NpyHeader::from_reader(&mut data).map_err(damaged)?;
    let DType::Plain(kind) = header.dtype() else {
        return Err(bad("holds records; save a plain array of numbers"));
    };
    macro_rules! widen {
        ($type:ty) => {
            match kind.endianness() {
                Endianness::Big => |data, stride, values| {
                    widen(data, stride, values, |b| <$type>::from_be_bytes(b) as f64)
                },
                _ => |data, stride, values| {
                    widen(data, stride, values, |b| <$type>::from_le_bytes(b) as f64)
                },
            }
        };
    }
    let widen: Widen = match (kind.type_char(), kind.size_field()) {
        (TypeChar::Float, 8) => widen!(f64),
        (TypeChar::Float, 4) => widen!(f32),
        (TypeChar::Int, 8) => widen!(i64),
        (TypeChar::Int, 4) => widen!(i32),
        (TypeChar::Int, 2) => widen!(i16),
        (TypeChar::Int, 1) => widen!(i8),
        (TypeChar::Uint, 8) => widen!(u64),
        (TypeChar::Uint, 4) => widen!(u32),
        (TypeChar::Uint, 2) => widen!(u16),
        (TypeChar::Uint | TypeChar::Bool, 1) => widen!(u8),
        _ => {
            return Err(bad(format!(
                "has the type `{kind}`, but must hold float64, float32, integers or booleans"
            )));
        }
    };
    let size = kind.size_field();
    let parts = header
        .len()
        .checked_mul(size)
        .and_then(|bytes| data.split_at_checked(bytes as usize));
    let Some((data, comment)) =
        parts.filter(|parts| parts.1.is_empty() || parts.1.starts_with(b"# csample"))
    else {
        let cause = format!(
            "has a header that claims the shape {:?}, but holds {} entries",
            header.shape(),
            data.len() as u64 / size
        );
        return Err(bad(cause));
    };
    Ok(Entries {
        shape: header.shape().iter().map(|&size| size as usize).collect(),
        is_fortran: header.order() == Order::Fortran,
        count: header.len() as usize,
        data,
        comment,
        widen,
    })
}

fn widen<const N: usize>(
    data: &[u8],
    stride: Stride,
    values: &mut Vec<f64>,
    convert: impl Fn([u8; N]) -> f64,
) {
    let entries = &data.as_chunks::<N>().0[stride.first..];
    values.extend((0..stride.count).map(|k| convert(entries[k * stride.step])));
}

/// A scalar is 1 × 1, and a vector is a column.
pub fn read_matrix(bytes: &[u8]) -> Result<Dense> {
    let entries = entries(bytes)?;
    let (rows, cols) = match entries.shape[..] {
        _ if entries.count == 0 => return Err(bad("holds no numbers")),
        [] | [_] => (entries.count, 1),
        [rows, cols] => (rows, cols),
        _ => {
            return Err(bad(format!(
                "has the shape {:?}, but must be a vector or a matrix",
                entries.shape
            )));
        }
    };
    // Some methods need the matrix in doubles, however it is kept.
    reserve(entries.count as f64, "the array")?;
    let mut column = reserve(rows as f64, "the array")?;
    let mut packer = Packer::new(rows);
    for j in 0..cols {
        let (first, step) = if entries.is_fortran {
            (j * rows, 1)
        } else {
            (j, cols)
        };
        column.clear();
        (entries.widen)(
            entries.data,
            Stride {
                first,
                step,
                count: rows,
            },
            &mut column,
        );
        packer.push(&column)?;
    }
    Ok(packer.into())
}

//! The columns of a dense matrix in the narrowest form that holds each exactly.

use crate::{Error, ErrorKind, Result};
use std::sync::Arc;

/// What is added to a byte to give an entry, for unsigned and for signed bytes.
const BYTE_OFFSETS: [f64; 2] = [0.0, -128.0];

/// The stored numbers of one column.
#[derive(Clone, Copy, Debug)]
pub enum Stored<'a> {
    /// Small whole numbers.
    Bytes(&'a [u8]),
    /// Numbers of single precision.
    Floats(&'a [f32]),
    /// Any numbers.
    Doubles(&'a [f64]),
}

/// How a stored number becomes an entry: (stored + offset − centre) / scale.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Decoding {
    /// Gives the number that was packed. It is −0 for floats and doubles, since that changes no number's sign.
    pub offset: f64,
    /// The column's centre.
    pub centre: f64,
    /// The column's scale.
    pub scale: f64,
}

impl Decoding {
    fn with_offset(offset: f64) -> Self {
        Self {
            offset,
            centre: 0.0,
            scale: 1.0,
        }
    }

    /// The entry for a stored number.
    #[inline(always)]
    pub fn entry(self, stored: f64) -> f64 {
        (stored + self.offset - self.centre) / self.scale
    }

    /// Whether the entries are the numbers that were packed.
    pub fn is_raw(self) -> bool {
        self.centre == 0.0 && self.scale == 1.0
    }
}

/// One column of a packed matrix.
#[derive(Clone, Copy, Debug)]
pub struct PackedColumn<'a> {
    /// A number for each row.
    pub stored: Stored<'a>,
    /// What they stand for.
    pub decoding: Decoding,
}

impl PackedColumn<'_> {
    pub(crate) fn get(self, i: usize) -> f64 {
        self.decoding.entry(match self.stored {
            Stored::Bytes(bytes) => bytes[i].into(),
            Stored::Floats(floats) => floats[i].into(),
            Stored::Doubles(doubles) => doubles[i],
        })
    }

    #[inline]
    pub(crate) fn for_each(self, visit: impl FnMut(usize, f64)) {
        match self.stored {
            Stored::Bytes(bytes) => decode(bytes, self.decoding, visit),
            Stored::Floats(floats) => decode(floats, self.decoding, visit),
            Stored::Doubles(doubles) => decode(doubles, self.decoding, visit),
        }
    }

    pub(crate) fn is_finite(self) -> bool {
        let is_finite_at = |byte: u8| self.decoding.entry(byte.into()).is_finite();
        if matches!(self.stored, Stored::Bytes(_)) && is_finite_at(0) && is_finite_at(u8::MAX) {
            return true;
        }
        let mut is_finite = true;
        self.for_each(|_, entry| is_finite &= entry.is_finite());
        is_finite
    }
}

#[inline]
fn decode<T: Copy + Into<f64>>(
    stored: &[T],
    decoding: Decoding,
    mut visit: impl FnMut(usize, f64),
) {
    for (i, &number) in stored.iter().enumerate() {
        visit(i, decoding.entry(number.into()));
    }
}

#[derive(Clone, Copy, Debug)]
enum Form {
    Bytes,
    Floats,
    Doubles,
}

/// Where a column is kept.
#[derive(Clone, Copy, Debug)]
struct Place {
    form: Form,
    start: usize,
    decoding: Decoding,
}

/// The columns of each form, end to end. The bytes start with a column of zeros, which constant columns share.
#[derive(Debug)]
struct Store {
    bytes: Vec<u8>,
    floats: Vec<f32>,
    doubles: Vec<f64>,
}

/// The columns of a matrix. Centred and scaled copies share the stored numbers.
#[derive(Clone, Debug)]
pub struct Packed {
    rows: usize,
    places: Vec<Place>,
    store: Arc<Store>,
}

impl Packed {
    /// The numbers of rows and of columns.
    pub fn shape(&self) -> (usize, usize) {
        (self.rows, self.places.len())
    }

    /// Column `j`.
    #[inline]
    pub fn column(&self, j: usize) -> PackedColumn<'_> {
        let place = self.places[j];
        let span = place.start..place.start + self.rows;
        PackedColumn {
            stored: match place.form {
                Form::Bytes => Stored::Bytes(&self.store.bytes[span]),
                Form::Floats => Stored::Floats(&self.store.floats[span]),
                Form::Doubles => Stored::Doubles(&self.store.doubles[span]),
            },
            decoding: place.decoding,
        }
    }

    /// The entries of some columns, end to end.
    pub fn unpack(&self, columns: std::ops::Range<usize>) -> Vec<f64> {
        let mut values = vec![0.0; self.rows * columns.len()];
        for (j, column) in columns.zip(values.chunks_mut(self.rows.max(1))) {
            self.column(j).for_each(|i, entry| column[i] = entry);
        }
        values
    }

    /// A copy whose column j is (column j − `centres[j]`) / `scales[j]`, unless this is already such a copy.
    pub fn standardized(&self, centres: Option<&[f64]>, scales: &[f64]) -> Option<Self> {
        let mut copy = self.clone();
        for (j, place) in copy.places.iter_mut().enumerate() {
            if !place.decoding.is_raw() {
                return None;
            }
            place.decoding.centre = centres.map_or(0.0, |centres| centres[j]);
            place.decoding.scale = scales[j];
        }
        Some(copy)
    }

    /// Puts a constant column before the others.
    pub fn prepend_constant(&mut self, value: f64) {
        let place = Place {
            form: Form::Bytes,
            start: 0,
            decoding: Decoding::with_offset(value),
        };
        self.places.insert(0, place);
    }
}

/// Packs a matrix, a column at a time.
pub struct Packer {
    rows: usize,
    places: Vec<Place>,
    store: Store,
}

impl Packer {
    /// A matrix with no columns yet.
    pub fn new(rows: usize) -> Self {
        Self {
            rows,
            places: Vec::new(),
            store: Store {
                bytes: vec![0; rows],
                floats: Vec::new(),
                doubles: Vec::new(),
            },
        }
    }

    /// Appends a column.
    pub fn push(&mut self, column: &[f64]) -> Result<()> {
        for offset in BYTE_OFFSETS {
            // Bits are compared, so that −0 stays as it is.
            let is_exact = |value: f64| {
                (f64::from(byte_of(value - offset)) + offset).to_bits() == value.to_bits()
            };
            if all(column, is_exact) {
                return self.push_bytes(column.iter().map(|value| byte_of(value - offset)), offset);
            }
        }
        let (form, start) = if all(column, |value| f64::from(value as f32) == value) {
            let floats = column.iter().map(|&value| value as f32);
            (
                Form::Floats,
                append(&mut self.store.floats, floats, self.rows)?,
            )
        } else {
            let doubles = column.iter().copied();
            (
                Form::Doubles,
                append(&mut self.store.doubles, doubles, self.rows)?,
            )
        };
        self.places.push(Place {
            form,
            start,
            decoding: Decoding::with_offset(-0.0),
        });
        Ok(())
    }

    /// Appends the column whose entries are these bytes plus `offset`.
    pub fn push_bytes(
        &mut self,
        bytes: impl ExactSizeIterator<Item = u8>,
        offset: f64,
    ) -> Result<()> {
        self.places.push(Place {
            form: Form::Bytes,
            start: append(&mut self.store.bytes, bytes, self.rows)?,
            decoding: Decoding::with_offset(offset),
        });
        Ok(())
    }

    /// The numbers of rows and of columns so far.
    pub fn shape(&self) -> (usize, usize) {
        (self.rows, self.places.len())
    }

    /// The share of the entries that need all eight bytes.
    pub(crate) fn share_of_doubles(&self) -> f64 {
        self.store.doubles.len() as f64 / (self.rows * self.places.len()) as f64
    }

    pub(crate) fn into_packed(self) -> Packed {
        Packed {
            rows: self.rows,
            places: self.places,
            store: Arc::new(self.store),
        }
    }

    pub(crate) fn into_values(self) -> Vec<f64> {
        let (rows, cols) = self.shape();
        if self.store.doubles.len() == rows * cols {
            return self.store.doubles;
        }
        self.into_packed().unpack(0..cols)
    }
}

/// Right for the whole numbers from 0 to 255. Adding 2⁵² leaves them in the lowest bits, and unlike a cast it vectorises.
#[inline]
fn byte_of(value: f64) -> u8 {
    (value + (1_u64 << 52) as f64).to_bits() as u8
}

/// Like `Iterator::all`, but it stops only between runs of values, so that the test vectorises.
fn all(values: &[f64], test: impl Fn(f64) -> bool) -> bool {
    const RUN: usize = 32;
    values
        .chunks(RUN)
        .all(|run| run.iter().fold(true, |all, &value| all & test(value)))
}

/// Returns where the column starts.
fn append<T>(
    store: &mut Vec<T>,
    column: impl ExactSizeIterator<Item = T>,
    rows: usize,
) -> Result<usize> {
    if column.len() != rows {
        return Err(Error::length("column", column.len(), rows));
    }
    store
        .try_reserve(rows)
        .or_else(|_| store.try_reserve_exact(rows))
        .map_err(|_| Error::new(ErrorKind::Invalid, "does not fit in the free memory"))?;
    let start = store.len();
    store.extend(column);
    Ok(start)
}

//! An operator's columns, each as a shifted stencil. A convolution has a few stencils however many pixels it has.

use crate::operator::read_column;
use crate::work::Spend;
use csample_api::{Error, ErrorKind, Operator, Result};
use std::collections::HashMap;
use std::ops::Range;

/// A stencil is kept in pieces of this many consecutive rows, which fill one vector register.
pub const PIECE: usize = 4;
/// The most pieces in all stencils, which is 400 MB.
const MAX_PIECES: usize = 10_000_000;
/// The work of reading and sorting one entry.
const ENTRY_WORK: f64 = 20.0;

#[derive(Clone, Copy, PartialEq)]
struct Piece {
    /// From the column's first row.
    offset: usize,
    entries: [f64; PIECE],
}

#[derive(Clone)]
struct Column {
    first_row: usize,
    pieces: Range<u32>,
}

/// Every column, as a stencil and a shift.
pub struct Stencils {
    columns: Vec<Column>,
    pieces: Vec<Piece>,
}

fn cut(entries: &[(usize, f64)], pieces: &mut Vec<Piece>) {
    pieces.clear();
    for &(row, entry) in entries {
        let offset = row - entries[0].0;
        if pieces
            .last()
            .is_none_or(|last| offset >= last.offset + PIECE)
        {
            pieces.push(Piece {
                offset,
                entries: [0.0; PIECE],
            });
        }
        if let Some(last) = pieces.last_mut() {
            last.entries[offset - last.offset] = entry;
        }
    }
}

fn digest(pieces: &[Piece]) -> u64 {
    pieces.iter().fold(0, |digest, piece| {
        let seed = digest ^ piece.offset as u64;
        xxhash_rust::xxh3::xxh3_64_with_seed(bytemuck::cast_slice(&piece.entries), seed)
    })
}

impl Stencils {
    /// `inspect(j, entries)` sees each column.
    pub fn new(
        operator: &dyn Operator,
        spend: Spend<'_>,
        mut inspect: impl FnMut(usize, &[(usize, f64)]),
    ) -> Result<Self> {
        let mut columns = Vec::new();
        let mut pieces: Vec<Piece> = Vec::new();
        let mut known: HashMap<u64, Range<u32>> = HashMap::new();
        let mut entries = Vec::new();
        let mut stencil = Vec::new();
        for j in 0..operator.shape().1 {
            read_column(operator, j, &mut entries)?;
            inspect(j, &entries);
            cut(&entries, &mut stencil);
            let span = known.entry(digest(&stencil)).or_default();
            if pieces[span.start as usize..span.end as usize] != stencil {
                *span = pieces.len() as u32..(pieces.len() + stencil.len()) as u32;
                pieces.extend_from_slice(&stencil);
            }
            columns.push(Column {
                first_row: entries.first().map_or(0, |entry| entry.0),
                pieces: span.clone(),
            });
            if pieces.len() > MAX_PIECES {
                let cause = "`gibbs` needs the operator's columns, which have too many entries";
                return Err(Error::new(ErrorKind::Unsupported, cause));
            }
            spend(ENTRY_WORK * (1 + entries.len()) as f64)?;
        }
        Ok(Self { columns, pieces })
    }

    /// The entries of all columns, with the zeros that fill their pieces.
    pub fn entries(&self) -> usize {
        self.columns
            .iter()
            .map(|column| PIECE * column.pieces.len())
            .sum()
    }

    #[inline(always)]
    fn column(&self, j: usize) -> (usize, &[Piece]) {
        let Column { first_row, pieces } = &self.columns[j];
        (
            *first_row,
            &self.pieces[pieces.start as usize..pieces.end as usize],
        )
    }

    /// Column `j` times y. Here and below, y has [`PIECE`] zeros after its end.
    #[inline(always)]
    pub fn dot(&self, j: usize, y: &[f64]) -> f64 {
        let (first_row, pieces) = self.column(j);
        let mut sums = [0.0; PIECE];
        for piece in pieces {
            let y = &y[first_row + piece.offset..][..PIECE];
            sums = std::array::from_fn(|k| sums[k] + piece.entries[k] * y[k]);
        }
        (sums[0] + sums[2]) + (sums[1] + sums[3])
    }

    /// y += scale times column `j`.
    #[inline(always)]
    pub fn add(&self, j: usize, scale: f64, y: &mut [f64]) {
        let (first_row, pieces) = self.column(j);
        for piece in pieces {
            let y = &mut y[first_row + piece.offset..][..PIECE];
            let sums: [f64; PIECE] = std::array::from_fn(|k| y[k] + scale * piece.entries[k]);
            y.copy_from_slice(&sums);
        }
    }
}

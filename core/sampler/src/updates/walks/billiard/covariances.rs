//! The covariances of a flight's entries, of which each bounce needs one row.

use csample_numeric::linalg::lower_gram;
use csample_numeric::vector::{Buffer, Doubles, LINE, Packed};
use faer::Mat;

/// A table is kept unless it has more entries than this, and more than this many for each dimension. It would then wait
/// on memory for about as long as a row takes to make.
const LARGEST_TABLE: usize = 1500;
const ENTRIES_FOR_A_DIMENSION: usize = 16;

pub enum Covariances {
    /// By rows.
    Table(Buffer),
    /// R, whose Gram matrix RᵀR they are, and its transpose in panels. Its size grows only in proportion to the walls.
    Root(Mat<f64>, Packed<Doubles>),
}

impl Covariances {
    /// From R, which has a column for each entry.
    pub fn new(root: Mat<f64>) -> Self {
        let (dimension, len) = root.shape();
        if len > LARGEST_TABLE.max(ENTRIES_FOR_A_DIMENSION * dimension) {
            let panels = Packed::of(&root.transpose().to_owned());
            return Self::Root(root, panels);
        }
        let lower = lower_gram(root.as_ref(), 1.0);
        let mut table = Buffer::zeros(len * len);
        for (i, row) in table.chunks_mut(len).enumerate() {
            for (j, value) in row.iter_mut().enumerate() {
                *value = lower[(i.max(j), i.min(j))];
            }
        }
        Self::Table(table)
    }

    /// One entry's covariances with all. `room` is as long as a row.
    #[inline(always)]
    pub fn row<'a>(&'a self, entry: usize, room: &'a mut [f64]) -> &'a [f64] {
        match self {
            Self::Table(table) => &table[entry * room.len()..][..room.len()],
            Self::Root(root, panels) => {
                write_row(root.col_as_slice(entry), panels, room);
                room
            }
        }
    }

    /// The numbers that are read for each of a row's.
    pub fn depth(&self) -> usize {
        match self {
            Self::Table(_) => 0,
            Self::Root(root, _) => root.nrows(),
        }
    }
}

fn write_row(column: &[f64], panels: &Packed<Doubles>, row: &mut [f64]) {
    row.fill(0.0);
    for (panel, part) in column.chunks(LINE).enumerate() {
        let mut weights = [0.0; LINE];
        weights[..part.len()].copy_from_slice(part);
        panels.axpys(panel, &[weights], &mut [row]);
    }
}

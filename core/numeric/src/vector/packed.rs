//! Panels of eight columns in any form of storage, and their products with each vector of a group.
//!
//! An entry is loaded and widened once for all the vectors. All arithmetic is in double precision.

use super::buffer::LINE;
use super::lanes::{Lanes, registers};
use crate::group::GROUP;
use pulp::{Arch, Simd};

/// Eight rows of eight columns, as they are stored.
pub trait Square: Copy + Send + Sync {
    /// An entry, as it is given.
    type Entry;
    /// All zeros.
    const ZERO: Self;
    /// If present, column k is read as 1 + entry/unit\[k\].
    const UNITS: Option<[f64; LINE]> = None;

    /// Sets an entry that was zero.
    fn set(&mut self, row: usize, column: usize, entry: Self::Entry);

    /// The register of a column that starts at this row.
    fn read<S: Simd>(&self, simd: S, row: usize, column: usize) -> Lanes<S>;
}

macro_rules! plain_squares {
    ($($name:ident $entry:ty, $doc:literal;)*) => {$(
        #[doc = $doc]
        #[derive(Clone, Copy)]
        #[repr(align(64))]
        pub struct $name([[$entry; LINE]; LINE]);

        impl Square for $name {
            type Entry = $entry;
            const ZERO: Self = Self([[0 as $entry; LINE]; LINE]);

            #[inline]
            fn set(&mut self, row: usize, column: usize, entry: $entry) {
                self.0[column][row] = entry;
            }

            #[inline(always)]
            fn read<S: Simd>(&self, simd: S, row: usize, column: usize) -> Lanes<S> {
                let mut wide = [0.0; LINE];
                for lane in 0..S::F64_LANES {
                    wide[lane] = f64::from(self.0[column % LINE][row + lane]);
                }
                Lanes::load(simd, &wide, 0)
            }
        }
    )*};
}

plain_squares! {
    Bytes u8, "Whole numbers up to 255.";
    Floats f32, "Numbers of single precision.";
    Doubles f64, "Numbers of double precision.";
}

/// A zero-padded matrix, stored as panels of eight columns, each a stack of squares.
pub struct Packed<T> {
    squares: Vec<T>,
    /// The squares in a panel.
    height: usize,
}

impl<T: Square> Packed<T> {
    /// A matrix of zeros.
    pub fn zeros(rows: usize, cols: usize) -> Self {
        let height = rows.div_ceil(LINE);
        Self {
            squares: vec![T::ZERO; height * cols.div_ceil(LINE)],
            height,
        }
    }

    /// Fills column `j`, which was zero, with `values`, each stored as `pack` makes it.
    pub fn set_column(&mut self, j: usize, values: &[f64], pack: impl Fn(f64) -> T::Entry) {
        let squares = &mut self.squares[j / LINE * self.height..][..self.height];
        for (square, values) in squares.iter_mut().zip(values.chunks(LINE)) {
            for (row, &value) in values.iter().enumerate() {
                square.set(row, j % LINE, pack(value));
            }
        }
    }

    /// The rows, with their padding.
    pub fn rows(&self) -> usize {
        LINE * self.height
    }

    fn panel(&self, panel: usize) -> &[T] {
        &self.squares[panel * self.height..][..self.height]
    }

    /// Writes Pᵀ·x, for a panel P and each padded x.
    #[inline]
    pub fn dots(&self, panel: usize, xs: &[&[f64]], products: &mut [[f64; LINE]]) {
        dots(self.panel(panel), 0, xs, products);
    }

    /// The same, where the columns before `first` may be left out.
    #[inline]
    pub fn later_dots(
        &self,
        panel: usize,
        first: usize,
        xs: &[&[f64]],
        products: &mut [[f64; LINE]],
    ) {
        dots(self.panel(panel), first, xs, products);
    }

    /// y += P·weights, for a panel P and each padded y. They may all end early, where the rest of P is zero.
    #[inline]
    pub fn axpys(&self, panel: usize, weights: &[[f64; LINE]], ys: &mut [&mut [f64]]) {
        let height = ys.first().map_or(0, |y| self.height.min(y.len() / LINE));
        axpys(&self.panel(panel)[..height], weights, ys);
    }
}

impl Packed<Doubles> {
    /// A copy of a matrix.
    pub fn of(matrix: &faer::Mat<f64>) -> Self {
        let mut packed = Self::zeros(matrix.nrows(), matrix.ncols());
        for j in 0..matrix.ncols() {
            packed.set_column(j, matrix.col_as_slice(j), |entry| entry);
        }
        packed
    }

    /// Writes column `j` with each entry multiplied by its row's factor. Both vectors are padded.
    pub fn scaled_column(&self, j: usize, factors: &[f64], column: &mut [f64]) {
        scale(self.panel(j / LINE), j % LINE, factors, column);
    }
}

#[pulp::with_simd(scale = Arch::new())]
#[inline(always)]
fn scale_with<S: Simd>(
    simd: S,
    squares: &[Doubles],
    k: usize,
    factors: &[f64],
    column: &mut [f64],
) {
    let lines = factors
        .as_chunks::<LINE>()
        .0
        .iter()
        .zip(column.as_chunks_mut::<LINE>().0);
    for (square, (factors, line)) in squares.iter().zip(lines) {
        for row in registers::<S>(LINE) {
            (Lanes::load(simd, factors, row) * square.read(simd, row, k)).store(line, row);
        }
    }
}

/// Whether the registers hold sixteen sums or weights, beside their operands. Otherwise they hold eight.
#[inline(always)]
const fn is_roomy<S: Simd>() -> bool {
    S::REGISTER_COUNT >= 32
}

#[pulp::with_simd(dots = Arch::new())]
#[inline(always)]
fn dots_with<S: Simd, T: Square>(
    simd: S,
    squares: &[T],
    first: usize,
    xs: &[&[f64]],
    products: &mut [[f64; LINE]],
) {
    if const { is_roomy::<S>() } && xs.len() == GROUP {
        return dots_of::<S, T, GROUP, 4>(simd, squares, first, xs, products);
    }
    for (xs, products) in xs.chunks(2).zip(products.chunks_mut(2)) {
        if xs.len() == 1 {
            dots_of::<S, T, 1, LINE>(simd, squares, first, xs, products);
        } else if const { is_roomy::<S>() } {
            dots_of::<S, T, 2, LINE>(simd, squares, first, xs, products);
        } else {
            dots_of::<S, T, 2, 4>(simd, squares, first, xs, products);
        }
    }
}

/// For `COUNT` vectors, with `WIDTH` columns in each pass.
#[inline(always)]
fn dots_of<S: Simd, T: Square, const COUNT: usize, const WIDTH: usize>(
    simd: S,
    squares: &[T],
    first: usize,
    xs: &[&[f64]],
    products: &mut [[f64; LINE]],
) {
    let mut lines: [&[[f64; LINE]]; COUNT] = [&[]; COUNT];
    for c in 0..COUNT {
        lines[c] = &xs[c].as_chunks().0[..squares.len()];
    }
    let zero = Lanes::splat(simd, 0.0);
    for pass in first / WIDTH..LINE / WIDTH {
        let mut sums = [[zero; WIDTH]; COUNT];
        let mut plain = [zero; COUNT];
        for i in 0..squares.len() {
            for part in 0..LINE / S::F64_LANES {
                let row = part * S::F64_LANES;
                let mut x = [zero; COUNT];
                for c in 0..COUNT {
                    x[c] = Lanes::load(simd, &lines[c][i], row);
                    plain[c] = plain[c] + x[c];
                }
                for k in 0..WIDTH {
                    let column = squares[i].read(simd, row, pass * WIDTH + k);
                    for c in 0..COUNT {
                        sums[c][k] = column.mul_add(x[c], sums[c][k]);
                    }
                }
            }
        }
        for c in 0..COUNT {
            for k in 0..WIDTH {
                products[c][pass * WIDTH + k] = match T::UNITS {
                    Some(units) => units[pass * WIDTH + k] * (sums[c][k] - plain[c]).sum(),
                    None => sums[c][k].sum(),
                };
            }
        }
    }
}

#[pulp::with_simd(axpys = Arch::new())]
#[inline(always)]
fn axpys_with<S: Simd, T: Square>(
    simd: S,
    squares: &[T],
    weights: &[[f64; LINE]],
    ys: &mut [&mut [f64]],
) {
    if const { is_roomy::<S>() } && ys.len() == GROUP {
        return axpys_of::<S, T, GROUP, 4>(simd, squares, weights, ys);
    }
    for (weights, ys) in weights.chunks(2).zip(ys.chunks_mut(2)) {
        if ys.len() == 1 {
            axpys_of::<S, T, 1, LINE>(simd, squares, weights, ys);
        } else if const { is_roomy::<S>() } {
            axpys_of::<S, T, 2, LINE>(simd, squares, weights, ys);
        } else {
            axpys_of::<S, T, 2, 4>(simd, squares, weights, ys);
        }
    }
}

#[inline(always)]
fn axpys_of<S: Simd, T: Square, const COUNT: usize, const WIDTH: usize>(
    simd: S,
    squares: &[T],
    weights: &[[f64; LINE]],
    ys: &mut [&mut [f64]],
) {
    let mut lines: [&mut [[f64; LINE]]; COUNT] = std::array::from_fn(|_| Default::default());
    for (c, y) in ys[..COUNT].iter_mut().enumerate() {
        lines[c] = &mut y.as_chunks_mut().0[..squares.len()];
    }
    let zero = Lanes::splat(simd, 0.0);
    let units = T::UNITS.unwrap_or([1.0; LINE]);
    for pass in 0..LINE / WIDTH {
        let mut factors = [[zero; WIDTH]; COUNT];
        // What the 1 in each entry adds to every row.
        let mut surplus = [zero; COUNT];
        for c in 0..COUNT {
            for k in 0..WIDTH {
                let column = pass * WIDTH + k;
                factors[c][k] = Lanes::splat(simd, units[column] * weights[c][column]);
            }
            let mut total = 0.0;
            for column in 0..LINE {
                total += units[column] * weights[c][column];
            }
            surplus[c] = Lanes::splat(simd, if pass == 0 { total } else { 0.0 });
        }
        for i in 0..squares.len() {
            for part in 0..LINE / S::F64_LANES {
                let row = part * S::F64_LANES;
                let mut y = [zero; COUNT];
                for c in 0..COUNT {
                    y[c] = Lanes::load(simd, &lines[c][i], row);
                    if T::UNITS.is_some() {
                        y[c] = y[c] - surplus[c];
                    }
                }
                for k in 0..WIDTH {
                    let column = squares[i].read(simd, row, pass * WIDTH + k);
                    for c in 0..COUNT {
                        y[c] = column.mul_add(factors[c][k], y[c]);
                    }
                }
                for c in 0..COUNT {
                    y[c].store(&mut lines[c][i], row);
                }
            }
        }
    }
}

#[cfg(test)]
pub(super) mod tests {
    use super::super::Genotypes;
    use super::*;
    use crate::group::{Each, views};

    const ROWS: usize = 19;

    fn check<S: Simd, T: Square>(simd: S, pack: fn(f64) -> T::Entry) {
        let entry = |i: usize, j: usize| ((7 * i + i * j / 3 + j) % 4) as f64;
        let mut matrix = Packed::<T>::zeros(ROWS, 2 * LINE);
        for j in 0..2 * LINE {
            matrix.set_column(j, &Vec::from_iter((0..ROWS).map(|i| entry(i, j))), pack);
        }
        let start = |c: usize| Vec::from_iter((0..24).map(|i| ((i + 24 * c) as f64).sin()));
        let weights = [0, 1, 2, 3].map(|c| std::array::from_fn(|k| ((k + 9 * c) as f64).cos()));
        let outcome = |chains: std::ops::Range<usize>| {
            let mut ys = Vec::from_iter(chains.clone().map(start));
            let mut slices: Each<_> = ys.iter_mut().map(|y| &mut y[..]).collect();
            let mut products = vec![[0.0; LINE]; chains.len()];
            dots_with(simd, matrix.panel(1), 0, &views(&slices), &mut products);
            axpys_with(simd, matrix.panel(1), &weights[chains], &mut slices);
            drop(slices);
            Vec::from_iter(products.into_iter().zip(ys))
        };
        for c in 0..GROUP {
            let alone = outcome(c..c + 1).remove(0);
            (c + 1..=GROUP).for_each(|count| assert_eq!(outcome(0..count)[c], alone));
            let (x, (products, y)) = (start(c), alone);
            for i in 0..ROWS {
                let added: f64 = (0..LINE).map(|k| weights[c][k] * entry(i, LINE + k)).sum();
                assert!((y[i] - x[i] - added).abs() < 1e-10);
            }
            for (k, found) in products.iter().enumerate() {
                let plain: f64 = (0..ROWS).map(|i| entry(i, LINE + k) * x[i]).sum();
                assert!((found - plain).abs() < 1e-10);
            }
        }
    }

    /// Every storage gives the plain products, and each vector the bits that it gets alone.
    pub fn check_level<S: Simd>(simd: S) {
        check::<S, Genotypes>(simd, |value| value as u8);
        check::<S, Bytes>(simd, |value| value as u8);
        check::<S, Floats>(simd, |value| value as f32);
        check::<S, Doubles>(simd, |value| value);
    }
}

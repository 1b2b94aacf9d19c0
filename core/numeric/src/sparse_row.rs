//! Sparse rows, and their scaling.

/// The column and value of each entry that is not zero, by increasing column.
pub type Row = Vec<(usize, f64)>;

/// Each pass of equilibration halves the logarithm of what is left to balance.
const EQUILIBRATION_PASSES: usize = 12;

/// row·x.
#[inline]
pub fn value(row: &[(usize, f64)], x: &[f64]) -> f64 {
    row.iter().map(|&(j, a)| a * x[j]).sum()
}

/// The largest size of an entry.
pub fn largest(row: &[(usize, f64)]) -> f64 {
    row.iter().fold(0.0, |most, entry| entry.1.abs().max(most))
}

/// The power of two at or below a positive number, by which scaling is exact; 1 for any other number.
pub fn power_of_two(size: f64) -> f64 {
    const EXPONENT_BITS: u64 = 0x7ff << 52;
    if size.is_normal() {
        f64::from_bits(size.to_bits() & EXPONENT_BITS)
    } else {
        1.0
    }
}

/// Changes the columns' units until each column, like each row, has a largest entry near 1 (Ruiz 2001).
/// A row of one entry says nothing of units.
pub fn equilibrate(rows: &[&Row], units: &mut [f64]) {
    let mut sizes = vec![0.0_f64; units.len()];
    for _ in 0..EQUILIBRATION_PASSES {
        sizes.fill(0.0);
        for row in rows.iter().filter(|row| row.len() > 1) {
            let scaled = || row.iter().map(|&(j, a)| (j, (a * units[j]).abs()));
            let most = scaled().fold(0.0, |most, entry| entry.1.max(most));
            for (j, size) in scaled() {
                sizes[j] = sizes[j].max(size / most);
            }
        }
        let mut is_balanced = true;
        for (unit, size) in units.iter_mut().zip(&sizes) {
            let factor = power_of_two(size.sqrt().recip());
            is_balanced &= factor == 1.0;
            *unit *= factor;
        }
        if is_balanced {
            return;
        }
    }
}

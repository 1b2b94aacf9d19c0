//! The work of the basic products, in units of about a nanosecond.

/// The work in about one second.
pub const SECOND: f64 = 1e9;

/// Counts work as it is done, and fails if the caller wants no more of it.
pub type Spend<'a> = &'a mut dyn FnMut(f64) -> csample_api::Result<()>;

/// A product with this many stored numbers. Past the size of each cache, every one takes longer.
pub fn product_work(size: f64) -> f64 {
    const FIRST_CACHE: f64 = 5e3;
    const SECOND_CACHE: f64 = 1e5;
    let price = if size < FIRST_CACHE {
        0.025
    } else if size < SECOND_CACHE {
        0.04
    } else {
        0.08
    };
    5.0 + size * price
}

/// A product with this many entries in dense columns, and this many in sparse ones.
pub fn design_product(dense: usize, sparse: usize) -> f64 {
    product_work(dense as f64) + 0.6 * sparse as f64
}

/// The lower triangle of a Gram matrix of `rows` vectors with `cols` entries.
pub fn gram(rows: usize, cols: usize) -> f64 {
    (rows * cols) as f64 * (0.3 + 0.025 * rows as f64)
}

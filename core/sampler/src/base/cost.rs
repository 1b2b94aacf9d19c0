//! The cost model: what each operation counts for, in units of about a nanosecond.

/// The work of a product with this many stored numbers. Past the size of each cache, every one takes longer.
pub fn product_work(size: f64) -> f64 {
    5.0 + size
        * if size < 5e3 {
            0.025
        } else if size < 1e5 {
            0.04
        } else {
            0.08
        }
}

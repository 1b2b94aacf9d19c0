//! Working space for code that is shared between threads and must not allocate.

use crate::vector::Buffer;
use std::cell::RefCell;

thread_local! {
    static SPARE: RefCell<Vec<Buffer>> = const { RefCell::new(Vec::new()) };
}

/// Lends `work` an aligned slice of `len` unspecified numbers. Calls may nest.
///
/// Each thread allocates only until its buffers have grown to size.
#[inline]
pub fn with_scratch<T>(len: usize, work: impl FnOnce(&mut [f64]) -> T) -> T {
    let spare = SPARE.with_borrow_mut(Vec::pop);
    let mut buffer = spare
        .filter(|buffer| buffer.len() >= len)
        .unwrap_or_else(|| Buffer::zeros(len));
    let result = work(&mut buffer[..len]);
    SPARE.with_borrow_mut(|spare| spare.push(buffer));
    result
}

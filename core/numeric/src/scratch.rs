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
    let mut buffer = take(len);
    let result = work(&mut buffer[..len]);
    put_back(buffer);
    result
}

// A host's callback within `work` may return on another thread, as a Julia task that yields does. These two are never
// inlined, so that the pool's address is found afresh in each.

#[inline(never)]
fn take(len: usize) -> Buffer {
    SPARE
        .with_borrow_mut(Vec::pop)
        .filter(|buffer| buffer.len() >= len)
        .unwrap_or_else(|| Buffer::zeros(len))
}

#[inline(never)]
fn put_back(buffer: Buffer) {
    SPARE.with_borrow_mut(|spare| spare.push(buffer));
}

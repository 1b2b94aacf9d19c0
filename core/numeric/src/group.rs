//! Chains that move in step, and so share each pass over a matrix or the lanes of a register.
//!
//! Every routine that takes a group gives each chain the bits that it would get alone: a chain's sums keep their order
//! whatever its neighbours are.

/// The most chains in a group. It is the usual number in a run, and as many as leave a product bound by its arithmetic.
pub const GROUP: usize = 4;

/// Something of each chain in a group.
pub type Each<T> = arrayvec::ArrayVec<T, GROUP>;

/// The vectors, to be read.
#[inline]
pub fn views<'a>(vectors: &'a [&mut [f64]]) -> Each<&'a [f64]> {
    vectors.iter().map(|vector| &**vector).collect()
}

/// Cuts vectors of one length alike, into pieces of this size.
pub fn pieces<'a>(
    vectors: &'a mut [&mut [f64]],
    size: usize,
) -> impl ExactSizeIterator<Item = Each<&'a mut [f64]>> + Send {
    let count = vectors
        .first()
        .map_or(0, |first| first.len().div_ceil(size));
    let mut cuts: Each<_> = vectors
        .iter_mut()
        .map(|vector| vector.chunks_mut(size))
        .collect();
    (0..count).map(move |_| cuts.iter_mut().filter_map(Iterator::next).collect())
}

//! Shapes of pictures.

use csample_api::{Error, Result};

pub const MAX_AXES: usize = 3;
/// The most coordinates that a problem may have.
const MAX_PIXELS: usize = 20_000_000;

/// The number of pixels, for a shape of one to three axes.
pub fn size_of_grid(shape: &[usize]) -> Result<usize> {
    let size = shape
        .iter()
        .try_fold(1_usize, |size, &side| size.checked_mul(side));
    size.filter(|size| (1..=MAX_PIXELS).contains(size) && (1..=MAX_AXES).contains(&shape.len()))
        .ok_or_else(|| {
            let cause = format!(
                "is {shape:?}, but must have one to {MAX_AXES} sides, and from 1 to {MAX_PIXELS} pixels"
            );
            Error::invalid("shape", cause)
        })
}

/// The shape with leading sides of 1, up to three axes.
pub fn in_three_axes(shape: &[usize]) -> [usize; MAX_AXES] {
    let mut sides = [1; MAX_AXES];
    sides[MAX_AXES - shape.len()..].copy_from_slice(shape);
    sides
}

/// A pixel's place along each axis.
pub fn place_of(pixel: usize, [_, rows, cols]: [usize; MAX_AXES]) -> [usize; MAX_AXES] {
    [pixel / (rows * cols), pixel / cols % rows, pixel % cols]
}

/// The inverse of [`place_of`].
pub fn pixel_at(place: [usize; MAX_AXES], [_, rows, cols]: [usize; MAX_AXES]) -> usize {
    (place[0] * rows + place[1]) * cols + place[2]
}

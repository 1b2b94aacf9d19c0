//! Shapes of pictures.

use csample_api::{Error, Result};

pub const MOST_AXES: usize = 3;
/// The most coordinates that a problem may have.
const MOST_PIXELS: usize = 20_000_000;

/// The number of pixels, for a shape of one to three axes.
pub fn size_of_grid(shape: &[usize]) -> Result<usize> {
    let size = shape
        .iter()
        .try_fold(1_usize, |size, &side| size.checked_mul(side));
    size.filter(|size| (1..=MOST_PIXELS).contains(size) && (1..=MOST_AXES).contains(&shape.len()))
        .ok_or_else(|| {
            let cause = format!(
                "is {shape:?}, but must have one to {MOST_AXES} sides, and from 1 to {MOST_PIXELS} pixels"
            );
            Error::invalid("shape", cause)
        })
}

/// The shape with leading sides of 1, up to three axes.
pub fn in_three_axes(shape: &[usize]) -> [usize; MOST_AXES] {
    let mut sides = [1; MOST_AXES];
    sides[MOST_AXES - shape.len()..].copy_from_slice(shape);
    sides
}

/// A pixel's place along each axis.
pub fn place_of(pixel: usize, [_, rows, cols]: [usize; MOST_AXES]) -> [usize; MOST_AXES] {
    [pixel / (rows * cols), pixel / cols % rows, pixel % cols]
}

/// The inverse of [`place_of`].
pub fn pixel_at(place: [usize; MOST_AXES], [_, rows, cols]: [usize; MOST_AXES]) -> usize {
    (place[0] * rows + place[1]) * cols + place[2]
}

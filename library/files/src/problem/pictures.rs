//! Arrays of up to three axes: a convolution's kernel, and a picture in place of a vector.

use super::section::{list, number};
use super::sources::Sources;
use crate::bad;
use crate::data::{self, Wanted, npy};
use csample::{Model, Result, Shape, Value};

/// The sides, and the entries in row-major order.
pub type Picture = (Vec<usize>, Vec<f64>);

fn nested(value: toml::Value) -> Result<Picture> {
    if !value.is_array() {
        return Ok((Vec::new(), vec![number(value)?]));
    }
    let parts = list(value, "entry", nested)?;
    let Some((inner, _)) = parts.first() else {
        return Err(bad("is empty"));
    };
    if let Some(k) = parts.iter().position(|part| part.0 != *inner) {
        return Err(bad(format!(
            "entry {} has another length than entry 1",
            k + 1
        )));
    }
    let sides = [&[parts.len()], &inner[..]].concat();
    Ok((sides, parts.into_iter().flat_map(|part| part.1).collect()))
}

/// Any file that holds a matrix, or a `.npy` array of three axes.
pub fn of_file(bytes: Vec<u8>, notes: &mut Vec<String>) -> Result<Picture> {
    let volume = npy::is_npy(&bytes).then(|| npy::read(&bytes)).transpose()?;
    match volume {
        Some(npy::Array {
            shape,
            is_fortran,
            values,
        }) if shape.len() == 3 => {
            let [slabs, rows, cols] = [shape[0], shape[1], shape[2]];
            let source = |k: usize| match is_fortran {
                true => k / (rows * cols) + slabs * (k / cols % rows + rows * (k % cols)),
                false => k,
            };
            Ok((
                shape,
                (0..values.len()).map(|k| values[source(k)]).collect(),
            ))
        }
        Some(npy::Array { shape, values, .. }) if shape.len() == 1 => Ok((shape, values)),
        _ => {
            let (value, numbered) = data::read_numbered(bytes, Wanted::Matrix, notes)?;
            if numbered != data::Numbered::No {
                let cause = "starts with the row 0, 1, 2, …, which may be a header; remove it, or if it is data, write 0.0 for its 0";
                return Err(bad(cause));
            }
            of_value(value)
        }
    }
}

fn of_value(value: Value) -> Result<Picture> {
    let Value::Matrix(matrix) = value else {
        return Err(bad("must be an array of numbers"));
    };
    let (rows, cols) = matrix.shape();
    csample_sampler::limits::reserve(rows as f64 * cols as f64, "the array")?;
    Ok((
        vec![rows, cols],
        (0..rows * cols)
            .map(|k| matrix.get(k / cols, k % cols))
            .collect(),
    ))
}

impl Sources {
    /// An array inline or in a file.
    pub fn picture(&mut self, value: toml::Value) -> Result<Picture> {
        match &value {
            toml::Value::String(name) => self.read(name, of_file),
            _ => nested(value),
        }
    }

    /// A picture that stands for a vector, if the problem has pictures. Its sides are checked once all shapes are known.
    pub(super) fn flattened(
        &mut self,
        (sides, values): Picture,
        shape: Shape,
        source: &str,
    ) -> Option<Value> {
        let long_sides = sides.iter().filter(|&&side| side > 1).count();
        let is_vector = matches!(shape, Shape::PerCoordinate | Shape::List);
        let pictures = self
            .pictures
            .as_mut()
            .filter(|_| is_vector && long_sides > 1)?;
        pictures.push((sides, source.to_owned()));
        Some(values.into())
    }

    /// The sides of an inline array or of a regular file, which is read for this alone.
    pub fn sides_of(&self, value: &toml::Value) -> Option<Vec<usize>> {
        let is_readable = value
            .as_str()
            .map_or(value.is_array(), |name| self.locate(name).is_file());
        let picture = is_readable.then(|| Sources::new(&self.folder).picture(value.clone()))?;
        Some(long_sides(&picture.ok()?.0)).filter(|sides| !sides.is_empty())
    }

    /// Fails if a picture has none of the problem's shapes, as a transposed one has not.
    pub fn check_pictures(&self) -> Result<()> {
        let known: Vec<_> = self
            .grids
            .iter()
            .chain(&self.shape)
            .map(|grid| long_sides(grid))
            .collect();
        let mut pictures = self.pictures.iter().flatten();
        let Some((sides, source)) =
            pictures.find(|picture| !known.contains(&long_sides(&picture.0)))
        else {
            return Ok(());
        };
        let reversed = Vec::from_iter(long_sides(sides).into_iter().rev());
        let remedy = match known.contains(&reversed) {
            true => "transpose it".to_owned(),
            false => format!("if x is such a picture, give `shape = {sides:?}`"),
        };
        Err(bad(format!(
            "{source} has the shape {sides:?}, but the problem's is {:?}; {remedy}, or save it as one column",
            known.last().map_or(&[][..], Vec::as_slice)
        )))
    }
}

fn long_sides(sides: &[usize]) -> Vec<usize> {
    sides.iter().copied().filter(|&side| side > 1).collect()
}

/// A note, if the model's operators take x in different shapes.
pub fn note_on_shapes(model: &Model) -> Option<String> {
    let grid = long_sides(model.grid()?);
    model.penalties.iter().zip(1..).find_map(|(penalty, number)| {
        let Value::Operator(operator) = &penalty.matrix else {
            return None;
        };
        let sides = long_sides(operator.grid()?);
        (sides != grid).then(|| {
            format!(
                "[[penalties]]: term {number} takes x in the shape {sides:?}, though it is {grid:?} elsewhere; \
                 if that is not meant, give the term's matrix `shape = {grid:?}`"
            )
        })
    })
}

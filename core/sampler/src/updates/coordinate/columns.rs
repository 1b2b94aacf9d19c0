//! A sweep by an operator's columns. For a precision, (G·x)ⱼ is column j times x; for a design, column j times A·x.

use super::conditional::Conditionals;
use crate::base::cost;
use crate::law::Context;
use crate::law::form::Form;
use csample_api::Result;
use csample_numeric::layout::stencils::{PIECE, Stencils};
use csample_numeric::vector::vectorized;
use std::ops::Range;
use std::sync::Arc;

#[derive(Clone)]
pub struct ByColumns {
    stencils: Arc<Stencils>,
    /// Gⱼⱼ.
    diagonal: Arc<[f64]>,
    /// A·x for a design, and x for a precision.
    image: Vec<f64>,
    /// Of one coordinate.
    pub work: f64,
}

/// The work of a sweep, if f's operator has columns.
pub fn forecast(form: Form<'_>) -> Option<f64> {
    let entries = form.operator.column_entries()? as f64;
    Some(form.linear.len() as f64 * cost::coordinate_draw(passes(form) * entries))
}

/// A design's column is read, and then added to the image.
fn passes(form: Form<'_>) -> f64 {
    if form.is_design { 2.0 } else { 1.0 }
}

impl ByColumns {
    pub fn new(form: Form<'_>, cx: &mut Context<'_>) -> Result<Self> {
        let (rows, cols) = form.operator.shape();
        let mut diagonal = Vec::with_capacity(cols);
        let stencils = Stencils::new(form.operator, &mut |work| cx.spend(work), |j, entries| {
            diagonal.push(match form.is_design {
                true => entries.iter().map(|entry| entry.1 * entry.1).sum(),
                false => entries
                    .iter()
                    .find(|entry| entry.0 == j)
                    .map_or(0.0, |entry| entry.1),
            });
        })?;
        Ok(Self {
            work: cost::coordinate_draw(passes(form) * stencils.entries() as f64 / cols as f64),
            stencils: Arc::new(stencils),
            diagonal: diagonal.into(),
            image: vec![0.0; rows + PIECE],
        })
    }

    /// Starts a sweep at x.
    pub fn place(&mut self, x: &[f64], form: Form<'_>) -> Result<()> {
        let image = &mut self.image[..form.operator.shape().0];
        if form.is_design {
            return form.operator.multiply(x, image);
        }
        image.copy_from_slice(x);
        Ok(())
    }

    pub fn update(
        &mut self,
        coordinates: Range<usize>,
        x: &mut [f64],
        form: Form<'_>,
        conditionals: &mut Conditionals<'_>,
    ) -> Result<()> {
        let (stencils, image) = (&*self.stencils, &mut self.image[..]);
        vectorized(
            #[inline(always)]
            || {
                for j in coordinates {
                    let derivatives =
                        form.derivatives(j, x[j], stencils.dot(j, image), self.diagonal[j]);
                    let next = conditionals.update(j, x[j], derivatives)?;
                    if form.is_design {
                        stencils.add(j, next - x[j], image);
                    } else {
                        image[j] = next;
                    }
                    x[j] = next;
                }
                Ok(())
            },
        )
    }
}

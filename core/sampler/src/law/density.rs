//! f and g together, with every result checked.

use super::constraints::{self, Constraints};
use crate::base::cost;
use csample_api::{Ability, Error, ErrorKind, Potential, Random, Result, Rgo, Width};
use csample_numeric::vector::all_finite;
use csample_numeric::with_scratch;
use std::sync::Arc;

/// The law ∝ exp(−f − g).
#[derive(Clone, Copy)]
pub struct Law<'a> {
    pub f: &'a dyn Potential,
    pub g: &'a dyn Rgo,
    pub constraints: Option<&'a Arc<Constraints>>,
}

impl Law<'_> {
    pub fn dim(&self) -> usize {
        self.f.dim()
    }

    /// −f(x) − g(x) within the bounds; NaN if g has no value. `gradient` is scratch space for f's.
    pub fn log_density(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64> {
        let penalty = match (self.g.has(Ability::Flat), self.g.has(Ability::Value)) {
            (true, _) => 0.0,
            (_, true) => self.g.value(x)?,
            _ => f64::NAN,
        };
        Ok(-self.evaluate(x, gradient)? - penalty)
    }

    /// f(x), which is finite or +∞, and in the first case a finite gradient.
    pub fn evaluate(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64> {
        let value = self.f.value_and_gradient(x, gradient)?;
        if value == f64::INFINITY || (value.is_finite() && all_finite(gradient)) {
            return Ok(value);
        }
        let found = if value.is_finite() {
            "a gradient that is not finite".to_owned()
        } else {
            format!("the value {value}")
        };
        Err(Error::new(
            ErrorKind::NotFinite,
            format!("f gave {found} at x = {}", preview(x)),
        ))
    }

    /// Fails unless the density at `x` is positive, as far as f and g can tell.
    pub fn check_position(&self, x: &[f64]) -> Result<()> {
        let refuse = |cause: String| Err(Error::new(ErrorKind::Invalid, cause));
        let (x, scales) = x.split_at(self.dim());
        if !scales.iter().all(|scale| *scale > 0.0 && scale.is_finite()) {
            return refuse("sigma and lambda must be positive".to_owned());
        }
        if self
            .constraints
            .is_some_and(|constraints| !(constraints.contains(x) && constraints.is_level(x)))
        {
            return refuse(format!(
                "x = {} is not strictly inside the constraints",
                preview(x)
            ));
        }
        if let Some((lower, upper)) = self.g.bounds()
            && let Some(i) = (0..x.len()).find(|&i| !(lower[i] <= x[i] && x[i] <= upper[i]))
        {
            return refuse(format!(
                "coordinate {} is {:?}, outside its bounds {:?} and {:?}",
                i + 1,
                x[i],
                lower[i],
                upper[i]
            ));
        }
        let is_outside = !all_finite(x) || !self.g_allows(x)?;
        if is_outside
            || with_scratch(x.len(), |gradient| self.evaluate(x, gradient))? == f64::INFINITY
        {
            return refuse(format!("the density is zero at x = {}", preview(x)));
        }
        Ok(())
    }

    /// An oracle draw.
    pub fn draw(&self, lambda: f64, v: &[f64], rng: &mut Random, x: &mut [f64]) -> Result<()> {
        self.g.draw(lambda, v, rng, x)?;
        check_draw(x)
    }

    /// An oracle draw with a width for each of g's blocks, or with one width if it has none.
    pub fn draw_by_blocks(
        &self,
        widths: &[Width],
        v: &[f64],
        rng: &mut Random,
        x: &mut [f64],
    ) -> Result<()> {
        let Some(blocks) = self.g.blocks() else {
            return self.draw(widths[0].lambda, v, rng, x);
        };
        for (block, (members, width)) in blocks.iter().zip(widths).enumerate() {
            if let &[i] = members {
                x[i] = self.g.draw_scalar(block, width, v[i], rng)?;
                continue;
            }
            with_scratch(2 * members.len(), |scratch| {
                let (centre, drawn) = scratch.split_at_mut(members.len());
                for (centre, &i) in centre.iter_mut().zip(members) {
                    *centre = v[i];
                }
                self.g.draw_block(block, width, centre, rng, drawn)?;
                for (&drawn, &i) in drawn.iter().zip(members) {
                    x[i] = drawn;
                }
                Ok(())
            })?;
        }
        check_draw(x)
    }

    /// One width for each block, from a λ for each coordinate that is even within blocks.
    pub fn widths(&self, lambda: &[f64]) -> Vec<Width> {
        match self.g.blocks() {
            Some(blocks) => blocks
                .iter()
                .map(|members| Width::new(lambda[members[0]]))
                .collect(),
            None => vec![Width::new(lambda[0])],
        }
    }

    /// Gives all coordinates of a block the least of their entries, since an oracle takes one λ for each block.
    pub fn even_within_blocks(&self, lambda: &mut [f64]) {
        let Some(blocks) = self.g.blocks() else {
            return lambda.fill(lambda.iter().copied().fold(f64::INFINITY, f64::min));
        };
        for members in blocks.iter() {
            let least = members
                .iter()
                .map(|&i| lambda[i])
                .fold(f64::INFINITY, f64::min);
            for &i in members {
                lambda[i] = least;
            }
        }
    }

    /// Whether the bounds and equalities leave no room to move.
    pub fn is_fixed(&self) -> bool {
        (0..self.dim()).filter(|&i| !self.is_fixed_at(i)).count()
            == self
                .constraints
                .map_or(0, |constraints| constraints.equalities.len())
    }

    /// Whether g's bounds fix one coordinate.
    pub fn is_fixed_at(&self, i: usize) -> bool {
        constraints::is_fixed_at(self.g, i)
    }

    /// Whether `x` is in g's domain, as far as g can tell.
    pub fn g_allows(&self, x: &[f64]) -> Result<bool> {
        Ok(!self.g.has(Ability::Value) || self.g.value(x)? < f64::INFINITY)
    }

    /// Moves `x` to the nearest point within g's bounds.
    pub fn clamp(&self, x: &mut [f64]) {
        let Some((lower, upper)) = self.g.bounds() else {
            return;
        };
        for (i, x) in x.iter_mut().enumerate() {
            *x = x.max(lower[i]).min(upper[i]);
        }
    }

    /// Moves `x` within g's bounds, and off them by a hair, so that a kink on a wall counts for nothing.
    pub fn move_inside(&self, x: &mut [f64]) {
        let Some((lower, upper)) = self.g.bounds() else {
            return;
        };
        for (i, x) in x.iter_mut().enumerate() {
            let inside = x.max(lower[i].next_up()).min(upper[i].next_down());
            *x = inside.max(lower[i]);
        }
    }

    /// Coordinate `i` after a step of at most this length, towards the side on which its bounds leave more room.
    pub fn step_within_bounds(&self, i: usize, x: f64, step: f64) -> f64 {
        let (lower, upper) = self
            .g
            .bounds()
            .map_or((f64::NEG_INFINITY, f64::INFINITY), |(lower, upper)| {
                (lower[i], upper[i])
            });
        if upper - x >= x - lower {
            upper.min(x + step)
        } else {
            lower.max(x - step)
        }
    }

    /// The work of one evaluation of f.
    pub fn evaluation_work(&self) -> f64 {
        let declared = self.f.cost().filter(|size| size.is_finite() && *size > 0.0);
        cost::evaluation(self.dim(), declared)
    }

    /// The work of one oracle draw of all coordinates.
    pub fn draw_work(&self) -> f64 {
        let groups = self.g.blocks().map_or(0, |blocks| {
            blocks.iter().filter(|members| members.len() > 1).count()
        });
        cost::oracle_draw(self.dim(), groups)
    }
}

pub fn check_draw(x: &[f64]) -> Result<()> {
    if all_finite(x) {
        return Ok(());
    }
    let cause = format!(
        "the oracle's draw {} is not finite: the oracle is at fault, or the law is improper",
        preview(x)
    );
    Err(Error::new(ErrorKind::NotFinite, cause))
}

/// The first few entries, for messages.
pub fn preview(x: &[f64]) -> String {
    let shown: Vec<String> = x.iter().take(6).map(|x| format!("{x:.4e}")).collect();
    format!(
        "[{}{}]",
        shown.join(", "),
        if x.len() > shown.len() { ", ..." } else { "" }
    )
}

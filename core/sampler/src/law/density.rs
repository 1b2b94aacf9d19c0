//! The one law that every check, minimiser and update reads, with every result of f and g checked.

use super::blockwise::draw_blocks;
use super::constraints::{self, Constraints};
use super::form::Form;
use super::guard::Guard;
use super::scales::views::WeightedPotential;
use super::scales::{Priors, ScaledRgo};
use super::term::Term;
use crate::base::cost;
use csample_api::{
    Ability, Blocks, Error, ErrorKind, ImplicitPredictor, Potential, Random, Result, Rgo, Width,
    domain,
};
use csample_numeric::vector::all_finite;
use csample_numeric::with_scratch;
use std::sync::Arc;

/// The law ∝ exp(−f(x) − g(x) − Σ h(D·x)) on a region, with priors on any unknown scales.
///
/// Under priors, f and g are those at unit scales. `Scales::conditional` lends the law of x at any others.
#[derive(Clone, Copy)]
pub struct Law<'a> {
    pub f: &'a dyn Potential,
    pub g: &'a dyn Rgo,
    pub terms: &'a [Term],
    pub constraints: Option<&'a Arc<Constraints>>,
    pub priors: Option<&'a Priors>,
    /// In a conditional law: the factor on every h's argument, which g has already.
    pub factor: f64,
    /// In a conditional law under an unknown σ: f itself, which knows its weight.
    pub weighted: Option<&'a WeightedPotential<'a>>,
    pub guard: Guard,
}

impl<'a> Law<'a> {
    /// The law of f and g alone.
    pub fn new(f: &'a dyn Potential, g: &'a dyn Rgo) -> Self {
        Self {
            f,
            g,
            terms: &[],
            constraints: None,
            priors: None,
            factor: 1.0,
            weighted: None,
            guard: Guard::Off,
        }
    }

    pub fn with_f(self, f: &'a dyn Potential) -> Self {
        Self {
            f,
            weighted: None,
            ..self
        }
    }

    pub fn with_g(self, g: &'a dyn Rgo) -> Self {
        Self { g, ..self }
    }

    /// f's coefficients, if it is quadratic in any form.
    pub fn form(&self) -> Option<Form<'a>> {
        self.weighted
            .map_or_else(|| Form::of(self.f), WeightedPotential::form)
    }

    /// The factor by which σ has multiplied f's Hessian.
    pub fn weight(&self) -> f64 {
        self.weighted.map_or(1.0, WeightedPotential::weight)
    }

    /// f as a regression, whether its design is a matrix or an operator.
    pub fn predictor(&self) -> Option<ImplicitPredictor<'a>> {
        match self.f.linear_predictor() {
            Some(explicit) => Some(ImplicitPredictor::new(
                &**explicit.design,
                explicit.loss,
                explicit.ridge,
            )),
            None => self.f.implicit_predictor(),
        }
    }

    /// Whether f declares that it is a regression or a quadratic, and so is convex and defined everywhere.
    pub fn has_form(&self) -> bool {
        self.predictor().is_some() || self.form().is_some()
    }

    /// Whether it has scales beyond σ and λ, or parts that need their machinery.
    pub fn has_several_scales(&self) -> bool {
        self.priors.is_some_and(|priors| priors.several.is_some())
    }

    /// Whether the law has penalties on D·x, or a quadratic f that is known only by its products.
    pub fn has_operators(&self) -> bool {
        !self.terms.is_empty() || self.f.implicit_quadratic().is_some()
    }

    /// Lends a term's h, with the factor on its argument.
    #[inline]
    pub fn scaled<T>(&self, h: &dyn Rgo, work: impl FnOnce(&dyn Rgo) -> T) -> T {
        let factor = self.factor;
        if factor == 1.0 {
            work(h)
        } else {
            work(&ScaledRgo { g: h, factor })
        }
    }

    /// g, and then each term's h.
    pub fn penalties(&self) -> impl Iterator<Item = &'a dyn Rgo> + use<'a> {
        std::iter::once(self.g).chain(self.terms.iter().map(|term| &*term.h as &dyn Rgo))
    }

    /// Whether g and every h are flat or give their values.
    pub fn has_values(&self) -> bool {
        self.penalties()
            .all(|h| h.has(Ability::Flat) || h.has(Ability::Value))
    }

    pub fn has_proxes(&self) -> bool {
        self.penalties().all(|h| h.has(Ability::Prox))
    }

    /// Whether g is constant within its bounds.
    pub fn is_flat(&self) -> bool {
        self.g.has(Ability::Flat)
    }

    /// Whether g is constant on its domain, whatever the shape of that.
    pub fn is_level(&self) -> bool {
        self.is_flat() || self.g.has(Ability::Indicator)
    }

    /// Whether g's domain has walls besides its bounds. Unless g declares them, that takes a few of its values.
    pub fn has_curved_walls(&self) -> Result<bool> {
        domain::has_curved_walls(self.g)
    }

    /// g's blocks, if it can draw them.
    pub fn oracle_blocks(&self) -> Option<&'a Blocks> {
        self.g.blocks().filter(|_| self.g.has_oracle())
    }

    /// Fails with the reason if `method` needs an oracle in vain.
    pub fn require_oracle(&self, method: &str) -> Result<()> {
        if self.g.has_oracle() {
            return Ok(());
        }
        Err(refusal(
            method,
            "needs an oracle, the `draw` ability, which g lacks",
        ))
    }

    /// A random point about √λ from `v`: an oracle draw if there is one, and otherwise one that g may not allow.
    pub fn point_near(
        &self,
        lambda: &[f64],
        v: &[f64],
        rng: &mut Random,
        x: &mut [f64],
    ) -> Result<()> {
        if self.g.has_oracle() {
            self.draw_by_blocks(&self.widths(lambda), v, rng, x)
        } else {
            domain::point_near(self.g, lambda, v, rng, x)
        }
    }

    /// g's bounds, if any is finite.
    pub fn walls(&self) -> Option<(&'a [f64], &'a [f64])> {
        let is_finite = |bounds: &[f64]| bounds.iter().any(|bound| bound.is_finite());
        self.g
            .bounds()
            .filter(|(lower, upper)| is_finite(lower) || is_finite(upper))
    }

    /// g(x) + Σ h(D·x), without the parts that give no value.
    pub fn penalty(&self, x: &[f64]) -> Result<f64> {
        let mut total = if self.g.has(Ability::Value) {
            self.g.value(x)?
        } else {
            0.0
        };
        for term in self.terms.iter().filter(|term| term.h.has(Ability::Value)) {
            total += with_scratch(term.rows(), |image| {
                term.matrix.multiply(x, image)?;
                self.scaled(&*term.h, |h| h.value(image))
            })?;
        }
        Ok(total)
    }

    /// f plus the [`penalty`](Self::penalty). Unless that is infinite, it writes f's gradient.
    pub fn energy(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64> {
        let penalty = self.penalty(x)?;
        if !penalty.is_finite() {
            return Ok(penalty);
        }
        Ok(penalty + self.evaluate(x, gradient)?)
    }

    /// The dimension of the region.
    pub fn dimension(&self) -> usize {
        let unfixed = (0..self.dim()).filter(|&i| !self.is_fixed_at(i)).count();
        unfixed
            - self
                .constraints
                .map_or(0, |constraints| constraints.equalities.len())
    }

    pub fn dim(&self) -> usize {
        self.f.dim()
    }

    /// f(x), which is finite or +∞, and in the first case a finite gradient.
    #[inline]
    pub fn evaluate(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64> {
        if self.is_guarded() && !self.is_interior(x) {
            return Ok(f64::INFINITY);
        }
        let value = self.f.value_and_gradient(x, gradient)?;
        match self.guard {
            Guard::WarmUp if !(value.is_finite() && all_finite(gradient)) => Ok(f64::INFINITY),
            _ => check_value(x, value, gradient),
        }
    }

    /// Fails unless the density at `x` is positive, as far as f and g can tell.
    pub fn check_position(&self, x: &[f64]) -> Result<()> {
        let (x, scales) = x.split_at(self.dim());
        if !scales.iter().all(|scale| *scale > 0.0 && scale.is_finite()) {
            return Err(Error::new(
                ErrorKind::Invalid,
                "sigma and lambda must be positive, as every scale must",
            ));
        }
        self.check_region(x)?;
        if with_scratch(x.len(), |gradient| self.evaluate(x, gradient))? == f64::INFINITY {
            return Err(zero_density(x));
        }
        Ok(())
    }

    /// Fails unless `x` is within the constraints, and in the domain of g and of every term.
    pub fn check_region(&self, x: &[f64]) -> Result<()> {
        let refuse = |cause: String| Err(Error::new(ErrorKind::Invalid, cause));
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
        if !all_finite(x) || !self.g_allows(x)? {
            return Err(zero_density(x));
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
        draw_blocks(self.g, blocks, widths, v, rng, x)?;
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

    /// Whether the region is a single point.
    pub fn is_fixed(&self) -> bool {
        self.dimension() == 0
    }

    /// Whether g's bounds fix one coordinate.
    pub fn is_fixed_at(&self, i: usize) -> bool {
        constraints::is_fixed_at(self.g, i)
    }

    /// Whether `x` is in the domain of g and of every term, as far as they can tell.
    pub fn g_allows(&self, x: &[f64]) -> Result<bool> {
        Ok(self.penalty(x)? < f64::INFINITY)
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

    /// `x` after a step of at most this length in coordinate `i`, towards the side on which its bounds leave more room.
    /// Under a guard the step stays in the interior, and so follows the equalities' flat.
    pub fn step_along(&self, x: &[f64], i: usize, length: f64) -> Vec<f64> {
        let (lower, upper) = constraints::interval(self.g, i);
        let mut moved = x.to_vec();
        moved[i] = if upper - x[i] >= x[i] - lower {
            upper.min(x[i] + length)
        } else {
            lower.max(x[i] - length)
        };
        self.pull_inside(x, &mut moved);
        moved
    }

    /// The work of one evaluation of f.
    pub fn evaluation_work(&self) -> f64 {
        let declared = self.f.cost().filter(|size| size.is_finite() && *size > 0.0);
        let work = cost::evaluation(self.dim(), declared);
        if declared.is_none() && self.is_guarded() {
            work.max(cost::UNKNOWN_EVALUATION)
        } else {
            work
        }
    }

    /// The work of one oracle draw of all coordinates.
    pub fn draw_work(&self) -> f64 {
        let groups = self.g.blocks().map_or(0, |blocks| {
            blocks.iter().filter(|members| members.len() > 1).count()
        });
        let kinks = if self.is_flat() { 0 } else { self.dim() };
        cost::oracle_draw(self.dim(), groups) + cost::draws_at_kinks(kinks)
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

/// f's value at `x`, unless it is NaN or −∞, or is finite beside a gradient that is not.
pub fn check_value(x: &[f64], value: f64, gradient: &[f64]) -> Result<f64> {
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

/// The error of a method that lacks what it needs.
pub fn refusal(method: &str, reason: &str) -> Error {
    Error::new(ErrorKind::Unsupported, format!("`{method}` {reason}"))
}

/// The error of a point at which the density is zero.
pub fn zero_density(x: &[f64]) -> Error {
    Error::new(
        ErrorKind::Invalid,
        format!("the density is zero at x = {}", preview(x)),
    )
}

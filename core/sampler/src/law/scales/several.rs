//! Several scales, each of which acts on some parts of the penalties, or on f's loss.
//!
//! A part is h(F·u), where u is some coordinates of x or of a term's D·x, and the factor F is a product of powers of the
//! scales. Its prior has the normaliser F^(−rank). For an sd the power is −1, and for the weight of an h of degree k it is 1/k.

use crate::law::scales::views::times;
use crate::law::term::Term;
use csample_api::{Ability, Density, Result, Rgo};
use csample_numeric::special::mills_ratio;
use csample_numeric::with_scratch;
use std::sync::Arc;

/// Scales by their places, each with an exponent.
pub type Powers = Vec<(usize, f64)>;

/// The logarithm of a product of powers, from the scales' logarithms.
pub fn log_product(powers: &[(usize, f64)], logs: &[f64]) -> f64 {
    powers
        .iter()
        .map(|&(scale, power)| power * logs[scale])
        .sum()
}

/// One unknown scale.
#[derive(Clone, Debug)]
pub struct Unknown {
    /// Its variable's name.
    pub name: String,
    /// Its prior.
    pub density: Density,
}

/// The squares ½·R·Σ ridgeⱼ·uⱼ² beside an h that is Σ slopeⱼ·|uⱼ|, as in an elastic net whose two weights vary apart.
#[derive(Clone)]
pub struct Squares {
    /// h's own.
    pub slopes: Vec<f64>,
    /// At unit scales.
    pub ridge: Vec<f64>,
    /// Those of R.
    pub powers: Powers,
}

/// A penalty on some coordinates.
#[derive(Clone)]
pub struct Part {
    /// What messages call it.
    pub label: String,
    /// The term whose rows the coordinates are; or `None` for those of x.
    pub term: Option<usize>,
    /// h's coordinates.
    pub coordinates: Vec<usize>,
    /// The penalty at unit scales. If it is not convex, the law holds a unit normal in its place, which local scales stretch.
    pub h: Arc<dyn Rgo>,
    /// Those of F.
    pub powers: Powers,
    /// Only for an elastic net.
    pub squares: Option<Squares>,
    /// The dimensions that it penalises. The sampler finds it.
    pub rank: f64,
    /// h's degree, if it is homogeneous.
    pub degree: Option<f64>,
}

impl Part {
    pub(crate) fn is_convex(&self) -> bool {
        !self.h.has(Ability::NonConvex)
    }

    /// Whether h is a scale mixture of Gaussians about 0.
    pub(crate) fn is_mixture(&self) -> bool {
        self.h.has(Ability::ScaleMixture) && self.h.mixture_centre().is_none()
    }

    /// The powers of F, and those of any R.
    pub(crate) fn all_powers(&self) -> impl Iterator<Item = &Powers> {
        std::iter::once(&self.powers).chain(self.squares.iter().map(|squares| &squares.powers))
    }

    /// The exponent of a scale in F; or else half of that in R, which narrows the prior as much.
    pub(crate) fn power_of(&self, scale: usize) -> Option<f64> {
        let of = |(powers, share): (&Powers, f64)| {
            Some(share * powers.iter().find(|power| power.0 == scale)?.1)
        };
        self.all_powers().zip([1.0, 0.5]).find_map(of)
    }

    /// F.
    pub(crate) fn factor(&self, logs: &[f64]) -> f64 {
        log_product(&self.powers, logs).exp()
    }

    /// R·ridgeⱼ for each coordinate; nothing without squares.
    pub(crate) fn ridge(&self, logs: &[f64]) -> impl Iterator<Item = f64> {
        let weight = self
            .squares
            .as_ref()
            .map_or(0.0, |squares| log_product(&squares.powers, logs).exp());
        self.squares
            .iter()
            .flat_map(|squares| &squares.ridge)
            .map(move |ridge| weight * ridge)
    }

    /// The logarithm of the prior's normaliser, but for a constant.
    pub(crate) fn log_normaliser(&self, logs: &[f64]) -> f64 {
        let Some(squares) = &self.squares else {
            return -self.rank * log_product(&self.powers, logs);
        };
        let factor = self.factor(logs);
        // Neighbours mostly have the same weights.
        let mut last = (f64::NAN, f64::NAN, 0.0);
        let of_coordinate = |(&slope, ridge): (&f64, f64)| {
            if (last.0, last.1) != (slope, ridge) {
                last = (slope, ridge, log_elastic_mass(factor * slope, ridge));
            }
            last.2
        };
        squares
            .slopes
            .iter()
            .zip(self.ridge(logs))
            .map(of_coordinate)
            .sum()
    }

    /// u.
    pub(crate) fn argument(&self, terms: &[Term], x: &[f64]) -> Result<Vec<f64>> {
        let gather = |whole: &[f64]| self.coordinates.iter().map(|&i| whole[i]).collect();
        let Some(term) = self.term.map(|place| &terms[place]) else {
            return Ok(gather(x));
        };
        with_scratch(term.rows(), |image| {
            term.matrix.multiply(x, image).map(|()| gather(image))
        })
    }

    /// Its energy at one x, as a function of the scales.
    pub(crate) fn at(&self, terms: &[Term], x: &[f64]) -> Result<PartAt<'_>> {
        let argument = self.argument(terms, x)?;
        let ridge = self.squares.iter().flat_map(|squares| &squares.ridge);
        Ok(PartAt {
            part: self,
            unit_value: self.degree.map(|_| self.h.value(&argument)).transpose()?,
            unit_squares: 0.5
                * ridge
                    .zip(&argument)
                    .map(|(ridge, u)| ridge * u * u)
                    .sum::<f64>(),
            argument,
        })
    }
}

/// log ∫₀^∞ exp(−slope·u − ½·ridge·u²) du; or 0 for a coordinate with no penalty.
fn log_elastic_mass(slope: f64, ridge: f64) -> f64 {
    match (slope, ridge.sqrt()) {
        (0.0, 0.0) => 0.0,
        (_, 0.0) => -slope.ln(),
        (_, root) => (mills_ratio(slope / root) / root).ln(),
    }
}

/// A part at one x.
pub struct PartAt<'a> {
    part: &'a Part,
    argument: Vec<f64>,
    /// h(u), if h is homogeneous.
    unit_value: Option<f64>,
    unit_squares: f64,
}

impl PartAt<'_> {
    /// Whether it penalises some dimensions, and u is 0.
    pub fn is_at_zero(&self) -> bool {
        self.part.rank > 0.0 && self.argument.iter().all(|&u| u == 0.0)
    }

    /// h(F·u), or 0 if h gives no value.
    pub fn of_h(&self, logs: &[f64]) -> Result<f64> {
        let part = self.part;
        match self.unit_value.zip(part.degree) {
            Some((value, degree)) => Ok(value * (degree * log_product(&part.powers, logs)).exp()),
            None if part.h.has(Ability::Value) => {
                times(part.factor(logs), &self.argument, |u| part.h.value(u))
            }
            None => Ok(0.0),
        }
    }

    /// Less the logarithm of the part's prior density.
    pub fn energy(&self, logs: &[f64]) -> Result<f64> {
        let weight = self
            .part
            .squares
            .as_ref()
            .map_or(0.0, |squares| log_product(&squares.powers, logs).exp());
        Ok(self.of_h(logs)? + weight * self.unit_squares + self.part.log_normaliser(logs))
    }
}

/// The scales and the parts of a law.
#[derive(Clone, Default)]
pub struct Several {
    /// In the order of a draw. A noise is the first.
    pub unknowns: Vec<Unknown>,
    /// Every part of g and of the terms that is more than a set.
    pub parts: Vec<Part>,
    /// The scale of f's loss, unless that is the noise of a sum of squares.
    pub of_loss: Option<usize>,
    /// Whether the constraints cut the joint prior of x and the scales, so that they change no normaliser.
    pub is_truncated: bool,
}

impl Several {
    pub(crate) fn is_convex(&self) -> bool {
        self.parts.iter().all(Part::is_convex)
    }

    /// The parts that a scale acts on.
    pub(crate) fn parts_of(&self, scale: usize) -> impl Iterator<Item = &Part> + Clone {
        self.parts
            .iter()
            .filter(move |part| part.power_of(scale).is_some())
    }

    /// Less the logarithm of the prior density of the scales' logarithms.
    pub(crate) fn prior_energy(&self, logs: &[f64]) -> f64 {
        self.unknowns
            .iter()
            .zip(logs)
            .map(|(unknown, &log)| unknown.density.energy(log))
            .sum()
    }

    /// The same for x and those logarithms together.
    pub(crate) fn energy(&self, terms: &[Term], x: &[f64], logs: &[f64]) -> Result<f64> {
        let of_parts = self
            .parts
            .iter()
            .map(|part| part.at(terms, x)?.energy(logs));
        Ok(self.prior_energy(logs) + of_parts.sum::<Result<f64>>()?)
    }

    /// The power by which a scale's prior falls in the width of the parts that it widens.
    pub(crate) fn widening_power(&self, scale: usize) -> Option<f64> {
        let power = self.parts_of(scale).next()?.power_of(scale)?;
        let (near_zero, far) = self.unknowns[scale].density.tail_powers();
        Some(if power > 0.0 { near_zero } else { far } / power.abs())
    }
}

impl std::fmt::Debug for Several {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.unknowns.fmt(out)
    }
}

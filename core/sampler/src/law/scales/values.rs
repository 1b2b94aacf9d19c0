//! The present values of the unknown scales, and the law of x at them.

use super::priors::{Priors, Scale};
use super::views::{ScaledRgo, WeightedPotential};
use crate::law::density::Law;
use csample_api::{Error, ErrorKind, Result};
use csample_numeric::with_scratch;

/// What an update of x moves, while the scales stand still.
#[derive(Clone, Copy, PartialEq)]
pub enum Coordinates {
    /// β itself. An update that holds tables of a quadratic f reads its weight from the law's form.
    Plain,
    /// φ = ρ·β, whose Hessian does not depend on σ, so that nothing is factorised again. Bounds or constraints that are
    /// no cone would move with ρ, so under those φ is β, and f counts as any smooth function.
    Standardised,
}

#[derive(Clone)]
pub struct Scales {
    pub priors: Priors,
    /// An entry for each of the priors' scales: ρ for the noise, and λ for the weight.
    values: Vec<f64>,
    /// For each of several parts that is not convex: the factors that its local scales put on its coordinates. They are 1 until
    /// they are drawn.
    pub(super) locals: Vec<Vec<f64>>,
}

impl Scales {
    /// A value is ignored if its scale is known.
    pub fn new(priors: &Priors, rho: f64, lambda: f64) -> Self {
        let mut scales = Self {
            priors: priors.clone(),
            values: vec![1.0; priors.count()],
            locals: Vec::new(),
        };
        scales.set_rho(rho);
        scales.set_lambda(lambda);
        scales
    }

    /// The σ of a model that explains nothing, and the prior's λ.
    pub fn first_guess(priors: &Priors) -> Self {
        let guess = |(place, scale): (usize, &Scale)| match scale {
            Scale::Noise(noise) => {
                ((noise.power() + 1.0) / (noise.squares + 2.0 * noise.prior.scale)).sqrt()
            }
            Scale::Weight(prior) => prior.typical(),
            Scale::Other => priors
                .several
                .as_ref()
                .map_or(1.0, |several| several.unknowns[place].density.typical()),
        };
        Self {
            priors: priors.clone(),
            values: priors.scales.iter().enumerate().map(guess).collect(),
            locals: Vec::new(),
        }
    }

    #[inline]
    fn place_of_rho(&self) -> Option<usize> {
        self.priors
            .scales
            .iter()
            .position(|scale| matches!(scale, Scale::Noise(_)))
    }

    #[inline]
    fn place_of_lambda(&self) -> Option<usize> {
        self.priors
            .scales
            .iter()
            .position(|scale| matches!(scale, Scale::Weight(_)))
    }

    /// 1/σ; or 1 if σ is known, and so is part of f.
    #[inline]
    pub fn rho(&self) -> f64 {
        self.place_of_rho().map_or(1.0, |place| self.values[place])
    }

    /// λ; or 1 if it is known, and so is part of the penalties.
    #[inline]
    pub fn lambda(&self) -> f64 {
        self.place_of_lambda()
            .map_or(1.0, |place| self.values[place])
    }

    pub fn set_rho(&mut self, rho: f64) {
        if let Some(place) = self.place_of_rho() {
            self.values[place] = rho;
        }
    }

    pub fn set_lambda(&mut self, lambda: f64) {
        if let Some(place) = self.place_of_lambda() {
            self.values[place] = lambda;
        }
    }

    /// φ/β.
    pub fn unit(&self, coordinates: Coordinates) -> f64 {
        if coordinates == Coordinates::Standardised
            && self.priors.is_cone
            && self.priors.squared_noise().is_some()
        {
            self.rho()
        } else {
            1.0
        }
    }

    /// ρ if σ scales the penalty as a whole, and otherwise 1.
    pub fn penalty_rho(&self) -> f64 {
        if self.priors.scales_penalty() && self.priors.several.is_none() {
            self.rho()
        } else {
            1.0
        }
    }

    /// The factor on β in the penalties' argument: λ·G(x) = G(λ^(1/k)·x).
    pub fn penalty_factor(&self) -> f64 {
        let degree = self.priors.degree();
        let root = if degree > 1.0 {
            self.lambda().powf(degree.recip())
        } else {
            self.lambda()
        };
        root * self.penalty_rho()
    }

    /// Writes the scales as a draw holds them.
    pub fn write(&self, shown: &mut [f64]) {
        for ((shown, scale), &value) in shown.iter_mut().zip(&self.priors.scales).zip(&self.values)
        {
            *shown = scale.convert(value);
        }
    }

    /// The inverse of [`write`](Self::write).
    pub fn read(&mut self, shown: &[f64]) {
        for ((value, scale), &shown) in self.values.iter_mut().zip(&self.priors.scales).zip(shown) {
            *value = scale.convert(shown);
        }
    }

    /// x, and then the scales as a draw holds them.
    pub fn after(&self, x: &[f64]) -> Vec<f64> {
        let mut position = [x, &self.values].concat();
        self.write(&mut position[x.len()..]);
        position
    }

    pub fn state(&mut self, visit: &mut dyn FnMut(&mut [f64])) {
        visit(&mut self.values);
    }

    /// Fails if a draw has left the range of floating point.
    pub fn check(&self) -> Result<()> {
        if self.values.iter().all(|value| value.is_normal()) {
            return Ok(());
        }
        let names = self
            .priors
            .several
            .as_ref()
            .map_or("sigma or lambda".to_owned(), |_| {
                self.priors.names().join(" or ")
            });
        Err(Error::new(
            ErrorKind::Failed,
            format!("{names} ran to zero or infinity: the posterior is improper, or out of range"),
        ))
    }

    /// Less the logarithm of the scales' prior density and of the normalisers of the likelihood and of x's prior.
    fn energy(&self) -> f64 {
        let of_scale = |(scale, &value): (&Scale, &f64)| match scale {
            // |dρ/dσ| = ρ².
            Scale::Noise(noise) => {
                noise.prior.scale * value * value - (noise.power() + 2.0) * value.ln()
            }
            Scale::Weight(prior) => prior.energy(value) + value.ln(),
            Scale::Other => 0.0,
        };
        let of_scales: f64 = self
            .priors
            .scales
            .iter()
            .zip(&self.values)
            .map(of_scale)
            .sum();
        of_scales - self.priors.penalised * self.penalty_factor().ln()
    }

    /// Lends the law of φ given these scales.
    pub fn conditional<T>(
        &self,
        base: Law<'_>,
        coordinates: Coordinates,
        work: impl FnOnce(Law<'_>) -> T,
    ) -> T {
        self.given_several(base, |base| {
            self.given_sigma_and_lambda(base, coordinates, work)
        })
    }

    fn given_sigma_and_lambda<T>(
        &self,
        base: Law<'_>,
        coordinates: Coordinates,
        work: impl FnOnce(Law<'_>) -> T,
    ) -> T {
        let has_noise = self.priors.squared_noise().is_some();
        let unit = self.unit(coordinates);
        let unscaled_ridge = self.priors.unscaled_ridge.as_deref();
        let keeps_hessian = has_noise
            && coordinates == Coordinates::Standardised
            && self.priors.is_cone
            && unscaled_ridge.is_none();
        let quadratic = keeps_hessian.then(|| base.f.quadratic()).flatten();
        let unit_linear = quadratic.map_or(&[][..], |quadratic| quadratic.linear);
        with_scratch(unit_linear.len(), |linear| {
            for (linear, unit_linear) in linear.iter_mut().zip(unit_linear) {
                *linear = unit * unit_linear;
            }
            let f = WeightedPotential {
                f: base.f,
                rho: self.rho(),
                unit,
                unscaled_ridge: unscaled_ridge.unwrap_or_default(),
                linear: quadratic.map(|_| &*linear),
            };
            let factor = self.penalty_factor() / unit;
            let g = ScaledRgo { g: base.g, factor };
            work(Law {
                f: if has_noise { &f } else { base.f },
                g: if factor == 1.0 { base.g } else { &g },
                priors: None,
                factor,
                weighted: has_noise.then_some(&f),
                ..base
            })
        })
    }
}

impl Law<'_> {
    /// Lends x and its law given the scales that follow it in `position`, if there are any.
    pub fn given_scales<T>(self, position: &[f64], work: impl FnOnce(Law<'_>, &[f64]) -> T) -> T {
        let (x, _) = position.split_at(self.dim());
        match self.scales_at(position) {
            Some(scales) => scales.conditional(self, Coordinates::Plain, |law| work(law, x)),
            None => work(self, x),
        }
    }

    fn scales_at(&self, position: &[f64]) -> Option<Scales> {
        let mut scales = Scales::first_guess(self.priors?);
        scales.read(&position[self.dim()..]);
        Some(scales)
    }

    /// Less the logarithm of the density of x and the scales, but for a constant and the penalties that give no value.
    pub fn joint_energy(self, position: &[f64]) -> Result<f64> {
        if let Some(scales) = self.scales_at(position)
            && let Some(several) = &scales.priors.several
        {
            let (x, logs) = (&position[..self.dim()], &scales.logs());
            if !self.g_allows(x)? {
                return Ok(f64::INFINITY);
            }
            let of_f =
                self.given_scales(position, |law, x| law.evaluate(x, &mut vec![0.0; x.len()]))?;
            let normaliser =
                scales.log_normaliser_of_f(self, scales.loss_at(self, logs).as_deref(), logs);
            return Ok(of_f
                + normaliser
                + several.energy(self.terms, x, logs)?
                + logs.iter().sum::<f64>());
        }
        let of_x = self.given_scales(position, |law, x| law.energy(x, &mut vec![0.0; x.len()]))?;
        Ok(of_x
            + self
                .scales_at(position)
                .map_or(0.0, |scales| scales.energy()))
    }
}

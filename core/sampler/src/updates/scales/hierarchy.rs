//! Any update of x given the scales, in turn with the updates of the scales.

use super::conditionals::Residual;
use super::lines::Misfit;
use super::moves::{Covered, Moves, factors_of};
use super::rescale::{LogWalk, Rescale, dimension_among, is_scale_free};
use crate::base::cost;
use crate::checks::rounding::Exposure;
use crate::law::scales::Coordinates;
use crate::law::{Context, Law, Priors, Scales};
use crate::output::ChainReport;
use crate::updates::update::{Change, Rescaling, Update};
use csample_api::Result;
use csample_numeric::vector::dot;
use csample_numeric::with_scratch;

/// Keeps steps within the range of floating point.
const MAX_NARROWING: f64 = 1e8;
/// A normal part is followed exactly where it was tuned, by steps too long to stay stable if they shrank only in proportion.
const MARGIN_OF_STABILITY: f64 = 2.0;
/// With fewer penalised coefficients, λ's conditional is wide enough, and further values of f are not repaid.
const MANY_COEFFICIENTS: f64 = 16.0;

/// When the update of x is tuned.
#[derive(Clone, Copy, PartialEq)]
pub enum Tuning {
    /// It was tuned at fixed scales, in standardised coordinates, and is frozen.
    Done,
    /// It moves β itself, and adapts while the scales move.
    ToCome,
}

pub struct Hierarchy {
    inner: Box<dyn Update>,
    tuning: Tuning,
    pub scales: Scales,
    /// The factors on φ in the penalties and in f at which the inner update was tuned.
    tuned_factors: [f64; 2],
    /// β, and then the scales.
    position: Vec<f64>,
    /// As long as β.
    scratch: Vec<f64>,
    rescalings: Vec<Rescale>,
    /// For the inner update's own move of λ.
    walk: LogWalk,
    /// In place of those, under several scales; with each part's factor at which the inner update was tuned.
    moves: Option<(Moves, Vec<f64>)>,
}

impl Tuning {
    pub fn coordinates(self) -> Coordinates {
        match self {
            Self::Done => Coordinates::Standardised,
            Self::ToCome => Coordinates::Plain,
        }
    }
}

impl Hierarchy {
    /// `inner` stands at a φ of these scales. `law` is at unit scales.
    pub fn new(
        inner: Box<dyn Update>,
        tuning: Tuning,
        scales: Scales,
        law: Law<'_>,
    ) -> Result<Self> {
        let moves = |several: &std::sync::Arc<_>| {
            Moves::new(
                law,
                &scales.priors,
                several,
                &factors_of(law, several)?,
                &Covered::default(),
            )
        };
        let moves = scales.priors.several.as_ref().map(moves).transpose()?;
        let mut update = Self {
            moves: moves.map(|moves| (moves, scales.part_factors())),
            position: scales.after(inner.position()),
            scratch: inner.position().to_vec(),
            tuned_factors: [1.0; 2],
            rescalings: rescalings(&scales.priors, law)?,
            walk: LogWalk::new(scales.priors.penalised.sqrt()),
            inner,
            tuning,
            scales,
        };
        update.tuned_factors = update.factors();
        update.take_position_from_inner();
        Ok(update)
    }

    fn unit(&self) -> f64 {
        self.scales.unit(self.tuning.coordinates())
    }

    fn factors(&self) -> [f64; 2] {
        [self.scales.penalty_factor(), self.scales.rho()].map(|factor| factor / self.unit())
    }

    fn take_position_from_inner(&mut self) {
        let unit = self.unit();
        let (beta, shown) = self.position.split_at_mut(self.scratch.len());
        for (beta, phi) in beta.iter_mut().zip(self.inner.position()) {
            *beta = phi / unit;
        }
        self.scales.write(shown);
    }

    /// Puts the inner update at the position, and lends it with the law of φ given the scales.
    fn with_inner<T>(
        &mut self,
        cx: &mut Context<'_>,
        work: impl FnOnce(&mut dyn Update, &mut Context<'_>) -> T,
    ) -> T {
        let unit = self.unit();
        for (phi, beta) in self.scratch.iter_mut().zip(&self.position) {
            *phi = unit * beta;
        }
        self.inner.put(&self.scratch);
        // With steps of one length the chain would seldom enter, and seldom leave, the neck where λ or ρ is large.
        let [of_penalty, of_likelihood] = self.factors();
        let narrowing =
            (of_penalty / self.tuned_factors[0]).max(of_likelihood / self.tuned_factors[1]);
        let of_parts = self
            .moves
            .iter()
            .flat_map(|(_, tuned)| self.scales.part_factors().into_iter().zip(tuned));
        let narrowing = of_parts.fold(narrowing, |most, (factor, tuned)| {
            let ratio = of_penalty / self.tuned_factors[0] * factor / tuned;
            // Under a wider prior the kicks must undo a reference that is too narrow, which takes shorter steps too.
            let mismatch = ratio.max(ratio.sqrt().recip());
            most.max(1.0 + MARGIN_OF_STABILITY * (mismatch - 1.0))
        });
        self.inner.narrow(narrowing.clamp(1.0, MAX_NARROWING));
        let coordinates = self.tuning.coordinates();
        self.scales.conditional(cx.law, coordinates, |law| {
            cx.with_law(law, |cx| work(&mut *self.inner, cx))
        })
    }

    /// Moves λ with one of the sets of coefficients.
    fn rescale_coefficients(&mut self, cx: &mut Context<'_>) -> Result<()> {
        if self.rescalings.is_empty() {
            return Ok(());
        }
        let chosen = (cx.rng.uniform() * self.rescalings.len() as f64) as usize;
        let Self {
            scales,
            scratch: moved,
            ..
        } = self;
        let (rescale, beta) = (
            &mut self.rescalings[chosen],
            &mut self.position[..moved.len()],
        );
        rescale.walk.begin(cx.rng);
        let Some(proposal) = rescale.propose(scales, cx.law, beta, moved, cx.rng)? else {
            return Ok(());
        };
        let energy_change = scales.conditional(cx.law, Coordinates::Plain, |law| {
            with_scratch(beta.len(), |gradient| {
                Result::Ok(law.evaluate(moved, gradient)? - law.evaluate(beta, gradient)?)
            })
        })?;
        let is_inside = cx
            .law
            .constraints
            .is_none_or(|constraints| constraints.contains(moved));
        if rescale
            .walk
            .accepts(proposal.log_ratio, energy_change, cx.rng)
            && is_inside
        {
            beta.copy_from_slice(moved);
            scales.set_lambda(proposal.lambda);
        }
        cx.spend(2.0 * cx.law.evaluation_work())
    }

    fn draw_scales(&mut self, cx: &mut Context<'_>) -> Result<()> {
        let law = cx.law;
        let beta = &mut self.position[..self.scratch.len()];
        if let Some((moves, _)) = &mut self.moves {
            let misfit = Misfit::at(law, &self.scales.priors, beta)?;
            moves.step(&mut self.scales, beta, &misfit, cx)?;
            self.scales.draw_locals(law, beta, cx.rng)?;
            return cx.spend(cost::scale_draws(law.evaluation_work()));
        }
        let unscaled = self.scales.priors.unscaled_energy(beta);
        let residual = || {
            let energy = law.evaluate(beta, &mut self.scratch)? - unscaled;
            Ok(Residual {
                squares: 2.0 * energy.max(0.0),
                fit: law.form().map(|form| dot(form.linear, beta)),
            })
        };
        let stretch = self.scales.draw(law, beta, residual, cx.rng)?;
        beta.iter_mut().for_each(|beta| *beta *= stretch);
        cx.spend(cost::scale_draws(law.evaluation_work()))
    }
}

/// The sets of coefficients that are worth rescaling with λ.
fn rescalings(priors: &Priors, law: Law<'_>) -> Result<Vec<Rescale>> {
    let mut rescalings = Vec::new();
    if priors.lambda().is_none() {
        return Ok(rescalings);
    }
    // Along a level direction of D·x, such as a picture's mean, the data would resist at once.
    if let Some(dimension) = dimension_among(law, &priors.is_penalised)
        && priors.penalised >= MANY_COEFFICIENTS
        && (dimension == priors.penalised || law.terms.is_empty())
    {
        rescalings.push(Rescale::of_coordinates(&priors.is_penalised, dimension));
    }
    if is_scale_free(law)? {
        rescalings.push(Rescale::of_coordinates(
            &vec![true; law.dim()],
            priors.moving,
        ));
    }
    Ok(rescalings)
}

impl Update for Hierarchy {
    fn describe(&self) -> Vec<String> {
        if let Some((moves, _)) = &self.moves {
            return [moves.describe(&self.scales.priors), self.inner.describe()].concat();
        }
        let mut parts = Vec::from_iter(
            self.rescalings
                .first()
                .map(|_| "lambda with x rescaled".to_owned()),
        );
        parts.push(format!(
            "{} given x",
            self.scales.priors.names().join(" and ")
        ));
        parts.extend(self.inner.describe());
        parts
    }

    fn fork(&self) -> Box<dyn Update> {
        Box::new(Self {
            inner: self.inner.fork(),
            scales: self.scales.clone(),
            position: self.position.clone(),
            scratch: self.scratch.clone(),
            rescalings: self.rescalings.clone(),
            walk: self.walk.clone(),
            moves: self.moves.clone(),
            ..*self
        })
    }

    fn position(&self) -> &[f64] {
        &self.position
    }

    fn count_scales(&self) -> usize {
        self.scales.priors.count()
    }

    fn put(&mut self, x: &[f64]) {
        self.position.copy_from_slice(x);
        self.scales.read(&x[self.scratch.len()..]);
    }

    fn step(&mut self, cx: &mut Context<'_>) -> Result<()> {
        self.rescale_coefficients(cx)?;
        self.draw_scales(cx)?;
        self.walk.begin(cx.rng);
        let proposal = self.walk.propose(&self.scales, cx.rng);
        let rescaling = proposal.as_ref().map(|proposal| Rescaling {
            ratio: proposal.log_narrowing.exp(),
            log_prior_ratio: proposal.log_ratio,
        });
        let verdict = self.with_inner(cx, |inner, cx| {
            inner.refresh(Change::Linear, cx)?;
            inner.step(cx)?;
            rescaling.map_or(Ok(None), |rescaling| inner.rescale(rescaling, cx))
        })?;
        if let Some((is_accepted, proposal)) = verdict.zip(proposal) {
            self.walk.record(is_accepted);
            if is_accepted {
                self.scales.set_lambda(proposal.lambda);
            }
        }
        self.take_position_from_inner();
        Ok(())
    }

    fn adapt(&mut self, cx: &mut Context<'_>) -> Result<()> {
        self.walk.adapt();
        self.rescalings
            .iter_mut()
            .for_each(|rescale| rescale.walk.adapt());
        if let Some((moves, _)) = &mut self.moves {
            let x = &self.position[..self.scratch.len()];
            moves.adapt(&self.scales, x, cx.law)?;
            self.scales.draw_locals(cx.law, x, cx.rng)?;
        }
        match self.tuning {
            Tuning::Done => Ok(()),
            Tuning::ToCome => self.with_inner(cx, |inner, cx| inner.adapt(cx)),
        }
    }

    fn freeze(&mut self) {
        self.walk.freeze();
        self.rescalings
            .iter_mut()
            .for_each(|rescale| rescale.walk.freeze());
        self.moves.iter_mut().for_each(|(moves, _)| moves.freeze());
        self.inner.freeze();
    }

    fn refresh(&mut self, change: Change, cx: &mut Context<'_>) -> Result<bool> {
        let Some(priors) = cx
            .law
            .priors
            .filter(|priors| priors.are_like(&self.scales.priors))
        else {
            return Ok(false);
        };
        self.scales.priors.scales.copy_from_slice(&priors.scales);
        self.scales
            .priors
            .unscaled_ridge
            .clone_from(&priors.unscaled_ridge);
        // Every step takes up f's linear term.
        Ok(change == Change::Linear
            || self.with_inner(cx, |inner, cx| inner.refresh(change, cx))?)
    }

    fn state(&mut self, visit: &mut dyn FnMut(&mut [f64])) {
        visit(&mut self.position);
        self.scales.state(visit);
        self.inner.state(visit);
    }

    fn tallies(&mut self, visit: &mut dyn FnMut(&mut [f64])) {
        self.inner.tallies(visit);
    }

    fn divergences(&self) -> f64 {
        self.inner.divergences()
    }

    fn exposure(&self) -> Exposure {
        self.inner.exposure()
    }

    fn report(&self, law: Law<'_>, report: &mut ChainReport) -> Result<()> {
        self.inner.report(law, report)
    }
}

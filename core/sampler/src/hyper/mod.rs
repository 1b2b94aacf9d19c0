//! Unknown noise σ and unknown penalty λ. `docs/models.md` states each prior.

mod half_normal;
mod kernel;
mod separation;
mod slides;
mod views;

use crate::base::options::Method;
use crate::kernels::Kernel;
use crate::mode::{self, proper};
use crate::target::{Context, Target};
use crate::warmup::Pilot;
use crate::warmup::race::{self, Choice};
use csample_api::{Ability, Error, Result};
use kernel::{Hierarchy, Scales};

/// σ² ~ inverse-gamma(shape, scale), which is Jeffreys' prior when both are 0. f must be least squares with σ = 1.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs)]
pub struct Noise {
    pub shape: f64,
    pub scale: f64,
    /// Whether g acts on β/σ.
    pub scales_penalty: bool,
    pub rows: usize,
}

/// λ or λ² ~ gamma(shape, rate). g must be homogeneous of degree one, and is multiplied by λ.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs)]
pub struct Penalty {
    pub shape: f64,
    pub rate: f64,
    pub is_on_square: bool,
}

impl Penalty {
    /// The density of log λ is ∝ λ^power near 0.
    fn power(self) -> f64 {
        self.shape * if self.is_on_square { 2.0 } else { 1.0 }
    }

    /// Less the logarithm of that density.
    fn energy(self, lambda: f64) -> f64 {
        self.rate * lambda * if self.is_on_square { lambda } else { 1.0 }
            - self.power() * lambda.ln()
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Priors {
    noise: Option<Noise>,
    penalty: Option<Penalty>,
    /// The dimensions of the region, and of those, the ones that g penalises: the power of its normaliser.
    moving: f64,
    penalised: f64,
    is_cone: bool,
}

/// Whether g's slope is anywhere not zero, for each coordinate that can move.
pub fn penalised_coordinates(target: Target<'_>) -> Result<Vec<bool>> {
    let (mut x, mut slope) = (vec![1.0; target.dim()], vec![0.0; target.dim()]);
    target.g.bounds().inspect(|(_, upper)| {
        x.iter_mut()
            .zip(*upper)
            .filter(|pair| *pair.1 <= 0.0)
            .for_each(|(x, _)| *x = -1.0)
    });
    target.clamp(&mut x);
    target.g.subgradient(&x, &mut slope)?;
    Ok((0..x.len())
        .map(|i| slope[i] != 0.0 && !target.is_fixed_at(i))
        .collect())
}

impl Priors {
    pub fn new(
        target: Target<'_>,
        mut noise: Option<Noise>,
        penalty: Option<Penalty>,
    ) -> Result<Self> {
        let is_cone = target
            .g
            .bounds()
            .iter()
            .flat_map(|(lower, upper)| lower.iter().chain(*upper))
            .all(|&bound| bound == 0.0 || bound.is_infinite())
            && target
                .constraints
                .is_none_or(|constraints| constraints.is_cone());
        noise
            .iter_mut()
            .for_each(|noise| noise.scales_penalty &= !target.g.has(Ability::Flat));
        let equalities = target
            .constraints
            .map_or(&[][..], |constraints| &constraints.equalities);
        let moving = ((0..target.dim())
            .filter(|&i| !target.is_fixed_at(i))
            .count()
            - equalities.len()) as f64;
        let mut priors = Self {
            noise,
            penalty,
            moving,
            penalised: 0.0,
            is_cone,
        };
        if priors.scales_penalty() || penalty.is_some() {
            let (table, fix) = if penalty.is_some() {
                ("[lambda]", "give lambda a value")
            } else {
                ("[sigma]", "set scale_penalty = false")
            };
            let refuse = |cause: &str| Err(Error::invalid(table, format!("{cause}; {fix}")));
            let is_penalised = penalised_coordinates(target)?;
            let ties = |row: &Vec<f64>, kind: bool| {
                row.iter()
                    .zip(&is_penalised)
                    .any(|(&a, &own)| a != 0.0 && own == kind)
            };
            if !is_cone {
                return refuse(
                    "bounds or constraints other than 0 would change the prior's normaliser",
                );
            }
            let inequalities = target.constraints.into_iter().flat_map(|constraints| {
                (0..constraints.lower.len()).map(move |row| (constraints, row))
            });
            let mut is_mixed = inequalities.map(|(constraints, row)| {
                let mut kinds = [false; 2];
                constraints.for_each_entry(row, |i, _| {
                    kinds[usize::from(is_penalised[i])] |= !target.is_fixed_at(i)
                });
                kinds == [true; 2]
            });
            if is_mixed.any(|is_mixed| is_mixed)
                || equalities
                    .iter()
                    .any(|row| ties(row, true) && ties(row, false))
            {
                return refuse(
                    "a constraint that ties penalised coordinates to free ones would change the prior's normaliser",
                );
            }
            priors.penalised = (is_penalised.iter().filter(|&&own| own).count()
                - equalities.iter().filter(|row| ties(row, true)).count())
                as f64;
            if priors.penalised == 0.0 {
                return refuse("no coordinate is penalised");
            }
        }
        Ok(priors)
    }

    fn scales_penalty(&self) -> bool {
        self.noise.is_some_and(|noise| noise.scales_penalty)
    }

    /// The variables that follow the coordinates in a draw.
    pub fn names(&self) -> Vec<&'static str> {
        self.noise
            .map(|_| "sigma")
            .into_iter()
            .chain(self.penalty.map(|_| "lambda"))
            .collect()
    }

    pub fn count(&self) -> usize {
        usize::from(self.noise.is_some()) + usize::from(self.penalty.is_some())
    }

    /// Tunes a kernel at a guess of σ and λ, sees where they settle, and tunes again there until they stay.
    pub fn choose(self, method: Method, cx: &mut Context<'_>) -> Result<Choice> {
        const MOST_ROUNDS: usize = 6;
        const STEPS: usize = 60;
        let (base, dim) = (cx.target, cx.target.dim());
        let squares = if self.noise.is_some() {
            2.0 * base.evaluate(&vec![0.0; dim], &mut vec![0.0; dim])?
        } else {
            0.0
        };
        let rho = self.noise.map_or(1.0, |noise| {
            ((noise.rows as f64 + 2.0 * noise.shape) / (squares + 2.0 * noise.scale)).sqrt()
        });
        let lambda = self.penalty.map_or(1.0, |prior| {
            (prior.shape / prior.rate).powf(if prior.is_on_square { 0.5 } else { 1.0 })
        });
        let slides = self.slides(base)?;
        let (mut guess, mut round) = ([rho, lambda], 0);
        let (choice, kernel) = loop {
            let mut scales = Scales::new(self, guess[0], guess[1], dim);
            let inner = scales.view(base, |target| {
                cx.with_target(target, |cx| {
                    let anchor = mode::approach(cx)?;
                    proper::check(
                        Target {
                            f: base.f,
                            ..target
                        },
                        &anchor.x,
                    )?;
                    race::choose(
                        method,
                        &anchor,
                        race::Between::Scales(kernel::scales_work(base)),
                        cx,
                    )
                })
            })?;
            let (mut kernel, mut logs) = (
                Hierarchy::new(inner.kernel.fork(), scales, squares, slides.clone()),
                [0.0; 2],
            );
            for step in 0..2 * STEPS {
                kernel.step(cx)?;
                let now = [kernel.scales.rho, kernel.scales.lambda];
                logs = [0, 1].map(|k| {
                    logs[k]
                        + if step < STEPS {
                            0.0
                        } else {
                            (now[k] / guess[k]).ln() / STEPS as f64
                        }
                });
            }
            (guess, round) = ([0, 1].map(|k| guess[k] * logs[k].exp()), round + 1);
            if round == MOST_ROUNDS || logs.iter().all(|log| log.abs() < 0.25) {
                break (inner, kernel);
            }
        };
        let pilot = Pilot::new(Box::new(kernel)).finish(cx)?;
        let note = choice
            .note
            .map(|note| format!("{note}; then {}", self.names().join(" and ")));
        let step_work = pilot.step_work;
        Ok(Choice::from_pilot(choice.method, note, pilot).repeated(method, step_work))
    }
}

//! A Metropolis move of one of several scales, with its coefficients carried along.
//!
//! Where the prior holds a coefficient it should stretch with the scale, and where the data hold it, it should stay. So a
//! widening by eᵗ takes x to T·asinh(eᵗ·sinh(x/T)), where T is the width at which the data begin to hold x. These maps form a
//! group in t, and so the move is reversible with their Jacobian (Liu and Sabatti 2000).

use super::nearby::Nearby;
use super::rescale::{HOLDING_SHARE, LogWalk, dimension_among};
use crate::law::scales::Coordinates;
use crate::law::scales::several::{Part, Several};
use crate::law::{Context, Law, Scales};
use csample_api::Result;
use std::sync::Arc;

/// Past this many times T the map is a translation, to rounding.
const FAR: f64 = 40.0;

#[derive(Clone)]
enum Map {
    /// With 1/T for each coordinate.
    Soft(Arc<[f64]>),
    /// Equalities survive only a plain stretch, which has this dimension.
    Plain(f64),
    /// A penalty on differences leaves the mean to the data, so the stretch is about that.
    AboutTheMean,
}

#[derive(Clone)]
pub struct Carry {
    scale: usize,
    /// The scale's exponent in its parts' factor.
    power: f64,
    coordinates: Arc<[usize]>,
    map: Map,
    /// Whether a moved point may leave g's domain.
    may_leave: bool,
    pub walk: LogWalk,
}

/// The image of z under a widening by `ratio`, and the derivative there, in units of T.
fn soft_stretch(z: f64, ratio: f64) -> (f64, f64) {
    if z.abs() > FAR {
        return (z + z.signum() * ratio.ln(), 1.0);
    }
    let before = z.sinh();
    let after = ratio * before;
    (
        after.asinh(),
        ratio * ((1.0 + before * before) / (1.0 + after * after)).sqrt(),
    )
}

impl Carry {
    /// `None` if the scale has no coefficients that can be stretched by themselves.
    pub fn new(scale: usize, several: &Several, law: Law<'_>) -> Result<Option<Self>> {
        let is_its = |part: &Part| part.power_of(scale).is_some();
        let Some(power) = several.parts.iter().find_map(|part| part.power_of(scale)) else {
            return Ok(None);
        };
        let is_carried = several.span(law, is_its)?.support()?;
        let coordinates: Arc<[usize]> = (0..law.dim())
            .filter(|&i| is_carried[i] && !law.is_fixed_at(i))
            .collect();
        let has_terms = several.parts_of(scale).any(|part| part.term.is_some());
        let level = Vec::from_iter(is_carried.iter().map(|&is_carried| f64::from(is_carried)));
        let mut ignores_the_mean = has_terms;
        for part in several.parts_of(scale) {
            ignores_the_mean &= part
                .argument(law.terms, &level)?
                .iter()
                .all(|&entry| entry == 0.0);
        }
        let has_equalities = law
            .constraints
            .is_some_and(|constraints| !constraints.equalities.is_empty());
        let map = match law.constraints {
            Some(constraints) if has_equalities => match dimension_among(law, &is_carried) {
                Some(dimension) if constraints.is_cone() => Map::Plain(dimension),
                _ => return Ok(None),
            },
            _ if ignores_the_mean => Map::AboutTheMean,
            _ => Map::Soft(vec![0.0; coordinates.len()].into()),
        };
        let may_leave = has_terms || law.constraints.is_some();
        let walk = LogWalk::new((coordinates.len() as f64).sqrt());
        Ok(Some(Self {
            scale,
            power,
            coordinates,
            map,
            may_leave,
            walk,
        }))
    }

    /// The plain stretch of all of x with a scale, for data that fit nearly as well at any size. x must have no walls.
    pub fn of_all(scale: usize, several: &Several, law: Law<'_>) -> Result<Option<Self>> {
        Ok(Self::new(scale, several, law)?.map(|carry| Self {
            coordinates: (0..law.dim()).collect(),
            map: Map::Plain(law.dim() as f64),
            ..carry
        }))
    }

    /// Takes each T from f's curvature along its coordinate.
    pub fn adapt(&mut self, curvatures: &[f64]) {
        self.walk.adapt();
        if let Map::Soft(inverses) = &mut self.map {
            *inverses = self
                .coordinates
                .iter()
                .map(|&i| (HOLDING_SHARE * curvatures[i].max(0.0)).sqrt())
                .collect();
        }
    }

    /// Stretches x, and returns the logarithm of the Jacobian.
    fn stretch(&self, log_ratio: f64, x: &mut [f64]) -> f64 {
        let ratio = log_ratio.exp();
        let count = self.coordinates.len() as f64;
        let (centre, dimension) = match &self.map {
            Map::Plain(dimension) => (0.0, *dimension),
            Map::AboutTheMean => (
                self.coordinates.iter().map(|&i| x[i]).sum::<f64>() / count,
                count - 1.0,
            ),
            Map::Soft(inverses) => {
                let mut log_jacobian = 0.0;
                for (&i, &inverse) in self.coordinates.iter().zip(&**inverses) {
                    let (moved, derivative) = soft_stretch(inverse * x[i], ratio);
                    x[i] = if inverse > 0.0 {
                        moved / inverse
                    } else {
                        ratio * x[i]
                    };
                    log_jacobian += derivative.ln();
                }
                return log_jacobian;
            }
        };
        self.coordinates
            .iter()
            .for_each(|&i| x[i] = centre + ratio * (x[i] - centre));
        dimension * log_ratio
    }

    /// A series of tries. Returns whether x has moved. `cx.law` is at unit scales.
    pub fn step(
        &mut self,
        several: &Several,
        scales: &mut Scales,
        x: &mut [f64],
        cx: &mut Context<'_>,
    ) -> Result<bool> {
        /// The work of stretching a coordinate.
        const STRETCH_WORK: f64 = 50.0;
        let base = cx.law;
        let mut logs = scales.logs();
        let mut has_moved = false;
        // No carried scale is one of f's.
        scales.conditional(base, Coordinates::Plain, |law| {
            let f = Nearby::new(law, x);
            let energy_at = |x: &[f64], logs: &[f64]| {
                if self.may_leave && base.check_region(x).is_err() {
                    return Ok(f64::INFINITY);
                }
                Result::Ok(f.value(x)? + several.energy(base.terms, x, logs)?)
            };
            let mut energy = energy_at(x, &logs)?;
            for _ in 0..self.walk.begin(cx.rng) {
                let step = self.walk.draw_step(cx.rng);
                let (mut moved, mut moved_logs) = (x.to_vec(), logs.clone());
                moved_logs[self.scale] += step;
                let log_jacobian = self.stretch(-self.power * step, &mut moved);
                let moved_energy = energy_at(&moved, &moved_logs)?;
                if self
                    .walk
                    .accepts(log_jacobian, moved_energy - energy, cx.rng)
                {
                    x.copy_from_slice(&moved);
                    (logs, energy, has_moved) = (moved_logs, moved_energy, true);
                }
                cx.spend(base.evaluation_work() + STRETCH_WORK * self.coordinates.len() as f64)?;
            }
            Result::Ok(())
        })?;
        scales.set_logs(&logs);
        Ok(has_moved)
    }
}

//! Coordinates u in which some walls are infinitely far: a logarithm of the distance to one, or a logit between two.
//!
//! The law of u has the energy f(x(u)) + g(x(u)) − Σ log(dxᵢ/duᵢ). A density that vanishes or has a pole at a wall is
//! smooth there, and a scale's skew is gone.

use super::constraints::interval;
use super::density::Law;
use super::walls::BoxIndicator;
use csample_api::{Ability, Potential, Result, Rgo};
use csample_numeric::with_scratch;

/// A wall that is this many times as far as x is large stands for none, and a map from it would round x off.
const FAR: f64 = 1e4;

/// One coordinate's x as a function of u. Each rises.
#[derive(Clone, Copy, PartialEq)]
pub enum Map {
    Identity,
    /// x = wall + side·exp(side·u), where the side is ±1.
    Log {
        wall: f64,
        side: f64,
    },
    /// x = lower + (upper − lower)/(1 + exp(−u)).
    Logit {
        lower: f64,
        upper: f64,
    },
}

impl Map {
    /// The map that removes the walls near `x`.
    fn beyond((lower, upper): (f64, f64), x: f64) -> Self {
        let reach = FAR * x.abs().max((x - lower).min(upper - x).min(1.0));
        match (x - lower < reach, upper - x < reach) {
            (true, true) => Self::Logit { lower, upper },
            (true, false) => Self::Log {
                wall: lower,
                side: 1.0,
            },
            (false, true) => Self::Log {
                wall: upper,
                side: -1.0,
            },
            (false, false) => Self::Identity,
        }
    }

    pub fn natural(self, u: f64) -> f64 {
        match self {
            Self::Identity => u,
            Self::Log { wall, side } => wall + side * (side * u).exp(),
            // From the nearer wall, to keep the digits of the distance to it.
            Self::Logit { lower, upper } if u < 0.0 => lower + (upper - lower) / (1.0 + (-u).exp()),
            Self::Logit { lower, upper } => upper - (upper - lower) / (1.0 + u.exp()),
        }
    }

    pub fn free(self, x: f64) -> f64 {
        match self {
            Self::Identity => x,
            Self::Log { wall, side } => side * (side * (x - wall)).ln(),
            Self::Logit { lower, upper } => (x - lower).ln() - (upper - x).ln(),
        }
    }

    /// dx/du at x, and the derivative in u of its logarithm.
    pub fn jacobian(self, x: f64) -> (f64, f64) {
        match self {
            Self::Identity => (1.0, 0.0),
            Self::Log { wall, side } => (side * (x - wall), side),
            Self::Logit { lower, upper } => {
                let share = (x - lower) / (upper - lower);
                (share * (upper - x), 1.0 - 2.0 * share)
            }
        }
    }
}

#[derive(Clone, PartialEq)]
pub struct Chart {
    pub maps: Vec<Map>,
    /// The bounds of u.
    lower: Vec<f64>,
    upper: Vec<f64>,
}

impl Chart {
    pub fn new(maps: Vec<Map>, law: Law<'_>) -> Self {
        let ends = maps.iter().enumerate().map(|(i, map)| {
            let (lower, upper) = interval(law.g, i);
            (map.free(lower), map.free(upper))
        });
        let (lower, upper) = ends.unzip();
        Self { maps, lower, upper }
    }

    /// With a map for every coordinate that can have one, about the interior point `x`.
    pub fn widest(law: Law<'_>, x: &[f64]) -> Self {
        let map = |(i, is_mappable): (usize, bool)| match is_mappable {
            true => Map::beyond(interval(law.g, i), x[i]),
            false => Map::Identity,
        };
        Self::new(
            mappable(law).into_iter().enumerate().map(map).collect(),
            law,
        )
    }

    pub fn count_maps(&self) -> usize {
        self.maps
            .iter()
            .filter(|&&map| map != Map::Identity)
            .count()
    }

    /// Whether it can serve a law that a host has changed.
    pub fn suits(&self, law: Law<'_>) -> bool {
        let mappable = mappable(law);
        let is_kept = |(i, &map): (usize, &Map)| {
            let (lower, upper) = interval(law.g, i);
            map == Map::Identity
                || (mappable[i]
                    && (map.free(lower), map.free(upper)) == (self.lower[i], self.upper[i]))
        };
        self.maps.iter().enumerate().all(is_kept)
    }

    pub fn to_natural(&self, u: &[f64], x: &mut [f64]) {
        for ((x, &u), map) in x.iter_mut().zip(u).zip(&self.maps) {
            *x = map.natural(u);
        }
    }

    pub fn to_free(&self, x: &[f64], u: &mut [f64]) {
        for ((u, &x), map) in u.iter_mut().zip(x).zip(&self.maps) {
            *u = map.free(x);
        }
    }

    pub fn natural(&self, u: &[f64]) -> Vec<f64> {
        self.maps
            .iter()
            .zip(u)
            .map(|(map, &u)| map.natural(u))
            .collect()
    }

    pub fn free(&self, x: &[f64]) -> Vec<f64> {
        self.maps
            .iter()
            .zip(x)
            .map(|(map, &x)| map.free(x))
            .collect()
    }

    /// Lends the law of u. The constraints stand as they are, since they touch no coordinate that has a map.
    pub fn lend<T>(&self, law: Law<'_>, work: impl FnOnce(Law<'_>) -> T) -> T {
        if self.count_maps() == 0 {
            return work(law);
        }
        let pulled_back = PulledBack { chart: self, law };
        let walls = BoxIndicator::new(law.dim(), Some((&self.lower, &self.upper)));
        let g: &dyn Rgo = if law.is_flat() { &walls } else { &pulled_back };
        work(law.with_f(&pulled_back).with_g(g))
    }
}

/// A map would bend a constraint or a term on its coordinate, and needs g's value and slope to pass through it.
fn mappable(law: Law<'_>) -> Vec<bool> {
    let has_slope = law.is_flat() || (law.g.has(Ability::Value) && law.g.has(Ability::Subgradient));
    let mut mappable = Vec::from_iter(
        (0..law.dim()).map(|i| has_slope && law.terms.is_empty() && !law.cannot_move(i)),
    );
    if let Some(constraints) = law.constraints {
        constraints
            .normals
            .for_each(|i, _, entry| mappable[i] &= entry == 0.0);
        for &(i, _) in constraints
            .equalities
            .iter()
            .flat_map(|equality| &equality.row)
        {
            mappable[i] = false;
        }
    }
    mappable
}

/// f with the Jacobian, and g, as functions of u.
struct PulledBack<'a> {
    chart: &'a Chart,
    law: Law<'a>,
}

impl PulledBack<'_> {
    fn at<T>(&self, u: &[f64], work: impl FnOnce(&[f64]) -> T) -> T {
        with_scratch(u.len(), |x| {
            self.chart.to_natural(u, x);
            work(x)
        })
    }
}

impl Potential for PulledBack<'_> {
    fn dim(&self) -> usize {
        self.law.dim()
    }

    fn value_and_gradient(&self, u: &[f64], gradient: &mut [f64]) -> Result<f64> {
        self.at(u, |x| {
            let mut value = self.law.evaluate(x, gradient)?;
            if value == f64::INFINITY {
                return Ok(value);
            }
            for (i, map) in self
                .chart
                .maps
                .iter()
                .enumerate()
                .filter(|(_, map)| **map != Map::Identity)
            {
                let (stretch, log_slope) = map.jacobian(x[i]);
                value -= stretch.ln();
                gradient[i] = stretch * gradient[i] - log_slope;
            }
            Ok(value)
        })
    }

    fn cost(&self) -> Option<f64> {
        self.law.f.cost()
    }
}

impl Rgo for PulledBack<'_> {
    fn dim(&self) -> usize {
        self.law.dim()
    }

    fn has_oracle(&self) -> bool {
        false
    }

    fn has(&self, ability: Ability) -> bool {
        matches!(ability, Ability::Value | Ability::Subgradient)
    }

    fn value(&self, u: &[f64]) -> Result<f64> {
        self.at(u, |x| {
            if x.iter().all(|x| x.is_finite()) {
                self.law.g.value(x)
            } else {
                Ok(f64::INFINITY)
            }
        })
    }

    fn subgradient(&self, u: &[f64], slope: &mut [f64]) -> Result<()> {
        self.at(u, |x| {
            self.law.g.subgradient(x, slope)?;
            for ((slope, &x), map) in slope.iter_mut().zip(x).zip(&self.chart.maps) {
                *slope *= map.jacobian(x).0;
            }
            Ok(())
        })
    }

    fn bounds(&self) -> Option<(&[f64], &[f64])> {
        Some((&self.chart.lower, &self.chart.upper))
    }
}

#[test]
fn each_map_has_its_inverse_and_its_jacobian() {
    let maps = [
        Map::Identity,
        Map::Log {
            wall: 2.0,
            side: 1.0,
        },
        Map::Log {
            wall: 2.0,
            side: -1.0,
        },
        Map::Logit {
            lower: -1.0,
            upper: 3.0,
        },
    ];
    let rng = &mut csample_api::Random::new(1, 0);
    for map in maps.into_iter().cycle().take(200) {
        let u = 2.0 * rng.normal();
        let slope = |of: &dyn Fn(f64) -> f64| (of(u + 1e-5) - of(u - 1e-5)) / 2e-5;
        let (stretch, log_slope) = map.jacobian(map.natural(u));
        assert!((map.free(map.natural(u)) - u).abs() < 1e-9);
        assert!((slope(&|u| map.natural(u)) / stretch - 1.0).abs() < 1e-6);
        assert!((slope(&|u| map.jacobian(map.natural(u)).0.ln()) - log_slope).abs() < 1e-6);
    }
}

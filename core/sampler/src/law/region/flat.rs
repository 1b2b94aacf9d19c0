//! The flat on which some equalities hold.

use super::rows::{Condition, Row, Source, value};
use csample_api::Random;
use csample_numeric::echelon::Echelon;

/// A row's size along the flat is measured on this many random directions.
const PROBES: usize = 4;
/// A row depends on others if less than this share of it is left. It is a few hundred roundings, and well under the
/// ratio of a width of 10⁻⁸ to one of 10³, which is the angle between two walls of such a region.
const DEPENDENT: f64 = 1e-13;
/// Equalities agree if they differ by less than this share of their terms, as numbers written with ten digits do.
pub const AGREEMENT: f64 = 1e-10;

/// Why a region has no reduced form.
#[derive(Debug, PartialEq)]
pub enum Failure {
    /// These cannot all hold.
    Empty(Vec<Source>),
    /// The solver could not tell whether these leave room.
    Undecided(Vec<Source>),
    TooLarge,
}

pub struct Flat<'a> {
    pub equalities: Vec<&'a Condition>,
    pub echelon: Echelon,
    probes: Vec<Vec<f64>>,
}

impl<'a> Flat<'a> {
    pub fn new(
        equalities: impl IntoIterator<Item = &'a Condition>,
        units: &[f64],
    ) -> Result<Self, Failure> {
        Self::to_within(equalities, units, DEPENDENT)
    }

    /// With rows that are dependent to within this share.
    pub fn to_within(
        equalities: impl IntoIterator<Item = &'a Condition>,
        units: &[f64],
        tolerance: f64,
    ) -> Result<Self, Failure> {
        let equalities: Vec<&Condition> = equalities.into_iter().collect();
        let rows: Vec<&Row> = equalities.iter().map(|equality| &equality.row).collect();
        let echelon = Echelon::revealing(&rows, units, tolerance).ok_or(Failure::TooLarge)?;
        let mut rng = Random::new(0, 0);
        let mut next = || (1.0 + rng.uniform()).copysign(rng.uniform() - 0.5);
        let probes = (0..PROBES)
            .map(|_| echelon.null_vector(&mut next))
            .collect();
        Ok(Self {
            equalities,
            echelon,
            probes,
        })
    }

    /// The equalities that the others do not imply, in order.
    pub fn independent(&self) -> Vec<Condition> {
        let mut rows: Vec<usize> = self.echelon.independent().collect();
        rows.sort_unstable();
        rows.into_iter()
            .map(|row| self.equalities[row].clone())
            .collect()
    }

    /// A direction along the flat, which is zero only if the flat is a point.
    pub fn direction(&self) -> &[f64] {
        &self.probes[0]
    }

    /// How much a row changes in a typical step along the flat; zero if it is constant.
    pub fn variation(&self, row: &[(usize, f64)]) -> f64 {
        let mut change = 0.0_f64;
        let mut terms = 0.0_f64;
        for probe in &self.probes {
            change = change.max(value(row, probe).abs());
            terms = terms.max(row.iter().map(|&(j, a)| (a * probe[j]).abs()).sum());
        }
        if change > DEPENDENT * terms {
            change
        } else {
            0.0
        }
    }

    fn residuals(&self, x: &[f64]) -> Vec<f64> {
        self.equalities
            .iter()
            .map(|equality| -equality.slack(x))
            .collect()
    }

    /// Moves `x` onto the flat. A second step of refinement makes each row hold to the rounding of its own terms.
    pub fn settle(&self, x: &mut [f64]) {
        for _ in 0..2 {
            let correction = self.echelon.solve(&self.residuals(x));
            x.iter_mut()
                .zip(correction)
                .for_each(|(x, change)| *x += change);
        }
    }

    /// How far rounding leaves each coordinate of a settled `x` from the flat.
    pub fn errors(&self, x: &[f64]) -> Vec<f64> {
        let rounding = |equality: &&Condition| f64::EPSILON * equality.terms(x);
        self.echelon
            .solution_errors(&self.equalities.iter().map(rounding).collect::<Vec<_>>())
    }

    /// Equalities that contradict each other, if each may be off by `error` near `x`.
    pub fn clash(&self, x: &[f64], error: impl Fn(&Condition) -> f64) -> Option<Vec<Source>> {
        let residuals = self.residuals(x);
        let each = self.equalities.iter().zip(&residuals);
        let errors: Vec<f64> = each
            .map(|(equality, residual)| error(equality) + AGREEMENT * residual.abs())
            .collect();
        let row = self.echelon.inconsistent_row(&residuals, &errors)?;
        Some(self.sources(&self.echelon.cancelling_weights(|i| f64::from(i == row))))
    }

    /// The sources of the equalities that have a weight.
    pub fn sources(&self, weights: &[f64]) -> Vec<Source> {
        let each = self.equalities.iter().zip(weights);
        let mut sources: Vec<Source> = each
            .filter(|(_, weight)| **weight != 0.0)
            .map(|(condition, _)| condition.source)
            .collect();
        sources.sort_unstable();
        sources.dedup();
        sources
    }
}

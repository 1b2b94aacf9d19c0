//! A walk's state: how it is built, and how it is put at a point.

use super::flight::Ball;
use super::point::{Field, Point};
use super::rounding::Rounding;
use super::table::Table;
use crate::base::cost::Forecast;
use crate::law::zero_density;
use crate::law::{Context, Law, is_linear, refusal};
use crate::mode::Anchor;
use crate::updates::hamiltonian::integrator::Transitions;
use crate::updates::hamiltonian::split::Slope;
use csample_api::{Ability, Result};
use csample_numeric::vector::Buffer;
use std::sync::Arc;

/// The table has the square of the facets' number, and rounding takes the cube. In few dimensions both grow only in
/// proportion, so there may be more facets, up to this many numbers in all their normals.
const MAX_FACETS: usize = 12_000;
const MAX_NUMBERS: usize = 9_000_000;
/// The mean duration of a flight, at a speed of one standard deviation in each direction. Each is from half of this to
/// one and a half times it.
pub(super) const DURATION: f64 = 2.8;
/// The same in few dimensions, where a flight has crossed the region sooner.
const SHORT_DURATION: f64 = 2.4;
const FEW_DIMENSIONS: f64 = 50.0;
/// Kinks are smoothed with γ = this · step size · variance.
const SMOOTHING: f64 = 0.7;
/// The start goes this share of the way from a point inside to the wall that hides the mean.
const START_SHARE: f64 = 0.9;

#[derive(Clone)]
pub struct Billiard {
    pub(super) table: Arc<Table>,
    pub(super) offsets: Buffer,
    /// `None` if f + g is constant on the region, so that nothing kicks.
    pub(super) field: Option<Field>,
    pub(super) duration: f64,
    pub(super) step_size: f64,
    pub(super) free_time: f64,
    pub(super) current: Point,
    pub(super) end: Point,
    pub(super) ball: Ball,
    pub(super) dim: usize,
    /// `None` after warm-up.
    pub(super) warm_up: Option<WarmUp>,
    pub(super) transitions: Transitions,
    /// Flights are this many times as short as they were tuned to be.
    pub(super) narrowing: f64,
}

/// The flights since the ball's hits were last cleared.
#[derive(Clone, Copy)]
pub(super) struct WarmUp {
    pub(super) flights: f64,
    pub(super) time: f64,
    /// False once that is done, or if a host may move the law towards any wall.
    pub(super) may_prune: bool,
    pub(super) is_centred: bool,
}

pub(super) fn is_uniform(law: Law<'_>) -> bool {
    let has_no_slope = law
        .f
        .quadratic()
        .is_some_and(|f| f.linear.iter().all(|&b| b == 0.0));
    law.g.has(Ability::Flat) && has_no_slope && is_linear(law.f)
}

impl Billiard {
    pub fn forecast(law: Law<'_>) -> Result<Forecast> {
        let has = |ability| law.g.has(ability);
        let has_slope = has(Ability::Subgradient) || has(Ability::Prox);
        if !(has(Ability::Flat) || has(Ability::Value) && has_slope) {
            return Err(refusal(
                "billiard",
                "needs g's `value` ability, and its `subgradient` or `prox`",
            ));
        }
        let (dimension, facets) = match law.constraints {
            Some(constraints) => (
                constraints.dimension(),
                law.dim() - constraints.fixed_count() + constraints.lower.len(),
            ),
            None => (law.dim(), law.dim()),
        };
        if facets > MAX_FACETS.max(MAX_NUMBERS / dimension.max(1)) || law.is_fixed() {
            return Err(refusal(
                "billiard",
                &format!("needs from 1 to {MAX_FACETS} rows and coordinates that move"),
            ));
        }
        let kick = (!is_uniform(law)).then(|| law.evaluation_work());
        Ok(Forecast::billiard(dimension, facets, kick))
    }

    pub fn new(anchor: &Anchor, is_law_fixed: bool, cx: &mut Context<'_>) -> Result<Self> {
        let law = cx.law;
        let table = Table::new(Rounding::new(anchor, cx)?, is_law_fixed, law)?;
        let dimension = table.frame.dimension as f64;
        let mut kernel = Self {
            offsets: table.offsets(law),
            field: (!is_uniform(law)).then(|| Field::new(law.dim(), &table)),
            duration: if dimension < FEW_DIMENSIONS {
                SHORT_DURATION
            } else {
                DURATION
            },
            step_size: dimension.sqrt().recip(),
            free_time: dimension.recip(),
            current: Point::new(&anchor.x, &table),
            end: Point::new(&anchor.x, &table),
            ball: Ball::new(&table),
            table: Arc::new(table),
            dim: law.dim(),
            warm_up: Some(WarmUp {
                flights: 0.0,
                time: 0.0,
                may_prune: is_law_fixed,
                is_centred: false,
            }),
            transitions: Transitions::default(),
            narrowing: 1.0,
        };
        kernel.smooth(law)?;
        kernel.move_to_end(law)?;
        Ok(kernel)
    }

    /// Rounds off g's kinks to suit the step size.
    pub(super) fn smooth(&mut self, law: Law<'_>) -> Result<()> {
        if let Some(field) = self.field.as_mut().filter(|_| !law.g.has(Ability::Flat)) {
            let frame = &self.table.frame;
            let widths = frame.variable_widths(&self.table.sds);
            let variances: Vec<f64> = widths[..self.dim].iter().map(|sd| sd * sd).collect();
            field.slope = Some(Slope::new(
                law,
                &frame.origin[..self.dim],
                &variances,
                SMOOTHING * self.step_size,
            )?);
        }
        Ok(())
    }

    /// Derives the rest of the current point from its x.
    pub(super) fn settle(&mut self, law: Law<'_>) -> Result<()> {
        self.end.x.copy_from_slice(&self.current.x);
        self.move_to_end(law)
    }

    /// Makes `end.x` the position. A failure leaves the position as it was.
    pub(super) fn move_to_end(&mut self, law: Law<'_>) -> Result<()> {
        let end = &mut self.end;
        self.table.frame.locate(&end.x[..self.dim], &mut end.facets);
        self.table.frame.lift(&mut end.facets);
        if let Some(field) = &mut self.field {
            field.evaluate(&self.table, law, end)?;
        }
        if end.energy == f64::INFINITY {
            return Err(zero_density(&end.x[..self.dim]));
        }
        std::mem::swap(&mut self.current, end);
        Ok(())
    }

    /// Moves to the law's mean, or as near as the walls allow. A chain that starts in a corner bounces for long.
    pub(super) fn go_to_mean(&mut self, law: Law<'_>) -> Result<()> {
        let frame = &self.table.frame;
        let y = &self.current.facets;
        let (lower, upper) = frame.intervals(law);
        let outside_share = |k: usize| 0.0_f64.max(lower[k]).min(upper[k]) / y[k];
        let hidden = (0..y.len()).map(outside_share).fold(0.0, f64::max);
        let kept = if hidden > 0.0 {
            1.0 - START_SHARE * (1.0 - hidden)
        } else {
            0.0
        };
        frame.position(
            &Vec::from_iter(y.iter().map(|y| kept * y)),
            &mut self.end.x[..self.dim],
        );
        match law.check_position(&self.end.x[..self.dim]) {
            Ok(()) => self.move_to_end(law),
            Err(_) => Ok(()),
        }
    }

    /// Stops watching the walls that are not in the way of warm-up's flights.
    pub(super) fn prune(&mut self, flights: f64, law: Law<'_>) {
        let table = self.table.pruned(&self.ball.hits, flights, &self.offsets);
        self.offsets = table.offsets(law);
        self.ball = Ball::new(&table);
        self.current = Point::new(&self.current.x, &table);
        self.end = self.current.clone();
        self.table = Arc::new(table);
    }
}

//! f + g on a frame, as the rounding sees it: a term for each facet, and a quadratic in the free ones for the rest.

use crate::law::{Context, DiagonalQuadratic, Frame, Law};
use crate::mode::Anchor;
use crate::updates::hamiltonian::split::Slope;
use csample_api::{Ability, Result};
use csample_numeric::linalg::eigen;
use csample_numeric::vector::Buffer;
use faer::{Col, Mat};

/// So little smoothing leaves g's own slope.
const SLIGHT_SMOOTHING: f64 = 1e-6;
/// A secant of an f that is not quadratic goes this share of the way to the farther end of its chord, and at most this
/// many of the anchor's standard deviations.
const SECANT_SHARE: f64 = 0.1;

/// ½·zᵀ·hessian·z + gradient·z, in the free facets z.
pub struct Coupling {
    pub hessian: Mat<f64>,
    pub gradient: Col<f64>,
}

pub struct Energy<'a> {
    frame: &'a Frame,
    /// Each facet has the energy ½·curvature·y² + slope·y from a diagonal f.
    curvatures: Vec<f64>,
    slopes: Vec<f64>,
    /// `None` for a flat g.
    of_g: Option<Slope>,
    /// Any other f, to second order about the anchor.
    pub coupling: Option<Coupling>,
    x: Buffer,
    gradient: Buffer,
}

impl<'a> Energy<'a> {
    pub fn new(frame: &'a Frame, anchor: &Anchor, cx: &mut Context<'_>) -> Result<Self> {
        let law = cx.law;
        let of_g = match (law.g.has(Ability::Flat), law.g.has(Ability::Subgradient)) {
            (true, _) => None,
            (false, true) => Some(Slope::unsmoothed(law.dim())),
            (false, false) => Some(Slope::new(
                law,
                &anchor.x,
                &anchor.variances,
                SLIGHT_SMOOTHING,
            )?),
        };
        let mut energy = Self {
            frame,
            curvatures: vec![0.0; frame.facets],
            slopes: vec![0.0; frame.facets],
            of_g,
            coupling: None,
            x: Buffer::zeros(law.dim()),
            gradient: Buffer::zeros(law.dim()),
        };
        match DiagonalQuadratic::of(law.f) {
            Some(f) => {
                frame.share_curvatures(&f.curvatures, &mut energy.curvatures);
                frame.share(&f.gradient(&frame.origin), &mut energy.slopes);
            }
            None => energy.coupling = Some(secants(frame, anchor, cx)?),
        }
        Ok(energy)
    }

    /// The slope of each facet's term at its own entry of `y`. This is exact for a g that is a sum over coordinates.
    pub fn facet_slopes(&mut self, law: Law<'_>, y: &[f64], slopes: &mut [f64]) -> Result<()> {
        match &self.of_g {
            Some(of_g) => {
                let dim = law.dim();
                self.frame.position(y, &mut self.x[..dim]);
                law.move_inside(&mut self.x[..dim]);
                of_g.at_with(pulp::Scalar::new(), law, &self.x, &mut self.gradient)?;
                self.frame.share(&self.gradient[..dim], slopes);
            }
            None => slopes.fill(0.0),
        }
        for (k, slope) in slopes.iter_mut().enumerate() {
            *slope += self.curvatures[k] * y[k] + self.slopes[k];
        }
        Ok(())
    }
}

/// f's Hessian by a secant along each free direction from the anchor, which is exact for a quadratic.
fn secants(frame: &Frame, anchor: &Anchor, cx: &mut Context<'_>) -> Result<Coupling> {
    let law = cx.law;
    let size = frame.dimension;
    let is_quadratic = law.f.quadratic().is_some();
    let (lower, upper) = frame.intervals(law);
    let mut at = vec![0.0; frame.facets];
    frame.locate(&anchor.x, &mut at);
    frame.lift(&mut at);
    let in_free = |gradient: &[f64]| {
        let mut shares = vec![0.0; frame.facets];
        frame.share(gradient, &mut shares);
        frame.gather(&mut shares);
        Col::from_fn(size, |k| shares[k])
    };
    let gradient = in_free(&anchor.gradient);
    let mut hessian = Mat::zeros(size, size);
    let mut x = anchor.x.clone();
    let mut moved_gradient = anchor.gradient.clone();
    for k in 0..size {
        let mut direction = vec![0.0; frame.facets];
        direction[k] = 1.0;
        frame.lift(&mut direction);
        let rates = frame.variable_widths(&direction);
        let sds = rates
            .iter()
            .zip(&anchor.variances)
            .map(|(rate, variance)| variance.sqrt() / rate);
        let sd = sds.fold(f64::INFINITY, f64::min);
        let room = |side: f64| {
            let wall = |j: usize| {
                if side * direction[j] > 0.0 {
                    upper[j]
                } else {
                    lower[j]
                }
            };
            let moving = (0..frame.facets).filter(|&j| direction[j] != 0.0);
            moving
                .map(|j| side * (wall(j) - at[j]) / direction[j])
                .fold(sd, f64::min)
        };
        let side = if room(1.0) >= room(-1.0) { 1.0 } else { -1.0 };
        let step = if is_quadratic {
            sd.max(1.0)
        } else {
            SECANT_SHARE * side * room(side)
        };
        let y: Vec<f64> = at
            .iter()
            .zip(&direction)
            .map(|(at, rate)| at + step * rate)
            .collect();
        frame.position(&y, &mut x);
        if step.is_normal() && law.evaluate(&x, &mut moved_gradient)?.is_finite() {
            hessian
                .col_mut(k)
                .copy_from((in_free(&moved_gradient) - &gradient) / step);
        }
        cx.spend(law.evaluation_work() + 3.0 * frame.work())?;
    }
    hessian = 0.5 * (&hessian + hessian.transpose());
    if !is_quadratic && let Some((axes, values)) = eigen(hessian.as_ref()) {
        hessian =
            &axes * Col::from_fn(size, |k| values[k].max(0.0)).as_diagonal() * axes.transpose();
    }
    let gradient = gradient - &hessian * Col::from_fn(size, |k| at[k]);
    Ok(Coupling { hessian, gradient })
}

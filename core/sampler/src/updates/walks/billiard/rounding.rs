//! The mean and covariance of a law on a region, by expectation propagation (Braunstein, Muntoni and Pagnani 2017).
//!
//! Each facet's walls and energy are replaced by a Gaussian site exp(s·y − ½·d·y²), which is fitted so that the
//! facet has the moments that it would have under the other sites and its own true factor. The fit only shapes the
//! velocities, so its error costs speed and never bears on the law.

use super::energy::{Coupling, Energy};
use crate::base::cost;
use crate::law::{Context, DiagonalQuadratic, Frame, refusal, region_of};
use crate::mode::Anchor;
use csample_api::{Error, Result};
use csample_numeric::linalg::lower_gram;
use csample_numeric::univariate::tilted::{self, Moments};
use faer::{Col, Mat, Side};

/// The walk does not follow the frame's axes, so they can be chosen more for sparsity than for their angles.
const PIVOT_SHARE: f64 = 0.1;
const MAX_SWEEPS: usize = 200;
/// The fit ends once no facet's mean is off by this many standard deviations, nor the log of its variance by this.
const TOLERANCE: f64 = 0.15;
/// Among many facets each is nearly matched long before the whole is, so a sweep must also widen none by this factor,
/// nor narrow them by it on average.
const SETTLED_GROWTH: f64 = 1.15;
/// All sites move at once, so each goes only this share of the way. Many walls that hide each other all come into
/// play together, and all go out again, so the share is halved at each such swing, down to a limit.
const DAMPING: f64 = 0.85;
const MIN_DAMPING: f64 = 0.1;
/// A sweep narrows a facet's variance by at most this factor, so that the normal equations stay well conditioned.
const MAX_NARROWING: f64 = 1e6;
/// Quadrature narrows a cavity by up to this share. Summed over thousands of far walls, that would pass for a near one.
const QUADRATURE_ERROR: f64 = 0.01;
/// What is left of a facet's precision without its site is rounding below this share.
const MIN_CAVITY: f64 = 1e-12;
/// These shares of the diagonal are added in turn to a precision that rounding has left indefinite.
const JITTERS: [f64; 4] = [0.0, 1e-12, 1e-8, 1e-4];

/// A Gaussian on a frame: y = mean + rootᵀ·u, for a standard normal u.
pub struct Rounding {
    pub frame: Frame,
    pub mean: Col<f64>,
    /// A column for each facet.
    pub root: Mat<f64>,
}

struct Site {
    precision: f64,
    shift: f64,
}

fn unrounded() -> Error {
    refusal(
        "billiard",
        "could not round the region: the law is improper, or its widths are out of range",
    )
}

impl Rounding {
    pub fn new(anchor: &Anchor, cx: &mut Context<'_>) -> Result<Self> {
        let law = cx.law;
        let region = region_of(law)?;
        let is_inside = region.is_within_bounds(&region.inside, law);
        let centre = if is_inside { &region.inside } else { &anchor.x }.clone();
        let curvatures = DiagonalQuadratic::of(law.f).map_or(Vec::new(), |f| f.curvatures);
        let widths = region.widths(&centre, &curvatures, law);
        let mut rounding = Self::on(Frame::new(region, &centre, &widths, PIVOT_SHARE, law)?);
        rounding.fit(anchor, cx)?;
        rounding.reframed(cx)
    }

    /// The standard normal law of the free facets.
    fn on(frame: Frame) -> Self {
        let mut root = Mat::identity(frame.dimension, frame.facets);
        frame
            .basis
            .for_each(|k, tied, rate| root[(k, frame.dimension + tied)] = rate);
        Self {
            mean: Col::zeros(frame.facets),
            root,
            frame,
        }
    }

    pub fn sds(&self) -> Vec<f64> {
        self.root
            .col_iter()
            .map(|column| column.squared_norm_l2().sqrt())
            .collect()
    }

    fn fit(&mut self, anchor: &Anchor, cx: &mut Context<'_>) -> Result<()> {
        let law = cx.law;
        let Self { frame, mean, root } = self;
        let (lower, upper) = frame.intervals(law);
        let mut energy = Energy::new(frame, anchor, cx)?;
        let mut coupling = energy.coupling.take();
        // A facet's unit is its width, so these sites give about Dikin's ellipsoid.
        let mut sites: Vec<Site> = (0..frame.facets)
            .map(|_| Site {
                precision: 1.0,
                shift: 0.0,
            })
            .collect();
        let mut sds = vec![0.0; frame.facets];
        let mut is_growing = true;
        let (mut damping, mut last_swing) = (DAMPING, 0.0);

        for _ in 0..MAX_SWEEPS {
            *mean = whiten(root, &sites, coupling.as_mut())?;
            cx.spend(cost::rounding_sweep(frame.dimension, frame.facets))?;

            // The rest is in each facet's standard units, t = (y − mean)/sd.
            let settled = SETTLED_GROWTH.ln() * damping / DAMPING;
            let (mut swing, count) = (0.0, sds.len() as f64);
            is_growing = false;
            for (sd, column) in sds.iter_mut().zip(root.col_iter()) {
                let before = std::mem::replace(sd, column.squared_norm_l2().sqrt());
                let growth = (*sd / before).ln();
                is_growing |= growth > settled;
                swing += if growth.is_finite() {
                    growth / count
                } else {
                    0.0
                };
            }
            if swing < -settled && last_swing > 0.0 {
                damping = MIN_DAMPING.max(0.5 * damping);
            }
            last_swing = swing;
            let cavity = |k: usize| Site {
                precision: (1.0 - sites[k].precision * sds[k] * sds[k]).max(MIN_CAVITY),
                shift: (sites[k].precision * mean[k] - sites[k].shift) * sds[k],
            };
            let cavities: Vec<Site> = (0..sds.len()).map(cavity).collect();
            let standard = |bounds: &[f64]| {
                Vec::from_iter((0..sds.len()).map(|k| (bounds[k] - mean[k]) / sds[k]))
            };
            let mut y = vec![0.0; sds.len()];
            let tilted = tilted::moments(&standard(&lower), &standard(&upper), |t, slopes| {
                (0..t.len()).for_each(|k| y[k] = mean[k] + sds[k] * t[k]);
                energy.facet_slopes(law, &y, slopes)?;
                for (k, cavity) in cavities.iter().enumerate() {
                    slopes[k] = sds[k] * slopes[k] + cavity.precision * t[k] - cavity.shift;
                }
                Ok(())
            })?;
            let is_matched =
                |moments: &Moments| moments.mean.abs().max(moments.variance.ln().abs()) < TOLERANCE;
            if !is_growing && swing > -settled && tilted.iter().all(is_matched) {
                break;
            }
            for (k, site) in sites.iter_mut().enumerate() {
                site.approach(tilted[k], &cavities[k], (mean[k], sds[k]), damping);
            }
        }
        if is_growing { Err(unrounded()) } else { Ok(()) }
    }

    /// The same Gaussian on the frame that suits its widths, about its mean.
    fn reframed(self, cx: &mut Context<'_>) -> Result<Self> {
        let old = &self.frame;
        let mut centre = vec![0.0; cx.law.dim()];
        old.position(&Vec::from_iter(self.mean.iter().copied()), &mut centre);
        let frame = Frame::new(
            old.region.clone(),
            &centre,
            &old.variable_widths(&self.sds()),
            PIVOT_SHARE,
            cx.law,
        )?;
        let mut root = Mat::zeros(frame.dimension, frame.facets);
        for (new, old) in frame
            .members
            .iter()
            .zip(&old.members)
            .filter(|(new, _)| new.ratio != 0.0)
        {
            root.col_mut(new.facet)
                .copy_from(old.ratio / new.ratio * self.root.col(old.facet));
        }
        Ok(Self {
            mean: Col::zeros(frame.facets),
            root,
            frame,
        })
    }
}

impl Site {
    /// Moves towards the site that gives the cavity these moments. They and the cavity are in standard units.
    fn approach(&mut self, tilted: Moments, cavity: &Site, (mean, sd): (f64, f64), damping: f64) {
        let narrowing = tilted.variance.recip().min(MAX_NARROWING);
        let precision = (narrowing - (1.0 + QUADRATURE_ERROR) * cavity.precision).max(0.0);
        let shift = tilted.mean * (precision + cavity.precision) - cavity.shift;
        if shift.is_finite() {
            let precision = precision / (sd * sd);
            self.precision += damping * (precision - self.precision);
            self.shift += damping * (shift / sd + precision * mean - self.shift);
        }
    }
}

/// Changes u, in the root and the coupling, so that it is standard under the sites. Returns the facets' mean.
///
/// Widths span too many orders of magnitude for one factorisation, but each sweep only corrects the last.
fn whiten(
    root: &mut Mat<f64>,
    sites: &[Site],
    coupling: Option<&mut Coupling>,
) -> Result<Col<f64>> {
    let weights = Col::from_fn(sites.len(), |k| sites[k].precision.sqrt());
    let mut precision = lower_gram((&*root * weights.as_diagonal()).transpose(), 1.0);
    if let Some(coupling) = &coupling {
        precision += &coupling.hessian;
    }
    let factorise = |jitter: f64| {
        (0..precision.nrows()).for_each(|k| precision[(k, k)] *= 1.0 + jitter);
        precision.llt(Side::Lower).ok()
    };
    let factor = JITTERS
        .into_iter()
        .find_map(factorise)
        .ok_or_else(unrounded)?;
    factor.L().solve_lower_triangular_in_place(root.as_mut());
    let mut centre = &*root * Col::from_fn(sites.len(), |k| sites[k].shift);
    if let Some(Coupling { hessian, gradient }) = coupling {
        factor.L().solve_lower_triangular_in_place(hessian.as_mut());
        factor
            .L()
            .solve_lower_triangular_in_place(hessian.as_mut().transpose_mut());
        factor
            .L()
            .solve_lower_triangular_in_place(gradient.as_mut());
        centre -= &*gradient;
    }
    let mean = root.transpose() * centre;
    if mean.is_all_finite() {
        Ok(mean)
    } else {
        Err(unrounded())
    }
}

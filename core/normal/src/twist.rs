//! Proposals for probabilities, which also follow the curvature of the later steps' masses.
//!
//! The minimax tilt takes each later log mass to first order at the saddle. Here it is taken to second order, as in efficient
//! importance sampling (Richard and Zhang 2007). Then a step's proposal is narrower, and its mean moves with the steps before it.
//! The weights vary far less, but have no bound, so they cannot serve for rejection.

use crate::factor::Factor;
use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::{Accum, Mat, Par, Side};

/// Keeps a site's precision finite for a step that is pinned.
const MAX_DEFICIT: f64 = 1.0 - 1e-8;
/// A narrow proposal has large weights in its tails, which few points miss, and then the stated error is too small. With this cap on its
/// precision, and this floor for each unit of variance that it gives up, two errors cover the truth in 95% of problems with known answers.
const MAX_PRECISION: f64 = 1.3;
const UNSEEN_IN_A_TAIL: f64 = 0.6;
/// A log mass is less curved on its far side than at the saddle. Where many steps feel that, this share of their curvature is left out.
const DAMPING: f64 = 0.3;
const MANY_BENDS: f64 = 3.0;
/// A step whose variance is over this is as far from a parabola as any.
const BENT_VARIANCE: f64 = 0.3;

/// Where the saddle puts each step.
#[derive(Clone)]
pub struct Path {
    pub stretch: f64,
    pub z: Vec<f64>,
    pub tilts: Vec<f64>,
    /// 1 less each step's variance.
    pub deficits: Vec<f64>,
}

/// Step k is proposed from N(baseₖ + slopeₖ·stretch + Σ feedbackₖⱼ·zⱼ, sdₖ²) on its interval.
pub struct Twist {
    pub bases: Vec<f64>,
    pub slopes: Vec<f64>,
    pub sds: Vec<f64>,
    /// See `Tilted::unseen`.
    pub unseen: f64,
    /// Only the entries below the diagonal have a meaning.
    pub feedback: Mat<f64>,
}

/// The precision of the Gaussian site on each step's value that curves its mass as its interval does.
fn sites(deficits: &[f64], couplings: &[f64]) -> Vec<f64> {
    let bend = |deficit: f64| ((1.0 - deficit) / BENT_VARIANCE).min(1.0);
    let bends: f64 = deficits
        .iter()
        .zip(couplings)
        .map(|(&deficit, coupling)| deficit * (1.0 - deficit) * coupling)
        .sum();

    let damping = DAMPING * bends.powi(2) / (bends.powi(2) + MANY_BENDS.powi(2));
    let site = |&deficit: &f64| {
        let damped = (deficit * (1.0 - damping * bend(deficit))).min(MAX_DEFICIT);
        damped / (1.0 - damped)
    };
    Vec::from_iter(deficits.iter().map(site))
}

impl Twist {
    /// The counted work of making one.
    pub fn work(steps: usize) -> f64 {
        0.03 * (steps as f64).powi(3)
    }

    /// Under Student's law, `nearby` is the path at another stretch. `None` if rounding defeats the factorisation.
    pub fn new(
        factor: &Factor,
        couplings: &[f64],
        path: &Path,
        nearby: Option<&Path>,
    ) -> Option<Self> {
        let count = factor.bounded;
        let sites = sites(&path.deficits, couplings);
        // With the sites T, z has the precision I + Cᵀ·T·C = Uᵀ·U, where U is lower triangular. In reverse order that is Cholesky's factor.
        let last = count.checked_sub(1)?;
        let roots = Vec::from_iter(sites.iter().map(|site| site.sqrt()));
        let entry = |k: usize, j: usize| {
            if j < k {
                roots[k] * factor.entry(k, j)
            } else {
                roots[k] * f64::from(j == k)
            }
        };
        let reversed = Mat::from_fn(count, count, |k, j| entry(last - k, last - j));
        let mut precision = Mat::identity(count, count);
        let (lower, upper) = (
            BlockStructure::TriangularLower,
            BlockStructure::TriangularUpper,
        );
        matmul(
            &mut precision,
            lower,
            Accum::Add,
            reversed.transpose(),
            lower,
            &reversed,
            upper,
            1.0,
            Par::Seq,
        );
        let root = precision.llt(Side::Lower).ok()?;
        let u = root.L().reverse_rows_and_cols().transpose();

        // Row k of U gives zₖ's law given those before. Its own site is divided out, since its interval is applied exactly.
        let precisions =
            Vec::from_iter((0..count).map(|k| (u[(k, k)].powi(2) - sites[k]).max(1.0)));
        let mut feedback = reversed;
        for j in 0..count {
            for k in j + 1..count {
                feedback[(k, j)] =
                    (sites[k] * factor.entry(k, j) - u[(k, k)] * u[(k, j)]) / precisions[k];
            }
        }
        (0..last).for_each(|j| feedback[(last, j)] = 0.0);

        let mut sds = Vec::from_iter(
            precisions
                .iter()
                .map(|precision| precision.min(MAX_PRECISION).sqrt().recip()),
        );
        sds[last] = 1.0;
        let bases_on = |path: &Path| {
            let mut bases = Vec::from_iter(
                (0..count).map(|k| path.z[k] + (path.tilts[k] - path.z[k]) * sds[k].powi(2)),
            );
            for j in 0..count {
                (j + 1..count).for_each(|k| bases[k] -= feedback[(k, j)] * path.z[j]);
            }
            bases[last] = 0.0;
            bases
        };
        let mut bases = bases_on(path);
        let mut slopes = vec![0.0; count];
        if let Some(nearby) = nearby {
            for (k, other) in bases_on(nearby).into_iter().enumerate() {
                slopes[k] = (other - bases[k]) / (nearby.stretch - path.stretch);
                bases[k] -= slopes[k] * path.stretch;
            }
        }
        let unseen = UNSEEN_IN_A_TAIL
            * sds
                .iter()
                .map(|sd| (1.0 - sd * sd).powi(2))
                .sum::<f64>()
                .sqrt();
        Some(Self {
            unseen,
            bases,
            slopes,
            sds,
            feedback,
        })
    }
}

//! A proposal of all the coefficients of a wide regression, on rows that are rotated to their principal axes.
//!
//! There G = W·V·Wᵀ + I is nearly diagonal, and most of it may be nearly I. Each of two solvers uses one of those
//! facts, and leaves its error to the caller's Metropolis test.
//!
//! - **A factor of the strong rows.** The weak rows give only their linear term, and the test takes their ½‖W·u‖².
//! - **A few conjugate gradients.** Their remainder d leaves the energy dᵀ·W·(x − x′), because the draw is a
//!   reflection given two noisy copies of x (Gilavert, Moussaoui and Idier 2015).

use super::conditioning::{self, Conditioning};
use crate::base::cost;
use crate::updates::update::shortening;
use csample_api::Random;
use csample_numeric::group::Each;
use csample_numeric::layout::wide::Wide;
use csample_numeric::vector::{Buffer, axpy, dot, padded};

/// The variance of the energy that either solver may leave to the test, which then accepts about 95%.
const NEGLECTED_VARIANCE: f64 = 0.02;
/// Conjugate gradients must usually cut the remainder by about this factor.
const TYPICAL_REDUCTION: f64 = 3e-4;
/// In exact arithmetic they end after one iteration for each row. Rounding may take this many times as long.
const MAX_ITERATIONS_FOR_A_ROW: usize = 3;

/// What all chains share.
pub struct Rotated {
    pub design: Wide,
    /// The diagonal of W·V·Wᵀ at typical variances and a ratio of 1, in falling order. Empty before any rotation.
    pub strengths: Vec<f64>,
    /// `None` for zeros.
    pub response: Option<Buffer>,
}

/// The rows that a factor must take in, where the prior's scale is `ratio` times the noise's.
fn strong_rows(strengths: &[f64], ratio: f64) -> usize {
    let mut neglected = 0.0;
    let is_strong = |strength: &f64| {
        neglected += 0.5 * (ratio * ratio * strength).powi(2);
        neglected > NEGLECTED_VARIANCE
    };
    let last = strengths.iter().rposition(is_strong).unwrap_or(0);
    // The rest of the last panel comes free.
    padded(last + 1).min(strengths.len())
}

/// The work of a proposal by a factor, and the likely work of one by iteration.
pub fn forecast(strengths: &[f64], ratio: f64, cols: usize) -> (f64, f64) {
    // G strays from its diagonal by about the root of the rows that the data hold, over the columns.
    let held = |strength: &f64| (1.0 + (ratio * ratio * strength).recip()).powi(-2);
    let rate = (strengths.iter().map(held).sum::<f64>() / cols as f64).sqrt();
    let iterations = TYPICAL_REDUCTION.ln() / rate.ln().min(-f64::EPSILON);
    let rows = strengths.len();
    (
        cost::draw_by_factor(strong_rows(strengths, ratio), rows, cols),
        cost::draw_by_iteration(iterations.max(1.0), rows, cols),
    )
}

/// One chain's proposal. V is in units of the noise's variance.
#[derive(Clone)]
pub struct Proposal {
    pub conditioning: Conditioning,
    /// W·x at the position. The caller sets it.
    pub present_fit: Buffer,
    /// The response, less a draw of the noise.
    observed: Buffer,
    /// For over-relaxation (Adler 1981), under a response of zeros. The caller multiplies the prior's mean by one more than
    /// this, and its noise by [`noise_share`](Self::noise_share); and takes this multiple of x from the draw.
    pub overshoot: f64,
    sigma: f64,
    ratio: f64,
    solver: Solver,
    /// For the test; +∞ if G is singular to rounding, which depends on V alone.
    pub energy_change: f64,
    pub work: f64,
}

#[derive(Clone)]
enum Solver {
    Factor { strong: usize },
    Gradients(Gradients),
}

#[derive(Clone)]
struct Gradients {
    /// d, the direction of search, and G times that.
    remainder: Buffer,
    direction: Buffer,
    image: Buffer,
    /// dᵀ·diag(G)⁻¹·d.
    size: f64,
    tolerance: f64,
    /// What iteration has saved, against a factor, since this was last cleared.
    saving: f64,
}

impl Proposal {
    /// With the solver that should be faster at this ratio.
    pub fn new(rows: &Rotated, ratio: f64) -> Self {
        let mut proposal = Self::by_iteration(rows, ratio);
        let (by_factor, by_iteration) = forecast(&rows.strengths, ratio, rows.design.shape().1);
        if rows.strengths.is_empty() || by_factor <= by_iteration {
            proposal.take_factor(rows);
        }
        proposal
    }

    fn by_iteration(rows: &Rotated, ratio: f64) -> Self {
        let zeros = Buffer::zeros(rows.design.shape().0);
        Self {
            conditioning: Conditioning::new(&rows.design),
            present_fit: zeros.clone(),
            observed: zeros.clone(),
            overshoot: 0.0,
            sigma: 1.0,
            ratio,
            solver: Solver::Gradients(Gradients {
                remainder: zeros.clone(),
                direction: zeros.clone(),
                image: zeros,
                size: 0.0,
                tolerance: 0.0,
                saving: 0.0,
            }),
            energy_change: 0.0,
            work: 0.0,
        }
    }

    fn take_factor(&mut self, rows: &Rotated) {
        self.conditioning = self.conditioning.clone().with_factor(&rows.design);
        self.solver = Solver::Factor { strong: 0 };
    }

    /// Gives up iteration if the last window of warm-up found it the slower.
    pub fn adapt(&mut self, rows: &Rotated) {
        if let Solver::Gradients(gradients) = &mut self.solver
            && std::mem::take(&mut gradients.saving) < 0.0
        {
            self.take_factor(rows);
        }
    }

    /// Draws the noise. The caller has set the variances, and made the draw one from the prior.
    pub fn begin(&mut self, rows: &Rotated, sigma: f64, ratio: f64, rng: &mut Random) {
        let count = rows.design.shape().0;
        (self.sigma, self.ratio) = (sigma, ratio);
        let sd = sigma * self.noise_share();
        let observed = &mut self.observed[..count];
        rng.fill_normal(observed);
        observed.iter_mut().for_each(|noise| *noise *= sd);
        if let Some(response) = &rows.response {
            axpy(1.0, response, observed);
        }
        match &mut self.solver {
            Solver::Factor { strong } if rows.strengths.is_empty() => *strong = count,
            Solver::Factor { strong } => *strong = strong_rows(&rows.strengths, ratio),
            // Far from the mass only a close solve is accepted, so a few are made closer.
            Solver::Gradients(gradients) => {
                gradients.tolerance =
                    0.5 * NEGLECTED_VARIANCE * (sigma * shortening(rng).powi(2)).powi(2);
            }
        }
    }

    pub fn noise_share(&self) -> f64 {
        (1.0 - self.overshoot * self.overshoot).sqrt()
    }

    fn strong(&self) -> usize {
        match self.solver {
            Solver::Factor { strong } => strong,
            Solver::Gradients(_) => 0,
        }
    }
}

fn conditionings<'a>(
    chains: &'a mut [&mut Proposal],
) -> impl Iterator<Item = &'a mut Conditioning> {
    chains.iter_mut().map(|chain| &mut chain.conditioning)
}

impl Rotated {
    /// Turns each draw from the prior into a proposal, with its fit and its change of energy.
    pub fn propose(&self, chains: &mut [&mut Proposal]) {
        match chains[0].solver {
            Solver::Factor { .. } => self.propose_by_factor(chains),
            Solver::Gradients(_) => self.propose_by_iteration(chains),
        }
    }

    fn propose_by_factor(&self, chains: &mut [&mut Proposal]) {
        let design = &self.design;
        let (count, cols) = design.shape();
        // The passes cover the rows that are strong, or weak, for any chain.
        let strong_counts = || chains.iter().map(|chain| chain.strong());
        let strong_rows = 0..strong_counts().max().unwrap_or(0);
        let weak_rows = strong_counts().min().unwrap_or(0)..count;
        if let Some(response) = self.response.as_ref().filter(|_| !weak_rows.is_empty()) {
            for chain in chains.iter_mut() {
                let strong = chain.strong();
                chain.conditioning.solution.copy_from_slice(response);
                chain.conditioning.solution[..strong].fill(0.0);
            }
            conditioning::correct(design, weak_rows.clone(), conditionings(chains));
        }

        conditioning::fit(design, strong_rows.clone(), conditionings(chains));
        for chain in chains.iter_mut() {
            let strong = chain.strong();
            let room = &mut chain.conditioning;
            room.solution.fill(0.0);
            chain.work = cost::draw_by_factor(strong, count, cols);
            chain.energy_change = f64::INFINITY;
            if room.factorise(design, strong, 1.0) {
                chain.energy_change = 0.0;
                room.solution[..strong].copy_from_slice(&chain.observed[..strong]);
                axpy(-1.0, &room.fit, &mut room.solution[..strong]);
                room.cholesky.solve(&mut room.solution);
            }
        }
        conditioning::correct(design, strong_rows, conditionings(chains));

        conditioning::fit(design, weak_rows, conditionings(chains));
        for chain in chains {
            let strong = chain.strong();
            let room = &mut chain.conditioning;
            // The strong rows' fit falls short of what was observed by the solution itself.
            room.fit[..strong].copy_from_slice(&chain.observed[..strong]);
            axpy(-1.0, &room.solution, &mut room.fit[..strong]);
            axpy(-chain.overshoot, &chain.present_fit, &mut room.fit);
            let weak_energy = |fit: &[f64]| 0.5 * dot(&fit[strong..], &fit[strong..]);
            chain.energy_change +=
                (weak_energy(&room.fit) - weak_energy(&chain.present_fit)) / chain.sigma.powi(2);
        }
    }

    fn propose_by_iteration(&self, chains: &mut [&mut Proposal]) {
        let design = &self.design;
        let (count, cols) = design.shape();
        conditioning::fit(design, 0..count, conditionings(chains));
        {
            let mut searches: Each<_> = chains
                .iter_mut()
                .filter_map(|chain| Search::start(chain, self))
                .collect();
            for _ in 0..MAX_ITERATIONS_FOR_A_ROW * padded(count) {
                searches.retain(|search| search.turn());
                if searches.is_empty() {
                    break;
                }
                {
                    let (mut variances, mut directions, mut images) =
                        (Each::new(), Each::new(), Each::new());
                    for Search { room, state, .. } in &mut searches {
                        variances.push(&room.variances[..]);
                        directions.push(&state.direction[..]);
                        images.push(&mut state.image[..]);
                    }
                    design.gram_multiply(&variances, &directions, &mut images);
                }
                searches.iter_mut().for_each(Search::advance);
            }
        }
        conditioning::correct(design, 0..count, conditionings(chains));
        for chain in chains {
            let (Solver::Gradients(state), room) = (&mut chain.solver, &mut chain.conditioning)
            else {
                continue;
            };
            // W·x′ = W·u + (G − I)·solution, and G·solution is the right side less the remainder.
            room.fit.copy_from_slice(&chain.observed);
            axpy(-1.0, &state.remainder, &mut room.fit);
            axpy(-1.0, &room.solution, &mut room.fit);
            axpy(-chain.overshoot, &chain.present_fit, &mut room.fit);
            state.image.copy_from_slice(&chain.present_fit);
            axpy(-1.0, &room.fit, &mut state.image);
            chain.energy_change = dot(&state.remainder, &state.image)
                / ((1.0 + chain.overshoot) * chain.sigma.powi(2));
            state.saving +=
                cost::draw_by_factor(strong_rows(&self.strengths, chain.ratio), count, cols)
                    - chain.work;
        }
    }
}

/// One chain's conjugate gradients, preconditioned by G's typical diagonal. When they stop depends on the right side
/// and on V, and not on x, as the reflection needs.
struct Search<'a> {
    room: &'a mut Conditioning,
    state: &'a mut Gradients,
    strengths: &'a [f64],
    ratio: f64,
    work: &'a mut f64,
    iteration_work: f64,
}

impl<'a> Search<'a> {
    fn start(chain: &'a mut Proposal, rows: &'a Rotated) -> Option<Self> {
        let Solver::Gradients(state) = &mut chain.solver else {
            return None;
        };
        let room = &mut chain.conditioning;
        room.solution.fill(0.0);
        state.remainder.copy_from_slice(&chain.observed);
        axpy(-1.0, &room.fit, &mut state.remainder);
        state.direction.fill(0.0);
        state.size = 1.0;
        let (count, cols) = rows.design.shape();
        chain.work = cost::draw_by_iteration(0.0, count, cols);
        Some(Self {
            room,
            state,
            strengths: &rows.strengths,
            ratio: chain.ratio,
            iteration_work: chain.work,
            work: &mut chain.work,
        })
    }

    /// Finds the next direction. Returns whether the remainder calls for one.
    fn turn(&mut self) -> bool {
        let state = &mut *self.state;
        for ((scaled, remainder), strength) in state
            .image
            .iter_mut()
            .zip(state.remainder.iter())
            .zip(self.strengths)
        {
            *scaled = remainder / (1.0 + self.ratio * self.ratio * strength);
        }
        let size = dot(&state.remainder, &state.image);
        let kept = size / std::mem::replace(&mut state.size, size);
        for (direction, scaled) in state.direction.iter_mut().zip(state.image.iter()) {
            *direction = scaled + kept * *direction;
        }
        // Half the variance of the energy, in units of the noise's.
        dot(&state.remainder, &state.remainder) - size > state.tolerance
    }

    /// Steps along the direction, whose product with W·V·Wᵀ is in the image.
    fn advance(&mut self) {
        let state = &mut *self.state;
        axpy(1.0, &state.direction, &mut state.image);
        let length = state.size / dot(&state.direction, &state.image);
        axpy(length, &state.direction, &mut self.room.solution);
        axpy(-length, &state.image, &mut state.remainder);
        *self.work += self.iteration_work;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use csample_numeric::pool::Pool;
    use faer::linalg::solvers::DenseSolveCore;
    use faer::{Col, Mat};

    /// The largest error in a mean or a variance of the fit, in units of its own spread, after very rough solves.
    fn error_of_iteration(overshoot: f64, is_tested: bool) -> f64 {
        const ROWS: usize = 3;
        const COLS: usize = 20;
        const STEPS: usize = 200_000;
        let rng = &mut Random::new(1, 0);
        let matrix = Mat::from_fn(ROWS, COLS, |_, _| 0.6 * rng.normal());
        let variances = Col::from_fn(COLS, |_| rng.exponential());
        let response = Col::from_fn(ROWS, |_| f64::from(overshoot == 0.0) * 2.0 * rng.normal());
        let rows = Rotated {
            design: Wide::new((ROWS, COLS), &Pool::default(), |_| {
                matrix.transpose().to_owned()
            }),
            strengths: vec![7.0; ROWS],
            response: Some(Buffer::from_slice(&Vec::from_iter(
                response.iter().copied(),
            ))),
        };
        let identity = Mat::<f64>::identity(ROWS, ROWS);
        let gram = &matrix * variances.as_diagonal() * matrix.transpose() + &identity;
        let covariance = identity - gram.partial_piv_lu().inverse();
        let mean = &covariance * response;

        let mut proposal = Proposal::by_iteration(&rows, 1.0);
        (0..COLS).for_each(|j| proposal.conditioning.variances[j] = variances[j]);
        proposal.overshoot = overshoot;
        let noise_share = proposal.noise_share();
        let mut sums = [[0.0; 2]; ROWS];
        for _ in 0..STEPS {
            proposal
                .conditioning
                .draw_from_prior(COLS, noise_share, rng);
            proposal.begin(&rows, 1.0, 1.0, rng);
            if let Solver::Gradients(gradients) = &mut proposal.solver {
                gradients.tolerance = 3.0;
            }
            rows.propose(&mut [&mut proposal]);
            if !is_tested || rng.exponential() > proposal.energy_change {
                let fit = &matrix * Col::from_fn(COLS, |j| proposal.conditioning.draw[j]);
                assert!((0..ROWS).all(|i| {
                    (fit[i] - overshoot * proposal.present_fit[i] - proposal.conditioning.fit[i])
                        .abs()
                        < 1e-10
                }));
                proposal
                    .present_fit
                    .copy_from_slice(&proposal.conditioning.fit);
            }
            for (i, sums) in sums.iter_mut().enumerate() {
                let z = (proposal.present_fit[i] - mean[i]) / covariance[(i, i)].sqrt();
                sums[0] += z / STEPS as f64;
                sums[1] += (z * z - 1.0) / STEPS as f64;
            }
        }
        sums.as_flattened()
            .iter()
            .fold(0.0, |most, sum| sum.abs().max(most))
    }

    #[test]
    fn the_test_makes_a_rough_solve_exact() {
        for overshoot in [0.0, 0.5] {
            assert!(error_of_iteration(overshoot, true) < 0.025);
            assert!(error_of_iteration(overshoot, false) > 0.05);
        }
    }
}

//! The cost model: what each operation counts for, in units of about a nanosecond.
//!
//! Choices go by counted work and never by the clock, so that a seed always gives the same draws. Each formula is
//! a fixed overhead plus a price for each number touched. The coefficients are rough timings: they rank the kernels
//! and bound the loops, and never bear on the law. Changing one may change which kernel a seed gets.

use csample_numeric::vector::LINE;

pub use csample_numeric::work::{SECOND, design_product, gram, product_work};

// Linear algebra.

/// A product with a dense d × d matrix.
pub fn dense_product(dim: usize) -> f64 {
    product_work(dim as f64 * dim as f64)
}

/// A Cholesky factorisation and two triangular solves.
pub fn cholesky(dim: usize) -> f64 {
    let dim = dim as f64;
    100.0 + dim * (40.0 + dim * (0.8 + 0.006 * dim))
}

/// The same for a small matrix in vector lanes, at the mean of its price to a chain alone and to one of a group.
pub fn small_cholesky(dim: usize) -> f64 {
    let dim = dim as f64;
    20.0 + dim * (3.0 + dim * (0.1 + 0.012 * dim))
}

// The target.

/// f's value and gradient, which read `declared` numbers. An f that does not say is taken to be costly.
pub fn evaluation(dim: usize, declared: Option<f64>) -> f64 {
    let dim = dim as f64;
    let size = declared.unwrap_or(dim * dim.min(100.0) * 10.0);
    20.0 + dim + product_work(size)
}

/// The least that a user's own f is taken to cost, as it does in an interpreted language.
pub const UNKNOWN_EVALUATION: f64 = 1e4;

/// An oracle draw of all coordinates, with this many blocks of more than one.
pub fn oracle_draw(dim: usize, groups: usize) -> f64 {
    10.0 * dim as f64 + 120.0 * groups as f64
}

/// What those draws take besides where g is not flat, and a normal's mass on each side of a kink is weighed.
pub fn draws_at_kinks(count: usize) -> f64 {
    15.0 * count as f64
}

/// The values of all inequalities, whose matrix stores `size` numbers.
pub fn constraint_values(size: f64, rows: usize) -> f64 {
    product_work(size) + 2.0 * rows as f64
}

// Operators.

/// A product with an operator.
pub fn operator_product(operator: &dyn csample_api::Operator) -> f64 {
    product_work(csample_numeric::operator::cost(operator))
}

/// The draw of one coordinate in a sweep, which reads or changes this many entries of f's columns.
pub fn coordinate_draw(entries: f64) -> f64 {
    20.0 + 0.25 * entries
}

/// The draws of a scale mixture's precisions, and their part in a sweep.
pub fn mixture_precisions(rows: usize, entries: usize) -> f64 {
    12.0 * rows as f64 + 4.0 * entries as f64
}

/// The draws of g's own precisions, which need no product.
pub fn own_precisions(dim: usize) -> f64 {
    40.0 + 7.0 * dim as f64
}

/// The assembly and the factorisation of a sparse matrix, by their scalar multiplications, and two solves.
pub fn sparse_cholesky(dim: usize, multiplications: f64) -> f64 {
    100.0 * dim as f64 + 1.5 * multiplications
}

/// A triangular solve with a sparse factor of this many entries.
pub fn sparse_solve(dim: f64, entries: f64) -> f64 {
    8.0 * dim + entries
}

// Regressions.

/// The loss and slope of some rows, each of which takes `declared` multiplications. One that does not say is scalar code.
pub fn row_losses(rows: usize, declared: Option<f64>) -> f64 {
    rows as f64 * (0.5 + 0.05 * declared.unwrap_or(300.0))
}

/// A Metropolis step of one coefficient, which gathers and scatters this many rows, apart from their losses.
pub fn coordinate_step(rows: usize) -> f64 {
    50.0 + 2.0 * rows as f64
}

/// A draw of a wide regression's coefficients by a factor of its `strong` rows.
pub fn draw_by_factor(strong: usize, rows: usize, cols: usize) -> f64 {
    let lines = strong.div_ceil(LINE) as f64;
    let gram = cols as f64 * lines * (0.7 + 0.6 * (lines + 1.0));
    gram + cholesky(strong) + 2.0 * design_product(rows * cols, 0)
}

/// The same by conjugate gradients, whose passes are usually shared by a group, and wait on memory past the third cache.
pub fn draw_by_iteration(iterations: f64, rows: usize, cols: usize) -> f64 {
    const THIRD_CACHE: usize = 1_500_000;
    let price = if rows * cols < THIRD_CACHE {
        0.07
    } else {
        0.16
    };
    (1.0 + iterations) * (300.0 + price * (rows * cols) as f64)
}

/// The normal numbers and the variances that either starts from.
pub fn wide_prior_draw(cols: usize) -> f64 {
    5.0 * cols as f64
}

/// The density of the scales at one point of their line.
pub fn energy_on_line(cols: usize, rows: usize) -> f64 {
    100.0 + 0.4 * cols as f64 + 2.0 * rows as f64
}

// The mode.

/// An iteration of FISTA, which evaluates f at the iterate and at the extrapolated point.
pub fn fista_iteration(evaluation: f64) -> f64 {
    2.0 * evaluation
}

// Gibbs sampling.

/// The products in a sweep over a dense triangle of `size` numbers, which is used twice while in the cache.
pub fn dense_sweep(size: usize, dim: usize) -> f64 {
    1.5 * product_work(size as f64) + 2.0 * dim as f64
}

/// One pass, column by column, over a matrix of `size` numbers.
pub fn column_pass(size: f64, columns: usize) -> f64 {
    product_work(size) + 8.0 * columns as f64
}

/// A scale mixture's step that factorises the whole precision.
fn dense_mixture_step(dim: usize) -> f64 {
    cholesky(dim) + own_precisions(dim)
}

// The proximal sampler, the paper's algorithm and its baselines.

/// A step of the proximal sampler, with its Metropolis test.
pub fn proximal_step(evaluation: f64, oracle_draw: f64, dim: usize) -> f64 {
    evaluation + oracle_draw + 4.0 * dim as f64
}

/// An alternation of `composite`, in which Sample-Y takes one or two tries.
pub fn composite_alternation(evaluation: f64, oracle_draw: f64) -> f64 {
    2.5 * evaluation + oracle_draw
}

/// A step of hit-and-run, whose products come in batches at half the price.
pub fn hit_and_run_step(dim: usize) -> f64 {
    40.0 + 4.0 * dim as f64 + 0.5 * dense_product(dim)
}

/// A proposal of the rejection sampler that had this many coordinates in the box.
pub fn rejection_proposal(inside: usize) -> f64 {
    10.0 * (1 + inside) as f64
}

// Hamiltonian Monte Carlo.

/// The work of building a metric, and of one product with it.
#[derive(Clone, Copy)]
pub struct MetricWork {
    pub setup: f64,
    pub product: f64,
}

impl MetricWork {
    /// From a dense Hessian.
    pub fn dense(dim: usize) -> Self {
        let size = dim as f64;
        Self {
            setup: size * size * (15.0 + 0.04 * size),
            product: dense_product(dim),
        }
    }

    /// From a design with fewer rows than columns.
    pub fn design(rows: usize, dim: usize) -> Self {
        let rows = rows as f64;
        let dim = dim as f64;
        Self {
            setup: 0.2 * rows * rows * (dim + 5.0 * rows),
            product: 2.0 * product_work(rows * dim),
        }
    }

    /// Dense, fitted to warm-up.
    pub fn fitted_dense(dim: usize) -> Self {
        Self {
            setup: 2.0 * (dim as f64).powi(3),
            product: dense_product(dim),
        }
    }

    /// Diagonal with a correction of low rank, fitted to warm-up.
    pub fn fitted_low_rank(dim: usize) -> Self {
        Self {
            setup: 5000.0 * dim as f64,
            product: dim as f64,
        }
    }
}

/// A product with a low-rank metric whose basis has `size` numbers.
pub fn low_rank_product(size: usize, dim: usize) -> f64 {
    2.0 * product_work(size as f64) + 0.3 * dim as f64
}

/// A projection onto this many equalities.
pub fn projection(equalities: usize, dim: usize) -> f64 {
    equalities as f64 * (10.0 + 0.2 * dim as f64)
}

/// Finding the next wall among this many entries, and reflecting off it.
pub fn bounce(entries: usize) -> f64 {
    45.0 + 0.8 * entries as f64
}

/// A kick: g's slope, the residual force, and the metric's product with it.
pub fn kick(dim: usize, metric_product: f64) -> f64 {
    45.0 + 1.2 * dim as f64 + metric_product
}

/// What a trajectory takes beside its integration steps: mostly the velocity, drawn in batches.
pub fn trajectory_overhead(dim: usize, metric_product: f64) -> f64 {
    30.0 + 3.5 * dim as f64 + 0.3 * metric_product
}

/// Recentring the reference after f's linear term has changed.
pub fn hamiltonian_refresh(integration_step: f64, evaluation: f64) -> f64 {
    2.0 * (integration_step + evaluation)
}

// Regions.

/// Going between x and the facets, whose basis stores `size` numbers.
pub fn frame_product(size: f64, variables: usize) -> f64 {
    product_work(size) + 3.0 * variables as f64
}

/// A draw along each of these chords, whose directions have this many entries in all.
pub fn chord_sweep(chords: usize, entries: usize, is_uniform: bool) -> f64 {
    let (per_chord, per_entry) = if is_uniform { (8.0, 2.0) } else { (25.0, 3.0) };
    per_chord * chords as f64 + per_entry * entries as f64
}

/// A sweep of expectation propagation: a Gram matrix, its factor, a solve, and each facet's quadrature.
pub fn rounding_sweep(dimension: usize, facets: usize) -> f64 {
    2.0 * gram(dimension, facets) + cholesky(dimension) + 1000.0 * facets as f64
}

/// A flight's velocity, and its facets' values at the start.
pub fn billiard_launch(dimension: usize, frame_product: f64) -> f64 {
    50.0 + 10.0 * dimension as f64 + dense_product(dimension) + 2.0 * frame_product
}

/// A bounce on a billiard table of this many facets, whose covariances are each made from `depth` numbers.
pub fn billiard_bounce(facets: usize, depth: usize) -> f64 {
    40.0 + 0.4 * facets as f64 + product_work((facets * depth) as f64)
}

/// A kick on that table: the gradient, in the free facets, times their covariance.
pub fn billiard_kick(dimension: usize, frame_product: f64, evaluation: f64) -> f64 {
    50.0 + evaluation + 2.0 * (frame_product + dense_product(dimension))
}

// Forecasts, by which the race orders kernels that it has not built. They err on the low side.

/// The least that a kernel could take.
#[derive(Clone, Copy)]
pub struct Forecast {
    /// The work of building and tuning its tables.
    pub setup: f64,
    /// The work of one step.
    pub step: f64,
    /// The autocorrelation time, in steps.
    pub time: f64,
}

/// What the integrator has to add to the exact flow of a Gaussian reference.
#[derive(Clone, Copy)]
pub enum Residual {
    Nothing,
    /// g's slope.
    OfG,
    /// f's gradient too, with the work of its evaluation.
    OfBoth {
        evaluation: f64,
    },
}

impl Forecast {
    /// Of the only entrant of its rank.
    pub const DECISIVE: Self = Self {
        setup: 0.0,
        step: 0.0,
        time: 0.0,
    };

    /// Gibbs sampling needs no set-up, so its pilot always runs first.
    pub const GIBBS: Self = Self {
        setup: 0.0,
        step: 0.0,
        time: 1.0,
    };

    /// Tilting inverts and factorises a dense matrix. Even at best, it accepts less as the variables grow in number.
    pub fn tilting(size: usize) -> Self {
        let size = size as f64;
        Self {
            setup: 2e4 + 0.3 * size.powi(3),
            step: 7.0 * size + 0.04 * size * size,
            time: 1.0 + size / 50.0,
        }
    }

    /// The proximal sampler's autocorrelation time grows as d^⅓, like MALA's.
    pub fn proximal(evaluation: f64, oracle_draw: f64, dim: usize) -> Self {
        Self {
            setup: 0.0,
            step: evaluation + oracle_draw,
            time: 10.0 * (dim as f64).cbrt(),
        }
    }

    /// A small block draw is over-relaxed, and so nearly independent.
    pub fn small_mixture(dim: usize) -> Self {
        Self {
            setup: 0.0,
            step: small_cholesky(dim) + own_precisions(dim),
            time: 1.2,
        }
    }

    /// With `wide_rows`, half of them are taken to be strong.
    pub fn scale_mixture(wide_rows: Option<usize>, dim: usize) -> Self {
        let step = match wide_rows {
            Some(rows) => {
                let by_factor = draw_by_factor(rows.div_ceil(2), rows, dim);
                wide_prior_draw(dim) + by_factor.min(draw_by_iteration(4.0, rows, dim))
            }
            None => dense_mixture_step(dim),
        };
        // Until warm-up has rotated them, all the rows are factorised.
        let setup = wide_rows.map_or(0.0, |rows| 35.0 * draw_by_factor(rows, rows, dim));
        Self {
            setup,
            step,
            time: 2.0,
        }
    }

    /// `active` coordinates have their mode on a wall. A metric that adapts is built several times.
    pub fn hamiltonian(metric: MetricWork, residual: Residual, dim: usize, active: usize) -> Self {
        let flow = 50.0 + 4.0 * dim as f64 + (0.1 * active as f64) * bounce(dim);
        // The number of integration steps grows as d^¼.
        let steps = (dim as f64).powf(0.25).max(2.0);
        let (builds, products) = match residual {
            Residual::Nothing => (1.0, 0.3 * metric.product),
            Residual::OfG => (5.0, metric.product * steps),
            Residual::OfBoth { evaluation } => (3.0, 2.0 * (metric.product + evaluation)),
        };
        Self {
            setup: builds * metric.setup,
            step: flow + products,
            time: 2.0,
        }
    }

    /// Coordinate hit-and-run factorises the inequalities, which takes about a product with them for each coordinate
    /// if they are dense.
    pub fn chord(constraint_values: f64, dim: usize) -> Self {
        Self {
            setup: 10.0 * constraint_values * dim.min(1000) as f64,
            step: constraint_values + 10.0 * dim as f64,
            time: 1.0,
        }
    }

    /// A flight bounces about once for each dimension. `evaluation` is the work of f, if anything kicks.
    pub fn billiard(dimension: usize, facets: usize, evaluation: Option<f64>) -> Self {
        let flight = billiard_launch(dimension, 0.0)
            + 0.5 * dimension as f64 * billiard_bounce(dimension, 0);
        let kicks = evaluation.map_or(0.0, |evaluation| {
            3.0 * billiard_kick(dimension, 0.0, evaluation)
        });
        Self {
            setup: 10.0 * rounding_sweep(dimension, facets),
            step: flight + kicks,
            time: 4.0,
        }
    }

    /// Soft walls are worth a trial only where the other kernels are slow.
    pub fn with_soft_walls(self) -> Self {
        Self { time: 20.0, ..self }
    }
}

// The evidence.

/// Passing this many points through a dense Gaussian.
pub fn gaussian_batch(points: usize, dim: usize) -> f64 {
    points as f64 * dense_product(dim)
}

/// f + g at this many points.
pub fn density_batch(points: usize, evaluation: f64, dim: usize) -> f64 {
    points as f64 * (evaluation + 5.0 * dim as f64)
}

/// The draws of σ and λ, and lending the law at them.
pub fn scale_draws(evaluation: f64) -> f64 {
    400.0 + 2.0 * evaluation
}

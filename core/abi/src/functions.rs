//! The calls that an f or a g can offer. Each returns 0 on success, and a negative number to stop the run.

use crate::tables::{
    csample_array, csample_linear_predictor, csample_object, csample_quadratic, csample_rng,
    csample_support, csample_width,
};
use std::ffi::{c_char, c_int, c_void};

/// "value_and_gradient", required of an f. A positive return, or a value of +infinity, means zero density,
/// and must depend on `x` alone. `gradient` is never NULL.
pub type csample_potential_fn = Option<
    unsafe extern "C" fn(
        user: *mut c_void,
        dim: usize,
        x: *const f64,
        value: *mut f64,
        gradient: *mut f64,
    ) -> c_int,
>;

/// A host's f at `count` points, which lie end to end, as their gradients do. It writes a value for each, which is
/// +infinity for zero density. Any return but 0 stops the run.
pub type csample_batch_fn = Option<
    unsafe extern "C" fn(
        user: *mut c_void,
        dim: usize,
        count: usize,
        points: *const f64,
        values: *mut f64,
        gradients: *mut f64,
    ) -> c_int,
>;

/// "draw" of a g, which is its oracle: writes to `x` an exact draw from exp(-|x - v|^2 / (2 lambda) - g(x)).
/// Any return but 0 stops the run.
pub type csample_rgo_fn = Option<
    unsafe extern "C" fn(
        user: *mut c_void,
        dim: usize,
        lambda: f64,
        v: *const f64,
        rng: *mut csample_rng,
        x: *mut f64,
    ) -> c_int,
>;

/// "term" of a g that is a sum of convex functions of one coordinate each: writes that coordinate's value at `x`, and
/// a subgradient. It is called only within "bounds". From it csample makes the oracle, value, prox and blocks.
pub type csample_term_fn = Option<
    unsafe extern "C" fn(
        user: *mut c_void,
        coordinate: usize,
        x: f64,
        value: *mut f64,
        slope: *mut f64,
    ) -> c_int,
>;

/// "value" of a g: writes g(x), which is +infinity outside g's domain, to `*out`.
/// "subgradient" of a g: writes `dim` numbers. "curvature" of an f: writes the diagonal of the Hessian.
/// Either of these makes g the indicator of a convex set: "contains" writes 1 to `*out` if `x` is in the set, and
/// otherwise 0; "project" writes the `dim` coordinates of the set's point that is nearest to `x`.
pub type csample_point_fn = Option<
    unsafe extern "C" fn(user: *mut c_void, dim: usize, x: *const f64, out: *mut f64) -> c_int,
>;

/// "first_hit" of a g whose domain has walls besides its bounds: writes the time t at which x + t step leaves the domain,
/// and an outward normal there, of any length. `x` is in the domain, or on its edge but for rounding; x + step is outside.
pub type csample_hit_fn = Option<
    unsafe extern "C" fn(
        user: *mut c_void,
        dim: usize,
        x: *const f64,
        step: *const f64,
        time: *mut f64,
        normal: *mut f64,
    ) -> c_int,
>;

/// "prox" of a g: writes the minimiser of sum (x[i] - v[i])^2 / (2 lambda[i]) + g(x).
/// The entries of `lambda` are equal within a block, and all equal if g declares no blocks.
pub type csample_prox_fn = Option<
    unsafe extern "C" fn(
        user: *mut c_void,
        dim: usize,
        lambda: *const f64,
        v: *const f64,
        x: *mut f64,
    ) -> c_int,
>;

/// "scale_mixture" of a g for which exp(-g(x)) is a mixture of exp(-sum tau[i] x[i]^2 / 2): draws tau given x.
pub type csample_mixture_fn = Option<
    unsafe extern "C" fn(
        user: *mut c_void,
        dim: usize,
        x: *const f64,
        rng: *mut csample_rng,
        tau: *mut f64,
    ) -> c_int,
>;

/// "mixture_centre" of a g whose "scale_mixture" is of exp(-sum tau[i] (x[i] - centre[i])^2 / 2): writes the centre.
/// Also "noise_locations" of an f whose "scaled_row_loss" depends on (score - location) / scale alone: writes each row's.
pub type csample_centre_fn =
    Option<unsafe extern "C" fn(user: *mut c_void, dim: usize, centre: *mut f64) -> c_int>;

/// "bounds" of a g: writes a box that holds its domain.
pub type csample_bounds_fn = Option<
    unsafe extern "C" fn(user: *mut c_void, dim: usize, lower: *mut f64, upper: *mut f64) -> c_int,
>;

/// "blocks" of a g that is a sum over blocks: writes each coordinate's block, from 0. With "draw" it needs "draw_block".
/// "row_groups" of an operator, with its rows for `dim`: writes each row's group, which a group penalty has by default.
pub type csample_blocks_fn =
    Option<unsafe extern "C" fn(user: *mut c_void, dim: usize, labels: *mut usize) -> c_int>;

/// "draw_block" of a g: "draw" for one block, whose `size` coordinates `v` and `x` hold in increasing order.
pub type csample_block_fn = Option<
    unsafe extern "C" fn(
        user: *mut c_void,
        block: usize,
        size: usize,
        width: *const csample_width,
        v: *const f64,
        rng: *mut csample_rng,
        x: *mut f64,
    ) -> c_int,
>;

/// "draw_scalar" of a g: a faster "draw_block" for a block of one coordinate. It returns the draw, or NaN to stop the run.
pub type csample_scalar_fn = Option<
    unsafe extern "C" fn(
        user: *mut c_void,
        block: usize,
        width: *const csample_width,
        v: f64,
        rng: *mut csample_rng,
    ) -> f64,
>;

/// A number that describes the object, or NaN if it is not known. Of an f: "smoothness" (L), "strong_convexity" (mu),
/// "cost" (multiplications in one evaluation), "weights_are_precisions" (1 if a row's weight divides the variance of its
/// noise, and does not multiply its loss). Of a g: "flat" (1 if g is constant within its bounds),
/// "indicator" (1 if its "value" is 0 on a convex set and +infinity outside),
/// "non_convex" (1 if it is not convex; it must then have "scale_mixture", "value" and "subgradient"), and
/// "homogeneity" (the k for which g(c x) = c^k g(x) for all c > 0, bounds aside; 0 for the indicator of a cone).
/// Of an operator: "rows" (required, unless it is square), "column_entries" (the most in a column), "rank" and "cost".
/// Of any: "thread_safe" (1 if several threads may call it at once; otherwise only the caller's thread does).
pub type csample_number_fn = Option<unsafe extern "C" fn(user: *mut c_void) -> f64>;

/// "quadratic" of an f: describes its coefficients.
pub type csample_quadratic_fn =
    Option<unsafe extern "C" fn(user: *mut c_void, out: *mut csample_quadratic) -> c_int>;

/// "linear_predictor" of an f that is a regression: describes it. Unless it is least squares, it needs "row_loss".
pub type csample_predictor_fn =
    Option<unsafe extern "C" fn(user: *mut c_void, out: *mut csample_linear_predictor) -> c_int>;

/// "implicit_quadratic" of an f = x'Qx/2 - b'x + a constant whose Q is an operator: makes an object for Q, and points
/// `linear` at b, which csample copies. A positive return says that f is no such quadratic.
/// csample destroys the operator before f, and asks again after an "update".
pub type csample_implicit_quadratic_fn = Option<
    unsafe extern "C" fn(
        user: *mut c_void,
        precision: *mut csample_object,
        linear: *mut *const f64,
    ) -> c_int,
>;

/// "implicit_predictor" of an f that is a regression whose design is an operator: as "implicit_quadratic" for the design,
/// and as "linear_predictor" for `out`, whose own `design` is not read.
pub type csample_implicit_predictor_fn = Option<
    unsafe extern "C" fn(
        user: *mut c_void,
        design: *mut csample_object,
        out: *mut csample_linear_predictor,
    ) -> c_int,
>;

/// "support" of an f or a g whose mass lies on a flat, as under a singular covariance or on a simplex: describes it.
/// "update" must keep it.
pub type csample_support_fn =
    Option<unsafe extern "C" fn(user: *mut c_void, out: *mut csample_support) -> c_int>;

/// "row_loss" of an f: for each k under `count`, writes the loss of row `rows[k]` at `scores[k]`, and its derivative.
pub type csample_row_loss_fn = Option<
    unsafe extern "C" fn(
        user: *mut c_void,
        count: usize,
        rows: *const u32,
        scores: *const f64,
        losses: *mut f64,
        slopes: *mut f64,
    ) -> c_int,
>;

/// "row_total" of an f: a faster "row_loss" for `count` rows from `first_row`. It writes their total loss, and
/// replaces each score by the derivative.
pub type csample_row_total_fn = Option<
    unsafe extern "C" fn(
        user: *mut c_void,
        first_row: usize,
        count: usize,
        scores: *mut f64,
        total: *mut f64,
    ) -> c_int,
>;

/// "scaled_row_loss" of an f whose loss depends on one of its parameters, such as a noise or a dispersion: as "row_loss",
/// with that parameter at `scale`. With "row_normalisers", it lets the parameter have a prior.
pub type csample_scaled_loss_fn = Option<
    unsafe extern "C" fn(
        user: *mut c_void,
        scale: f64,
        count: usize,
        rows: *const u32,
        scores: *const f64,
        losses: *mut f64,
        slopes: *mut f64,
    ) -> c_int,
>;

/// "row_normalisers" of such an f: writes what each row's negative log likelihood has beside its loss, at `scale`.
pub type csample_normalisers_fn = Option<
    unsafe extern "C" fn(user: *mut c_void, scale: f64, rows: usize, out: *mut f64) -> c_int,
>;

/// "has_row_mixture" of an f: returns 1 if "row_mixture" serves every row at this weight.
pub type csample_has_mixture_fn =
    Option<unsafe extern "C" fn(user: *mut c_void, weight: f64) -> c_int>;

/// "row_mixture" of an f for which exp(-weight * loss(s)) is a mixture of exp(-precision (s - centre)^2 / 2): draws those two,
/// given a row's score. `scale` is as for "scaled_row_loss", or NaN for the loss as it was built.
pub type csample_row_mixture_fn = Option<
    unsafe extern "C" fn(
        user: *mut c_void,
        scale: f64,
        row: usize,
        score: f64,
        weight: f64,
        rng: *mut csample_rng,
        precision: *mut f64,
        centre: *mut f64,
    ) -> c_int,
>;

/// "update" of an f: replaces a vector parameter in place, leaving a quadratic's Hessian as it is.
/// A positive return asks csample to build f anew instead.
pub type csample_update_fn = Option<
    unsafe extern "C" fn(
        user: *mut c_void,
        name: *const c_char,
        values: *const f64,
        len: usize,
    ) -> c_int,
>;

/// "last_error" of either: why this thread's last call failed. csample copies the text at once.
pub type csample_message_fn = Option<unsafe extern "C" fn(user: *mut c_void) -> *const c_char>;

/// "multiply" and "multiply_transposed", required of an operator: write A x, or A'x, to `out`.
/// "solve" of a square operator: writes the inverse's product with `x`. A large covariance needs it.
pub type csample_product_fn = Option<
    unsafe extern "C" fn(
        user: *mut c_void,
        len: usize,
        x: *const f64,
        out_len: usize,
        out: *mut f64,
    ) -> c_int,
>;

/// "column" of an operator that has "column_entries": writes at most that many entries of column `index`, and their number.
/// Rows count from 0 and may come in any order; repeated ones add up.
pub type csample_column_fn = Option<
    unsafe extern "C" fn(
        user: *mut c_void,
        index: usize,
        count: *mut usize,
        rows: *mut usize,
        values: *mut f64,
    ) -> c_int,
>;

/// "diagonal" of a square operator: writes its `dim` entries.
pub type csample_diagonal_fn =
    Option<unsafe extern "C" fn(user: *mut c_void, dim: usize, out: *mut f64) -> c_int>;

/// "factor" of an operator that is a Kronecker product: describes factor `index`, counted from 0 and from the outermost.
/// It returns a positive number past the last. The arrays stay the object's own; csample copies them.
pub type csample_factor_fn =
    Option<unsafe extern "C" fn(user: *mut c_void, index: usize, out: *mut csample_array) -> c_int>;

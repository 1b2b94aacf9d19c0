//! The frozen structs and their constants.

use abi_stable::StableAbi;
use std::ffi::{c_char, c_int, c_void};

/// The version of the plugin ABI.
pub const CSAMPLE_ABI_VERSION: u32 = 1;

/// Whether something is an f, a g or an operator.
pub type csample_role = u32;
/// The smooth part.
pub const CSAMPLE_F: csample_role = 0;
/// The non-smooth part.
pub const CSAMPLE_G: csample_role = 1;
/// A linear map, which stands in place of a matrix. Its kind's `dim` is the number of columns.
pub const CSAMPLE_OPERATOR: csample_role = 2;

/// The form that a parameter takes. csample checks sizes against it before a kind sees the value.
pub type csample_shape = u32;
/// One number.
pub const CSAMPLE_SHAPE_NUMBER: csample_shape = 0;
/// A number for each coordinate, or one for all.
pub const CSAMPLE_SHAPE_PER_COORDINATE: csample_shape = 1;
/// A label for each coordinate.
pub const CSAMPLE_SHAPE_LABELS: csample_shape = 2;
/// A vector whose length the kind checks itself, or one number.
pub const CSAMPLE_SHAPE_LIST: csample_shape = 3;
/// A matrix with a row and a column for each coordinate, or one number for that multiple of the identity.
pub const CSAMPLE_SHAPE_SQUARE: csample_shape = 4;
/// A matrix with a column for each coordinate.
pub const CSAMPLE_SHAPE_DESIGN: csample_shape = 5;

/// Whether a parameter must be given.
pub type csample_presence = u32;
/// It must.
pub const CSAMPLE_REQUIRED: csample_presence = 0;
/// It may be absent.
pub const CSAMPLE_OPTIONAL: csample_presence = 1;
/// csample fills in `default_value` when it is absent.
pub const CSAMPLE_DEFAULTED: csample_presence = 2;
/// It is the kind's scale, the noise of an f or the weight of a g. It must be given, unless a prior makes that scale
/// unknown; csample then fills in 1.
pub const CSAMPLE_SCALE: csample_presence = 3;

/// How a `csample_array` is stored.
pub type csample_layout = u32;
/// One number.
pub const CSAMPLE_LAYOUT_NUMBER: csample_layout = 0;
/// `rows` numbers.
pub const CSAMPLE_LAYOUT_VECTOR: csample_layout = 1;
/// A dense matrix, column after column.
pub const CSAMPLE_LAYOUT_DENSE: csample_layout = 2;
/// A sparse matrix in compressed columns.
pub const CSAMPLE_LAYOUT_SPARSE: csample_layout = 3;

/// What a callback returns when its code panicked or threw. Any other negative number stops the run too.
pub const CSAMPLE_CALLBACK_PANIC: c_int = -1000;

/// A random stream, lent for one call. Take numbers with `csample_rng_uniform` and its kin, or in a plugin
/// with the inline helpers of `csample_plugin.h`. Private fields follow these, so never copy one.
#[repr(C)]
pub struct csample_rng {
    /// The numbers left in each pool: uniform, normal, exponential.
    pub left: [usize; 3],
    /// Refills one pool.
    pub refill: Option<unsafe extern "C" fn(rng: *mut csample_rng, pool: usize)>,
    /// The numbers, taken from the end.
    pub pools: [[f64; 256]; 3],
}

/// An oracle's lambda, with its square root worked out.
#[repr(C)]
pub struct csample_width {
    /// The variance of the Gaussian factor.
    pub lambda: f64,
    /// Its square root.
    pub sd: f64,
    /// 1 / sd.
    pub inverse_sd: f64,
}

/// A borrowed number, vector or matrix.
#[derive(Clone, Copy, StableAbi)]
#[repr(C)]
pub struct csample_array {
    /// How it is stored.
    pub layout: csample_layout,
    /// The number of rows, or a vector's length.
    pub rows: usize,
    /// The number of columns; 1 for a vector.
    pub cols: usize,
    /// The stored entries.
    pub values: *const f64,
    /// If sparse: where each column starts in `values`, and where the last ends.
    pub starts: *const usize,
    /// If sparse: the row of each entry, from 0.
    pub indices: *const u32,
}

/// f(x) = x'Qx/2 - b'x + a constant. The arrays stay the object's own; csample copies them.
#[repr(C)]
pub struct csample_quadratic {
    /// Q with both triangles; or, if `ridge` is not NULL, an A such that Q = weight A'A + diag(ridge).
    pub matrix: csample_array,
    /// The factor on A'A.
    pub weight: f64,
    /// NULL, or an entry for each coordinate.
    pub ridge: *const f64,
    /// b.
    pub linear: *const f64,
}

/// f(x) = the sum over rows of a convex loss of (design x)[row], plus sum ridge[i] x[i]^2 / 2, plus a constant.
/// csample fills it with zeros before it asks. The arrays stay the object's own; csample copies them.
#[repr(C)]
pub struct csample_linear_predictor {
    /// A matrix with a row for each observation and a column for each coordinate.
    pub design: csample_array,
    /// NULL, or an entry for each coordinate.
    pub ridge: *const f64,
    /// NULL if "row_loss" gives the loss. Otherwise a row's loss is (score - response[row])^2 / (2 sigma^2).
    pub response: *const f64,
    /// See `response`.
    pub sigma: f64,
    /// A bound on the second derivative of any row's loss, or 0 if none is known.
    pub row_smoothness: f64,
    /// Roughly the multiplications that one row's loss takes, or 0 if that is not known.
    pub row_cost: f64,
}

/// The flat {x : matrix x = levels} on which an f or a g has all its mass. The arrays stay the object's own; csample copies them.
#[repr(C)]
pub struct csample_support {
    /// A matrix with a row for each equality and a column for each coordinate.
    pub matrix: csample_array,
    /// A number for each row.
    pub levels: *const f64,
}

/// One parameter of a kind.
#[derive(StableAbi)]
#[repr(C)]
pub struct csample_parameter {
    /// The key in problem files.
    pub name: *const c_char,
    /// One line for users.
    pub help: *const c_char,
    /// The form that it takes.
    pub shape: csample_shape,
    /// Whether it must be given.
    pub presence: csample_presence,
    /// See `CSAMPLE_DEFAULTED`.
    pub default_value: f64,
    /// A valid value for three coordinates: one number, a vector, or a matrix row by row. `csample list` and
    /// `csample check-plugin` build the kind from its examples. It may be NULL.
    pub example: *const f64,
    /// The numbers in `example`.
    pub example_len: usize,
}

/// What a kind's constructor is given. All of it is borrowed for the call.
#[derive(StableAbi)]
#[repr(C)]
pub struct csample_arguments {
    /// The number of coordinates.
    pub dim: usize,
    /// A value for each declared parameter, in order; NULL where an optional one is absent. None holds NaN.
    pub values: *const *const csample_array,
    /// Where to write why construction failed, ending in a zero byte.
    pub error: *mut c_char,
    /// The room in `error`.
    pub error_size: usize,
}

/// Any of the `csample_*_fn` types, as `csample_object::ability` returns it.
pub type csample_function = Option<unsafe extern "C" fn()>;

/// An f or a g.
#[derive(StableAbi)]
#[repr(C)]
pub struct csample_object {
    /// Passed first to every call.
    #[sabi(unsafe_opaque_field)]
    pub state: *mut c_void,
    /// Returns the named function, cast to `csample_function`, or NULL if the object lacks it.
    /// Each `csample_*_fn` type gives its name.
    #[sabi(unsafe_opaque_field)]
    pub ability:
        Option<unsafe extern "C" fn(state: *mut c_void, name: *const c_char) -> csample_function>,
    /// Frees `state`. It may be NULL.
    #[sabi(unsafe_opaque_field)]
    pub destroy: Option<unsafe extern "C" fn(state: *mut c_void)>,
}

/// A family of potentials or oracles that users ask for by name.
#[derive(StableAbi)]
#[repr(C)]
pub struct csample_kind {
    /// The `kind` in problem files.
    pub name: *const c_char,
    /// One line for users.
    pub help: *const c_char,
    /// Whether it is an f or a g.
    pub role: csample_role,
    /// Its parameters.
    pub parameters: *const csample_parameter,
    /// Their number.
    pub parameter_count: usize,
    /// Passed to `create`.
    #[sabi(unsafe_opaque_field)]
    pub user: *mut c_void,
    /// Fills `out` and returns 0, or writes `arguments->error` and returns a negative number.
    #[sabi(unsafe_opaque_field)]
    pub create: Option<
        unsafe extern "C" fn(
            user: *mut c_void,
            arguments: *const csample_arguments,
            out: *mut csample_object,
        ) -> c_int,
    >,
}

/// What a plugin exports. It and all that it points to must last as long as the process.
#[derive(StableAbi)]
#[repr(C)]
pub struct csample_plugin {
    /// `CSAMPLE_ABI_VERSION`.
    pub abi_version: u32,
    /// The kinds.
    pub kinds: *const csample_kind,
    /// Their number.
    pub kind_count: usize,
}

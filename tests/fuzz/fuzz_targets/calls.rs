//! Sequences of C calls, with any numbers and with NULL for whatever has not been made. None may panic.
#![no_main]
#![allow(
    dead_code,
    non_camel_case_types,
    unsafe_op_in_unsafe_fn,
    clippy::missing_safety_doc,
    clippy::unit_arg
)]

// libcsample builds no Rust library, so its source is compiled in.
#[path = "../../../capi/src"]
mod capi {
    pub mod boundary;
    pub mod chain;
    pub mod combinators;
    pub mod models;
    pub mod options;
    pub mod params;
    pub mod potential;
    pub mod problem;
    pub mod registry;
    pub mod result;
    pub mod rgo;
    pub mod rng;
    pub mod sampling;
    pub mod status;
    pub mod warnings;
}
use capi::{
    chain::*, combinators::*, models::*, options::*, params::*, potential::*, problem::*, rgo::*,
    sampling::*, status::*, *,
};
use std::ffi::{CStr, c_int, c_void};
use std::ptr::null_mut;

const NAMES: [&CStr; 16] = [
    c"mean",
    c"precision",
    c"covariance",
    c"design",
    c"response",
    c"sigma",
    c"ridge",
    c"lambda",
    c"lower",
    c"upper",
    c"groups",
    c"signs",
    c"l1",
    c"l2",
    c"matrix",
    c"thin",
];
const KINDS: [&CStr; 11] = [
    c"gaussian",
    c"least-squares",
    c"logistic",
    c"probit",
    c"poisson",
    c"zero",
    c"orthant",
    c"box",
    c"l1",
    c"elastic-net",
    c"group-lasso",
];
const METHODS: [&CStr; 11] = [
    c"auto",
    c"gibbs",
    c"hamiltonian",
    c"scale-mixture",
    c"proximal",
    c"composite",
    c"hit-and-run",
    c"rejection",
    c"coordinate",
    c"collapsed",
    c"laplace",
];
const NUMBERS: [f64; 14] = [
    0.0,
    1.0,
    -1.0,
    0.5,
    2.0,
    3.0,
    1e-9,
    1e9,
    1e-150,
    1e150,
    -1e300,
    f64::INFINITY,
    f64::NEG_INFINITY,
    f64::NAN,
];

#[derive(arbitrary::Arbitrary, Debug)]
enum Call {
    NewParams,
    Number(u8, u8),
    Vector(u8, u8, [u8; 3]),
    Matrix(u8, u8, [u8; 6]),
    Sparse(u8, [u8; 3], [u8; 3], [u8; 3]),
    Potential(u8),
    Rgo(u8),
    Scaled(u8),
    Problem(bool, bool),
    Constraints,
    Priors(u8, u8, u8),
    Method(u8),
    Sample(u8),
    Chain,
    Step,
    SetPosition([u8; 3]),
    SetVector(u8, u8, [u8; 3]),
    Set(u8),
    Replace,
    SaveAndRestore,
}

fn pick<T: Copy>(from: &[T], index: u8) -> T {
    from[usize::from(index) % from.len()]
}

/// Replaces a handle if the call makes one.
unsafe fn renew<T>(
    slot: &mut Option<Box<T>>,
    make: impl FnOnce(Option<&mut *mut T>) -> csample_status,
) -> csample_status {
    let mut made = null_mut();
    let status = make(Some(&mut made));
    assert_eq!(status == CSAMPLE_OK, !made.is_null());
    *slot = if made.is_null() {
        slot.take()
    } else {
        Some(Box::from_raw(made))
    };
    status
}

unsafe extern "C" fn stop_if_slow(_: *mut c_void, done: u64, total: u64) -> c_int {
    c_int::from(done < total || total == 0)
}

unsafe fn run(calls: Vec<Call>) {
    const DIM: usize = 2;
    let (mut params, mut f, mut g, mut problem, mut chain, mut options) =
        (None, None, None, None, None, None);
    renew(&mut params, |out| csample_params_new(out));
    renew(&mut options, |out| csample_options_new(out));
    csample_options_set_seed(options.as_deref_mut(), 1);
    csample_options_set_progress(options.as_deref_mut(), Some(stop_if_slow), null_mut());
    let (name, number) = (
        |index| pick(&NAMES, index).as_ptr(),
        |index| pick(&NUMBERS, index),
    );
    for call in calls.into_iter().take(40) {
        let status = match call {
            Call::NewParams => renew(&mut params, |out| csample_params_new(out)),
            Call::Number(key, value) => {
                csample_params_set_number(params.as_deref_mut(), name(key), number(value))
            }
            Call::Vector(key, len, values) => csample_params_set_vector(
                params.as_deref_mut(),
                name(key),
                values.map(number).as_ptr(),
                usize::from(len % 4),
            ),
            Call::Matrix(key, rows, values) => csample_params_set_matrix(
                params.as_deref_mut(),
                name(key),
                values.map(number).as_ptr(),
                usize::from(rows % 4),
                DIM,
                DIM,
                1,
            ),
            Call::Sparse(key, rows, cols, values) => {
                let [rows, cols] =
                    [rows, cols].map(|indices| indices.map(|index| usize::from(index % 3)));
                csample_params_set_sparse(
                    params.as_deref_mut(),
                    name(key),
                    DIM,
                    DIM,
                    rows.as_ptr(),
                    cols.as_ptr(),
                    values.map(number).as_ptr(),
                    3,
                )
            }
            Call::Potential(kind) => renew(&mut f, |out| {
                csample_potential_from_registry(
                    pick(&KINDS, kind).as_ptr(),
                    DIM,
                    params.as_deref(),
                    out,
                )
            }),
            Call::Rgo(kind) => renew(&mut g, |out| {
                csample_rgo_from_registry(pick(&KINDS, kind).as_ptr(), DIM, params.as_deref(), out)
            }),
            Call::Scaled(scale) => {
                let inner = g.take();
                renew(&mut g, |out| {
                    csample_rgo_scaled(inner.as_deref(), number(scale), out)
                })
            }
            Call::Problem(intercept, standardize) => renew(&mut problem, |out| {
                csample_problem_new_regression(
                    f.as_deref(),
                    g.as_deref(),
                    intercept,
                    standardize,
                    out,
                )
            }),
            Call::Constraints => {
                csample_problem_set_constraints(problem.as_deref_mut(), params.as_deref())
            }
            Call::Priors(which, a, b) if which & 1 == 0 => csample_problem_set_sigma_prior(
                problem.as_deref_mut(),
                number(a),
                number(b),
                which > 127,
            ),
            Call::Priors(which, a, b) => csample_problem_set_lambda_prior(
                problem.as_deref_mut(),
                number(a),
                number(b),
                which > 127,
            ),
            Call::Method(method) => {
                csample_options_set_method(options.as_deref_mut(), pick(&METHODS, method).as_ptr())
            }
            Call::Sample(draws) => {
                let mut out = [0.0_f64; 3 * DIM];
                let status = csample_sample(
                    f.as_deref(),
                    g.as_deref(),
                    options.as_deref(),
                    usize::from(draws % 4),
                    out.as_mut_ptr(),
                    out.len(),
                );
                assert!(status != CSAMPLE_OK || out.iter().all(|x| x.is_finite()));
                status
            }
            Call::Chain => renew(&mut chain, |out| {
                csample_chain_new(problem.as_deref(), options.as_deref(), out)
            }),
            Call::Step => csample_chain_step(chain.as_deref_mut(), 2),
            Call::SetPosition(x) => {
                let width = csample_chain_width(chain.as_deref()).min(3);
                csample_chain_set_position(chain.as_deref_mut(), x.map(number).as_ptr(), width)
            }
            Call::SetVector(role, key, x) => csample_chain_set_vector(
                chain.as_deref_mut(),
                u32::from(role % 3),
                name(key),
                x.map(number).as_ptr(),
                DIM,
            ),
            Call::Set(role) => {
                csample_chain_set(chain.as_deref_mut(), u32::from(role % 3), params.as_deref())
            }
            Call::Replace => {
                csample_chain_replace(chain.as_deref_mut(), f.as_deref(), g.as_deref())
            }
            Call::SaveAndRestore => {
                let (mut bytes, mut len) = (std::ptr::null(), 0);
                csample_chain_save(chain.as_deref_mut(), Some(&mut bytes), Some(&mut len));
                csample_chain_restore(chain.as_deref_mut(), bytes, len, None)
            }
        };
        assert_ne!(status, CSAMPLE_ERROR_PANIC);
    }
}

// SAFETY: every array that is passed is as long as the call is told, and every handle is live or NULL.
libfuzzer_sys::fuzz_target!(|calls: Vec<Call>| unsafe { run(calls) });

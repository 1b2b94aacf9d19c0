//! Random numbers.

use crate::boundary::given;
use crate::status::{Outcome, csample_status, make};
use csample::Random;
use csample_abi::csample_rng;

/// Safety: every `csample_rng` that C holds is the start of a `Random`, which one thread uses at a time.
#[inline]
pub(crate) unsafe fn random<'a>(rng: *mut csample_rng) -> Option<&'a mut Random> {
    rng.cast::<Random>().as_mut()
}

/// Makes one of a seed's streams, which you free with `csample_rng_free`. A run uses stream 0, and stream k for
/// chain k. One thread uses a stream at a time.
#[unsafe(no_mangle)]
pub extern "C" fn csample_rng_new(
    seed: u64,
    stream: u64,
    out: Option<&mut *mut csample_rng>,
) -> csample_status {
    make_stream(out, || Ok(Random::new(seed, stream)))
}

/// Makes a copy that gives the same numbers, which you free with `csample_rng_free`. It needs `rng` alone.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_rng_copy(
    rng: *mut csample_rng,
    out: Option<&mut *mut csample_rng>,
) -> csample_status {
    make_stream(out, || Ok(given(random(rng), "rng")?.clone()))
}

fn make_stream(
    out: Option<&mut *mut csample_rng>,
    work: impl FnOnce() -> Outcome<Random>,
) -> csample_status {
    let mut made = std::ptr::null_mut();
    let status = make(out.is_some().then_some(&mut made), work);
    out.into_iter().for_each(|out| *out = made.cast());
    status
}

/// Frees a stream from `csample_rng_new` or `csample_rng_copy`, which no thread is using; never one that a callback was lent.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_rng_free(rng: *mut csample_rng) {
    drop(random(rng).map(|rng| Box::from_raw(rng)));
}

/// Uniform on the open interval (0, 1); NaN for NULL. It needs `rng` alone.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_rng_uniform(rng: *mut csample_rng) -> f64 {
    random(rng).map_or(f64::NAN, Random::uniform)
}

/// Standard normal; NaN for NULL. It needs `rng` alone.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_rng_normal(rng: *mut csample_rng) -> f64 {
    random(rng).map_or(f64::NAN, Random::normal)
}

/// Exponential with mean 1; NaN for NULL. It needs `rng` alone.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_rng_exponential(rng: *mut csample_rng) -> f64 {
    random(rng).map_or(f64::NAN, Random::exponential)
}

/// A normal restricted to [lower, upper], exact in any tail; NaN for NULL or for arguments that give no law.
/// It needs `rng` alone.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_rng_truncated_normal(
    rng: *mut csample_rng,
    mean: f64,
    sd: f64,
    lower: f64,
    upper: f64,
) -> f64 {
    random(rng)
        .and_then(|rng| rng.checked_truncated_normal(mean, sd, lower, upper))
        .unwrap_or(f64::NAN)
}

//! A truncated normal or Student law, without a problem or a chain.

use crate::boundary::{given, output};
use crate::options::csample_options;
use crate::params::csample_params;
use crate::status::{Outcome, call, csample_status, make};
use crate::warnings;
use csample::{ProbabilityOptions, TruncatedNormal};

/// A normal or Student law within bounds and constraints, or a batch of them that share a covariance.
pub struct csample_normal(TruncatedNormal);

/// Makes a law, which you free with `csample_normal_free`. `law` has "covariance" or "precision", and may have "mean",
/// "lower" and "upper"; with "df" it is Student's, and for a probability it may then have a "noncentrality". `constraints`
/// is NULL, or has "matrix", "lower" and "upper". A mean or a bound that is a matrix makes a batch, with a law for each of its
/// rows. The parameters stay yours. Any thread may call it, and many may then use the law at once.
#[unsafe(no_mangle)]
pub extern "C" fn csample_normal_new(
    law: Option<&csample_params>,
    constraints: Option<&csample_params>,
    out: Option<&mut *mut csample_normal>,
) -> csample_status {
    make(out, || {
        Ok(csample_normal(TruncatedNormal::new(
            &given(law, "law")?.0,
            constraints.map(|params| &params.0),
        )?))
    })
}

/// Frees a law that no thread is using.
#[unsafe(no_mangle)]
pub extern "C" fn csample_normal_free(normal: Option<Box<csample_normal>>) {
    drop(normal);
}

/// The number of coordinates, or 0 for NULL. Any thread may call it.
#[unsafe(no_mangle)]
pub extern "C" fn csample_normal_dim(normal: Option<&csample_normal>) -> usize {
    normal.map_or(0, |normal| normal.0.dim())
}

/// The number of laws, which is 1 unless it is a batch; or 0 for NULL. Any thread may call it.
#[unsafe(no_mangle)]
pub extern "C" fn csample_normal_rows(normal: Option<&csample_normal>) -> usize {
    normal.map_or(0, |normal| normal.0.rows().unwrap_or(1))
}

/// Writes count x rows x dim numbers to your `out`. With `independent`, and for a batch or Student's law, the draws are
/// independent, or the call fails at once. Otherwise they may come from one chain, and `csample_last_warning` has its warnings.
/// `options` may be NULL. Any thread may call it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_normal_draw(
    normal: Option<&csample_normal>,
    options: Option<&csample_options>,
    independent: bool,
    count: usize,
    out: *mut f64,
    len: usize,
) -> csample_status {
    call(|| {
        warnings::set(&[]);
        let law = &given(normal, "normal")?.0;
        let out = output(
            out,
            len,
            count.saturating_mul(csample_normal_rows(normal) * law.dim()),
            "out",
        )?;
        let mut settings = csample_options::or_default(options);
        let draw = if independent {
            TruncatedNormal::independent_draws
        } else {
            TruncatedNormal::draws
        };
        let found = draw(law, count, &settings.options, &mut settings.progress)?;
        warnings::set(&found.warnings);
        Ok(out.copy_from_slice(&found.values))
    })
}

/// Writes the probabilities, and then the moments if they are wanted.
unsafe fn estimate(
    normal: Option<&csample_normal>,
    options: Option<&csample_options>,
    (rtol, max_work, reorder): (f64, f64, bool),
    has_moments: bool,
    out: *mut f64,
    len: usize,
) -> Outcome {
    warnings::set(&[]);
    let law = &given(normal, "normal")?.0;
    let each = 2 + usize::from(has_moments) * law.dim() * (law.dim() + 2);
    let out = output(
        out,
        len,
        csample_normal_rows(normal).saturating_mul(each),
        "out",
    )?;
    let mut settings = csample_options::or_default(options);
    let mut aim = ProbabilityOptions::default();
    (aim.seed, aim.threads, aim.reorder) =
        (settings.options.seed, settings.options.threads, reorder);
    if rtol != 0.0 {
        aim.rtol = rtol;
    }
    if max_work != 0.0 {
        aim.max_work = max_work;
    }
    let (found, moments) = if has_moments {
        let all = law.moments(&aim, &mut settings.progress)?;
        (
            all.probabilities,
            [all.mean, all.covariance, all.gradient].concat(),
        )
    } else {
        (law.probability(&aim, &mut settings.progress)?, Vec::new())
    };
    warnings::set(&found.warnings);
    Ok(out.copy_from_slice(&[found.log_probability, found.standard_error, moments].concat()))
}

/// Writes each row's log probability to your `out`, and then each one's standard error. It stops when that is `rtol`, or
/// when a row has spent `max_work`, in units of about a second; 0 means 0.001 and 60. `reorder` lets a hard problem be
/// reordered, which is faster; without it, a fixed seed always gives a smooth function of the parameters. Of `options`, which may
/// be NULL, only the seed, the threads and the progress callback count. `csample_last_warning` says if the cap came first. Any thread
/// may call it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_normal_probability(
    normal: Option<&csample_normal>,
    options: Option<&csample_options>,
    rtol: f64,
    max_work: f64,
    reorder: bool,
    out: *mut f64,
    len: usize,
) -> csample_status {
    call(|| estimate(normal, options, (rtol, max_work, reorder), false, out, len))
}

/// Writes what `csample_normal_probability` does, and then all the rows' means, their covariances, and their gradients of the
/// log probability in the mean: rows x (2 + dim x (dim + 2)) numbers. A gradient is NaN under a singular covariance. Any
/// thread may call it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_normal_moments(
    normal: Option<&csample_normal>,
    options: Option<&csample_options>,
    rtol: f64,
    max_work: f64,
    reorder: bool,
    out: *mut f64,
    len: usize,
) -> csample_status {
    call(|| estimate(normal, options, (rtol, max_work, reorder), true, out, len))
}

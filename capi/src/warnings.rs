//! The warnings of a call that has no result to hold them.

use crate::boundary::{messages, text_at};
use csample::Draws;
use csample_api::export::without_panic;
use std::cell::RefCell;
use std::ffi::{CString, c_char};

/// The most draws' numbers that are kept for their diagnostics, which is 64 MB.
const MAX_KEPT: usize = 1 << 23;

#[derive(Default)]
struct Warnings {
    texts: Vec<CString>,
    /// Diagnostics can cost more than the draws did, so they wait until they are asked for.
    undiagnosed: Option<Draws>,
}

thread_local! {
    static LAST: RefCell<Warnings> = RefCell::default();
}

// The setters are never inlined, since a callback before them may have moved the caller to another thread.

#[inline(never)]
pub(crate) fn set(texts: &[String]) {
    LAST.set(Warnings {
        texts: messages(texts),
        undiagnosed: None,
    });
}

/// Keeps a copy of the draws; or of a large run, of evenly spaced variables, and then of evenly spaced draws.
#[inline(never)]
pub(crate) fn keep_draws(names: &[String], chains: usize, values: &[f64]) {
    let variable_stride = values.len().div_ceil(MAX_KEPT).min(names.len());
    let draw_stride = (values.len() / variable_stride).div_ceil(MAX_KEPT);
    let mut kept = Vec::new();
    for chain in values.chunks(values.len() / chains) {
        for draw in chain.chunks(names.len()).step_by(draw_stride) {
            kept.extend(draw.iter().step_by(variable_stride));
        }
    }
    let names = names.iter().step_by(variable_stride).cloned().collect();
    LAST.with_borrow_mut(|last| last.undiagnosed = Draws::new(names, chains, kept).ok());
}

/// One of the reasons to doubt what the calling thread's last `csample_sample`, `csample_evidence`, `csample_normal_*`, `csample_chain_new`
/// or `csample_chain_check` gave; NULL past the last. csample owns it until that thread's next such call, or `csample_run`.
/// The R-hat and ESS of more than 8 million doubles are judged on an evenly spaced part of them.
#[unsafe(no_mangle)]
pub extern "C" fn csample_last_warning(index: usize) -> *const c_char {
    let read = |last: &mut Warnings| {
        if let Some(draws) = last.undiagnosed.take() {
            last.texts.extend(messages(&draws.summary().warnings));
        }
        text_at(Some(&last.texts), index)
    };
    without_panic(|| Ok(LAST.with_borrow_mut(read))).unwrap_or(std::ptr::null())
}

//! Hints that let a large matrix arrive from memory while the arithmetic goes on.
#![allow(unsafe_code)]

use super::buffer::LINE;

/// Asks for `values` to be brought to the second cache. It does nothing but on x86-64.
#[inline(always)]
pub fn prefetch(values: &[f64]) {
    for _line in values.chunks(LINE) {
        // SAFETY: every x86-64 has SSE, and a prefetch neither faults nor changes memory.
        #[cfg(target_arch = "x86_64")]
        unsafe {
            std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(
                _line.as_ptr().cast(),
            );
        }
    }
}

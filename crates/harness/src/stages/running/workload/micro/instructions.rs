//! Loops of one instruction. They are assembly, so the compiler can neither remove nor
//! reshape them. Each call runs [`BATCH`] instructions.

use std::arch::asm;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};

pub(super) const BATCH: u64 = 1024;

/// Repeats four instructions, whose operands change so that bits keep switching.
macro_rules! repeat {
    ([$($instruction:literal),+], $($operands:tt)*) => {
        asm!(".rept {times}", $($instruction,)+ ".endr", times = const BATCH / 4, $($operands)* options(nomem, nostack))
    };
}

/// Returns the sum, by which a test can count the additions.
#[inline(always)]
pub(super) fn add(mut sum: u64, step: u64) -> u64 {
    // SAFETY: arithmetic on declared registers.
    unsafe {
        #[cfg(target_arch = "x86_64")]
        repeat!(["add {a}, {b}", "add {a}, {b}", "add {a}, {b}", "add {a}, {b}"], a = inout(reg) sum, b = in(reg) step,);
        #[cfg(target_arch = "aarch64")]
        repeat!(
            ["add {a}, {a}, {b}", "add {a}, {a}, {b}", "add {a}, {a}, {b}", "add {a}, {a}, {b}"],
            a = inout(reg) sum, b = in(reg) step,
        );
    }
    sum
}

/// Each division waits for the one before.
#[inline(always)]
pub(super) fn divide(mut value: f64, divisor: f64, inverse: f64) -> f64 {
    // SAFETY: arithmetic on declared registers.
    unsafe {
        #[cfg(target_arch = "x86_64")]
        repeat!(
            ["divsd {a}, {b}", "divsd {a}, {c}", "divsd {a}, {b}", "divsd {a}, {c}"],
            a = inout(xmm_reg) value, b = in(xmm_reg) divisor, c = in(xmm_reg) inverse,
        );
        #[cfg(target_arch = "aarch64")]
        repeat!(
            ["fdiv {a:d}, {a:d}, {b:d}", "fdiv {a:d}, {a:d}, {c:d}", "fdiv {a:d}, {a:d}, {b:d}", "fdiv {a:d}, {a:d}, {c:d}"],
            a = inout(vreg) value, b = in(vreg) divisor, c = in(vreg) inverse,
        );
    }
    value
}

#[inline(always)]
pub(super) fn pause() {
    // SAFETY: a hint, with no effect on registers or memory.
    unsafe {
        #[cfg(target_arch = "x86_64")]
        repeat!(["pause", "pause", "pause", "pause"],);
        #[cfg(target_arch = "aarch64")]
        repeat!(["isb", "isb", "isb", "isb"],);
    }
}

pub(super) fn has_vector_add() -> bool {
    #[cfg(target_arch = "x86_64")]
    return is_x86_feature_detected!("avx");
    #[cfg(target_arch = "aarch64")]
    return true;
}

/// Adds vectors of doubles: 256 bits with AVX, as in the EXCESS report, or 128 with
/// NEON. Returns one lane. Panics unless [`has_vector_add`].
#[inline(always)]
pub(super) fn vector_add(sum: f64, step: f64) -> f64 {
    assert!(has_vector_add());
    // SAFETY: the processor has the instructions, as asserted above.
    unsafe { vector_add_unchecked(sum, step) }
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx")]
fn vector_add_unchecked(sum: f64, step: f64) -> f64 {
    use std::arch::x86_64::{_mm256_cvtsd_f64, _mm256_set1_pd};
    let mut sums = _mm256_set1_pd(sum);
    // SAFETY: arithmetic on declared registers.
    unsafe {
        repeat!(
            ["vaddpd {a}, {a}, {b}", "vaddpd {a}, {a}, {b}", "vaddpd {a}, {a}, {b}", "vaddpd {a}, {a}, {b}"],
            a = inout(ymm_reg) sums, b = in(ymm_reg) _mm256_set1_pd(step),
        );
    }
    _mm256_cvtsd_f64(sums)
}

#[cfg(target_arch = "aarch64")]
#[target_feature(enable = "neon")]
fn vector_add_unchecked(sum: f64, step: f64) -> f64 {
    use std::arch::aarch64::{vdupq_n_f64, vgetq_lane_f64};
    let mut sums = vdupq_n_f64(sum);
    // SAFETY: arithmetic on declared registers.
    unsafe {
        repeat!(
            ["fadd {a:v}.2d, {a:v}.2d, {b:v}.2d", "fadd {a:v}.2d, {a:v}.2d, {b:v}.2d",
             "fadd {a:v}.2d, {a:v}.2d, {b:v}.2d", "fadd {a:v}.2d, {a:v}.2d, {b:v}.2d"],
            a = inout(vreg) sums, b = in(vreg) vdupq_n_f64(step),
        );
    }
    vgetq_lane_f64::<0>(sums)
}

/// One attempt to count `cell` up from what this thread last saw there. Returns whether it did.
#[inline(always)]
pub(super) fn compare_and_swap(cell: &AtomicU64, seen: &mut u64) -> bool {
    let outcome = cell.compare_exchange(*seen, *seen + 1, SeqCst, Relaxed);
    *seen = outcome.map_or_else(|current| current, |old| old + 1);
    outcome.is_ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_call_runs_a_whole_batch() {
        assert_eq!(add(5, 3), 5 + 3 * BATCH);
        assert_eq!(divide(1.0, 2.0, 1.0), 0.5_f64.powi(BATCH as i32 / 2));
        assert!(!has_vector_add() || vector_add(0.5, 2.0) == 0.5 + 2.0 * BATCH as f64);
    }
}

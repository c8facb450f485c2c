//! Line search with AVX-512 and AVX2.
//!
//! This is assembly rather than intrinsics for two reasons. A plain vector load
//! that races with a write is undefined behaviour in Rust, while these blocks
//! behave as relaxed atomic loads of the line's words. And they inline into code
//! compiled for baseline x86-64, which `#[target_feature]` functions do not.

use super::Line;
use crate::delta::lanes::Width;
use crate::sync::atomic::AtomicU64;
use std::arch::asm;

pub(super) fn has_avx2() -> bool {
    is_x86_feature_detected!("avx2") && is_x86_feature_detected!("popcnt")
}

pub(super) fn has_avx512() -> bool {
    has_avx2()
        && is_x86_feature_detected!("avx512f")
        && is_x86_feature_detected!("avx512bw")
        && is_x86_feature_detected!("avx512vl")
}

/// # Safety
///
/// [`has_avx512`] must hold.
#[inline(always)]
pub(super) unsafe fn count_below_avx512(line: &Line, width: Width, probe: u64) -> usize {
    let count: usize;
    // zmm16 does not alias an SSE register, so no `vzeroupper` is needed.
    macro_rules! compare {
        ($broadcast:literal, $greater:literal) => {
            asm!(
                $broadcast,
                concat!($greater, " k1, zmm16, zmmword ptr [{line}], 6"),
                "kmovd {count:e}, k1",
                "popcnt {count:e}, {count:e}",
                line = in(reg) line.as_ptr(),
                probe = in(reg) probe,
                count = lateout(reg) count,
                out("zmm16") _,
                out("k1") _,
                options(nostack, readonly),
            )
        };
    }
    // SAFETY: the caller vouches for the instructions. They read the 64 bytes of
    // `line` as atomic loads would, and every register they write is declared.
    unsafe {
        match width {
            Width::U16 => compare!("vpbroadcastw zmm16, {probe:e}", "vpcmpuw"),
            Width::U32 => compare!("vpbroadcastd zmm16, {probe:e}", "vpcmpud"),
            Width::U64 => compare!("vpbroadcastq zmm16, {probe:r}", "vpcmpuq"),
        }
    }
    count
}

/// # Safety
///
/// [`has_avx512`] must hold.
#[inline(always)]
pub(super) unsafe fn search_avx512(line: &Line, width: Width, probe: u64) -> (usize, bool) {
    let (count, equal): (usize, u32);
    macro_rules! compare {
        ($broadcast:literal, $compare:literal) => {
            asm!(
                $broadcast,
                concat!($compare, " k1, zmm16, zmmword ptr [{line}], 6"),
                concat!($compare, " k2, zmm16, zmmword ptr [{line}], 0"),
                "kmovd {count:e}, k1",
                "kmovd {equal:e}, k2",
                "popcnt {count:e}, {count:e}",
                line = in(reg) line.as_ptr(),
                probe = in(reg) probe,
                count = lateout(reg) count,
                equal = lateout(reg) equal,
                out("zmm16") _,
                out("k1") _,
                out("k2") _,
                options(nostack, readonly),
            )
        };
    }
    // SAFETY: the caller vouches for the instructions. They read the 64 bytes of
    // `line` as atomic loads would, and every register they write is declared.
    unsafe {
        match width {
            Width::U16 => compare!("vpbroadcastw zmm16, {probe:e}", "vpcmpuw"),
            Width::U32 => compare!("vpbroadcastd zmm16, {probe:e}", "vpcmpud"),
            Width::U64 => compare!("vpbroadcastq zmm16, {probe:r}", "vpcmpuq"),
        }
    }
    (count, equal != 0)
}

/// # Safety
///
/// [`has_avx512`] must hold.
#[inline(always)]
pub(super) unsafe fn count_fields_below_avx512(fields: &[AtomicU64; 2], probe: u64) -> usize {
    let count: usize;
    // SAFETY: the caller vouches for the instructions. They read the 16 bytes of
    // `fields` as atomic loads would, and every register they write is declared.
    unsafe {
        asm!(
            "vpbroadcastw xmm16, {probe:e}",
            "vpcmpuw k1, xmm16, xmmword ptr [{fields}], 6",
            "kmovd {count:e}, k1",
            "popcnt {count:e}, {count:e}",
            fields = in(reg) fields.as_ptr(),
            probe = in(reg) probe,
            count = lateout(reg) count,
            out("zmm16") _,
            out("k1") _,
            options(nostack, readonly),
        );
    }
    count
}

/// # Safety
///
/// [`has_avx2`] must hold.
#[inline(always)]
pub(super) unsafe fn count_below_avx2(line: &Line, width: Width, probe: u64) -> usize {
    let (low_bytes, high_bytes): (usize, usize);
    // AVX2 compares signed numbers only, so both sides get their top bit flipped.
    let top_bit = 1_u64 << (width.bits() - 1);
    macro_rules! compare {
        ($lane:literal) => {
            asm!(
                "vmovq xmm0, {probe}",
                "vmovq xmm1, {top_bit}",
                concat!("vpbroadcast", $lane, " ymm0, xmm0"),
                concat!("vpbroadcast", $lane, " ymm1, xmm1"),
                "vpxor ymm2, ymm1, ymmword ptr [{line}]",
                "vpxor ymm3, ymm1, ymmword ptr [{line} + 32]",
                concat!("vpcmpgt", $lane, " ymm2, ymm0, ymm2"),
                concat!("vpcmpgt", $lane, " ymm3, ymm0, ymm3"),
                "vpmovmskb {low:e}, ymm2",
                "vpmovmskb {high:e}, ymm3",
                "popcnt {low:e}, {low:e}",
                "popcnt {high:e}, {high:e}",
                "vzeroupper",
                line = in(reg) line.as_ptr(),
                probe = in(reg) probe ^ top_bit,
                top_bit = in(reg) top_bit,
                low = lateout(reg) low_bytes,
                high = lateout(reg) high_bytes,
                // `vzeroupper` writes all sixteen.
                out("ymm0") _, out("ymm1") _, out("ymm2") _, out("ymm3") _,
                out("ymm4") _, out("ymm5") _, out("ymm6") _, out("ymm7") _,
                out("ymm8") _, out("ymm9") _, out("ymm10") _, out("ymm11") _,
                out("ymm12") _, out("ymm13") _, out("ymm14") _, out("ymm15") _,
                options(nostack, readonly),
            )
        };
    }
    // SAFETY: the caller vouches for the instructions. They read the 64 bytes of
    // `line` as atomic loads would, and every register they write is declared.
    unsafe {
        match width {
            Width::U16 => compare!("w"),
            Width::U32 => compare!("d"),
            Width::U64 => compare!("q"),
        }
    }
    (low_bytes + high_bytes) / (width.bits() as usize / 8)
}

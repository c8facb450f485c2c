//! Line search with AVX-512.

use super::{Fan, LINE_WORDS, LINES, Line};
use crate::delta::lanes::Width;
use crate::sync::atomic::AtomicU64;
use std::arch::asm;
use std::mem::MaybeUninit;

pub(super) fn is_supported() -> bool {
    super::avx2::is_supported()
        && is_x86_feature_detected!("avx512f")
        && is_x86_feature_detected!("avx512bw")
        && is_x86_feature_detected!("avx512vl")
}

/// # Safety
///
/// [`is_supported`] must hold.
#[inline(always)]
pub(super) unsafe fn count_below(line: &Line, width: Width, probe: u64) -> usize {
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
/// [`is_supported`] must hold.
#[inline(always)]
pub(super) unsafe fn search(line: &Line, width: Width, probe: u64) -> (usize, bool) {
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
/// [`is_supported`] must hold.
#[inline(always)]
pub(super) unsafe fn count_fields_below(fields: &[AtomicU64; 2], probe: u64) -> usize {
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

/// The number of heads below `probe`. It begins to load the line that lies as far behind
/// the heads as the one searched lies within them.
///
/// # Safety
///
/// [`is_supported`] must hold, and the last word of the summary must be all ones.
#[inline(always)]
pub(super) unsafe fn count_below_in_fan(fan: &Fan, probe: u64) -> usize {
    let (line, count): (usize, usize);
    // SAFETY: the caller vouches for the instructions, and that `line` is below 8. They read
    // lines of `fan` as atomic loads would, and every register they write is declared.
    unsafe {
        asm!(
            "vpbroadcastq zmm16, {probe}",
            "vpcmpuq k1, zmm16, zmmword ptr [{fan}], 6",
            "kmovd {line:e}, k1",
            "popcnt {line:e}, {line:e}",
            "shl {line:e}, 3",
            "vpcmpuq k1, zmm16, zmmword ptr [{fan} + 8 * {line} + 64], 6",
            "prefetcht0 [{fan} + 8 * {line} + 576]",
            "kmovd {count:e}, k1",
            "popcnt {count:e}, {count:e}",
            fan = in(reg) std::ptr::from_ref(fan),
            probe = in(reg) probe,
            line = out(reg) line,
            count = lateout(reg) count,
            out("zmm16") _,
            out("k1") _,
            options(nostack, readonly),
        );
    }
    line + count
}

/// A bit for each 64-bit lane of eight lines, set if the probe and the lane meet a predicate.
macro_rules! compare_eight {
    ($lines:ident, $probe:ident, $predicate:literal) => {{
        let mask: u64;
        // SAFETY: the caller vouches for the instructions. They read the lines as atomic
        // loads would, and every register they write is declared.
        unsafe {
            asm!(
                "vpbroadcastq zmm16, {probe}",
                concat!("vpcmpuq k1, zmm16, zmmword ptr [{lines}], ", $predicate),
                concat!("vpcmpuq k2, zmm16, zmmword ptr [{lines} + 64], ", $predicate),
                concat!("vpcmpuq k3, zmm16, zmmword ptr [{lines} + 128], ", $predicate),
                concat!("vpcmpuq k4, zmm16, zmmword ptr [{lines} + 192], ", $predicate),
                "kunpckbw k1, k2, k1",
                "kunpckbw k3, k4, k3",
                concat!("vpcmpuq k2, zmm16, zmmword ptr [{lines} + 256], ", $predicate),
                concat!("vpcmpuq k4, zmm16, zmmword ptr [{lines} + 320], ", $predicate),
                concat!("vpcmpuq k5, zmm16, zmmword ptr [{lines} + 384], ", $predicate),
                concat!("vpcmpuq k6, zmm16, zmmword ptr [{lines} + 448], ", $predicate),
                "kunpckbw k2, k4, k2",
                "kunpckbw k5, k6, k5",
                "kunpckwd k1, k3, k1",
                "kunpckwd k2, k5, k2",
                "kunpckdq k1, k2, k1",
                "kmovq {mask}, k1",
                lines = in(reg) $lines.as_ptr(),
                probe = in(reg) $probe,
                mask = lateout(reg) mask,
                out("zmm16") _,
                out("k1") _, out("k2") _, out("k3") _, out("k4") _, out("k5") _, out("k6") _,
                options(nostack, readonly, preserves_flags),
            );
        }
        mask
    }};
}

/// How many 64-bit lanes of eight lines are below `probe`.
///
/// # Safety
///
/// [`is_supported`] must hold.
#[inline(always)]
pub(super) unsafe fn count_below_in_eight(lines: &[Line; LINES], probe: u64) -> usize {
    let mut count = compare_eight!(lines, probe, "6");
    // SAFETY: the caller vouches for the instruction, which baseline x86-64 lacks.
    unsafe { asm!("popcnt {0}, {0}", inout(reg) count, options(nostack, nomem, pure)) };
    count as usize
}

/// A bit for each 64-bit lane of eight lines that equals `probe`.
///
/// # Safety
///
/// [`is_supported`] must hold.
#[inline(always)]
pub(super) unsafe fn equal_in_eight(lines: &[Line; LINES], probe: u64) -> u64 {
    compare_eight!(lines, probe, "0")
}

/// Whether any lane of eight lines equals `probe`.
///
/// # Safety
///
/// [`is_supported`] must hold.
#[inline(always)]
pub(super) unsafe fn any_equal_in_eight(lines: &[Line; LINES], width: Width, probe: u64) -> bool {
    let differing: u32;
    // Each comparison is masked by an earlier one, so a bit stays set if all its lanes differ.
    macro_rules! compare {
        ($broadcast:literal, $compare:literal) => {
            asm!(
                $broadcast,
                concat!($compare, " k1, zmm16, zmmword ptr [{lines}], 4"),
                concat!($compare, " k2, zmm16, zmmword ptr [{lines} + 64], 4"),
                concat!($compare, " k1 {{k1}}, zmm16, zmmword ptr [{lines} + 128], 4"),
                concat!($compare, " k2 {{k2}}, zmm16, zmmword ptr [{lines} + 192], 4"),
                concat!($compare, " k1 {{k1}}, zmm16, zmmword ptr [{lines} + 256], 4"),
                concat!($compare, " k2 {{k2}}, zmm16, zmmword ptr [{lines} + 320], 4"),
                concat!($compare, " k1 {{k1}}, zmm16, zmmword ptr [{lines} + 384], 4"),
                concat!($compare, " k2 {{k2}}, zmm16, zmmword ptr [{lines} + 448], 4"),
                "kandd k1, k1, k2",
                "kmovd {differing:e}, k1",
                lines = in(reg) lines.as_ptr(),
                probe = in(reg) probe,
                differing = lateout(reg) differing,
                out("zmm16") _,
                out("k1") _,
                out("k2") _,
                options(nostack, readonly, preserves_flags),
            )
        };
    }
    // SAFETY: the caller vouches for the instructions. They read `lines` as atomic
    // loads would, and every register they write is declared.
    unsafe {
        match width {
            Width::U16 => compare!("vpbroadcastw zmm16, {probe:e}", "vpcmpuw"),
            Width::U32 => compare!("vpbroadcastd zmm16, {probe:e}", "vpcmpud"),
            Width::U64 => compare!("vpbroadcastq zmm16, {probe:r}", "vpcmpuq"),
        }
    }
    differing != u32::MAX >> (32 - 8 * width.per_word())
}

/// # Safety
///
/// [`is_supported`] must hold.
#[inline(always)]
pub(super) unsafe fn copy(line: &Line, copy: &mut MaybeUninit<[u64; LINE_WORDS]>) {
    // SAFETY: the caller vouches for the instructions. They read `line` as atomic loads
    // would and fill `copy`, and the register that they write is declared.
    unsafe {
        asm!(
            "vmovdqu64 zmm16, zmmword ptr [{line}]",
            "vmovdqu64 zmmword ptr [{copy}], zmm16",
            line = in(reg) line.as_ptr(),
            copy = in(reg) copy.as_mut_ptr(),
            out("zmm16") _,
            options(nostack, preserves_flags),
        );
    }
}

/// As [`std::ptr::copy`] of bytes, for memory that others read meanwhile.
///
/// # Safety
///
/// [`is_supported`] must hold. Both ranges must be valid, and no other thread may write them.
#[inline(always)]
pub(super) unsafe fn shift(from: *const u8, to: *mut u8, bytes: usize) {
    let (lines, rest) = (bytes / 64, bytes % 64);
    let is_up = to.cast_const() > from;
    let (mut start, step) = match is_up {
        true => (bytes.wrapping_sub(64), 64_usize.wrapping_neg()),
        false => (0, 64),
    };
    // SAFETY: the caller vouches for the instructions and the ranges, which the mask keeps them
    // within. They act as relaxed atomics would, and overwrite no byte before it is read.
    unsafe {
        for _ in 0..lines {
            asm!(
                "vmovdqu64 zmm16, zmmword ptr [{from} + {start}]",
                "vmovdqu64 zmmword ptr [{to} + {start}], zmm16",
                from = in(reg) from,
                to = in(reg) to,
                start = in(reg) start,
                out("zmm16") _,
                options(nostack, preserves_flags),
            );
            start = start.wrapping_add(step);
        }
        asm!(
            "kmovq k1, {mask}",
            "vmovdqu8 zmm16 {{k1}}{{z}}, zmmword ptr [{from} + {start}]",
            "vmovdqu8 zmmword ptr [{to} + {start}] {{k1}}, zmm16",
            from = in(reg) from,
            to = in(reg) to,
            start = in(reg) if is_up { 0 } else { start },
            mask = in(reg) (1_u64 << rest) - 1,
            out("zmm16") _,
            out("k1") _,
            options(nostack, preserves_flags),
        );
    }
}

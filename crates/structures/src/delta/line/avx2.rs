//! Line search with AVX2.

use super::{Fan, LINE_WORDS, LINES, Line};
use crate::delta::lanes::Width;
use crate::sync::atomic::AtomicU64;
use std::arch::asm;
use std::mem::MaybeUninit;

pub(super) fn is_supported() -> bool {
    is_x86_feature_detected!("avx2") && is_x86_feature_detected!("popcnt")
}

/// A block that uses whole registers. It ends by clearing their upper halves, which would slow
/// down any SSE code after it, and that writes all sixteen.
macro_rules! wide_asm {
    ($($option:ident)? [$($instruction:expr),* $(,)?], $($operands:tt)*) => {
        asm!(
            $($instruction,)*
            "vzeroupper",
            $($operands)*
            out("ymm0") _, out("ymm1") _, out("ymm2") _, out("ymm3") _,
            out("ymm4") _, out("ymm5") _, out("ymm6") _, out("ymm7") _,
            out("ymm8") _, out("ymm9") _, out("ymm10") _, out("ymm11") _,
            out("ymm12") _, out("ymm13") _, out("ymm14") _, out("ymm15") _,
            options(nostack $(, $option)?),
        )
    };
}

/// Calls `$body` with the suffix of the instructions for lanes of `$width`.
macro_rules! by_width {
    ($width:expr, $body:ident) => {
        match $width {
            Width::U16 => $body!("w"),
            Width::U32 => $body!("d"),
            Width::U64 => $body!("q"),
        }
    };
}

/// AVX2 compares signed numbers only, so both sides get their top bit flipped.
const fn top_bit(width: Width) -> &'static u64 {
    match width {
        Width::U16 => &0x8000_8000_8000_8000,
        Width::U32 => &0x8000_0000_8000_0000,
        Width::U64 => &0x8000_0000_0000_0000,
    }
}

/// Puts the probe into ymm0, and the top bits into ymm1.
macro_rules! prepare {
    ($lane:literal) => {
        concat!(
            "vpbroadcastq ymm1, qword ptr [{top_bit}]\n",
            "vmovq xmm0, {probe}\n",
            "vpbroadcast",
            $lane,
            " ymm0, xmm0",
        )
    };
}

/// Counts the lanes below the probe in the line at `$address`, each once for two of its bytes.
macro_rules! count_line {
    ($lane:literal, $address:literal, $count:literal) => {
        concat!(
            "vpxor ymm2, ymm1, ymmword ptr [",
            $address,
            "]\n",
            "vpxor ymm3, ymm1, ymmword ptr [",
            $address,
            " + 32]\n",
            "vpcmpgt",
            $lane,
            " ymm2, ymm0, ymm2\n",
            "vpcmpgt",
            $lane,
            " ymm3, ymm0, ymm3\n",
            "vpacksswb ymm2, ymm2, ymm3\n",
            "vpmovmskb ",
            $count,
            ", ymm2\n",
            "popcnt ",
            $count,
            ", ",
            $count,
        )
    };
}

/// # Safety
///
/// [`is_supported`] must hold.
#[inline(always)]
pub(super) unsafe fn count_below(line: &Line, width: Width, probe: u64) -> usize {
    let count: usize;
    macro_rules! compare {
        ($lane:literal) => {
            wide_asm!(
                readonly [prepare!($lane), count_line!($lane, "{line}", "{count:e}")],
                line = in(reg) line.as_ptr(),
                probe = in(reg) probe ^ top_bit(width),
                top_bit = in(reg) top_bit(width),
                count = lateout(reg) count,
            )
        };
    }
    // SAFETY: the caller vouches for the instructions. They read the 64 bytes of
    // `line` as atomic loads would, and every register they write is declared.
    unsafe { by_width!(width, compare) };
    count / (width.bits() as usize / 16)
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
    // SAFETY: the caller vouches for the instructions, and that the line is one of eight. They
    // read lines of `fan` as atomic loads would, and every register they write is declared.
    unsafe {
        wide_asm!(
            readonly [
                prepare!("q"),
                count_line!("q", "{fan}", "{line:e}"),
                "add {line:e}, {line:e}",
                "prefetcht0 [{fan} + 8 * {line} + 576]",
                count_line!("q", "{fan} + 8 * {line} + 64", "{count:e}"),
            ],
            fan = in(reg) std::ptr::from_ref(fan),
            probe = in(reg) probe ^ top_bit(Width::U64),
            top_bit = in(reg) top_bit(Width::U64),
            line = out(reg) line,
            count = lateout(reg) count,
        );
    }
    line + count / 4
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
            "vmovd {lanes}, {probe:e}",
            "vpbroadcastw {lanes}, {lanes}",
            "vpcmpgtw {lanes}, {lanes}, xmmword ptr [{fields}]",
            "vpmovmskb {count:e}, {lanes}",
            "popcnt {count:e}, {count:e}",
            fields = in(reg) fields.as_ptr(),
            probe = in(reg) probe,
            lanes = out(xmm_reg) _,
            count = lateout(reg) count,
            options(nostack, readonly),
        );
    }
    count / 2
}

/// Compares ymm0 with the two lines at `$offset`, and joins the four results in `$result`.
macro_rules! match_two {
    ($lane:literal, $join:literal, $offset:literal, $result:literal) => {
        concat!(
            "vpcmpeq",
            $lane,
            " ymm1, ymm0, ymmword ptr [{lines} + ",
            $offset,
            "]\n",
            "vpcmpeq",
            $lane,
            " ymm2, ymm0, ymmword ptr [{lines} + ",
            $offset,
            " + 32]\n",
            "vpcmpeq",
            $lane,
            " ymm3, ymm0, ymmword ptr [{lines} + ",
            $offset,
            " + 64]\n",
            "vpcmpeq",
            $lane,
            " ymm4, ymm0, ymmword ptr [{lines} + ",
            $offset,
            " + 96]\n",
            $join,
            " ymm1, ymm1, ymm2\n",
            $join,
            " ymm3, ymm3, ymm4\n",
            $join,
            " ",
            $result,
            ", ymm1, ymm3",
        )
    };
}

/// Whether any lane of eight lines equals `probe`.
///
/// # Safety
///
/// [`is_supported`] must hold.
#[inline(always)]
pub(super) unsafe fn any_equal_in_eight(lines: &[Line; LINES], width: Width, probe: u64) -> bool {
    let equal: u32;
    macro_rules! compare {
        ($lane:literal) => {
            wide_asm!(
                readonly [
                    "vmovq xmm0, {probe}",
                    concat!("vpbroadcast", $lane, " ymm0, xmm0"),
                    match_two!($lane, "vpor", "0", "ymm5"),
                    match_two!($lane, "vpor", "128", "ymm6"),
                    match_two!($lane, "vpor", "256", "ymm7"),
                    match_two!($lane, "vpor", "384", "ymm8"),
                    "vpor ymm5, ymm5, ymm6",
                    "vpor ymm7, ymm7, ymm8",
                    "vpor ymm5, ymm5, ymm7",
                    "vpmovmskb {equal:e}, ymm5",
                ],
                lines = in(reg) lines.as_ptr(),
                probe = in(reg) probe,
                equal = lateout(reg) equal,
            )
        };
    }
    // SAFETY: the caller vouches for the instructions. They read `lines` as atomic
    // loads would, and every register they write is declared.
    unsafe { by_width!(width, compare) };
    equal != 0
}

/// A bit for each 64-bit lane of eight lines that equals `probe`.
///
/// # Safety
///
/// [`is_supported`] must hold.
#[inline(always)]
pub(super) unsafe fn equal_in_eight(lines: &[Line; LINES], probe: u64) -> u64 {
    // Packing works within each half of a register, so pairs of lanes end up in alternate halves.
    const INTERLEAVED: &[u8; 16] = &[0, 1, 8, 9, 2, 3, 10, 11, 4, 5, 12, 13, 6, 7, 14, 15];
    let (low, high): (u64, u64);
    // SAFETY: the caller vouches for the instructions. They read `lines` as atomic
    // loads would, and every register they write is declared.
    unsafe {
        wide_asm!(
            readonly [
                "vbroadcasti128 ymm9, xmmword ptr [{order}]",
                "vmovq xmm0, {probe}",
                "vpbroadcastq ymm0, xmm0",
                match_two!("q", "vpacksswb", "0", "ymm5"),
                match_two!("q", "vpacksswb", "128", "ymm6"),
                match_two!("q", "vpacksswb", "256", "ymm7"),
                match_two!("q", "vpacksswb", "384", "ymm8"),
                "vpacksswb ymm5, ymm5, ymm6",
                "vpacksswb ymm7, ymm7, ymm8",
                "vpermq ymm5, ymm5, 0xd8",
                "vpermq ymm7, ymm7, 0xd8",
                "vpshufb ymm5, ymm5, ymm9",
                "vpshufb ymm7, ymm7, ymm9",
                "vpmovmskb {low:e}, ymm5",
                "vpmovmskb {high:e}, ymm7",
            ],
            lines = in(reg) lines.as_ptr(),
            probe = in(reg) probe,
            order = in(reg) INTERLEAVED,
            low = lateout(reg) low,
            high = lateout(reg) high,
        );
    }
    high << 32 | low
}

/// # Safety
///
/// [`is_supported`] must hold.
#[inline(always)]
pub(super) unsafe fn copy_eight(
    lines: &[Line; LINES],
    copy: &mut [MaybeUninit<[u64; LINE_WORDS]>; LINES],
) {
    // SAFETY: the caller vouches for the instructions. They read `lines` as atomic loads
    // would and fill `copy`, and every register they write is declared.
    unsafe {
        wide_asm!(
            [
                ".irp half, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15",
                r"vmovdqu ymm0, ymmword ptr [{lines} + 32 * \half]",
                r"vmovdqu ymmword ptr [{copy} + 32 * \half], ymm0",
                ".endr",
            ],
            lines = in(reg) lines.as_ptr(),
            copy = in(reg) copy.as_mut_ptr(),
        );
    }
}

//! Line search with NEON. It is assembly because a plain vector load that races with a
//! write is undefined behaviour in Rust, while this block behaves as relaxed atomic loads.

use super::Line;
use crate::delta::lanes::Width;
use std::arch::asm;

#[inline(always)]
pub(super) fn count_below(line: &Line, width: Width, probe: u64) -> usize {
    let minus_bytes: i64;
    // A smaller lane becomes all ones, so each of its bytes adds -1 to the sum.
    macro_rules! compare {
        ($lanes:literal, $probe:literal) => {
            asm!(
                "ld1 {{v0.2d-v3.2d}}, [{line}]",
                concat!("dup v4.", $lanes, ", ", $probe),
                concat!("cmhi v0.", $lanes, ", v4.", $lanes, ", v0.", $lanes),
                concat!("cmhi v1.", $lanes, ", v4.", $lanes, ", v1.", $lanes),
                concat!("cmhi v2.", $lanes, ", v4.", $lanes, ", v2.", $lanes),
                concat!("cmhi v3.", $lanes, ", v4.", $lanes, ", v3.", $lanes),
                "add v0.16b, v0.16b, v1.16b",
                "add v2.16b, v2.16b, v3.16b",
                "add v0.16b, v0.16b, v2.16b",
                "addv b0, v0.16b",
                "smov {sum}, v0.b[0]",
                line = in(reg) line.as_ptr(),
                probe = in(reg) probe,
                sum = lateout(reg) minus_bytes,
                out("v0") _, out("v1") _, out("v2") _, out("v3") _, out("v4") _,
                options(nostack, readonly, preserves_flags),
            )
        };
    }
    // SAFETY: this module is built only for targets that have NEON. The instructions read
    // the 64 bytes of `line` as atomic loads would, and every register they write is declared.
    unsafe {
        match width {
            Width::U16 => compare!("8h", "{probe:w}"),
            Width::U32 => compare!("4s", "{probe:w}"),
            Width::U64 => compare!("2d", "{probe:x}"),
        }
    }
    minus_bytes.unsigned_abs() as usize / (width.bits() as usize / 8)
}

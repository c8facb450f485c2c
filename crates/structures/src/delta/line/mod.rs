//! Searching one cache line: the unit at which the van Emde Boas recursion stops.

#[cfg(target_arch = "x86_64")]
mod x86;

use super::lanes::{Lanes, Width};
use crate::sync::MODEL_CHECKING;
use crate::sync::atomic::AtomicU64;
use crate::sync::atomic::Ordering::Relaxed;
use std::fmt;
use std::sync::OnceLock;

/// Words in a line, and lines of keys in a node. The model checker gets tiny ones.
pub(super) const LINE_WORDS: usize = if MODEL_CHECKING { 2 } else { 8 };
pub(super) const LINES: usize = LINE_WORDS;

pub(super) type Line = [AtomicU64; LINE_WORDS];

/// The instructions with which the trees search a cache line.
///
/// All paths give the same answers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Simd {
    /// A branch-free binary search in plain Rust.
    Portable,
    /// Two 256-bit comparisons.
    Avx2,
    /// One 512-bit comparison.
    Avx512,
}

impl Simd {
    pub(super) const ALL: [Self; 3] = [Self::Portable, Self::Avx2, Self::Avx512];

    /// The path that this process uses: the widest that the processor has.
    ///
    /// Setting `PERJOULE_SIMD` to `portable` or `avx2` before the first map is
    /// made caps the choice. Any other value is ignored.
    pub fn active() -> Self {
        static ACTIVE: OnceLock<Simd> = OnceLock::new();
        *ACTIVE.get_or_init(|| {
            let cap = std::env::var("PERJOULE_SIMD").unwrap_or_default();
            let capped = Self::supported().find(|path| path.to_string() == cap);
            capped.or(Self::supported().max()).unwrap_or(Self::Portable)
        })
    }

    /// The paths that this processor can run. Trees hold no others.
    pub(super) fn supported() -> impl Iterator<Item = Self> {
        Self::ALL.into_iter().filter(|path| match path {
            Self::Portable => true,
            _ if MODEL_CHECKING => false,
            #[cfg(target_arch = "x86_64")]
            Self::Avx2 => x86::has_avx2(),
            #[cfg(target_arch = "x86_64")]
            Self::Avx512 => x86::has_avx512(),
            #[cfg(not(target_arch = "x86_64"))]
            _ => false,
        })
    }

    /// How many lanes of a sorted `line` are below `probe`, which must fit a lane.
    ///
    /// While a writer changes the line, the answer is any number up to its lane count.
    #[inline(always)]
    pub(super) fn count_below(self, line: &Line, width: Width, probe: u64) -> usize {
        match self {
            #[cfg(target_arch = "x86_64")]
            // SAFETY: trees take their path from `supported`, which checked the processor.
            Self::Avx512 => unsafe { x86::count_below_avx512(line, width, probe) },
            #[cfg(target_arch = "x86_64")]
            // SAFETY: trees take their path from `supported`, which checked the processor.
            Self::Avx2 => unsafe { x86::count_below_avx2(line, width, probe) },
            _ => count_below_portable(line, width, probe),
        }
    }
}

impl Simd {
    /// As [`Self::count_below`], and also whether the next lane equals `probe`.
    #[inline(always)]
    pub(super) fn search(self, words: &Line, width: Width, probe: u64) -> (usize, bool) {
        #[cfg(target_arch = "x86_64")]
        if self == Self::Avx512 {
            // SAFETY: trees take their path from `supported`, which checked the processor.
            return unsafe { x86::search_avx512(words, width, probe) };
        }
        let below = self.count_below(words, width, probe);
        let next = Lanes { words, width }.get(below % (LINE_WORDS * width.per_word()));
        (below, next == probe)
    }

    /// How many of eight 15-bit numbers are below `probe`. Each is in a 16-bit field
    /// whose high bit is set. If `probe` has more bits, the answer is any up to 8.
    #[inline(always)]
    pub(super) fn count_fields_below(self, fields: &[AtomicU64; 2], probe: u64) -> usize {
        const ONES: u64 = 0x0001_0001_0001_0001;
        #[cfg(target_arch = "x86_64")]
        if self == Self::Avx512 {
            // SAFETY: trees take their path from `supported`, which checked the processor.
            return unsafe { x86::count_fields_below_avx512(fields, probe | 0x8000) };
        }
        // Subtracting clears a field's high bit exactly if the field is smaller.
        let probes = probe.wrapping_mul(ONES);
        let below = |word: &AtomicU64| !word.load(Relaxed).wrapping_sub(probes) >> 15 & ONES;
        ((below(&fields[0]) + below(&fields[1])).wrapping_mul(ONES) >> 48) as usize
    }
}

impl fmt::Display for Simd {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Portable => "portable",
            Self::Avx2 => "avx2",
            Self::Avx512 => "avx512",
        })
    }
}

#[inline(always)]
fn count_below_portable(words: &Line, width: Width, probe: u64) -> usize {
    let lanes = Lanes { words, width };
    let mut below = 0;
    let mut step = LINE_WORDS * width.per_word() / 2;
    while step > 0 {
        below += step * usize::from(lanes.get(below + step - 1) < probe);
        step /= 2;
    }
    below + usize::from(lanes.get(below) < probe)
}

//! Searching one cache line: the unit at which the van Emde Boas recursion stops.
//!
//! The SIMD paths are assembly rather than intrinsics for two reasons. A plain vector load
//! that races with a write is undefined behaviour in Rust, while these blocks
//! behave as relaxed atomic loads of the line's words. And they inline into code
//! compiled for baseline x86-64, which `#[target_feature]` functions do not.

// Miri cannot run assembly.
#[cfg(all(target_arch = "x86_64", not(miri)))]
mod avx2;
#[cfg(all(target_arch = "x86_64", not(miri)))]
mod avx512;
#[cfg(all(target_arch = "aarch64", target_feature = "neon", not(miri)))]
mod neon;

use super::lanes::{Lanes, Width};
use crate::sync::MODEL_CHECKING;
use crate::sync::atomic::AtomicU64;
use crate::sync::atomic::Ordering::Relaxed;
use std::fmt;
use std::mem::MaybeUninit;
use std::sync::OnceLock;

/// Words in a line, and lines of keys in a node. The model checker gets tiny ones.
pub(super) const LINE_WORDS: usize = if MODEL_CHECKING { 2 } else { 8 };
pub(super) const LINES: usize = LINE_WORDS;

pub(super) type Line = [AtomicU64; LINE_WORDS];

/// Sorted 64-bit heads, under a summary that has the last of each line.
#[cfg_attr(test, derive(Default))]
#[repr(C)]
pub(super) struct Fan {
    pub(super) summary: Line,
    pub(super) heads: [Line; LINES],
}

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
    /// Four 128-bit comparisons, on 64-bit ARM.
    Neon,
}

impl Simd {
    pub(super) const ALL: [Self; 4] = [Self::Portable, Self::Avx2, Self::Avx512, Self::Neon];

    /// The path that this process uses: the widest that the processor has.
    ///
    /// Setting `PERJOULE_SIMD` to `portable` or `avx2` before the first insertion into
    /// any map caps the choice. Any other value is ignored.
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
            #[cfg(all(target_arch = "x86_64", not(miri)))]
            Self::Avx2 => avx2::is_supported(),
            #[cfg(all(target_arch = "x86_64", not(miri)))]
            Self::Avx512 => avx512::is_supported(),
            #[cfg(all(target_arch = "aarch64", target_feature = "neon", not(miri)))]
            Self::Neon => true,
            _ => false,
        })
    }

    /// The path at `index` of [`Self::ALL`], modulo their number.
    #[inline(always)]
    pub(super) fn from_index(index: u8) -> Self {
        match index % 4 {
            0 => Self::Portable,
            1 => Self::Avx2,
            2 => Self::Avx512,
            _ => Self::Neon,
        }
    }

    /// Calls `body` with the path as a constant: one branch here spares one in every line searched.
    #[inline(always)]
    pub(super) fn specialise<R>(self, body: impl FnOnce(Self) -> R) -> R {
        match self {
            _ if cfg!(debug_assertions) => body(self),
            Self::Avx512 if cfg!(target_arch = "x86_64") => body(Self::Avx512),
            Self::Avx2 if cfg!(target_arch = "x86_64") => body(Self::Avx2),
            Self::Neon if cfg!(target_arch = "aarch64") => body(Self::Neon),
            _ => body(Self::Portable),
        }
    }

    /// How many lanes of a sorted `line` are below `probe`, which must fit a lane.
    ///
    /// While a writer changes the line, the answer is any number up to its lane count.
    #[inline(always)]
    pub(super) fn count_below(self, line: &Line, width: Width, probe: u64) -> usize {
        match self {
            #[cfg(all(target_arch = "x86_64", not(miri)))]
            // SAFETY: trees take their path from `supported`, which checked the processor.
            Self::Avx512 => unsafe { avx512::count_below(line, width, probe) },
            #[cfg(all(target_arch = "x86_64", not(miri)))]
            // SAFETY: trees take their path from `supported`, which checked the processor.
            Self::Avx2 => unsafe { avx2::count_below(line, width, probe) },
            #[cfg(all(target_arch = "aarch64", target_feature = "neon", not(miri)))]
            Self::Neon => neon::count_below(line, width, probe),
            _ => count_below_portable(line, width, probe),
        }
    }

    /// As [`Self::count_below`], and also whether the next lane equals `probe`.
    #[inline(always)]
    pub(super) fn search(self, words: &Line, width: Width, probe: u64) -> (usize, bool) {
        #[cfg(all(target_arch = "x86_64", not(miri)))]
        if self == Self::Avx512 {
            // SAFETY: trees take their path from `supported`, which checked the processor.
            return unsafe { avx512::search(words, width, probe) };
        }
        let below = self.count_below(words, width, probe);
        let next = Lanes { words, width }.get(below % (LINE_WORDS * width.per_word()));
        (below, next == probe)
    }

    // A look-up that misses the cache overlaps with the next only as far as the processor can
    // hold the instructions that wait. The next four methods need fewer than a search line
    // by line. On paths that have no such short cut, they return `None`.

    /// How many heads of `fan` are below `probe`.
    ///
    /// # Safety
    ///
    /// The last word of the summary must be all ones at every moment.
    #[inline(always)]
    pub(super) unsafe fn count_below_in_fan(self, _fan: &Fan, _probe: u64) -> Option<usize> {
        #[cfg(all(target_arch = "x86_64", not(miri)))]
        if self == Self::Avx512 {
            // SAFETY: trees take their path from `supported`, and the caller vouches for the rest.
            return Some(unsafe { avx512::count_below_in_fan(_fan, _probe) });
        }
        #[cfg(all(target_arch = "x86_64", not(miri)))]
        if self == Self::Avx2 {
            // SAFETY: trees take their path from `supported`, and the caller vouches for the rest.
            return Some(unsafe { avx2::count_below_in_fan(_fan, _probe) });
        }
        None
    }

    /// How many 64-bit lanes of `lines` are below `probe`, if there are whole eights of lines.
    #[inline(always)]
    pub(super) fn count_below_at_once(self, _lines: &[Line], _probe: u64) -> Option<usize> {
        #[cfg(all(target_arch = "x86_64", not(miri)))]
        if let (Self::Avx512, (eights, [])) = (self, _lines.as_chunks()) {
            let mut count = 0;
            for eight in eights {
                // SAFETY: trees take their path from `supported`, which checked the processor.
                count += unsafe { avx512::count_below_in_eight(eight, _probe) };
            }
            return Some(count);
        }
        None
    }

    /// A bit for each 64-bit lane of `lines` that equals `probe`, if there are eight lines.
    #[inline(always)]
    pub(super) fn equal_at_once(self, _lines: &[Line], _probe: u64) -> Option<u64> {
        #[cfg(all(target_arch = "x86_64", not(miri)))]
        if let (Self::Avx512, Ok(eight)) = (self, _lines.try_into()) {
            // SAFETY: trees take their path from `supported`, which checked the processor.
            return Some(unsafe { avx512::equal_in_eight(eight, _probe) });
        }
        #[cfg(all(target_arch = "x86_64", not(miri)))]
        if let (Self::Avx2, Ok(eight)) = (self, _lines.try_into()) {
            // SAFETY: trees take their path from `supported`, which checked the processor.
            return Some(unsafe { avx2::equal_in_eight(eight, _probe) });
        }
        None
    }

    /// Whether any lane of `lines` equals `probe`, if there are whole eights of lines.
    #[inline(always)]
    pub(super) fn any_equal_at_once(
        self,
        _lines: &[Line],
        _width: Width,
        _probe: u64,
    ) -> Option<bool> {
        #[cfg(all(target_arch = "x86_64", not(miri)))]
        if let (Self::Avx512, (eights, [])) = (self, _lines.as_chunks()) {
            let mut found = false;
            for eight in eights {
                // SAFETY: trees take their path from `supported`, which checked the processor.
                found |= unsafe { avx512::any_equal_in_eight(eight, _width, _probe) };
            }
            return Some(found);
        }
        #[cfg(all(target_arch = "x86_64", not(miri)))]
        if let (Self::Avx2, Ok(eight)) = (self, _lines.try_into()) {
            // SAFETY: trees take their path from `supported`, which checked the processor.
            return Some(unsafe { avx2::any_equal_in_eight(eight, _width, _probe) });
        }
        None
    }

    /// Copies `lines` into `room`, and returns their words.
    #[inline(always)]
    pub(super) fn copy<'a>(
        self,
        lines: &[Line],
        room: &'a mut [MaybeUninit<[u64; LINE_WORDS]>],
    ) -> &'a [u64] {
        let room = &mut room[..lines.len()];
        #[cfg(all(target_arch = "x86_64", not(miri)))]
        if let (Self::Avx2, (eights, [])) = (self, lines.as_chunks()) {
            for (eight, room) in eights.iter().zip(room.as_chunks_mut().0) {
                // SAFETY: trees take their path from `supported`, which checked the processor.
                unsafe { avx2::copy_eight(eight, room) };
            }
            // SAFETY: each has just been written.
            return unsafe { room.assume_init_ref() }.as_flattened();
        }
        for index in 0..lines.len() {
            #[cfg(all(target_arch = "x86_64", not(miri)))]
            if self == Self::Avx512 {
                // SAFETY: trees take their path from `supported`, which checked the processor.
                unsafe { avx512::copy(&lines[index], &mut room[index]) };
                continue;
            }
            room[index].write(std::array::from_fn(|word| lines[index][word].load(Relaxed)));
        }
        // SAFETY: each has just been written.
        unsafe { room.assume_init_ref() }.as_flattened()
    }

    /// Copies `count` items as [`std::ptr::copy`] does, though other threads read them meanwhile.
    /// Returns false, with nothing done, on paths that cannot do that a line at a time.
    ///
    /// # Safety
    ///
    /// Both ranges must be valid, and no other thread may write them.
    #[inline(always)]
    pub(super) unsafe fn shift<T>(self, _from: *const T, _to: *mut T, _count: usize) -> bool {
        #[cfg(all(target_arch = "x86_64", not(miri)))]
        if self == Self::Avx512 {
            // SAFETY: trees take their path from `supported`, and the caller vouches for the rest.
            unsafe { avx512::shift(_from.cast(), _to.cast(), _count * size_of::<T>()) };
            return true;
        }
        false
    }

    /// How many of eight 15-bit numbers are below `probe`. Each is in a 16-bit field
    /// whose high bit is set. If `probe` has more bits, the answer is any up to 8.
    #[inline(always)]
    pub(super) fn count_fields_below(self, fields: &[AtomicU64; 2], probe: u64) -> usize {
        const ONES: u64 = 0x0001_0001_0001_0001;
        #[cfg(all(target_arch = "x86_64", not(miri)))]
        if self == Self::Avx512 {
            // SAFETY: trees take their path from `supported`, which checked the processor.
            return unsafe { avx512::count_fields_below(fields, probe | 0x8000) };
        }
        #[cfg(all(target_arch = "x86_64", not(miri)))]
        if self == Self::Avx2 {
            // SAFETY: trees take their path from `supported`, which checked the processor.
            return unsafe { avx2::count_fields_below(fields, probe | 0x8000) };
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
            Self::Neon => "neon",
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

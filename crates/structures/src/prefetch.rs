//! Asking for memory ahead of its use.

/// Starts loading the `count` lines from `start` on. Any address will do.
#[inline(always)]
pub(crate) fn prefetch<T>(start: *const T, count: usize) {
    for line in 0..count {
        let _address = start.cast::<i8>().wrapping_add(line * 64);
        #[cfg(all(target_arch = "x86_64", not(miri)))]
        // SAFETY: a prefetch cannot fault and has no visible effect; SSE is part of x86-64.
        unsafe {
            std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(_address);
        }
        #[cfg(all(target_arch = "aarch64", not(miri)))]
        // SAFETY: a prefetch cannot fault and has no visible effect.
        unsafe {
            std::arch::asm!(
                "prfm pldl1keep, [{}]",
                in(reg) _address,
                options(nostack, readonly, preserves_flags)
            );
        }
    }
}

/// As [`prefetch`], but only as far as the second-level cache, which can await more lines at once.
#[inline(always)]
pub(crate) fn prefetch_many<T>(start: *const T, count: usize) {
    #[cfg(all(target_arch = "x86_64", not(miri)))]
    for line in 0..count {
        let address = start.cast::<i8>().wrapping_add(line * 64);
        // SAFETY: a prefetch cannot fault and has no visible effect; SSE is part of x86-64.
        unsafe { std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(address) };
    }
    #[cfg(not(all(target_arch = "x86_64", not(miri))))]
    prefetch(start, count);
}

/// Starts taking the line at `address` from other cores, for a write. Any address will do.
#[inline(always)]
pub(crate) fn prefetch_to_write<T>(_address: *const T) {
    #[cfg(all(target_arch = "x86_64", not(miri)))]
    // SAFETY: a prefetch cannot fault and has no visible effect. Processors without this one ignore it.
    unsafe {
        std::arch::asm!(
            "prefetchw [{}]",
            in(reg) _address,
            options(nostack, readonly, preserves_flags)
        );
    }
    #[cfg(all(target_arch = "aarch64", not(miri)))]
    // SAFETY: a prefetch cannot fault and has no visible effect.
    unsafe {
        std::arch::asm!(
            "prfm pstl1keep, [{}]",
            in(reg) _address,
            options(nostack, readonly, preserves_flags)
        );
    }
}

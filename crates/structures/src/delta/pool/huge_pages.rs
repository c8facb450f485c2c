//! Moving full stretches of a large tree to huge pages, on Linux.
//!
//! A stretch is moved only once all of it holds nodes, so no byte becomes resident
//! that would not be otherwise.

use std::ptr::NonNull;
use std::sync::OnceLock;

pub(super) const HUGE_PAGE: usize = 2 << 20;

static WANTED: OnceLock<bool> = OnceLock::new();

/// For a benchmark whose other structures get none. It has no effect once a tree has asked.
pub fn decline_huge_pages() {
    let _ = WANTED.set(false);
}

/// Whether the system has such pages, and neither its owner nor the user declines them.
pub(super) fn are_wanted() -> bool {
    let setting =
        |name| std::fs::read_to_string(format!("/sys/kernel/mm/transparent_hugepage/{name}"));
    *WANTED.get_or_init(|| {
        cfg!(all(target_os = "linux", not(miri)))
            && std::env::var_os("PERJOULE_HUGE_PAGES").is_none_or(|choice| choice != "off")
            && setting("enabled").is_ok_and(|modes| !modes.contains("[never]"))
            && setting("hpage_pmd_size").is_ok_and(|size| size.trim().parse() == Ok(HUGE_PAGE))
    })
}

/// An aligned [`HUGE_PAGE`] of a pool's memory.
pub(in crate::delta) struct Stretch(pub(super) NonNull<u8>);

impl Stretch {
    /// Can take milliseconds. A failure only leaves the pages small.
    pub(in crate::delta) fn promote(self) {
        let _start = self.0.as_ptr();
        #[cfg(target_os = "linux")]
        // SAFETY: neither advice changes what the memory holds, or whether it is mapped.
        unsafe {
            /// Since Linux 6.1. Before, the other advice has the kernel do it at leisure.
            const MADV_COLLAPSE: libc::c_int = 25;
            if libc::madvise(_start.cast(), HUGE_PAGE, MADV_COLLAPSE) != 0 {
                libc::madvise(_start.cast(), HUGE_PAGE, libc::MADV_HUGEPAGE);
            }
        }
    }
}

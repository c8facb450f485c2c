//! Memory on a chosen NUMA node.

mod policy;

pub use policy::{MemoryPolicy, allowed_nodes};

use crate::Error;
use policy::{MAX_NODES, MPOL_BIND, NODE_OF_ADDRESS, REMEDY};
use rustix::mm::{self, MapFlags, ProtFlags};
use std::io;
use std::ptr::{self, NonNull};

/// Resident words that stay on one node: the kernel's automatic balancing does not move them.
#[derive(Debug)]
pub struct NodeMemory {
    start: NonNull<u64>,
    words: usize,
}

// SAFETY: it owns its mapping, as a `Box<[u64]>` would.
unsafe impl Send for NodeMemory {}
// SAFETY: as for `Send`.
unsafe impl Sync for NodeMemory {}

impl NodeMemory {
    /// Maps `words` words, each set to 1. With a `node`, they are bound to it, and
    /// their place is read back. Without, the kernel places them near the calling thread.
    ///
    /// # Errors
    ///
    /// If the memory cannot be had, or not on that node.
    pub fn new(words: usize, node: Option<usize>) -> Result<Self, Error> {
        let (bytes, access) = (words.saturating_mul(8), ProtFlags::READ | ProtFlags::WRITE);
        // SAFETY: a new anonymous mapping, at an address of the kernel's choice.
        let mapped =
            unsafe { mm::mmap_anonymous(ptr::null_mut(), bytes, access, MapFlags::PRIVATE) };
        let start = mapped.ok().and_then(|start| NonNull::new(start.cast()));
        let start = start
            .ok_or_else(|| Error::new(format!("cannot map {bytes} bytes"), "ask for fewer"))?;
        let memory = Self { start, words };
        let misplaced = |error: io::Error| {
            let node = node.unwrap_or(0);
            Error::new(
                format!("cannot put memory on NUMA node {node}: {error}"),
                REMEDY,
            )
        };
        node.map_or(Ok(()), |node| memory.bind(node))
            .map_err(misplaced)?;
        // Unwritten pages would all be the kernel's one page of zeros.
        // SAFETY: the mapping has `words` words, and nothing else refers to it yet.
        unsafe { std::slice::from_raw_parts_mut(start.as_ptr(), words) }.fill(1);
        match node {
            Some(node) if memory.node() != Some(node) => {
                Err(misplaced(io::Error::other("it went elsewhere")))
            }
            _ => Ok(memory),
        }
    }

    /// The words.
    pub fn words(&self) -> &[u64] {
        // SAFETY: the mapping has `words` initialised words, and lives as long as `self`.
        unsafe { std::slice::from_raw_parts(self.start.as_ptr(), self.words) }
    }

    /// The node that its first page is on, if the kernel tells.
    pub fn node(&self) -> Option<usize> {
        let (node, _) = policy::ask(self.start.as_ptr(), NODE_OF_ADDRESS).ok()?;
        node.try_into().ok()
    }

    fn bind(&self, node: usize) -> io::Result<()> {
        let (start, bytes, mask) = (
            self.start.as_ptr(),
            8 * self.words,
            policy::mask_of(&[node])?,
        );
        // SAFETY: the range is this mapping, and the kernel reads at most `MAX_NODES` bits of `mask`.
        policy::checked(unsafe {
            let mode = libc::c_long::from(MPOL_BIND);
            libc::syscall(
                libc::SYS_mbind,
                start,
                bytes,
                mode,
                mask.as_ptr(),
                MAX_NODES,
                0_usize,
            )
        })
    }
}

impl Drop for NodeMemory {
    fn drop(&mut self) {
        // SAFETY: the whole mapping made in `new`, to which no borrow remains.
        let _ = unsafe { mm::munmap(self.start.as_ptr().cast(), 8 * self.words) };
    }
}

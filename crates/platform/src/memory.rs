//! Memory on a chosen NUMA node.

use crate::Error;
use rustix::mm::{self, MapFlags, ProtFlags};
use std::io;
use std::ptr::{self, NonNull};

const MPOL_BIND: libc::c_long = 2;
/// `MPOL_F_NODE | MPOL_F_ADDR`: ask on which node a page is.
const NODE_OF_ADDRESS: libc::c_long = 3;
const MAX_NODES: usize = 1024;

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
            let remedy =
                "use a kernel with NUMA, and in a container allow mbind (--cap-add SYS_NICE)";
            Error::new(
                format!(
                    "cannot put memory on NUMA node {}: {error}",
                    node.unwrap_or(0)
                ),
                remedy,
            )
        };
        node.map_or(Ok(()), |node| memory.bind(node))
            .map_err(misplaced)?;
        // Unwritten pages would all be the kernel's one page of zeros.
        // SAFETY: the mapping has `words` words, and nothing else refers to it yet.
        unsafe { std::slice::from_raw_parts_mut(start.as_ptr(), words) }.fill(1);
        match node {
            Some(node) if memory.node().map_err(misplaced)? != node => {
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

    fn bind(&self, node: usize) -> io::Result<()> {
        let mut mask = [0_usize; MAX_NODES / usize::BITS as usize];
        let word = mask
            .get_mut(node / usize::BITS as usize)
            .ok_or(io::ErrorKind::InvalidInput)?;
        *word = 1 << (node % usize::BITS as usize);
        let (start, bytes) = (self.start.as_ptr(), 8 * self.words);
        // SAFETY: the range is this mapping, and the kernel reads at most `MAX_NODES` bits of `mask`.
        let status = unsafe {
            libc::syscall(
                libc::SYS_mbind,
                start,
                bytes,
                MPOL_BIND,
                mask.as_ptr(),
                MAX_NODES,
                0_usize,
            )
        };
        if status == 0 {
            Ok(())
        } else {
            Err(io::Error::last_os_error())
        }
    }

    fn node(&self) -> io::Result<usize> {
        let (mut node, no_mask): (libc::c_int, *mut usize) = (0, ptr::null_mut());
        // SAFETY: the kernel writes one `int` to `node`, and no mask is asked for.
        let status = unsafe {
            libc::syscall(
                libc::SYS_get_mempolicy,
                &raw mut node,
                no_mask,
                0_usize,
                self.start.as_ptr(),
                NODE_OF_ADDRESS,
            )
        };
        if status == 0 {
            Ok(node as usize)
        } else {
            Err(io::Error::last_os_error())
        }
    }
}

impl Drop for NodeMemory {
    fn drop(&mut self) {
        // SAFETY: the whole mapping made in `new`, to which no borrow remains.
        let _ = unsafe { mm::munmap(self.start.as_ptr().cast(), 8 * self.words) };
    }
}

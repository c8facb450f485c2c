//! The kernel's calls for placing memory, and where a thread's new memory goes.

use crate::Error;
use crate::topology::format_cpu_list;
use std::io;
use std::marker::PhantomData;
use std::sync::MutexGuard;

const MPOL_PREFERRED: libc::c_int = 1;
pub(super) const MPOL_BIND: libc::c_int = 2;
const MPOL_INTERLEAVE: libc::c_int = 3;
/// `MPOL_F_NODE | MPOL_F_ADDR`: ask on which node a page is.
pub(super) const NODE_OF_ADDRESS: usize = 3;
const MPOL_F_MEMS_ALLOWED: usize = 4;
pub(super) const MAX_NODES: usize = 1024;
const BITS: usize = usize::BITS as usize;

pub(super) const REMEDY: &str =
    "use a kernel with NUMA, and in a container allow mbind (--cap-add SYS_NICE)";

/// A bit for each node.
pub(super) type Mask = [usize; MAX_NODES / BITS];

pub(super) fn mask_of(nodes: &[usize]) -> io::Result<Mask> {
    let mut mask = Mask::default();
    for node in nodes {
        *mask
            .get_mut(node / BITS)
            .ok_or(io::ErrorKind::InvalidInput)? |= 1 << (node % BITS);
    }
    Ok(mask)
}

fn nodes_of(mask: &Mask) -> Vec<usize> {
    let is_set = |node: &usize| mask[node / BITS] >> (node % BITS) & 1 == 1;
    (0..MAX_NODES).filter(is_set).collect()
}

pub(super) fn checked(status: libc::c_long) -> io::Result<()> {
    match status {
        0 => Ok(()),
        _ => Err(io::Error::last_os_error()),
    }
}

/// `get_mempolicy`, which only looks `address` up.
pub(super) fn ask(address: *const u64, flags: usize) -> io::Result<(libc::c_int, Mask)> {
    let (mut mode, mut mask) = (0, Mask::default());
    // SAFETY: the kernel writes one `int` to `mode`, and at most `MAX_NODES` bits to `mask`.
    let status = unsafe {
        let (mode, mask) = (&raw mut mode, mask.as_mut_ptr());
        libc::syscall(
            libc::SYS_get_mempolicy,
            mode,
            mask,
            MAX_NODES,
            address,
            flags,
        )
    };
    checked(status).map(|()| (mode, mask))
}

fn set(mode: libc::c_int, mask: &Mask) -> io::Result<()> {
    // SAFETY: the kernel reads at most `MAX_NODES` bits of `mask`.
    checked(unsafe { libc::syscall(libc::SYS_set_mempolicy, mode, mask.as_ptr(), MAX_NODES) })
}

/// The NUMA nodes whose memory the cpuset leaves to this thread.
///
/// # Errors
///
/// If the kernel has no NUMA, or may not be asked.
pub fn allowed_nodes() -> Result<Vec<usize>, Error> {
    let (_, mask) = ask(std::ptr::null(), MPOL_F_MEMS_ALLOWED).map_err(|error| {
        Error::new(
            format!("cannot tell which NUMA nodes may be used: {error}"),
            REMEDY,
        )
    })?;
    Ok(nodes_of(&mask))
}

/// While this lives, the pages that this thread and the threads that it starts touch first go
/// to chosen nodes, wherever those threads run, and automatic balancing leaves them there.
#[derive(Debug)]
pub struct MemoryPolicy {
    earlier: (libc::c_int, Mask),
    /// It is the thread's that made it.
    _not_send: PhantomData<MutexGuard<'static, ()>>,
}

impl MemoryPolicy {
    /// Spreads pages evenly over `nodes`. A node that is full passes its pages to another.
    ///
    /// # Errors
    ///
    /// If one is not among [`allowed_nodes`], or the kernel refuses.
    pub fn on(nodes: &[usize]) -> Result<Self, Error> {
        let failure = |why: &dyn std::fmt::Display, remedy: &str| {
            let nodes = format_cpu_list(nodes);
            Error::new(
                format!("cannot put memory on NUMA nodes {nodes}: {why}"),
                remedy,
            )
        };
        let allowed = allowed_nodes()?;
        if nodes.is_empty() || nodes.iter().any(|node| !allowed.contains(node)) {
            let remedy = format!("choose among nodes {}", format_cpu_list(&allowed));
            return Err(failure(&"cpuset.mems does not allow it", &remedy));
        }
        let mode = if nodes.len() == 1 {
            MPOL_PREFERRED
        } else {
            MPOL_INTERLEAVE
        };
        let earlier = ask(std::ptr::null(), 0)
            .and_then(|earlier| set(mode, &mask_of(nodes)?).map(|()| earlier))
            .map_err(|error| failure(&error, REMEDY))?;
        Ok(Self {
            earlier,
            _not_send: PhantomData,
        })
    }

    /// The nodes of a policy that this thread has already, as from `numactl --membind`.
    pub fn present_nodes() -> Option<Vec<usize>> {
        let (_, mask) = ask(std::ptr::null(), 0).ok()?;
        Some(nodes_of(&mask)).filter(|nodes| !nodes.is_empty())
    }
}

impl Drop for MemoryPolicy {
    fn drop(&mut self) {
        if let Err(error) = set(self.earlier.0, &self.earlier.1) {
            tracing::warn!("this thread's memory policy could not be put back: {error}");
        }
    }
}

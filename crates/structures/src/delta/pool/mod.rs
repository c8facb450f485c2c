//! The memory of a tree's nodes.
//!
//! A freed node is reused for the same level and nothing else, and memory goes
//! back to the global allocator only with the tree. That is why readers need no
//! epochs or hazard pointers, and with them no fence per operation.

mod huge_pages;

use super::latch::Owner;
use super::node::Header;
pub use huge_pages::decline_huge_pages;
use huge_pages::{HUGE_PAGE, Stretch};
use std::alloc::{self, Layout};
use std::ptr::NonNull;

/// Chunks grow with the tree up to this size. Their pages are touched only when used.
const MAX_CHUNK_BYTES: usize = 32 << 20;

/// A level gets huge pages once it has this many bytes, unless its nodes are so large
/// that many of their pages may never be touched.
const HUGE_FROM_BYTES: usize = 2 * HUGE_PAGE;
const HUGE_UP_TO_NODE_BYTES: usize = 16 << 10;

pub(super) struct Pool {
    shelves: Vec<Shelf>,
    owner: Option<Owner>,
    /// Full stretches that still lie in small pages.
    pub(super) filled: Vec<Stretch>,
}

// SAFETY: the pool owns its chunks, and never looks inside the nodes.
unsafe impl Send for Pool {}

/// The nodes of one level.
#[derive(Default)]
struct Shelf {
    chunks: Vec<(NonNull<u8>, Layout)>,
    /// Bytes of the last chunk that have been handed out.
    used: usize,
    nodes: usize,
    free: Vec<NonNull<Header>>,
}

pub(super) enum Taken {
    Uninitialised(NonNull<Header>, Owner),
    Recycled(NonNull<Header>),
}

impl Pool {
    pub(super) const fn new() -> Self {
        Self {
            shelves: Vec::new(),
            owner: None,
            filled: Vec::new(),
        }
    }

    /// `node` must be the same, padded layout for every call with one `level`.
    pub(super) fn take(&mut self, level: u8, node: Layout) -> Taken {
        let level = usize::from(level);
        if self.shelves.len() <= level {
            self.shelves.resize_with(level + 1, Shelf::default);
        }
        let shelf = &mut self.shelves[level];
        match shelf.free.pop() {
            Some(recycled) => Taken::Recycled(recycled),
            None => Taken::Uninitialised(
                shelf.carve(node, &mut self.filled),
                *self.owner.get_or_insert_with(Owner::unique),
            ),
        }
    }

    pub(super) fn give_back(&mut self, level: u8, node: NonNull<Header>) {
        self.shelves[usize::from(level)].free.push(node);
    }
}

impl Shelf {
    fn carve(&mut self, node: Layout, filled: &mut Vec<Stretch>) -> NonNull<Header> {
        let (chunk, layout) = match self.chunks.last() {
            Some(&last) if self.used + node.size() <= last.1.size() => last,
            _ => self.add_chunk(node),
        };
        let start = self.used;
        self.used += node.size();
        self.nodes += 1;
        // SAFETY: the chunk has room for a node at `start`, and the stretch begins no later.
        unsafe {
            // The stretch is full when the next node would not fit into it.
            let stretch = start / HUGE_PAGE * HUGE_PAGE;
            let end = stretch + HUGE_PAGE;
            if layout.align() == HUGE_PAGE && (self.used..self.used + node.size()).contains(&end) {
                filled.push(Stretch(chunk.add(stretch)));
            }
            chunk.add(start).cast()
        }
    }

    fn add_chunk(&mut self, node: Layout) -> (NonNull<u8>, Layout) {
        let nodes = (self.nodes / 4).min(MAX_CHUNK_BYTES / node.size()).max(1);
        let bytes = nodes * node.size();
        let is_huge = self.nodes * node.size() >= HUGE_FROM_BYTES
            && node.size() <= HUGE_UP_TO_NODE_BYTES
            && huge_pages::are_wanted();
        let layout = match is_huge {
            true => Layout::from_size_align((bytes / HUGE_PAGE).max(1) * HUGE_PAGE, HUGE_PAGE),
            false => Layout::from_size_align(bytes, node.align()),
        };
        let layout = layout.expect("a chunk is one node, or at most 32 MiB");
        // SAFETY: a node has a header, so the size is not zero.
        let chunk = NonNull::new(unsafe { alloc::alloc(layout) });
        let chunk = chunk.unwrap_or_else(|| alloc::handle_alloc_error(layout));
        self.chunks.push((chunk, layout));
        self.used = 0;
        (chunk, layout)
    }
}

impl Drop for Shelf {
    fn drop(&mut self) {
        for &(chunk, layout) in &self.chunks {
            // SAFETY: allocated in `add_chunk` with this layout, and the tree is gone.
            unsafe { alloc::dealloc(chunk.as_ptr(), layout) };
        }
    }
}

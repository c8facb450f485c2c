//! The memory of a tree's nodes.
//!
//! A freed node is reused for the same level and nothing else, and memory goes
//! back to the global allocator only with the tree. That is why readers need no
//! epochs or hazard pointers, and with them no fence per operation.

use super::node::Header;
use std::alloc::{self, Layout};
use std::ptr::NonNull;

/// Chunks grow with the tree up to this size. Their pages are touched only when used.
const MAX_CHUNK_BYTES: usize = 32 << 20;

#[derive(Default)]
pub(super) struct Pool {
    shelves: Vec<Shelf>,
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
    Uninitialised(NonNull<Header>),
    Recycled(NonNull<Header>),
}

impl Pool {
    /// `node` must be the same, padded layout for every call with one `level`.
    pub(super) fn take(&mut self, level: u8, node: Layout) -> Taken {
        let level = usize::from(level);
        if self.shelves.len() <= level {
            self.shelves.resize_with(level + 1, Shelf::default);
        }
        let shelf = &mut self.shelves[level];
        match shelf.free.pop() {
            Some(recycled) => Taken::Recycled(recycled),
            None => Taken::Uninitialised(shelf.carve(node)),
        }
    }

    pub(super) fn give_back(&mut self, level: u8, node: NonNull<Header>) {
        self.shelves[usize::from(level)].free.push(node);
    }
}

impl Shelf {
    fn carve(&mut self, node: Layout) -> NonNull<Header> {
        let chunk = match self.chunks.last() {
            Some(&(chunk, layout)) if self.used < layout.size() => chunk,
            _ => self.add_chunk(node),
        };
        // SAFETY: a chunk is a whole number of nodes, and not all are used.
        let carved = unsafe { chunk.add(self.used) };
        self.used += node.size();
        self.nodes += 1;
        carved.cast()
    }

    fn add_chunk(&mut self, node: Layout) -> NonNull<u8> {
        let nodes = (self.nodes / 4).min(MAX_CHUNK_BYTES / node.size()).max(1);
        let layout = Layout::from_size_align(nodes * node.size(), node.align());
        let layout = layout.expect("a chunk is one node, or at most 32 MiB");
        // SAFETY: a node has a header, so the size is not zero.
        let chunk = NonNull::new(unsafe { alloc::alloc(layout) });
        let chunk = chunk.unwrap_or_else(|| alloc::handle_alloc_error(layout));
        self.chunks.push((chunk, layout));
        self.used = 0;
        chunk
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

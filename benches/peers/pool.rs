//! A pool for bbtree's pages, as ours has one, so that neither pays for the allocator's alignment.

use bbtree::{AllocError, Allocator};
use std::alloc::{Layout, alloc_zeroed};
use std::ptr::NonNull;
use std::sync::Mutex;

const CHUNK_BYTES: usize = 32 << 20;
const CHUNK_ALIGN: usize = 4096;

/// Never frees anything: it serves one map, in a process that ends with it.
#[derive(Default)]
pub struct Pool(Mutex<&'static mut [u8]>);

// SAFETY: pages are zeroed, aligned and disjoint parts of chunks that are never freed.
unsafe impl Allocator for Pool {
    fn allocate_zeroed(&self, layout: Layout) -> Result<NonNull<u8>, AllocError> {
        let mut rest = self.0.lock().map_err(|_| AllocError)?;
        if layout.size() > CHUNK_BYTES / 2 || layout.align() > CHUNK_ALIGN {
            return Err(AllocError);
        }
        if rest.len() < layout.size() + layout.align() {
            // With no alignment to keep, the allocator leaves the pages untouched.
            // SAFETY: the size is not zero, and the bytes are zeroed.
            *rest = unsafe {
                let chunk = NonNull::new(alloc_zeroed(Layout::new::<[u8; CHUNK_BYTES]>()))
                    .ok_or(AllocError)?;
                std::slice::from_raw_parts_mut(chunk.as_ptr(), CHUNK_BYTES)
            };
        }
        let padding = rest.as_ptr().align_offset(layout.align());
        let (page, after) = std::mem::take(&mut *rest)[padding..].split_at_mut(layout.size());
        *rest = after;
        Ok(NonNull::from(page).cast())
    }

    unsafe fn deallocate(&self, _: NonNull<u8>, _: Layout) {}
}

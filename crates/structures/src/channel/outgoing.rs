//! Items on their way into a channel. Those that do not get there stay with the caller.

/// One item or a batch.
///
/// # Safety
///
/// After `forget(count)`, it must neither show nor drop the first `count` of `rest`.
pub(super) unsafe trait Outgoing<T> {
    fn rest(&self) -> &[T];

    /// # Safety
    ///
    /// There must be `count` left, and at least one.
    unsafe fn forget(&mut self, count: usize);

    /// # Safety
    ///
    /// `item` must take the place of the one that was forgotten last.
    unsafe fn put_back(&mut self, item: T);
}

// SAFETY: `forget` leaves `None`.
unsafe impl<T> Outgoing<T> for Option<T> {
    fn rest(&self) -> &[T] {
        self.as_slice()
    }

    unsafe fn forget(&mut self, _: usize) {
        std::mem::forget(self.take());
    }

    unsafe fn put_back(&mut self, item: T) {
        *self = Some(item);
    }
}

/// A vector's items, which leave from its front. The rest move up once, when this is dropped.
pub(super) struct Batch<'a, T> {
    /// Its length is 0 meanwhile, so leaking the batch only leaks the items.
    vector: &'a mut Vec<T>,
    start: usize,
    end: usize,
}

impl<'a, T> Batch<'a, T> {
    #[inline(always)]
    pub(super) fn new(vector: &'a mut Vec<T>) -> Self {
        let (start, end) = (0, vector.len());
        // SAFETY: an empty vector is valid; the batch owns the items now.
        unsafe { vector.set_len(0) };
        Self { vector, start, end }
    }
}

// SAFETY: only the items from `start` on are shown or kept.
unsafe impl<T> Outgoing<T> for Batch<'_, T> {
    #[inline(always)]
    fn rest(&self) -> &[T] {
        // SAFETY: the vector's buffer holds items from `start` to `end`.
        unsafe {
            std::slice::from_raw_parts(self.vector.as_ptr().add(self.start), self.end - self.start)
        }
    }

    #[inline(always)]
    unsafe fn forget(&mut self, count: usize) {
        self.start += count;
    }

    unsafe fn put_back(&mut self, item: T) {
        self.start -= 1;
        // SAFETY: the caller says that this slot was vacated.
        unsafe { self.vector.as_mut_ptr().add(self.start).write(item) };
    }
}

impl<T> Drop for Batch<'_, T> {
    #[inline(always)]
    fn drop(&mut self) {
        let (buffer, left) = (self.vector.as_mut_ptr(), self.end - self.start);
        if left > 0 {
            // SAFETY: the buffer holds items from `start` to `end`, and then its first `left`.
            unsafe {
                buffer.copy_from(buffer.add(self.start), left);
                self.vector.set_len(left);
            }
        }
    }
}

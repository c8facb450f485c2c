//! A test-and-set lock of one byte, for a node's header.

use crate::sync::Waiter;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

#[derive(Default)]
pub(super) struct SpinLock(AtomicBool);

pub(super) struct Held<'a>(&'a SpinLock);

impl SpinLock {
    #[inline]
    pub(super) fn lock(&self) -> Held<'_> {
        let mut waiter = Waiter::default();
        while self.0.load(Relaxed) || self.0.swap(true, Acquire) {
            waiter.wait();
        }
        Held(self)
    }
}

impl Drop for Held<'_> {
    #[inline]
    fn drop(&mut self) {
        self.0.0.store(false, Release);
    }
}

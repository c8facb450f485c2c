//! A receiver's items as iterators.

use super::{Access, Receiver, Shared};
use std::iter::FusedIterator;

/// Waits for each item, and ends when the channel is empty and disconnected.
#[derive(Debug)]
pub struct Iter<'a, T, A: Access = Shared>(&'a Receiver<T, A>);

/// Ends when the channel is empty.
#[derive(Debug)]
pub struct TryIter<'a, T, A: Access = Shared>(&'a Receiver<T, A>);

/// An [`Iter`] that owns its receiver.
#[derive(Debug)]
pub struct IntoIter<T, A: Access = Shared>(Receiver<T, A>);

impl<T, A: Access> Receiver<T, A> {
    /// The items, waiting for each, until the channel is empty and all senders have gone.
    pub fn iter(&self) -> Iter<'_, T, A> {
        Iter(self)
    }

    /// The items, until the channel is empty.
    pub fn try_iter(&self) -> TryIter<'_, T, A> {
        TryIter(self)
    }
}

impl<T, A: Access> Iterator for Iter<'_, T, A> {
    type Item = T;

    #[inline]
    fn next(&mut self) -> Option<T> {
        self.0.recv().ok()
    }
}

impl<T, A: Access> Iterator for TryIter<'_, T, A> {
    type Item = T;

    #[inline]
    fn next(&mut self) -> Option<T> {
        self.0.try_recv().ok()
    }
}

impl<T, A: Access> Iterator for IntoIter<T, A> {
    type Item = T;

    #[inline]
    fn next(&mut self) -> Option<T> {
        self.0.recv().ok()
    }
}

impl<T, A: Access> FusedIterator for Iter<'_, T, A> {}
impl<T, A: Access> FusedIterator for IntoIter<T, A> {}

impl<'a, T, A: Access> IntoIterator for &'a Receiver<T, A> {
    type Item = T;
    type IntoIter = Iter<'a, T, A>;

    fn into_iter(self) -> Iter<'a, T, A> {
        self.iter()
    }
}

impl<T, A: Access> IntoIterator for Receiver<T, A> {
    type Item = T;
    type IntoIter = IntoIter<T, A>;

    fn into_iter(self) -> IntoIter<T, A> {
        IntoIter(self)
    }
}

//! Whether an end is shared, as a type.

use std::cell::Cell;
use std::marker::PhantomData;

/// How an end is used: [`Shared`] or [`Sole`].
pub trait Access: sealed::Sealed + Send + 'static {}

pub(super) mod sealed {
    pub trait Sealed {
        const IS_SOLE: bool;
    }
}

/// Marks an end that can be cloned, and used by many threads at once. Each call takes a lock.
#[derive(Debug)]
pub struct Shared(());

/// Marks the only sender or the only receiver, which takes no lock.
///
/// Such an end can move to another thread, but is neither `Clone` nor `Sync`. It comes from
/// [`Sender::into_sole`](super::Sender::into_sole) or [`Receiver::into_sole`](super::Receiver::into_sole).
///
/// ```compile_fail,E0277
/// let (sender, _receiver) = perjoule_structures::channel::unbounded();
/// let sender = sender.into_sole().unwrap();
/// std::thread::scope(|scope| {
///     scope.spawn(|| sender.send(1));
/// });
/// ```
#[derive(Debug)]
pub struct Sole(PhantomData<Cell<()>>);

impl Access for Shared {}
impl Access for Sole {}

impl sealed::Sealed for Shared {
    const IS_SOLE: bool = false;
}

impl sealed::Sealed for Sole {
    const IS_SOLE: bool = true;
}

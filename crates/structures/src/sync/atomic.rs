//! The atomics that the structures use under loom.
//!
//! `SyncWord`s and pointers get loom's full memory model. Tree nodes do not: trying
//! each stale value of each word of an unlatched read is beyond reach. They always
//! read the latest value, and remain points at which threads switch. That stale
//! contents fail validation is checked on the latch alone.

pub(crate) use loom::sync::atomic::{AtomicPtr, AtomicU64 as SyncWord, Ordering, fence};

macro_rules! never_stale {
    ($($name:ident($number:ty)),*) => {$(
        #[derive(Default)]
        pub(crate) struct $name(loom::sync::atomic::$name);

        #[allow(dead_code, reason = "not every type needs every method")]
        impl $name {
            pub(crate) fn new(value: $number) -> Self {
                Self(loom::sync::atomic::$name::new(value))
            }

            pub(crate) fn load(&self, order: Ordering) -> $number {
                self.0.fetch_add(0, order)
            }

            pub(crate) fn store(&self, value: $number, order: Ordering) {
                self.0.swap(value, order);
            }
        }
    )*};
}

never_stale!(
    AtomicU8(u8),
    AtomicU16(u16),
    AtomicU64(u64),
    AtomicUsize(usize)
);

//! Putting a thread to sleep, and waking it.

#[cfg(all(test, perjoule_loom))]
pub(super) use modelled::Sleeper;
#[cfg(not(all(test, perjoule_loom)))]
pub(super) use real::Sleeper;

#[cfg(not(all(test, perjoule_loom)))]
mod real {
    use std::thread::{self, Thread};
    use std::time::Duration;

    #[derive(Clone)]
    pub(crate) struct Sleeper(Thread);

    impl Sleeper {
        pub(crate) fn this_thread() -> Self {
            Self(thread::current())
        }

        /// Returns once it is or has been woken, after `limit`, or for no reason.
        pub(crate) fn sleep(&self, limit: Option<Duration>) {
            limit.map_or_else(thread::park, thread::park_timeout);
        }

        pub(crate) fn wake(&self) {
            self.0.unpark();
        }
    }
}

/// Loom's own parking forgets a wake-up if the thread waits for a mutex meanwhile.
#[cfg(all(test, perjoule_loom))]
mod modelled {
    use loom::sync::{Condvar, Mutex};
    use std::sync::Arc;
    use std::time::Duration;

    #[derive(Clone)]
    pub(crate) struct Sleeper(Arc<(Mutex<bool>, Condvar)>);

    impl Sleeper {
        pub(crate) fn this_thread() -> Self {
            Self(Arc::default())
        }

        pub(crate) fn sleep(&self, limit: Option<Duration>) {
            if limit.is_some() {
                return loom::thread::yield_now();
            }
            let mut is_woken = self.0.0.lock().unwrap();
            while !std::mem::take(&mut *is_woken) {
                is_woken = self.0.1.wait(is_woken).unwrap();
            }
        }

        pub(crate) fn wake(&self) {
            *self.0.0.lock().unwrap() = true;
            self.0.1.notify_one();
        }
    }
}

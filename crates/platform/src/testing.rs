//! Hearing what the crate would tell a user.

use std::fmt::{Debug, Write};
use std::sync::{Arc, Mutex};
use tracing::span::{Attributes, Id, Record};
use tracing::{Event, Level, Metadata, field::Field};

struct Listener(Arc<Mutex<String>>);

impl tracing::Subscriber for Listener {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        *metadata.level() <= Level::WARN
    }

    fn event(&self, event: &Event<'_>) {
        event.record(&mut |_: &Field, value: &dyn Debug| {
            writeln!(self.0.lock().unwrap(), "{value:?}").unwrap();
        });
    }

    fn new_span(&self, _: &Attributes<'_>) -> Id {
        Id::from_u64(1)
    }
    fn record(&self, _: &Id, _: &Record<'_>) {}
    fn record_follows_from(&self, _: &Id, _: &Id) {}
    fn enter(&self, _: &Id) {}
    fn exit(&self, _: &Id) {}
}

/// The result of `work`, and its warnings, one on a line.
pub(crate) fn warnings_of<R>(work: impl FnOnce() -> R) -> (R, String) {
    // Without a listener on every thread, one that has none could switch an event off for all.
    let _ = tracing::subscriber::set_global_default(Listener(Arc::default()));
    let heard = Arc::new(Mutex::new(String::new()));
    let result = tracing::subscriber::with_default(Listener(Arc::clone(&heard)), work);
    (result, heard.lock().unwrap().clone())
}

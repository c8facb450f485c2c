//! Shows `tracing` events on standard error: warnings, notes, and a progress bar.

use crate::ground::PROGRESS;
use indicatif::{ProgressBar, ProgressStyle};
use std::fmt::{Debug, Display};
use std::io::{self, IsTerminal, Write};
use std::sync::{Mutex, PoisonError};
use tracing::field::{Field, Visit};
use tracing::span::{Attributes, Id, Record};
use tracing::subscriber::NoSubscriber;
use tracing::{Dispatch, Event, Level, Metadata, Subscriber};

/// Unlike `eprintln!`, this does not panic when nobody listens.
pub(super) fn to_stderr(message: impl Display) {
    let _ = writeln!(io::stderr(), "{message}");
}

/// A subscriber for the events up to `level`.
pub(super) fn terminal(level: Level) -> Dispatch {
    let has_bar = level >= Level::INFO && io::stderr().is_terminal();
    let bar = Mutex::default();
    Dispatch::new(Terminal {
        level,
        has_bar,
        bar,
    })
}

/// `None` if the program has a subscriber already.
pub(crate) fn terminal_if_unheard() -> Option<Dispatch> {
    let is_unheard = tracing::dispatcher::get_default(Dispatch::is::<NoSubscriber>);
    is_unheard.then(|| terminal(Level::INFO))
}

struct Terminal {
    level: Level,
    has_bar: bool,
    bar: Mutex<Option<ProgressBar>>,
}

#[derive(Default)]
struct Fields {
    message: String,
    task: String,
    unit: String,
    done: u64,
    total: u64,
}

impl Visit for Fields {
    fn record_u64(&mut self, field: &Field, value: u64) {
        match field.name() {
            "done" => self.done = value,
            "total" => self.total = value,
            _ => self.record_debug(field, &value),
        }
    }

    fn record_str(&mut self, field: &Field, value: &str) {
        match field.name() {
            "task" => self.task = value.into(),
            "unit" => self.unit = value.into(),
            _ => self.record_debug(field, &value),
        }
    }

    fn record_debug(&mut self, field: &Field, value: &dyn Debug) {
        self.message += &match field.name() {
            "message" => format!("{value:?}"),
            name => format!(" {name}={value:?}"),
        };
    }
}

fn show_progress(shown: &mut Option<ProgressBar>, step: Fields) {
    if step.done >= step.total {
        return shown.take().iter().for_each(ProgressBar::finish_and_clear);
    }
    let bar = shown.get_or_insert_with(|| {
        let template = format!(
            "{{prefix}} [{{bar:30}}] {{pos}}/{{len}} {}, {{eta}} left  {{wide_msg}}",
            step.unit
        );
        let style = ProgressStyle::with_template(&template).expect("the template is valid");
        ProgressBar::new(step.total).with_style(style.progress_chars("=> "))
    });
    bar.set_prefix(step.task);
    bar.set_position(step.done);
    bar.set_message(step.message);
}

impl Subscriber for Terminal {
    fn enabled(&self, event: &Metadata) -> bool {
        let (level, target) = (*event.level(), event.target());
        match target == PROGRESS && self.has_bar {
            true => level == Level::TRACE,
            false => event.is_event() && target.starts_with("perjoule") && level <= self.level,
        }
    }

    fn event(&self, event: &Event) {
        let (mut fields, level) = (Fields::default(), *event.metadata().level());
        event.record(&mut fields);
        let bar = &mut *self.bar.lock().unwrap_or_else(PoisonError::into_inner);
        let prefix = match level {
            Level::TRACE => return show_progress(bar, fields),
            Level::ERROR => "error: ",
            Level::WARN => "warning: ",
            _ => "",
        };
        let print = || to_stderr(format_args!("{prefix}{}", fields.message));
        bar.as_ref().map_or_else(print, |bar| bar.suspend(print));
    }

    fn new_span(&self, _: &Attributes) -> Id {
        Id::from_u64(1)
    }

    fn record(&self, _: &Id, _: &Record) {}
    fn record_follows_from(&self, _: &Id, _: &Id) {}
    fn enter(&self, _: &Id) {}
    fn exit(&self, _: &Id) {}
}

//! Standard output carries results, as text or as JSON Lines. All else goes to standard error.

use crate::ground::{Error, Result};
use crate::results::json_line;
use rustix::termios::tcgetwinsize;
use serde::Serialize;
use std::fmt::Display;
use std::io::{self, Write};

pub(super) struct Console {
    pub(super) json: bool,
}

impl Console {
    /// A reader that has had enough, such as `head`, is no failure.
    fn print(text: impl Display) -> Result<()> {
        match writeln!(io::stdout(), "{text}") {
            Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(Error::failed(format!(
                "cannot write to standard output: {error}"
            ))),
            _ => Ok(()),
        }
    }

    /// Of the terminal that prose goes to. A file or pipe has room for any line.
    pub(super) fn width(&self) -> usize {
        let size = if self.json {
            tcgetwinsize(io::stderr())
        } else {
            tcgetwinsize(io::stdout())
        };
        let columns = size.ok().map(|size| size.ws_col.into());
        columns.filter(|&columns| columns > 0).unwrap_or(usize::MAX)
    }

    /// Prose that a reader needs with the results. With `--json` it goes to standard error.
    pub(super) fn say(&self, text: impl Display) -> Result<()> {
        if self.json {
            tracing::info!("{text}");
            return Ok(());
        }
        Self::print(text)
    }

    /// Prints `rows` with `--json`, and else the text made by `for_people`.
    pub(super) fn rows<R: Serialize>(
        &self,
        rows: &[R],
        for_people: impl FnOnce() -> String,
    ) -> Result<()> {
        match self.json {
            true => rows.iter().try_for_each(|row| Self::print(json_line(row))),
            false => Self::print(for_people()),
        }
    }
}

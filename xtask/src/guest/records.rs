//! What a job's commands gave, and the tally of checks on it.

use anyhow::{Context, Result};
use serde_json::Value;
use std::fmt::Display;

#[derive(Clone)]
pub struct Record {
    name: String,
    pub status: u8,
    pub stdout: String,
    pub stderr: String,
}

impl Record {
    pub fn rows(&self) -> Vec<Value> {
        self.stdout.lines().flat_map(serde_json::from_str).collect()
    }

    /// The first row; without one, every field is null.
    pub fn row(&self) -> Value {
        self.rows().into_iter().next().unwrap_or_default()
    }
}

pub struct Records {
    records: Vec<Record>,
    pub passed: usize,
    pub failed: usize,
}

impl Records {
    /// Reads what `record` in `scripts/init` wrote.
    pub fn parse(text: &str) -> Self {
        let record = |text: &str| {
            let (head, streams) = text.split_once('\n')?;
            let ((name, status), (stdout, stderr)) =
                head.split_once(' ').zip(streams.split_once("@@stderr"))?;
            Some(Record {
                name: name.into(),
                status: status.parse().ok()?,
                stdout: stdout.trim().into(),
                stderr: stderr.trim().into(),
            })
        };
        Self {
            records: text.split("@@record ").filter_map(record).collect(),
            passed: 0,
            failed: 0,
        }
    }

    pub fn get(&self, name: &str) -> Result<Record> {
        let found = self.records.iter().find(|record| record.name == name);
        found
            .cloned()
            .with_context(|| format!("the guest never got to {name:?}"))
    }

    pub fn check(&mut self, what: impl Display, holds: bool) {
        println!("  {} {what}", if holds { "ok  " } else { "FAIL" });
        *(if holds {
            &mut self.passed
        } else {
            &mut self.failed
        }) += 1;
    }

    /// Checks that `figure` is within 2 % of `planted`.
    pub fn check_near(&mut self, what: impl Display, figure: &Value, planted: f64) {
        let off = 100.0 * (figure.as_f64().unwrap_or(f64::NAN) / planted - 1.0);
        self.check(
            format_args!("{what}: {off:+.2} % from {planted:.2}"),
            off.abs() <= 2.0,
        );
    }
}

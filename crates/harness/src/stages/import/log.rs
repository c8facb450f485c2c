//! What every reader makes of a log.

use crate::ground::lines_named;
use serde::Serialize;
use std::ops::{Index, IndexMut};

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Domain {
    Package,
    #[value(alias = "core")]
    Cores,
    Dram,
    Platform,
    /// At the mains socket.
    Wall,
    /// All that was measured, where that is not the packages and their memory.
    #[value(alias = "watts", alias = "joules")]
    Total,
}

impl Domain {
    pub(crate) const ALL: [Self; 6] = [
        Self::Package,
        Self::Cores,
        Self::Dram,
        Self::Platform,
        Self::Wall,
        Self::Total,
    ];
}

/// A domain's figure, in the form in which the tool printed it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Amount {
    Joules(f64),
    Watts(f64),
    /// Joules and watts, summed over parts that were measured for different times.
    Both(f64, f64),
}

impl Amount {
    pub(crate) fn joules(self, seconds: Option<f64>) -> Option<f64> {
        match self {
            Self::Joules(joules) | Self::Both(joules, _) => Some(joules),
            Self::Watts(watts) => Some(watts * seconds?),
        }
    }

    pub(crate) fn watts(self, seconds: Option<f64>) -> Option<f64> {
        match self {
            Self::Joules(joules) => Some(joules / seconds?),
            Self::Watts(watts) | Self::Both(_, watts) => Some(watts),
        }
    }

    pub(super) fn figure(self) -> f64 {
        let (Self::Joules(figure) | Self::Watts(figure) | Self::Both(figure, _)) = self;
        figure
    }
}

/// What was read from and written to RAM, in the form in which the tool printed it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Traffic {
    Bytes(f64),
    BytesPerSecond(f64),
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Span {
    /// A program from start to end, or a marked region of it.
    #[default]
    Run,
    /// The time between two readings.
    Interval,
}

/// One run or interval, summed over the sockets.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Interval {
    pub(super) line: usize,
    pub(crate) span: Span,
    pub(crate) seconds: Option<f64>,
    pub(super) amounts: [Option<Amount>; Domain::ALL.len()],
    pub(super) traffic: Option<Traffic>,
    /// How many sockets or nodes are in the sums.
    pub(super) parts: Option<usize>,
    pub(crate) threads: Option<usize>,
    /// Those that ran the threads.
    pub(crate) sockets: Option<usize>,
    /// The clock of the busy cores.
    pub(crate) ghz: Option<f64>,
    /// A region's or a job's.
    pub(crate) name: Option<String>,
    pub(crate) job: Option<String>,
}

impl Interval {
    pub(super) fn new(line: usize, span: Span, seconds: Option<f64>) -> Self {
        Self {
            line,
            span,
            seconds,
            ..Self::default()
        }
    }

    pub(crate) fn dram_bytes_per_s(&self) -> Option<f64> {
        match self.traffic? {
            Traffic::Bytes(bytes) => Some(bytes / self.seconds?),
            Traffic::BytesPerSecond(rate) => Some(rate),
        }
    }
}

impl Index<Domain> for Interval {
    type Output = Option<Amount>;

    fn index(&self, domain: Domain) -> &Option<Amount> {
        &self.amounts[domain as usize]
    }
}

impl IndexMut<Domain> for Interval {
    fn index_mut(&mut self, domain: Domain) -> &mut Option<Amount> {
        &mut self.amounts[domain as usize]
    }
}

#[derive(Debug, Default)]
pub(crate) struct Log {
    pub(crate) intervals: Vec<Interval>,
    /// Whether its total is that of whole machines.
    pub(crate) covers_nodes: bool,
    /// Whether a figure may be next to nothing. From RAPL, 0 means that there is no counter.
    pub(super) may_be_zero: bool,
    /// Each once: whether its lines are left out, what it says, and of which lines.
    remarks: Vec<(bool, &'static str, Vec<usize>)>,
    sentences: Vec<String>,
}

impl Log {
    pub(super) fn has_energy(&self) -> bool {
        let mut amounts = self.intervals.iter().flat_map(|one| one.amounts).flatten();
        amounts.any(|amount| amount.figure() != 0.0)
    }

    pub(super) fn leave_out(&mut self, line: usize, cause: &'static str) {
        self.add_remark(true, cause, line);
    }

    /// Of a line that is kept.
    pub(super) fn remark(&mut self, line: usize, assumption: &'static str) {
        self.add_remark(false, assumption, line);
    }

    fn add_remark(&mut self, is_left_out: bool, text: &'static str, line: usize) {
        match self.remarks.iter_mut().find(|remark| remark.1 == text) {
            Some((.., lines)) if lines.last() == Some(&line) => {}
            Some((.., lines)) => lines.push(line),
            None => self.remarks.push((is_left_out, text, vec![line])),
        }
    }

    /// Of the whole log.
    pub(super) fn say(&mut self, sentence: impl Into<String>) {
        self.sentences.push(sentence.into());
    }

    /// What the reader assumed or left out.
    pub(crate) fn notes(&self) -> Vec<String> {
        let remarks = self.remarks.iter().map(|(is_left_out, text, lines)| {
            let lines = lines_named(lines.iter().copied()).unwrap_or_default();
            let verb = if *is_left_out { " left out" } else { "" };
            format!("{lines}{verb}: {text}")
        });
        remarks.chain(self.sentences.iter().cloned()).collect()
    }
}

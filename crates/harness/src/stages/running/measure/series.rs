//! A run's energy in consecutive slices, which add up to its total.

use super::Components;
use perjoule_platform::energy::{Energy, Meter, Reading};
use serde::Serialize;

/// The energy of one interval, and not a running total.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Slice {
    /// From the start of the run.
    end_s: f64,
    seconds: f64,
    #[serde(flatten)]
    energy: Components,
    watts: Option<f64>,
}

pub(super) struct Series<'a> {
    meter: &'a Meter,
    start: Reading,
    /// The readings that ended the last two slices.
    before_last: Option<Reading>,
    last: Reading,
    slices: Vec<Slice>,
}

impl<'a> Series<'a> {
    pub(super) fn begin(meter: &'a Meter) -> Self {
        let start = meter.read();
        Self {
            meter,
            last: start.clone(),
            start,
            before_last: None,
            slices: Vec::new(),
        }
    }

    /// A slice that lacks a figure is extended, so that its energy is not lost.
    pub(super) fn tick(&mut self) {
        let now = self.meter.read();
        // After a break no later reading can give it one, and only this slice need go without.
        if now.since(&self.last).problems().is_empty() || !now.follows(&self.last) {
            self.close_slice(now);
        }
    }

    fn close_slice(&mut self, now: Reading) {
        let energy = now.since(&self.last);
        let seconds = energy.duration().as_secs_f64();
        self.slices.push(Slice {
            end_s: now.since(&self.start).duration().as_secs_f64(),
            seconds,
            energy: energy.split().into(),
            watts: energy.total().map(|joules| joules.0 / seconds),
        });
        self.before_last = Some(std::mem::replace(&mut self.last, now));
    }

    /// The whole run's energy, and its slices.
    pub(super) fn end(mut self) -> (Energy, Vec<Slice>) {
        let now = self.meter.read();
        let whole = now.since(&self.start);
        // A last slice too short for the counters to move joins the one before.
        if !now.since(&self.last).problems().is_empty()
            && whole.problems().is_empty()
            && let Some(earlier) = self.before_last.take()
        {
            self.slices.pop();
            self.last = earlier;
        }
        self.close_slice(now);
        (whole, self.slices)
    }
}

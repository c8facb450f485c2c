//! A channel, and all that it has counted so far.

use super::accumulator::{Accumulator, Progress};
use super::channel::{Channel, Miss};
use super::steadiness::Steadiness;
use super::window::ChannelState;
use crate::Error;
use std::time::{Duration, Instant};

/// Often enough to see a stall.
pub(super) const MAIN_PERIOD: Duration = Duration::from_millis(100);
/// For the other counters, of which there may be one for every core.
const LONGEST_PERIOD: Duration = Duration::from_secs(1);
/// A reading that bounds a window is worth a few tries.
const TRIES: usize = 4;

pub(super) struct Counter {
    pub(super) channel: Channel,
    pub(super) accumulator: Accumulator,
    pub(super) sampled: Instant,
    stamp: Option<Duration>,
    steadiness: Option<Steadiness>,
    /// The number of the last break that the channel itself reported, and why.
    loss: Option<(u32, String)>,
    breaks: u32,
}

impl Counter {
    pub(super) fn new(channel: Channel) -> Self {
        Self {
            accumulator: Accumulator::new(channel.properties.clone(), channel.lap),
            channel,
            sampled: Instant::now(),
            stamp: None,
            steadiness: None,
            loss: None,
            breaks: 0,
        }
    }

    pub(super) fn period(&self) -> Duration {
        let longest = match self.channel.domain.is_main() {
            true => (self.channel.properties.update_period / 4).clamp(MAIN_PERIOD, LONGEST_PERIOD),
            false => LONGEST_PERIOD,
        };
        self.accumulator.period(longest)
    }

    /// For a sampler that comes every `round`.
    pub(super) fn sample_if_due(&mut self, round: Duration) {
        // A miss changes nothing, and the accumulator notices too long a gap.
        if self.sampled.elapsed() + round / 2 >= self.period()
            && let Err(error) = self.sample()
        {
            tracing::trace!("a reading was missed: {}", error.cause());
        }
    }

    fn sample(&mut self) -> Result<Progress, Error> {
        let count = (self.channel.read)();
        self.sampled = Instant::now();
        let count = count.map_err(|miss| match miss {
            Miss::Unread(error) => error,
            Miss::Lost(error) => {
                self.accumulator.interrupt();
                self.breaks += 1;
                self.loss = Some((self.breaks, error.cause().to_owned()));
                error
            }
        })?;
        if let Some(watts) = count.watts {
            let patience = self.channel.properties.shortest_window();
            let first = || Steadiness::new(watts, self.sampled, patience);
            (self.steadiness.get_or_insert_with(first)).note(watts, self.sampled);
        }
        let progress = (self.accumulator.advance(count.value, self.sampled)).ok_or_else(|| {
            let cause = format!("{} jumped to {}", self.channel.label, count.value);
            Error::new(cause, "measure again")
        })?;
        (self.stamp, self.breaks) = (count.stamp, progress.breaks);
        Ok(progress)
    }

    pub(super) fn insist(&mut self) -> Result<Progress, Error> {
        let mut progress = self.sample();
        for _ in 1..TRIES {
            if progress.is_err() {
                std::thread::sleep(Duration::from_micros(200));
                progress = self.sample();
            }
        }
        progress
    }

    pub(super) fn state(&mut self) -> ChannelState {
        let progress = self.insist();
        let Channel { label, .. } = &self.channel;
        ChannelState {
            domain: self.channel.domain,
            socket: self.channel.socket,
            label: label.clone(),
            properties: self.channel.properties.clone(),
            progress,
            stamp: self.stamp,
            steadiness: self.steadiness,
            last_break: match &self.loss {
                _ if self.breaks == 0 => String::new(),
                Some((number, cause)) if *number == self.breaks => cause.clone(),
                _ => format!("{label} {}", self.accumulator.last_break),
            },
        }
    }
}

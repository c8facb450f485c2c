//! A thread's cache and branch misses, from the processor's counters through perf.

use crate::Error;
use perf_event::events::{Event, Hardware};
use perf_event::{Builder, Counter, ReadFormat};
use std::io;

/// Counts for the thread that opened it, in user mode.
#[derive(Debug)]
pub struct MissCounter {
    cache: Option<Counter>,
    branch: Option<Counter>,
}

/// What a [`MissCounter`] has counted. What the processor does not count is `None`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Misses {
    /// perf's `cache-misses`, which on most processors are those of the last level.
    pub cache: Option<u64>,
    /// Mispredicted branches.
    pub branch: Option<u64>,
}

impl MissCounter {
    /// Opens the counters, which do not count until [`during`](Self::during).
    ///
    /// # Errors
    ///
    /// If neither can be opened.
    pub fn open() -> Result<Self, Error> {
        Self::of(Hardware::CACHE_MISSES, Hardware::BRANCH_MISSES)
    }

    fn of(cache: impl Event, branch: impl Event) -> Result<Self, Error> {
        fn open(event: impl Event) -> io::Result<Counter> {
            let times = ReadFormat::TOTAL_TIME_ENABLED | ReadFormat::TOTAL_TIME_RUNNING;
            Builder::new(event).read_format(times).build()
        }
        match (open(cache), open(branch)) {
            (Err(error), Err(_)) => Err(Error::new(
                format!("cannot count cache or branch misses: {error}"),
                match error.kind() {
                    io::ErrorKind::PermissionDenied => {
                        "run `sudo sysctl kernel.perf_event_paranoid=2`"
                    }
                    _ => {
                        "check that `perf stat -e cache-misses true` works; most virtual machines have no such counters"
                    }
                },
            )),
            (cache, branch) => {
                if let Some(error) = cache.as_ref().err().or(branch.as_ref().err()) {
                    tracing::debug!("only one kind of miss can be counted: {error}");
                }
                Ok(Self {
                    cache: cache.ok(),
                    branch: branch.ok(),
                })
            }
        }
    }

    /// Counts while `work` runs. Returns its result, and all that has been counted so far.
    pub fn during<R>(&mut self, work: impl FnOnce() -> R) -> (R, Misses) {
        for counter in [&mut self.cache, &mut self.branch] {
            counter.take_if(|counter| counter.enable().is_err());
        }
        let result = work();
        let [cache, branch] = [&mut self.cache, &mut self.branch].map(|counter| {
            let counter = counter.as_mut()?;
            counter.disable().ok()?;
            let data = counter.read_full().ok()?;
            scaled(
                data.count(),
                data.time_enabled()?.as_nanos(),
                data.time_running()?.as_nanos(),
            )
        });
        (result, Misses { cache, branch })
    }
}

/// The kernel takes turns among events when there are more than counters.
fn scaled(count: u64, enabled: u128, running: u128) -> Option<u64> {
    (u128::from(count) * enabled)
        .checked_div(running)?
        .try_into()
        .ok()
}

#[cfg(test)]
mod tests {
    use super::*;
    use perf_event::events::Software;

    #[test]
    fn a_count_is_scaled_to_the_whole_time_and_unknown_if_it_never_ran() {
        assert_eq!(
            [10, 5, 0].map(|running| scaled(70, 10, running)),
            [Some(70), Some(140), None]
        );
    }

    /// Page faults stand in for misses, since every kernel counts those.
    #[test]
    fn only_the_work_is_counted() {
        let fault = |pages: usize| {
            let mut memory = vec![0_u8; 64 << 20];
            (0..pages).for_each(|page| memory[page << 21] = 1);
            std::hint::black_box(memory);
        };
        match MissCounter::of(Software::PAGE_FAULTS, Software::ALIGNMENT_FAULTS) {
            Err(error) => assert!(error.to_string().contains("perf"), "{error}"),
            Ok(mut counter) => {
                fault(30);
                let Misses { cache, branch } = counter.during(|| fault(10)).1;
                assert!(
                    cache.is_some_and(|faults| (10..30).contains(&faults)),
                    "{cache:?}"
                );
                assert_eq!(branch, Some(0));
            }
        }
    }
}

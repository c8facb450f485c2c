//! One CPU's APERF and MPERF, which count at its real and its nominal frequency while it is awake.

use super::Frequency;
use crate::Root;
use crate::msr::{Device, Registers};
use crate::perf_counter::{self, Pmu, Reader};
use crate::sampler::Timed;

/// The time-stamp counter, APERF and MPERF: as perf events, and as registers.
const COUNTERS: [(&str, u32); 3] = [("tsc", 0x10), ("aperf", 0xe8), ("mperf", 0xe7)];
/// Reading may take this share of a window, or its length is too uncertain.
const READING_SHARE: f64 = 0.02;
/// A CPU that was awake for less has shown only how it wakes up.
const LEAST_AWAKE_SHARE: f64 = 0.05;

pub(super) struct CycleCounters {
    readers: Vec<Reader>,
    start: Timed<[u64; 3]>,
}

/// The counts of [`COUNTERS`] in a window.
pub(super) struct Cycles {
    counts: [u64; 3],
    seconds: f64,
}

impl CycleCounters {
    pub(super) fn start(root: &Root, cpu: usize) -> Option<Self> {
        let through_perf = |pmu: Pmu| -> Option<Vec<Reader>> {
            let open = |(event, _): &(&str, u32)| perf_counter::open(pmu.request(event, cpu)?).ok();
            COUNTERS.iter().map(open).collect()
        };
        let through_device = |name| -> Option<Vec<Reader>> {
            let open = |(_, number): &(&str, u32)| Device { root, name }.reader(cpu, *number).ok();
            COUNTERS.iter().map(open).collect()
        };
        let mut readers = (Pmu::find(root, "msr").ok().and_then(through_perf))
            .or_else(|| ["msr", "msr_safe"].into_iter().find_map(through_device))?;
        let start = read(&mut readers)?;
        Some(Self { readers, start })
    }

    /// `None` if the counters do not work, or the window was too short for them.
    pub(super) fn end(mut self) -> Option<Cycles> {
        let (start, end) = (self.start, read(&mut self.readers)?);
        let seconds = (end.at - start.at).as_secs_f64();
        let counts = [0, 1, 2].map(|index| end.value[index].wrapping_sub(start.value[index]));
        // Hypervisors answer 0.
        let is_sound = !end.value.contains(&0)
            && (start.took + end.took).as_secs_f64() <= READING_SHARE * seconds;
        is_sound.then_some(Cycles { counts, seconds })
    }
}

fn read(readers: &mut [Reader]) -> Option<Timed<[u64; 3]>> {
    let Timed { value, at, took } = Timed::briefly(|| {
        let counts = readers.iter_mut().map(|read| read().ok());
        counts.collect::<Option<Vec<u64>>>()?.try_into().ok()
    });
    value.map(|value| Timed { value, at, took })
}

impl Cycles {
    /// `None` for a CPU that was idle.
    pub(super) fn busy_frequency(&self) -> Option<Frequency> {
        let [tsc, aperf, mperf] = self.counts.map(|count| count as f64);
        let gigahertz = tsc / self.seconds / 1e9 * aperf / mperf;
        let is_known = mperf >= LEAST_AWAKE_SHARE * tsc && gigahertz.is_finite() && gigahertz > 0.0;
        is_known.then(|| Frequency::from_gigahertz(gigahertz))
    }
}

#[test]
fn busy_frequency_is_the_tsc_rate_times_aperf_over_mperf() {
    let frequency = |aperf, mperf| {
        let (counts, seconds) = ([4_800_000_000, aperf, mperf], 2.0);
        Cycles { counts, seconds }.busy_frequency()
    };
    let expected = Some(Frequency::from_gigahertz(1.8));
    assert_eq!(frequency(1_500_000_000, 2_000_000_000), expected);
    assert_eq!([frequency(1, 0), frequency(1500, 2000)], [None, None]);
}

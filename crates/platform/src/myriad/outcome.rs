//! What a run leaves: its memory, and each core's time by state.

use super::machine::Machine;
use super::memory::Memory;
use super::{Address, CORES, State, core_name};

/// One core's time.
#[derive(Debug, Default)]
pub(super) struct Account {
    totals: Vec<(State, u64)>,
    /// Consecutive stretches.
    pub(super) timeline: Option<Vec<(State, u64)>>,
}

impl Account {
    pub(super) fn add(&mut self, state: State, cycles: u64) {
        if cycles == 0 {
            return;
        }
        match self.totals.iter_mut().find(|total| total.0 == state) {
            Some(total) => total.1 += cycles,
            None => self.totals.push((state, cycles)),
        }
        if let Some(timeline) = &mut self.timeline {
            match timeline.last_mut().filter(|last| last.0 == state) {
                Some(last) => last.1 += cycles,
                None => timeline.push((state, cycles)),
            }
        }
    }
}

/// A finished run.
#[derive(Debug)]
pub struct Outcome {
    cycles: u64,
    megahertz: f64,
    memory: Memory,
    accounts: [Account; CORES],
}

impl Outcome {
    pub(super) fn of(mut machine: Machine, end: Option<u64>) -> Self {
        let cycles = end.unwrap_or(machine.clocks.into_iter().fold(0, u64::max));
        for core in 0..CORES {
            machine.spend(
                core,
                machine.status[core].idle_state(),
                cycles - machine.clocks[core],
            );
        }
        Self {
            cycles,
            megahertz: machine.parameters.megahertz,
            memory: machine.memory,
            accounts: machine.accounts,
        }
    }

    /// From the start until the last core finished.
    pub fn cycles(&self) -> u64 {
        self.cycles
    }

    /// The same in seconds.
    pub fn seconds(&self) -> f64 {
        self.cycles as f64 / (self.megahertz * 1e6)
    }

    /// A core's cycles by state. They add up to [`cycles`](Self::cycles), if there is such a core.
    pub fn states(&self, core: usize) -> &[(State, u64)] {
        self.accounts
            .get(core)
            .map_or(&[], |account| &account.totals)
    }

    /// A word as the run left it; `None` if it was never allocated.
    pub fn read(&self, address: Address) -> Option<u32> {
        self.memory.read(address)
    }

    /// The timeline as JSON for Perfetto or `chrome://tracing`; `None` if it was not recorded.
    pub fn chrome_trace(&self) -> Option<String> {
        let mut events = Vec::new();
        for (core, account) in self.accounts.iter().enumerate() {
            let (track, name) = (format!(r#""pid":0,"tid":{core}"#), core_name(core));
            events.push(format!(
                r#"{{"ph":"M",{track},"name":"thread_name","args":{{"name":"{name}"}}}}"#
            ));
            let mut start = 0;
            for &(state, cycles) in account.timeline.as_ref()? {
                let [at, length] = [start, cycles].map(|cycles| cycles as f64 / self.megahertz);
                events.push(format!(
                    r#"{{"ph":"X",{track},"name":"{state}","ts":{at},"dur":{length}}}"#
                ));
                start += cycles;
            }
        }
        Some(format!(
            "{{\"displayTimeUnit\":\"ns\",\"traceEvents\":[\n{}\n]}}\n",
            events.join(",\n")
        ))
    }
}

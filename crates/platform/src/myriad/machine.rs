//! The hardware's state, and what each primitive does to it.
//!
//! Every core has a clock of its own. It touches shared state only when no running core's
//! clock is behind, so whoever it wakes has been waiting since no later than now.

use super::fault::{Fault, require_below};
use super::memory::{Address, Memory};
use super::outcome::Account;
use super::{CORES, FIFO_DEPTH, LEON, MUTEXES, Parameters, SHAVES, State, core_name};
use std::collections::VecDeque;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Status {
    #[default]
    Off,
    Running,
    Locking(usize),
    Pushing(usize),
    Popping,
}

impl Status {
    /// What a core that does not run is counted as.
    pub(super) fn idle_state(self) -> State {
        match self {
            Self::Off | Self::Running => State::Off,
            Self::Locking(_) => State::MutexSpin,
            Self::Pushing(_) | Self::Popping => State::FifoStall,
        }
    }
}

#[derive(Debug, Default)]
struct Fifo {
    words: VecDeque<u64>,
    /// Stalled cores and their words, in the order of their arrival.
    pushers: VecDeque<(usize, u64)>,
}

#[derive(Debug, Default)]
pub(super) struct Machine {
    pub(super) parameters: Parameters,
    pub(super) memory: Memory,
    pub(super) status: [Status; CORES],
    pub(super) clocks: [u64; CORES],
    pub(super) accounts: [Account; CORES],
    /// Cycles from this one on are neither run nor counted.
    pub(super) end: u64,
    /// Steps since a word changed, a message was sent or a core finished.
    pub(super) fruitless_steps: u64,
    pub(super) fault: Option<Fault>,
    slice_free_at: [u64; SHAVES],
    owners: [Option<usize>; MUTEXES],
    fifos: [Fifo; SHAVES],
}

impl Machine {
    /// The running core that is furthest behind.
    pub(super) fn next_core(&self) -> Option<usize> {
        let due = |core: usize| {
            if self.status[core] == Status::Running {
                self.clocks[core]
            } else {
                u64::MAX
            }
        };
        (0..CORES)
            .min_by_key(|&core| due(core))
            .filter(|&core| due(core) < self.end)
    }

    pub(super) fn spend(&mut self, core: usize, state: State, cycles: u64) {
        let cycles = cycles.min(self.end - self.clocks[core]);
        self.accounts[core].add(state, cycles);
        self.clocks[core] += cycles;
    }

    /// Every access takes a cycle at least, or a spinning core would keep the turn for ever.
    fn spend_on_memory(&mut self, core: usize, cycles: u64) {
        self.spend(core, State::Memory, cycles.max(1));
    }

    fn wake(&mut self, sleeper: usize, waker: usize) {
        let state = std::mem::replace(&mut self.status[sleeper], Status::Running).idle_state();
        self.spend(
            sleeper,
            state,
            self.clocks[waker].saturating_sub(self.clocks[sleeper]),
        );
    }

    /// Loads, or stores `new`. Returns the word as it was.
    pub(super) fn access(
        &mut self,
        core: usize,
        address: Address,
        new: Option<u32>,
    ) -> Result<u32, Fault> {
        let (word, slice) = self.memory.word(address)?;
        let old = std::mem::replace(word, new.unwrap_or(*word));
        if *word != old {
            self.fruitless_steps = 0;
        }
        let costs = &self.parameters;
        let is_near = matches!(core.abs_diff(slice), 0 | 1) || core.abs_diff(slice) == SHAVES - 1;
        let latency = match new {
            Some(_) => costs.store_cycles,
            None if core == LEON => costs
                .remote_load_cycles
                .saturating_add(costs.leon_extra_cycles),
            None if is_near => costs.local_load_cycles,
            None => costs.remote_load_cycles,
        };
        let start = self.clocks[core].max(self.slice_free_at[slice]);
        self.slice_free_at[slice] = start + u64::from(costs.slice_busy_cycles);
        self.spend_on_memory(core, start - self.clocks[core] + u64::from(latency));
        Ok(old)
    }

    pub(super) fn lock(&mut self, core: usize, mutex: usize) -> Result<(), Fault> {
        require_below(MUTEXES, "mutex", mutex)?;
        match self.owners[mutex] {
            None => self.owners[mutex] = Some(core),
            Some(_) => self.status[core] = Status::Locking(mutex),
        }
        Ok(())
    }

    /// Hands the mutex to the next waiter by number, round the ring.
    pub(super) fn unlock(&mut self, core: usize, mutex: usize) -> Result<(), Fault> {
        if self.owners.get(mutex) != Some(&Some(core)) {
            return Err(Fault::Misuse(format!(
                "it releases mutex {mutex}, which it does not hold"
            )));
        }
        let mut others = (1..CORES).map(|step| (core + step) % CORES);
        self.owners[mutex] = others.find(|&other| self.status[other] == Status::Locking(mutex));
        self.spend_on_memory(core, self.parameters.store_cycles.into());
        if let Some(next) = self.owners[mutex] {
            self.wake(next, core);
        }
        Ok(())
    }

    pub(super) fn push(&mut self, core: usize, target: usize, word: u64) -> Result<(), Fault> {
        require_below(SHAVES, "SHAVE", target)?;
        self.fruitless_steps = 0;
        let fifo = &mut self.fifos[target];
        if fifo.words.len() == FIFO_DEPTH {
            fifo.pushers.push_back((core, word));
            self.status[core] = Status::Pushing(target);
        } else {
            fifo.words.push_back(word);
            if self.status[target] == Status::Popping {
                self.wake(target, core);
            }
        }
        Ok(())
    }

    /// `None` stalls the core until there is a word.
    pub(super) fn pop(&mut self, core: usize) -> Option<u64> {
        let Some(word) = self.fifos[core].words.pop_front() else {
            self.status[core] = Status::Popping;
            return None;
        };
        if let Some((pusher, word)) = self.fifos[core].pushers.pop_front() {
            self.fifos[core].words.push_back(word);
            self.wake(pusher, core);
        }
        self.spend_on_memory(core, self.parameters.fifo_cycles.into());
        Some(word)
    }

    /// Says what each unfinished core is doing; `None` if all have finished.
    pub(super) fn deadlock(&self) -> Option<Fault> {
        let describe = |core: usize| {
            let activity = match self.status[core] {
                Status::Off => return None,
                Status::Running => "loops without changing anything".into(),
                Status::Locking(mutex) => format!(
                    "waits for mutex {mutex}, held by {}",
                    core_name(self.owners[mutex]?)
                ),
                Status::Pushing(target) => format!("waits for room in the FIFO of SHAVE {target}"),
                Status::Popping => "waits for a word in its FIFO".into(),
            };
            Some(format!("{} {activity}", core_name(core)))
        };
        let stuck = Vec::from_iter((0..CORES).filter_map(describe));
        (!stuck.is_empty()).then(|| Fault::Deadlock(stuck.join("; ")))
    }
}

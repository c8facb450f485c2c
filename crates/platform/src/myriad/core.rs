//! What a program can do.

use super::machine::Machine;
use super::{Address, Bundle, Fault, Operation, State, core_name};
use std::cell::RefCell;
use std::future::{pending, poll_fn};
use std::ops::Deref;
use std::rc::Rc;
use std::task::Poll;

/// What the LEON and the SHAVEs have in common. Await one step at a time.
///
/// A step that the chip cannot take never returns: the run ends with a [`Fault`].
#[derive(Debug)]
pub struct Core {
    pub(super) number: usize,
    pub(super) machine: Rc<RefCell<Machine>>,
}

/// A [`Core`] with a slice and a FIFO of its own.
#[derive(Debug)]
pub struct Shave(pub(super) Core);

impl Deref for Shave {
    type Target = Core;

    fn deref(&self) -> &Core {
        &self.0
    }
}

impl Core {
    /// 0 to 7, or [`LEON`](super::LEON).
    pub fn number(&self) -> usize {
        self.number
    }

    /// Cycles since the start. Reading them takes none.
    pub fn now(&self) -> u64 {
        self.machine.borrow().clocks[self.number]
    }

    /// Keeps the units of `operations` busy for `cycles`.
    pub async fn execute(&self, operations: &[Operation], cycles: u32) {
        let bundle = self.or_halt(Bundle::of(operations)).await;
        self.spend(State::Compute(bundle), cycles);
        // Others cannot see this, so it needs no turn unless time is up.
        if self.now() >= self.machine.borrow().end {
            pending().await
        }
    }

    /// Takes the time of a comparison and a branch, and returns `condition`.
    pub async fn test(&self, condition: bool) -> bool {
        let cycles = self.machine.borrow().parameters.branch_cycles;
        self.execute(&[Operation::IauXor], cycles).await;
        condition
    }

    /// Reads a word.
    pub async fn load(&self, address: Address) -> u32 {
        self.step(|machine| machine.access(self.number, address, None))
            .await
    }

    /// Reads a word in no time, for a check and not for the program.
    pub(super) fn peek(&self, address: Address) -> u32 {
        self.machine.borrow().memory.read(address).unwrap_or(0)
    }

    /// Writes a word.
    pub async fn store(&self, address: Address, word: u32) {
        self.step(|machine| machine.access(self.number, address, Some(word)))
            .await;
    }

    /// Spins until it has the hardware mutex. Waiters get it in round-robin order.
    pub async fn lock(&self, mutex: usize) {
        self.step(|machine| machine.lock(self.number, mutex)).await;
        let cycles = self
            .step(|machine| Ok(machine.parameters.mutex_cycles))
            .await;
        self.spend(State::MutexSpin, cycles);
    }

    /// Releases a mutex that it holds.
    pub async fn unlock(&self, mutex: usize) {
        self.step(|machine| machine.unlock(self.number, mutex))
            .await;
    }

    fn spend(&self, state: State, cycles: u32) {
        self.machine
            .borrow_mut()
            .spend(self.number, state, cycles.into());
    }

    /// Waits until this core runs and none is behind it, and then acts.
    async fn step<T>(&self, action: impl FnOnce(&mut Machine) -> Result<T, Fault>) -> T {
        let mut has_yielded = false;
        // The scheduler polls only the core whose turn it is.
        poll_fn(|_| match std::mem::replace(&mut has_yielded, true) {
            true => Poll::Ready(()),
            false => Poll::Pending,
        })
        .await;
        let result = action(&mut self.machine.borrow_mut());
        self.or_halt(result).await
    }

    async fn or_halt<T>(&self, result: Result<T, Fault>) -> T {
        self.machine.borrow_mut().fault = match result {
            Ok(value) => return value,
            Err(Fault::Misuse(cause)) => Some(Fault::Misuse(format!(
                "{}: {cause}",
                core_name(self.number)
            ))),
            Err(fault) => Some(fault),
        };
        pending().await
    }
}

impl Shave {
    /// Takes `words` zeroed words of its own slice, for the rest of the run.
    pub async fn allocate(&self, words: usize) -> Address {
        self.execute(&[Operation::IauXor], 1).await;
        let address = self
            .machine
            .borrow_mut()
            .memory
            .allocate(self.number, words);
        self.or_halt(address).await
    }

    /// Adds `word` to the FIFO of SHAVE `target`, and stalls while that is full.
    pub async fn push(&self, target: usize, word: u64) {
        let cycles = self.machine.borrow().parameters.fifo_cycles;
        self.spend(State::Memory, cycles.max(1));
        self.step(|machine| machine.push(self.number, target, word))
            .await;
        self.step(|_| Ok(())).await;
    }

    /// Takes the oldest word of its own FIFO, and stalls while that is empty.
    pub async fn pop(&self) -> u64 {
        loop {
            if let Some(word) = self.step(|machine| Ok(machine.pop(self.number))).await {
                return word;
            }
        }
    }
}

//! Loading programs, and running them in the order of their clocks.

use super::fault::{Fault, require_below};
use super::machine::{Machine, Status};
use super::{Address, CORES, Core, LEON, Outcome, Parameters, SHAVES, Shave, core_name};
use std::cell::RefCell;
use std::fmt;
use std::pin::Pin;
use std::rc::Rc;
use std::task::{Context, Waker};

/// Reading all of the CMX takes a sixteenth of this.
const MOST_FRUITLESS_STEPS: u64 = 1 << 22;

/// A chip before its run. Programs may borrow for `'a`.
pub struct Chip<'a> {
    machine: Rc<RefCell<Machine>>,
    programs: [Option<Pin<Box<dyn Future<Output = ()> + 'a>>>; CORES],
}

impl fmt::Debug for Chip<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Chip").finish_non_exhaustive()
    }
}

impl<'a> Chip<'a> {
    /// All cores are off, and all memory is free.
    pub fn new(parameters: Parameters) -> Self {
        let mut machine = Machine::default();
        machine.parameters = parameters;
        Self {
            machine: Rc::new(RefCell::new(machine)),
            programs: Default::default(),
        }
    }

    /// Keeps every change of state, for [`Outcome::chrome_trace`].
    pub fn record_timeline(&mut self) {
        self.machine
            .borrow_mut()
            .accounts
            .iter_mut()
            .for_each(|account| account.timeline = Some(Vec::new()));
    }

    /// Takes `words` zeroed 32-bit words of a slice.
    ///
    /// # Errors
    ///
    /// If there is no such slice, or it overflows.
    pub fn allocate(&mut self, slice: usize, words: usize) -> Result<Address, Fault> {
        self.machine.borrow_mut().memory.allocate(slice, words)
    }

    /// Gives a SHAVE its program.
    ///
    /// # Errors
    ///
    /// If there is no such SHAVE, or it has one already.
    pub fn start_shave(
        &mut self,
        number: usize,
        program: impl AsyncFnOnce(Shave) + 'a,
    ) -> Result<(), Fault> {
        require_below(SHAVES, "SHAVE", number)?;
        self.start(number, async move |core| program(Shave(core)).await)
    }

    /// Gives the LEON its program. It cannot reach the FIFOs:
    ///
    /// ```compile_fail,E0599
    /// # let mut chip = perjoule_platform::myriad::Chip::new(Default::default());
    /// chip.start_leon(async |leon| leon.push(0, 1).await);
    /// ```
    ///
    /// # Errors
    ///
    /// If it has one already.
    pub fn start_leon(&mut self, program: impl AsyncFnOnce(Core) + 'a) -> Result<(), Fault> {
        self.start(LEON, program)
    }

    fn start(&mut self, number: usize, program: impl AsyncFnOnce(Core) + 'a) -> Result<(), Fault> {
        if self.programs[number].is_some() {
            return Err(Fault::Misuse(format!(
                "{} has a program already",
                core_name(number)
            )));
        }
        let core = Core {
            number,
            machine: Rc::clone(&self.machine),
        };
        self.programs[number] = Some(Box::pin(async move { program(core).await }));
        self.machine.borrow_mut().status[number] = Status::Running;
        Ok(())
    }

    /// Runs until every program has ended.
    ///
    /// # Errors
    ///
    /// On a program's fault, or a deadlock. Four million steps that change nothing count as one.
    pub fn run(self) -> Result<Outcome, Fault> {
        self.run_until(None)
    }

    /// Runs for `cycles`. Programs may be endless, and waiting for ever is no error.
    ///
    /// # Errors
    ///
    /// On a program's fault.
    pub fn run_for(self, cycles: u32) -> Result<Outcome, Fault> {
        self.run_until(Some(cycles.into()))
    }

    fn run_until(mut self, end: Option<u64>) -> Result<Outcome, Fault> {
        self.machine.borrow_mut().end = end.unwrap_or(u64::MAX);
        // A program that awaits something foreign takes steps and no time.
        let patience = MOST_FRUITLESS_STEPS + end.unwrap_or(0) * 2 * CORES as u64;
        let mut context = Context::from_waker(Waker::noop());
        let mut next = self.machine.borrow().next_core();
        while let Some(core) = next {
            let program = self.programs[core]
                .as_mut()
                .expect("a running core has a program");
            let has_ended = program.as_mut().poll(&mut context).is_ready();
            let mut machine = self.machine.borrow_mut();
            machine.fault.take().map_or(Ok(()), Err)?;
            machine.fruitless_steps += 1;
            if has_ended {
                (machine.status[core], machine.fruitless_steps) = (Status::Off, 0);
            }
            next = machine
                .next_core()
                .filter(|_| machine.fruitless_steps < patience);
        }
        drop(self.programs);
        let machine = self.machine.take();
        match machine.deadlock() {
            Some(deadlock) if end.is_none() || machine.fruitless_steps >= patience => Err(deadlock),
            _ => Ok(Outcome::of(machine, end)),
        }
    }
}

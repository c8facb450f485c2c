//! Taking, using and giving back control of the frequency.

use super::Frequency;
use super::journal::Journal;
use super::policy::{self, GOVERNOR, MAX, MIN, Policy};
use crate::{Error, Root};
use std::fs::File;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// What cpufreq offers on a machine.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Capability {
    /// The kernel's driver.
    pub driver: String,
    /// The lowest frequency that every core has.
    pub lowest: Frequency,
    /// The highest that every core has. It may need turbo.
    pub highest: Frequency,
    /// The only frequencies to be had, ascending; empty if any in the range will do.
    pub steps: Vec<Frequency>,
}

impl Capability {
    /// Looks, and changes nothing.
    ///
    /// # Errors
    ///
    /// If there is no cpufreq driver, or this process may not write its files.
    pub fn of(root: &Root) -> Result<Self, Error> {
        let policies = policy::policies(root);
        let limits = |file| {
            policies
                .iter()
                .filter_map(move |policy| policy.frequency(file))
        };
        let range = limits("cpuinfo_min_freq")
            .max()
            .zip(limits("cpuinfo_max_freq").min());
        let (Some(first), Some((lowest, highest))) = (policies.first(), range) else {
            return Err(Error::new(
                format!("{} has no cpufreq policy", root.cpu_directory().display()),
                "let the operating system control P-states in the firmware's settings; a virtual \
                 machine cannot set its frequency",
            ));
        };
        for policy in &policies {
            for file in [GOVERNOR, MIN, MAX] {
                policy::open_for_writing(&policy.directory.join(file), false)?;
            }
        }
        let tables = Vec::from_iter(policies.iter().map(Policy::table));
        let is_common = |step: &Frequency| tables.iter().all(|table| table.contains(step));
        let steps = Vec::from_iter(first.table().into_iter().filter(is_common));
        Ok(Self {
            driver: first.text("scaling_driver").unwrap_or("unknown".into()),
            lowest,
            highest: steps.last().copied().unwrap_or(highest),
            steps,
        })
    }

    /// Refuses a frequency that is not on offer.
    ///
    /// # Errors
    ///
    /// With those that are.
    pub fn check(&self, frequency: Frequency) -> Result<(), Error> {
        let offered = match self.steps.is_empty() {
            true => (self.lowest..=self.highest).contains(&frequency),
            false => self.steps.contains(&frequency),
        };
        let cause = format!("{} does not offer {frequency}", self.driver);
        offered
            .then_some(())
            .ok_or_else(|| Error::new(cause, format!("choose among {}", self.choices())))
    }

    /// Such as `1.5, 2.3 GHz` or `0.4 to 3.4 GHz`.
    pub fn choices(&self) -> String {
        let steps = Vec::from_iter(self.steps.iter().map(|step| step.gigahertz().to_string()));
        match steps.is_empty() {
            true => format!("{} to {}", self.lowest.gigahertz(), self.highest),
            false => steps.join(", ") + " GHz",
        }
    }
}

/// Sole control of the CPU frequency. Dropping it restores the earlier settings.
#[derive(Debug)]
pub struct FrequencyControl {
    capability: Capability,
    recovered: bool,
    pub(super) session: Arc<SharedSession>,
}

/// `None` once the settings are given back.
#[derive(Debug)]
pub(super) struct SharedSession(Mutex<Option<Session>>);

#[derive(Debug)]
pub(super) struct Session {
    root: Root,
    policies: Vec<Policy>,
    journal: Journal,
    held: Option<Frequency>,
    _lock: File,
}

/// Locks the CPU directory itself: every user can open it, and the lock dies with its holder.
fn try_lock(root: &Root) -> Option<File> {
    File::open(root.cpu_directory())
        .ok()
        .filter(|directory| directory.try_lock().is_ok())
}

fn lock(root: &Root) -> Result<File, Error> {
    try_lock(root).ok_or_else(|| {
        Error::new(
            "another perjoule process is controlling the CPU frequency",
            "wait for it to end, or stop it",
        )
    })
}

fn restore_journal(root: &Root) -> Result<bool, Error> {
    Journal::find(root)?.map_or(Ok(false), |journal| journal.restore().map(|()| true))
}

/// Restores the settings that a killed process left changed. Returns whether there were any.
///
/// # Errors
///
/// If a running process has control, or the settings cannot be written.
pub fn recover(root: &Root) -> Result<bool, Error> {
    if Journal::find(root)?.is_none() {
        return Ok(false);
    }
    let _lock = lock(root)?;
    restore_journal(root)
}

impl FrequencyControl {
    /// Takes control, repairs what a killed process left, and saves the settings.
    /// It changes nothing until [`hold`](Self::hold).
    ///
    /// # Errors
    ///
    /// As [`Capability::of`], or if another process has control.
    pub fn acquire(root: &Root) -> Result<Self, Error> {
        Capability::of(root)?;
        let _lock = lock(root)?;
        let recovered = restore_journal(root)?;
        // Repairing may have switched turbo back on, which widens the range.
        let (capability, policies) = (Capability::of(root)?, policy::policies(root));
        let session = Session {
            root: root.clone(),
            journal: Journal::begin(root, &policies)?,
            policies,
            held: None,
            _lock,
        };
        Ok(Self {
            capability,
            recovered,
            session: Arc::new(SharedSession(Mutex::new(Some(session)))),
        })
    }

    /// What can be held.
    pub fn capability(&self) -> &Capability {
        &self.capability
    }

    /// Whether [`acquire`](Self::acquire) had to repair after a killed process.
    pub fn recovered(&self) -> bool {
        self.recovered
    }

    /// Sets every core to `frequency` and reads that back. Turbo is turned off unless
    /// `frequency` needs it. If it is held already, this only reads it back.
    ///
    /// # Errors
    ///
    /// If it is not on offer, a write fails, or the limits read back otherwise.
    pub fn hold(&self, frequency: Frequency) -> Result<(), Error> {
        self.capability.check(frequency)?;
        let given_back = || {
            Error::new(
                "the frequency settings were restored already",
                "acquire them again",
            )
        };
        self.session
            .lock()
            .as_mut()
            .ok_or_else(given_back)?
            .hold(frequency)
    }

    /// Restores the settings now, and says whether that worked. Dropping can only log it.
    ///
    /// # Errors
    ///
    /// If a write fails. The journal then stays for [`recover`].
    pub fn restore(self) -> Result<(), Error> {
        self.session
            .lock()
            .take()
            .map_or(Ok(()), |session| session.journal.restore())
    }
}

impl Drop for FrequencyControl {
    fn drop(&mut self) {
        drop(self.session.restore_or_complain());
    }
}

impl SharedSession {
    fn lock(&self) -> MutexGuard<'_, Option<Session>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Returns the lock, with which the caller can keep other threads waiting.
    pub(super) fn restore_or_complain(&self) -> MutexGuard<'_, Option<Session>> {
        let mut session = self.lock();
        if let Some(Err(error)) = session.take().map(|session| session.journal.restore()) {
            tracing::error!("{error}");
        }
        session
    }
}

impl Session {
    fn hold(&mut self, frequency: Frequency) -> Result<(), Error> {
        if self.held.take() != Some(frequency) {
            self.switch_turbo_for(frequency)?;
            self.policies
                .iter()
                .try_for_each(|policy| policy.hold(frequency))?;
        }
        self.policies
            .iter()
            .try_for_each(|policy| policy.confirm_limits(frequency, frequency))?;
        self.held = Some(frequency);
        Ok(())
    }

    /// Some drivers show the highest frequency without turbo only once it is off.
    fn switch_turbo_for(&self, frequency: Frequency) -> Result<(), Error> {
        let switches = policy::turbo_switches(&self.root, &self.policies);
        switches
            .iter()
            .try_for_each(|(path, off)| policy::change(path, off))?;
        if self
            .policies
            .iter()
            .filter_map(Policy::ceiling)
            .any(|ceiling| frequency > ceiling)
        {
            for (path, off) in &switches {
                policy::change(path, self.journal.saved(path).unwrap_or(off))?;
            }
        }
        Ok(())
    }
}

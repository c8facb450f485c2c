//! Taking, using and giving back control of the frequency.

use super::files::Cpufreq;
use super::journal::Journal;
use super::policy::Policy;
use super::settings::Settings;
use super::turbo::NO_TURBO;
use super::{Capability, Frequency, requests};
use crate::topology::format_cpu_list;
use crate::{Error, Root};
use std::fs::File;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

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
    cpufreq: Cpufreq,
    /// Those whose settings are in the journal. `None` until the first frequency is held.
    policies: Option<Vec<Policy>>,
    journal: Journal,
    held: Option<Frequency>,
    _lock: File,
}

/// Locks the CPU directory itself: every user can open it, and the lock dies with its holder.
fn lock(root: &Root) -> Result<File, Error> {
    let directory = File::open(root.cpu_directory()).ok();
    let locked = directory.filter(|directory| directory.try_lock().is_ok());
    locked.ok_or_else(|| {
        Error::new(
            "another perjoule process is controlling the CPU frequency",
            "wait for it to end, or stop it",
        )
    })
}

/// Restores the settings that a killed process left changed, and those of CPUs that were
/// offline at the end of a run. Returns whether it restored any.
///
/// # Errors
///
/// If a running process has control, or the settings cannot be written.
pub fn recover(root: &Root) -> Result<bool, Error> {
    recover_through(&Cpufreq::of(root))
}

pub(super) fn recover_through(cpufreq: &Cpufreq) -> Result<bool, Error> {
    if !Journal::find(&cpufreq.root)?.exists() {
        return Ok(false);
    }
    let _lock = lock(&cpufreq.root)?;
    restore_and_warn(&mut Journal::find(&cpufreq.root)?, cpufreq)
}

/// The CPUs whose settings are changed, and not yet restored. After [`recover`], these are offline.
///
/// # Errors
///
/// If the journal cannot be read.
pub fn unrestored_cpus(root: &Root) -> Result<Vec<usize>, Error> {
    Ok(Journal::find(root)?.cpus(&Cpufreq::of(root)))
}

fn restore_and_warn(journal: &mut Journal, cpufreq: &Cpufreq) -> Result<bool, Error> {
    let restored = journal.restore(cpufreq)?;
    if journal.exists() {
        tracing::warn!(
            "CPUs {} are offline, so their frequency settings cannot be restored yet; run \
             `perjoule restore` when they are online again",
            format_cpu_list(&journal.cpus(cpufreq))
        );
    }
    Ok(restored)
}

impl FrequencyControl {
    /// Takes control, and repairs what a killed process left. It changes nothing else until
    /// [`hold`](Self::hold).
    ///
    /// # Errors
    ///
    /// As [`Capability::of`], or if another process has control.
    pub fn acquire(root: &Root) -> Result<Self, Error> {
        Self::acquire_through(Cpufreq::of(root))
    }

    pub(super) fn acquire_through(cpufreq: Cpufreq) -> Result<Self, Error> {
        Capability::through(&cpufreq)?;
        let _lock = lock(&cpufreq.root)?;
        let mut journal = Journal::find(&cpufreq.root)?;
        let recovered = journal.restore(&cpufreq)?;
        // Repairing may have switched turbo back on, which widens the range.
        let capability = Capability::through(&cpufreq)?;
        let session = Session {
            cpufreq,
            policies: None,
            journal,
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

    /// Sets every online core to `frequency`, or [the nearest that it has](Capability::held_on),
    /// and reads that back. Turbo is turned off unless `frequency` needs it. If it is held
    /// already, this only reads it back.
    ///
    /// # Errors
    ///
    /// If it is not on offer, a write fails, or the limits read back otherwise, as they do
    /// under a thermal cap. Calling it again tries again.
    pub fn hold(&self, frequency: Frequency) -> Result<(), Error> {
        self.capability.check(frequency)?;
        let mut session = self.session.lock();
        let session = session.as_mut().ok_or_else(|| {
            let cause = "the frequency settings were restored already";
            Error::new(cause, "acquire them again")
        })?;
        session.hold(frequency, &self.capability)
    }

    /// Restores the settings now, and says whether that worked. Dropping can only log it.
    /// CPUs that are offline get a warning, and are left to [`recover`].
    ///
    /// # Errors
    ///
    /// If a write fails. The journal then stays for [`recover`].
    pub fn restore(self) -> Result<(), Error> {
        (self.session.lock().take()).map_or(Ok(()), Session::restore)
    }

    /// Lets go as a killed process does.
    #[cfg(test)]
    pub(super) fn abandon(self) {
        self.session.lock().take();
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
        if let Some(Err(error)) = session.take().map(Session::restore) {
            tracing::error!("{error}");
        }
        session
    }
}

impl Session {
    fn restore(mut self) -> Result<(), Error> {
        restore_and_warn(&mut self.journal, &self.cpufreq).map(drop)
    }

    /// The journal is written before anything is lifted, and again when the requests are known.
    fn save(&mut self) -> Result<Vec<Policy>, Error> {
        // A CPU may have come back with an earlier run's settings, or an earlier try failed.
        self.journal.restore(&self.cpufreq)?;
        if !self.journal.exists() {
            self.journal.settings = Settings::default();
        }
        let mut policies = self.cpufreq.policies();
        let pending = Vec::from_iter(self.journal.settings.policies());
        policies.retain(|policy| !pending.contains(&policy.directory.as_path()));
        (self.journal.settings.0).splice(..0, Settings::global(&self.cpufreq)?.0);
        let floor = requests::hiding_floor(&self.cpufreq, &policies);
        if let Some(floor) = &floor {
            self.journal.save(&self.cpufreq.root)?;
            requests::lower_floor(&self.cpufreq, floor, &policies)?;
        }
        let settings = Settings::of(&policies)?;
        let saved = Vec::from_iter(settings.policies());
        policies.retain(|policy| saved.contains(&policy.directory.as_path()));
        self.journal.settings.0.extend(settings.0);
        self.journal.save(&self.cpufreq.root)?;
        for (policy, requests) in policies.iter().zip(requests::lift(&policies)?) {
            if let Some(requests) = requests {
                self.journal.settings.set_requests(policy, requests);
            }
        }
        self.journal.save(&self.cpufreq.root)?;
        if let Some((floor, found)) = floor
            .as_ref()
            .and_then(|path| Some((path, self.journal.settings.get(path)?)))
        {
            self.cpufreq.write(floor, found)?;
        }
        Ok(policies)
    }

    fn hold(&mut self, wanted: Frequency, capability: &Capability) -> Result<(), Error> {
        if self.policies.is_none() {
            self.policies = Some(self.save()?);
        }
        let is_held = self.held.take() == Some(wanted);
        let policies = self.policies.as_deref().unwrap_or_default();
        let each = |action: fn(&Policy, Frequency) -> Result<(), Error>| {
            policies.iter().try_for_each(|policy| {
                let action = |policy: &Policy| action(policy, capability.held_by(policy, wanted));
                policy.while_online(action).map(drop)
            })
        };
        if is_held {
            each(Policy::confirm)?;
        } else {
            // Some drivers show the highest frequency without turbo only once it is off.
            self.switch_turbo(policies, Turbo::Off)?;
            let needs_turbo = policies.iter().any(|policy| {
                (policy.ceiling()).is_some_and(|top| capability.held_by(policy, wanted) > top)
            });
            if needs_turbo {
                self.switch_turbo(policies, Turbo::AsFound)?;
            }
            each(Policy::hold)?;
            let mut confirmed = each(Policy::confirm);
            // With intel_pstate, turbo does no harm to a held frequency, and its start may be unknown.
            if confirmed.is_err() && !needs_turbo && self.cpufreq.intel_pstate(NO_TURBO).exists() {
                self.switch_turbo(policies, Turbo::AsFound)?;
                confirmed = each(Policy::confirm);
            }
            confirmed?;
        }
        self.held = Some(wanted);
        Ok(())
    }

    fn switch_turbo(&self, policies: &[Policy], turbo: Turbo) -> Result<(), Error> {
        let switch = |found: Option<(std::path::PathBuf, &str)>| {
            let Some((path, off)) = found else {
                return Ok(());
            };
            let saved = (self.journal.settings.get(&path)).filter(|_| turbo == Turbo::AsFound);
            self.cpufreq.change(&path, saved.unwrap_or(off))
        };
        switch(self.cpufreq.global_switch())?;
        let own = |policy: &Policy| switch(policy.own_switch());
        (policies.iter()).try_for_each(|policy| policy.while_online(own).map(drop))
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Turbo {
    Off,
    AsFound,
}

//! The settings from before any change, and putting them back.

use super::Frequency;
use super::files::Cpufreq;
use super::policy::{GOVERNOR, MAX, MIN, PREFERENCE, Policy, SETSPEED};
use super::requests;
use super::turbo::{BOOST, PERFORMANCE_FLOOR};
use crate::Error;
use std::path::{Path, PathBuf};

/// Files and their values, in the order of restoring.
#[derive(Clone, Debug, Default)]
pub(super) struct Settings(pub(super) Vec<(PathBuf, String)>);

/// Marks a limit that is known to be the user's request. Any other is only what was read.
const REQUESTED: &str = "request ";

impl Settings {
    /// Those that belong to no policy.
    pub(super) fn global(cpufreq: &Cpufreq) -> Result<Self, Error> {
        let floor = Some(cpufreq.intel_pstate(PERFORMANCE_FLOOR)).filter(|path| path.exists());
        let global = cpufreq.global_switch().map(|(path, _)| path);
        Self::read(cpufreq, global.into_iter().chain(floor))
    }

    fn read(cpufreq: &Cpufreq, paths: impl Iterator<Item = PathBuf>) -> Result<Self, Error> {
        let save = |path: PathBuf| match cpufreq.read(&path) {
            Ok(value) => Ok((path, value)),
            Err(error) => {
                let remedy = "nothing can be changed that cannot be restored";
                Err(Error::io("read", &path, &error, remedy))
            }
        };
        paths.map(save).collect::<Result<_, _>>().map(Self)
    }

    pub(super) fn of(policies: &[Policy]) -> Result<Self, Error> {
        let mut saved = Vec::new();
        for policy in policies {
            let files = [
                policy.own_switch().map(|_| BOOST),
                Some(GOVERNOR),
                Some(MIN),
                Some(MAX),
                policy.text(PREFERENCE).map(|_| PREFERENCE),
                policy.frequency(SETSPEED).map(|_| SETSPEED),
            ];
            let paths = (files.into_iter().flatten()).map(|file| policy.directory.join(file));
            let own = policy.while_online(|_| Self::read(&policy.cpufreq, paths))?;
            saved.extend(own.unwrap_or_default().0);
        }
        Ok(Self(saved))
    }

    pub(super) fn get(&self, file: &Path) -> Option<&str> {
        let found = self.0.iter().find(|(path, _)| path == file);
        found.map(|(_, value)| value.as_str())
    }

    pub(super) fn set_requests(&mut self, policy: &Policy, requests: [Frequency; 2]) {
        for (file, request) in [MIN, MAX].into_iter().zip(requests) {
            let path = policy.directory.join(file);
            for (_, value) in self.0.iter_mut().filter(|setting| setting.0 == path) {
                *value = format!("{REQUESTED}{}", request.0);
            }
        }
    }

    /// The folders of the policies among these.
    pub(super) fn policies(&self) -> impl Iterator<Item = &Path> {
        let governors = self.0.iter().filter(|(path, _)| path.ends_with(GOVERNOR));
        governors.filter_map(|(path, _)| path.parent())
    }

    /// Puts back all that it can. Returns what is left of policies that are offline.
    pub(super) fn restore(&self, cpufreq: &Cpufreq) -> Result<Self, Error> {
        let policies = Vec::from_iter(self.policies());
        let is_global = |path: &Path| path.parent().is_none_or(|of| !policies.contains(&of));
        let global = self.0.iter().filter(|(path, _)| is_global(path));
        // The floor comes last, since it would hide limits that are yet to be told apart.
        let (floor, switch): (Vec<_>, Vec<_>) =
            global.partition(|(path, _)| path.ends_with(PERFORMANCE_FLOOR));
        let change = |(path, value): &(PathBuf, String)| cpufreq.change(path, value);
        let mut outcomes = Vec::from_iter(switch.into_iter().map(change));
        let mut left = Self::default();
        for &directory in &policies {
            let own = (self.0.iter()).filter(|(path, _)| path.parent() == Some(directory));
            let own = Self(own.cloned().collect());
            match (cpufreq.policy(directory)).while_online(|policy| own.restore_policy(policy)) {
                Ok(None) => left.0.extend(own.0),
                outcome => outcomes.push(outcome.map(drop)),
            }
        }
        outcomes.extend(floor.into_iter().map(change));
        outcomes.into_iter().collect::<Result<(), _>>()?;
        Ok(left)
    }

    /// The limits are not read back: one that is tighter than the request is someone else's.
    fn restore_policy(&self, policy: &Policy) -> Result<(), Error> {
        let saved = |file| self.get(&policy.directory.join(file));
        let change = |file| {
            let path = policy.directory.join(file);
            saved(file).map_or(Ok(()), |value| policy.cpufreq.change(&path, value))
        };
        let outcomes = [
            change(BOOST),
            saved(MIN).zip(saved(MAX)).map_or(Ok(()), |(min, max)| {
                let [min, max] = requests_of(policy, [min, max])?;
                policy.request(min, max)
            }),
            // Even if it is the same, since that applies the limits at once.
            saved(GOVERNOR).map_or(Ok(()), |governor| policy.write(GOVERNOR, governor)),
            change(PREFERENCE),
            change(SETSPEED),
        ];
        outcomes.into_iter().collect()
    }
}

/// A limit that was only read is the user's if it is tighter than those that remain without any.
fn requests_of(policy: &Policy, saved: [&str; 2]) -> Result<[Frequency; 2], Error> {
    let parse = |text: &str| {
        let number = text.strip_prefix(REQUESTED).unwrap_or(text).parse();
        number.map(Frequency).map_err(|_| {
            let cause = format!("the saved limit {text:?} is no number");
            Error::new(cause, "check the cpufreq settings by hand")
        })
    };
    let limits = [parse(saved[0])?, parse(saved[1])?];
    if saved.iter().all(|text| text.starts_with(REQUESTED)) {
        return Ok(limits);
    }
    let without = requests::without_requests(policy)?;
    Ok(without.map_or(limits, |without| requests::behind(limits, without)))
}

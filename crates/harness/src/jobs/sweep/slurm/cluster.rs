//! What `scontrol` tells any user of a cluster and its partitions. It may tell nothing.

use super::commands::call_on;
use crate::ground::{Error, Result};

pub(super) struct Cluster {
    config: String,
    partitions: String,
}

/// One line of `NAME=VALUE` words.
#[derive(Clone, Copy)]
pub(super) struct Partition<'a>(&'a str);

impl<'a> Partition<'a> {
    pub(super) fn get(self, name: &str) -> Option<&'a str> {
        (self.0.split_whitespace()).find_map(|word| word.strip_prefix(name)?.strip_prefix('='))
    }

    pub(super) fn name(self) -> &'a str {
        self.get("PartitionName").unwrap_or_default()
    }
}

/// A time limit as Slurm writes and reads it, in whole minutes. `None` for no limit.
pub(super) fn minutes(text: &str) -> Option<u64> {
    let (days, clock) = text
        .split_once('-')
        .map_or((None, text), |(d, c)| (Some(d), c));
    let parts = clock
        .split(':')
        .map(|part| part.parse::<u32>().ok().map(u64::from));
    let (hours, minutes, seconds) = match (days, &parts.collect::<Option<Vec<_>>>()?[..]) {
        (None, &[minutes]) => (0, minutes, 0),
        (None, &[minutes, seconds]) => (0, minutes, seconds),
        (Some(_), &[hours]) => (hours, 0, 0),
        (Some(_), &[hours, minutes]) => (hours, minutes, 0),
        (_, &[hours, minutes, seconds]) => (hours, minutes, seconds),
        _ => return None,
    };
    let days = u64::from(days.unwrap_or("0").parse::<u32>().ok()?);
    Some((days * 24 + hours) * 60 + minutes + seconds.div_ceil(60)).filter(|&total| total > 0)
}

impl Cluster {
    pub(super) fn ask(name: Option<&str>) -> Result<Self> {
        let show = |arguments: &[&str]| match call_on(name, "scontrol", arguments) {
            Err(Error::Failed(_)) => Ok(String::new()),
            answer => answer,
        };
        Ok(Self {
            config: show(&["show", "config"])?,
            partitions: show(&["--all", "--oneliner", "show", "partition"])?,
        })
    }

    pub(super) fn setting(&self, name: &str) -> Option<&str> {
        let mut pairs = self.config.lines().filter_map(|line| line.split_once('='));
        pairs
            .find(|pair| pair.0.trim() == name)
            .map(|pair| pair.1.trim())
    }

    /// Whether it names a plugin for `name`. `None` if it does not tell.
    pub(super) fn has_plugin(&self, name: &str) -> Option<bool> {
        (self.setting(name)).map(|plugin| !plugin.ends_with("none") && plugin != "(null)")
    }

    pub(super) fn max_array_size(&self) -> Option<usize> {
        let mut parameters = self
            .setting("SchedulerParameters")
            .unwrap_or_default()
            .split(',');
        let of_tasks = parameters.find_map(|one| one.strip_prefix("max_array_tasks="));
        let limits = [self.setting("MaxArraySize"), of_tasks]
            .into_iter()
            .flatten();
        limits.filter_map(|limit| limit.parse().ok()).min()
    }

    pub(super) fn partitions(&self) -> impl Iterator<Item = Partition<'_>> {
        let lines = self.partitions.lines();
        lines
            .filter(|line| line.starts_with("PartitionName="))
            .map(Partition)
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn every_form_of_a_time_limit() {
        let forms = [
            "90",
            "89:30",
            "01:30:00",
            "0-1:30",
            "2-0",
            "2-00:00:00",
            "UNLIMITED",
            "0",
        ];
        let expected = [90, 90, 90, 90, 2880, 2880, 0, 0];
        assert_eq!(
            forms.map(|form| super::minutes(form).unwrap_or(0)),
            expected
        );
    }
}

//! What a row is called, and which rows belong together.

use super::{EnergySource, Row};
use crate::format::{counted, grouped, optional, printable, quantity};
use crate::workload::{USUAL_UB_KIB, Wait};
use std::fmt;
use std::hash::Hash;

/// One line, such as `delta-set on 2 threads: 9.10 Mop/s, 5.89 µJ per operation (estimated)`.
impl fmt::Display for Row {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (speed, energy) = (
            quantity(self.ops_per_s, "op/s"),
            optional(self.joules_per_op, "J"),
        );
        write!(
            f,
            "{}: {speed}, {energy} per operation",
            self.setting_label()
        )?;
        self.energy_source
            .map_or(Ok(()), |source| write!(f, " ({source})"))
    }
}

impl Row {
    /// What one operation is.
    pub(crate) fn operation(&self) -> &'static str {
        if self.region.is_some() { "pixel" } else { "op" }
    }

    pub(crate) fn rate_unit(&self) -> &'static str {
        if self.region.is_some() {
            "pixel/s"
        } else {
            "op/s"
        }
    }

    /// `None` for a row read from `measure`, which does not know them.
    pub(crate) fn known_threads(&self) -> Option<usize> {
        Some(self.threads).filter(|&count| count > 0)
    }

    pub(crate) fn unusual_ub(&self) -> Option<u32> {
        self.ub_kib.filter(|&kib| kib != USUAL_UB_KIB)
    }

    /// The way of waiting, unless it is the usual one.
    pub(crate) fn unusual_wait(&self) -> Option<&str> {
        self.wait
            .as_deref()
            .filter(|&wait| wait != Wait::default().to_string())
    }

    /// The job that was done. Rows with the same label compete.
    pub(crate) fn workload_label(&self) -> String {
        let mut name = self.workload.chars();
        let capitalised = name
            .next()
            .into_iter()
            .flat_map(char::to_uppercase)
            .chain(name);
        let keys = self.size.zip(self.keys.as_ref());
        let parts = [
            Some(capitalised.collect()),
            keys.map(|(size, keys)| match size {
                0 => format!("{keys} keys from empty"),
                _ => format!("{} {keys} keys", grouped(size)),
            }),
            self.update_percent
                .map(|percent| format!("{percent} % updates")),
            self.mode.as_ref().map(|mode| format!("{mode} threads")),
            self.work_ns.map(|work| format!("{work} ns of work")),
            self.size
                .filter(|_| self.partition.is_some())
                .map(|size| match self.region {
                    Some(region) => format!("{size}² pixels in regions of {region}²"),
                    None => format!("{size}² pixels"),
                }),
            self.partition
                .as_ref()
                .map(|partition| format!("{partition} partition")),
            self.fixed_iterations
                .filter(|&fixed| fixed)
                .map(|_| "fixed iterations".into()),
            self.pauses
                .map(|pauses| format!("{} per read", counted(pauses as usize, "pause"))),
        ];
        printable(
            &Vec::from_iter(parts.into_iter().flatten().chain(self.parameters.clone())).join(", "),
        )
    }

    /// The way in which it was done.
    pub(crate) fn setting_label(&self) -> String {
        let frequency = self
            .freq_ghz
            .map_or(String::new(), |ghz| format!(" at {ghz} GHz"));
        let wait = self
            .unusual_wait()
            .map_or(String::new(), |wait| format!(" with {wait}"));
        let nodes = self
            .unusual_ub()
            .map_or(String::new(), |kib| format!(" ({kib} KiB)"));
        let threads = self.known_threads().map_or(String::new(), |count| {
            format!(" on {}", counted(count, "thread"))
        });
        format!(
            "{}{nodes}{threads}{frequency}{wait}",
            printable(&self.structure)
        )
    }

    /// What was done, and how. Two rows that share it are repetitions of each other.
    pub(crate) fn identity(&self) -> (String, String, &str) {
        (self.workload_label(), self.setting_label(), &self.placement)
    }

    /// Rows that differ in this are never pooled, and do not compete.
    pub(crate) fn set_up(&self) -> impl Eq + Hash + '_ {
        let unmeasured = self
            .energy_source
            .filter(|&source| source != EnergySource::Measured);
        (
            self.machine.type_key(),
            &self.build,
            &self.energy_profile,
            &self.energy_meter,
            unmeasured,
        )
    }
}

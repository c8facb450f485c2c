//! What results say: verdicts in plain sentences, and one HTML page with charts.

mod chart;
mod figures;
mod page;
mod verdict;

pub(crate) use page::render;

use crate::results::{EnergySource, Row};
use std::collections::HashMap;

/// Rows that compete: the same workload, machine, build and kind of energy.
pub(crate) struct Group<'a> {
    pub(crate) title: String,
    pub(crate) rows: Vec<&'a Row>,
}

/// In the order of their first rows.
pub(crate) fn groups(rows: &[Row]) -> Vec<Group<'_>> {
    let mut groups = Vec::new();
    let mut positions = HashMap::new();
    for row in rows {
        let title = row.workload_label();
        let key = (
            title.clone(),
            &row.machine,
            &row.build,
            &row.energy_profile,
            &row.energy_meter,
        );
        let position = *positions.entry(key).or_insert(groups.len());
        if position == groups.len() {
            let rows = Vec::new();
            groups.push(Group { title, rows });
        }
        groups[position].rows.push(row);
    }
    groups
}

impl Group<'_> {
    pub(crate) fn energy_source(&self) -> Option<EnergySource> {
        self.rows.iter().find_map(|row| row.energy_source)
    }

    /// Such as `Power (estimated)`.
    pub(crate) fn labelled(&self, quantity: &str) -> String {
        let source = self
            .energy_source()
            .map_or("unavailable".into(), |source| source.to_string());
        format!("{quantity} ({source})")
    }

    /// The header and cells of a table of `rows`.
    pub(crate) fn cells(&self, rows: &[&Row]) -> (Vec<String>, Vec<Vec<String>>) {
        use crate::format::{UNAVAILABLE, optional, prefix_for, quantity, significant};
        let has_frequency = rows.iter().any(|row| row.freq_ghz.is_some());
        let mut header =
            Vec::from(["Structure", "Threads", "GHz", "Throughput", "Interval"].map(String::from));
        header.extend([
            "Time/op".into(),
            self.labelled("Power"),
            self.labelled("Energy/op"),
        ]);
        let cells = |row: &&Row| {
            let (_, factor) = prefix_for(row.ops_per_s);
            let interval = row.ops_per_s_low.zip(row.ops_per_s_high);
            let span = |(low, high): (f64, f64)| {
                [low, high].map(|end| significant(end / factor)).join("–")
            };
            vec![
                row.structure.clone(),
                row.threads.to_string(),
                row.freq_ghz
                    .map_or(UNAVAILABLE.into(), |ghz| ghz.to_string()),
                quantity(row.ops_per_s, "op/s"),
                interval.map_or(UNAVAILABLE.into(), span),
                quantity(row.ops_per_s.recip(), "s"),
                optional(row.watts, "W"),
                optional(row.joules_per_op, "J"),
            ]
        };
        let mut lines = Vec::from_iter(rows.iter().map(cells));
        if !has_frequency {
            lines
                .iter_mut()
                .chain([&mut header])
                .for_each(|line| drop(line.remove(2)));
        }
        (header, lines)
    }
}

impl Group<'_> {
    /// The rows' warnings. One that all rows share is given once.
    pub(crate) fn warnings(&self) -> Vec<String> {
        let is_shared =
            |warning: &String| self.rows.iter().all(|row| row.warnings.contains(warning));
        let shared = Vec::from_iter(
            self.rows[0]
                .warnings
                .iter()
                .filter(|w| is_shared(w))
                .cloned(),
        );
        let own = self.rows.iter().flat_map(|row| {
            let own = row
                .warnings
                .iter()
                .filter(|warning| !shared.contains(warning));
            own.map(|warning| format!("{}: {warning}", row.setting_label()))
        });
        shared.iter().cloned().chain(own).collect()
    }
}

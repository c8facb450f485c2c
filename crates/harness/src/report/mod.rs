//! What results say: verdicts in plain sentences, and one HTML page with charts.

mod accuracy;
mod chart;
mod figures;
mod html;
mod page;
mod quantities;
mod simulated;
mod verdict;

pub(crate) use accuracy::accuracy;
pub(crate) use page::Page;
pub(crate) use simulated::simulated_table;

use crate::energy::{estimated_notice, measured_notice};
use crate::format::{self, UNAVAILABLE, printable, quantity, significant, span};
use crate::results::{EnergySource, Row};
use std::collections::{BTreeSet, HashMap};

/// `items` by their `key`, in the order of each key's first item.
pub(crate) fn grouped<T, K: Eq + std::hash::Hash>(
    items: impl IntoIterator<Item = T>,
    key: impl Fn(&T) -> K,
) -> Vec<Vec<T>> {
    let (mut groups, mut positions) = (Vec::<Vec<T>>::new(), HashMap::new());
    for item in items {
        let position = *positions.entry(key(&item)).or_insert(groups.len());
        groups.resize_with(groups.len().max(position + 1), Vec::new);
        groups[position].push(item);
    }
    groups
}

/// Rows that compete: the same workload, machine, build and kind of energy.
pub(crate) struct Group<'a> {
    pub(crate) title: String,
    pub(crate) rows: Vec<&'a Row>,
}

/// Amounts of work that were run only to check the models get no group.
pub(crate) fn groups(rows: &[Row]) -> Vec<Group<'_>> {
    let shown = rows
        .iter()
        .filter(|row| row.predicted_ops_per_s.is_none() || row.work_ns.is_none());
    let groups = grouped(shown, |&row| (row.workload_label(), row.set_up()));
    groups
        .into_iter()
        .map(|rows| Group {
            title: rows[0].workload_label(),
            rows,
        })
        .collect()
}

/// Where the joules of `rows` come from, and whether they are estimates.
pub(crate) fn notices(rows: &[Row]) -> Vec<(bool, String)> {
    let profiles = BTreeSet::from_iter(rows.iter().filter_map(|row| row.energy_profile.as_deref()));
    let meters = BTreeSet::from_iter(rows.iter().filter_map(|row| row.energy_meter.as_deref()));
    let estimated = BTreeSet::from_iter(profiles.into_iter().map(estimated_notice))
        .into_iter()
        .map(|notice| (true, notice));
    estimated
        .chain(
            meters
                .into_iter()
                .map(|meter| (false, measured_notice(meter))),
        )
        .collect()
}

fn text_table((header, lines): &(Vec<String>, Vec<Vec<String>>)) -> String {
    format::table(&Vec::from_iter(header.iter().map(String::as_str)), lines)
}

/// Each group's rows under its title.
pub(crate) fn full_tables(groups: &[Group]) -> String {
    let titled = |group: &Group| {
        format!(
            "\n{}\n{}",
            group.title,
            text_table(&group.cells(&group.rows))
        )
    };
    Vec::from_iter(groups.iter().map(titled)).join("\n")
}

/// One line for each group: its best row.
pub(crate) fn leaders_table(groups: &[Group]) -> String {
    // Joules of two kinds never share a column.
    let kinds = grouped(groups.iter().filter_map(Group::best_row), |row| {
        (row.energy_source, row.operation())
    });
    let table = |rows: Vec<&Row>| {
        let leaders = Group {
            title: String::new(),
            rows,
        };
        let (mut header, mut lines) = leaders.cells(&leaders.rows);
        header.insert(0, "Workload".into());
        lines
            .iter_mut()
            .zip(&leaders.rows)
            .for_each(|(line, row)| line.insert(0, row.workload_label()));
        format!("\n{}", text_table(&(header, lines)))
    };
    Vec::from_iter(kinds.into_iter().map(table)).join("\n")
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

    /// Microbenchmarks choose their own CPUs.
    fn placements_differ(&self) -> bool {
        self.rows
            .iter()
            .any(|row| row.workload != "micro" && row.placement != self.rows[0].placement)
    }

    /// The header and cells of a table of `rows`. Optional columns appear if a row has them.
    pub(crate) fn cells(&self, rows: &[&Row]) -> (Vec<String>, Vec<Vec<String>>) {
        let (op, rate) = (self.rows[0].operation(), self.rows[0].rate_unit());
        let (mut header, mut lines) = (Vec::new(), vec![Vec::new(); rows.len()]);
        let mut column = |title: &str, is_shown: bool, cell: &dyn Fn(&Row) -> Option<String>| {
            if is_shown {
                header.push(title.to_owned());
                lines
                    .iter_mut()
                    .zip(rows)
                    .for_each(|(line, row)| line.push(cell(row).unwrap_or(UNAVAILABLE.into())));
            }
        };
        let any = |has: fn(&Row) -> bool| rows.iter().any(|row| has(row));
        let waits_differ = any(|row| row.unusual_wait().is_some());
        column("Structure", true, &|row| Some(printable(&row.structure)));
        column("Threads", true, &|row| {
            Some(row.known_threads()?.to_string())
        });
        column("Placement", self.placements_differ(), &|row| {
            Some(printable(&row.placement))
        });
        column("UB", any(|row| row.unusual_ub().is_some()), &|row| {
            Some(format!("{} KiB", row.ub_kib?))
        });
        column("GHz", any(|row| row.freq_ghz.is_some()), &|row| {
            Some(row.freq_ghz?.to_string())
        });
        column("Wait", waits_differ, &|row| row.wait.clone());
        column("Throughput", true, &|row| {
            Some(quantity(row.ops_per_s, rate))
        });
        column("Interval", true, &|row| {
            Some(span(row.ops_per_s, row.ops_per_s_low?, row.ops_per_s_high?))
        });
        column(
            "Predicted",
            any(|row| row.region.is_some() && row.predicted_ops_per_s.is_some()),
            &|row| Some(quantity(row.predicted_ops_per_s?, rate)),
        );
        column(&format!("Time/{op}"), true, &|row| {
            Some(quantity(row.ops_per_s.recip(), "s"))
        });
        column(&format!("CPU time/{op}"), waits_differ, &|row| {
            Some(quantity(row.cpu_seconds / row.ops as f64, "s"))
        });
        column(&self.labelled("Power"), true, &|row| {
            Some(quantity(row.watts?, "W"))
        });
        column(&self.labelled(&format!("Energy/{op}")), true, &|row| {
            Some(quantity(row.joules_per_op?, "J"))
        });
        type Count = fn(&Row) -> Option<f64>;
        let counts: [(&str, Count); 4] = [
            ("Lines/search", |row| row.blocks_per_search.of_64),
            ("Pages/search", |row| row.blocks_per_search.of_4096),
            ("Cache misses/op", |row| row.cache_misses_per_op),
            ("Branch misses/op", |row| row.branch_misses_per_op),
        ];
        for (title, count) in counts {
            column(title, rows.iter().any(|row| count(row).is_some()), &|row| {
                count(row).map(significant)
            });
        }
        (header, lines)
    }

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

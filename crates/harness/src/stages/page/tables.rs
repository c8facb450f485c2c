//! Rows as tables.

use crate::ground::{UNAVAILABLE, quantity, significant, span, table};
use crate::results::{Entrant, Group, Labeller, Row};

/// Each group's rows under its title.
pub(crate) fn full_tables(groups: &[Group]) -> String {
    let titled = |group: &Group| {
        let (header, lines) = cells(&group.labeller, &Vec::from_iter(&group.rows));
        format!("\n{}\n{}", group.title, table(&header, &lines))
    };
    Vec::from_iter(groups.iter().map(titled)).join("\n")
}

/// Such as `Power (estimated)`.
pub(super) fn labelled(quantity: &str, rows: &[&Entrant]) -> String {
    let source = rows.iter().find_map(|row| row.energy_source);
    format!(
        "{quantity} ({})",
        source.map_or("unavailable".into(), |source| source.to_string())
    )
}

/// The header and cells of a table of `rows`. Optional columns appear if a row has them.
pub(super) fn cells(labeller: &Labeller, rows: &[&Entrant]) -> (Vec<String>, Vec<Vec<String>>) {
    let (op, rate) = (rows[0].operation(), rows[0].rate_unit());
    let mut header = labeller.header();
    let mut lines = Vec::from_iter(
        rows.iter()
            .map(|row| labeller.cells(&row.setting, UNAVAILABLE)),
    );
    let mut column = |title: &str, is_optional: bool, cell: &dyn Fn(&Row) -> Option<String>| {
        if !is_optional || rows.iter().any(|row| cell(row).is_some()) {
            header.push(title.to_owned());
            (lines.iter_mut().zip(rows))
                .for_each(|(line, row)| line.push(cell(row).unwrap_or(UNAVAILABLE.into())));
        }
    };
    column("Throughput", false, &|row| {
        Some(quantity(row.ops_per_s, rate))
    });
    if rows[0].is_at_fixed_load() {
        column("Sustained", false, &|row| {
            Some(if row.fell_behind() { "NO" } else { "yes" }.into())
        });
        column("Median latency", false, &|row| {
            Some(quantity(row.latency_p50_ns? / 1e9, "s"))
        });
        column("99 %", false, &|row| {
            Some(quantity(row.latency_p99_ns? / 1e9, "s"))
        });
        column("Consumers' CPU/op", true, &|row| {
            let each = row.consumer_cpu_seconds? / row.ops as f64;
            each.is_finite().then(|| quantity(each, "s"))
        });
    } else {
        column("Interval", false, &|row| {
            Some(span(row.ops_per_s, row.ops_per_s_low?, row.ops_per_s_high?))
        });
        column("Predicted", true, &|row| {
            Some(quantity(row.region.and(row.predicted_ops_per_s)?, rate))
        });
        column(&format!("Time/{op}"), false, &|row| {
            Some(quantity(row.ops_per_s.recip(), "s"))
        });
    }
    column(&format!("CPU time/{op}"), true, &|row| {
        Some(quantity(row.cpu_seconds_per_op()?, "s"))
    });
    column(&labelled("Power", rows), false, &|row| {
        Some(quantity(row.watts?, "W"))
    });
    column(&labelled(&format!("Energy/{op}"), rows), false, &|row| {
        Some(quantity(row.joules_per_op?, "J"))
    });
    column(&format!("Predicted/{op}"), true, &|row| {
        Some(quantity(row.region.and(row.predicted_joules_per_op)?, "J"))
    });
    type Count = fn(&Row) -> Option<f64>;
    let counts: [(&str, Count); 4] = [
        ("Lines/search", |row| row.blocks_per_search.of_64),
        ("Pages/search", |row| row.blocks_per_search.of_4096),
        ("Cache misses/op", |row| row.cache_misses_per_op),
        ("Branch misses/op", |row| row.branch_misses_per_op),
    ];
    for (title, count) in counts {
        column(title, true, &|row| count(row).map(significant));
    }
    (header, lines)
}

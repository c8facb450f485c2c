//! The table and charts of simulated Myriad1 queues.

use super::chart::{Axis, Chart, Figure, Point, Scale, Series};
use crate::ground::{grouped, quantity, with_commas};
use crate::results::Simulated;

pub(crate) fn simulated_table<'a>(
    rows: impl IntoIterator<Item = &'a Simulated>,
) -> ([&'static str; 6], Vec<Vec<String>>) {
    let header = [
        "Variant",
        "Mode",
        "SHAVEs",
        "Cycles",
        "Power (simulated)",
        "Energy/op (simulated)",
    ];
    let line = |row: &Simulated| {
        vec![
            row.variant.clone(),
            row.mode.clone(),
            row.shaves.to_string(),
            with_commas(row.cycles),
            quantity(row.milliwatts * 1e-3, "W"),
            quantity(row.joules_per_op, "J"),
        ]
    };
    (header, rows.into_iter().map(line).collect())
}

pub(super) fn title(row: &Simulated) -> String {
    match row.mode.as_str() {
        Simulated::MICRO => "Microbenchmarks on a simulated Myriad1".into(),
        mode => format!("Queues on a simulated Myriad1, {mode} operations"),
    }
}

/// As in the EXCESS report: cycles, power and energy by SHAVEs.
pub(super) fn figures(rows: &[&Simulated]) -> Vec<Figure> {
    let figure = |name: &str, unit, value: fn(&Simulated) -> f64| {
        let point = |row: &&Simulated| Point {
            x: row.shaves as f64,
            y: value(row),
            interval: None,
        };
        let series = |rows: Vec<&Simulated>| {
            Series::joined(rows[0].variant.clone(), rows.iter().map(point).collect())
        };
        let chart = Chart {
            x: Axis::new("SHAVEs, without any server", "", Scale::Levels),
            y: Axis::new(format!("{name} (simulated)"), unit, Scale::Amount),
            series: grouped(rows.iter().copied(), |row| &row.variant)
                .into_iter()
                .map(series)
                .collect(),
            guide: None,
        };
        Figure::lines(format!("{name}: lower is better"), chart)
    };
    let power = figure("Power", "W", |row| row.milliwatts * 1e-3);
    if rows[0].mode == Simulated::MICRO {
        return power.into_iter().collect();
    }
    [
        figure("Time", "cycles", |row| row.cycles as f64),
        power,
        figure("Energy per op", "J", |row| row.joules_per_op),
    ]
    .into_iter()
    .flatten()
    .collect()
}

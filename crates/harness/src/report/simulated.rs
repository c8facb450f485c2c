//! The table and charts of simulated Myriad1 queues.

use super::chart::{Axis, Chart, Point, Scale, Series};
use super::grouped;
use crate::format::{self, quantity};
use crate::myriad::Simulated;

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
            format::grouped(row.cycles),
            quantity(row.milliwatts * 1e-3, "W"),
            quantity(row.joules_per_op, "J"),
        ]
    };
    (header, rows.into_iter().map(line).collect())
}

/// As in the EXCESS report: cycles, power and energy by SHAVEs.
pub(super) fn figures(rows: &[&Simulated]) -> Vec<(String, Chart)> {
    let chart = |name: &str, unit, figure: fn(&Simulated) -> f64| {
        let of_variant = |(style, rows): (usize, Vec<&Simulated>)| {
            let mut line = Vec::from_iter(rows.iter().map(|row| (row.shaves as f64, figure(row))));
            line.sort_by(|a, b| a.0.total_cmp(&b.0));
            let points = line
                .iter()
                .map(|&(x, y)| Point {
                    x,
                    y,
                    interval: None,
                })
                .collect();
            Series {
                name: rows[0].variant.clone(),
                style,
                points,
                line,
            }
        };
        let chart = Chart {
            x: Axis::new("Client SHAVEs", "", Scale::Levels),
            y: Axis::new(format!("{name} (simulated)"), unit, Scale::Amount),
            series: grouped(rows.iter().copied(), |row| &row.variant)
                .into_iter()
                .enumerate()
                .map(of_variant)
                .collect(),
            guide: None,
        };
        (format!("{name}: lower is better"), chart)
    };
    vec![
        chart("Time", "cycles", |row| row.cycles as f64),
        chart("Power", "W", |row| row.milliwatts * 1e-3),
        chart("Energy per op", "J", |row| row.joules_per_op),
    ]
}

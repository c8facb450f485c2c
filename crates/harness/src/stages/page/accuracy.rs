//! Predictions against the measurements that the models did not see.

use super::chart::{Axis, Chart, Figure, Point, Scale, Series};
use super::html::folded_table;
use crate::ground::{capitalised, counted, grouped, quantity};
use crate::results::{EnergySource, Entrant, Group, Row};

/// There are two, unless a file was edited.
const MOST_MODES: usize = 8;

/// A figure of a row, with what was predicted of it and that prediction's interval.
#[derive(Clone, Copy)]
struct Check {
    measured: f64,
    predicted: f64,
    interval: Option<(f64, f64)>,
}

impl Check {
    fn of(measured: Option<f64>, [predicted, low, high]: [Option<f64>; 3]) -> Option<Self> {
        Some(Self {
            measured: measured.filter(|figure| *figure > 0.0)?,
            predicted: predicted?,
            interval: low.zip(high),
        })
    }

    fn throughput(row: &Row) -> Option<Self> {
        let predicted = [
            row.predicted_ops_per_s,
            row.predicted_ops_per_s_low,
            row.predicted_ops_per_s_high,
        ];
        Self::of(Some(row.ops_per_s), predicted)
    }

    /// An estimate is no check of a prediction.
    fn power(row: &Row) -> Option<Self> {
        let predicted = [
            row.predicted_watts,
            row.predicted_watts_low,
            row.predicted_watts_high,
        ];
        Self::of(
            row.watts
                .filter(|_| row.energy_source == Some(EnergySource::Measured)),
            predicted,
        )
    }

    fn energy(row: &Row) -> Option<Self> {
        let predicted = [
            row.predicted_joules_per_op,
            row.predicted_joules_per_op_low,
            row.predicted_joules_per_op_high,
        ];
        Self::power(row).and(Self::of(row.joules_per_op, predicted))
    }

    fn error(self) -> f64 {
        self.predicted / self.measured - 1.0
    }
}

/// A quantity's name, its unit, and its check.
type Checked = (&'static str, &'static str, fn(&Row) -> Option<Check>);

const CHECKED: [Checked; 3] = [
    ("throughput", "op/s", Check::throughput),
    ("power", "W", Check::power),
    ("energy", "J", Check::energy),
];

/// `None` if nothing was predicted.
pub(crate) fn accuracy(rows: &[Row]) -> Option<String> {
    let sentence = |(name, _, check): Checked| {
        let checks = Vec::from_iter(rows.iter().filter_map(check));
        let errors = || checks.iter().map(|check| 100.0 * check.error().abs());
        let worst = errors().reduce(f64::max)?;
        let is_inside = |check: &&Check| {
            (check.interval).is_some_and(|(low, high)| (low..=high).contains(&check.measured))
        };
        Some(format!(
            "The models predicted the {name} at {} that they were not fitted on, with a mean error of \
             {:.1} % (worst {worst:.0} %); {} lay inside their 90 % intervals.",
            counted(checks.len(), "point"),
            errors().sum::<f64>() / checks.len() as f64,
            checks.iter().filter(is_inside).count()
        ))
    };
    let sentences = Vec::from_iter(CHECKED.into_iter().filter_map(sentence));
    (!sentences.is_empty()).then(|| sentences.join("\n"))
}

/// One series for each way to run but for threads and frequency. `point` and `on_line` pick what
/// each row adds to it.
fn series<'a>(
    rows: impl Iterator<Item = &'a Entrant<'a>>,
    point: impl Fn(&Row) -> Point,
    on_line: impl Fn(&Row) -> Option<(f64, f64)>,
) -> Vec<Series> {
    let of_line = |rows: Vec<&Entrant>| {
        let mut line = Vec::from_iter(rows.iter().filter_map(|row| on_line(row)));
        line.sort_by(|a, b| a.0.total_cmp(&b.0));
        Series {
            name: name(rows[0]),
            points: rows.iter().map(|row| point(row)).collect(),
            line,
        }
    };
    grouped(rows, |row| name(row))
        .into_iter()
        .map(of_line)
        .collect()
}

fn name(row: &Entrant) -> String {
    row.setting.without(&["threads", "freq_ghz"]).label()
}

/// Predicted against measured; then each mode's queues by work, on the most threads.
pub(super) fn figures(groups: &[Group]) -> Vec<Figure> {
    let rows = || groups.iter().flat_map(|group| &group.rows);
    let predicted = || rows().filter(|row| row.predicted_ops_per_s.is_some());
    let scatter = |(name, unit, check): Checked| {
        let checked = || rows().filter(|row| check(row).is_some());
        let against_measured = |row: &Row| {
            let (x, y, interval) = check(row).map_or((0.0, 0.0, None), |check| {
                (check.measured, check.predicted, check.interval)
            });
            Point { x, y, interval }
        };
        let mut exact =
            Vec::from_iter(checked().map(|row| against_measured(row).x).map(|x| (x, x)));
        exact.sort_by(|a, b| a.0.total_cmp(&b.0));
        exact.first()?;
        let chart = Chart {
            x: Axis::new("Measured", unit, Scale::Amount),
            y: Axis::new("Predicted", unit, Scale::Amount),
            series: series(checked(), against_measured, |_| None),
            guide: Some(("No error", exact)),
        };
        Figure::lines(
            format!("Held-out points: {name}, with 90 % intervals"),
            chart,
        )
    };
    let mut figures = Vec::from_iter(CHECKED.into_iter().filter_map(scatter));
    for checked in grouped(predicted().filter(|row| row.work_ns.is_some()), |row| {
        &row.mode
    })
    .iter()
    .take(MOST_MODES)
    {
        let busiest = checked
            .iter()
            .max_by_key(|row| (row.threads, row.freq_ghz.map(f64::to_bits)))
            .unwrap_or(&checked[0]);
        let frame = |row: &Entrant| {
            (
                row.setting.question().without(&["work_ns", "work_cycles"]),
                row.threads,
                row.freq_ghz,
            )
        };
        let is_alike = |row: &&Entrant| frame(row) == frame(busiest);
        let by_work = |row: &Row| Point {
            x: row.work_ns.unwrap_or_default(),
            y: row.ops_per_s,
            interval: row.ops_per_s_low.zip(row.ops_per_s_high),
        };
        // The model passes through the points that it was fitted on.
        let model = |row: &Row| {
            Some((
                row.work_ns?,
                row.predicted_ops_per_s.unwrap_or(row.ops_per_s),
            ))
        };
        let chart = Chart {
            x: Axis::new("Work per item", "ns", Scale::Levels),
            y: Axis::new("Throughput", "op/s", Scale::Amount),
            series: series(rows().filter(is_alike), by_work, model),
            guide: None,
        };
        let threads = counted(
            busiest.threads,
            &format!("{} thread", busiest.mode.as_deref().unwrap_or_default()),
        );
        figures.extend(Figure::lines(
            format!("{threads}: model (lines) and runs"),
            chart,
        ));
    }
    figures
}

pub(super) fn table(groups: &[Group]) -> String {
    let mut lines = Vec::new();
    for (group, row) in groups
        .iter()
        .flat_map(|group| group.rows.iter().map(move |row| (group, row)))
    {
        for (name, unit, check) in CHECKED {
            let unit = if unit == "op/s" {
                row.rate_unit()
            } else {
                unit
            };
            lines.extend(check(row).map(|check| {
                vec![
                    group.title.clone(),
                    row.label.clone(),
                    capitalised(name),
                    quantity(check.measured, unit),
                    quantity(check.predicted, unit),
                    format!("{:+.1} %", 100.0 * check.error()),
                ]
            }));
        }
    }
    folded_table(
        &[
            "Workload",
            "Setting",
            "Quantity",
            "Measured",
            "Predicted",
            "Error",
        ],
        &lines,
    )
}

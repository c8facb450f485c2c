//! Predictions against the measurements that the models did not see.

use super::chart::{Axis, Chart, Figure, Point, Scale, Series};
use super::html::folded_table;
use crate::ground::{counted, grouped, optional};
use crate::results::{Entrant, Group, Row};

/// There are two, unless a file was edited.
const MOST_MODES: usize = 8;

/// A prediction's error relative to the measurement.
fn error_of(row: &Row) -> Option<f64> {
    Some(row.predicted_ops_per_s? / row.ops_per_s - 1.0)
}

/// `None` if nothing was predicted.
pub(crate) fn accuracy(rows: &[Row]) -> Option<String> {
    let errors = Vec::from_iter(rows.iter().filter_map(error_of).map(f64::abs));
    let worst = errors.iter().copied().reduce(f64::max)?;
    let is_inside = |row: &&Row| {
        let interval = row
            .predicted_ops_per_s_low
            .zip(row.predicted_ops_per_s_high);
        interval.is_some_and(|(low, high)| (low..=high).contains(&row.ops_per_s))
    };
    Some(format!(
        "The models predicted the throughput at {} that they were not fitted on, with a mean error of \
         {:.1} % (worst {:.0} %); {} lay inside their 90 % intervals.",
        counted(errors.len(), "point"),
        100.0 * errors.iter().sum::<f64>() / errors.len() as f64,
        100.0 * worst,
        rows.iter().filter(is_inside).count()
    ))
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
    let against_measured = |row: &Row| Point {
        x: row.ops_per_s,
        y: row.predicted_ops_per_s.unwrap_or_default(),
        interval: row
            .predicted_ops_per_s_low
            .zip(row.predicted_ops_per_s_high),
    };
    let mut measured = Vec::from_iter(predicted().map(|row| (row.ops_per_s, row.ops_per_s)));
    measured.sort_by(|a, b| a.0.total_cmp(&b.0));
    let scatter = Chart {
        x: Axis::new("Measured", "op/s", Scale::Amount),
        y: Axis::new("Predicted", "op/s", Scale::Amount),
        series: series(predicted(), against_measured, |_| None),
        guide: Some(("No error", measured)),
    };
    let mut figures = Vec::from_iter(Figure::lines(
        "Held-out points, with 90 % intervals".into(),
        scatter,
    ));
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
        let [measured, predicted] = [Some(row.ops_per_s), row.predicted_ops_per_s]
            .map(|rate| optional(rate, row.rate_unit()));
        let error = error_of(row).map(|error| format!("{:+.1} %", 100.0 * error));
        lines.extend(error.map(|error| {
            vec![
                group.title.clone(),
                row.label.clone(),
                measured,
                predicted,
                error,
            ]
        }));
    }
    folded_table(
        &["Workload", "Setting", "Measured", "Predicted", "Error"],
        &lines,
    )
}

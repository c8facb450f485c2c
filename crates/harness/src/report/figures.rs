//! The charts of a group of rows.

use super::chart::{Axis, Chart, Point, Scale, Series};
use super::{Group, grouped};
use crate::results::Row;
use perjoule_model::{Joules, OpsPerSecond, pareto_optimal};

/// A figure and its interval.
type Figure = Option<(f64, Option<(f64, f64)>)>;

impl Group<'_> {
    /// Each chart with its caption. Without energy there is only the first.
    pub(super) fn figures(&self) -> Vec<(String, Chart)> {
        let throughput = || Axis::new("Throughput", self.rows[0].rate_unit(), Scale::Amount);
        let energy = || {
            Axis::new(
                self.labelled(&format!("Energy per {}", self.operation())),
                "J",
                Scale::Amount,
            )
        };
        let by_threads = |y, figure: fn(&Row) -> Figure| {
            let mut series = self.series(|row| row.threads as f64, figure);
            for Series { points, line, .. } in &mut series {
                line.extend(points.iter().map(|point| (point.x, point.y)));
            }
            Chart {
                x: Axis::new("Threads", "", Scale::Levels),
                y,
                series,
                guide: None,
            }
        };
        let speed = by_threads(throughput(), |row| {
            Some((row.ops_per_s, row.ops_per_s_low.zip(row.ops_per_s_high)))
        });
        let mut figures = vec![("Throughput: higher is better".into(), speed)];
        if self.energy_source().is_some() {
            let trade_off = Chart {
                x: throughput(),
                y: energy(),
                series: self.series(|row| row.ops_per_s, joules),
                guide: Some(("Pareto frontier", self.frontier())),
            };
            figures.push((
                "Energy per operation: lower is better".into(),
                by_threads(energy(), joules),
            ));
            figures.push(("Trade-off: the lower right is best".into(), trade_off));
        }
        figures
    }

    /// One series for each structure, frequency, way to wait and placement.
    fn series(&self, x: fn(&Row) -> f64, figure: fn(&Row) -> Figure) -> Vec<Series> {
        let name = |row: &Row| {
            let is_placed_apart =
                row.workload != "micro" && row.placement != self.rows[0].placement;
            let mut name = row.structure.clone();
            name.extend(row.freq_ghz.map(|ghz| format!(", {ghz} GHz")));
            name.extend(row.unusual_wait().map(|wait| format!(", {wait}")));
            name.extend(is_placed_apart.then(|| format!(", {}", row.placement)));
            name
        };
        let series = |(style, rows): (usize, Vec<&Row>)| {
            let point = |row: &&Row| {
                figure(row).map(|(y, interval)| Point {
                    x: x(row),
                    y,
                    interval,
                })
            };
            let mut points = Vec::from_iter(rows.iter().filter_map(point));
            points.sort_by(|a, b| a.x.total_cmp(&b.x));
            Series {
                name: name(rows[0]),
                style,
                points,
                line: Vec::new(),
            }
        };
        grouped(self.rows.iter().copied(), |row| name(row))
            .into_iter()
            .enumerate()
            .map(series)
            .collect()
    }

    /// Whether each row is on the Pareto frontier.
    pub(super) fn optimal(&self) -> Vec<bool> {
        let point = |row: &&Row| {
            (
                OpsPerSecond(row.ops_per_s),
                Joules(row.joules_per_op.unwrap_or(f64::NAN)),
            )
        };
        pareto_optimal(&Vec::from_iter(self.rows.iter().map(point)))
    }

    /// The staircase that bounds what the optimal rows dominate.
    fn frontier(&self) -> Vec<(f64, f64)> {
        let optimal = self
            .rows
            .iter()
            .zip(self.optimal())
            .filter(|(_, optimal)| *optimal);
        let mut corners = Vec::from_iter(
            optimal.filter_map(|(row, _)| Some((row.ops_per_s, row.joules_per_op?))),
        );
        corners.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut left = 0.0;
        let step = |&(x, y): &(f64, f64)| [(std::mem::replace(&mut left, x), y), (x, y)];
        let mut stairs = Vec::from_iter(corners.iter().flat_map(step));
        stairs.extend(corners.last().map(|&(x, _)| (x, f64::INFINITY)));
        stairs
    }
}

fn joules(row: &Row) -> Figure {
    Some((
        row.joules_per_op?,
        row.joules_per_op_low.zip(row.joules_per_op_high),
    ))
}

//! The charts of a group of rows.

use super::Group;
use super::chart::{Axis, Chart, Point, Scale, Series};
use crate::results::Row;
use perjoule_model::{Joules, OpsPerSecond, pareto_optimal};
use std::collections::HashMap;

fn axis(name: impl Into<String>, unit: &'static str, scale: Scale) -> Axis {
    let name = name.into();
    Axis { name, unit, scale }
}

impl Group<'_> {
    /// Each chart with its caption. Without energy there is only the first.
    pub(super) fn figures(&self) -> Vec<(&'static str, Chart)> {
        let throughput = || axis("Throughput", "op/s", Scale::Amount);
        let energy = || axis(self.labelled("Energy per op"), "J", Scale::Amount);
        let by_threads = |y, value: fn(&Row) -> Option<(f64, Option<(f64, f64)>)>| Chart {
            x: axis("Threads", "", Scale::Levels),
            y,
            series: self.series(|row| Some((row.threads as f64, value(row)?))),
            joined: true,
            guide: None,
        };
        let speed = by_threads(throughput(), |row| {
            Some((row.ops_per_s, row.ops_per_s_low.zip(row.ops_per_s_high)))
        });
        let mut figures = vec![("Throughput: higher is better", speed)];
        if self.energy_source().is_some() {
            let trade_off = Chart {
                x: throughput(),
                y: energy(),
                series: self.series(|row| Some((row.ops_per_s, joules(row)?))),
                joined: false,
                guide: Some(("Pareto frontier", self.frontier())),
            };
            figures.push((
                "Energy per operation: lower is better",
                by_threads(energy(), joules),
            ));
            figures.push(("Trade-off: the lower right is best", trade_off));
        }
        figures
    }

    /// One series for each structure, frequency and placement.
    fn series(
        &self,
        point: impl Fn(&Row) -> Option<(f64, (f64, Option<(f64, f64)>))>,
    ) -> Vec<Series> {
        let mut all: Vec<Series> = Vec::new();
        let mut positions = HashMap::new();
        for row in &self.rows {
            let mut name = row.structure.clone();
            name.extend(row.freq_ghz.map(|ghz| format!(", {ghz} GHz")));
            name.extend(
                (row.workload != "micro" && row.placement != self.rows[0].placement)
                    .then(|| format!(", {}", row.placement)),
            );
            let style = *positions.entry(name.clone()).or_insert(all.len());
            if style == all.len() {
                let points = Vec::new();
                all.push(Series {
                    name,
                    style,
                    points,
                });
            }
            all[style]
                .points
                .extend(point(row).map(|(x, (y, interval))| Point { x, y, interval }));
        }
        all.iter_mut()
            .for_each(|series| series.points.sort_by(|a, b| a.x.total_cmp(&b.x)));
        all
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

fn joules(row: &Row) -> Option<(f64, Option<(f64, f64)>)> {
    Some((
        row.joules_per_op?,
        row.joules_per_op_low.zip(row.joules_per_op_high),
    ))
}

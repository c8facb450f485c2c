//! The charts of a group of rows.

use super::chart::{Axis, Bar, Bars, Chart, Figure, MOST_SERIES, Point, Scale, Series};
use super::quantities::*;
use super::{Group, grouped};
use crate::results::{BlocksPerSearch, EnergySource, Row};
use perjoule_model::{Joules, OpsPerSecond, pareto_optimal};

/// The rows of one line of a chart, and its name.
type Contender<'a> = (String, Vec<&'a Row>);

impl<'a> Group<'a> {
    pub(super) fn figures(&self) -> Vec<Figure> {
        let (contenders, mut figures) = (self.contenders(), Vec::new());
        // Estimated power is the same for all structures, so it gets no lines.
        let is_measured = self.energy_source() == Some(EnergySource::Measured);
        let energy = if self.rows[0].workload == "set" {
            &EFFICIENCY
        } else {
            &ENERGY
        };
        let varied = Vec::from_iter(
            SETTINGS
                .iter()
                .map(|setting| setting.0)
                .filter(|dimension| dimension.varies_in(&self.rows)),
        );
        for (index, dimension) in varied
            .iter()
            .map(|&dimension| Some(dimension))
            .chain(varied.is_empty().then_some(None))
            .enumerate()
        {
            let details = [&DRAM_ENERGY, &CACHE_MISSES, &BRANCH_MISSES]
                .into_iter()
                .filter(|_| index == 0);
            for metric in [&THROUGHPUT, energy]
                .into_iter()
                .chain(is_measured.then_some(&POWER))
                .chain(details)
            {
                figures.extend(match dimension {
                    Some(dimension) => self.along(dimension, metric, &contenders),
                    None => self.ranking(metric, &contenders),
                });
            }
        }
        figures.extend(
            [
                self.trade_off(&contenders),
                self.power_split(&contenders),
                self.locality(
                    "Memory that a search reads",
                    |row| row.blocks_per_search,
                    &contenders,
                ),
                self.locality(
                    "Tree nodes that a search reads",
                    |row| row.node_blocks_per_search,
                    &contenders,
                ),
            ]
            .into_iter()
            .flatten(),
        );
        figures
    }

    /// For a group whose rows differ in `parameter` of their workload.
    pub(super) fn trends(&self, parameter: &Dimension) -> Vec<Figure> {
        let (contenders, is_measured) = (
            self.contenders(),
            self.energy_source() == Some(EnergySource::Measured),
        );
        let metrics = [&THROUGHPUT, &ENERGY]
            .into_iter()
            .chain(is_measured.then_some(&POWER));
        metrics
            .filter_map(|metric| self.along(parameter, metric, &contenders))
            .collect()
    }

    /// One for each structure, way to wait and placement. If they are too many, the fastest lead.
    fn contenders(&self) -> Vec<Contender<'a>> {
        let placements_differ = self.placements_differ();
        let name = |row: &Row| {
            let mut name = row.structure.clone();
            name.extend(row.unusual_wait().map(|wait| format!(", {wait}")));
            name.extend(placements_differ.then(|| format!(", {}", row.placement)));
            name
        };
        let groups = grouped(self.rows.iter().copied(), |row| name(row));
        let mut contenders = Vec::from_iter(groups.into_iter().map(|rows| (name(rows[0]), rows)));
        if contenders.len() > MOST_SERIES {
            let best = |rows: &[&Row]| rows.iter().map(|row| row.ops_per_s).fold(0.0, f64::max);
            contenders.sort_by_cached_key(|(_, rows)| std::cmp::Reverse(best(rows).to_bits()));
        }
        contenders
    }

    /// Says at which other settings a chart along `free` is drawn.
    fn caption(&self, what: String, free: Option<&Dimension>, better: Option<bool>) -> String {
        let held = held_settings(free).filter(|setting| setting.0.varies_in(&self.rows));
        let better = better
            .map(|is_higher| format!(": {} is better", if is_higher { "higher" } else { "lower" }));
        what + &String::from_iter(held.map(|setting| format!(", {}", setting.2)))
            + &better.unwrap_or_default()
    }

    fn along(
        &self,
        dimension: &Dimension,
        metric: &Metric,
        contenders: &[Contender],
    ) -> Option<Figure> {
        let series = |(name, rows): &Contender| {
            let rows = at_held_settings(rows, Some(dimension));
            Series::joined(
                name.clone(),
                rows.iter()
                    .filter_map(|row| metric.point(row, (dimension.value)(row)))
                    .collect(),
            )
        };
        let what = format!("{} by {}", metric.name(self), dimension.noun);
        let chart = Chart {
            x: dimension.axis(),
            y: metric.axis(self, Scale::Amount),
            series: contenders.iter().map(series).collect(),
            guide: None,
        };
        Figure::lines(
            self.caption(what, Some(dimension), Some(metric.higher_is_better)),
            chart,
        )
    }

    /// Where each contender has one setting.
    fn ranking(&self, metric: &Metric, contenders: &[Contender]) -> Option<Figure> {
        let bar = |name: &String, row| {
            metric.point(row, Some(0.0)).map(|point| Bar {
                name: name.clone(),
                values: vec![point.y],
                interval: point.interval,
            })
        };
        let mut bars = Vec::from_iter(
            contenders
                .iter()
                .flat_map(|(name, rows)| rows.iter().filter_map(|row| bar(name, row))),
        );
        let sign = if metric.higher_is_better { -1.0 } else { 1.0 };
        bars.sort_by(|a, b| (sign * a.total()).total_cmp(&(sign * b.total())));
        let bars = Bars {
            axis: metric.axis(self, Scale::FromZero),
            parts: Vec::new(),
            bars,
        };
        Figure::bars(
            self.caption(metric.name(self), None, Some(metric.higher_is_better)),
            bars,
        )
    }

    fn trade_off(&self, contenders: &[Contender]) -> Option<Figure> {
        let series = |(name, rows): &Contender| Series {
            name: name.clone(),
            points: rows
                .iter()
                .filter_map(|row| ENERGY.point(row, Some(row.ops_per_s)))
                .collect(),
            line: Vec::new(),
        };
        let chart = Chart {
            x: THROUGHPUT.axis(self, Scale::Amount),
            y: ENERGY.axis(self, Scale::Amount),
            series: contenders.iter().map(series).collect(),
            guide: Some(("Pareto frontier", self.frontier())),
        };
        Figure::lines("Trade-off: the lower right is best".into(), chart)
    }

    /// Measured power by domain. An estimate has the model's terms, by threads.
    fn power_split(&self, contenders: &[Contender]) -> Option<Figure> {
        let split = |row: &Row| match (row.package_w, row.core_w.zip(row.uncore_w)) {
            (None, _) => vec![
                ("static", row.static_w),
                ("active", row.active_w),
                ("dynamic", row.dynamic_w),
            ],
            (package, None) => vec![("package", package), ("DRAM", row.dram_w)],
            (Some(package), Some((cores, uncore))) => {
                let graphics = Some(package - cores - uncore).filter(|&rest| rest > 0.01 * package);
                vec![
                    ("cores", Some(cores)),
                    ("uncore", Some(uncore)),
                    ("DRAM", row.dram_w),
                    ("other", graphics),
                ]
            }
        };
        let is_estimate = self.energy_source() == Some(EnergySource::Estimated);
        let named: Vec<(String, &Row)> = if is_estimate {
            let settings = grouped(self.rows.iter().copied(), |row| {
                (
                    row.threads,
                    row.freq_ghz.map(f64::to_bits),
                    row.unusual_wait(),
                )
            });
            settings
                .iter()
                .map(|rows| {
                    (
                        Row {
                            structure: "Any".into(),
                            ub_kib: None,
                            ..rows[0].clone()
                        }
                        .setting_label(),
                        rows[0],
                    )
                })
                .collect()
        } else {
            contenders
                .iter()
                .filter_map(|(name, rows)| {
                    Some((name.clone(), *at_held_settings(rows, None).first()?))
                })
                .collect()
        };
        let known = |row| {
            split(row)
                .into_iter()
                .filter_map(|(name, watts)| Some((name, watts?)))
        };
        let parts = Vec::from_iter(
            grouped(named.iter().flat_map(|(_, row)| known(row)), |part| part.0)
                .iter()
                .map(|same| same[0].0),
        );
        let bar = |(name, row): (String, _)| {
            let values = parts.iter().map(|&part| {
                known(row)
                    .find(|known| known.0 == part)
                    .map_or(0.0, |known| known.1)
            });
            known(row).next().map(|_| Bar {
                name,
                values: values.collect(),
                interval: None,
            })
        };
        let bars = named.into_iter().filter_map(bar).collect();
        let caption = "Power by component".to_owned();
        let caption = if is_estimate {
            caption
        } else {
            self.caption(caption, None, None)
        };
        Figure::bars(
            caption,
            Bars {
                axis: POWER.axis(self, Scale::FromZero),
                parts,
                bars,
            },
        )
    }

    fn locality(
        &self,
        what: &str,
        blocks: fn(&Row) -> BlocksPerSearch,
        contenders: &[Contender],
    ) -> Option<Figure> {
        let series = |(name, rows): &Contender| {
            let blocks = at_held_settings(rows, None)
                .first()
                .map(|row| blocks(row))
                .unwrap_or_default();
            Series::joined(
                name.clone(),
                blocks
                    .by_size()
                    .map(|(bytes, y)| Point {
                        x: bytes.into(),
                        y,
                        interval: None,
                    })
                    .collect(),
            )
        };
        let chart = Chart {
            x: Axis::new("Block size", "bytes", Scale::Levels),
            y: Axis::new("Distinct blocks per search", "", Scale::FromZero),
            series: contenders.iter().map(series).collect(),
            guide: None,
        };
        Figure::lines(format!("{what}: lower is better"), chart)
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

fn held_settings(
    free: Option<&Dimension>,
) -> impl Iterator<Item = &'static (&'static Dimension, f64, &'static str)> {
    SETTINGS
        .iter()
        .filter(move |setting| free.is_none_or(|free| free.name != setting.0.name))
}

fn at_held_settings<'a>(rows: &[&'a Row], free: Option<&Dimension>) -> Vec<&'a Row> {
    let mut rows = rows.to_vec();
    for (dimension, sign, _) in held_settings(free) {
        let value = |row: &Row| (dimension.value)(row).map(|value| sign * value);
        let extreme = rows.iter().filter_map(|row| value(row)).reduce(f64::max);
        rows.retain(|row| value(row) == extreme);
    }
    rows
}

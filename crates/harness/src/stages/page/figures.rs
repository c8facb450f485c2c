//! The charts of a group of rows.

use super::chart::{Axis, Bar, Bars, Chart, Figure, MOST_SERIES, Point, Scale, Series};
use super::latency;
use super::quantities::*;
use crate::ground::{capitalised, grouped};
use crate::results::{BlocksPerSearch, EnergySource, Entrant, Knob, Labeller, Role, Row, Setting};
use perjoule_model::{Joules, OpsPerSecond, pareto_optimal};

/// A leader by another metric must be this much slower than the fastest to get a chart.
const CLEARLY_SLOWER: f64 = 1.05;
/// Threads that ran for less than this share of a run slept.
const ASLEEP_BELOW: f64 = 0.8;

type Rows<'a> = Vec<&'a Entrant<'a>>;

pub(super) struct Charts<'a> {
    rows: Rows<'a>,
    /// The choices that vary and are numbers. A chart runs along one, and holds the others.
    axes: Vec<Knob>,
    /// One line of a chart for each value of the other choices, with its name.
    contenders: Vec<(String, Rows<'a>)>,
}

/// Whether a knob is held at its greatest value (1) or least (-1), and how a caption says so.
fn held_at(knob: &Knob) -> (f64, String) {
    match knob.name() {
        "threads" => (1.0, "most threads".into()),
        "ub_kib" => (-1.0, format!("least {}", knob.noun())),
        _ => (1.0, format!("top {}", knob.noun())),
    }
}

/// The best of `rivals` by `metric`, if it is clearly not the fastest.
fn slow_leader<'a>(metric: &Metric, rivals: &[&'a Entrant<'a>]) -> Option<&'a Entrant<'a>> {
    let fastest = THROUGHPUT.leader(rivals)?.ops_per_s;
    (metric.leader(rivals)).filter(|leader| leader.ops_per_s * CLEARLY_SLOWER < fastest)
}

impl<'a> Charts<'a> {
    pub(super) fn of(rows: Rows<'a>) -> Self {
        let choices = Vec::from_iter(rows.iter().map(|row| row.setting.with_role(Role::Choice)));
        let labeller = Labeller::among(&choices);
        let named = Vec::from_iter(choices.iter().map(|choices| labeller.named(choices)));
        let (mut axes, mut others) = (Vec::new(), vec![Knob::called("structure")]);
        for knob in Setting::knobs_of(&named) {
            let values = || named.iter().map(|setting| setting.get(knob.name()));
            let is_numeric = values().flatten().all(|value| value.number().is_some());
            // Most structures take no budget, so it makes contenders and no axis.
            let is_axis = is_numeric && knob.name() != "max_delay_us";
            if is_axis && knob.varies_in(&named) && !others.contains(&knob) {
                axes.push(knob);
            } else if values().any(|value| Some(value) != values().next()) {
                others.push(knob);
            }
        }
        axes.sort_by_key(|knob| knob.name() != "threads");
        let name = |setting: &Setting| labeller.label(&setting.only(|knob| others.contains(knob)));
        let lines = grouped(named.iter().map(name).zip(rows.clone()), |line| {
            line.0.clone()
        });
        let contender =
            |line: Vec<(String, _)>| (line[0].0.clone(), line.iter().map(|pair| pair.1).collect());
        let mut contenders: Vec<(String, Rows)> = lines.into_iter().map(contender).collect();
        if contenders.len() > MOST_SERIES {
            let best = |rows: &Rows| rows.iter().map(|row| row.ops_per_s).fold(0.0, f64::max);
            contenders.sort_by_cached_key(|(_, rows)| std::cmp::Reverse(best(rows).to_bits()));
        }
        Self {
            rows,
            axes,
            contenders,
        }
    }

    fn is(&self, source: EnergySource) -> bool {
        self.rows
            .iter()
            .any(|row| row.energy_source == Some(source))
    }

    /// Throughput, and each other metric that tells something which that does not.
    fn metrics(&self) -> Vec<&'static Metric> {
        if self.rows[0].is_at_fixed_load() {
            let mut metrics = vec![&CPU_TIME, &POWER, &MEDIAN_LATENCY, &TAIL_LATENCY];
            metrics.extend(
                self.rows
                    .iter()
                    .any(|row| row.fell_behind())
                    .then_some(&THROUGHPUT),
            );
            return metrics;
        }
        let energy = if self.rows[0].workload == "set" {
            &EFFICIENCY
        } else {
            &ENERGY
        };
        // An estimate is much the same power for all, so it ranks as speed does unless threads
        // cost more than they bring; and CPU time does unless some threads sleep.
        let workloads = grouped(self.rows.iter().copied(), |row| row.setting.question());
        let mut slow_leaders = [energy, &CPU_TIME].map(|metric| {
            workloads
                .iter()
                .filter_map(move |rivals| slow_leader(metric, rivals))
        });
        let sleeps =
            |row: &Entrant| row.cpu_seconds < ASLEEP_BELOW * row.seconds * row.threads as f64;
        let is_estimate = self.is(EnergySource::Estimated);
        let wanted = [
            (&THROUGHPUT, true),
            (energy, !is_estimate || slow_leaders[0].next().is_some()),
            (&POWER, !is_estimate),
            (&CPU_TIME, slow_leaders[1].any(sleeps)),
        ];
        wanted
            .iter()
            .filter(|pair| pair.1)
            .map(|pair| pair.0)
            .collect()
    }

    /// `ratios` leads, if there are any.
    pub(super) fn figures(&self, ratios: Option<Figure>) -> Vec<Figure> {
        let (mut metrics, details) = (
            self.metrics(),
            [&DRAM_ENERGY, &CACHE_MISSES, &BRANCH_MISSES],
        );
        let mut figures = Vec::from_iter(ratios);
        let is_at_fixed_load = self.rows[0].is_at_fixed_load();
        if is_at_fixed_load {
            figures.extend(latency::figures(&self.rows));
            if self.axes.is_empty() && self.rows.iter().any(|row| row.fell_behind()) {
                figures.extend(self.ranking(&THROUGHPUT));
            }
        } else if self.axes.is_empty() && self.rows.len() > 1 {
            // With one setting each, the ratios are the ranking by energy, or by what stands for it.
            let is_told = |metric: &Metric| match self.is(EnergySource::Measured) {
                true => [ENERGY.name, EFFICIENCY.name].contains(&metric.name),
                false => metric.name == THROUGHPUT.name,
            };
            metrics.retain(|metric| figures.is_empty() || !is_told(metric));
            figures.extend(
                metrics
                    .iter()
                    .chain(&details)
                    .filter_map(|metric| self.ranking(metric)),
            );
        }
        for (index, axis) in self.axes.iter().enumerate() {
            let metrics = metrics.iter().chain(details.iter().filter(|_| index == 0));
            figures.extend(metrics.filter_map(|metric| self.along(axis, metric)));
        }
        let last = [
            self.trade_off().filter(|_| !is_at_fixed_load),
            self.is(EnergySource::Measured)
                .then(|| self.power_split())
                .flatten(),
            self.locality("Memory that a search reads", |row| row.blocks_per_search),
            self.locality("Tree nodes that a search reads", |row| {
                row.node_blocks_per_search
            }),
        ];
        figures.extend(last.into_iter().flatten());
        figures
    }

    /// For rows that differ in a `knob` of their question.
    pub(super) fn trends(&self, knob: &Knob) -> Vec<Figure> {
        (self.metrics().iter())
            .filter_map(|metric| self.along(knob, metric))
            .collect()
    }

    /// Says at which other settings a chart along `free` is drawn.
    fn caption(&self, what: String, free: Option<&Knob>, better: Option<bool>) -> String {
        let held = self.axes.iter().filter(|&knob| Some(knob) != free);
        let better = better
            .map(|is_higher| format!(": {} is better", if is_higher { "higher" } else { "lower" }));
        what + &String::from_iter(held.map(|knob| format!(", {}", held_at(knob).1)))
            + &better.unwrap_or_default()
    }

    fn at_held_settings(&self, rows: &Rows<'a>, free: Option<&Knob>) -> Rows<'a> {
        let mut rows = rows.clone();
        for knob in self.axes.iter().filter(|&knob| Some(knob) != free) {
            let sign = held_at(knob).0;
            let value = |row: &Entrant| Some(sign * row.setting.number(knob.name())?);
            let extreme = rows.iter().filter_map(|row| value(row)).reduce(f64::max);
            rows.retain(|row| value(row) == extreme);
        }
        rows
    }

    fn along(&self, knob: &Knob, metric: &Metric) -> Option<Figure> {
        let series = |(name, rows): &(String, Rows<'a>)| {
            let rows = self.at_held_settings(rows, Some(knob));
            let points = rows
                .iter()
                .filter_map(|row| metric.point(row, row.setting.number(knob.name())));
            Series::joined(name.clone(), points.collect())
        };
        let what = format!("{} by {}", metric.name(&self.rows), knob.noun());
        let chart = Chart {
            x: Axis::new(capitalised(&knob.noun()), knob.unit(), Scale::Levels),
            y: metric.axis(&self.rows, Scale::Amount),
            series: self.contenders.iter().map(series).collect(),
            guide: None,
        };
        Figure::lines(
            self.caption(what, Some(knob), Some(metric.higher_is_better)),
            chart,
        )
    }

    /// Where each contender has one setting.
    fn ranking(&self, metric: &Metric) -> Option<Figure> {
        let bar = |name: &String, row: &Row| {
            metric.point(row, Some(0.0)).map(|point| Bar {
                name: name.clone(),
                values: vec![point.y],
                interval: point.interval,
            })
        };
        let mut bars = Vec::from_iter(
            self.contenders
                .iter()
                .flat_map(|(name, rows)| rows.iter().filter_map(|row| bar(name, row))),
        );
        let sign = if metric.higher_is_better { -1.0 } else { 1.0 };
        bars.sort_by(|a, b| (sign * a.total()).total_cmp(&(sign * b.total())));
        let bars = Bars {
            axis: metric.axis(&self.rows, Scale::FromZero),
            parts: Vec::new(),
            bars,
        };
        Figure::bars(
            self.caption(metric.name(&self.rows), None, Some(metric.higher_is_better)),
            bars,
        )
    }

    /// Only where the most frugal is clearly not the fastest.
    fn trade_off(&self) -> Option<Figure> {
        slow_leader(&ENERGY, &self.rows)?;
        let series = |(name, rows): &(String, Rows<'a>)| Series {
            name: name.clone(),
            points: rows
                .iter()
                .filter_map(|row| ENERGY.point(row, Some(row.ops_per_s)))
                .collect(),
            line: Vec::new(),
        };
        let chart = Chart {
            x: THROUGHPUT.axis(&self.rows, Scale::Amount),
            y: ENERGY.axis(&self.rows, Scale::Amount),
            series: self.contenders.iter().map(series).collect(),
            guide: Some(("Pareto frontier", self.frontier())),
        };
        Figure::lines("Trade-off: the lower right is best".into(), chart)
    }

    /// Measured power by domain. An estimate has the model's terms, by threads.
    pub(super) fn power_split(&self) -> Option<Figure> {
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
        let is_estimate = self.is(EnergySource::Estimated);
        let named: Vec<(String, &Row)> = if is_estimate {
            let name = |row: &Entrant| {
                let shared = row
                    .setting
                    .only(|knob| ["threads", "freq_ghz", "wait"].contains(&knob.name()));
                format!("Any {}", shared.label())
            };
            let settings = grouped(self.rows.iter().map(|row| (name(row), row.row)), |pair| {
                pair.0.clone()
            });
            settings
                .into_iter()
                .map(|mut same| same.swap_remove(0))
                .collect()
        } else {
            self.contenders
                .iter()
                .filter_map(|(name, rows)| {
                    Some((name.clone(), self.at_held_settings(rows, None).first()?.row))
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
                axis: POWER.axis(&self.rows, Scale::FromZero),
                parts,
                bars,
            },
        )
    }

    fn locality(&self, what: &str, blocks: fn(&Row) -> BlocksPerSearch) -> Option<Figure> {
        let series = |(name, rows): &(String, Rows<'a>)| {
            let blocks = self
                .at_held_settings(rows, None)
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
            series: self.contenders.iter().map(series).collect(),
            guide: None,
        };
        Figure::lines(format!("{what}: lower is better"), chart)
    }

    /// The staircase that bounds what the optimal rows dominate.
    fn frontier(&self) -> Vec<(f64, f64)> {
        let optimal = self
            .rows
            .iter()
            .zip(optimal(&self.rows))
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

/// Whether each row is on the Pareto frontier.
pub(super) fn optimal(rows: &[&Entrant]) -> Vec<bool> {
    if rows[0].is_at_fixed_load() {
        return latency::optimal(rows);
    }
    let point = |row: &&Entrant| {
        (
            OpsPerSecond(row.ops_per_s),
            Joules(row.joules_per_op.unwrap_or(f64::NAN)),
        )
    };
    pareto_optimal(&Vec::from_iter(rows.iter().map(point)))
}

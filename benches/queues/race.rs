//! Interleaved rounds of all contenders, and the tables that come of them.

use crate::run::{Run, Setup, histogram};
use crate::table::{Target, print_line};
use anyhow::{Context, Result};
use hdrhistogram::Histogram;

#[derive(Clone, Copy, PartialEq)]
pub enum Class {
    Ours,
    /// The peers for many producers.
    Queue,
    Channel,
    /// Only for comparison.
    Reference,
}

#[derive(Clone, Copy)]
pub struct Contender {
    pub name: &'static str,
    pub class: Class,
    pub is_bounded: bool,
    pub run: Run,
}

/// How a workload's mean is shown, and so which way its ratios go.
#[derive(Clone, Copy)]
pub enum Unit {
    Rate,
    Time,
}

impl Unit {
    fn show(self, ns: f64) -> String {
        match self {
            Self::Rate if ns > 50.0 => format!("{:.1} M/s", 1e3 / ns),
            Self::Rate => format!("{:.0} M/s", 1e3 / ns),
            Self::Time if ns < 1e3 => format!("{ns:.0} ns"),
            Self::Time if ns < 1e5 => format!("{:.1} µs", ns / 1e3),
            Self::Time => format!("{:.0} µs", ns / 1e3),
        }
    }
}

pub struct Entry {
    pub contender: Contender,
    means_ns: Vec<f64>,
    sends_ns: Vec<f64>,
    latencies_ns: Histogram<u64>,
}

fn quantile(values: impl IntoIterator<Item = f64>, share: f64) -> f64 {
    let mut values = Vec::from_iter(values);
    values.sort_by(f64::total_cmp);
    values[((values.len() - 1) as f64 * share).round() as usize]
}

impl Entry {
    fn median_ns(&self) -> f64 {
        quantile(self.means_ns.iter().copied(), 0.5)
    }

    /// Round by round, since a shared machine drifts.
    fn cost_relative_to(&self, other: &Self) -> f64 {
        let pairs = self.means_ns.iter().zip(&other.means_ns);
        quantile(pairs.map(|(own, other)| own / other), 0.5)
    }
}

pub struct Race {
    title: String,
    unit: Unit,
    entries: Vec<Entry>,
}

impl Race {
    /// Each round starts with another contender.
    pub fn run(
        title: &str,
        unit: Unit,
        contenders: &[Contender],
        setup: Setup,
        rounds: usize,
    ) -> Result<Self> {
        let mut entries = Vec::new();
        for &contender in contenders {
            let (means_ns, latencies_ns) = (Vec::new(), histogram()?);
            entries.push(Entry {
                contender,
                means_ns,
                sends_ns: Vec::new(),
                latencies_ns,
            });
        }
        for round in 0..rounds {
            for turn in round..round + entries.len() {
                let entry = &mut entries[turn % contenders.len()];
                let Contender {
                    name,
                    is_bounded,
                    run,
                    ..
                } = entry.contender;
                let seed = round as u64;
                let timing = run(Setup {
                    is_bounded,
                    seed,
                    ..setup
                })
                .with_context(|| format!("{title}: {name}"))?;
                entry.means_ns.push(timing.mean_ns);
                entry.sends_ns.extend(timing.send_ns);
                entry.latencies_ns.add(timing.latencies_ns)?;
            }
        }
        let title = title.to_owned();
        Ok(Self {
            title,
            unit,
            entries,
        })
    }

    fn entry(&self, name: &str) -> Result<&Entry> {
        let named = self
            .entries
            .iter()
            .find(|entry| entry.contender.name == name);
        named.with_context(|| format!("{name} did not run"))
    }

    /// Prints `ours` against the peer, among those `wanted`, that makes it look worst.
    pub fn judge(
        &self,
        ours: &str,
        wanted: impl Fn(&Contender) -> bool,
        target: Target,
    ) -> Result<()> {
        let ours = self.entry(ours)?;
        let peers = self.entries.iter().filter(|entry| wanted(&entry.contender));
        let (cost, best) = (peers.map(|peer| (ours.cost_relative_to(peer), peer)))
            .max_by(|a, b| a.0.total_cmp(&b.0))
            .context("there is no peer")?;
        let result = match self.unit {
            Unit::Rate => 1.0 / cost,
            Unit::Time => cost,
        };
        let title = format!("{}: {}", self.title, ours.contender.name);
        let figures = [ours, best].map(|entry| self.unit.show(entry.median_ns()));
        print_line(&title, best.contender.name, figures, (result, "×"), target);
        Ok(())
    }

    pub fn judge_latency(&self, ours: &str, target_us: Target) -> Result<()> {
        let median_ns = self.entry(ours)?.latencies_ns.value_at_quantile(0.5) as f64;
        let title = format!("{}: {ours}, median latency", self.title);
        let figures = [Unit::Time.show(median_ns), String::new()];
        print_line(&title, "", figures, (median_ns / 1e3, " µs"), target_us);
        Ok(())
    }

    pub fn print_details(&self) {
        println!(
            "\n| {} | Median | Quartiles | Median latency | 99th percentile | Time to send |",
            self.title
        );
        println!("|---|--:|--:|--:|--:|--:|");
        for entry in &self.entries {
            let [median, better, worse] = [0.5, 0.25, 0.75].map(|share| {
                self.unit
                    .show(quantile(entry.means_ns.iter().copied(), share))
            });
            let [p50, p99] = [0.5, 0.99]
                .map(|share| Unit::Time.show(entry.latencies_ns.value_at_quantile(share) as f64));
            let send = match entry.sends_ns.as_slice() {
                [] => String::new(),
                sends_ns => Unit::Time.show(quantile(sends_ns.iter().copied(), 0.5)),
            };
            println!(
                "| {} | {median} | {better}, {worse} | {p50} | {p99} | {send} |",
                entry.contender.name
            );
        }
    }
}

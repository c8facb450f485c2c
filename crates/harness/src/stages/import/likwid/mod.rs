//! LIKWID. Its tools name a socket's energy on one hardware thread of that socket.

mod perfctr;
mod powermeter;
mod timeline;

pub(super) use {perfctr::PERFCTR, powermeter::POWERMETER, timeline::TIMELINE};

use super::text::sum;
use super::{Amount, Domain, Interval, Log, Traffic};

const REMEDY: &str = "record with a group that has energy, such as `likwid-perfctr -g ENERGY`";
/// A thread that worked for less than this share of the busiest one's time ran something else.
const BUSY: f64 = 0.1;

/// What an event or a metric tells.
#[derive(Clone, Copy, PartialEq)]
enum Quantity {
    Runtime,
    Unhalted,
    Clock,
    Joules(Domain),
    Watts(Domain),
    MemoryGigabytes,
    MemoryMegabytesPerSecond,
}

impl Quantity {
    fn named(name: &str) -> Option<Self> {
        let domain = |name| match name {
            "" | " PKG" | "PKG" => Some(Domain::Package),
            // AMD's per-core counters cover only the measured cores, and are left out.
            " PP0" | "PP0" => Some(Domain::Cores),
            " DRAM" | "DRAM" => Some(Domain::Dram),
            " PLATFORM" | "PLATFORM" => Some(Domain::Platform),
            _ => None,
        };
        let between = |start, end| domain(name.strip_prefix(start)?.strip_suffix(end)?);
        match name {
            "Runtime (RDTSC) [s]" => Some(Self::Runtime),
            "Runtime unhalted [s]" => Some(Self::Unhalted),
            "Clock [MHz]" => Some(Self::Clock),
            "Memory data volume [GBytes]" => Some(Self::MemoryGigabytes),
            "Memory bandwidth [MBytes/s]" => Some(Self::MemoryMegabytesPerSecond),
            _ => (between("PWR_", "_ENERGY").or(between("RAPL_", "_ENERGY")))
                .or(between("Energy", " [J]"))
                .map(Self::Joules)
                .or(between("Power", " [W]").map(Self::Watts)),
        }
    }
}

/// The figures of one run, region or interval: for each quantity, one for each hardware thread.
#[derive(Default)]
struct Threads {
    count: usize,
    rows: Vec<(Quantity, Vec<Option<f64>>)>,
}

impl Threads {
    /// Events come first and have more digits, so they win over metrics.
    fn add(&mut self, quantity: Quantity, figures: Vec<Option<f64>>) {
        if self.get(quantity).is_empty() {
            self.rows.push((quantity, figures));
        }
    }

    fn get(&self, quantity: Quantity) -> &[Option<f64>] {
        let row = self.rows.iter().find(|row| row.0 == quantity);
        row.map_or(&[], |row| &row.1)
    }

    fn most(&self, quantity: Quantity) -> Option<f64> {
        self.get(quantity)
            .iter()
            .flatten()
            .copied()
            .reduce(f64::max)
    }

    /// The sum, unless fewer sockets have a figure than have energy.
    fn of_every_socket(&self, quantity: Quantity, interval: &Interval) -> Option<f64> {
        let figures = self.get(quantity).iter().flatten();
        let counted = figures.clone().filter(|figure| **figure > 0.0).count();
        (counted >= interval.sockets.unwrap_or(1)).then(|| figures.sum())
    }

    fn bandwidth(&self, interval: &Interval) -> Option<Traffic> {
        let megabytes = self.of_every_socket(Quantity::MemoryMegabytesPerSecond, interval)?;
        Some(Traffic::BytesPerSecond(megabytes * 1e6))
    }

    fn fill(&self, interval: &mut Interval) {
        for domain in Domain::ALL {
            let total = |quantity| sum(self.get(quantity).iter().filter(|f| f.is_some()).copied());
            interval[domain] = (total(Quantity::Joules(domain)).map(Amount::Joules))
                .or(total(Quantity::Watts(domain)).map(Amount::Watts));
        }
        let packages = [Quantity::Joules, Quantity::Watts].map(|of| {
            let figures = self.get(of(Domain::Package)).iter().flatten();
            figures.filter(|figure| **figure > 0.0).count()
        });
        interval.sockets = packages.into_iter().find(|&count| count > 0);
        interval.parts = interval.sockets;
        let volume = self.of_every_socket(Quantity::MemoryGigabytes, interval);
        interval.traffic =
            (volume.map(|gigabytes| Traffic::Bytes(gigabytes * 1e9))).or(self.bandwidth(interval));
        let (unhalted, busiest) = (self.get(Quantity::Unhalted), self.most(Quantity::Unhalted));
        let is_busy = |&at: &usize| match (unhalted.get(at), busiest) {
            (Some(own), Some(busiest)) => own.is_some_and(|own| own >= BUSY * busiest),
            _ => true,
        };
        let busy = Vec::from_iter((0..self.count).filter(is_busy));
        let clocks = busy
            .iter()
            .filter_map(|&at| *self.get(Quantity::Clock).get(at)?);
        let clocks = Vec::from_iter(clocks.filter(|&megahertz| megahertz > 0.0));
        interval.threads = Some(busy.len()).filter(|&count| count > 0);
        interval.ghz = Some(clocks.iter().sum::<f64>() / clocks.len() as f64 / 1e3);
    }

    /// For MPI's ranks, each of which is measured for its own time.
    fn time_each_by_itself(&self, interval: &mut Interval, log: &mut Log) {
        interval.traffic = self.bandwidth(interval);
        let times = self.get(Quantity::Runtime);
        if times.contains(&None) {
            interval.seconds = None;
        }
        for domain in Domain::ALL {
            let parts = self.get(Quantity::Joules(domain)).iter().zip(times);
            let parts = parts.filter(|(joules, _)| joules.is_some_and(|joules| joules > 0.0));
            let watts = sum(parts.map(|(joules, seconds)| Some((*joules)? / (*seconds)?)));
            let (Some(Amount::Joules(joules)), Some(watts)) = (interval[domain], watts) else {
                continue;
            };
            interval[domain] = Some(Amount::Both(joules, watts));
            let (mean, longest) = (joules / watts, interval.seconds.unwrap_or_default());
            if domain == Domain::Package && mean < 0.99 * longest {
                interval.seconds = Some(mean);
                log.remark(interval.line, "the ranks ran for different times, so the seconds are the mean for which energy was counted");
            }
        }
    }
}

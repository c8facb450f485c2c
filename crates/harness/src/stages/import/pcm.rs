//! Intel PCM's CSV: a row of group names above the header, and joules per interval.

use super::clock::{self, CLOCK_CHANGED, Stamp};
use super::text::{cells, delimiter_of, figures, number, numbered, sum};
use super::{Amount, Domain, ImportOptions, Interval, Log, Parsed, Span, Tool, Traffic};
use std::collections::HashSet;

pub(super) const TOOL: Tool = Tool {
    name: "Intel PCM",
    recognises: |text| text.lines().any(|line| header_of(line).is_some()),
    parse,
    remedy: "run `pcm -csv` as root, on a processor with RAPL",
};

const ENERGY: [(Domain, &str); 4] = [
    (Domain::Package, "Proc Energy"),
    (Domain::Cores, "Power Plane 0 Energy"),
    (Domain::Dram, "DRAM Energy"),
    (Domain::Platform, "SYSTEM Energy"),
];

/// In gigabytes.
const TRAFFIC: [&str; 2] = ["READ", "WRITE"];

/// The delimiter and the cells, if `line` is the lower header row.
fn header_of(line: &str) -> Option<(u8, Vec<&str>)> {
    let has = |marks: &[&str]| marks.iter().any(|mark| line.contains(mark));
    let is_pcm = has(&["Date"]) && has(&["EXEC", "IPC", "Proc Energy", "SKT0"]);
    let delimiter = is_pcm.then(|| delimiter_of(line)).flatten()?;
    let header = cells(line, delimiter);
    (header.starts_with(&["Date", "Time"])).then_some((delimiter, header))
}

/// One start of PCM.
struct Run<'a> {
    delimiter: u8,
    header: Vec<&'a str>,
    /// For each column. Older versions name a group only above its first.
    groups: Vec<&'a str>,
    rows: Vec<(usize, &'a str, Stamp)>,
    /// The indices of the rows before which one is lost. Their energy does not cover its time.
    gaps: HashSet<usize>,
}

impl Run<'_> {
    fn of_system(&self, name: &str) -> Option<usize> {
        let is_system =
            |at: usize| self.groups[at].is_empty() || self.groups[at].starts_with("System");
        (0..self.header.len()).find(|&at| self.header[at].starts_with(name) && is_system(at))
    }

    fn of_sockets(&self, name: &str) -> Vec<usize> {
        // The planes' figures alternate, socket by socket, although their group names do not.
        let group = name.split(" 0 ").next().unwrap_or(name);
        let mut sockets = HashSet::new();
        let is_wanted = |&at: &usize| {
            let own = self.header[at];
            own.starts_with(name)
                || own.starts_with("SKT")
                    && self.groups[at].starts_with(group)
                    && sockets.insert(own)
        };
        (0..self.header.len()).filter(is_wanted).collect()
    }

    /// The columns that add up to all RAM traffic: the system's, or else every socket's.
    fn of_traffic(&self) -> Vec<usize> {
        let [read, written] = TRAFFIC.map(|name| {
            let is_sockets =
                |&at: &usize| self.header[at] == name && self.groups[at].starts_with("Socket");
            let sockets = || Vec::from_iter((0..self.header.len()).filter(is_sockets));
            self.of_system(name).map_or_else(sockets, |at| vec![at])
        });
        match read.len() == written.len() {
            true => [read, written].concat(),
            false => Vec::new(),
        }
    }

    fn read(&self, log: &mut Log) -> Parsed<()> {
        let columns = ENERGY.map(|(domain, name)| {
            let system = self.of_system(name).map(|at| vec![at]);
            (domain, system.unwrap_or_else(|| self.of_sockets(name)))
        });
        let sockets = self.header.iter().filter(|name| name.starts_with("SKT"));
        let (sockets, clock) = (
            HashSet::<_>::from_iter(sockets).len(),
            self.of_system("CFREQ"),
        );
        let traffic = self.of_traffic();
        let steps = clock::steps(&Vec::from_iter(self.rows.iter().map(|row| row.2)));
        let width = self.header.iter().rposition(|name| !name.is_empty());
        for (at, &(line, text, _)) in self.rows.iter().enumerate() {
            let row = cells(text, self.delimiter);
            let mut interval = match at.checked_sub(1).map(|before| steps[before]) {
                _ if Some(row.len()) <= width => {
                    log.leave_out(line, "the row is cut short");
                    continue;
                }
                // With a program to run, there is one row for all of it.
                None if steps.is_empty() => Interval::new(line, Span::Run, None),
                Some((seconds, was_changed)) if seconds > 0.0 && !self.gaps.contains(&at) => {
                    if was_changed {
                        log.remark(line, CLOCK_CHANGED);
                    }
                    Interval::new(line, Span::Interval, Some(seconds))
                }
                _ => {
                    log.leave_out(line, "the interval has no known start");
                    continue;
                }
            };
            for (domain, columns) in &columns {
                let figures = figures(line, columns.iter().map(|&at| row[at]))?;
                interval[*domain] = sum(figures).map(Amount::Joules);
            }
            let gigabytes = sum(traffic.iter().map(|&at| number(row[at])));
            interval.traffic = gigabytes.map(|gigabytes| Traffic::Bytes(gigabytes * 1e9));
            interval.parts = Some(sockets).filter(|&count| count > 0);
            interval.ghz = clock.and_then(|at| number(row[at]));
            log.intervals.push(interval);
        }
        Ok(())
    }
}

fn parse(text: &str, _: &ImportOptions) -> Parsed<Log> {
    let (mut log, mut runs, mut above) = (Log::default(), Vec::<Run>::new(), "");
    for (number, line) in numbered(text).filter(|(_, line)| !line.trim().is_empty()) {
        let above = std::mem::replace(&mut above, line);
        if let Some((delimiter, header)) = header_of(line) {
            let names = Some(cells(above, delimiter)).filter(|names| names.len() > 2);
            let names = names.into_iter().flatten().chain(std::iter::repeat(""));
            let groups = names.take(header.len()).scan("", |group, name| {
                *group = if name.is_empty() { group } else { name };
                Some(*group)
            });
            runs.push(Run {
                delimiter,
                groups: groups.collect(),
                header,
                rows: Vec::new(),
                gaps: HashSet::new(),
            });
        } else if let Some(run) = runs.last_mut() {
            let row = cells(line, run.delimiter);
            let time = row.get(1).filter(|time| time.contains(':'));
            match time.and_then(|time| Stamp::parse(&format!("{} {time}", row[0]))) {
                Some(stamp) => run.rows.push((number, line, stamp)),
                None if row.iter().filter_map(|cell| self::number(cell)).count()
                    > row.len() / 2 =>
                {
                    log.leave_out(number, "the row has no time");
                    run.gaps.insert(run.rows.len());
                }
                None => {}
            }
        }
    }
    runs.iter().try_for_each(|run| run.read(&mut log))?;
    Ok(log)
}

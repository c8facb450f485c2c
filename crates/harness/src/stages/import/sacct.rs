//! Slurm's `sacct`, with `--parsable` or in its fixed columns. A job's line includes its steps'.

use super::text::{cells, delimiter_of, number, numbered};
use super::{Amount, Domain, ImportOptions, Interval, Log, Parsed, Span, Tool};
use std::collections::HashSet;

pub(super) const TOOL: Tool = Tool {
    name: "sacct",
    recognises: |text| text.lines().any(is_header),
    parse,
    remedy: "run `sacct -P -o JobID,State,NNodes,ElapsedRaw,ConsumedEnergyRaw` on a cluster that accounts for energy",
};

/// Where the log does not say.
const MOST_NODES: usize = 20_000;
/// Slurm writes the two greatest integers for what it does not know.
const UNKNOWN: [f64; 2] = [u32::MAX as f64 - 1.0, u64::MAX as f64];

fn is_header(line: &str) -> bool {
    let starts = |word: &str, name: &str| {
        word.get(..name.len())
            .is_some_and(|own| own.eq_ignore_ascii_case(name))
    };
    let mut words = line.split(|c: char| !c.is_alphabetic());
    words.any(|word| starts(word, "JobID") || starts(word, "ConsumedE"))
}

/// Such as `1.23K`. Slurm prints two decimals, so three digits are a spreadsheet's group.
fn count(text: &str) -> Option<f64> {
    let digits = text.trim_end_matches(['K', 'M', 'G', 'T', 'P']);
    let thousands = "KMGTP".find(text[digits.len()..].get(..1).unwrap_or("-"));
    let is_grouped = digits
        .split(|c: char| !c.is_ascii_digit())
        .skip(1)
        .all(|group| group.len() == 3);
    let plain = digits.replace(|c: char| is_grouped && !c.is_ascii_digit(), "");
    let count = number(&plain).filter(|_| digits.starts_with(|c: char| c.is_ascii_digit()))?
        * 1000_f64.powi(thousands.map_or(0, |index| index as i32 + 1));
    (!UNKNOWN.contains(&count)).then_some(count)
}

/// The seconds of `[DAYS-][HOURS:]MINUTES:SECONDS`.
fn duration(text: &str) -> Option<f64> {
    let (days, clock) = text.split_once('-').unwrap_or(("0", text));
    let seconds = (clock.split(':')).try_fold(0.0, |sum, part| Some(sum * 60.0 + number(part)?));
    Some(number(days)? * 86_400.0 + seconds?)
}

/// How a header's lines are cut into cells.
enum Layout {
    Delimited(u8),
    /// The characters that each column spans, as the rule under the header shows.
    Fixed(Vec<(usize, usize)>),
}

impl Layout {
    fn of(header: &str, below: &str) -> Self {
        if !below.contains("---") || !below.chars().all(|c| c == '-' || c == ' ') {
            return Self::Delimited(delimiter_of(header).unwrap_or(b' '));
        }
        let spans = below.split(' ').scan(0, |start, rule| {
            Some((
                std::mem::replace(start, *start + rule.len() + 1),
                rule.len(),
            ))
        });
        Self::Fixed(spans.filter(|span| span.1 > 0).collect())
    }

    fn cut(&self, line: &str) -> Vec<String> {
        match self {
            Self::Delimited(b' ') => line.split_whitespace().map(String::from).collect(),
            // Slurm quotes nothing, so a quote in a job's name is only that.
            Self::Delimited(b'|') => line
                .split('|')
                .map(|cell| cell.trim().trim_matches('"').into())
                .collect(),
            Self::Delimited(mark) => cells(line, *mark).into_iter().map(String::from).collect(),
            Self::Fixed(spans) => {
                let cell = |&(start, width): &(usize, usize)| {
                    let bytes = line.as_bytes().get(start..line.len().min(start + width));
                    String::from_utf8_lossy(bytes.unwrap_or_default())
                        .trim()
                        .into()
                };
                spans.iter().map(cell).collect()
            }
        }
    }
}

/// A job's or a step's line, and why it is no result if it is none.
fn entry(line: usize, header: &[String], row: &[String]) -> (Interval, Option<&'static str>) {
    // A name that is too long for its column is cut.
    let cell = |names: &[&str]| {
        let is_it = |own: &String, name: &str| {
            own.eq_ignore_ascii_case(name)
                || own.len() >= 10 && name.starts_with(own.trim_end_matches('+'))
        };
        let at = (names.iter()).find_map(|name| header.iter().position(|own| is_it(own, name)));
        Some(row.get(at?)?.as_str()).filter(|cell| !cell.is_empty())
    };
    let elapsed = cell(&["ElapsedRaw", "Elapsed"]);
    let seconds = elapsed.and_then(|text| {
        if text.contains(':') {
            duration(text)
        } else {
            count(text)
        }
    });
    let mut interval = Interval::new(line, Span::Run, seconds);
    let joules = cell(&["ConsumedEnergyRaw", "ConsumedEnergy"]).and_then(count);
    interval[Domain::Total] = joules.filter(|&joules| joules > 0.0).map(Amount::Joules);
    let nodes = cell(&["NNodes", "AllocNodes"]).and_then(count);
    interval.parts = Some(nodes.map_or(MOST_NODES, |nodes| nodes as usize));
    interval.job = cell(&["JobID", "JobIDRaw"]).map(String::from);
    interval.name = cell(&["JobName"]).map(String::from);
    let state = cell(&["State"]).unwrap_or("COMPLETED").to_uppercase();
    let is_live = ["RUN", "PEND", "SUSP", "REQ", "RESIZ", "COMPLETI"];
    let is_job =
        (interval.job.as_ref()).is_none_or(|id| id.starts_with(|c: char| c.is_ascii_digit()));
    let flaw = if row.len() != header.len() || !is_job || elapsed.is_some() && seconds.is_none() {
        Some("the row does not fit its header")
    } else if is_live.iter().any(|start| state.starts_with(start)) {
        Some("the job has not ended")
    } else if !state.starts_with("COMPLET") || cell(&["ExitCode"]).is_some_and(|code| code != "0:0")
    {
        Some("the job failed, so it is no result")
    } else if seconds == Some(0.0) {
        Some("the job took under a second")
    } else {
        None
    };
    (interval, flaw)
}

fn parse(text: &str, options: &ImportOptions) -> Parsed<Log> {
    let (mut log, mut entries, mut table) = (Log::default(), Vec::new(), None);
    let mut lines = numbered(text)
        .filter(|line| !line.1.trim().is_empty())
        .peekable();
    while let Some((number, line)) = lines.next() {
        if is_header(line) && !line.contains("sacct ") {
            let layout = Layout::of(line, lines.peek().map_or("", |below| below.1));
            lines.next_if(|_| matches!(layout, Layout::Fixed(_)));
            table = Some((layout.cut(line), layout));
        } else if let Some((header, layout)) = &table {
            entries.push(entry(number, header, &layout.cut(line)));
        }
    }
    let has_energy = |one: &Interval| one[Domain::Total].is_some();
    let metered = entries.iter().filter(|entry| has_energy(&entry.0));
    let metered = HashSet::<_>::from_iter(metered.filter_map(|entry| entry.0.job.clone()));
    let unnamed = entries.iter().filter(|entry| entry.0.job.is_none());
    if unnamed.count() > 1 {
        log.say("without JobID, a job cannot be told from its steps, and both are rows");
    }
    let mut seen = HashSet::new();
    for (interval, flaw) in entries {
        let id = interval.job.as_deref().unwrap_or_default();
        let cause = match id.split_once('.') {
            Some((job, _)) if !options.steps && metered.contains(job) => {
                Some("a step is part of its job; --steps reads the steps instead")
            }
            Some((_, "extern" | "ext+" | "ex+")) => Some("the extern step repeats its job"),
            Some((_, step)) if options.steps && number(step).is_none() => {
                Some("--steps reads only srun's steps")
            }
            None if options.steps => Some("--steps reads only srun's steps"),
            _ if !id.is_empty() && !id.ends_with('+') && !seen.insert(id.to_owned()) => {
                Some("the job is listed twice")
            }
            _ => flaw,
        };
        match cause {
            Some(cause) => log.leave_out(interval.line, cause),
            None => log.intervals.push(interval),
        }
    }
    log.covers_nodes = true;
    if log.has_energy() {
        log.say(
            "Slurm counts whole nodes, so a figure is the job's own only if it had them to itself",
        );
    }
    Ok(log)
}

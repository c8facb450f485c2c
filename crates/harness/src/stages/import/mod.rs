//! Reading the energy that other tools measured.

mod likwid;
mod pcm;
mod perf;
#[cfg(test)]
mod tests;
mod turbostat;
mod watts_up;

const KNOWN_TOOLS: &str = "perf stat, turbostat, likwid-perfctr, Intel PCM or a Watts Up meter";

/// A domain's figure, in the form in which the tool printed it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Amount {
    Joules(f64),
    Watts(f64),
}

impl Amount {
    pub(crate) fn joules(self, seconds: Option<f64>) -> Option<f64> {
        match self {
            Self::Joules(joules) => Some(joules),
            Self::Watts(watts) => Some(watts * seconds?),
        }
    }

    pub(crate) fn watts(self, seconds: Option<f64>) -> Option<f64> {
        match self {
            Self::Joules(joules) => Some(joules / seconds?),
            Self::Watts(watts) => Some(watts),
        }
    }

    fn is_zero(self) -> bool {
        matches!(self, Self::Joules(0.0) | Self::Watts(0.0))
    }
}

/// One run or interval, summed over the sockets.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Interval {
    pub(crate) seconds: Option<f64>,
    pub(crate) package: Option<Amount>,
    pub(crate) cores: Option<Amount>,
    pub(crate) dram: Option<Amount>,
    pub(crate) platform: Option<Amount>,
    /// At the mains socket.
    pub(crate) wall: Option<Amount>,
}

#[derive(Debug, Default)]
pub(crate) struct Log {
    pub(crate) intervals: Vec<Interval>,
    /// What the reader assumed or left out.
    pub(crate) notes: Vec<String>,
}

/// The error names the line and the cause.
type Parsed<T> = Result<T, String>;

struct Tool {
    name: &'static str,
    recognises: fn(&str) -> bool,
    parse: fn(&str) -> Parsed<Log>,
    /// How to make it report energy.
    remedy: &'static str,
}

const TOOLS: [Tool; 5] = [
    likwid::TOOL,
    pcm::TOOL,
    perf::TOOL,
    turbostat::TOOL,
    watts_up::TOOL,
];

/// The tool that wrote `text`, and what it measured.
pub(crate) fn parse(text: &str) -> Parsed<(&'static str, Log)> {
    let mut refusal = None;
    // The measured program's own output may look like another tool's.
    for tool in TOOLS.iter().filter(|tool| (tool.recognises)(text)) {
        let mut log = (tool.parse)(text)?;
        for interval in &mut log.intervals {
            interval.seconds = interval.seconds.filter(|seconds| *seconds > 0.0);
            // These tools print 0 for a counter that the processor lacks.
            let Interval {
                package,
                cores,
                dram,
                platform,
                ..
            } = interval;
            [package, cores, dram, platform]
                .into_iter()
                .for_each(|amount| _ = amount.take_if(|a| a.is_zero()));
        }
        let has_energy = |i: &Interval| {
            i.package
                .or(i.cores)
                .or(i.dram)
                .or(i.platform)
                .or(i.wall)
                .is_some()
        };
        if log.intervals.iter().any(has_energy) {
            return Ok((tool.name, log));
        }
        refusal.get_or_insert(format!(
            "it is {} output, but has no energy in it; {}",
            tool.name, tool.remedy
        ));
    }
    Err(refusal.unwrap_or(format!(
        "it is of no known kind; give the output of {KNOWN_TOOLS}"
    )))
}

/// Lines with their numbers, from 1.
fn numbered(text: &str) -> impl Iterator<Item = (usize, &str)> {
    (1..).zip(text.lines())
}

/// A cell that the tool printed without grouping digits, so a comma is a decimal mark.
/// `None` if it marks a missing value.
fn figure(line: usize, cell: &str) -> Parsed<Option<f64>> {
    let cell = cell.trim().trim_matches('"');
    if ["", "-", "**", "nil", "nan", "-nan", "n/a"].contains(&cell.to_lowercase().as_str()) {
        return Ok(None);
    }
    let number = cell
        .replace(',', ".")
        .parse()
        .ok()
        .filter(|n: &f64| n.is_finite() && *n >= 0.0);
    let refusal = || {
        format!(
            "line {line}: {cell:?} is not an amount of energy, power or time; repair or remove the line"
        )
    };
    number.map(Some).ok_or_else(refusal)
}

/// The sum of `cells`; `None` if there are none or one is missing.
fn sum_of<'a>(line: usize, cells: impl IntoIterator<Item = &'a str>) -> Parsed<Option<f64>> {
    let figures: Vec<_> = cells
        .into_iter()
        .map(|cell| figure(line, cell))
        .collect::<Parsed<_>>()?;
    Ok(figures.into_iter().reduce(|a, b| Some(a? + b?)).flatten())
}

/// The trimmed cells of a line that a spreadsheet may have saved again.
fn cells(line: &str, delimiter: u8) -> Vec<String> {
    let mut builder = csv::ReaderBuilder::new();
    builder
        .has_headers(false)
        .delimiter(delimiter)
        .buffer_capacity(line.len() + 1);
    let record = builder
        .from_reader(line.as_bytes())
        .into_records()
        .next()
        .and_then(Result::ok);
    let clean = |cell: &str| cell.trim().trim_matches('"').to_owned();
    record.iter().flatten().map(clean).collect()
}

/// The delimiter of a line whose cells hold none of them.
fn delimiter_of(line: &str) -> Option<u8> {
    [b'|', b';', b'\t', b',']
        .into_iter()
        .find(|delimiter| line.as_bytes().contains(delimiter))
}

//! `likwid-powermeter`: a runtime, and then each domain's energy for each socket.

use super::super::text::{figure, numbered, sum};
use super::super::{Amount, Domain, ImportOptions, Interval, Log, Parsed, Span, Tool};

pub(in super::super) const POWERMETER: Tool = Tool {
    name: "likwid-powermeter",
    recognises: |text| text.contains("Measure for socket"),
    parse,
    remedy: "run it with `-s SECONDS` or a command, on a processor with RAPL",
};

#[derive(Default)]
struct Run {
    line: usize,
    seconds: Option<f64>,
    sockets: usize,
    joules: Vec<(Domain, Option<f64>)>,
}

fn parse(text: &str, _: &ImportOptions) -> Parsed<Log> {
    let (mut runs, mut domain) = (vec![Run::default()], None);
    for (line, text) in numbered(text) {
        let run = runs.last_mut().expect("there is a first run");
        match Vec::from_iter(text.split_whitespace())[..] {
            ["Runtime:", seconds, "s" | "second" | "seconds"] => runs.push(Run {
                line,
                seconds: figure(line, seconds)?,
                ..Run::default()
            }),
            ["Measure", "for", "socket", ..] => run.sockets += 1,
            ["Domain", name] => {
                domain = match name.trim_end_matches(':') {
                    "PKG" => Some(Domain::Package),
                    "PP0" | "CORE" => Some(Domain::Cores),
                    "DRAM" => Some(Domain::Dram),
                    "PLATFORM" => Some(Domain::Platform),
                    _ => None,
                }
            }
            ["Energy", "consumed:", joules, "Joules"] => {
                let joules = figure(line, joules)?;
                run.joules
                    .extend(domain.take().map(|domain| (domain, joules)));
            }
            _ => {}
        }
    }
    let mut log = Log::default();
    for run in runs.iter().filter(|run| run.sockets > 0) {
        let mut interval = Interval::new(run.line.max(1), Span::Run, run.seconds);
        interval.parts = Some(run.sockets);
        let mut is_whole = true;
        for domain in Domain::ALL {
            let parts = run.joules.iter().filter(|part| part.0 == domain);
            let parts = Vec::from_iter(parts.map(|part| part.1));
            is_whole &= [0, run.sockets].contains(&parts.len());
            interval[domain] = sum(parts).map(Amount::Joules);
        }
        match is_whole {
            true => log.intervals.push(interval),
            false => log.leave_out(
                interval.line,
                "a socket of this run lacks a domain that another has",
            ),
        }
    }
    Ok(log)
}

//! Apple's `powermetrics`, as text or as property lists.

use super::text::{number, numbered};
use super::{Amount, Domain, ImportOptions, Interval, Log, Parsed, Span, Tool};

pub(super) const TOOL: Tool = Tool {
    name: "powermetrics",
    recognises: |text| text.contains(SAMPLE) || text.contains("<key>elapsed_ns</key>"),
    parse,
    remedy: "run it with `--samplers cpu_power`",
};

const SAMPLE: &str = "Sampled system activity";

/// The first M1 systems count memory in their "Package Power", so that is the total too.
fn domains_of(name: &str) -> &'static [Domain] {
    match name {
        "CPU Power" | "cpu_power" => &[Domain::Cores],
        "DRAM Power" | "dram_power" => &[Domain::Dram],
        "Package Power" | "package_power" => &[Domain::Package, Domain::Total],
        "combined_power" | "package_watts" => &[Domain::Package],
        _ if name.starts_with("Combined Power") => &[Domain::Package],
        _ if name.starts_with("Intel energy model derived package power") => &[Domain::Package],
        _ => &[],
    }
}

/// Such as `1450 mW` or `12.34W`.
fn watts_in(text: &str) -> Option<f64> {
    let text = text.trim().strip_suffix('W')?;
    (text.strip_suffix('m')).map_or(number(text), |milli| Some(number(milli)? / 1e3))
}

fn read_text(text: &str, log: &mut Log) {
    let mut is_in_sample = false;
    for (line, text) in numbered(text) {
        if text.contains(" system activity") {
            is_in_sample = text.contains(SAMPLE);
            let elapsed = text
                .split_once("ms elapsed")
                .and_then(|(start, _)| start.rsplit('(').next());
            let seconds = elapsed.and_then(number).map(|milli| milli / 1e3);
            match is_in_sample {
                true => log
                    .intervals
                    .push(Interval::new(line, Span::Interval, seconds)),
                false => log.leave_out(line, "the summary repeats the samples"),
            }
        } else if let (true, Some((name, value)), Some(sample)) =
            (is_in_sample, text.split_once(':'), log.intervals.last_mut())
        {
            if name.trim().starts_with("System Average frequency") {
                let megahertz = value.split(['(', ' ']).filter_map(number).next();
                sample.ghz = megahertz.map(|megahertz| megahertz / 1e3);
            }
            for &domain in domains_of(name.trim()) {
                sample[domain] = sample[domain].or(watts_in(value).map(Amount::Watts));
            }
        }
    }
}

/// A sample's keys come in any order, so each document is one.
fn read_lists(text: &str, log: &mut Log) {
    let mut line = 1;
    for document in text.split_inclusive("</plist>") {
        let start = document.len() - document.trim_start_matches(['\n', '\0']).len();
        let mut sample = Interval::new(
            line + document[..start].matches('\n').count(),
            Span::Interval,
            None,
        );
        line += document.matches('\n').count();
        for entry in document.split("<key>").skip(1) {
            let (key, rest) = entry.split_once("</key>").unwrap_or_default();
            let value = rest.split(['>', '<']).nth(2).and_then(number);
            if key == "elapsed_ns" {
                sample.seconds = sample.seconds.or(value.map(|ns| ns / 1e9));
            }
            let watts = value.map(|value| {
                if key.ends_with("watts") {
                    value
                } else {
                    value / 1e3
                }
            });
            for &domain in domains_of(key) {
                sample[domain] = sample[domain].or(watts.map(Amount::Watts));
            }
        }
        let is_delta = document.split_once("<key>is_delta</key>");
        match is_delta.is_some_and(|(_, rest)| rest.trim_start().starts_with("<false")) {
            true => log.leave_out(sample.line, "the summary repeats the samples"),
            false => log
                .intervals
                .extend(document.contains("<key>").then_some(sample)),
        }
    }
}

fn parse(text: &str, _: &ImportOptions) -> Parsed<Log> {
    let mut log = Log::default();
    log.may_be_zero = true;
    read_text(text, &mut log);
    if text.contains("<plist") {
        read_lists(text, &mut log);
    }
    if log.has_energy() {
        log.say("these figures come from the chip's own model of its power; compare them only on one machine");
    }
    Ok(log)
}

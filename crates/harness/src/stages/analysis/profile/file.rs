//! A profile as TOML. It keeps the measurements, from which the models are fitted again
//! when it is read. What the fit found is there for people and other programs.

use super::{Findings, Origin, Point, PowerProfile, Profile, ThroughputProfile};
use crate::ground::{Error, Result, read_toml};
use crate::results::{Setting, Value};
use perjoule_model::FitError;
use serde::Deserialize;
use std::path::Path;

/// A profile without what version 2 added says 1: `knobs`, several models of power, `pw_per_cycle`,
/// and the columns after [`FIRST_FIELDS`].
const FORMAT_VERSION: u32 = 2;
/// The knobs that stand in a section itself, and not in its `knobs`.
pub(crate) const HEADLINE_KNOBS: [&str; 3] = ["structure", "mode", "update_percent"];
const PREAMBLE: &str = "\
# A perjoule profile. Predictions are computed from the `rows`. The `fitted` tables show
# what the fit found; editing them changes nothing.
";

/// A column's name, and how to get and set it.
type Field = (&'static str, fn(&Point) -> Option<f64>, fn(&mut Point, f64));

const FIRST_FIELDS: usize = 6;
const FIELDS: [Field; 11] = [
    (
        "threads",
        |point| Some(point.threads.into()),
        |point, value| point.threads = value as u32,
    ),
    (
        "sockets",
        |point| point.sockets.map(f64::from),
        |point, value| point.sockets = Some(value as u32),
    ),
    (
        "freq_ghz",
        |point| point.freq_ghz,
        |point, value| point.freq_ghz = Some(value),
    ),
    (
        "work_ns",
        |point| point.work_ns,
        |point, value| point.work_ns = Some(value),
    ),
    (
        "ops_per_s",
        |point| point.ops_per_s,
        |point, value| point.ops_per_s = Some(value),
    ),
    (
        "watts",
        |point| point.watts,
        |point, value| point.watts = Some(value),
    ),
    (
        "freq_observed_ghz",
        |point| point.observed_ghz,
        |point, value| point.observed_ghz = Some(value),
    ),
    (
        "busy_share",
        |point| point.busy_share,
        |point, value| point.busy_share = Some(value),
    ),
    (
        "core_w",
        |point| point.component_watts[0],
        |point, value| point.component_watts[0] = Some(value),
    ),
    (
        "uncore_w",
        |point| point.component_watts[1],
        |point, value| point.component_watts[1] = Some(value),
    ),
    (
        "dram_w",
        |point| point.component_watts[2],
        |point, value| point.component_watts[2] = Some(value),
    ),
];

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Stored {
    #[serde(rename = "format_version")]
    _format_version: u32,
    name: String,
    origin: Origin,
    power: Option<Section>,
    #[serde(default)]
    power_by_setting: Vec<Section>,
    #[serde(default)]
    throughput: Vec<Section>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Section {
    structure: Option<String>,
    mode: Option<String>,
    update_percent: Option<u8>,
    #[serde(default)]
    knobs: toml::Table,
    columns: Vec<String>,
    /// `nan` marks a value that a row lacks.
    rows: Vec<Vec<f64>>,
    #[serde(rename = "fitted")]
    _fitted: Option<toml::Table>,
}

impl Section {
    fn fit<M>(&self, fit: fn(Setting, Vec<Point>) -> Result<M, FitError>) -> Result<M, String> {
        let word = |text: &Option<String>| text.as_deref().map(Value::of_text);
        let mut subject = Setting::default()
            .with("structure", word(&self.structure))
            .with("mode", word(&self.mode))
            .with(
                "update_percent",
                self.update_percent
                    .map(|percent| Value::Number(percent.into())),
            );
        for (name, value) in &self.knobs {
            let number = value
                .as_float()
                .or(value.as_integer().map(|whole| whole as f64));
            let value = number
                .map(Value::Number)
                .or(value.as_str().map(Value::of_text));
            subject = subject.with(
                name,
                Some(value.ok_or(format!("the knob {name} is no number or word"))?),
            );
        }
        fit(subject, self.points()?).map_err(|error| error.to_string())
    }

    fn points(&self) -> Result<Vec<Point>, String> {
        let field = |name: &String| {
            let known = || FIELDS.map(|field| field.0).join(", ");
            FIELDS
                .iter()
                .find(|field| field.0 == name)
                .ok_or_else(|| format!("{name:?} is none of the columns {}", known()))
        };
        let fields: Vec<_> = self.columns.iter().map(field).collect::<Result<_, _>>()?;
        let point = |(number, row): (usize, &Vec<f64>)| {
            let mut point = Point::default();
            (fields.iter().zip(row).filter(|(_, value)| !value.is_nan()))
                .for_each(|(field, &value)| field.2(&mut point, value));
            let is_power = |watts: &f64| watts.is_normal() && *watts > 0.0;
            if !point.component_watts.iter().flatten().all(is_power) {
                return Err(format!(
                    "row {number} has a component's power that is not positive; write nan for none"
                ));
            }
            let mismatch = || {
                format!(
                    "row {number} has {} values for {} columns",
                    row.len(),
                    fields.len()
                )
            };
            (row.len() == fields.len())
                .then_some(point)
                .ok_or_else(mismatch)
        };
        (1..).zip(&self.rows).map(point).collect()
    }
}

fn to_toml(value: &impl serde::Serialize) -> Result<String> {
    toml::to_string(value).map_err(Error::failed)
}

/// TOML has no word for what is unknown.
fn without_nulls(mut value: serde_json::Value) -> serde_json::Value {
    if let Some(fields) = value.as_object_mut() {
        (fields.values_mut()).for_each(|field| *field = without_nulls(field.take()));
        fields.retain(|_, field| !field.is_null() && *field != serde_json::json!({}));
    }
    value
}

/// The rows are written here, one to a line, which the TOML writer cannot do.
fn section(header: &str, points: &[Point], findings: &Findings) -> Result<String> {
    let fields = Vec::from_iter(
        FIELDS
            .iter()
            .filter(|field| points.iter().any(|point| field.1(point).is_some())),
    );
    let number = |value: Option<f64>| match value {
        Some(whole) if whole.fract() == 0.0 && whole < 1e15 => whole.to_string(),
        Some(other) => format!("{other:?}"),
        None => "nan".into(),
    };
    let row = |point| {
        format!(
            "  [{}],\n",
            Vec::from_iter(fields.iter().map(|field| number(field.1(point)))).join(", ")
        )
    };
    let columns = Vec::from_iter(fields.iter().map(|field| field.0));
    let (mut subject, mut knobs) = (String::new(), toml::Table::new());
    for (knob, value) in findings.subject.iter() {
        let (name, text) = (knob.name(), toml::Value::from(value.to_string()));
        match name {
            "update_percent" => subject += &format!("{name} = {value}\n"),
            _ if HEADLINE_KNOBS.contains(&name) => subject += &format!("{name} = {text}\n"),
            _ => drop(knobs.insert(
                name.into(),
                toml::Value::try_from(value.to_json()).unwrap_or(text),
            )),
        }
    }
    subject.extend((!knobs.is_empty()).then(|| format!("knobs = {}\n", toml::Value::from(knobs))));
    let mut fitted =
        toml::Table::try_from(without_nulls(serde_json::json!(findings))).map_err(Error::failed)?;
    fitted.remove("rows");
    let name = header.trim_matches(['[', ']']);
    let rows = String::from_iter(points.iter().map(row));
    // Inline, since a header of its own would take a nested table out of this section.
    let fitted = String::from_iter(
        fitted
            .iter()
            .map(|(key, value)| format!("{key} = {value}\n")),
    );
    Ok(format!(
        "\n{header}\n{subject}columns = {columns:?}\nrows = [\n{rows}]\n\n[{name}.fitted]\n{fitted}"
    ))
}

impl Profile {
    /// The text, and what each fit found.
    pub(crate) fn to_toml(&self) -> Result<(String, Vec<Findings>)> {
        #[derive(serde::Serialize)]
        struct Head<'a> {
            format_version: u32,
            name: &'a str,
            origin: &'a Origin,
        }
        let power_header = match self.power.len() {
            1 => "[power]",
            _ => "[[power_by_setting]]",
        };
        let power =
            (self.power.iter()).map(|model| (power_header, &model.points, model.findings()));
        let throughput = (self.throughput.iter())
            .map(|model| ("[[throughput]]", &model.points, model.findings()));
        let (mut sections, mut all) = (String::new(), Vec::new());
        let mut is_first_format = self.power.len() < 2 && self.origin.pw_per_cycle.is_none();
        for (header, points, findings) in power.chain(throughput) {
            is_first_format &= findings.subject.without(&HEADLINE_KNOBS) == Setting::default();
            is_first_format &= (FIELDS[FIRST_FIELDS..].iter())
                .all(|field| points.iter().all(|point| field.1(point).is_none()));
            sections += &section(header, points, &findings)?;
            all.push(findings);
        }
        let head = Head {
            format_version: if is_first_format { 1 } else { FORMAT_VERSION },
            name: &self.name,
            origin: &self.origin,
        };
        Ok((PREAMBLE.to_owned() + &to_toml(&head)? + &sections, all))
    }

    pub(crate) fn read(path: &Path) -> Result<Self> {
        let remedy = "if it is not a profile, make one with `perjoule fit` or `calibrate`";
        let stored: Stored = read_toml(path, FORMAT_VERSION, remedy)?;
        if (stored.origin.pw_per_cycle).is_some_and(|rate| !(rate.is_normal() && rate > 0.0)) {
            return Err(Error::in_file(
                path,
                "its pw_per_cycle must be a positive number",
            ));
        }
        let in_section =
            |name| move |cause: String| Error::in_file(path, format!("in [{name}], {cause}"));
        let power = stored.power.iter().chain(&stored.power_by_setting);
        let power =
            power.map(|section| section.fit(PowerProfile::fit).map_err(in_section("power")));
        let throughput = (stored.throughput.iter()).map(|section| {
            section
                .fit(ThroughputProfile::fit)
                .map_err(in_section("throughput"))
        });
        let mut throughput: Vec<_> = throughput.collect::<Result<_>>()?;
        super::retry::share_latencies(&mut throughput)
            .map_err(|error| Error::in_file(path, error))?;
        Ok(Self {
            power: power.collect::<Result<_>>()?,
            throughput,
            name: stored.name,
            origin: stored.origin,
        })
    }
}

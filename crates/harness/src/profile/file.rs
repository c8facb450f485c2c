//! A profile as TOML. It keeps the measurements, from which the models are fitted again
//! when it is read. What the fit found is there for people and other programs.

use super::{Findings, Origin, Point, PowerProfile, Profile, Subject, ThroughputProfile};
use crate::error::{Error, Result};
use crate::toml_text::read_versioned;
use serde::Deserialize;
use std::path::Path;

const FORMAT_VERSION: u32 = 1;
const PREAMBLE: &str = "\
# A perjoule profile. Predictions are computed from the `rows`. The `fitted` tables show
# what the fit found; editing them changes nothing.
";

/// A column's name, and how to get and set it.
type Field = (&'static str, fn(&Point) -> Option<f64>, fn(&mut Point, f64));

const FIELDS: [Field; 6] = [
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
    throughput: Vec<Section>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Section {
    structure: Option<String>,
    mode: Option<String>,
    update_percent: Option<u8>,
    columns: Vec<String>,
    /// `nan` marks a value that a row lacks.
    rows: Vec<Vec<f64>>,
    #[serde(rename = "fitted")]
    _fitted: Option<toml::Table>,
}

impl Section {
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

/// The rows are written here, one to a line, which the TOML writer cannot do.
fn section(header: &str, name: &str, points: &[Point], findings: &Findings) -> Result<String> {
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
    let (subject, columns) = (
        to_toml(&findings.subject)?,
        Vec::from_iter(fields.iter().map(|field| field.0)),
    );
    let mut fitted = toml::Table::try_from(findings).map_err(Error::failed)?;
    fitted.retain(|key, _| !["structure", "mode", "update_percent", "rows"].contains(&key));
    let (rows, fitted) = (String::from_iter(points.iter().map(row)), to_toml(&fitted)?);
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
        let head = Head {
            format_version: FORMAT_VERSION,
            name: &self.name,
            origin: &self.origin,
        };
        let (mut text, mut all) = (PREAMBLE.to_owned() + &to_toml(&head)?, Vec::new());
        let power = self
            .power
            .iter()
            .map(|power| ("[power]", "power", &power.points, power.findings()));
        let throughput = self.throughput.iter().map(|model| {
            (
                "[[throughput]]",
                "throughput",
                &model.points,
                model.findings(),
            )
        });
        for (header, name, points, findings) in power.chain(throughput) {
            text += &section(header, name, points, &findings)?;
            all.push(findings);
        }
        Ok((text, all))
    }

    pub(crate) fn read(path: &Path) -> Result<Self> {
        let remedy = "if it is not a profile, make one with `perjoule fit` or `calibrate`";
        let Stored {
            name,
            origin,
            power,
            throughput,
            ..
        } = read_versioned(path, FORMAT_VERSION, remedy)?;
        let power = power
            .map(|section| PowerProfile::fit(section.points()?).map_err(|error| error.to_string()));
        let throughput = throughput.into_iter().map(|section| {
            let points = section.points()?;
            let Section {
                structure,
                mode,
                update_percent,
                ..
            } = section;
            ThroughputProfile::fit(
                Subject {
                    structure,
                    mode,
                    update_percent,
                },
                points,
            )
            .map_err(|error| error.to_string())
        });
        let in_section =
            |name| move |cause: String| Error::in_file(path, format!("in [{name}], {cause}"));
        Ok(Self {
            name,
            origin,
            power: power.transpose().map_err(in_section("power"))?,
            throughput: throughput
                .collect::<Result<_, _>>()
                .map_err(in_section("throughput"))?,
        })
    }
}

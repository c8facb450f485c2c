//! Fitted models as TOML files.

use crate::error::{Error, Result};
use crate::files::read_text;
use perjoule_model::power::{PowerFit, PowerModel};
use perjoule_model::{Coverage, Gigahertz, Setting, Watts};
use serde::{Deserialize, Serialize};
use std::path::Path;

const FORMAT_VERSION: u32 = 1;
const PREAMBLE: &str = "\
# A perjoule power profile. With f in GHz:
# watts = static_w + sockets * (socket_w_per_ghz * f + socket_w) + threads * (a * f^alpha + b)
";

#[derive(Clone, Debug)]
pub(crate) struct PowerProfile {
    pub(crate) name: String,
    pub(crate) fit: PowerFit,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Stored {
    format_version: u32,
    name: String,
    origin: Origin,
    power: Power,
}

/// Where a profile came from.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Origin {
    source: String,
    rows: usize,
    fitted_at: String,
    perjoule_version: String,
    holdout_error: Option<f64>,
    warnings: Vec<String>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Power {
    static_w: f64,
    socket_w_per_ghz: f64,
    socket_w: f64,
    a: f64,
    alpha: f64,
    b: f64,
    spread: f64,
    threads: [u32; 2],
    sockets: [u32; 2],
    freq_ghz: [f64; 2],
}

impl PowerProfile {
    pub(crate) fn to_toml(&self, source: &Path, rows: usize) -> Result<String> {
        let PowerFit {
            model, coverage, ..
        } = &self.fit;
        let ends = [coverage.least, coverage.greatest];
        let stored = Stored {
            format_version: FORMAT_VERSION,
            name: self.name.clone(),
            origin: Origin {
                source: source
                    .file_name()
                    .unwrap_or_default()
                    .to_string_lossy()
                    .into(),
                rows,
                fitted_at: crate::results::now(),
                perjoule_version: env!("CARGO_PKG_VERSION").into(),
                holdout_error: self.fit.holdout_error,
                warnings: self.fit.warnings.iter().map(ToString::to_string).collect(),
            },
            power: Power {
                static_w: model.static_power.0,
                socket_w_per_ghz: model.socket_slope,
                socket_w: model.socket_constant,
                a: model.thread_scale,
                alpha: model.exponent,
                b: model.thread_constant,
                spread: self.fit.spread,
                threads: ends.map(|end| end.threads),
                sockets: ends.map(|end| end.sockets),
                freq_ghz: ends.map(|end| end.frequency.0),
            },
        };
        Ok(format!(
            "{PREAMBLE}{}",
            toml::to_string(&stored).map_err(Error::failed)?
        ))
    }

    pub(crate) fn read(path: &Path) -> Result<Self> {
        let text = read_text(path)?;
        let malformed = |error| {
            Error::in_file(
                path,
                format!("it is not a profile from `perjoule fit`: {error}"),
            )
        };
        let Stored { name, power, .. } = toml::from_str(&text).map_err(malformed)?;
        let model = PowerModel::new(Watts(power.static_w))
            .with_active(power.socket_w_per_ghz, power.socket_w)
            .with_dynamic(power.a, power.alpha, power.b);
        let end = |i: usize| {
            Setting::new(
                power.threads[i],
                power.sockets[i],
                Gigahertz(power.freq_ghz[i]),
            )
        };
        let coverage = Coverage::of([end(0), end(1)]).expect("there are two settings");
        let fit = PowerFit::from_parts(model, coverage, power.spread);
        Ok(Self { name, fit })
    }
}

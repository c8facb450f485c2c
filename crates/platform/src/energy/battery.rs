//! What a laptop draws from its batteries. While a charger feeds it, they say nothing of that.

use super::channel::{Channel, Channels, Count, Domain, Miss};
use super::{Joules, Properties, power};
use crate::root::{entries, read_number, read_text};
use crate::{Error, Root};
use std::path::{Path, PathBuf};
use std::time::Duration;

/// The kernel keeps a battery's answers for this long.
const UPDATE_PERIOD: Duration = Duration::from_secs(1);
const JOULES_PER_MICROWATT_HOUR: f64 = 0.0036;

#[derive(Clone)]
struct Supplies {
    batteries: Vec<PathBuf>,
    chargers: Vec<PathBuf>,
}

pub(super) fn channels(root: &Root) -> Result<Channels, Error> {
    let supplies = Supplies::find(&root.join("sys/class/power_supply"))?;
    let discharging = supplies.discharging()?;
    let label = discharging[0].display().to_string();
    let properties = Properties {
        resolution: Joules(JOULES_PER_MICROWATT_HOUR),
        update_period: UPDATE_PERIOD,
        plausible_watts: 0.5..=500.0,
    };
    let tells_power = |battery: &&Path| watts(battery).is_some_and(|watts| watts > 0.0);
    let channel = if discharging.iter().any(tells_power) {
        power::integrated((Domain::Node, 0), label, properties, move || {
            let discharging = supplies.discharging().map_err(Miss::Lost)?;
            let each = discharging.into_iter().map(|battery| {
                watts(battery).ok_or_else(|| Miss::Unread(silent(battery, "power")))
            });
            each.sum()
        })
    } else {
        drained(supplies, label, properties)?
    };
    Ok(Channels {
        channels: vec![channel],
        notes: Vec::new(),
    })
}

impl Supplies {
    fn find(class: &Path) -> Result<Self, Error> {
        let (mut batteries, mut chargers) = (Vec::new(), Vec::new());
        for (name, supply) in entries(class, "") {
            let text = |file| read_text(&supply.join(file)).ok();
            match text("type").as_deref() {
                // A mouse's or a headset's, or a port that feeds one.
                _ if text("scope").as_deref() == Some("Device") => {}
                _ if text("present").as_deref() == Some("0") => {}
                Some("Battery") => batteries.push(supply),
                None if name.starts_with("BAT") => batteries.push(supply),
                _ => chargers.push(supply),
            }
        }
        match batteries.is_empty() {
            true => Err(Error::new(
                format!("{} has no battery that runs this machine", class.display()),
                "only a laptop has one",
            )),
            false => Ok(Self {
                batteries,
                chargers,
            }),
        }
    }

    /// The batteries that alone feed the machine; at least one.
    fn discharging(&self) -> Result<Vec<&Path>, Error> {
        let refusal = |supply: &Path, state: &str| {
            let cause = format!("{} is {}", supply.display(), state.to_lowercase());
            Error::new(
                cause,
                "unplug the charger: a battery tells what the machine draws only while it runs on it",
            )
        };
        let mut discharging = Vec::new();
        let mut idle = String::new();
        for battery in &self.batteries {
            match read_text(&battery.join("status")).unwrap_or("unreadable".into()) {
                status if status == "Discharging" => discharging.push(battery.as_path()),
                status if status == "Charging" => return Err(refusal(battery, &status)),
                status => idle = status,
            }
        }
        // Under load, a battery discharges beside a weak charger.
        let is_online = |charger: &&PathBuf| number(charger, "online").is_some_and(|on| on > 0.0);
        match (self.chargers.iter().find(is_online), self.batteries.last()) {
            (Some(charger), _) => Err(refusal(charger, "plugged in")),
            (_, Some(battery)) if discharging.is_empty() => {
                Err(refusal(battery, &format!("not discharging, but {idle:?}")))
            }
            _ => Ok(discharging),
        }
    }
}

/// Some drivers give what leaves a battery a minus sign.
fn number(supply: &Path, file: &str) -> Option<f64> {
    let value = read_number::<i64>(&supply.join(file)).ok()?;
    Some(value.unsigned_abs() as f64)
}

fn volts(battery: &Path) -> Option<f64> {
    Some(number(battery, "voltage_now")? / 1e6)
}

fn watts(battery: &Path) -> Option<f64> {
    let microwatts = number(battery, "power_now");
    let by_current = || Some(number(battery, "current_now")? * volts(battery)?);
    let microwatts = microwatts
        .filter(|&power| power > 0.0)
        .or_else(by_current)
        .or(microwatts);
    Some(microwatts? / 1e6)
}

fn silent(battery: &Path, what: &str) -> Error {
    let cause = format!("{} does not tell its {what}", battery.display());
    Error::new(cause, "use another meter")
}

/// What a battery holds, and the joules that one unit of that is worth now.
fn level(battery: &Path) -> Result<(f64, f64), Error> {
    let energy = number(battery, "energy_now").map(|level| (level, 1.0));
    let level = energy.or_else(|| number(battery, "charge_now").zip(volts(battery)));
    let (level, worth) = level.ok_or_else(|| silent(battery, "power, energy or charge"))?;
    Ok((level, worth * JOULES_PER_MICROWATT_HOUR))
}

/// For batteries that tell only what they hold, often in coarse steps.
fn drained(
    supplies: Supplies,
    label: String,
    mut properties: Properties,
) -> Result<Channel, Error> {
    let levels = |supplies: &Supplies| -> Result<Vec<_>, Error> {
        supplies.batteries.iter().map(|path| level(path)).collect()
    };
    let mut before = levels(&supplies)?;
    // The step is not published, but the levels of nearly all are whole mWh or mAh.
    let (level, worth) = before[0];
    properties.resolution = Joules(if level % 1000.0 == 0.0 {
        1000.0 * worth
    } else {
        worth
    });
    let (joules_per_count, mut joules) = (properties.resolution.0, 0.0);
    let read = move || {
        let now = levels(&supplies)?;
        let drains = (before.iter().zip(&now)).map(|(was, is)| (was.0 - is.0) * is.1);
        let drain: f64 = drains.sum();
        before = now;
        supplies.discharging().map_err(Miss::Lost)?;
        if drain < 0.0 {
            return Err(Miss::Lost(Error::new(
                "the battery's level rose",
                "measure again",
            )));
        }
        joules += drain;
        Ok(Count::from((joules / joules_per_count).round() as u64))
    };
    Ok(Channel {
        domain: Domain::Node,
        socket: 0,
        label,
        properties,
        lap: None,
        read: Box::new(read),
    })
}

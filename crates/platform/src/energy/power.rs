//! Making a counter of a sensor that tells only power.

use super::channel::{Channel, Count, Domain, Miss};
use super::{Joules, Properties};
use crate::Error;
use std::time::{Duration, Instant};

const JOULES_PER_COUNT: f64 = 1e-6;
/// After a gap this long, and of three updates, it is unknown what was drawn meanwhile.
const LONGEST_GAP: Duration = Duration::from_secs(2);

/// A channel that adds up the readings of `watts`. A reading stands for the time since the
/// one before, because sensors average over the past.
pub(super) fn integrated(
    (domain, socket): (Domain, usize),
    label: String,
    properties: Properties,
    mut watts: impl FnMut() -> Result<f64, Miss> + Send + 'static,
) -> Channel {
    let (plausible, name) = (properties.plausible_watts.clone(), label.clone());
    let longest_gap = LONGEST_GAP.max(properties.update_period.saturating_mul(3));
    let (mut joules, mut last) = (0.0, None);
    let read = move || {
        let watts = watts().inspect_err(|miss| {
            last.take_if(|_| matches!(miss, Miss::Lost(_)));
        })?;
        let now = Instant::now();
        let gap = last.replace(now).map_or(Duration::ZERO, |then| now - then);
        if !plausible.contains(&watts) {
            let cause = format!("{name} says {watts} W, which cannot be true");
            return Err(Miss::Lost(Error::new(cause, "use another meter")));
        }
        if gap > longest_gap {
            let cause = format!("{name} went unread for {:.1} s", gap.as_secs_f64());
            return Err(Miss::Lost(Error::new(cause, "measure again")));
        }
        joules += watts * gap.as_secs_f64();
        Ok(Count {
            watts: Some(watts),
            ..Count::from((joules / JOULES_PER_COUNT) as u64)
        })
    };
    Channel {
        domain,
        socket,
        label,
        properties: Properties {
            resolution: Joules(JOULES_PER_COUNT),
            ..properties
        },
        lap: None,
        read: Box::new(read),
    }
}

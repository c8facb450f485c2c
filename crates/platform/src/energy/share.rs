//! One counter's share of a window, and whether it can be believed.

use super::Domain;
use super::accumulator::Progress;
use super::properties::SHORTEST_OF_ALL;
use super::window::ChannelState;
use std::time::Duration;

/// A stall of this share of a window gets a warning, and one of the second no figure.
const STALLED_SHARES: [f64; 2] = [0.05, 0.5];
/// A counter that has moved less often may be slow, and not stalled.
const MOVES_THAT_SHOW_A_PACE: u64 = 3;

/// One counter over a window.
#[derive(Clone, Debug)]
pub(super) struct Share {
    pub(super) domain: Domain,
    pub(super) socket: usize,
    pub(super) joules: Result<f64, String>,
    /// Why `joules` may be off.
    pub(super) doubt: Option<String>,
    /// That its sensor seems stuck.
    pub(super) suspicion: Option<String>,
    /// False for a counter that has never moved, as some absent domains show.
    pub(super) exists: bool,
}

impl Share {
    pub(super) fn between(before: &ChannelState, now: &ChannelState, duration: Duration) -> Self {
        let judged = counted(before, now).and_then(|counted| judge(now, counted, duration));
        let has_moved = |progress: &Progress| progress.counts > 0 || progress.breaks > 0;
        Self {
            domain: now.domain,
            socket: now.socket,
            doubt: judged.as_ref().ok().and_then(|(_, doubt)| doubt.clone()),
            suspicion: suspicion(before, now, duration).filter(|_| judged.is_ok()),
            joules: judged.map(|(joules, _)| joules),
            exists: matches!(now.domain, Domain::Package | Domain::Node)
                || now.progress.as_ref().map_or(true, has_moved),
        }
    }
}

fn suspicion(before: &ChannelState, now: &ChannelState, duration: Duration) -> Option<String> {
    let stuck = now.steadiness?.stuck_since(&before.steadiness?, duration);
    let (stuck, seconds) = (stuck.as_secs_f64(), duration.as_secs_f64());
    (now.domain.is_main() && stuck > STALLED_SHARES[0] * seconds).then(|| {
        format!(
            "{} kept one reading for {stuck:.1} of {seconds:.1} s; it may be stuck, or too coarse for this load",
            now.label
        )
    })
}

/// What was counted without a break, be it nothing.
pub(super) struct Counted {
    pub(super) joules: f64,
    /// A stall in the window loses energy. One that began before it and is made up for adds some.
    stalled: Duration,
    moves_ever: u64,
}

pub(super) fn counted(before: &ChannelState, now: &ChannelState) -> Result<Counted, String> {
    let progress = |state: &ChannelState| state.progress.clone().map_err(|error| error.to_string());
    let (from, to) = (progress(before)?, progress(now)?);
    if from.breaks != to.breaks {
        return Err(now.last_break.clone());
    }
    Ok(Counted {
        joules: to.counts.saturating_sub(from.counts) as f64 * now.properties.resolution.0,
        stalled: to.stalled.abs_diff(from.stalled),
        moves_ever: to.moves,
    })
}

fn judge(
    state: &ChannelState,
    counted: Counted,
    duration: Duration,
) -> Result<(f64, Option<String>), String> {
    let ChannelState {
        label, properties, ..
    } = state;
    let (joules, seconds) = (counted.joules, duration.as_secs_f64());
    if joules == 0.0 {
        return Err(format!("{label} did not advance"));
    }
    let period = properties.update_period;
    if period >= SHORTEST_OF_ALL && duration < period {
        let period = period.as_secs_f64();
        return Err(format!(
            "{label} is updated every {period} s, and the run was shorter"
        ));
    }
    let stalled = counted.stalled.as_secs_f64().min(seconds);
    let stall = (state.domain.is_main() && stalled > STALLED_SHARES[0] * seconds)
        .then(|| format!("{label} stood still for {stalled:.1} of {seconds:.1} s"));
    if let Some(stall) = &stall
        && stalled > STALLED_SHARES[1] * seconds
        && counted.moves_ever >= MOVES_THAT_SHOW_A_PACE
    {
        return Err(stall.clone());
    }
    let is_too_low = duration >= properties.shortest_window()
        && joules < properties.plausible_watts.start() * seconds;
    if is_too_low || joules > properties.most_joules(seconds) {
        let watts = joules / seconds;
        return Err(format!("{label} gave {watts:.3} W, which cannot be true"));
    }
    Ok((
        joules,
        stall.map(|stall| stall + ", so the energy may be wrong"),
    ))
}

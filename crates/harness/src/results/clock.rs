//! The clock that a requested frequency gave.

use perjoule_model::Gigahertz;

/// An observation this near to the request only confirms it.
const CONFIRMS: f64 = 0.01;

pub(crate) fn snapped(observed: f64, requested: f64) -> f64 {
    match (observed / requested - 1.0).abs() < CONFIRMS {
        true => requested,
        false => observed,
    }
}

/// The clock to compute one run's power from: the observed one, or else the likely one.
pub(crate) fn real_clock(requested: Option<f64>, observed: Option<f64>) -> Option<f64> {
    requested.map(|ghz| match observed {
        Some(observed) => snapped(observed, ghz),
        None => Gigahertz(ghz).likely_clock(&[]).0,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_observed_clock_counts_unless_it_confirms_the_request() {
        let at_two = |observed| real_clock(Some(2.0), observed);
        assert_eq!(
            [Some(1.5), Some(2.01), None].map(at_two),
            [1.5, 2.0, 2.0].map(Some)
        );
        assert_eq!(real_clock(None, Some(4.0)), None);
    }
}

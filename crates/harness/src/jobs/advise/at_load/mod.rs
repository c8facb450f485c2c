//! Advice for a rate and a bound on latency, from results at fixed loads. No model describes
//! those, so it never reaches beyond the rates that were run.

mod offer;

pub(crate) use offer::{Figure, Offer};

use crate::ground::{Error, Result, counted, distinct, grouped, items_a_second, quantity};
use crate::results::{Cost, Entrant, Group, Percentile, Role, frontier};
use crate::stages::running::Kind;
use offer::rate_of;
use perjoule_model::advice::{Goal, Objective};
use std::path::Path;
use tracing::warn;

/// Between rates that are further apart than this factor, a consumer may change its ways.
const WIDEST_GAP: f64 = 10.0;

/// What the user's program needs.
pub(crate) struct Demand {
    /// Items a second.
    pub(crate) rate: f64,
    pub(crate) max_latency_ns: Option<f64>,
    pub(crate) percentile: Percentile,
    /// The kinds of structure that would serve, if not all.
    pub(crate) kinds: Option<&'static [Kind]>,
    /// Picks among results with several amounts of work.
    pub(crate) work_ns: Option<f64>,
    pub(crate) goal: Goal,
}

pub(crate) struct Ranking<'a> {
    /// Best first. The first is feasible.
    pub(crate) offers: Vec<Offer<'a>>,
    pub(crate) cost: Cost,
}

impl Demand {
    /// `groups` are those of the results at `path`.
    pub(crate) fn rank<'a>(&self, groups: &'a [Group<'a>], path: &Path) -> Result<Ranking<'a>> {
        let refusal = |cause| Error::in_file(path, format!("{cause}; {}", self.remedy()));
        let rows = self.rows_among(groups).map_err(refusal)?;
        let mut offers = self.offers(&rows).map_err(refusal)?;
        let cost = Cost::among(&Vec::from_iter(
            offers.iter().map(|offer| offer.rows[0].row),
        ));
        let latency = |offer: &Offer| Some(offer.latency(self.percentile)?.value);
        let costs = |offer: &Offer| Some(offer.cost(cost)?.value);
        let objective = |offer: &Offer| match self.goal.minimize {
            Objective::Time => latency(offer),
            Objective::EnergyDelay => Some(latency(offer)? * costs(offer)?),
            _ => costs(offer),
        };
        let places = Vec::from_iter(offers.iter().map(|offer| latency(offer).zip(costs(offer))));
        for (offer, pareto) in offers.iter_mut().zip(frontier(&places)) {
            offer.pareto = pareto;
            offer.feasible = objective(offer).is_some()
                && is_within(offer.latency(self.percentile), self.max_latency_ns)
                && is_within(offer.watts(), self.goal.max_power.map(|cap| cap.0));
        }
        let key = |offer: &Offer| {
            let figure = if offer.feasible {
                objective(offer)
            } else {
                latency(offer)
            };
            figure.unwrap_or(f64::INFINITY)
        };
        offers.sort_by(|a, b| (b.feasible.cmp(&a.feasible)).then(key(a).total_cmp(&key(b))));
        match offers[0].feasible {
            true => Ok(Ranking { offers, cost }),
            false => Err(self.disappointment(&offers).unwrap_or_else(|| {
                refusal("it lacks the latency, CPU time or energy that the goal needs".into())
            })),
        }
    }

    fn remedy(&self) -> String {
        let work = self.work_ns.map(|ns| format!(" --work-ns {ns}"));
        format!(
            "measure with `perjoule bench queue --rate {}{} --max-delay-us 0,100,1000 --out DIR`",
            self.rate,
            work.unwrap_or_default()
        )
    }

    /// Those that would serve, of one question but for its rate.
    fn rows_among<'a>(&self, groups: &'a [Group<'a>]) -> Result<Vec<&'a Entrant<'a>>, String> {
        let loaded = groups
            .iter()
            .filter(|group| group.rows[0].is_at_fixed_load());
        let mut families = grouped(loaded, |group| {
            group.rows[0].setting.question().without(&["arrival_rate"])
        });
        if families.is_empty() {
            return Err("it has no rows at a fixed load".into());
        }
        // With several frequencies, work is named by its time at the highest.
        let work = |family: &Vec<&Group>| {
            let times = family[0].rows.iter().filter_map(|row| row.work_ns);
            times.reduce(f64::min).unwrap_or(0.0)
        };
        let works = distinct(&Vec::from_iter(families.iter().map(work)));
        if self.work_ns.is_some() || works.len() > 1 {
            let wanted = self.work_ns.unwrap_or(0.0);
            families.retain(|family| (work(family) - wanted).abs() < 0.5);
            if families.is_empty() {
                let works = Vec::from_iter(works.iter().map(f64::to_string)).join(", ");
                return Err(format!(
                    "it has no rows with {wanted} ns of work, but --work-ns may be {works}"
                ));
            }
        }
        if families.len() > 1 {
            let titles = Vec::from_iter(families.iter().map(|family| &*family[0].title));
            return Err(format!(
                "it has results that do not compete: {}",
                titles.join(" and ")
            ));
        }
        let serves = |row: &&Entrant| {
            let is_its_kind = |kind: &Kind| row.kind == Some(kind.to_string());
            self.kinds.is_none_or(|kinds| kinds.iter().any(is_its_kind))
        };
        let rows = Vec::from_iter(
            families[0]
                .iter()
                .flat_map(|group| &group.rows)
                .filter(serves),
        );
        match rows.is_empty() {
            true => Err("none of its structures at a fixed load does what --needs asks".into()),
            false => Ok(rows),
        }
    }

    /// Never empty.
    fn offers<'a>(&self, rows: &[&'a Entrant<'a>]) -> Result<Vec<Offer<'a>>, String> {
        let settings = grouped(rows.iter().copied(), |row| {
            row.setting.with_role(Role::Choice)
        });
        let offers = Vec::from_iter(
            settings
                .iter()
                .filter_map(|rows| Offer::at(self.rate, rows)),
        );
        let rate = items_a_second(self.rate);
        if offers.is_empty() {
            let mut rates = distinct(&Vec::from_iter(rows.iter().map(|row| rate_of(row))));
            rates.sort_by(f64::total_cmp);
            let rates = Vec::from_iter(rates.iter().map(f64::to_string)).join(", ");
            return Err(format!(
                "no setting was run at {rate}, or both below and above it: it has --rate {rates}"
            ));
        }
        if offers.len() < settings.len() {
            let count = counted(settings.len() - offers.len(), "setting");
            warn!("left out, for want of runs at {rate} or on both sides of it: {count}");
        }
        let is_wide = |[low, high]: &[f64; 2]| high / low > WIDEST_GAP;
        if let Some([low, high]) = offers.iter().map(Offer::rates).find(is_wide) {
            warn!(
                "the nearest rates, {low} and {high}, are far apart, so the figures between are a guess; {}",
                self.remedy()
            );
        }
        Ok(offers)
    }

    /// Why none is feasible. The quickest comes first. `None` if figures are missing.
    fn disappointment(&self, offers: &[Offer]) -> Option<Error> {
        let rate = items_a_second(self.rate);
        if !offers.iter().any(Offer::is_sustained) {
            return Some(Error::failed(format!(
                "no setting is known to sustain {rate}; try more threads, or less work"
            )));
        }
        let seconds = |ns: f64| quantity(ns / 1e9, "s");
        let is_quick =
            |offer: &&Offer| is_within(offer.latency(self.percentile), self.max_latency_ns);
        if let Some(bound) = self
            .max_latency_ns
            .filter(|_| !offers.iter().any(|offer| is_quick(&offer)))
        {
            return Some(Error::failed(format!(
                "at {rate}, no setting has a {} within {}; the least is {}, of {}",
                self.percentile.noun(),
                seconds(bound),
                seconds(offers[0].latency(self.percentile)?.value),
                offers[0].rows[0].label
            )));
        }
        let cap = self.goal.max_power?.0;
        let powers = (offers.iter().filter(is_quick))
            .filter_map(|offer| Some((offer.watts()?.value, offer)));
        let (watts, offer) = powers.min_by(|a, b| a.0.total_cmp(&b.0))?;
        (watts > cap).then(|| {
            Error::failed(format!(
                "at {rate}, no setting that is quick enough stays within {}; the least is {}, of {}",
                quantity(cap, "W"),
                quantity(watts, "W"),
                offer.rows[0].label
            ))
        })
    }
}

/// What is unknown meets no bound.
fn is_within(figure: Option<Figure>, bound: Option<f64>) -> bool {
    bound.is_none_or(|bound| figure.is_some_and(|figure| figure.value <= bound))
}

//! `perjoule advise --rate`

use super::SHOWN;
use crate::cli::console::Console;
use crate::ground::{Result, TableOptions, capitalised, items_a_second, optional, quantity, table};
use crate::jobs::advise::at_load::{Demand, Figure, Offer, Ranking};
use crate::jobs::report;
use crate::results::{Cost, Labeller, Percentile, groups, notices, warnings_of};
use perjoule_model::advice::Objective;
use std::path::Path;

#[derive(clap::Args)]
#[command(next_help_heading = "A fixed load, with --measured")]
pub(super) struct LoadArguments {
    /// Items that arrive a second. --measured is then what `study` or `bench queue --rate` wrote
    #[arg(long, value_name = "N", value_parser = crate::cli::positive,
        conflicts_with_all = ["candidates", "max_slowdown", "min_ops_per_s", "consumer_work_ns", "mode", "update", "verify"])]
    pub(super) rate: Option<f64>,
    /// A bound on the time until a consumer has an item
    #[arg(long, value_name = "US", value_parser = crate::cli::positive, requires = "rate", conflicts_with = "candidates")]
    pub(super) max_latency_us: Option<f64>,
    /// The percentage of items that must meet it: 50 or 99
    #[arg(long, value_name = "P", value_parser = percentile, default_value = "99", requires = "rate", conflicts_with = "candidates")]
    pub(super) percentile: Percentile,
}

fn percentile(text: &str) -> Result<Percentile, &'static str> {
    match text {
        "50" => Ok(Percentile::Median),
        "99" => Ok(Percentile::Tail),
        _ => Err("results have only the percentiles 50 and 99"),
    }
}

pub(super) fn run(
    path: &Path,
    options: &TableOptions,
    demand: &Demand,
    console: &Console,
) -> Result<()> {
    let results = report::read(&[path], options)?;
    let all = groups(&results.rows);
    let ranking = demand.rank(&all, path)?;
    // The advice is only as good as the rows that it rests on. The table says which fell behind.
    let sustained = ranking.offers.iter().filter(|offer| offer.is_sustained());
    let used = sustained.flat_map(|offer| &offer.rows[usize::from(offer.is_measured())..]);
    let used = Vec::from_iter(used.map(|row| row.row.clone()));
    (warnings_of(&groups(&used)).iter().take(SHOWN))
        .for_each(|warning| tracing::warn!("{warning}"));
    (notices(&used).iter()).try_for_each(|(_, notice)| console.say(notice))?;
    let rows = (1..)
        .zip(&ranking.offers)
        .map(|(rank, offer)| offer.to_json(rank, ranking.cost));
    console.rows(&Vec::from_iter(rows), || to_text(&ranking, demand))
}

fn notes(offer: &Offer, rank: usize, ranking: &Ranking, demand: &Demand) -> String {
    let latency = offer.latency(demand.percentile);
    let ends = |figure: Option<Figure>| figure?.interval;
    let is_late = |ns: Option<f64>| demand.max_latency_ns.is_some_and(|bound| ns > Some(bound));
    let objective = |offer: &Offer| match demand.goal.minimize {
        Objective::Energy => ends(offer.cost(ranking.cost)),
        Objective::Time => ends(offer.latency(demand.percentile)),
        _ => None,
    };
    let overlaps = (objective(offer).zip(objective(&ranking.offers[0])))
        .is_some_and(|(own, first)| own.0 <= first.1);
    let notes = [
        (!offer.is_sustained(), "fell behind"),
        (offer.is_sustained() && !offer.feasible, "misses a limit"),
        (
            offer.feasible && is_late(ends(latency).map(|ends| ends.1)),
            "may miss the bound",
        ),
        (
            offer.feasible && rank > 1 && overlaps,
            "within noise of the first",
        ),
        (offer.pareto, "Pareto"),
        (offer.is_sustained() && !offer.is_measured(), "interpolated"),
    ];
    Vec::from_iter(notes.iter().filter(|note| note.0).map(|note| note.1)).join(", ")
}

fn to_text(ranking: &Ranking, demand: &Demand) -> String {
    let Ranking { offers, cost } = ranking;
    let labeller = Labeller::among(&Vec::from_iter(offers.iter().map(Offer::choices)));
    let cells = |(rank, offer): (usize, &Offer)| {
        let shown = |figure: Option<Figure>, scale: f64, unit| {
            optional(figure.map(|figure| figure.value * scale), unit)
        };
        let figures = vec![
            shown(offer.latency(Percentile::Median), 1e-9, "s"),
            shown(offer.latency(Percentile::Tail), 1e-9, "s"),
            shown(offer.cost(Cost::CpuTime), 1.0, "s"),
            shown(offer.watts(), 1.0, "W"),
            shown(offer.cost(Cost::Energy), 1.0, "J"),
            (offer.rows[0].energy_source).map_or(String::new(), |source| source.to_string()),
            notes(offer, rank, ranking, demand),
        ];
        [
            vec![rank.to_string()],
            labeller.cells(&offer.choices(), ""),
            figures,
        ]
        .concat()
    };
    let mut header = [vec!["Rank".into()], labeller.header()].concat();
    header.extend(
        [
            "Median latency",
            "99 %",
            "CPU time/op",
            "Power",
            "Energy/op",
            "Energy is",
            "Notes",
        ]
        .map(Into::into),
    );
    let latency = demand.percentile.noun();
    let order = match demand.goal.minimize {
        Objective::Time => latency.into(),
        Objective::EnergyDelay => format!("{} × {latency}", cost.noun()),
        _ => cost.noun().to_owned(),
    };
    let bound = (demand.max_latency_ns)
        .map(|ns| format!(", for a {latency} within {}", quantity(ns / 1e9, "s")));
    let work = (offers[0].rows[0].work_ns)
        .filter(|&ns| ns > 0.0)
        .map(|ns| format!(" with {ns} ns of work"));
    let rest = (offers.len() > SHOWN).then(|| {
        format!(
            "\n--json gives all {} settings, with intervals.",
            offers.len()
        )
    });
    format!(
        "\n{} at {}{}, least first{}\n{}{}",
        capitalised(&order),
        items_a_second(demand.rate),
        work.unwrap_or_default(),
        bound.unwrap_or_default(),
        table(
            &header,
            &Vec::from_iter((1..).zip(offers).take(SHOWN).map(cells))
        ),
        rest.unwrap_or_default()
    )
}

//! Measured power by component and by cause, of microbenchmarks and queues.

use super::chart::{Axis, Chart, Figure, Point, Scale, Series};
use super::html::{list, markup, text};
use crate::ground::{UNAVAILABLE, counted, distinct, grouped, quantity, significant};
use crate::results::{COMPONENTS, Knob, Labeller, PowerPart, Setting};
use perjoule_model::power::PowerModel;
use perjoule_model::queue::Reach;

const INTRODUCTION: &str = "Static power is drawn whatever runs, active power by each busy socket, and dynamic power by \
    threads or by accesses to memory. A component without a counter is absent.";
const CAUSES: [&str; 3] = ["Static", "Active", "Dynamic"];

/// Static, active and dynamic watts.
type Causes = [Option<f64>; 3];

pub(super) struct Chapter<'a> {
    parts: &'a [PowerPart],
    labeller: Labeller,
    /// The knobs that all parts have in common, which are told once.
    shared: Setting,
}

/// A table that scrolls sideways by itself, under a title that folds it. `tag` opens the whole.
fn titled(tag: &str, title: &str, head: &str, lines: &[Vec<String>]) -> String {
    let line = |cells: &Vec<String>| {
        markup(
            "tr",
            &String::from_iter(cells.iter().map(|cell| text("td", cell))),
        )
    };
    let table = markup(
        "table",
        &(head.to_owned() + &String::from_iter(lines.iter().map(line))),
    );
    match lines.is_empty() {
        true => String::new(),
        false => markup(tag, &(text("summary", title) + &table)),
    }
}

fn head(titles: &[&str]) -> String {
    markup(
        "tr",
        &String::from_iter(titles.iter().map(|title| text("th", title))),
    )
}

fn heading_of(component: &str) -> String {
    match component {
        "cpu" => "CPU".into(),
        other => crate::ground::capitalised(other),
    }
}

impl<'a> Chapter<'a> {
    pub(super) fn of(parts: &'a [PowerPart]) -> Self {
        let subjects = Vec::from_iter(parts.iter().map(|part| part.subject.clone()));
        let is_shared = |knob: &Knob| {
            let value = |at: usize| subjects[at].get(knob.name());
            knob.name() != "structure" && (0..subjects.len()).all(|at| value(at) == value(0))
        };
        let shared = subjects.first().map(|first| first.only(is_shared));
        Self {
            parts,
            labeller: Labeller::among(&subjects),
            shared: shared.unwrap_or_default(),
        }
    }

    fn name(&self, part: &PowerPart) -> String {
        let own = (part.subject).only(|knob| self.shared.get(knob.name()).is_none());
        self.labeller.label(&own)
    }

    /// A table with a line for each part that has `cells`, less the columns that none has a figure for.
    fn by_part(
        &self,
        title: &str,
        columns: &[&str],
        cells: fn(&PowerPart) -> Option<Vec<String>>,
    ) -> String {
        let line = |part: &PowerPart| {
            Some(
                [
                    vec![self.name(part), heading_of(part.component)],
                    cells(part)?,
                ]
                .concat(),
            )
        };
        let mut lines = Vec::from_iter(self.parts.iter().filter_map(line));
        let mut titles = [&["Workload", "Component"], columns].concat();
        for at in (0..titles.len()).rev() {
            if lines.iter().all(|line| line[at] == UNAVAILABLE) {
                titles.remove(at);
                lines.iter_mut().for_each(|line| drop(line.remove(at)));
            }
        }
        titled("details open", title, &head(&titles), &lines)
    }

    pub(super) fn html(&self) -> String {
        let remark = |applies: fn(&PowerPart) -> bool, remark| match self.parts.iter().any(applies)
        {
            true => remark,
            false => "",
        };
        let shared = Some(self.labeller.label(&self.shared)).filter(|label| !label.is_empty());
        let shared = shared.map_or(String::new(), |label| format!(" All ran alike: {label}."));
        let biggest = format!(
            "Watts at the biggest setting, by least squares{}{}",
            remark(|part| part.queue.is_some(), "; a queue's with no work"),
            remark(
                |part| part.traffic.is_some(),
                "; a traversal's at its highest rate"
            ),
        );
        let of_thread = format!(
            "A thread's dynamic power, A · f^α + B with f in GHz{}",
            remark(
                |part| part.published().is_some(),
                "; the published one is of the CPU alone, on another machine"
            ),
        );
        [
            text("p", &format!("{INTRODUCTION}{shared}")),
            list("ul class=\"warnings\"", PowerPart::warnings_of(self.parts, &self.labeller)),
            self.nine("details open class=\"nine\"", &biggest, by_least_squares),
            self.nine("details class=\"nine\"", "The same by differences between runs", by_differences),
            self.by_part(&of_thread, &["A, α, B", "α may be", "By differences", "Published"], coefficients),
            self.by_part("Power by access rate", &["Static", "Energy per byte", "Bytes"], by_access),
            self.by_part(
                "What a queue's thread adds in the retry loop (ρ) and in its work (ρ′), with 90 % intervals",
                &["ρ on a socket", "ρ across sockets", "ρ′"],
                by_activity,
            ),
        ]
        .concat()
    }

    /// The report's table of nine, and the total: a line for each workload.
    fn nine(&self, tag: &str, title: &str, causes: fn(&PowerPart) -> Causes) -> String {
        let mut components = Vec::from(COMPONENTS.map(|component| component.0));
        components.retain(|name| self.parts.iter().any(|part| part.component == *name));
        let line = |parts: Vec<&PowerPart>| {
            let of = |name: &&str| {
                parts
                    .iter()
                    .find(|part| part.component == *name)
                    .map_or([None; 3], |part| causes(part))
            };
            let figures = Vec::from_iter(components.iter().flat_map(of));
            figures.iter().flatten().next()?;
            let at = parts[0].biggest;
            let mut setting = format!(
                "{}, {}",
                counted(at.threads as usize, "thread"),
                counted(at.sockets as usize, "socket")
            );
            setting.extend(
                (parts[0].has_frequency).then(|| format!(", {} GHz", significant(at.frequency.0))),
            );
            // Adding 0 turns a negative zero into a plain one.
            let cell = |watts: Option<f64>| {
                watts.map_or(UNAVAILABLE.into(), |watts| {
                    format!("{:.2}", (watts * 100.0).round() / 100.0 + 0.0)
                })
            };
            Some(Vec::from_iter(
                [self.name(parts[0]), setting]
                    .into_iter()
                    .chain(figures.into_iter().map(cell)),
            ))
        };
        let above = components
            .iter()
            .map(|name| text("th colspan=\"3\"", &heading_of(name)));
        let above = markup(
            "tr",
            &(text("th colspan=\"2\"", "") + &String::from_iter(above)),
        );
        let below = head(&[&["Workload", "At"], &CAUSES.repeat(components.len())[..]].concat());
        let lines = grouped(self.parts, |part| &part.subject)
            .into_iter()
            .filter_map(line);
        titled(tag, title, &(above + &below), &Vec::from_iter(lines))
    }

    pub(super) fn figures(&self) -> Vec<Figure> {
        let chart =
            |component: &str, caption: &str, x: Axis, of: fn(&PowerPart) -> Option<Curve>| {
                let series = |part: &PowerPart| {
                    let (points, line) = of(part)?;
                    let points = points
                        .into_iter()
                        .map(|(x, y)| Point {
                            x,
                            y,
                            interval: None,
                        })
                        .collect();
                    let name = self.name(part);
                    Some(Series { name, points, line })
                };
                let own = self.parts.iter().filter(|part| part.component == component);
                let series = Vec::from_iter(own.filter_map(series));
                let (y, guide) = (Axis::new("Power", "W", Scale::FromZero), None);
                let caption = caption.replace("{}", &component.replace("cpu", "CPU"));
                (!series.is_empty()).then(|| {
                    Figure::lines(
                        caption,
                        Chart {
                            x,
                            y,
                            series,
                            guide,
                        },
                    )
                })?
            };
        let all = |&(name, _): &(&str, &str)| {
            let axis = |name, unit| Axis::new(name, unit, Scale::FromZero);
            [
                chart(
                    name,
                    "Dynamic power of a thread ({}): points by differences, lines by least squares",
                    axis("Frequency (GHz)", ""),
                    dynamic,
                ),
                chart(
                    name,
                    "Power by access rate ({}), without active power",
                    axis("Traffic", "B/s"),
                    by_rate,
                ),
                chart(
                    name,
                    "Power by time in the retry loop ({}), at the biggest setting",
                    axis("Time in the retry loop (%)", ""),
                    by_retry_fraction,
                ),
            ]
        };
        let mut by_component = COMPONENTS.each_ref().map(all);
        let of_kind = |kind: usize| by_component.each_mut().map(|own| own[kind].take());
        (0..3).flat_map(of_kind).flatten().collect()
    }
}

/// Points, and a line.
type Curve = (Vec<(f64, f64)>, Vec<(f64, f64)>);

fn dynamic(part: &PowerPart) -> Option<Curve> {
    const STEPS: u8 = 16;
    let model = part
        .formula
        .filter(|estimate| estimate.exponents.is_some())?
        .model;
    let steps = part
        .differences
        .iter()
        .map(|step| (step.frequency.0, step.per_thread.0));
    let clocks = distinct(&Vec::from_iter(steps.clone().map(|step| step.0)));
    let (low, high) = (*clocks.first()?, *clocks.last()?);
    let on_line = |step: u8| {
        let ghz = low + (high - low) * f64::from(step) / f64::from(STEPS);
        (ghz, model.dynamic(ghz.into()).0)
    };
    let points = steps.filter(|step| step.1 > 0.0).collect();
    (low < high).then(|| (points, (0..=STEPS).map(on_line).collect()))
}

fn by_rate(part: &PowerPart) -> Option<Curve> {
    let traffic = part.traffic.as_ref()?;
    let line = [0.0, traffic.highest_rate()].map(|rate| (rate, traffic.model.power(rate).0));
    Some((traffic.points.clone(), line.into()))
}

fn by_retry_fraction(part: &PowerPart) -> Option<Curve> {
    let (fit, runs) = part.queue.as_ref()?;
    let own = runs.iter().filter(|run| run.0 == part.biggest);
    let line = [0.0, 1.0].map(|r| (100.0 * r, fit.predict(part.biggest, r).value.0));
    Some((
        own.map(|run| (100.0 * run.1, run.2.0)).collect(),
        line.into(),
    ))
}

/// The dynamic power that the formula leaves to ρ, when threads do no work.
fn retrying(part: &PowerPart) -> f64 {
    (part.queue.as_ref()).map_or(0.0, |(fit, _)| {
        fit.formula().by_activity(part.biggest, 1.0).0
    })
}

fn by_least_squares(part: &PowerPart) -> Causes {
    if let Some(traffic) = &part.traffic {
        let causes = (traffic.model).breakdown(part.biggest, traffic.highest_rate());
        return [causes.static_power, causes.active, causes.dynamic].map(|watts| Some(watts.0));
    }
    part.formula.map_or([None; 3], |estimate| {
        let causes = estimate.model.breakdown(part.biggest);
        [
            causes.static_power.0,
            causes.active.0,
            causes.dynamic.0 + retrying(part) + part.traffic_watts,
        ]
        .map(Some)
    })
}

fn by_differences(part: &PowerPart) -> Causes {
    let at = part.biggest;
    let step = (part.differences.iter()).find(|step| step.frequency == at.frequency);
    [
        step.map(|step| step.static_power.0),
        step.and_then(|step| Some(step.per_socket?.0 * f64::from(at.sockets))),
        step.map(|step| {
            step.per_thread.0 * f64::from(at.threads) + retrying(part) + part.traffic_watts
        }),
    ]
}

fn coefficients(part: &PowerPart) -> Option<Vec<String>> {
    let three = |model: Option<PowerModel>| {
        let figures = model.map(|model| {
            [model.thread_scale, model.exponent, model.thread_constant].map(significant)
        });
        figures.map_or(UNAVAILABLE.into(), |figures| figures.join(", "))
    };
    let range = part.formula.and_then(|estimate| estimate.exponents);
    let fitted = range.and(part.formula).map(|estimate| estimate.model);
    fitted.or(part.published())?;
    Some(vec![
        three(fitted),
        range.map_or(UNAVAILABLE.into(), |(low, high)| {
            format!("{low:.2}–{high:.2}")
        }),
        three(fitted.and(part.dynamic_by_differences())),
        three(part.published()),
    ])
}

fn by_access(part: &PowerPart) -> Option<Vec<String>> {
    let traffic = part.traffic.as_ref()?;
    Some(vec![
        quantity(traffic.model.static_power.0, "W"),
        quantity(traffic.model.joules_per_byte, "J"),
        if traffic.is_measured {
            "measured"
        } else {
            "64 a read"
        }
        .into(),
    ])
}

fn by_activity(part: &PowerPart) -> Option<Vec<String>> {
    let (fit, _) = part.queue.as_ref()?;
    let [on, off] = [Reach::OnSocket, Reach::OffSocket].map(|reach| {
        fit.rho(reach)
            .map(|(rho, error)| format!("{:.3} ± {:.3} W", rho.0, error.0))
    });
    let working = on
        .as_ref()
        .or(off.as_ref())
        .map(|_| format!("{:.3} W", fit.formula().in_parallel_work.0));
    Some(
        [on, off, working]
            .map(|cell| cell.unwrap_or(UNAVAILABLE.into()))
            .into(),
    )
}

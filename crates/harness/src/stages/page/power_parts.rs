//! The microbenchmarks' measured power, by component and by cause.

use super::chart::{Axis, Chart, Figure, Point, Scale, Series};
use super::html::{folded_table, list, text};
use crate::ground::{UNAVAILABLE, grouped, optional, significant};
use crate::results::{COMPONENTS, Labeller, PowerPart};
use perjoule_model::power::PowerModel;

const INTRODUCTION: &str = "Static power is drawn whatever runs, active power by each busy socket, and dynamic power by \
    threads or reads. The first table gives them at each kernel's biggest setting. A thread's dynamic power is A · f^α + B, with f in \
    GHz. The published coefficients are of the CPU alone, on another machine. A component without a counter is absent.";

#[rustfmt::skip]
const CAUSES: [&str; 9] = [
    "Kernel", "Component", "At", "Static", "Active", "Dynamic", "Static, by differences", "Active, by differences", "Dynamic, by differences",
];
const COEFFICIENTS: [&str; 6] = [
    "Kernel",
    "Component",
    "A, α, B",
    "By differences",
    "Published",
    "Energy per byte",
];

pub(super) struct Chapter<'a> {
    parts: &'a [PowerPart],
    labeller: Labeller,
}

impl<'a> Chapter<'a> {
    pub(super) fn of(parts: &'a [PowerPart]) -> Self {
        let labeller = Labeller::among(&Vec::from_iter(
            parts.iter().map(|part| part.subject.clone()),
        ));
        Self { parts, labeller }
    }

    pub(super) fn html(&self) -> String {
        let lines = |cells: fn(&PowerPart) -> Vec<String>| {
            let line = |part: &PowerPart| {
                [
                    vec![self.labeller.label(&part.subject), part.component.into()],
                    cells(part),
                ]
                .concat()
            };
            Vec::from_iter(self.parts.iter().map(line))
        };
        let warnings = self
            .parts
            .iter()
            .flat_map(|part| part.warnings.iter().map(move |warning| (warning, part)));
        let warning = |same: Vec<(&String, &PowerPart)>| match same[..] {
            [(warning, part)] => format!(
                "{}, {}: {warning}",
                self.labeller.label(&part.subject),
                part.component
            ),
            _ => format!("{} fits: {}", same.len(), same[0].0),
        };
        text("p", INTRODUCTION)
            + &list(
                "ul class=\"warnings\"",
                grouped(warnings, |pair| pair.0).into_iter().map(warning),
            )
            + &text("h3", "By cause")
            + &folded_table(&CAUSES, &lines(causes))
            + &text("h3", "Coefficients")
            + &folded_table(&COEFFICIENTS, &lines(coefficients))
    }

    pub(super) fn figures(&self) -> Vec<Figure> {
        let chart = |name: &str, caption: &str, x: Axis, of: fn(&PowerPart) -> Option<Curve>| {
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
                let name = self.labeller.label(&part.subject);
                Some(Series { name, points, line })
            };
            let series = Vec::from_iter(
                self.parts
                    .iter()
                    .filter(|part| part.component == name)
                    .filter_map(series),
            );
            let (y, guide) = (Axis::new("Power", "W", Scale::FromZero), None);
            (!series.is_empty()).then(|| {
                Figure::lines(
                    format!("{caption} ({name})"),
                    Chart {
                        x,
                        y,
                        series,
                        guide,
                    },
                )
            })?
        };
        let both = |&(name, _): &(&str, &str)| {
            let clock = Axis::new("Frequency (GHz)", "", Scale::FromZero);
            let rate = Axis::new("Read", "B/s", Scale::FromZero);
            [
                chart(
                    name,
                    "Dynamic power of a thread: points by differences, lines by least squares",
                    clock,
                    dynamic,
                ),
                chart(name, "Power by access rate", rate, by_rate),
            ]
        };
        COMPONENTS.iter().flat_map(both).flatten().collect()
    }
}

/// Points, and a line.
type Curve = (Vec<(f64, f64)>, Vec<(f64, f64)>);

fn dynamic(part: &PowerPart) -> Option<Curve> {
    let model = part
        .formula
        .filter(|estimate| estimate.exponents.is_some())?
        .model;
    let steps = || {
        part.differences
            .iter()
            .filter(|step| step.per_thread.0 > 0.0)
    };
    let points = Vec::from_iter(steps().map(|step| (step.frequency.0, step.per_thread.0)));
    let line = steps()
        .map(|step| (step.frequency.0, model.dynamic(step.frequency).0))
        .collect();
    (points.len() > 1).then_some((points, line))
}

fn by_rate(part: &PowerPart) -> Option<Curve> {
    let (model, points) = part.traffic.as_ref()?;
    let most = points.iter().map(|point| point.0).fold(0.0, f64::max);
    Some((
        points.clone(),
        [0.0, most].map(|rate| (rate, model.power(rate).0)).into(),
    ))
}

fn causes(part: &PowerPart) -> Vec<String> {
    let at = part.biggest;
    let (mut setting, mut fitted) = (
        format!("{} threads on {} sockets", at.threads, at.sockets),
        [None; 3],
    );
    if let Some(estimate) = part.formula {
        let causes = estimate.model.breakdown(at);
        fitted = [causes.static_power, causes.active, causes.dynamic].map(|watts| Some(watts.0));
        setting += ", top frequency";
    }
    if let Some((model, points)) = &part.traffic {
        let most = points.iter().map(|point| point.0).fold(0.0, f64::max);
        fitted = [
            Some(model.static_power.0),
            None,
            Some(model.joules_per_byte * most),
        ];
        setting = optional(Some(most), "B/s");
    }
    let step = part
        .differences
        .iter()
        .find(|step| step.frequency == at.frequency);
    let derived = [
        step.map(|step| step.static_power.0),
        step.and_then(|step| Some(step.per_socket?.0 * f64::from(at.sockets))),
        step.map(|step| step.per_thread.0 * f64::from(at.threads)),
    ];
    // Rounding leaves femtowatts where there is nothing.
    let cell =
        |watts: Option<f64>| optional(watts.map(|watts| (watts * 1e4).round() / 1e4 + 0.0), "W");
    [setting]
        .into_iter()
        .chain(fitted.into_iter().chain(derived).map(cell))
        .collect()
}

fn coefficients(part: &PowerPart) -> Vec<String> {
    let three = |model: Option<PowerModel>| {
        let figures = model.map(|model| {
            [model.thread_scale, model.exponent, model.thread_constant].map(significant)
        });
        figures.map_or(UNAVAILABLE.into(), |figures| figures.join(", "))
    };
    let fitted = part.formula.filter(|estimate| estimate.exponents.is_some());
    vec![
        three(fitted.map(|estimate| estimate.model)),
        three(fitted.and(part.dynamic_by_differences())),
        three(part.published()),
        optional(
            part.traffic
                .as_ref()
                .map(|traffic| traffic.0.joules_per_byte),
            "J",
        ),
    ]
}

//! What `perjoule fit power --components` prints.

use super::console::Console;
use crate::ground::{Result, UNAVAILABLE, quantity, significant, table};
use crate::results::{Labeller, PowerPart, rho_fields};
use crate::stages::analysis::HEADLINE_KNOBS;
use perjoule_model::power::PowerModel;
use perjoule_model::queue::{QueuePowerFit, Reach};
use serde_json::{Map, Value, json};

/// The text output's columns, after the setting and the component.
#[rustfmt::skip]
const SHOWN: [&str; 12] = [
    "static_w", "socket_w_per_ghz", "socket_w", "a", "alpha", "b", "published_a", "published_alpha", "published_b",
    "rho_w", "rho_off_socket_w", "rho_prime_w",
];

fn to_json(part: &PowerPart, label: String) -> Map<String, Value> {
    let (model, traffic) = (
        part.formula.map(|estimate| estimate.model),
        part.traffic.as_ref().map(|traffic| traffic.model),
    );
    let exponents = part.formula.and_then(|estimate| estimate.exponents);
    let queue = part.queue.as_ref().map(|queue| &queue.0);
    let closed = queue.and_then(QueuePowerFit::closed_form);
    let steps = part.differences.iter().map(|step| {
        json!({
            "freq_ghz": step.frequency.0,
            "static_w": step.static_power.0,
            "socket_w": step.per_socket.map(|watts| watts.0),
            "thread_w": step.per_thread.0,
        })
    });
    let fields = json!({
        "setting": label,
        "component": part.component,
        "static_w": model.map(|model| model.static_power.0).or(traffic.map(|model| model.static_power.0)),
        "socket_w_per_ghz": model.map(|model| model.socket_slope).or(traffic.map(|model| model.socket_slope)),
        "socket_w": model.map(|model| model.socket_constant).or(traffic.map(|model| model.socket_constant)),
        "a": model.map(|model| model.thread_scale),
        "alpha": exponents.and(model).map(|model| model.exponent),
        "b": model.map(|model| model.thread_constant),
        "alpha_low": exponents.map(|range| range.0),
        "alpha_high": exponents.map(|range| range.1),
        "joules_per_byte": traffic.map(|model| model.joules_per_byte),
        "bytes_measured": part.traffic.as_ref().map(|traffic| traffic.is_measured),
        "closed_form_a": closed.map(|model| model.base.thread_scale),
        "closed_form_b": closed.map(|model| model.base.thread_constant),
        "closed_form_rho_w": closed.map(|model| model.rho(Reach::OffSocket).0),
        "differences": Vec::from_iter(steps),
        "differences_static_w": part.static_by_differences(),
        "warnings": part.warnings,
    });
    let mut row = part.subject.to_json(&HEADLINE_KNOBS);
    row.extend(fields.as_object().cloned().unwrap_or_default());
    row.extend(rho_fields(queue));
    for (prefix, other) in [
        ("differences", exponents.and(part.dynamic_by_differences())),
        ("published", part.published()),
    ] {
        let figures = other
            .map(|model: PowerModel| [model.thread_scale, model.exponent, model.thread_constant]);
        for (at, name) in ["a", "alpha", "b"].into_iter().enumerate() {
            row.insert(
                format!("{prefix}_{name}"),
                json!(figures.map(|figures| figures[at])),
            );
        }
    }
    row
}

pub(super) fn present(parts: &[PowerPart], console: &Console) -> Result<()> {
    let labeller = Labeller::among(&Vec::from_iter(
        parts.iter().map(|part| part.subject.clone()),
    ));
    for warning in PowerPart::warnings_of(parts, &labeller) {
        tracing::warn!("{warning}");
    }
    let rows = Vec::from_iter(
        parts
            .iter()
            .map(|part| to_json(part, labeller.label(&part.subject))),
    );
    console.rows(&rows, || {
        let cells = |row: &Map<String, Value>| {
            let names = ["setting", "component"]
                .map(|name| row[name].as_str().unwrap_or_default().to_owned());
            // The table leaves out a column that is empty throughout.
            let cell = |name: &str, show: fn(f64) -> String| match row[name].as_f64() {
                None if rows.iter().all(|row| row[name].is_null()) => String::new(),
                figure => figure.map_or(UNAVAILABLE.into(), show),
            };
            let figures =
                SHOWN.map(|name| cell(name, |figure| significant((figure * 1e6).round() / 1e6)));
            [
                &names[..],
                &figures,
                &[cell("joules_per_byte", |joules| quantity(joules, "J"))],
            ]
            .concat()
        };
        let header = [&["setting", "component"][..], &SHOWN, &["per byte"]].concat();
        table(&header, &Vec::from_iter(rows.iter().map(cells)))
    })
}

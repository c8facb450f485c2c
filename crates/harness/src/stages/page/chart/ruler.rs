//! Axes: their range, ticks and unit.

use super::{Axis, Scale};
use crate::ground::{prefix_for, significant};
use plotters::coord::ranged1d::{DefaultFormatting, KeyPointHint};
use plotters::prelude::*;
use std::ops::Range;

/// An axis fitted to its values.
#[derive(Clone)]
pub(super) struct Ruler {
    pub(super) ticks: Vec<f64>,
    span: Range<f64>,
    pub(super) mapping: Mapping,
    factor: f64,
    pub(super) title: String,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Mapping {
    Linear,
    Logarithmic,
    Levels,
}

/// A round step that gives at most six ticks in `length`.
fn step_within(length: f64) -> f64 {
    let decade = 10_f64.powf((length / 6.0).log10().floor());
    let fits = |step: &f64| length / (step * decade) <= 6.0;
    [1.0, 2.0, 5.0].into_iter().find(fits).unwrap_or(10.0) * decade
}

impl Ruler {
    pub(super) fn new(axis: &Axis, mut values: Vec<f64>) -> Self {
        values.retain(|value| value.is_finite() && value.abs() < 1e100);
        values.sort_by(f64::total_cmp);
        values.dedup();
        let least = values.first().copied().unwrap_or(0.0);
        let most = values
            .last()
            .copied()
            .filter(|most| *most > 1e-100)
            .unwrap_or(1.0);
        let (mapping, span, ticks) = match axis.scale {
            Scale::Levels => (
                Mapping::Levels,
                -0.4..values.len().max(1) as f64 - 0.6,
                values,
            ),
            Scale::Amount | Scale::Close if least > 1e-100 && most > 20.0 * least => {
                let (low, high) = (least / 1.3, most * 1.3);
                let steps: &[f64] = if most > 1e3 * least {
                    &[1.0]
                } else {
                    &[1.0, 2.0, 5.0]
                };
                let decades =
                    (low.log10().floor() as i32..=high.log10() as i32).map(|e| 10_f64.powi(e));
                let ticks = decades.flat_map(|decade| steps.iter().map(move |step| step * decade));
                let ticks = ticks.filter(|tick| (low..high).contains(tick)).collect();
                (Mapping::Logarithmic, low.log10()..high.log10(), ticks)
            }
            Scale::Close if least > most / 2.0 => {
                // A label has three digits, so ticks must be a hundredth apart.
                let room = (most - least).max(most / 20.0);
                let step = step_within(room);
                let span = least - 0.1 * room..least + 1.1 * room;
                let ticks =
                    ((span.start / step).ceil() as i32..).map(|count| f64::from(count) * step);
                let ticks = ticks.take_while(|tick| *tick <= span.end).collect();
                (Mapping::Linear, span, ticks)
            }
            Scale::Amount | Scale::Close | Scale::FromZero => {
                let ticks = (0..).map(|count| f64::from(count) * step_within(most));
                (
                    Mapping::Linear,
                    0.0..most * 1.06,
                    ticks.take_while(|tick| *tick <= most * 1.06).collect(),
                )
            }
        };
        let (prefix, factor) = if mapping == Mapping::Levels || axis.unit.is_empty() {
            ("", 1.0)
        } else {
            prefix_for(most)
        };
        let unit = if axis.unit.is_empty() {
            String::new()
        } else {
            format!(", {prefix}{}", axis.unit)
        };
        let note = match mapping {
            Mapping::Logarithmic => ", log scale",
            Mapping::Linear if span.start > 0.0 => ", not from 0",
            _ => "",
        };
        let title = format!("{}{unit}{note}", axis.name);
        Self {
            ticks,
            span,
            mapping,
            factor,
            title,
        }
    }

    /// Where `value` lies within the span.
    pub(super) fn place(&self, value: f64) -> f64 {
        match self.mapping {
            Mapping::Linear => value,
            Mapping::Logarithmic => value.log10(),
            Mapping::Levels => self.ticks.partition_point(|&level| level < value) as f64,
        }
    }

    pub(super) fn label(&self, place: f64) -> String {
        let tick = self.ticks.iter().find(|&&tick| self.place(tick) == place);
        let text = significant(tick.copied().unwrap_or_default() / self.factor);
        if text.contains('.') {
            text.trim_end_matches('0').trim_end_matches('.').into()
        } else {
            text
        }
    }
}

impl Ranged for Ruler {
    type FormatOption = DefaultFormatting;
    type ValueType = f64;

    fn map(&self, place: &f64, (start, end): (i32, i32)) -> i32 {
        let share = ((place - self.span.start) / (self.span.end - self.span.start)).clamp(0.0, 1.0);
        start + (share * f64::from(end - start)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        let every = self
            .ticks
            .len()
            .div_ceil(hint.max_num_points().max(1))
            .max(1);
        self.ticks
            .iter()
            .step_by(every)
            .map(|&tick| self.place(tick))
            .collect()
    }

    fn range(&self) -> Range<f64> {
        self.span.clone()
    }
}

#[test]
fn close_values_get_an_axis_around_them_which_says_so() {
    let axis = Axis::new("Energy", "J", Scale::Close);
    let labels = |values: &[f64]| {
        let ruler = Ruler::new(&axis, values.into());
        let labels = Vec::from_iter(ruler.ticks.iter().map(|&tick| ruler.label(tick)));
        (labels.join(" "), ruler.title.ends_with("not from 0"))
    };
    assert_eq!(labels(&[482e-6, 516e-6]), ("480 490 500 510".into(), true));
    assert_eq!(
        labels(&[1.012]),
        ("1.01 1.02 1.03 1.04 1.05 1.06".into(), true)
    );
    assert_eq!(labels(&[1.0, 3.0]), ("0 0.5 1 1.5 2 2.5 3".into(), false));
}

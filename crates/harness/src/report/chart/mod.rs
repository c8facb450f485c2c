//! Drawing one SVG chart. Series differ in shape and colour, so either tells them apart.

use crate::error::{Error, Result};
use crate::format::{prefix_for, significant};
use plotters::coord::Shift;
use plotters::coord::ranged1d::{DefaultFormatting, KeyPointHint};
use plotters::prelude::*;
use std::ops::Range;

const WIDTH: u32 = 430;
const PLOT_HEIGHT: u32 = 310;
const LEGEND_COLUMNS: usize = 2;
const LEGEND_ROW: i32 = 18;
const LEGEND_CHARACTERS: usize = 28;
const FONT: &str = "sans-serif";
const INK: RGBColor = RGBColor(40, 40, 40);

/// Okabe and Ito's palette for all kinds of colour vision, without its pale yellow.
const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(0, 0, 0),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
];

const SHAPES: [&[(i32, i32)]; 5] = [
    &[
        (-2, -5),
        (2, -5),
        (5, -2),
        (5, 2),
        (2, 5),
        (-2, 5),
        (-5, 2),
        (-5, -2),
    ],
    &[(-4, -4), (4, -4), (4, 4), (-4, 4)],
    &[(0, -6), (6, 4), (-6, 4)],
    &[(0, -6), (6, 0), (0, 6), (-6, 0)],
    &[(0, 6), (6, -4), (-6, -4)],
];

pub(super) struct Axis {
    pub(super) name: String,
    pub(super) unit: &'static str,
    pub(super) scale: Scale,
}

impl Axis {
    pub(super) fn new(name: impl Into<String>, unit: &'static str, scale: Scale) -> Self {
        let name = name.into();
        Self { name, unit, scale }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Scale {
    /// From zero, or logarithmic if the values span a factor of more than 20.
    Amount,
    /// One evenly spaced tick for each value.
    Levels,
}

pub(super) struct Point {
    pub(super) x: f64,
    pub(super) y: f64,
    pub(super) interval: Option<(f64, f64)>,
}

pub(super) struct Series {
    pub(super) name: String,
    /// Picks the colour and shape.
    pub(super) style: usize,
    pub(super) points: Vec<Point>,
    /// Drawn in the same colour; it need not pass through the points.
    pub(super) line: Vec<(f64, f64)>,
}

pub(super) struct Chart {
    pub(super) x: Axis,
    pub(super) y: Axis,
    pub(super) series: Vec<Series>,

    /// A dashed line, and its name.
    pub(super) guide: Option<(&'static str, Vec<(f64, f64)>)>,
}

/// An axis fitted to its values.
#[derive(Clone)]
struct Ruler {
    ticks: Vec<f64>,
    span: Range<f64>,
    mapping: Mapping,
    factor: f64,
    title: String,
}

#[derive(Clone, Copy, PartialEq)]
enum Mapping {
    Linear,
    Logarithmic,
    Levels,
}

impl Ruler {
    fn new(axis: &Axis, mut values: Vec<f64>) -> Self {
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
            Scale::Amount if least > 1e-100 && most > 20.0 * least => {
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
            Scale::Amount => {
                let decade = 10_f64.powf((most / 6.0).log10().floor());
                let step = [1.0, 2.0, 5.0]
                    .into_iter()
                    .find(|step| most / (step * decade) <= 6.0);
                let ticks = (0..).map(|count| f64::from(count) * step.unwrap_or(10.0) * decade);
                (
                    Mapping::Linear,
                    0.0..most * 1.06,
                    ticks.take_while(|tick| *tick <= most * 1.06).collect(),
                )
            }
        };
        let (prefix, factor) = if mapping == Mapping::Levels {
            ("", 1.0)
        } else {
            prefix_for(most)
        };
        let unit = if axis.unit.is_empty() {
            String::new()
        } else {
            format!(", {prefix}{}", axis.unit)
        };
        let note = if mapping == Mapping::Logarithmic {
            ", log scale"
        } else {
            ""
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
    fn place(&self, value: f64) -> f64 {
        match self.mapping {
            Mapping::Linear => value,
            Mapping::Logarithmic => value.log10(),
            Mapping::Levels => self.ticks.partition_point(|&level| level < value) as f64,
        }
    }

    fn label(&self, place: f64) -> String {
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

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Drawn = std::result::Result<(), DrawingAreaErrorKind<std::io::Error>>;

fn marker(style: usize, (x, y): (i32, i32)) -> Polygon<(i32, i32)> {
    let corners = SHAPES[style % SHAPES.len()]
        .iter()
        .map(|(dx, dy)| (x + dx, y + dy));
    Polygon::new(
        Vec::from_iter(corners),
        COLOURS[style % COLOURS.len()].filled(),
    )
}

impl Chart {
    pub(super) fn to_svg(&self) -> Result<String> {
        let entries = self.series.len() + usize::from(self.guide.is_some());
        let legend_height = entries.div_ceil(LEGEND_COLUMNS) as u32 * LEGEND_ROW as u32 + 8;
        let mut svg = String::new();
        let drawn = {
            let area = SVGBackend::with_string(&mut svg, (WIDTH, PLOT_HEIGHT + legend_height))
                .into_drawing_area();
            let (plot, legend) = area.split_vertically(PLOT_HEIGHT);
            (self.draw_plot(&plot))
                .and_then(|()| self.draw_legend(&legend))
                .and_then(|()| area.present())
        };
        drawn.map_err(|error| Error::failed(format!("cannot draw a chart: {error}")))?;
        Ok(svg)
    }

    fn draw_plot(&self, area: &Area) -> Drawn {
        let points = || self.series.iter().flat_map(|series| &series.points);
        let heights = |point: &Point| {
            point
                .interval
                .map_or([point.y; 3], |(low, high)| [low, point.y, high])
        };
        let x = Ruler::new(&self.x, points().map(|point| point.x).collect());
        let y = Ruler::new(&self.y, points().flat_map(heights).collect());
        let mut builder = ChartBuilder::on(area);
        builder
            .margin(8)
            .x_label_area_size(42)
            .y_label_area_size(56);
        let mut chart = builder.build_cartesian_2d(x.clone(), y.clone())?;
        (chart.configure_mesh())
            .disable_x_mesh()
            .light_line_style(TRANSPARENT)
            .bold_line_style(INK.mix(0.12))
            .x_labels(12)
            .y_labels(12)
            .x_label_formatter(&|place| x.label(*place))
            .y_label_formatter(&|place| y.label(*place))
            .x_desc(&x.title)
            .y_desc(&y.title)
            .label_style((FONT, 15, &INK))
            .draw()?;
        let pixel = |at_x, at_y| chart.backend_coord(&(x.place(at_x), y.place(at_y)));
        if let Some((_, line)) = &self.guide {
            let line = Vec::from_iter(line.iter().map(|&(at_x, at_y)| pixel(at_x, at_y)));
            area.draw(&plotters::element::DashedPathElement::new(
                line,
                5,
                4,
                INK.mix(0.7),
            ))?;
        }
        // Series at one level stand side by side, so that their intervals stay apart.
        let room = if x.mapping == Mapping::Levels {
            110 / x.ticks.len().max(1) as i32
        } else {
            0
        };
        let count = self.series.len() as i32;
        for (number, series) in (0..).zip(&self.series) {
            let shift = (2 * number + 1 - count) * room.min(9 * count) / (2 * count);
            let shifted = |at_x, height| {
                let (across, down) = pixel(at_x, height);
                (across + shift, down)
            };
            let colour = COLOURS[series.style % COLOURS.len()];
            let line = Vec::from_iter(series.line.iter().map(|&(at_x, at_y)| shifted(at_x, at_y)));
            area.draw(&PathElement::new(line, colour.stroke_width(2)))?;
            for point in &series.points {
                if let Some((low, high)) = point.interval {
                    let ((at, bottom), (_, top)) = (shifted(point.x, low), shifted(point.x, high));
                    let bar = [
                        (at - 3, bottom),
                        (at + 3, bottom),
                        (at, bottom),
                        (at, top),
                        (at - 3, top),
                        (at + 3, top),
                    ];
                    area.draw(&PathElement::new(bar, colour))?;
                }
                area.draw(&marker(series.style, shifted(point.x, point.y)))?;
            }
        }
        Ok(())
    }

    fn draw_legend(&self, area: &Area) -> Drawn {
        let place = |entry: usize| {
            let (column, row) = (
                (entry % LEGEND_COLUMNS) as i32,
                (entry / LEGEND_COLUMNS) as i32,
            );
            (
                34 + column * (WIDTH as i32 - 34) / LEGEND_COLUMNS as i32,
                12 + row * LEGEND_ROW,
            )
        };
        let name = |name: &str, (x, y): (i32, i32)| {
            let mut shown = String::from_iter(name.chars().take(LEGEND_CHARACTERS));
            if shown.len() < name.len() {
                shown.push('…');
            }
            area.draw(&Text::new(
                shown,
                (x + 12, y - 5),
                (FONT, 15).into_font().color(&INK),
            ))
        };
        for (entry, series) in self.series.iter().enumerate() {
            area.draw(&marker(series.style, place(entry)))?;
            name(&series.name, place(entry))?;
        }
        if let Some((guide, _)) = self.guide {
            let (x, y) = place(self.series.len());
            area.draw(&plotters::element::DashedPathElement::new(
                [(x - 7, y), (x + 8, y)],
                5,
                4,
                INK,
            ))?;
            name(guide, (x, y))?;
        }
        Ok(())
    }
}

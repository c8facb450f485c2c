//! Charts as SVG. None relies on colour.

mod bars;
mod lines;
mod marker;
mod ratios;
mod ruler;

use crate::ground::{Error, Result, printable};
use crate::results::Ratio;
use plotters::coord::Shift;
use plotters::prelude::*;

pub(super) const MOST_SERIES: usize = marker::GLYPHS;
/// More would hide each other.
const MOST_POINTS: usize = 600;
const ROW: i32 = 17;
const LABEL_CHARACTERS: usize = 44;
const FONT: &str = "sans-serif";
const INK: RGBColor = RGBColor(40, 40, 40);

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Drawn = std::result::Result<(), DrawingAreaErrorKind<std::io::Error>>;

pub(super) struct Axis {
    name: String,
    unit: &'static str,
    scale: Scale,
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
    /// As `Amount`, but around the values if they lie close together far from zero.
    Close,
    FromZero,
    /// One evenly spaced tick for each value.
    Levels,
}

#[derive(Clone, Copy)]
pub(super) struct Point {
    pub(super) x: f64,
    pub(super) y: f64,
    pub(super) interval: Option<(f64, f64)>,
}

pub(super) struct Series {
    pub(super) name: String,
    pub(super) points: Vec<Point>,
    /// Drawn in the same colour; it need not pass through the points.
    pub(super) line: Vec<(f64, f64)>,
}

impl Series {
    /// With a line through the points, from left to right, or through the mean of those at one place.
    pub(super) fn joined(name: String, mut points: Vec<Point>) -> Self {
        points.sort_by(|a, b| a.x.total_cmp(&b.x));
        let mean = |same: &[Point]| {
            (
                same[0].x,
                same.iter().map(|point| point.y).sum::<f64>() / same.len() as f64,
            )
        };
        Self {
            name,
            line: points.chunk_by(|a, b| a.x == b.x).map(mean).collect(),
            points,
        }
    }
}

pub(super) struct Chart {
    pub(super) x: Axis,
    pub(super) y: Axis,
    /// Their order picks their markers.
    pub(super) series: Vec<Series>,
    /// A dashed line, and its name.
    pub(super) guide: Option<(&'static str, Vec<(f64, f64)>)>,
}

pub(super) struct Bar {
    pub(super) name: String,
    /// One, or one for each part.
    pub(super) values: Vec<f64>,
    pub(super) interval: Option<(f64, f64)>,
}

impl Bar {
    pub(super) fn total(&self) -> f64 {
        self.values.iter().sum()
    }
}

pub(super) struct Bars {
    pub(super) axis: Axis,
    /// Up to four.
    pub(super) parts: Vec<&'static str>,
    pub(super) bars: Vec<Bar>,
}

pub(super) struct Ratios {
    /// With their names.
    pub(super) rivals: Vec<(String, Ratio)>,
    pub(super) margin: f64,
}

/// A chart and its caption, which says what had to be left out.
pub(super) struct Figure {
    pub(super) caption: String,
    plot: Plot,
}

enum Plot {
    Lines(Chart),
    Bars(Bars),
    Ratios(Ratios),
}

fn keep_first<T>(items: &mut Vec<T>, caption: &mut String) {
    if items.len() > MOST_SERIES {
        *caption += &format!(" ({MOST_SERIES} of {})", items.len());
        items.truncate(MOST_SERIES);
    }
}

/// Keeps at most about `most` items, evenly. Returns whether any went.
fn thin<T: Copy>(items: &mut Vec<T>, most: usize) -> bool {
    let every = items.len().div_ceil(most).max(1);
    *items = items.iter().copied().step_by(every).collect();
    every > 1
}

impl Figure {
    /// `None` if there is nothing to draw.
    pub(super) fn lines(mut caption: String, mut chart: Chart) -> Option<Self> {
        keep_first(&mut chart.series, &mut caption);
        chart
            .series
            .iter()
            .find(|series| !series.points.is_empty())?;
        let (most, mut is_thinned) = (MOST_POINTS / chart.series.len(), false);
        for series in &mut chart.series {
            is_thinned |=
                thin(&mut series.points, most.max(64)) | thin(&mut series.line, most.max(64));
        }
        chart
            .guide
            .iter_mut()
            .for_each(|guide| is_thinned |= thin(&mut guide.1, MOST_POINTS));
        caption.extend(is_thinned.then_some(" (a sample of the points)"));
        Some(Self {
            caption,
            plot: Plot::Lines(chart),
        })
    }

    pub(super) fn bars(mut caption: String, mut bars: Bars) -> Option<Self> {
        keep_first(&mut bars.bars, &mut caption);
        (!bars.bars.is_empty()).then_some(Self {
            caption,
            plot: Plot::Bars(bars),
        })
    }

    pub(super) fn ratios(mut caption: String, mut ratios: Ratios) -> Option<Self> {
        keep_first(&mut ratios.rivals, &mut caption);
        let plot = (!ratios.rivals.is_empty()).then_some(Plot::Ratios(ratios))?;
        Some(Self { caption, plot })
    }

    /// `heading` goes above it, a line each.
    pub(super) fn to_svg(&self, heading: &[&str]) -> Result<String> {
        let (width, height) = match &self.plot {
            Plot::Lines(chart) => chart.size(),
            Plot::Bars(bars) => bars.size(),
            Plot::Ratios(ratios) => ratios.size(),
        };
        let above = ROW * heading.len() as i32;
        let heading_width = heading
            .iter()
            .map(|line| text_width(line.chars().count()))
            .max();
        svg(
            (width.max(heading_width.unwrap_or(0)), above + height),
            |area| {
                area.fill(&WHITE)?;
                for (y, line) in (4..).step_by(ROW as usize).zip(heading) {
                    area.draw(&Text::new(
                        printable(line),
                        (4, y),
                        (FONT, 15).into_font().color(&INK),
                    ))?;
                }
                let area = &area.split_vertically(above).1;
                match &self.plot {
                    Plot::Lines(chart) => chart.draw(area),
                    Plot::Bars(bars) => bars.draw(area),
                    Plot::Ratios(ratios) => ratios.draw(area),
                }
            },
        )
    }
}

fn svg((width, height): (i32, i32), draw: impl FnOnce(&Area) -> Drawn) -> Result<String> {
    let mut svg = String::new();
    let drawn = {
        let area =
            SVGBackend::with_string(&mut svg, (width as u32, height as u32)).into_drawing_area();
        draw(&area).and_then(|()| area.present())
    };
    drawn.map_err(|error| Error::failed(format!("cannot draw a chart: {error}")))?;
    Ok(svg)
}

/// Enough for the widest of the usual fonts.
fn text_width(characters: usize) -> i32 {
    characters as i32 * 69 / 10 + 6
}

fn label_width<'a>(names: impl Iterator<Item = &'a str>) -> i32 {
    text_width(
        names
            .map(|name| name.chars().count().min(LABEL_CHARACTERS))
            .max()
            .unwrap_or(0),
    )
}

/// From `x` on, and centred on `y`. A long name loses its middle, as settings are at the end.
fn label(area: &Area, name: &str, (x, y): (i32, i32)) -> Drawn {
    let mut shown = Vec::from_iter(printable(name).chars());
    if shown.len() > LABEL_CHARACTERS {
        shown.splice(
            LABEL_CHARACTERS / 2 - 1..shown.len() - LABEL_CHARACTERS / 2,
            ['…'],
        );
    }
    area.draw(&Text::new(
        String::from_iter(shown),
        (x, y - 5),
        (FONT, 15).into_font().color(&INK),
    ))
}

//! Points and lines, with each series named beside the end of its line.

use super::marker::{colour, draw_marker};
use super::ruler::{Mapping, Ruler};
use super::{Area, Chart, Drawn, FONT, INK, Point, ROW, label, label_width};
use plotters::element::DashedPathElement;
use plotters::prelude::*;

const PLOT_WIDTH: i32 = 410;
const LEAST_HEIGHT: i32 = 330;
/// From the plot to a name's marker.
const LEADER: i32 = 26;

impl Chart {
    fn names(&self) -> impl Iterator<Item = &str> {
        self.series
            .iter()
            .filter(|series| !series.points.is_empty())
            .map(|series| series.name.as_str())
            .chain(self.guide.as_ref().map(|guide| guide.0))
    }

    /// With no line to stand beside, names go below, which leaves a phone's width to the plot.
    fn has_names_below(&self) -> bool {
        self.series.iter().all(|series| series.line.is_empty())
    }

    pub(super) fn size(&self) -> (i32, i32) {
        if self.has_names_below() {
            return (
                PLOT_WIDTH,
                LEAST_HEIGHT + ROW * self.names().count() as i32 + 4,
            );
        }
        (
            PLOT_WIDTH + LEADER + 14 + label_width(self.names()),
            LEAST_HEIGHT.max(ROW * (self.names().count() as i32 + 1)),
        )
    }

    pub(super) fn draw(&self, whole: &Area) -> Drawn {
        let area = &match self.has_names_below() {
            true => whole.split_vertically(LEAST_HEIGHT).0,
            false => whole.split_horizontally(PLOT_WIDTH).0,
        };
        let (mut ends, top) = (Vec::new(), whole.get_base_pixel().1);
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
        let pixel = |at_x, at_y| {
            let (across, down) = chart.backend_coord(&(x.place(at_x), y.place(at_y)));
            (across, down - top)
        };
        if let Some((_, line)) = &self.guide {
            let line = Vec::from_iter(line.iter().map(|&(at_x, at_y)| pixel(at_x, at_y)));
            area.draw(&DashedPathElement::new(line, 5, 4, INK.mix(0.7)))?;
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
            let colour = colour(number as usize);
            let line = Vec::from_iter(series.line.iter().map(|&(at_x, at_y)| shifted(at_x, at_y)));
            // A long leader would look like data.
            ends.push(line.last().copied().filter(|_| {
                series
                    .line
                    .last()
                    .is_some_and(|end| Some(&end.0) >= x.ticks.last())
            }));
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
                draw_marker(area, number as usize, shifted(point.x, point.y))?;
            }
        }
        self.draw_names(whole, &ends)
    }

    /// `ends` has the last point of each series' line, if it has one.
    fn draw_names(&self, area: &Area, ends: &[Option<(i32, i32)>]) -> Drawn {
        let mut order = Vec::from_iter(
            (0..self.series.len()).filter(|&index| !self.series[index].points.is_empty()),
        );
        order.sort_by_key(|&index| ends[index].map_or(i32::MAX, |end| end.1));
        let mut wanted = Vec::from_iter(
            order
                .iter()
                .map(|&index| ends[index].map_or(0, |end| end.1)),
        );
        wanted.extend(self.guide.iter().map(|_| 0));
        let (x, heights) = match self.has_names_below() {
            true => (
                70,
                apart(vec![LEAST_HEIGHT + ROW / 2; wanted.len()], self.size().1),
            ),
            false => (PLOT_WIDTH + LEADER, apart(wanted, self.size().1)),
        };
        for (&index, &y) in order.iter().zip(&heights) {
            if let Some(end) = ends[index] {
                area.draw(&PathElement::new(
                    [(end.0 + 7, end.1), (PLOT_WIDTH - 8, end.1), (x - 8, y)],
                    INK.mix(0.3),
                ))?;
            }
            draw_marker(area, index, (x, y))?;
            label(area, &self.series[index].name, (x + 12, y))?;
        }
        if let (Some((name, _)), Some(&y)) = (&self.guide, heights.last()) {
            area.draw(&DashedPathElement::new([(x - 7, y), (x + 8, y)], 5, 4, INK))?;
            label(area, name, (x + 12, y))?;
        }
        Ok(())
    }
}

/// Moves `heights` as little as need be for a row of text each, in their order.
fn apart(mut heights: Vec<i32>, limit: i32) -> Vec<i32> {
    let (mut least, mut most) = (ROW / 2, limit - ROW / 2);
    for height in &mut heights {
        *height = least.max(*height);
        least = *height + ROW;
    }
    for height in heights.iter_mut().rev() {
        *height = most.min(*height);
        most = *height - ROW;
    }
    heights
}

#[test]
fn names_neither_overlap_nor_leave_the_chart() {
    assert_eq!(
        apart(vec![0, 0, 100, 299, 299], 300),
        [8, 25, 100, 275, 292]
    );
}

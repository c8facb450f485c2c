//! Named bars, whole or in parts.

use super::ruler::Ruler;
use super::{Area, Bars, Drawn, FONT, INK, ROW, label, label_width};
use crate::ground::quantity;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

const BAR_WIDTH: i32 = 330;
const VALUE_WIDTH: i32 = 85;
const PITCH: i32 = ROW + 3;
const AXIS_HEIGHT: i32 = 44;
/// From dark to light, so that the order of the parts shows without colour.
const SHADES: [RGBColor; 4] = [
    RGBColor(0, 74, 128),
    RGBColor(213, 94, 0),
    RGBColor(134, 202, 240),
    RGBColor(245, 232, 170),
];

impl Bars {
    fn left(&self) -> i32 {
        label_width(self.bars.iter().map(|bar| bar.name.as_str())) + 8
    }

    fn top(&self) -> i32 {
        if self.parts.is_empty() { 6 } else { ROW + 12 }
    }

    pub(super) fn size(&self) -> (i32, i32) {
        (
            self.left() + BAR_WIDTH + VALUE_WIDTH,
            self.top() + PITCH * self.bars.len() as i32 + AXIS_HEIGHT,
        )
    }

    pub(super) fn draw(&self, area: &Area) -> Drawn {
        let ends = self
            .bars
            .iter()
            .map(|bar| bar.interval.map_or(bar.total(), |(_, high)| high));
        let (ruler, left) = (Ruler::new(&self.axis, ends.collect()), self.left());
        let pixel = |value: f64| ruler.map(&value, (left, left + BAR_WIDTH));
        let bottom = self.size().1 - AXIS_HEIGHT;
        let centred = (FONT, 15)
            .into_font()
            .color(&INK)
            .pos(Pos::new(HPos::Center, VPos::Top));
        for &tick in &ruler.ticks {
            area.draw(&PathElement::new(
                [(pixel(tick), self.top()), (pixel(tick), bottom + 4)],
                INK.mix(0.15),
            ))?;
            area.draw(&Text::new(
                ruler.label(tick),
                (pixel(tick), bottom + 8),
                &centred,
            ))?;
        }
        area.draw(&Text::new(
            ruler.title.as_str(),
            (left + BAR_WIDTH / 2, bottom + 26),
            &centred,
        ))?;
        let block = |from, to, y: i32, shade: RGBColor| {
            let corners = [(from, y - 7), (to, y + 7)];
            area.draw(&Rectangle::new(corners, shade.filled()))
                .and_then(|()| area.draw(&Rectangle::new(corners, INK)))
        };
        let mut x = left;
        for (name, shade) in self.parts.iter().zip(SHADES) {
            block(x, x + 14, ROW / 2 + 2, shade)?;
            label(area, name, (x + 19, ROW / 2 + 2))?;
            x += 30 + label_width([*name].into_iter());
        }
        for (y, bar) in (self.top() + PITCH / 2..)
            .step_by(PITCH as usize)
            .zip(&self.bars)
        {
            label(area, &bar.name, (2, y))?;
            let mut sum = 0.0;
            for (value, shade) in bar
                .values
                .iter()
                .zip(&SHADES[if self.parts.is_empty() { 2 } else { 0 }..])
            {
                block(pixel(sum), pixel(sum + value), y, *shade)?;
                sum += value;
            }
            let (low, high) = bar.interval.unwrap_or((sum, sum));
            area.draw(&PathElement::new(
                [(pixel(low), y), (pixel(high), y)],
                INK.stroke_width(2),
            ))?;
            label(area, &quantity(sum, self.axis.unit), (pixel(high) + 6, y))?;
        }
        Ok(())
    }
}

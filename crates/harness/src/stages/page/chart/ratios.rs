//! Ratios to the best, with their intervals, on a logarithmic scale. It fits a phone.

use super::marker::colour;
use super::{Area, Drawn, FONT, INK, ROW, Ratios, label};
use crate::results::Ratio;
use crate::stages::page::answers::lead;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

const WIDTH: i32 = 370;
/// The scale ends here, and the figures follow.
const RIGHT: i32 = 235;
const LEFT: i32 = 16;
/// A name, and its interval below it.
const PITCH: i32 = 2 * ROW + 2;
const AXIS_HEIGHT: i32 = 44;

impl Ratios {
    pub(super) fn size(&self) -> (i32, i32) {
        (WIDTH, PITCH * self.rivals.len() as i32 + AXIS_HEIGHT)
    }

    pub(super) fn draw(&self, area: &Area) -> Drawn {
        let same = 1.0 + self.margin;
        let medians = || self.rivals.iter().filter_map(|rival| rival.1.ratio);
        // An interval of few rounds may be endless, and then runs off the scale.
        let (least, most) = (
            medians().fold(1.0, f64::min) / same.powi(2),
            medians().fold(same, f64::max).powf(1.2) * same,
        );
        let pixel = |ratio: f64| {
            let share = ((ratio / least).ln() / (most / least).ln()).clamp(0.0, 1.0);
            LEFT + (share * f64::from(RIGHT - LEFT)) as i32
        };
        let mut ticks = vec![1.0];
        for tick in [
            1.05, 1.1, 1.2, 1.5, 2.0, 3.0, 5.0, 10.0, 20.0, 50.0, 100.0, 1000.0,
        ] {
            if tick <= most && pixel(tick) >= pixel(ticks[ticks.len() - 1]) + 34 {
                ticks.push(tick);
            }
        }
        for (top, (name, ratio)) in (0..).step_by(PITCH as usize).zip(&self.rivals) {
            let (
                y,
                Ratio {
                    ratio_low,
                    ratio_high,
                    ..
                },
            ) = (top + ROW + ROW / 2, *ratio);
            label(area, name, (2, top + ROW / 2))?;
            area.draw(&PathElement::new([(LEFT, y), (RIGHT, y)], INK.mix(0.15)))?;
            let band = [(pixel(same.recip()), y - 6), (pixel(same), y + 6)];
            area.draw(&Rectangle::new(band, INK.mix(0.14).filled()))?;
            for &tick in &ticks {
                let ink = INK.mix(if tick == 1.0 { 0.9 } else { 0.3 });
                area.draw(&PathElement::new(
                    [(pixel(tick), y - 6), (pixel(tick), y + 6)],
                    ink,
                ))?;
            }
            if let Some((low, high)) = ratio_low.zip(ratio_high) {
                area.draw(&PathElement::new(
                    [(pixel(low), y), (pixel(high), y)],
                    colour(0).stroke_width(3),
                ))?;
            }
            area.draw(&Circle::new(
                (pixel(ratio.ratio.unwrap_or(1.0)), y),
                4,
                colour(0).filled(),
            ))?;
            label(area, &lead(ratio).unwrap_or_default(), (RIGHT + 10, y))?;
        }
        let (bottom, font) = (
            self.size().1 - AXIS_HEIGHT,
            (FONT, 15).into_font().color(&INK),
        );
        let centred = font.pos(Pos::new(HPos::Center, VPos::Top));
        for tick in ticks {
            area.draw(&Text::new(
                format!("{tick}×"),
                (pixel(tick), bottom + 4),
                &centred,
            ))?;
        }
        label(
            area,
            "Log scale; the grey band counts as equal",
            (2, bottom + 31),
        )
    }
}

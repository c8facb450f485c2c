//! Markers. Every series has a glyph of its own, so colour is never needed to tell them apart.

use super::{Area, Drawn};
use plotters::prelude::*;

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
#[rustfmt::skip]
const SHAPES: [&[(i32, i32)]; 6] = [
    &[(-2, -5), (2, -5), (5, -2), (5, 2), (2, 5), (-2, 5), (-5, 2), (-5, -2)],
    &[(-5, -5), (5, -5), (5, 5), (-5, 5)],
    &[(0, -7), (6, 4), (-6, 4)],
    &[(0, -7), (6, 0), (0, 7), (-6, 0)],
    &[(0, 7), (6, -4), (-6, -4)],
    &[(-6, -5), (0, -2), (6, -5), (6, 5), (0, 2), (-6, 5)],
];

#[derive(Clone, Copy)]
enum Fill {
    Solid,
    Hollow,
    Half,
    Dot,
}
const FILLS: [Fill; 4] = [Fill::Solid, Fill::Hollow, Fill::Half, Fill::Dot];

pub(super) const GLYPHS: usize = SHAPES.len() * FILLS.len();

pub(super) fn colour(style: usize) -> RGBColor {
    COLOURS[style % COLOURS.len()]
}

pub(super) fn draw_marker(area: &Area, style: usize, (x, y): (i32, i32)) -> Drawn {
    let (shape, colour) = (SHAPES[style % SHAPES.len()], colour(style));
    let corners = |right: i32| {
        Vec::from_iter(
            shape
                .iter()
                .chain(&shape[..2])
                .map(|(dx, dy)| (x + right.min(*dx), y + dy)),
        )
    };
    let fill = FILLS[style / SHAPES.len() % FILLS.len()];
    area.draw(&Polygon::new(
        corners(i32::MAX),
        if let Fill::Solid = fill {
            colour
        } else {
            WHITE
        },
    ))?;
    match fill {
        Fill::Solid => return Ok(()),
        Fill::Hollow => {}
        Fill::Half => area.draw(&Polygon::new(corners(0), colour))?,
        Fill::Dot => area.draw(&Circle::new((x, y), 2, colour.filled()))?,
    }
    area.draw(&PathElement::new(
        corners(i32::MAX),
        colour.stroke_width(if let Fill::Dot = fill { 1 } else { 2 }),
    ))
}

#[test]
fn no_two_glyphs_are_alike_in_black_and_white() {
    let colours = regex_lite::Regex::new("#[0-9A-E][0-9A-F]{5}").unwrap();
    let glyph = |style| {
        let svg = super::svg((20, 20), |area| draw_marker(area, style, (10, 10))).unwrap();
        colours.replace_all(&svg, "black").into_owned()
    };
    assert_eq!(
        std::collections::HashSet::<_>::from_iter((0..GLYPHS).map(glyph)).len(),
        24
    );
}

//! The two phases of rendering the Mandelbrot set, and the memory that they work on.

use crate::ground::{Error, Result};
use std::hint::black_box;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU8, AtomicU32};

const MAX_ITERATIONS: u8 = 255;
/// The square of the complex plane that is drawn: its left edge, its top, and its side.
const VIEW: (f64, f64, f64) = (-2.1, 1.4, 2.8);
/// Points iterated side by side, so that the processor's pipelines fill.
const LANES: usize = 4;
const OPAQUE: u32 = 0xff << 24;
pub(super) const BYTES_PER_PIXEL: u64 = 5;

/// How a run cuts the image up, and how long it iterates.
#[derive(Clone, Copy)]
pub(crate) struct Tiling {
    /// The side of a region; even.
    pub(super) region: usize,
    /// Whether every point gets all iterations, even once it is known to escape.
    pub(super) fixed_iterations: bool,
}

pub(crate) struct Canvas {
    size: usize,
    /// Phase 1's results, region by region, so that a region's lie together.
    iterations: Vec<AtomicU8>,
    /// Phase 2's, row by row. 0 until drawn.
    pixels: Vec<AtomicU32>,
    palette: [u32; 256],
}

/// From red for few iterations to violet for many; black for the set itself.
fn rainbow(iterations: u8) -> u32 {
    // Most points escape early, so the root spreads those over more of the spectrum.
    let hue = 4.7 * (f64::from(iterations) / f64::from(MAX_ITERATIONS)).sqrt();
    let channel = |offset: f64| {
        let sector = (offset + hue) % 6.0;
        (255.0 * (1.0 - sector.min(4.0 - sector).clamp(0.0, 1.0))).round() as u8
    };
    match iterations {
        MAX_ITERATIONS => OPAQUE,
        _ => u32::from_le_bytes([channel(5.0), channel(3.0), channel(1.0), 0xff]),
    }
}

/// The iterations after which each point has left the circle of radius 2.
#[inline(always)]
fn escape_times(
    real: [f64; LANES],
    imaginary: [f64; LANES],
    fixed_iterations: bool,
) -> [u8; LANES] {
    let (mut x, mut y, mut counts) = (real, imaginary, [0_u64; LANES]);
    for _ in 0..MAX_ITERATIONS {
        let mut any_inside = false;
        for lane in 0..LANES {
            let (xx, yy) = (x[lane] * x[lane], y[lane] * y[lane]);
            // An escaped point only grows, to infinity and NaN, and so stays outside.
            let inside = xx + yy <= 4.0;
            (x[lane], y[lane]) = (
                xx - yy + real[lane],
                2.0 * x[lane] * y[lane] + imaginary[lane],
            );
            counts[lane] += u64::from(inside);
            any_inside |= inside;
        }
        if !any_inside && !fixed_iterations {
            break;
        }
    }
    counts.map(|count| count as u8)
}

impl Canvas {
    /// For regions of up to `largest_region`.
    pub(super) fn new(size: usize, largest_region: usize) -> Self {
        Self {
            size,
            iterations: (0..(size + largest_region).pow(2))
                .map(|_| AtomicU8::new(0))
                .collect(),
            pixels: (0..size * size).map(|_| AtomicU32::new(0)).collect(),
            palette: std::array::from_fn(|iterations| rainbow(iterations as u8)),
        }
    }

    pub(super) fn pixel_count(&self) -> usize {
        self.pixels.len()
    }

    /// Regions in a row, and rows of regions.
    pub(super) fn regions_across(&self, tiling: Tiling) -> usize {
        self.size.div_ceil(tiling.region)
    }

    /// A region's left edge, its top, and its results.
    #[inline(always)]
    fn region(&self, number: usize, tiling: Tiling) -> (usize, usize, &[AtomicU8]) {
        let (across, side) = (self.regions_across(tiling), tiling.region);
        (
            number % across * side,
            number / across * side,
            &self.iterations[number * side * side..][..side * side],
        )
    }

    /// Phase 1.
    #[inline(never)]
    pub(super) fn compute(&self, number: usize, tiling: Tiling) {
        let ((left, top, results), side) = (self.region(number, tiling), tiling.region);
        let step = VIEW.2 / self.size as f64;
        let (real, imaginary) = (
            |x: usize| VIEW.0 + step * x as f64,
            |y: usize| VIEW.1 - step * y as f64,
        );
        let fixed_iterations = black_box(tiling.fixed_iterations);
        for (y, x) in (0..side)
            .step_by(2)
            .flat_map(|y| (0..side).step_by(2).map(move |x| (y, x)))
        {
            let square = [(y, x), (y, x + 1), (y + 1, x), (y + 1, x + 1)];
            let times = escape_times(
                square.map(|(_, x)| real(left + x)),
                square.map(|(y, _)| imaginary(top + y)),
                fixed_iterations,
            );
            (square.into_iter().zip(times))
                .for_each(|((y, x), time)| results[y * side + x].store(time, Relaxed));
        }
    }

    /// Phase 2. The collection that carried `number` orders it after phase 1.
    #[inline(never)]
    pub(super) fn draw(&self, number: usize, tiling: Tiling) {
        let (left, top, results) = self.region(number, tiling);
        let rows = self.pixels[top * self.size..].chunks(self.size);
        for (row, times) in rows.zip(results.chunks(tiling.region)) {
            for (pixel, time) in row[left..].iter().zip(times) {
                pixel.store(self.palette[usize::from(time.load(Relaxed))], Relaxed);
            }
        }
    }

    pub(super) fn clear(&mut self) {
        self.pixels
            .iter_mut()
            .for_each(|pixel| *pixel.get_mut() = 0);
        self.iterations
            .iter_mut()
            .for_each(|time| *time.get_mut() = 0);
    }

    /// FNV-1a over the pixels, a 32-bit word at a time; `None` if one is not drawn.
    pub(super) fn checksum(&self) -> Option<u64> {
        self.pixels
            .iter()
            .map(|pixel| pixel.load(Relaxed))
            .try_fold(0xcbf2_9ce4_8422_2325_u64, |hash, pixel| {
                (pixel != 0).then(|| (hash ^ u64::from(pixel)).wrapping_mul(0x100_0000_01b3))
            })
    }

    pub(crate) fn to_png(&self) -> Result<Vec<u8>> {
        let rgb = self
            .pixels
            .iter()
            .flat_map(|pixel| pixel.load(Relaxed).to_le_bytes().into_iter().take(3));
        let mut file = Vec::new();
        let mut encoder = png::Encoder::new(&mut file, self.size as u32, self.size as u32);
        encoder.set_color(png::ColorType::Rgb);
        let written = encoder.write_header().and_then(|mut writer| {
            writer
                .write_image_data(&Vec::from_iter(rgb))
                .and(writer.finish())
        });
        written.map_err(|error| Error::failed(format!("cannot make the PNG: {error}")))?;
        Ok(file)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn escape_times_match_orbits_worked_out_by_hand() {
        // 0 and −1 are in the set. 1 goes 1, 2, 5. 0.5 goes 0.5, 0.75, 1.06, 1.63, 3.15.
        for fixed in [false, true] {
            assert_eq!(
                escape_times([0.0, -1.0, 1.0, 0.5], [0.0; 4], fixed),
                [255, 255, 2, 4]
            );
            assert_eq!(
                escape_times([3.0, 0.0, 1.0, 0.0], [0.0, 2.0, 1.0, 1.5], fixed),
                [0, 1, 1, 1]
            );
        }
    }

    #[test]
    fn colours_go_from_red_to_violet() {
        let [red, green, blue, _] = rainbow(254).to_le_bytes();
        assert!(blue == 255 && green == 0 && (128..255).contains(&red));
        assert_eq!(
            [rainbow(0), rainbow(255)].map(u32::to_le_bytes),
            [[255, 0, 0, 255], [0, 0, 0, 255]]
        );
    }
}

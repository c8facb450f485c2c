//! The `perjoule` command, run as users run it.

mod advice;
mod bench;
mod frequency;
mod mandelbrot;
mod measure;
mod power;
mod report;
mod support;

//! The `perjoule` command, run as users run it.

mod advice;
mod bench;
mod frequency;
mod mandelbrot;
mod measure;
mod myriad;
mod power;
mod report;
mod support;

//! Results for people: tables, and one HTML page with charts.

mod accuracy;
mod answers;
mod chart;
mod document;
mod figures;
mod html;
mod latency;
mod power_parts;
mod quantities;
mod set_up;
mod simulated;
mod tables;

pub(crate) use {
    accuracy::accuracy, answers::answers_table, document::Page, simulated::simulated_table,
    tables::*,
};

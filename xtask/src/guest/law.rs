//! The power that `modules/planted.c` plants.

pub const BASE_GHZ: f64 = 2.4;
pub const PACKAGE_WATTS: f64 = 20.0;
pub const DRAM_WATTS: f64 = 4.0;

/// What each pinned thread adds.
pub fn thread_watts(ghz: f64) -> f64 {
    ghz * ghz + 0.5
}

/// Of both sockets, each with one die and its memory.
pub fn watts(threads: u32, ghz: f64) -> f64 {
    2.0 * (PACKAGE_WATTS + DRAM_WATTS) + f64::from(threads) * thread_watts(ghz)
}

//! Every number that describes the simulated machine. All programs share them.

use serde::{Deserialize, Serialize};

/// The machine's costs. The EXCESS report gives none of them.
///
/// *Fitted* ones come from `perjoule myriad calibrate`, which uses five of the report's
/// findings. *Chosen* ones are plausible values that were picked with all findings in view, and
/// *assumed* ones are plausible values that were not.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Parameters {
    /// The clock, as the chip is listed. It turns cycles into seconds, and nothing else.
    pub megahertz: f64,
    /// Assumed: a SHAVE's load from its own slice, or from the two next to it.
    pub local_load_cycles: u32,
    /// Fitted: its load from any other slice.
    pub remote_load_cycles: u32,
    /// Assumed: any core's store. It does not wait for the word to arrive.
    pub store_cycles: u32,
    /// Assumed: what the LEON's loads take beyond a remote load.
    pub leon_extra_cycles: u32,
    /// Assumed: how long an access keeps others out of a slice.
    pub slice_busy_cycles: u32,
    /// Chosen: taking a free mutex. Releasing it is a store.
    pub mutex_cycles: u32,
    /// Chosen: a push to a FIFO, or a pop, that need not stall.
    pub fifo_cycles: u32,
    /// Chosen: a comparison and the branch on it.
    pub branch_cycles: u32,
    /// Fitted: what the queue benchmark does between two operations.
    pub work_cycles: u32,
    /// Assumed: a SHAVE's power while it accesses memory or a FIFO. It is the report's active
    /// power plus the mean dynamic power of its eight operations.
    pub memory_milliwatts: f64,
    /// Fitted: its power while it spins on a mutex.
    pub mutex_spin_milliwatts: f64,
    /// Fitted: its power while it stalls on a FIFO.
    pub fifo_stall_milliwatts: f64,
    /// Fitted: the board's constant load, which the report's queue measurements include.
    /// The findings hardly determine it: it lies at the bound where stalling costs nothing.
    pub board_milliwatts: f64,
}

impl Default for Parameters {
    fn default() -> Self {
        Self {
            megahertz: 180.0,
            local_load_cycles: 6,
            remote_load_cycles: 14,
            store_cycles: 1,
            leon_extra_cycles: 20,
            slice_busy_cycles: 1,
            mutex_cycles: 10,
            fifo_cycles: 2,
            branch_cycles: 6,
            work_cycles: 64,
            memory_milliwatts: 60.9,
            mutex_spin_milliwatts: 32.75,
            fifo_stall_milliwatts: 1.23,
            board_milliwatts: 576.0,
        }
    }
}

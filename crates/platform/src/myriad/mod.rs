//! A deterministic, cycle-counting simulator of the Movidius Myriad1: eight SHAVE cores
//! and the LEON, with CMX memory, hardware mutexes and FIFOs, and no compare-and-swap.
//!
//! A core runs an `async` Rust program. Only what it awaits takes simulated time, and
//! those steps take effect in the order of their cycles, the lower core first.
//!
//! ```
//! use perjoule_platform::myriad::{Chip, Parameters};
//!
//! let mut chip = Chip::new(Parameters::default());
//! let inbox = chip.allocate(1, 1)?;
//! chip.start_shave(0, async |shave| shave.push(1, 42).await)?;
//! chip.start_shave(1, async move |shave| shave.store(inbox, shave.pop().await as u32).await)?;
//! assert_eq!(chip.run()?.read(inbox), Some(42));
//! # Ok::<(), perjoule_platform::myriad::Fault>(())
//! ```

mod chip;
mod core;
mod fault;
mod machine;
mod memory;
mod micro;
mod outcome;
mod parameters;
mod queues;
mod state;

pub use self::core::{Core, Shave};
pub use chip::Chip;
pub use fault::Fault;
pub use memory::Address;
pub use micro::Micro;
pub use outcome::Outcome;
pub use parameters::Parameters;
pub use queues::{QueueRun, Roles, Variant};
pub use state::{Bundle, Operation, State};

/// The number of SHAVEs, and of CMX slices. SHAVE `n` owns slice `n`.
pub const SHAVES: usize = 8;
/// The LEON's number among the cores.
pub const LEON: usize = SHAVES;
/// The number of hardware mutexes.
pub const MUTEXES: usize = 8;
/// The size of a CMX slice.
pub const SLICE_BYTES: usize = 128 << 10;
/// The 64-bit words that a SHAVE's FIFO holds.
pub const FIFO_DEPTH: usize = 4;

const CORES: usize = SHAVES + 1;

fn core_name(core: usize) -> String {
    match core {
        LEON => "LEON".into(),
        shave => format!("SHAVE {shave}"),
    }
}

//! Linearizable FIFO queues for any number of producers and consumers.

mod baskets;
pub(crate) mod block;
mod elimination;
mod gidenstam;
mod michael_scott;
#[cfg(target_pointer_width = "64")]
mod tsigas_zhang;
mod two_lock;
mod valois;

pub use baskets::BasketsQueue;
pub use block::{BlockQueue, BlockQueueIntoIter};
pub use elimination::EliminationQueue;
pub use gidenstam::GidenstamQueue;
pub use michael_scott::MichaelScottQueue;
#[cfg(target_pointer_width = "64")]
pub use tsigas_zhang::TsigasZhangQueue;
pub use two_lock::TwoLockQueue;
pub use valois::ValoisQueue;

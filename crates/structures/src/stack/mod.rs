//! Linearizable LIFO stacks.

mod elimination;
mod treiber;

pub use elimination::EliminationStack;
pub use treiber::TreiberStack;

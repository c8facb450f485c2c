//! Bags: each item comes out once, in no promised order.

mod ed_tree;
mod sundell;

pub use ed_tree::EdTree;
pub use sundell::Bag;

//! The sequential rebalancing of Guibas and Sedgewick (1978), from the bottom up.

use super::node::Node;
use crate::reference::stm::{Abort, Transaction};

pub(super) const RED: bool = true;
pub(super) const BLACK: bool = false;
/// Twice the logarithm of any number of nodes that fits in memory.
const MAX_DEPTH: usize = 96;

/// The nodes from the holder down, each with the side taken. It saves parent links, which
/// would add writes and so conflicts.
pub(super) struct Path<'a> {
    nodes: [&'a Node; MAX_DEPTH],
    sides: [u8; MAX_DEPTH],
    len: usize,
}

impl<'a> Path<'a> {
    #[inline]
    pub(super) fn from(holder: &'a Node) -> Self {
        Self {
            nodes: [holder; MAX_DEPTH],
            sides: [0; MAX_DEPTH],
            len: 1,
        }
    }

    #[inline]
    pub(super) fn push(&mut self, node: &'a Node, side: usize) {
        (self.nodes[self.len], self.sides[self.len]) = (node, side as u8);
        self.len += 1;
    }

    #[inline]
    pub(super) fn last(&self) -> (&'a Node, usize) {
        (self.nodes[self.len - 1], self.sides[self.len - 1].into())
    }

    /// `None` if only the holder is left.
    fn pop(&mut self) -> Option<(&'a Node, usize)> {
        let last = Some(self.last()).filter(|_| self.len > 1)?;
        self.len -= 1;
        Some(last)
    }

    /// After the red `node` was hung at the end of the path.
    pub(super) fn restore_after_insertion(
        &mut self,
        mut node: &'a Node,
        transaction: &mut Transaction<'a>,
    ) -> Result<(), Abort> {
        while let Some((parent, side)) = self.pop() {
            if !parent.is_red(transaction)? {
                return Ok(());
            }
            let (grandparent, outer) = self.pop().expect("the root is black");
            if let Some(uncle) = grandparent.red_child(1 - outer, transaction)? {
                parent.paint(BLACK, transaction)?;
                uncle.paint(BLACK, transaction)?;
                grandparent.paint(self.len > 1, transaction)?;
                node = grandparent;
                continue;
            }
            if side != outer {
                rotate((grandparent, outer), parent, side, transaction)?;
            }
            grandparent.paint(RED, transaction)?;
            return rotate(self.last(), grandparent, outer, transaction)?.paint(BLACK, transaction);
        }
        node.paint(BLACK, transaction)
    }

    /// After the subtree at the end of the path lost a black node.
    pub(super) fn restore_after_removal(
        &mut self,
        transaction: &mut Transaction<'a>,
    ) -> Result<(), Abort> {
        while let Some((parent, short)) = self.pop() {
            let tall = 1 - short;
            if parent.red_child(tall, transaction)?.is_some() {
                let lifted = rotate(self.last(), parent, tall, transaction)?;
                lifted.paint(BLACK, transaction)?;
                parent.paint(RED, transaction)?;
                self.push(lifted, short);
            }
            let sibling = parent
                .child(tall, transaction)?
                .expect("it has a black node more");
            let was_red = parent.is_red(transaction)?;
            parent.paint(BLACK, transaction)?;
            if let Some(far) = sibling.red_child(tall, transaction)? {
                far.paint(BLACK, transaction)?;
            } else if sibling.red_child(short, transaction)?.is_some() {
                rotate((parent, tall), sibling, short, transaction)?;
            } else {
                sibling.paint(RED, transaction)?;
                match was_red {
                    true => return Ok(()),
                    false => continue,
                }
            }
            return rotate(self.last(), parent, tall, transaction)?.paint(was_red, transaction);
        }
        Ok(())
    }
}

/// Lifts the child on the side `from` of `node` into its place, and returns it.
fn rotate<'a>(
    (parent, side): (&'a Node, usize),
    node: &'a Node,
    from: usize,
    transaction: &mut Transaction<'a>,
) -> Result<&'a Node, Abort> {
    let child = node
        .child(from, transaction)?
        .expect("the caller has seen it");
    node.set_child(from, child.child(1 - from, transaction)?, transaction);
    child.set_child(1 - from, Some(node), transaction);
    parent.set_child(side, Some(child), transaction);
    Ok(child)
}

//! Choosing a CPU for each thread.

use super::{Cpu, Topology, format_cpu_list, parse_cpu_list};
use crate::Error;
use std::collections::HashMap;
use std::fmt;
use std::str::FromStr;

/// An order in which threads take CPUs.
///
/// The built-in orders use every fast core, then every efficiency core, and only
/// then SMT siblings.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Placement {
    /// Fills one socket, node by node, before the next. As in the EXCESS report,
    /// threads 2i and 2i + 1 share a socket for as long as any has room for both.
    #[default]
    Dense,
    /// Takes turns among the sockets, and within a socket among its NUMA nodes.
    Scatter,
    /// These CPUs, in this order.
    List(Vec<usize>),
}

impl Topology {
    /// A CPU for each of `threads` threads. Past the last CPU, the order starts again.
    ///
    /// # Errors
    ///
    /// If a list is empty, or names a CPU that this topology lacks.
    pub fn place(&self, placement: &Placement, threads: usize) -> Result<Vec<Cpu>, Error> {
        let order = match placement {
            Placement::Dense => self.tiers().flat_map(in_pairs).collect(),
            Placement::Scatter => self.tiers().flat_map(scattered).collect(),
            Placement::List(ids) => self.listed(ids)?,
        };
        Ok(order.into_iter().cycle().take(threads).collect())
    }

    /// Groups of equally good CPUs, best first, each ordered by socket and node.
    fn tiers(&self) -> impl Iterator<Item = Vec<Cpu>> {
        let mut turn_on_core = turns();
        let mut ranked: Vec<_> = (self.cpus.iter())
            .map(|cpu| ((turn_on_core(cpu.core), cpu.efficiency_core), *cpu))
            .collect();
        ranked.sort_by_key(|(tier, cpu)| (*tier, cpu.socket, cpu.node, cpu.core));
        let tiers = ranked.chunk_by(|a, b| a.0 == b.0);
        Vec::from_iter(tiers.map(|tier| tier.iter().map(|(_, cpu)| *cpu).collect())).into_iter()
    }

    fn listed(&self, ids: &[usize]) -> Result<Vec<Cpu>, Error> {
        let refusal = |cause: String| {
            let usable = Vec::from_iter(self.cpus.iter().map(|cpu| cpu.id));
            Error::new(
                cause,
                format!("choose among CPUs {}", format_cpu_list(&usable)),
            )
        };
        if ids.is_empty() {
            return Err(refusal("the list of CPUs is empty".into()));
        }
        let find = |id: &usize| {
            let cpu = self.cpu(*id).copied();
            cpu.ok_or_else(|| refusal(format!("CPU {id} is offline or outside the allowed set")))
        };
        ids.iter().map(find).collect()
    }
}

/// Returns a function that says how often it has been called with the same key before.
fn turns<K: std::hash::Hash + Eq>() -> impl FnMut(K) -> usize {
    let mut seen = HashMap::new();
    move |key| *seen.entry(key).and_modify(|turn| *turn += 1).or_insert(0)
}

/// Moves each socket's odd CPU to the end, so that no earlier pair straddles two sockets.
fn in_pairs(tier: Vec<Cpu>) -> Vec<Cpu> {
    let sockets = || tier.chunk_by(|a, b| a.socket == b.socket);
    let paired = sockets().flat_map(|socket| &socket[..socket.len() & !1]);
    let odd = sockets().flat_map(|socket| &socket[socket.len() & !1..]);
    paired.chain(odd).copied().collect()
}

fn scattered(tier: Vec<Cpu>) -> Vec<Cpu> {
    let over_nodes = round_robin(tier, |cpu| (cpu.socket, cpu.node));
    round_robin(over_nodes, |cpu| (cpu.socket, None))
}

fn round_robin(cpus: Vec<Cpu>, group: fn(&Cpu) -> (usize, Option<usize>)) -> Vec<Cpu> {
    let mut turn_in_group = turns();
    let mut ranked = Vec::from_iter(cpus.iter().map(|cpu| (turn_in_group(group(cpu)), *cpu)));
    ranked.sort_by_key(|(turn, cpu)| (*turn, group(cpu)));
    ranked.into_iter().map(|(_, cpu)| cpu).collect()
}

impl FromStr for Placement {
    type Err = Error;

    /// Reads `dense`, `scatter`, or a CPU list such as `0-3,8`.
    fn from_str(text: &str) -> Result<Self, Error> {
        match text {
            "dense" => Ok(Self::Dense),
            "scatter" => Ok(Self::Scatter),
            _ => parse_cpu_list(text).map(Self::List).map_err(|_| {
                let remedy = "use dense, scatter, or a CPU list such as 0-3,8";
                Error::new(format!("{text:?} is not a placement"), remedy)
            }),
        }
    }
}

impl fmt::Display for Placement {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Dense => f.write_str("dense"),
            Self::Scatter => f.write_str("scatter"),
            Self::List(ids) => f.write_str(&format_cpu_list(ids)),
        }
    }
}

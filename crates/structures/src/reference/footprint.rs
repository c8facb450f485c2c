//! Which memory a search reads: locality made visible without hardware counters.

/// Is told of every read of a search. `()` does nothing, and compiles to nothing.
pub trait Trace {
    /// A node of the search tree, or its key.
    fn node<T>(&mut self, _: &T) {}
    /// Anything else: a header, lock, mark, child array or child map.
    fn aside<T>(&mut self, _: &T) {}
}

impl Trace for () {}

/// The addresses that one search read.
#[derive(Clone, Debug, Default)]
pub struct Footprint(Vec<Read>);

#[derive(Clone, Debug)]
struct Read {
    first: usize,
    last: usize,
    is_node: bool,
}

impl Footprint {
    /// The distinct aligned blocks of `block_bytes` that were read: the transfers into an
    /// empty cache. A size of 0 counts as 1.
    pub fn blocks(&self, block_bytes: usize) -> usize {
        distinct_blocks(self.0.iter(), block_bytes)
    }

    /// The same for the tree's nodes alone, without headers, locks, marks, child arrays and
    /// the child map. This is what the report's bound counts.
    pub fn node_blocks(&self, block_bytes: usize) -> usize {
        distinct_blocks(self.0.iter().filter(|read| read.is_node), block_bytes)
    }

    fn record<T>(&mut self, place: &T, is_node: bool) {
        let first = std::ptr::from_ref(place).addr();
        let last = first + size_of::<T>().saturating_sub(1);
        self.0.push(Read {
            first,
            last,
            is_node,
        });
    }
}

fn distinct_blocks<'a>(reads: impl Iterator<Item = &'a Read>, block_bytes: usize) -> usize {
    let size = block_bytes.max(1);
    let mut blocks = Vec::from_iter(reads.flat_map(|read| read.first / size..=read.last / size));
    blocks.sort_unstable();
    blocks.dedup();
    blocks.len()
}

impl Trace for Footprint {
    fn node<T>(&mut self, place: &T) {
        self.record(place, true);
    }

    fn aside<T>(&mut self, place: &T) {
        self.record(place, false);
    }
}

#[test]
fn a_block_counts_once_and_a_read_across_a_boundary_twice() {
    #[repr(align(4096))]
    struct Page([[u8; 48]; 80]);
    let (page, mut footprint) = (Page([[0; 48]; 80]), Footprint::default());
    footprint.node(&page.0[0]);
    footprint.node(&page.0[1]);
    footprint.aside(&page.0[40]);
    assert_eq!(
        [64, 128, 4096].map(|size| footprint.blocks(size)),
        [3, 2, 1]
    );
    assert_eq!(footprint.node_blocks(64), 2);
}

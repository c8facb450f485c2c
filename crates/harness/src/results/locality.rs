//! How much memory a search reads.

use perjoule_structures::reference::Footprint;
use serde::{Deserialize, Serialize};

/// The mean number of distinct aligned blocks that a search reads, by the size of a block.
/// All are `None` for a structure that cannot trace its searches.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct BlocksPerSearch {
    /// Blocks of 64 bytes.
    #[serde(rename = "64")]
    pub of_64: Option<f64>,
    /// Blocks of 128 bytes.
    #[serde(rename = "128")]
    pub of_128: Option<f64>,
    /// Blocks of 256 bytes.
    #[serde(rename = "256")]
    pub of_256: Option<f64>,
    /// Blocks of 512 bytes.
    #[serde(rename = "512")]
    pub of_512: Option<f64>,
    /// Blocks of 1024 bytes.
    #[serde(rename = "1024")]
    pub of_1024: Option<f64>,
    /// Blocks of 2048 bytes.
    #[serde(rename = "2048")]
    pub of_2048: Option<f64>,
    /// Blocks of 4096 bytes.
    #[serde(rename = "4096")]
    pub of_4096: Option<f64>,
}

impl BlocksPerSearch {
    /// Of all that the searches read, and of the tree's nodes alone.
    pub(crate) fn means(footprints: &[Footprint]) -> [Self; 2] {
        [Footprint::blocks, Footprint::node_blocks].map(|count| Self::mean(footprints, count))
    }

    fn mean(footprints: &[Footprint], count: fn(&Footprint, usize) -> usize) -> Self {
        let mean = |bytes| {
            let total: usize = footprints
                .iter()
                .map(|footprint| count(footprint, bytes))
                .sum();
            (!footprints.is_empty()).then(|| total as f64 / footprints.len() as f64)
        };
        Self {
            of_64: mean(64),
            of_128: mean(128),
            of_256: mean(256),
            of_512: mean(512),
            of_1024: mean(1024),
            of_2048: mean(2048),
            of_4096: mean(4096),
        }
    }

    /// Each size in bytes, with its count.
    pub(crate) fn by_size(&self) -> impl Iterator<Item = (u32, f64)> {
        let counts = [
            self.of_64,
            self.of_128,
            self.of_256,
            self.of_512,
            self.of_1024,
            self.of_2048,
            self.of_4096,
        ];
        (6..)
            .zip(counts)
            .filter_map(|(exponent, count)| Some((1 << exponent, count?)))
    }
}

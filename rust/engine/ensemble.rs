//! One sample of an ensemble: its alphabet, its weight, and the tables that make it fast.

use std::sync::{Arc, OnceLock};

use super::alphabet::Alphabet;
use super::block_tables::{BlockTable, GradientTable};
use super::hermite::Hermite;

/// The limit on the number of blocks in a table. It allows eight slots of one binary line.
const MAX_BLOCKS: usize = 256;
/// The limit on the number of blocks in a small table. It allows four slots of one binary line.
const MAX_BLOCKS_IF_SMALL: usize = 16;

/// The tables of one alphabet. Each is built when first needed.
#[derive(Default)]
struct Tables {
    blocks: OnceLock<BlockTable>,
    gradient: OnceLock<GradientTable>,
    hermite: OnceLock<Hermite>,
}

/// One of the devices over which the objective is averaged. Its tables depend on neither length nor
/// target, so its copies share them among many engines.
#[derive(Clone)]
pub struct EnsembleSample {
    pub alphabet: Arc<Alphabet>,
    pub weight: f64,
    /// Whether it will score so few sequences that long blocks would not repay their table.
    has_small_tables: bool,
    tables: Arc<Tables>,
}

impl EnsembleSample {
    pub fn new(alphabet: Alphabet) -> Self {
        Self {
            alphabet: Arc::new(alphabet),
            weight: 1.0,
            has_small_tables: false,
            tables: Arc::default(),
        }
    }

    /// A sample that will score only a few sequences.
    pub fn with_small_tables(alphabet: Alphabet) -> Self {
        Self { has_small_tables: true, ..Self::new(alphabet) }
    }

    /// A copy with another weight, which shares the tables.
    pub fn weighted(&self, weight: f64) -> Self {
        Self { weight, ..self.clone() }
    }

    pub(super) fn block_table(&self) -> &BlockTable {
        self.tables.blocks.get_or_init(|| {
            let max_blocks = if self.has_small_tables { MAX_BLOCKS_IF_SMALL } else { MAX_BLOCKS };
            BlockTable::new(&self.alphabet, max_blocks)
        })
    }

    pub(super) fn gradient_table(&self) -> &GradientTable {
        self.tables.gradient.get_or_init(|| GradientTable::new(&self.alphabet, self.block_table()))
    }

    #[inline]
    pub fn hermite(&self) -> &Hermite {
        self.tables.hermite.get_or_init(|| Hermite::new(&self.alphabet))
    }
}

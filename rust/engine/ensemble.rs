//! One sample of an ensemble: its alphabet, its weight, and the tables that make it fast.

use std::sync::{Arc, OnceLock};

use super::alphabet::Alphabet;
use super::block_tables::{BlockTable, GradientTable};
use super::hermite::Hermite;
use super::leap_tables::{Gaps, LeapGradients};

/// The limit on the number of blocks in a table. It allows eight slots of one binary line.
const MAX_BLOCKS: usize = 256;
/// The limit on the number of blocks in a small table. It allows four slots of one binary line.
const MAX_BLOCKS_IF_SMALL: usize = 16;

/// The tables of one alphabet. Each is built when first needed.
#[derive(Default)]
struct Tables {
    blocks: OnceLock<BlockTable>,
    gradient: OnceLock<GradientTable>,
    gaps: OnceLock<Gaps>,
    leap_gradients: OnceLock<LeapGradients>,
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
    /// The number of slots in a full block, which is known before the table is built.
    block_slots: usize,
    tables: Arc<Tables>,
}

impl EnsembleSample {
    pub fn new(alphabet: Alphabet) -> Self {
        Self::with_tables(alphabet, false)
    }

    /// A sample that will score only a few sequences.
    pub fn with_small_tables(alphabet: Alphabet) -> Self {
        Self::with_tables(alphabet, true)
    }

    fn with_tables(alphabet: Alphabet, has_small_tables: bool) -> Self {
        let max_blocks = if has_small_tables { MAX_BLOCKS_IF_SMALL } else { MAX_BLOCKS };
        Self {
            block_slots: BlockTable::longest_blocks(&alphabet, max_blocks),
            alphabet: Arc::new(alphabet),
            weight: 1.0,
            has_small_tables,
            tables: Arc::default(),
        }
    }

    /// A copy with another weight, which shares the tables.
    pub fn weighted(&self, weight: f64) -> Self {
        Self { weight, ..self.clone() }
    }

    pub(super) fn has_small_tables(&self) -> bool {
        self.has_small_tables
    }

    pub(super) fn block_slots(&self) -> usize {
        self.block_slots
    }

    pub(super) fn block_table(&self) -> &BlockTable {
        self.tables.blocks.get_or_init(|| BlockTable::new(&self.alphabet, self.block_slots))
    }

    pub(super) fn gradient_table(&self) -> &GradientTable {
        self.tables.gradient.get_or_init(|| GradientTable::new(&self.alphabet, self.block_table()))
    }

    pub(super) fn gaps(&self) -> &Gaps {
        self.tables.gaps.get_or_init(|| Gaps::new(&self.alphabet))
    }

    pub(super) fn leap_gradients(&self) -> &LeapGradients {
        self.tables.leap_gradients.get_or_init(|| LeapGradients::new(&self.alphabet, self.gaps()))
    }

    #[inline]
    pub fn hermite(&self) -> &Hermite {
        self.tables.hermite.get_or_init(|| Hermite::new(&self.alphabet))
    }
}

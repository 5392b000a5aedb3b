//! An alphabet with the tables that make it fast.

use std::sync::{Arc, OnceLock};

use super::alphabet::Alphabet;
use super::hermite::Hermite;
use super::tables::{SlopeRows, WordTable};

/// Each is built when first needed.
#[derive(Default)]
struct Tables {
    words: OnceLock<WordTable>,
    rows: OnceLock<SlopeRows>,
    hermite: OnceLock<Hermite>,
}

/// One of the devices over which the objective is averaged. Its tables depend on neither length nor
/// target, so its copies share them among many engines.
#[derive(Clone)]
pub struct EnsembleSample {
    pub alphabet: Arc<Alphabet>,
    pub weight: f64,
    /// Whether it will score so few sequences that long words would not repay their table.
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

    pub fn brief(alphabet: Alphabet) -> Self {
        Self { has_small_tables: true, ..Self::new(alphabet) }
    }

    pub fn weighted(&self, weight: f64) -> Self {
        Self { weight, ..self.clone() }
    }

    pub(super) fn words(&self) -> &WordTable {
        self.tables.words.get_or_init(|| {
            WordTable::new(&self.alphabet, if self.has_small_tables { 16 } else { 256 })
        })
    }

    pub(super) fn rows(&self) -> &SlopeRows {
        self.tables.rows.get_or_init(|| SlopeRows::new(&self.alphabet, self.words()))
    }

    #[inline]
    pub fn hermite(&self) -> &Hermite {
        self.tables.hermite.get_or_init(|| Hermite::new(&self.alphabet))
    }
}

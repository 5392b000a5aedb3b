//! The choice between blocks and leaps for a sequence, by the work that each would take.

use super::leaps;
use crate::block_tables::stacked_height;
use crate::ensemble::EnsembleSample;
use crate::leap_tables::MAX_LEAP_SLOTS;
use algebra::matrix::{Matrix, height};

/// The work of a leap beside its matrix product, in complex multiplications.
const LEAP_OVERHEAD: usize = 250;
/// The work of a block, in products: one for its propagator, and one for its leakage operator.
const PRODUCTS_PER_BLOCK: f64 = 2.0;
/// The work of a block's sweeps forward and back, over that of a leap's.
const BLOCK_OVER_LEAP_WITH_GRADIENT: f64 = 1.3;

/// A sequence, cut into blocks or into leaps.
#[derive(Default)]
pub struct Encoded {
    pub has_leaps: bool,
    /// Each block's index in the table, or each leap's code.
    pub codes: Vec<u16>,
}

impl Encoded {
    /// Cuts a sequence in the way that is quicker for `columns` columns, played `passes` times.
    ///
    /// The choice never depends on which tables are built already, or on whether a gradient is
    /// asked for, so the same sequence always gets the same figures, bit for bit.
    pub fn write(
        &mut self,
        ensemble: &[EnsembleSample],
        sequence: &[i8],
        columns: usize,
        passes: usize,
    ) {
        let first = &ensemble[0];
        let (lines, levels) = (&first.alphabet.lines, first.alphabet.levels);
        let (slots, block_slots) = (sequence.len() / lines.count(), first.block_slots());
        let blocks = (slots / block_slots + slots % block_slots) as f64;
        let products = if first.has_small_tables() {
            let table = lines.symbols().pow(block_slots as u32) * levels;
            PRODUCTS_PER_BLOCK * (blocks + table as f64 / (columns * passes.max(1)) as f64)
        } else {
            BLOCK_OVER_LEAP_WITH_GRADIENT * blocks
        };
        let product = levels * levels * columns;
        let max_leaps = (products * product as f64) as usize / (product + LEAP_OVERHEAD);

        // Two quick lower bounds on the number of leaps spare most sequences from being cut twice.
        self.has_leaps =
            slots / MAX_LEAP_SLOTS < max_leaps && lines.occupied_slots(sequence) < max_leaps;
        if self.has_leaps {
            let max_gap = ensemble.iter().map(|sample| sample.gaps().longest()).min();
            leaps::encode(lines, max_gap.unwrap_or(0), sequence, &mut self.codes);
            self.has_leaps = self.codes.len() < max_leaps;
        }
        if !self.has_leaps {
            first.block_table().encode(lines, sequence, &mut self.codes);
        }
    }

    /// The number of packs that a forward sweep over `count` of the codes records.
    ///
    /// With blocks, a boundary's record is the state there, `M X`, stacked on `Q X`, where `M` and
    /// `Q` belong to the block before the boundary and `X` is the state before that.
    pub fn record_packs(&self, count: usize, state: &Matrix) -> usize {
        let rows = if self.has_leaps { height(state.rows) } else { stacked_height(state.rows) };
        (count + 1) * rows * state.columns
    }
}

//! Tables that let a sweep go by *leaps*: a gap of empty slots, and the one slot after it.
//!
//! Where the empty slot's propagator is diagonal, a gap only turns each level's phase, and leaves
//! the guard population as it was. A leap then costs at most one matrix product, and needs no table
//! of blocks. Where it is not diagonal, every gap has the length 0.

use std::sync::Arc;

use super::alphabet::Alphabet;
use super::block_tables::{GradientMatrix, GradientTable};
use algebra::matrix::{Matrix, height};
use algebra::simd::{Pack, Packed, registers, registers_mut};
use algebra::{C64, vectorized};

/// The most slots in a leap. Each of them takes a matrix for each line in [`LeapGradients`].
pub const MAX_LEAP_SLOTS: usize = 8;
/// A diagonal propagator keeps populations if their factors are this near to 1. With coarse time
/// steps they are not.
const POPULATION_ROUNDING: f64 = 2e-15;

/// The diagonal propagators of gaps.
pub struct Gaps {
    empty_symbol: usize,
    /// A column for each length from 0 up.
    diagonals: Matrix,
}

impl Gaps {
    pub fn new(alphabet: &Alphabet) -> Self {
        let empty_symbol = alphabet.lines.empty_symbol();
        let factor = |i| alphabet.propagators[empty_symbol][(i, i)];
        let keeps_population = |i| (factor(i).norm_sqr() - 1.0).abs() <= POPULATION_ROUNDING;
        let can_leap =
            alphabet.is_diagonal(empty_symbol) && (0..alphabet.levels).all(keeps_population);
        let lengths = if can_leap { MAX_LEAP_SLOTS } else { 1 };
        let diagonals = Matrix::from_fn(alphabet.levels, lengths, |i, n| factor(i).powu(n as u32));
        Self { empty_symbol, diagonals }
    }

    /// The length of the longest gap.
    pub fn longest(&self) -> usize {
        self.diagonals.columns - 1
    }

    /// Takes `state` through one slot with this symbol.
    pub fn play_slot(
        &self,
        symbol: usize,
        propagator: &Matrix,
        state: &mut Matrix,
        scratch: &mut Matrix,
    ) {
        if self.is_gap(symbol) {
            self.cross(1, false, state);
        } else {
            state.multiply_by(propagator, scratch);
        }
    }

    /// Whether a slot with this symbol can be part of a gap.
    pub fn is_gap(&self, symbol: usize) -> bool {
        symbol == self.empty_symbol && self.longest() > 0
    }

    /// Takes `state` across a gap, forward or back in time.
    pub fn cross(&self, length: usize, is_backward: bool, state: &mut Matrix) {
        if length == 0 {
            return;
        }
        let packs = height(state.rows);
        let diagonal = &self.diagonals.packs[length * packs..][..packs];
        vectorized!(|simd| multiply_rows(simd, diagonal, is_backward, &mut state.packs))
    }
}

/// Multiplies each column by `factors`, or by their conjugates, entry by entry.
#[inline(always)]
fn multiply_rows<S: Packed>(simd: S, factors: &[Pack], conjugates: bool, columns: &mut [Pack]) {
    let factors = registers::<S>(factors);
    let signs = simd.splat_c64s(C64::new(1.0, if conjugates { -1.0 } else { 1.0 }));
    for column in registers_mut::<S>(columns).chunks_exact_mut(factors.len()) {
        for (entry, &factor) in column.iter_mut().zip(factors) {
            *entry = simd.mul_e_c64s(*entry, simd.mul(factor, signs));
        }
    }
}

/// What the adjoint sweep needs. Its boundaries are the ends of the gaps, and its matrices `R` are
/// those that [`GradientTable`] defines.
pub struct LeapGradients {
    /// The adjoint of each symbol's propagator.
    pub adjoints: Vec<Matrix>,
    /// The `R` of the slots of the longest gap, in time order, and then by line.
    pub in_gap: Vec<Arc<GradientMatrix>>,
    /// The `R` of the slot after the gap, by symbol and then by line.
    pub after_gap: Vec<Arc<GradientMatrix>>,
}

impl LeapGradients {
    pub fn new(alphabet: &Alphabet, gaps: &Gaps) -> Self {
        let empty = gaps.empty_symbol..gaps.empty_symbol + 1;
        let mut in_gap = GradientTable::tabulate(alphabet, empty, gaps.longest(), false);
        in_gap.reverse();
        let symbols = 0..alphabet.lines.symbols();
        Self {
            adjoints: alphabet.propagators.iter().map(Matrix::adjoint).collect(),
            in_gap: in_gap.concat(),
            after_gap: GradientTable::tabulate(alphabet, symbols, 1, true).concat(),
        }
    }
}

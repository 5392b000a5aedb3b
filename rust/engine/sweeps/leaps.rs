//! The sweeps by *leaps*: a gap of empty slots, and the one slot after it.
//!
//! Where the empty slot's propagator is diagonal, a gap only turns each level's phase, and leaves
//! the guard population as it was. A leap then costs at most one matrix product, and needs no table
//! of blocks. Where it is not diagonal, every gap has the length 0.

use std::sync::Arc;

use super::AdjointSweep;
use super::boundary::{Boundary, MULTIPLIERS, nth_chunk};
use crate::alphabet::Alphabet;
use crate::block_tables::{GradientMatrix, GradientTable, SITES_PER_SIDE};
use crate::ensemble::EnsembleSample;
use crate::lines::{Lines, MAX_LINES};
use crate::planar::planar;
use algebra::matrix::{Matrix, height};
use algebra::simd::{Pack, Packed, ZERO, registers, registers_mut};
use algebra::{C64, vectorized};

/// The most slots in a leap. Each of them takes a matrix for each line in [`LeapGradients`].
pub const MAX_LEAP_SLOTS: usize = 8;
/// A diagonal propagator keeps populations if their factors are this near to 1. With coarse time
/// steps they are not.
const POPULATION_ROUNDING: f64 = 2e-15;
/// The number of sites whose gradient entries share one pass over `Z`.
const SITES_PER_PASS: usize = 4;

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

    fn is_gap(&self, symbol: usize) -> bool {
        symbol == self.empty_symbol && self.longest() > 0
    }

    /// Takes `state` across a gap, forward or back in time.
    fn cross(&self, length: usize, is_backward: bool, state: &mut Matrix) {
        if length == 0 {
            return;
        }
        let diagonal = nth_chunk(&self.diagonals.packs, length, height(state.rows));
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

/// Cuts a sequence into leaps whose gaps have at most `max_gap` slots, and writes their codes.
pub fn encode(lines: &Lines, max_gap: usize, sequence: &[i8], codes: &mut Vec<u16>) {
    codes.clear();
    let mut slots = sequence.chunks_exact(lines.count());
    let mut gap = 0;
    while let Some(slot) = slots.next() {
        if gap < max_gap && slots.len() > 0 && slot.iter().all(|&amplitude| amplitude == 0) {
            gap += 1;
        } else {
            codes.push((lines.number(slot) * MAX_LEAP_SLOTS + gap) as u16);
            gap = 0;
        }
    }
}

/// The length of a leap's gap, and the symbol of its last slot.
fn decode(code: u16) -> (usize, usize) {
    (usize::from(code) % MAX_LEAP_SLOTS, usize::from(code) / MAX_LEAP_SLOTS)
}

/// Takes `state` through the leaps, and returns the leakage summed over their slots. `records`
/// receives the state at the end of each gap, and then the final state.
pub fn forward(
    sample: &EnsembleSample,
    codes: &[u16],
    state: &mut Matrix,
    scratch: &mut Matrix,
    records: &mut [Pack],
) -> f64 {
    let (alphabet, gaps) = (&*sample.alphabet, sample.gaps());
    let size = state.packs.len();
    let mut population = alphabet.guard_population(&state.packs);
    let mut leakage_sum = 0.0;
    for (index, &code) in codes.iter().enumerate() {
        let (gap, symbol) = decode(code);
        gaps.cross(gap, false, state);
        leakage_sum += gap as f64 * population;
        records[index * size..][..size].copy_from_slice(&state.packs);
        gaps.play_slot(symbol, &alphabet.propagators[symbol], state, scratch);
        population = alphabet.guard_population(&state.packs);
        leakage_sum += population;
    }
    records[codes.len() * size..][..size].copy_from_slice(&state.packs);
    leakage_sum
}

/// What the adjoint sweep needs. Its boundaries are the ends of the gaps, and its matrices `R` are
/// those that [`GradientTable`] defines.
pub struct LeapGradients {
    /// The adjoint of each symbol's propagator.
    adjoints: Vec<Matrix>,
    /// The `R` of the slots of the longest gap, in time order, and then by line.
    in_gap: Vec<Arc<GradientMatrix>>,
    /// The `R` of the slot after the gap, by symbol and then by line.
    after_gap: Vec<Arc<GradientMatrix>>,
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

/// Does what [`AdjointSweep::run`] does, over the leaps that [`forward`] recorded.
pub fn adjoint(
    sweep: &AdjointSweep,
    costate: &mut Matrix,
    scratch: &mut Vec<Pack>,
    gradient: &mut [f64],
) {
    let AdjointSweep { sample, leakage_factor, .. } = *sweep;
    let (alphabet, gaps, table) = (&*sample.alphabet, sample.gaps(), sample.leap_gradients());
    let (size, lines) = (costate.packs.len(), alphabet.lines.count());
    let codes = &sweep.sequence.codes;
    let record = |index| nth_chunk(sweep.records, index, size);
    let mut spare = costate.clone();
    let mut end = gradient.len() - SITES_PER_SIDE;
    alphabet.add_guard_weighted(&mut costate.packs, leakage_factor, record(codes.len()));
    for (index, &code) in codes.iter().enumerate().rev() {
        let (gap, symbol) = decode(code);
        if gaps.is_gap(symbol) {
            gaps.cross(1, true, costate);
        } else {
            costate.multiply_by(&table.adjoints[symbol], &mut spare);
        }
        let z = write_z(record(index), costate, leakage_factor, scratch);
        let in_gap = &table.in_gap[table.in_gap.len() - gap * lines..];
        let matrices = in_gap.iter().chain(&table.after_gap[symbol * lines..][..lines]);
        let start = end - (gap + 1) * lines;
        add_entries(z, matrices, &mut gradient[start..end]);
        end = start;
        // The gap's slots all end with the same guard population, and so does the slot before them.
        let slots = gap + usize::from(index > 0);
        alphabet.add_guard_weighted(
            &mut costate.packs,
            slots as f64 * leakage_factor,
            record(index),
        );
        gaps.cross(gap, true, costate);
    }
}

/// Writes the `Z` of a boundary into `scratch`, and returns it.
fn write_z<'a>(
    state: &[Pack],
    costate: &Matrix,
    leakage_factor: f64,
    scratch: &'a mut Vec<Pack>,
) -> &'a [Pack] {
    let (levels, columns, stride) = (costate.rows, costate.columns, height(costate.rows));
    scratch.resize(2 * state.len() + MULTIPLIERS * columns + 4 * stride * stride, ZERO);
    let (both, rest) = scratch.split_at_mut(2 * state.len());
    let (multipliers, z) = rest.split_at_mut(MULTIPLIERS * columns);
    let (planar_state, planar_costate) = both.split_at_mut(state.len());
    vectorized!(|simd| {
        for (i, &pack) in state.iter().enumerate() {
            planar_state[i] = planar(pack);
            planar_costate[i] = planar(costate.packs[i]);
        }
        let (state, costate) = (&*planar_state, &*planar_costate);
        let leakage_factor = simd.splat(leakage_factor);
        Boundary { levels, columns, state, stride, costate, leakage_factor }.write_z::<_, 0, 0>(
            simd,
            multipliers,
            z,
        )
    });
    &z[..levels * stride]
}

/// Adds `<R, Z>` to each entry of `gradient`, with one of the matrices as `R`.
fn add_entries<'a>(
    z: &[Pack],
    matrices: impl Iterator<Item = &'a Arc<GradientMatrix>>,
    gradient: &mut [f64],
) {
    // Beyond the last site, `Z` itself fills a pass, since it is in the cache already.
    let mut all = [z; MAX_LEAP_SLOTS * MAX_LINES];
    for (packs, matrix) in all.iter_mut().zip(matrices) {
        *packs = matrix.packs(z.len());
    }
    let passes = all.as_chunks::<SITES_PER_PASS>().0;
    for (matrices, entries) in passes.iter().zip(gradient.chunks_mut(SITES_PER_PASS)) {
        let mut totals = [ZERO; SITES_PER_PASS];
        vectorized!(|simd| {
            let [a, b, c, d] = matrices.map(|matrix| &matrix[..z.len()]);
            let mut sums = totals;
            for (i, &z) in z.iter().enumerate() {
                sums[0] = simd.fma(a[i], z, sums[0]);
                sums[1] = simd.fma(b[i], z, sums[1]);
                sums[2] = simd.fma(c[i], z, sums[2]);
                sums[3] = simd.fma(d[i], z, sums[3]);
            }
            totals = sums;
        });
        for (entry, total) in entries.iter_mut().zip(totals) {
            *entry += total.0.iter().sum::<f64>();
        }
    }
}

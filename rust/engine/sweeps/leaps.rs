//! The forward and adjoint sweeps over the leaps that [`crate::leap_tables`] defines.

use std::sync::Arc;

use super::boundary::{Boundary, MULTIPLIERS, nth_chunk};
use crate::block_tables::{GradientMatrix, SITES_PER_SIDE};
use crate::ensemble::EnsembleSample;
use crate::leap_tables::MAX_LEAP_SLOTS;
use crate::lines::{Lines, MAX_LINES};
use crate::planar::planar;
use algebra::matrix::{Matrix, height};
use algebra::simd::{Pack, Packed, ZERO};
use algebra::vectorized;

/// The number of sites whose gradient entries share one pass over `Z`.
const SITES_PER_PASS: usize = 4;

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

/// Does what `AdjointSweep::run` does, over the leaps that [`forward`] recorded.
pub fn adjoint(
    sample: &EnsembleSample,
    codes: &[u16],
    records: &[Pack],
    leakage_factor: f64,
    costate: &mut Matrix,
    scratch: &mut Vec<Pack>,
    gradient: &mut [f64],
) {
    let (alphabet, gaps, table) = (&*sample.alphabet, sample.gaps(), sample.leap_gradients());
    let (size, lines) = (costate.packs.len(), alphabet.lines.count());
    let record = |index| nth_chunk(records, index, size);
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

//! The forward and adjoint sweeps: the hot loops of the objective and its gradient. They go over
//! blocks of slots or, where that is quicker, over [`leaps`].

mod boundary;
mod encoding;
mod leaps;
#[cfg(test)]
mod tests;

use std::ops::Range;

pub use self::encoding::Encoded;

use self::boundary::{Boundary, MULTIPLIERS, gradient_entries, nth_chunk};
use super::block_tables::{SITES_PER_SIDE, shares_pack, stacked_height};
use super::ensemble::EnsembleSample;
use super::planar::{interleaved, last_two, planar, product};
use algebra::matrix::{Matrix, Product, height};
use algebra::pulp::Arch;
use algebra::simd::{Pack, Packed, ZERO, chosen};
use algebra::vectorized;

/// Runs a kernel with its sizes as constants for the common shapes, which unrolls it. Zeros stand
/// for sizes that are known only at run time, as they always are on the scalar path: unrolling
/// that one is not worth its time to compile.
macro_rules! by_shape {
    ($state:expr, $kernel:ident $arguments:tt) => {
        by_shape!($state, $kernel $arguments, 2 3 4 5 6 7 8)
    };
    ($state:expr, $kernel:ident $arguments:tt, $($levels:literal)*) => {
        match ($state.rows, $state.columns, matches!(chosen().1, Arch::Scalar)) {
            $(($levels, 2, false) => by_shape!($kernel $arguments, $levels, 2),)*
            _ => by_shape!($kernel $arguments, 0, 0),
        }
    };
    ($kernel:ident($($argument:expr),*), $levels:literal, $columns:literal) => {
        vectorized!(|simd| $kernel::<_, $levels, $columns>(simd, $($argument),*))
    };
}

/// The numbers of levels and of columns: the constants `N` and `E`, or the state's if those are
/// zero.
#[inline(always)]
fn shape<const N: usize, const E: usize>(state: &Matrix) -> (usize, usize) {
    (if N == 0 { state.rows } else { N }, if E == 0 { state.columns } else { E })
}

/// Pack `i` of `Q X`, from a column of a record.
#[inline(always)]
fn leakage_pack(levels: usize, column: &[Pack], i: usize) -> Pack {
    let column_packs = height(levels);
    if shares_pack(levels) && i == column_packs - 1 {
        last_two(column[i])
    } else {
        column[column_packs + i]
    }
}

/// Takes `state` through a range of the sequence's blocks or leaps, and returns the leakage summed
/// over their slots. `records` receives [`Encoded::record_packs`] packs, and `scratch` has the size
/// of `state`.
pub fn forward(
    sample: &EnsembleSample,
    sequence: &Encoded,
    range: Range<usize>,
    state: &mut Matrix,
    scratch: &mut Matrix,
    records: &mut [Pack],
) -> f64 {
    let codes = &sequence.codes[range];
    if sequence.has_leaps {
        return leaps::forward(sample, codes, state, scratch, records);
    }
    let table = &sample.block_table().stacked;
    by_shape!(state, forward_kernel(table, codes, state, records))
}

#[inline(always)]
fn forward_kernel<S: Packed, const N: usize, const E: usize>(
    simd: S,
    table: &[Pack],
    blocks: &[u16],
    state: &mut Matrix,
    records: &mut [Pack],
) -> f64 {
    if const { S::F64_LANES == 1 && N != 0 } {
        unreachable!("the scalar path is not unrolled");
    }
    let (levels, columns) = shape::<N, E>(state);
    let (column_packs, stride) = (height(levels), stacked_height(levels));
    let sizes = Product { rows: 4 * stride, inner: levels, columns, stride };
    let (first, mut rest) = records.split_at_mut(stride * columns);
    first.fill(ZERO);
    for e in 0..columns {
        for i in 0..column_packs {
            first[e * stride + i] = planar(state.packs[e * column_packs + i]);
        }
    }
    let mut leakage_sum = ZERO;
    let mut previous = &*first;
    for &block in blocks {
        let next;
        (next, rest) = rest.split_at_mut(stride * columns);
        let matrices = nth_chunk(table, block.into(), stride * levels);
        product::<S, N>(simd, sizes, (matrices, previous, next), None::<fn(_, _, _) -> _>);
        for e in 0..columns {
            let (previous, next) = (nth_chunk(previous, e, stride), nth_chunk(next, e, stride));
            for (i, &x) in previous[..column_packs].iter().enumerate() {
                leakage_sum = simd.fma(x, leakage_pack(levels, next, i), leakage_sum);
            }
        }
        previous = next;
    }
    unpack(previous, stride, state);
    simd.sum(leakage_sum)
}

/// Copies planar columns, `stride` apart, into a matrix, without what their padding holds.
fn unpack(packs: &[Pack], stride: usize, matrix: &mut Matrix) {
    let (levels, column_packs) = (matrix.rows, height(matrix.rows));
    for (e, column) in matrix.packs.chunks_exact_mut(column_packs).enumerate() {
        for (out, &pack) in column.iter_mut().zip(&packs[e * stride..]) {
            *out = interleaved(pack);
        }
        if shares_pack(levels) {
            column[column_packs - 1].0[4..].fill(0.0);
        }
    }
}

/// The adjoint sweep over the blocks or leaps that [`forward`] recorded.
pub struct AdjointSweep<'a> {
    pub sample: &'a EnsembleSample,
    pub sequence: &'a Encoded,
    pub records: &'a [Pack],
    /// Twice the weight that the objective gives to one slot's leakage.
    pub leakage_factor: f64,
}

impl AdjointSweep<'_> {
    /// Takes `costate` from the end to the start, and adds each site's derivative to `gradient`,
    /// which has [`SITES_PER_SIDE`] entries of padding before the first site and after the last.
    pub fn run(&self, costate: &mut Matrix, scratch: &mut Vec<Pack>, gradient: &mut [f64]) {
        if self.sequence.has_leaps {
            let Self { sample, sequence, records, leakage_factor } = *self;
            let codes = &sequence.codes;
            return leaps::adjoint(
                sample,
                codes,
                records,
                leakage_factor,
                costate,
                scratch,
                gradient,
            );
        }
        let column_packs = height(costate.rows);
        scratch.resize(
            (2 * column_packs + MULTIPLIERS) * costate.columns + 4 * column_packs * column_packs,
            ZERO,
        );
        by_shape!(costate, adjoint_kernel(self, costate, scratch, gradient))
    }
}

#[inline(always)]
fn adjoint_kernel<S: Packed, const N: usize, const E: usize>(
    simd: S,
    sweep: &AdjointSweep,
    costate: &mut Matrix,
    scratch: &mut [Pack],
    mut gradient: &mut [f64],
) {
    if const { S::F64_LANES == 1 && N != 0 } {
        unreachable!("the scalar path is not unrolled");
    }
    let (levels, columns) = shape::<N, E>(costate);
    let (column_packs, stride) = (height(levels), stacked_height(levels));
    let (state_packs, matrix_packs) = (column_packs * columns, column_packs * levels);
    let (table, lines) = (sweep.sample.block_table(), sweep.sample.alphabet.lines.count());
    // Plain local slices keep pointer chasing and most bounds checks out of the loop.
    let (adjoints, gradient_matrices) =
        (&table.adjoints[..], &sweep.sample.gradient_table().blocks[..]);
    let (full_blocks, block_sites, empty_block) =
        (table.full_blocks, lines * table.block_slots, gradient_matrices.len() - 1);
    // The scratch holds two costates, the boundary's multipliers, and `Z`.
    let (costates, rest) = scratch.split_at_mut(2 * state_packs);
    let (multipliers, z) = rest[..MULTIPLIERS * columns + 4 * column_packs * column_packs]
        .split_at_mut(MULTIPLIERS * columns);
    let (mut current, mut earlier) = costates.split_at_mut(state_packs);
    for (out, &pack) in current.iter_mut().zip(&costate.packs) {
        *out = planar(pack);
    }
    let leakage_factor = simd.splat(sweep.leakage_factor);
    let mut sites_after = &gradient_matrices[empty_block].first_sites;
    let mut blocks = sweep.sequence.codes.iter().rev();
    let records = &sweep.records[..(blocks.len() + 1) * stride * columns];
    for record in records.rchunks_exact(stride * columns) {
        let block = blocks.next().map_or(empty_block, |&block| block.into());
        let block_before = &gradient_matrices[block];
        // Propagating the costate first hides its latency behind the work on the gradient entries.
        product::<S, N>(
            simd,
            Product::square(levels, columns),
            (nth_chunk(adjoints, block, matrix_packs), current, earlier),
            Some(
                #[inline(always)]
                |e, i, pack| {
                    simd.fma(
                        leakage_factor,
                        leakage_pack(levels, nth_chunk(record, e, stride), i),
                        pack,
                    )
                },
            ),
        );
        // A small `Z` stays in the registers.
        let mut small_z = [ZERO; 4];
        let z = if (1..=4).contains(&N) { &mut small_z } else { &mut *z };
        Boundary { levels, columns, state: record, stride, costate: current, leakage_factor }
            .write_z::<S, N, E>(simd, multipliers, z);
        let (z, sites_before) = (&z[..matrix_packs], &block_before.last_sites);
        // With short blocks, the outer half of the sites on each side have zero matrices.
        let entries = if block_sites <= SITES_PER_SIDE {
            gradient_entries::<S, N, { SITES_PER_SIDE / 2 }>(simd, z, sites_before, sites_after)
        } else {
            gradient_entries::<S, N, SITES_PER_SIDE>(simd, z, sites_before, sites_after)
        };
        let out: &mut [f64; 8] = gradient.last_chunk_mut().expect("the gradient is padded");
        *out = simd.add(Pack(*out), entries).0;
        let remaining = gradient.len() - if block < full_blocks { block_sites } else { lines };
        gradient = &mut gradient[..remaining];
        sites_after = &block_before.first_sites;
        std::mem::swap(&mut current, &mut earlier);
    }
    unpack(current, column_packs, costate);
}

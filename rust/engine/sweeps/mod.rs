//! The forward and adjoint sweeps over words: the hot loops of the objective and its gradient.

mod boundary;
#[cfg(test)]
mod tests;

use self::boundary::{Boundary, TERMS, entries, entry};
use super::planar::{interleaved, last_two, planar, product};
use super::sample::EnsembleSample;
use super::tables::{SIDE, shares_pack, stacked_height};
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

/// The levels and the columns.
#[inline(always)]
fn shape<const N: usize, const E: usize>(state: &Matrix) -> (usize, usize) {
    (if N == 0 { state.rows } else { N }, if E == 0 { state.columns } else { E })
}

/// The packs in the record of one boundary: the state there, stacked on `Q X` of the word before.
pub fn record_size(state: &Matrix) -> usize {
    stacked_height(state.rows) * state.columns
}

/// Pack `i` of `Q X`, from a column of a record.
#[inline(always)]
fn formed(levels: usize, column: &[Pack], i: usize) -> Pack {
    let tall = height(levels);
    if shares_pack(levels) && i == tall - 1 { last_two(column[i]) } else { column[tall + i] }
}

/// Takes `state` through the words, and returns the leakage summed over their slots.
/// `records` receives every boundary, so it holds one more than the words.
pub fn forward(
    sample: &EnsembleSample,
    words: &[u16],
    state: &mut Matrix,
    records: &mut [Pack],
) -> f64 {
    let table = &sample.words().stacked;
    by_shape!(state, forward_kernel(table, words, state, records))
}

#[inline(always)]
fn forward_kernel<S: Packed, const N: usize, const E: usize>(
    simd: S,
    table: &[Pack],
    words: &[u16],
    state: &mut Matrix,
    records: &mut [Pack],
) -> f64 {
    if const { S::F64_LANES == 1 && N != 0 } {
        unreachable!("the scalar path is not unrolled");
    }
    let (levels, columns) = shape::<N, E>(state);
    let (tall, stride) = (height(levels), stacked_height(levels));
    let sizes = Product { rows: 4 * stride, inner: levels, columns, stride };
    let (first, mut rest) = records.split_at_mut(stride * columns);
    first.fill(ZERO);
    for e in 0..columns {
        for i in 0..tall {
            first[e * stride + i] = planar(state.packs[e * tall + i]);
        }
    }
    let mut leak = ZERO;
    let mut old = &*first;
    for &word in words {
        let new;
        (new, rest) = rest.split_at_mut(stride * columns);
        let matrices = entry(table, word.into(), stride * levels);
        product::<S, N>(simd, sizes, (matrices, old, new), None::<fn(_, _, _) -> _>);
        for e in 0..columns {
            let (old, new) = (entry(old, e, stride), entry(new, e, stride));
            for (i, &x) in old[..tall].iter().enumerate() {
                leak = simd.fma(x, formed(levels, new, i), leak);
            }
        }
        old = new;
    }
    unpack(old, stride, state);
    simd.sum(leak)
}

/// Copies planar columns, `stride` apart, into a matrix, without what their padding holds.
fn unpack(packs: &[Pack], stride: usize, matrix: &mut Matrix) {
    let (levels, tall) = (matrix.rows, height(matrix.rows));
    for (e, column) in matrix.packs.chunks_exact_mut(tall).enumerate() {
        for (out, &pack) in column.iter_mut().zip(&packs[e * stride..]) {
            *out = interleaved(pack);
        }
        if shares_pack(levels) {
            column[tall - 1].0[4..].fill(0.0);
        }
    }
}

/// The adjoint sweep over the words that [`forward`] recorded.
pub struct Backward<'a> {
    pub sample: &'a EnsembleSample,
    pub words: &'a [u16],
    pub records: &'a [Pack],
    /// Twice the weight that the objective gives to one slot's leakage.
    pub source: f64,
}

impl Backward<'_> {
    /// Takes `costate` from the end to the start, and adds each site's derivative to `gradient`,
    /// which has [`SIDE`] spare entries before the first site and after the last.
    pub fn run(&self, costate: &mut Matrix, scratch: &mut Vec<Pack>, gradient: &mut [f64]) {
        let tall = height(costate.rows);
        scratch.resize((2 * tall + TERMS) * costate.columns + 4 * tall * tall, ZERO);
        by_shape!(costate, backward_kernel(self, costate, scratch, gradient))
    }
}

#[inline(always)]
fn backward_kernel<S: Packed, const N: usize, const E: usize>(
    simd: S,
    sweep: &Backward,
    costate: &mut Matrix,
    scratch: &mut [Pack],
    mut gradient: &mut [f64],
) {
    if const { S::F64_LANES == 1 && N != 0 } {
        unreachable!("the scalar path is not unrolled");
    }
    let (levels, columns) = shape::<N, E>(costate);
    let (tall, stride) = (height(levels), stacked_height(levels));
    let (size, square) = (tall * columns, tall * levels);
    let (table, lines) = (sweep.sample.words(), sweep.sample.alphabet.lines.count());
    // Plain local slices keep pointer chasing and most bounds checks out of the loop.
    let (adjoints, rows) = (&table.adjoints[..], &sweep.sample.rows().words[..]);
    let (whole, whole_sites, empty) = (table.whole, lines * table.length, rows.len() - 1);
    let (costates, spare) = scratch.split_at_mut(2 * size);
    let (terms, z) = spare[..TERMS * columns + 4 * tall * tall].split_at_mut(TERMS * columns);
    let (mut current, mut earlier) = costates.split_at_mut(size);
    for (out, &pack) in current.iter_mut().zip(&costate.packs) {
        *out = planar(pack);
    }
    let source = simd.splat(sweep.source);
    let mut head = &rows[empty].head;
    let mut words = sweep.words.iter().rev();
    let records = &sweep.records[..(words.len() + 1) * stride * columns];
    for record in records.rchunks_exact(stride * columns) {
        let word = words.next().map_or(empty, |&word| word.into());
        let before = &rows[word];
        // Stepping first lets its latency hide behind the work on the entries.
        product::<S, N>(
            simd,
            Product::square(levels, columns),
            (entry(adjoints, word, square), current, earlier),
            Some(
                #[inline(always)]
                |e, i, pack| simd.fma(source, formed(levels, entry(record, e, stride), i), pack),
            ),
        );
        // A small `Z` stays in the registers.
        let mut small = [ZERO; 4];
        let z = if (1..=4).contains(&N) { &mut small } else { &mut *z };
        Boundary { levels, columns, state: record, stride, costate: current, source }
            .form::<S, N, E>(simd, terms, z);
        // Short words leave the outer half of the rows zero.
        let entries = if whole_sites <= SIDE {
            entries::<S, N, { SIDE / 2 }>(simd, &z[..square], &before.tail, head)
        } else {
            entries::<S, N, SIDE>(simd, &z[..square], &before.tail, head)
        };
        let out: &mut [f64; 8] = gradient.last_chunk_mut().expect("spare entries");
        *out = simd.add(Pack(*out), entries).0;
        let left = gradient.len() - if word < whole { whole_sites } else { lines };
        gradient = &mut gradient[..left];
        head = &before.head;
        std::mem::swap(&mut current, &mut earlier);
    }
    unpack(current, tall, costate);
}

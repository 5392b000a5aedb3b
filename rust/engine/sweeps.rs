//! The forward and adjoint sweeps over words: the hot loops of the objective and its gradient.

use super::member::Member;
use super::tables::SIDE;
use crate::matrix::{Matrix, Product, height};
use crate::simd::{Pack, Packed, ZERO, reals};

/// Runs a kernel with its sizes as constants for the common shapes, which unrolls it. Zeros stand
/// for sizes that are known only at run time, as they always are on the scalar path: unrolling
/// that one is not worth its time to compile.
macro_rules! by_shape {
    ($state:expr, $kernel:ident($($argument:expr),*)) => {
        vectorized!(|simd| match (unrolled_levels(simd, $state), $state.columns) {
            (3, 2) => $kernel::<_, 3, 2>(simd, $($argument),*),
            (4, 2) => $kernel::<_, 4, 2>(simd, $($argument),*),
            (5, 2) => $kernel::<_, 5, 2>(simd, $($argument),*),
            (6, 2) => $kernel::<_, 6, 2>(simd, $($argument),*),
            (7, 2) => $kernel::<_, 7, 2>(simd, $($argument),*),
            (8, 2) => $kernel::<_, 8, 2>(simd, $($argument),*),
            (_, 2) => $kernel::<_, 0, 2>(simd, $($argument),*),
            _ => $kernel::<_, 0, 4>(simd, $($argument),*),
        })
    };
}

#[inline(always)]
fn unrolled_levels<S: Packed>(_: S, state: &Matrix) -> usize {
    if S::F64_LANES == 1 { 0 } else { state.rows }
}

#[inline(always)]
fn entry(table: &[Pack], index: usize, size: usize) -> &[Pack] {
    &table[index * size..(index + 1) * size]
}

/// The packs in the record of one boundary. Each of its columns holds the state there, and below
/// that `Q X` of the word before.
pub fn record_size(state: &Matrix) -> usize {
    2 * state.packs.len()
}

/// Takes `state`, of two or four columns, through the words, and returns the leakage summed over
/// their slots. `records` receives every boundary, so it holds one more than the words.
pub fn forward(member: &Member, words: &[u16], state: &mut Matrix, records: &mut [Pack]) -> f64 {
    let table = &member.words().stacked;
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
    let levels = if N == 0 { state.rows } else { N };
    let tall = height(levels);
    let (size, stacked) = (2 * tall * E, 2 * tall * levels);
    let product = Product { height: 2 * tall, inner: levels, columns: E, stride: 2 * tall };
    let (first, rest) = records.split_at_mut(size);
    for e in 0..E {
        first[2 * tall * e..][..tall].copy_from_slice(&state.packs[tall * e..][..tall]);
    }
    let mut leak = [ZERO; E];
    let mut old = &*first;
    for (&word, new) in words.iter().zip(rest[..words.len() * size].chunks_exact_mut(size)) {
        product.apply(simd, entry(table, word.into(), stacked), old, new);
        for (e, leak) in leak.iter_mut().enumerate() {
            for i in 2 * tall * e..2 * tall * e + tall {
                *leak = simd.fma(old[i], new[i + tall], *leak);
            }
        }
        old = new;
    }
    let mut total = 0.0;
    for (e, leak) in leak.into_iter().enumerate() {
        state.packs[tall * e..][..tall].copy_from_slice(&old[2 * tall * e..][..tall]);
        total += simd.sum(leak);
    }
    total
}

/// The adjoint sweep over the words that [`forward`] recorded.
pub struct Backward<'a> {
    pub member: &'a Member,
    pub words: &'a [u16],
    pub records: &'a [Pack],
    /// Twice the weight that the objective gives to one slot's leakage.
    pub source: f64,
}

impl Backward<'_> {
    /// Takes `costate` from the end to the start, and adds each site's derivative to `gradient`,
    /// which has [`SIDE`] spare entries before the first site and after the last.
    pub fn run(&self, costate: &mut Matrix, scratch: &mut Vec<Pack>, gradient: &mut [f64]) {
        scratch.resize(2 * costate.packs.len(), ZERO);
        by_shape!(costate, backward_kernel(self, costate, scratch, gradient))
    }
}

#[inline(always)]
fn backward_kernel<S: Packed, const N: usize, const E: usize>(
    simd: S,
    sweep: &Backward,
    costate: &mut Matrix,
    scratch: &mut [Pack],
    gradient: &mut [f64],
) {
    let levels = if N == 0 { costate.rows } else { N };
    let tall = height(levels);
    let (table, slopes) = (sweep.member.words(), sweep.member.rows());
    // Plain local slices keep pointer chasing and most bounds checks out of the loop.
    let (adjoints, all_rows, heads) = (&table.adjoints[..], &slopes.rows[..], &slopes.heads[..]);
    let (tails, whole) = (&slopes.tails[..heads.len()], table.whole);
    let lines = sweep.member.alphabet.lines.count();
    let (size, square, whole_sites) = (tall * E, tall * levels, lines * table.length);
    let (mut current, mut earlier) = scratch[..2 * size].split_at_mut(size);
    current.copy_from_slice(&costate.packs);
    let source = simd.splat(sweep.source);
    let mut site = gradient.len() - 2 * SIDE;
    let mut head = [0u16; SIDE];
    let mut words = sweep.words.iter().rev();
    for record in sweep.records[..(words.len() + 1) * 2 * size].rchunks_exact(2 * size) {
        let before = words.next().map(|&word| usize::from(word));
        let mut tail = [0; SIDE];
        // Stepping first lets its latency hide behind the work on the entries.
        if let Some(word) = before {
            tail = tails[word];
            Product::square(levels, E).apply(simd, entry(adjoints, word, square), current, earlier);
            for e in 0..E {
                for i in 0..tall {
                    let formed = record[(2 * e + 1) * tall + i];
                    earlier[e * tall + i] = simd.fma(source, formed, earlier[e * tall + i]);
                }
            }
        }
        let mut rows: [&[Pack]; 2 * SIDE] = [&[]; 2 * SIDE];
        for lane in 0..SIDE {
            rows[lane] = entry(all_rows, tail[lane].into(), square);
            rows[SIDE + lane] = entry(all_rows, head[lane].into(), square);
        }
        let entries = boundary_entries::<S, E>(simd, levels, record, current, source, rows);
        let out: &mut [f64; 8] = gradient[site..].first_chunk_mut().expect("spare entries");
        *out = simd.add(Pack(*out), entries).0;
        if let Some(word) = before {
            site -= if word < whole { whole_sites } else { lines };
            head = heads[word];
            std::mem::swap(&mut current, &mut earlier);
        }
    }
    costate.packs.copy_from_slice(current);
}

/// `Re <row, Z>` for eight rows, where `Z = (L + c X) X† - X L†` never leaves the registers.
#[inline(always)]
fn boundary_entries<S: Packed, const E: usize>(
    simd: S,
    levels: usize,
    record: &[Pack],
    costate: &[Pack],
    source: Pack,
    rows: [&[Pack]; 2 * SIDE],
) -> Pack {
    let tall = height(levels);
    let mut totals = [ZERO; 2 * SIDE];
    for i in 0..tall {
        // What multiplies the real and the imaginary part of an entry of X, and then of L.
        let mut terms = [[ZERO; 4]; E];
        for (e, terms) in terms.iter_mut().enumerate() {
            let x = record[2 * e * tall + i];
            let both = simd.fma(source, x, costate[e * tall + i]);
            let (negated, turned) = (simd.sub(ZERO, x), simd.times_i(x));
            *terms = [both, simd.times_i(simd.sub(ZERO, both)), negated, turned];
        }
        for j in 0..levels {
            let mut z = ZERO;
            for (e, terms) in terms.iter().enumerate() {
                let x = &reals(&record[2 * e * tall..])[2 * j..][..2];
                let l = &reals(&costate[e * tall..])[2 * j..][..2];
                for (&term, factor) in terms.iter().zip([x[0], x[1], l[0], l[1]]) {
                    z = simd.fma(term, simd.splat(factor), z);
                }
            }
            for (total, row) in totals.iter_mut().zip(rows) {
                *total = simd.fma(row[j * tall + i], z, *total);
            }
        }
    }
    simd.sums(totals)
}

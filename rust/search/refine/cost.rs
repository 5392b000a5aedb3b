//! The real symmetric matrix `P` of a Riccati recursion: the cost to come, as a form on features.
//!
//! Its size is squared in the work, so it spans only the entries that the sites move noticeably:
//! vectors here are *compact*, with those entries alone. It is brought up to date once for a whole
//! block of sites, by matrix products that keep it in the cache.

use algebra::vectorized;
use std::ops::Range;
use std::slice::from_mut;

use bytemuck::{cast_slice, cast_slice_mut};

use super::linear::Linear;
use algebra::C64;
use algebra::matrix::{Matrix, height};
use algebra::real::{add_product, write_strips};
use algebra::simd::{Pack, Packed, ZERO, reals, reals_mut, registers, registers_mut};

/// Complex entries.
const MOST_ENTRIES: usize = 384;
/// The sites in a block: a whole number of slots, however many lines there are.
pub const BLOCK: usize = 12;

/// A complex entry of a feature vector.
#[derive(Clone)]
struct Entry {
    place: usize,
    /// The entries of the same mode and essential column, which one slot's cost couples.
    peers: Range<usize>,
    /// Where its column of that cost begins.
    column: usize,
}

impl Entry {
    /// The packs of a compact vector that hold its peers.
    fn packs(&self) -> Range<usize> {
        self.peers.start / 4..self.peers.end.div_ceil(4)
    }
}

pub struct Cost {
    entries: Vec<Entry>,
    /// The packs in a compact vector.
    size: usize,
    /// `P` as it was before this block, by column.
    matrix: Vec<Pack>,
    /// For each entry, its column of one slot's cost `C`, within its `packs`.
    slot_cost: Vec<Pack>,
    /// For the block's sites: each response `r`, `P r`, and the weight of that product's square.
    responses: Vec<Pack>,
    products: Vec<Pack>,
    weights: [f64; BLOCK],
    factors: Vec<[f64; 4]>,
}

impl Cost {
    /// `terminal` times the squared features, less the gauge directions. The entries that are left
    /// out have together no more activity than `negligible`, unless there are too many.
    pub fn new(linear: &Linear, terminal: f64, negligible: f64) -> Self {
        let places = busiest(&linear.activity, negligible);
        let column = 4 * height(linear.engine.levels());
        let edge = |block: usize| places.partition_point(|&place| place / column < block);
        let entry = |&place: &usize| Entry {
            place,
            peers: edge(place / column)..edge(place / column + 1),
            column: 0,
        };
        let mut entries: Vec<_> = places.iter().map(entry).collect();
        for i in 1..entries.len() {
            entries[i].column = entries[i - 1].column + entries[i - 1].packs().len();
        }
        let size = height(entries.len());
        let mut matrix = vec![ZERO; 8 * size * size];
        for (i, column) in matrix.chunks_exact_mut(size).enumerate() {
            reals_mut(column)[i] = terminal;
        }
        let mut direction = vec![ZERO; size];
        for whole in linear.gauge.iter().map(|direction| linear.modes.of_features(direction)) {
            for (out, entry) in cast_slice_mut::<_, C64>(&mut direction).iter_mut().zip(&entries) {
                *out = cast_slice(&whole)[entry.place];
            }
            for (column, &factor) in matrix.chunks_exact_mut(size).zip(reals(&direction)) {
                algebra::vector::add_scaled(column, -terminal * factor, &direction);
            }
        }
        let block = || vec![ZERO; BLOCK * size];
        let (responses, products, factors) = (block(), block(), vec![]);
        let weights = [0.0; BLOCK];
        Self { entries, size, matrix, slot_cost: vec![], responses, products, weights, factors }
    }

    pub fn size(&self) -> usize {
        self.size
    }

    /// One slot's cost: its leakage at a boundary, and `running` times the squared features.
    pub fn set_slot_cost(&mut self, linear: &Linear, boundary: usize, running: f64) {
        let (engine, levels) = (linear.engine, linear.engine.levels());
        // With repeats the features sum every pass, and this is only a guide to their leakage.
        let price = engine.leak_price() * engine.essential() as f64
            / (engine.repeats as f64 * engine.error_weights().0);
        // The members' leakage is so alike that the middle one's serves every mode.
        let middle = engine.members.len() / 2;
        let propagator = Matrix::from_packs(levels, linear.propagator(boundary, middle));
        let form = engine.members[middle].alphabet.leak_form(&propagator);
        let column = 4 * height(levels);
        self.slot_cost.clear();
        for entry in &self.entries {
            let first = self.slot_cost.len();
            self.slot_cost.resize(first + entry.packs().len(), ZERO);
            let out: &mut [C64] = cast_slice_mut(&mut self.slot_cost[first..]);
            for (out, peer) in
                out[entry.peers.start % 4..].iter_mut().zip(&self.entries[entry.peers.clone()])
            {
                *out = price * form[(peer.place % column, entry.place % column)];
                *out += if peer.place == entry.place { running } else { 0.0 };
            }
        }
    }

    /// Begins a block of up to [`BLOCK`] sites.
    pub fn begin_block(&mut self, linear: &Linear, sites: impl Iterator<Item = usize>) {
        for (compact, site) in self.responses.chunks_exact_mut(self.size).zip(sites) {
            let whole: &[C64] = cast_slice(linear.response(site));
            for (out, entry) in cast_slice_mut::<_, C64>(compact).iter_mut().zip(&self.entries) {
                *out = whole[entry.place];
            }
        }
        self.products.fill(ZERO);
        self.weights = [0.0; BLOCK];
        let rows = 2 * self.entries.len();
        write_strips(&self.responses, self.size, rows, &mut self.factors);
        add_product(&mut self.products, &self.matrix[..rows * self.size], &self.factors, self.size);
    }

    #[inline(always)]
    pub fn response(&self, site: usize) -> &[Pack] {
        &self.responses[site * self.size..][..self.size]
    }

    #[inline(always)]
    pub fn product(&self, site: usize) -> &[Pack] {
        &self.products[site * self.size..][..self.size]
    }

    /// Completes `P r` for a site of the block, with what the block's earlier sites added to `P`
    /// and the cost of so many slots.
    #[inline(always)]
    pub fn finish_product<S: Packed>(&mut self, simd: S, site: usize, slots: usize) {
        let (earlier, product) = self.products.split_at_mut(site * self.size);
        let product = &mut product[..self.size];
        let response = &self.responses[site * self.size..][..self.size];
        let mut first = 0;
        while first < self.entries.len() {
            let (entry, z) = (
                &self.entries[first],
                &cast_slice::<_, C64>(response)[self.entries[first].peers.clone()],
            );
            let columns = &self.slot_cost[entry.column..];
            for (i, sum) in product[entry.packs()].iter_mut().enumerate() {
                let (mut re, mut im) = (ZERO, ZERO);
                for (column, z) in columns.chunks_exact(entry.packs().len()).zip(z) {
                    re = simd.fma(column[i], simd.splat(z.re), re);
                    im = simd.fma(column[i], simd.splat(z.im), im);
                }
                *sum = simd.fma(plus_times_i(simd, re, im), simd.splat(slots as f64), *sum);
            }
            first = entry.peers.end;
        }
        for (other, weight) in earlier.chunks_exact(self.size).zip(self.weights) {
            simd.add_scaled(product, weight * simd.dot(other, response), other);
        }
    }

    /// Adds `weight p p^T`, where `p` is the site's product.
    pub fn add_square_of_product(&mut self, site: usize, weight: f64) {
        self.weights[site] = weight;
    }

    /// Writes `sign` times a site's product into a whole feature vector.
    #[inline(always)]
    pub fn expand_product(&self, site: usize, sign: f64, whole: &mut [Pack]) {
        let whole: &mut [C64] = cast_slice_mut(whole);
        for (entry, z) in self.entries.iter().zip(cast_slice::<_, C64>(self.product(site))) {
            whole[entry.place] = sign * z;
        }
    }

    /// Adds to `P` the block's squares, and the cost of its slots.
    pub fn end_block(&mut self, slots: usize) {
        let (mut columns, products) =
            (&self.slot_cost[..], reals(&self.products).as_chunks::<4>().0);
        self.factors.resize(2 * self.size * BLOCK, [0.0; 4]);
        vectorized!(|simd| {
            for (strip, factors) in self.factors.chunks_exact_mut(BLOCK).enumerate() {
                for (site, (factors, weight)) in factors.iter_mut().zip(self.weights).enumerate() {
                    *factors = products[2 * self.size * site + strip].map(|x| weight * x);
                }
            }
            let count = simd.splat(slots as f64);
            for (entry, both) in
                self.entries.iter().zip(self.matrix.chunks_exact_mut(2 * self.size))
            {
                for (i, &c) in entry.packs().zip(columns) {
                    both[i] = simd.fma(c, count, both[i]);
                    both[self.size + i] =
                        simd.fma(plus_times_i(simd, ZERO, c), count, both[self.size + i]);
                }
                columns = &columns[entry.packs().len()..];
            }
        });
        add_product(&mut self.matrix, &self.products, &self.factors, self.size);
    }
}

/// `a + i b`.
#[inline(always)]
fn plus_times_i<S: Packed>(simd: S, mut a: Pack, b: Pack) -> Pack {
    for (a, &b) in registers_mut::<S>(from_mut(&mut a)).iter_mut().zip(registers::<S>(&[b])) {
        *a = simd.add_times_i(*a, b);
    }
    a
}

/// In order, the entries of a feature vector that the matrix should span.
fn busiest(activity: &[f64], negligible: f64) -> Vec<usize> {
    let mut places: Vec<_> = (0..activity.len()).collect();
    places.sort_by(|&a, &b| activity[b].total_cmp(&activity[a]));
    let mut left_out = 0.0;
    while places.len() > 1 {
        left_out += activity[places[places.len() - 1]];
        if left_out > negligible && places.len() <= MOST_ENTRIES {
            break;
        }
        places.pop();
    }
    places.sort_unstable();
    places
}

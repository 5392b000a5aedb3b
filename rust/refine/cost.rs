//! The real symmetric matrix `P` of a Riccati recursion: the cost-to-go, as a quadratic form on
//! features.
//!
//! The work grows as the square of its size, so it spans only the entries that the sites move
//! noticeably. A *compact* vector has those entries alone, and a *full* one has all. `P` is brought
//! up to date once for a *batch* of sites, by matrix products that keep it in the cache.

use std::array::from_fn;

use bytemuck::{cast, cast_slice, cast_slice_mut};

use super::linear::LinearModel;
use algebra::C64;
use algebra::matrix::{Matrix, height};
use algebra::real::{add_product, add_product_inline};
use algebra::simd::{Pack, Packed, ZERO, reals, reals_mut};

/// The sites in a batch. They fill whole slots for any number of lines, and whole strips of four.
const LONG_BATCH: usize = 12;
/// The sites in a batch if `P` is small. The work within a batch grows as the square of its length,
/// which pays only where `P` is large.
const SHORT_BATCH: usize = 4;
/// The limit on the packs in a compact vector for which batches are short.
const MAX_SHORT_BATCH_PACKS: usize = 8;
/// The limit on the complex entries that `P` spans, before they are rounded up to whole packs.
const MAX_ENTRIES: usize = 384;
/// The packs in a compact vector of one qubit on four levels.
const SMALL_PACKS: usize = 2;

/// The indices in a full vector of a compact pack's four complex entries, all in one column.
pub type Indices = [usize; 4];

/// Eight columns of one slot's cost `C`, within one pack of rows.
struct Tile {
    row: usize,
    column: usize,
    entries: [Pack; 8],
}

pub struct CostToGo {
    /// The indices of each of the system's own packs of a compact vector.
    indices: Vec<Indices>,
    /// The packs in a compact vector. The last ones are any neighbours' features.
    pub size: usize,
    /// The number of sites in a batch.
    pub batch_size: usize,
    /// `P` as it was before this batch, by column.
    matrix: Vec<Pack>,
    /// The tiles of `C` that are not zero: it couples only the entries of one mode and one essential
    /// column.
    tiles: Vec<Tile>,
    /// The compact response `r` of each site in the batch.
    responses: Vec<Pack>,
    /// The product `P r` of each site in the batch.
    products: Vec<Pack>,
    /// Each of those products, times the weight with which its outer product is added to `P`.
    weighted: Vec<Pack>,
}

impl CostToGo {
    /// The cost at the end of a leg: `terminal` times the squared features, less the gauge
    /// directions. The entries that are left out have together no more activity than `negligible`,
    /// unless there would be too many.
    pub fn new(
        linear: &LinearModel,
        neighbour_size: usize,
        terminal: f64,
        negligible: f64,
    ) -> Self {
        let column_length = 4 * height(linear.engine.levels());
        let indices = most_active(&linear.activity, column_length, negligible);
        let size = indices.len() + neighbour_size;
        let mut matrix = vec![ZERO; 8 * size * size];
        for (i, column) in matrix.chunks_exact_mut(size).enumerate() {
            reals_mut(column)[i] = terminal;
        }
        for full in linear.gauge.iter().map(|direction| linear.modes.of_features(direction)) {
            let direction: Vec<_> =
                indices.iter().map(|&indices| gathered(&full, indices)).collect();
            for (column, &factor) in matrix.chunks_exact_mut(size).zip(reals(&direction)) {
                algebra::vector::add_scaled(column, -terminal * factor, &direction);
            }
        }
        let pairs =
            (0..indices.len()).flat_map(|row| (0..indices.len()).map(move |column| (row, column)));
        let tiles = pairs
            .filter(|&(row, column)| {
                indices[row][0] / column_length == indices[column][0] / column_length
            })
            .map(|(row, column)| Tile { row, column, entries: [ZERO; 8] })
            .collect();
        let is_short = size <= MAX_SHORT_BATCH_PACKS
            && SHORT_BATCH.is_multiple_of(linear.engine.lines().count());
        let batch_size = if is_short { SHORT_BATCH } else { LONG_BATCH };
        let [responses, products, weighted] = from_fn(|_| vec![ZERO; batch_size * size]);
        Self { indices, size, batch_size, matrix, tiles, responses, products, weighted }
    }

    /// Whether it has the sizes of one qubit on four levels, for which [`BatchUpdate`] unrolls.
    pub fn is_small(&self) -> bool {
        [self.indices.len(), self.size] == [SMALL_PACKS; 2] && self.batch_size == SHORT_BATCH
    }

    #[inline(always)]
    pub fn batch_update<S: Packed, const IS_SMALL: bool>(
        &mut self,
        simd: S,
    ) -> BatchUpdate<'_, S, IS_SMALL> {
        let (size, sites) =
            if IS_SMALL { (SMALL_PACKS, SHORT_BATCH) } else { (self.size, self.batch_size) };
        BatchUpdate {
            simd,
            size,
            indices: if IS_SMALL { &self.indices[..size] } else { &self.indices },
            matrix: &mut self.matrix[..8 * size * size],
            tiles: &self.tiles,
            responses: &mut self.responses[..sites * size],
            products: &mut self.products[..sites * size],
            weighted: &mut self.weighted[..sites * size],
        }
    }

    /// Sets one slot's cost `C`: its leakage at a boundary, and `running` times the squared features.
    pub fn set_slot_cost(&mut self, linear: &LinearModel, boundary: usize, running: f64) {
        let (engine, levels) = (&*linear.engine, linear.engine.levels());
        // With repeats the features sum every pass, and this is only a guide to their leakage.
        let price = engine.leakage_price() * engine.essential() as f64
            / (engine.repeats as f64 * engine.error_weights().0);
        // The samples' leakage is so alike that the middle one's serves every mode.
        let middle = engine.ensemble.len() / 2;
        let propagator = Matrix::from_packs(levels, linear.propagator(boundary, middle));
        let leakage_operator = engine.ensemble[middle].alphabet.leakage_operator(&propagator);
        let column_length = 4 * height(levels);
        for Tile { row, column, entries } in &mut self.tiles {
            let (rows, columns) = (self.indices[*row], self.indices[*column]);
            for (j, [real, imaginary]) in columns.into_iter().zip(entries.as_chunks_mut().0) {
                let entry = |i: usize| match (i % column_length, j % column_length) {
                    (i, j) if j < levels => {
                        price * leakage_operator[(i, j)] + if i == j { running } else { 0.0 }
                    }
                    _ => C64::ZERO,
                };
                // A complex column acts as two real ones: on the real part, and on the imaginary.
                let values = rows.map(entry);
                real.0 = cast(values);
                imaginary.0 = cast(values.map(|z| C64::new(-z.im, z.re)));
            }
        }
    }
}

/// A [`CostToGo`] at work on one batch of sites.
///
/// Call `begin`, then `finish_product` and `add_outer_product` for each site in turn, then `end`.
pub struct BatchUpdate<'a, S, const IS_SMALL: bool> {
    simd: S,
    /// The packs in a compact vector.
    pub size: usize,
    indices: &'a [Indices],
    matrix: &'a mut [Pack],
    tiles: &'a [Tile],
    responses: &'a mut [Pack],
    products: &'a mut [Pack],
    weighted: &'a mut [Pack],
}

impl<S: Packed, const IS_SMALL: bool> BatchUpdate<'_, S, IS_SMALL> {
    /// Takes each site's full response `r`, that of the neighbours, and the number `n` of slots whose
    /// cost `C` the batch has added by then. Begins each site's product as `(P + n C) r`.
    #[inline(always)]
    pub fn begin<'a>(&mut self, sites: impl Iterator<Item = (&'a [Pack], &'a [Pack], usize)>) {
        let (simd, size) = (self.simd, self.size);
        self.products.fill(ZERO);
        self.weighted.fill(ZERO);
        for (site, (full, of_neighbours, slots)) in sites.enumerate() {
            let product = &mut self.products[site * size..][..size];
            let response = &mut self.responses[site * size..][..size];
            for (out, &indices) in response.iter_mut().zip(self.indices) {
                *out = gathered(full, indices);
            }
            for (out, &pack) in response[self.indices.len()..].iter_mut().zip(of_neighbours) {
                *out = pack;
            }
            for tile in self.tiles {
                let (mut sum, factors) = (simd.empty_sum(), &response[tile.column].0);
                for (&entry, &factor) in tile.entries.iter().zip(factors) {
                    sum = simd.fma(entry, simd.splat(factor), sum);
                }
                product[tile.row] = simd.fma(sum, simd.splat(slots as f64), product[tile.row]);
            }
        }
        if IS_SMALL {
            add_product_inline::<S, false>(simd, self.products, self.matrix, self.responses, size);
        } else {
            add_product::<false>(self.products, self.matrix, self.responses, size);
        }
    }

    #[inline(always)]
    pub fn response(&self, site: usize) -> &[Pack] {
        &self.responses[site * self.size..][..self.size]
    }

    #[inline(always)]
    pub fn product(&self, site: usize) -> &[Pack] {
        &self.products[site * self.size..][..self.size]
    }

    /// Writes `sign` times a site's product into a full vector.
    #[inline(always)]
    pub fn expand_product(&self, site: usize, sign: f64, full: &mut [Pack]) {
        let full: &mut [C64] = cast_slice_mut(full);
        for (indices, &pack) in self.indices.iter().zip(self.product(site)) {
            let values: [C64; 4] = cast(self.simd.mul(pack, self.simd.splat(sign)).0);
            for i in 0..4 {
                full[indices[i]] = values[i];
            }
        }
    }

    /// Completes `P r` for a site, with what the batch's earlier sites added to `P`.
    #[inline(always)]
    pub fn finish_product(&mut self, site: usize) {
        let (simd, size) = (self.simd, self.size);
        let (earlier, product) = self.products.split_at_mut(site * size);
        let response = &self.responses[site * size..][..size];
        for other in 0..site {
            let overlap = simd.dot(&earlier[other * size..][..size], response);
            simd.add_scaled(&mut product[..size], overlap, &self.weighted[other * size..][..size]);
        }
    }

    /// Adds `weight p p^T`, where `p` is the site's product.
    #[inline(always)]
    pub fn add_outer_product(&mut self, site: usize, weight: f64) {
        let (simd, size) = (self.simd, self.size);
        for i in site * size..(site + 1) * size {
            self.weighted[i] = simd.mul(simd.splat(weight), self.products[i]);
        }
    }

    /// Adds to `P` the batch's outer products, and the cost of its slots.
    #[inline(always)]
    pub fn end(&mut self, slots: usize) {
        let (simd, size) = (self.simd, self.size);
        for tile in self.tiles {
            let columns = &mut self.matrix[8 * size * tile.column..][..8 * size];
            for (column, &entry) in tile.entries.iter().enumerate() {
                let sum = &mut columns[column * size + tile.row];
                *sum = simd.fma(entry, simd.splat(slots as f64), *sum);
            }
        }
        if IS_SMALL {
            add_product_inline::<S, true>(simd, self.matrix, self.products, self.weighted, size);
        } else {
            add_product::<true>(self.matrix, self.products, self.weighted, size);
        }
    }
}

/// One pack of the compact form of a full vector.
#[inline(always)]
fn gathered(full: &[Pack], [a, b, c, d]: Indices) -> Pack {
    let full: &[C64] = cast_slice(full);
    Pack(cast([full[a], full[b], full[c], full[d]]))
}

/// The entries that `P` should span: the most active ones, in whole packs from each column.
fn most_active(activity: &[f64], column_length: usize, negligible: f64) -> Vec<Indices> {
    let mut ranked: Vec<_> = (0..activity.len()).collect();
    ranked.sort_by(|&a, &b| activity[b].total_cmp(&activity[a]));
    // Drop the least active entries for as long as they add up to little, or too many are left.
    let mut count = ranked.len();
    let mut left_out = 0.0;
    while count > 1 {
        left_out += activity[ranked[count - 1]];
        if left_out > negligible && count <= MAX_ENTRIES {
            break;
        }
        count -= 1;
    }
    // The most active of the dropped entries fill up each column's last pack.
    let mut columns = vec![vec![]; activity.len() / column_length];
    for (rank, &index) in ranked.iter().enumerate() {
        let column = &mut columns[index / column_length];
        if rank < count || column.len() % 4 != 0 {
            column.push(index);
        }
    }
    columns.concat().as_chunks().0.to_vec()
}

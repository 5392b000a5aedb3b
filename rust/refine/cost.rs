//! The real symmetric matrix `P` of a Riccati recursion: the cost to come, as a form on features.
//!
//! Its size is squared in the work, so it spans only the entries that the sites move noticeably:
//! vectors here are *compact*, with those entries alone. It is brought up to date once for a whole
//! block of sites, by matrix products that keep it in the cache.

use std::array::from_fn;

use bytemuck::{cast, cast_slice, cast_slice_mut};

use super::linear::Linear;
use algebra::C64;
use algebra::matrix::{Matrix, height};
use algebra::real::{add_product, add_product_inline};
use algebra::simd::{Pack, Packed, ZERO, reals, reals_mut};

const FEW_PACKS: usize = 8;
/// Complex entries.
const MAX_ENTRIES: usize = 384;
/// The packs and the sites of a block.
const SMALL: (usize, usize) = (2, 4);

/// The places in a whole vector of a compact pack's four complex entries, all in one column.
pub type Places = [usize; 4];

/// Eight columns of one slot's cost `C`, within one pack of rows.
struct Tile {
    row: usize,
    column: usize,
    entries: [Pack; 8],
}

pub struct Cost {
    pub places: Vec<Places>,
    /// The sites in a block: whole slots, and whole strips of four.
    pub sites: usize,
    /// `P` as it was before this block, by column.
    matrix: Vec<Pack>,
    /// `C` couples only the entries of one mode and one essential column.
    tiles: Vec<Tile>,
    /// For the block's sites: each response `r`, `P r`, and that times the weight of its square.
    responses: Vec<Pack>,
    products: Vec<Pack>,
    weighted: Vec<Pack>,
}

impl Cost {
    /// `terminal` times the squared features, less the gauge directions. The entries that are left
    /// out have together no more activity than `negligible`, unless there are too many.
    pub fn new(linear: &Linear, terminal: f64, negligible: f64) -> Self {
        let tall = 4 * height(linear.engine.levels());
        let places = busiest(&linear.activity, tall, negligible);
        let size = places.len();
        let mut matrix = vec![ZERO; 8 * size * size];
        for (i, column) in matrix.chunks_exact_mut(size).enumerate() {
            reals_mut(column)[i] = terminal;
        }
        for whole in linear.gauge.iter().map(|direction| linear.modes.of_features(direction)) {
            let direction: Vec<_> = places.iter().map(|&places| gathered(&whole, places)).collect();
            for (column, &factor) in matrix.chunks_exact_mut(size).zip(reals(&direction)) {
                algebra::vector::add_scaled(column, -terminal * factor, &direction);
            }
        }
        let pairs = (0..size).flat_map(|row| (0..size).map(move |column| (row, column)));
        let tiles = pairs
            .filter(|&(row, column)| places[row][0] / tall == places[column][0] / tall)
            .map(|(row, column)| Tile { row, column, entries: [ZERO; 8] })
            .collect();
        // The work within a block grows as its square, which pays only where `P` is large.
        let is_short = size <= FEW_PACKS && 4 % linear.engine.lines().count() == 0;
        let sites = if is_short { 4 } else { 12 };
        let [responses, products, weighted] = from_fn(|_| vec![ZERO; sites * size]);
        Self { places, sites, matrix, tiles, responses, products, weighted }
    }

    /// Whether it has the sizes of one qubit on four levels, for which [`Block`] is written out.
    pub fn is_small(&self) -> bool {
        (self.places.len(), self.sites) == SMALL
    }

    #[inline(always)]
    pub fn block<S: Packed, const IS_SMALL: bool>(&mut self, simd: S) -> Block<'_, S, IS_SMALL> {
        let (size, sites) = if IS_SMALL { SMALL } else { (self.places.len(), self.sites) };
        Block {
            simd,
            size,
            places: &self.places[..size],
            matrix: &mut self.matrix[..8 * size * size],
            tiles: &self.tiles,
            responses: &mut self.responses[..sites * size],
            products: &mut self.products[..sites * size],
            weighted: &mut self.weighted[..sites * size],
        }
    }

    /// One slot's cost: its leakage at a boundary, and `running` times the squared features.
    pub fn set_slot_cost(&mut self, linear: &Linear, boundary: usize, running: f64) {
        let (engine, levels) = (linear.engine, linear.engine.levels());
        // With repeats the features sum every pass, and this is only a guide to their leakage.
        let price = engine.leak_price() * engine.essential() as f64
            / (engine.repeats as f64 * engine.error_weights().0);
        // The members' leakage is so alike that the middle one's serves every mode.
        let middle = engine.ensemble.len() / 2;
        let propagator = Matrix::from_packs(levels, linear.propagator(boundary, middle));
        let form = engine.ensemble[middle].alphabet.leak_form(&propagator);
        let tall = 4 * height(levels);
        for Tile { row, column, entries } in &mut self.tiles {
            let (rows, columns) = (self.places[*row], self.places[*column]);
            for (j, [real, imaginary]) in columns.into_iter().zip(entries.as_chunks_mut().0) {
                let entry = |i: usize| match (i % tall, j % tall) {
                    (i, j) if j < levels => price * form[(i, j)] + f64::from(i == j) * running,
                    _ => C64::ZERO,
                };
                let values = rows.map(entry);
                real.0 = cast(values);
                imaginary.0 = cast(values.map(|z| C64::new(-z.im, z.re)));
            }
        }
    }
}

/// A [`Cost`] at work on one block of sites.
pub struct Block<'a, S, const IS_SMALL: bool> {
    simd: S,
    /// The packs in a compact vector.
    pub size: usize,
    places: &'a [Places],
    matrix: &'a mut [Pack],
    tiles: &'a [Tile],
    responses: &'a mut [Pack],
    products: &'a mut [Pack],
    weighted: &'a mut [Pack],
}

impl<S: Packed, const IS_SMALL: bool> Block<'_, S, IS_SMALL> {
    /// Takes each site's whole response, and the slots that cost `C` by then.
    #[inline(always)]
    pub fn begin<'a>(&mut self, sites: impl Iterator<Item = (&'a [Pack], usize)>) {
        let (simd, size) = (self.simd, self.size);
        self.products.fill(ZERO);
        self.weighted.fill(ZERO);
        for (site, (whole, slots)) in sites.enumerate() {
            let product = &mut self.products[site * size..][..size];
            let response = &mut self.responses[site * size..][..size];
            for (out, &places) in response.iter_mut().zip(self.places) {
                *out = gathered(whole, places);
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

    /// Writes `sign` times a site's product into a whole vector.
    #[inline(always)]
    pub fn expand_product(&self, site: usize, sign: f64, whole: &mut [Pack]) {
        let whole: &mut [C64] = cast_slice_mut(whole);
        for (places, &pack) in self.places.iter().zip(self.product(site)) {
            let values: [C64; 4] = cast(self.simd.mul(pack, self.simd.splat(sign)).0);
            for i in 0..4 {
                whole[places[i]] = values[i];
            }
        }
    }

    /// Completes `P r` for a site, with what the block's earlier sites added to `P`.
    #[inline(always)]
    pub fn finish_product(&mut self, site: usize) {
        let (simd, size) = (self.simd, self.size);
        let (earlier, product) = self.products.split_at_mut(site * size);
        let response = &self.responses[site * size..][..size];
        for other in 0..site {
            let along = simd.dot(&earlier[other * size..][..size], response);
            simd.add_scaled(&mut product[..size], along, &self.weighted[other * size..][..size]);
        }
    }

    /// Adds `weight p p^T`, where `p` is the site's product.
    #[inline(always)]
    pub fn add_square(&mut self, site: usize, weight: f64) {
        let (simd, size) = (self.simd, self.size);
        for i in site * size..(site + 1) * size {
            self.weighted[i] = simd.mul(simd.splat(weight), self.products[i]);
        }
    }

    /// Adds to `P` the block's squares, and the cost of its slots.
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

#[inline(always)]
fn gathered(whole: &[Pack], [a, b, c, d]: Places) -> Pack {
    let whole: &[C64] = cast_slice(whole);
    Pack(cast([whole[a], whole[b], whole[c], whole[d]]))
}

/// The entries that the matrix should span: of each column of `tall`, its busiest in whole packs.
fn busiest(activity: &[f64], tall: usize, negligible: f64) -> Vec<Places> {
    let mut ranked: Vec<_> = (0..activity.len()).collect();
    ranked.sort_by(|&a, &b| activity[b].total_cmp(&activity[a]));
    let (mut count, mut left_out) = (ranked.len(), 0.0);
    while count > 1 {
        left_out += activity[ranked[count - 1]];
        if left_out > negligible && count <= MAX_ENTRIES {
            break;
        }
        count -= 1;
    }
    let mut columns = vec![vec![]; activity.len() / tall];
    for (rank, &place) in ranked.iter().enumerate() {
        let kept = &mut columns[place / tall];
        if rank < count || kept.len() % 4 != 0 {
            kept.push(place);
        }
    }
    columns.concat().as_chunks().0.to_vec()
}

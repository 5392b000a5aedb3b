//! The real symmetric matrix `P` of a Riccati recursion: the cost to come, as a form on features.
//!
//! Its size is squared in the work, so it spans only the packs that the sites move noticeably:
//! vectors here are *compact*, with those packs alone. It is brought up to date once for a whole
//! block of sites, by matrix products that keep it in the cache.

use std::array::from_fn;

use super::linear::Linear;
use algebra::C64;
use algebra::matrix::{Matrix, height};
use algebra::real::{add_product, add_product_inline};
use algebra::simd::{Pack, Packed, ZERO, reals, reals_mut};

const FEW_PACKS: usize = 8;
const MOST_PACKS: usize = 96;
/// The packs and the sites of a block.
const SMALL: (usize, usize) = (2, 4);

/// Eight columns of one slot's cost `C`, within one pack of rows.
struct Tile {
    row: usize,
    column: usize,
    entries: [Pack; 8],
}

pub struct Cost {
    /// For each pack of a compact vector, its place in a whole one.
    pub places: Vec<usize>,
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
    /// `terminal` times the squared features, less the gauge directions. The packs that are left
    /// out have together no more activity than `negligible`, unless there are too many.
    pub fn new(linear: &Linear, terminal: f64, negligible: f64) -> Self {
        let places = busiest(&linear.activity, negligible);
        let (size, tall) = (places.len(), height(linear.engine.levels()));
        let mut matrix = vec![ZERO; 8 * size * size];
        for (i, column) in matrix.chunks_exact_mut(size).enumerate() {
            reals_mut(column)[i] = terminal;
        }
        for whole in linear.gauge.iter().map(|direction| linear.modes.of_features(direction)) {
            let direction: Vec<_> = places.iter().map(|&place| whole[place]).collect();
            for (column, &factor) in matrix.chunks_exact_mut(size).zip(reals(&direction)) {
                algebra::vector::add_scaled(column, -terminal * factor, &direction);
            }
        }
        let pairs = (0..size).flat_map(|row| (0..size).map(move |column| (row, column)));
        let tiles = pairs
            .filter(|&(row, column)| places[row] / tall == places[column] / tall)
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
        let middle = engine.members.len() / 2;
        let propagator = Matrix::from_packs(levels, linear.propagator(boundary, middle));
        let (form, tall) = (engine.members[middle].alphabet.leak_form(&propagator), height(levels));
        for Tile { row, column, entries } in &mut self.tiles {
            let (top, first) = (self.places[*row] % tall, 4 * (self.places[*column] % tall));
            for (j, [real, imaginary]) in (first..levels).zip(entries.as_chunks_mut().0) {
                let mut values: [C64; 4] = bytemuck::cast(form.packs[j * tall + top].0);
                values = values.map(|value| price * value);
                values[j % 4] += if row == column { running } else { 0.0 };
                real.0 = bytemuck::cast(values);
                imaginary.0 = bytemuck::cast(values.map(|z| C64::new(-z.im, z.re)));
            }
        }
    }
}

/// A [`Cost`] at work on one block of sites.
pub struct Block<'a, S, const IS_SMALL: bool> {
    simd: S,
    /// The packs in a compact vector.
    pub size: usize,
    pub places: &'a [usize],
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
            for (out, &place) in self.responses[site * size..][..size].iter_mut().zip(self.places) {
                *out = whole[place];
            }
            for tile in self.tiles {
                let (mut sum, factors) = (simd.empty_sum(), &whole[self.places[tile.column]].0);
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

/// In order, the packs of a feature vector that the matrix should span.
fn busiest(activity: &[f64], negligible: f64) -> Vec<usize> {
    let mut places: Vec<_> = (0..activity.len()).collect();
    places.sort_by(|&a, &b| activity[b].total_cmp(&activity[a]));
    let mut left_out = 0.0;
    while places.len() > 1 {
        left_out += activity[places[places.len() - 1]];
        if left_out > negligible && places.len() <= MOST_PACKS {
            break;
        }
        places.pop();
    }
    places.sort_unstable();
    places
}

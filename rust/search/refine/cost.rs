//! The real symmetric matrix of a Riccati recursion: the cost to come, as a form on features.
//!
//! Its size is squared in the work, so it spans only the packs of a feature vector that the sites
//! move most. What it leaves out, high guard levels at first, is then not corrected on purpose.

use super::linear::Linear;
use crate::C64;
use crate::matrix::{Matrix, height};
use crate::simd::{Pack, Packed, ZERO, reals, reals_mut};
use crate::vector::add_scaled;

/// Up to the first number of packs the matrix fits the L2 cache. Only packs with a fair share of
/// the busiest one's activity take it on to the second.
const FREE_PACKS: usize = 32;
const MOST_PACKS: usize = 96;
const FAIR_SHARE: f64 = 3e-3;

/// A column of the matrix: a real that is not padding.
#[derive(Clone, Copy)]
struct Entry {
    /// Its place in a feature vector, and among the kept packs.
    feature: usize,
    kept: usize,
    /// The kept packs of the same member and essential column.
    block: (usize, usize),
}

pub struct Cost {
    /// The packs of a feature vector that the matrix spans.
    kept: Vec<usize>,
    entries: Vec<Entry>,
    columns: Vec<Pack>,
    /// For each entry, its block of one slot's cost.
    slot_cost: Vec<Pack>,
    /// The last product, and the weight with which its outer square has yet to join the matrix.
    /// Joining during the next product halves the passes over memory.
    product: Vec<Pack>,
    previous: Vec<Pack>,
    pending: f64,
    expanded: Vec<Pack>,
}

impl Cost {
    /// `terminal` times the squared features, less the gauge directions.
    pub fn new(linear: &Linear, terminal: f64) -> Self {
        let (levels, tall) = (linear.engine.levels(), height(linear.engine.levels()));
        let kept = busiest_packs(&linear.activity);
        let mut entries = vec![];
        for (place, &pack) in kept.iter().enumerate() {
            let edge = |block: usize| kept.partition_point(|&other| other / tall < block);
            let block = (edge(pack / tall), edge(pack / tall + 1));
            let lanes = (0..8).filter(|lane| 8 * (pack % tall) + lane < 2 * levels);
            entries.extend(lanes.map(|lane| Entry {
                feature: 8 * pack + lane,
                kept: 8 * place + lane,
                block,
            }));
        }
        let gauge: Vec<Vec<_>> = linear
            .gauge
            .iter()
            .map(|whole| kept.iter().map(|&pack| whole[pack]).collect())
            .collect();
        let mut columns = vec![ZERO; entries.len() * kept.len()];
        for (column, entry) in columns.chunks_exact_mut(kept.len()).zip(&entries) {
            reals_mut(column)[entry.kept] = terminal;
            for direction in &gauge {
                add_scaled(column, -terminal * reals(direction)[entry.kept], direction);
            }
        }
        let (product, previous) = (vec![ZERO; kept.len()], vec![ZERO; kept.len()]);
        let expanded = vec![ZERO; linear.feature_size()];
        Self {
            kept,
            entries,
            columns,
            slot_cost: vec![],
            product,
            previous,
            pending: 0.0,
            expanded,
        }
    }

    /// One slot's cost: its leakage at a boundary, and `running` times the squared features.
    pub fn set_slot_cost(&mut self, linear: &Linear, boundary: usize, running: f64) {
        let (engine, levels) = (linear.engine, linear.engine.levels());
        // With repeats the features sum every pass, and this is only a guide to their leakage.
        let price = engine.leak_price() * engine.essential() as f64
            / (engine.repeats as f64 * engine.error_weights().0);
        let forms = engine.members.iter().enumerate().map(|(m, member)| {
            let mut form = member
                .alphabet
                .leak_form(&Matrix::from_packs(levels, linear.frame(boundary, m)))
                .scaled(price.into());
            (0..levels).for_each(|i| form[(i, i)] += running);
            let turned = form.scaled(C64::I);
            [form, turned]
        });
        let (forms, tall) = (forms.collect::<Vec<_>>(), height(levels));
        self.slot_cost.clear();
        for entry in &self.entries {
            let (block, within) = (entry.feature / (8 * tall), entry.feature % (8 * tall));
            let column = &forms[block / engine.essential()][within % 2].packs[within / 2 * tall..];
            let packs = &self.kept[entry.block.0..entry.block.1];
            self.slot_cost.extend(packs.iter().map(|pack| column[pack - block * tall]));
        }
    }

    pub fn add_slot_cost(&mut self) {
        let mut costs = &self.slot_cost[..];
        let columns = self.columns.chunks_exact_mut(self.kept.len());
        vectorized!(|simd| for (column, entry) in columns.zip(&self.entries) {
            let block;
            (block, costs) = costs.split_at(entry.block.1 - entry.block.0);
            simd.add_scaled(&mut column[entry.block.0..], 1.0, block);
        })
    }

    /// The matrix times a feature vector.
    pub fn times(&mut self, vector: &[Pack]) -> &[Pack] {
        std::mem::swap(&mut self.product, &mut self.previous);
        self.product.fill(ZERO);
        let (product, previous) = (&mut self.product[..], &self.previous[..]);
        let (columns, pending) = (self.columns.chunks_exact_mut(product.len()), self.pending);
        vectorized!(|simd| for (column, entry) in columns.zip(&self.entries) {
            let update = simd.splat(pending * reals(previous)[entry.kept]);
            let factor = simd.splat(reals(vector)[entry.feature]);
            for ((value, &previous), sum) in column.iter_mut().zip(previous).zip(product.iter_mut())
            {
                *value = simd.fma(update, previous, *value);
                *sum = simd.fma(factor, *value, *sum);
            }
        });
        self.pending = 0.0;
        for (&pack, &value) in self.kept.iter().zip(&self.product) {
            self.expanded[pack] = value;
        }
        &self.expanded
    }

    /// Adds `weight p p^T`, where `p` is the last product.
    pub fn add_square_of_product(&mut self, weight: f64) {
        self.pending = weight;
    }
}

/// In order, the packs of a feature vector that the matrix should span.
fn busiest_packs(activity: &[f64]) -> Vec<usize> {
    let mut packs: Vec<_> = (0..activity.len()).collect();
    packs.sort_by(|&a, &b| activity[b].total_cmp(&activity[a]));
    let fair = packs.partition_point(|&pack| activity[pack] > FAIR_SHARE * activity[packs[0]]);
    packs.truncate(fair.clamp(FREE_PACKS, MOST_PACKS));
    packs.sort_unstable();
    packs
}

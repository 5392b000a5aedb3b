//! Finds the pairs of points, one from each of two sets, whose errors cancel best.
//!
//! This is the last step of a meet-in-the-middle search. It is a nearest-neighbour search in the
//! sets' principal directions: each point of the first set is a *query* into the second.

use std::collections::BinaryHeap;

use algebra::simd::{Pack, Packed, ZERO, reals};
use algebra::single::to_single;
use algebra::vector::{add_scaled, dot, principal_directions, project_out};
use algebra::vectorized;

/// The number of principal directions in which pairs are compared, in packs of eight. Errors in the
/// other directions are taken to be independent.
const BASIS_PACKS: usize = 3;
/// The most points of each set from which the principal directions are estimated.
const MAX_BASIS_POINTS: usize = 48;
/// The number of points that the single-precision screen tests at a time.
const LANES: usize = 16;
/// The number of leading coordinates that the screen compares.
const SCREENED_COORDINATES: usize = 16;
/// The allowance for the screen's floating-point error, as a fraction of the query's squared
/// length.
const SCREEN_TOLERANCE: f64 = 1e-5;
/// The number of queries between calls of `stop`.
const QUERIES_PER_STOP_CHECK: usize = 256;
/// Points that can no longer make a good pair are dropped after this many queries, and again
/// whenever the number of queries has doubled.
const QUERIES_BEFORE_PRUNING: usize = 16;

/// A set of points, each with a cost of its own.
pub struct PointSet {
    /// The feature vectors of the points, one after another.
    pub features: Vec<Pack>,
    pub costs: Vec<f64>,
}

/// A point in the principal directions.
struct Point {
    coordinates: [Pack; BASIS_PACKS],
    cost: f64,
    /// The point's index in its set.
    index: usize,
}

impl PointSet {
    fn packs_per_point(&self) -> usize {
        self.features.len() / self.costs.len()
    }

    fn points(&self) -> std::slice::ChunksExact<'_, Pack> {
        self.features.chunks_exact(self.packs_per_point())
    }

    /// Moves the mean to zero, and returns it.
    fn centre(&mut self) -> Vec<Pack> {
        let mut mean = vec![ZERO; self.packs_per_point()];
        vectorized!(|simd| {
            for point in self.points() {
                simd.add_scaled(&mut mean, 1.0 / self.costs.len() as f64, point);
            }
            for point in self.features.chunks_exact_mut(mean.len()) {
                simd.add_scaled(point, -1.0, &mean);
            }
        });
        mean
    }

    /// Returns the points' coordinates in the basis, after adding `shift` to each point.
    ///
    /// With `x'` the part of a point outside the basis, its cost grows by
    /// `|x'|^2 + 2 x' . outside`. The costs are then shifted so that the lowest is zero.
    fn project(&self, basis: &[Vec<Pack>], shift: &[Pack], outside: &[Pack]) -> Vec<Point> {
        let shifts: Vec<_> = basis.iter().map(|direction| dot(shift, direction)).collect();
        let mut points = Vec::with_capacity(self.costs.len());
        vectorized!(|simd| for (index, (features, cost)) in
            self.points().zip(&self.costs).enumerate()
        {
            let mut coordinates = [ZERO; BASIS_PACKS];
            let mut outside_cost = simd.dot(features, features) + 2.0 * simd.dot(features, outside);
            for (i, (direction, shift)) in basis.iter().zip(&shifts).enumerate() {
                let along = simd.dot(features, direction);
                coordinates[i / 8].0[i % 8] = along + shift;
                outside_cost -= along * along;
            }
            points.push(Point { coordinates, cost: cost + outside_cost, index });
        });
        let min_cost = points.iter().map(|point| point.cost).fold(f64::INFINITY, f64::min);
        points.iter_mut().for_each(|point| point.cost -= min_cost);
        points
    }
}

impl Point {
    fn first_coordinate(&self) -> f64 {
        self.coordinates[0].0[0]
    }

    /// The squared length of the coordinates that the screen compares.
    fn screened_square(&self) -> f64 {
        reals(&self.coordinates)[..SCREENED_COORDINATES].iter().map(|x| x * x).sum()
    }
}

/// Returns the indices of up to `count` compatible pairs with the lowest score, best first:
///
/// `score = |offset + a - b|^2 + cost(a) + cost(b)`.
///
/// Once both sets are centred, the first term is `|g + a - b|^2`, with `g` the offset plus the
/// difference of the means. Its part in the principal directions is computed for each pair. Its
/// part outside them, marked by primes, is
///
/// `|g'|^2 + (|a'|^2 + 2 a' . g') + (|b'|^2 - 2 b' . g') - 2 a' . b'`.
///
/// Each bracket is added to its point's cost, and the last term is neglected.
///
/// If `stop` returns true, the result is the best pairs so far.
pub fn best_pairs(
    mut first: PointSet,
    mut second: PointSet,
    offset: &[Pack],
    count: usize,
    is_compatible: &dyn Fn(usize, usize) -> bool,
    stop: &dyn Fn() -> bool,
) -> Vec<(usize, usize)> {
    let mut mean_error = first.centre();
    add_scaled(&mut mean_error, -1.0, &second.centre());
    add_scaled(&mut mean_error, 1.0, offset);

    let basis = principal_basis(&first, &second);
    let zero = vec![ZERO; mean_error.len()];
    let mut outside = mean_error.clone();
    project_out(&mut outside, &basis);
    let mut minus_outside = zero.clone();
    add_scaled(&mut minus_outside, -1.0, &outside);
    let mut queries = first.project(&basis, &mean_error, &outside);
    let mut points = second.project(&basis, &zero, &minus_outside);

    let mut best =
        BestPairs { heap: BinaryHeap::new(), count, bound: f64::INFINITY, is_compatible };
    // The cheapest queries come first, since they tighten the bound for the rest.
    sort_by(&mut queries, |query| query.cost);
    sort_by(&mut points, Point::first_coordinate);
    let mut batches = vec![];
    for (queries_done, query) in queries.iter().enumerate() {
        if query.cost >= best.bound || (queries_done % QUERIES_PER_STOP_CHECK == 0 && stop()) {
            break;
        }
        if queries_done == 0
            || (queries_done >= QUERIES_BEFORE_PRUNING && queries_done.is_power_of_two())
        {
            points.retain(|point| point.cost + query.cost < best.bound);
            batches = batches_of(&points);
        }
        vectorized!(|simd| scan(simd, query, &points, &batches, &mut best));
    }
    best.heap.into_sorted_vec().into_iter().map(|(_, a, b)| (a, b)).collect()
}

/// Points are large, so this sorts their keys and moves each once.
fn sort_by(points: &mut [Point], key: impl Fn(&Point) -> f64) {
    // With its other bits flipped, a negative float orders as an integer does.
    let ordered = |bits: i64| if bits < 0 { bits ^ i64::MAX } else { bits };
    points.sort_by_cached_key(|point| ordered(key(point).to_bits() as i64));
}

/// The `count` best pairs so far.
struct BestPairs<'a> {
    is_compatible: &'a dyn Fn(usize, usize) -> bool,
    /// Each pair's score, as bits, and its indices. Scores are not negative, so their bits order as
    /// they do.
    heap: BinaryHeap<(u64, usize, usize)>,
    count: usize,
    /// The score that a new pair must beat.
    bound: f64,
}

impl BestPairs<'_> {
    fn offer(&mut self, score: f64, a: usize, b: usize) {
        if !(self.is_compatible)(a, b) {
            return;
        }
        self.heap.push((score.to_bits(), a, b));
        if self.heap.len() > self.count {
            self.bound = self.heap.pop().map_or(self.bound, |worst| f64::from_bits(worst.0));
        }
    }
}

/// Up to `LANES` points in single precision, stored by coordinate for the screen.
struct Batch {
    coordinates: [[f32; LANES]; SCREENED_COORDINATES],
    /// Each point's cost plus its squared length.
    costs: [f32; LANES],
    /// The lowest first coordinate of the points.
    min_first_coordinate: f64,
}

fn batches_of(points: &[Point]) -> Vec<Batch> {
    let batch = |points: &[Point]| {
        let mut coordinates = [[0.0; LANES]; SCREENED_COORDINATES];
        let mut costs = [f32::INFINITY; LANES];
        for (lane, point) in points.iter().enumerate() {
            for (row, &x) in coordinates.iter_mut().zip(reals(&point.coordinates)) {
                row[lane] = to_single(x);
            }
            costs[lane] = (point.cost + point.screened_square()) as f32;
        }
        Batch { coordinates, costs, min_first_coordinate: points[0].first_coordinate() }
    };
    points.chunks(LANES).map(batch).collect()
}

/// Offers `best` each pair of the query `q` with a point `p` whose score beats the bound.
///
/// The score is `cost(q) + cost(p) + |p - q|^2`. Three tests of rising expense apply in turn: the
/// distance along the first coordinate, by which the points are sorted; the screen, which expands
/// the square as `|p|^2 - 2 p . q + |q|^2` in the leading coordinates; and the whole score.
#[inline(always)]
fn scan<S: Packed>(
    simd: S,
    query: &Point,
    points: &[Point],
    batches: &[Batch],
    best: &mut BestPairs,
) {
    let max_distance = (best.bound - query.cost).sqrt();
    let start = batches
        .partition_point(|batch| {
            batch.min_first_coordinate < query.first_coordinate() - max_distance
        })
        .saturating_sub(1);
    let end = batches.partition_point(|batch| {
        batch.min_first_coordinate <= query.first_coordinate() + max_distance
    });
    let mut factors = [0.0; SCREENED_COORDINATES];
    for (factor, &x) in factors.iter_mut().zip(reals(&query.coordinates)) {
        *factor = to_single(-2.0 * x);
    }
    let query_part = query.cost + (1.0 - SCREEN_TOLERANCE) * query.screened_square();
    for (batch_index, batch) in batches.iter().enumerate().take(end).skip(start) {
        let mut partial_scores = batch.costs;
        for (row, factor) in batch.coordinates.iter().zip(factors) {
            for (sum, x) in partial_scores.iter_mut().zip(row) {
                *sum += factor * x;
            }
        }
        let limit = (best.bound - query_part) as f32;
        let mut passed = 0u32;
        for (lane, &sum) in partial_scores.iter().enumerate() {
            passed |= u32::from(sum < limit) << lane;
        }
        while passed != 0 {
            let point = &points[LANES * batch_index + passed.trailing_zeros() as usize];
            let mut squares = ZERO;
            for pack in 0..BASIS_PACKS {
                let difference = simd.sub(point.coordinates[pack], query.coordinates[pack]);
                squares = simd.fma(difference, difference, squares);
            }
            let score = query.cost + point.cost + simd.sum(squares);
            if score < best.bound {
                best.offer(score, query.index, point.index);
            }
            passed &= passed - 1;
        }
    }
}

/// The directions in which a subset of both sets varies most.
fn principal_basis(first: &PointSet, second: &PointSet) -> Vec<Vec<Pack>> {
    let subset = |set: &PointSet| -> Vec<Pack> {
        set.points()
            .step_by(set.costs.len().div_ceil(MAX_BASIS_POINTS))
            .flatten()
            .copied()
            .collect()
    };
    let points = [subset(first), subset(second)].concat();
    principal_directions(points, first.packs_per_point(), 8 * BASIS_PACKS)
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::SeededRng;

    #[test]
    fn finds_the_pairs_that_brute_force_finds() {
        let mut rng = SeededRng::seed_from_u64(0);
        let mut packs = |count: usize| -> Vec<Pack> {
            (0..count).map(|_| Pack(std::array::from_fn(|_| rng.random()))).collect()
        };
        for (first, second) in [(1, 1), (3, 200), (150, 90)] {
            let mut set = |count| PointSet {
                features: packs(2 * count),
                costs: reals(&packs(count))[..count].to_vec(),
            };
            let (first, second, offset) = (set(first), set(second), packs(2));
            let mut scores = vec![];
            for (a, left) in first.points().enumerate() {
                for (b, right) in second.points().enumerate() {
                    let mut difference = offset.clone();
                    add_scaled(&mut difference, 1.0, left);
                    add_scaled(&mut difference, -1.0, right);
                    scores.push((
                        dot(&difference, &difference) + first.costs[a] + second.costs[b],
                        (a, b),
                    ));
                }
            }
            scores.sort_by(|a, b| a.0.total_cmp(&b.0));
            let expected: Vec<_> = scores.iter().take(5).map(|score| score.1).collect();
            assert_eq!(best_pairs(first, second, &offset, 5, &|_, _| true, &|| false), expected);
        }
    }
}

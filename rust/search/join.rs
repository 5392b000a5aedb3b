//! Finds the pairs, one from each of two clouds, whose errors cancel best.

use algebra::vectorized;
use std::collections::BinaryHeap;

use algebra::simd::{Pack, Packed, ZERO, reals};
use algebra::single::narrowed;
use algebra::vector::{add_scaled, dot, principal_directions, project_out};

/// The principal directions in which pairs are compared, eight at a time. Errors in the others are
/// taken to be independent.
const STAGES: usize = 3;
const SAMPLE: usize = 48;
/// A screen in single precision takes so many points at a time, and so many of their coordinates.
const LANES: usize = 16;
const SCREENED: usize = 16;
/// Its error, as a share of the query's squared length.
const ROUNDING: f64 = 1e-5;

/// Points, each with a cost of its own.
pub struct Cloud {
    pub features: Vec<Pack>,
    pub costs: Vec<f64>,
}

struct Point {
    coordinates: [Pack; STAGES],
    cost: f64,
    index: usize,
}

impl Cloud {
    fn points(&self) -> std::slice::ChunksExact<'_, Pack> {
        self.features.chunks_exact(self.features.len() / self.costs.len())
    }

    /// Moves the mean to zero, and returns it.
    fn centre(&mut self) -> Vec<Pack> {
        let mut mean = vec![ZERO; self.features.len() / self.costs.len()];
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

    /// The points in the basis. What lies outside the basis joins
    /// the cost, beside the constant `outside` that the pair's difference will hold.
    fn reduce(&self, basis: &[Vec<Pack>], shift: &[Pack], outside: &[Pack]) -> Vec<Point> {
        let shifts: Vec<_> = basis.iter().map(|direction| dot(shift, direction)).collect();
        let mut points = Vec::with_capacity(self.costs.len());
        vectorized!(|simd| for (index, (features, cost)) in
            self.points().zip(&self.costs).enumerate()
        {
            let mut coordinates = [ZERO; STAGES];
            let mut rest = simd.dot(features, features) + 2.0 * simd.dot(features, outside);
            for (i, (direction, shift)) in basis.iter().zip(&shifts).enumerate() {
                let along = simd.dot(features, direction);
                coordinates[i / 8].0[i % 8] = along + shift;
                rest -= along * along;
            }
            points.push(Point { coordinates, cost: cost + rest, index });
        });
        let least = points.iter().map(|point| point.cost).fold(f64::INFINITY, f64::min);
        points.iter_mut().for_each(|point| point.cost -= least);
        points
    }
}

impl Point {
    fn first(&self) -> f64 {
        self.coordinates[0].0[0]
    }

    fn screened_square(&self) -> f64 {
        reals(&self.coordinates)[..SCREENED].iter().map(|x| x * x).sum()
    }
}

/// Up to `count` pairs with the least `|offset + a - b|^2 + cost(a) + cost(b)`, best first, of those
/// that `fit`.
/// Ends early, with what it has, if `stop` says so.
pub fn best_pairs(
    mut first: Cloud,
    mut second: Cloud,
    offset: &[Pack],
    count: usize,
    fit: &dyn Fn(usize, usize) -> bool,
    stop: &dyn Fn() -> bool,
) -> Vec<(usize, usize)> {
    let mut gap = first.centre();
    add_scaled(&mut gap, -1.0, &second.centre());
    add_scaled(&mut gap, 1.0, offset);
    let basis = principal_basis(&first, &second);
    let (mut outside, mut opposite) = (gap.clone(), vec![ZERO; gap.len()]);
    project_out(&mut outside, &basis);
    add_scaled(&mut opposite, -1.0, &outside);
    let mut queries = first.reduce(&basis, &gap, &outside);
    let mut points = second.reduce(&basis, &vec![ZERO; gap.len()], &opposite);
    let mut best = Best { heap: BinaryHeap::new(), count, bound: f64::INFINITY, fit };
    // A first look at the cheapest points of each cloud tightens the bound for the rest.
    sort_by(&mut queries, |query| query.cost);
    sort_by(&mut points, Point::first);
    let mut blocks = vec![];
    for (done, query) in queries.iter().enumerate() {
        if query.cost >= best.bound || (done % 256 == 0 && stop()) {
            break;
        }
        if done == 0 || (done >= 16 && done.is_power_of_two()) {
            points.retain(|point| point.cost + query.cost < best.bound);
            blocks = transposed(&points);
        }
        vectorized!(|simd| scan(simd, query, &points, &blocks, &mut best));
    }
    best.heap.into_sorted_vec().into_iter().map(|(_, a, b)| (a, b)).collect()
}

/// Points are large, so this sorts their keys and moves each once.
fn sort_by(points: &mut [Point], key: impl Fn(&Point) -> f64) {
    // With its other bits flipped, a negative float orders as an integer does.
    let ordered = |bits: i64| if bits < 0 { bits ^ i64::MAX } else { bits };
    points.sort_by_cached_key(|point| ordered(key(point).to_bits() as i64));
}

struct Best<'a> {
    fit: &'a dyn Fn(usize, usize) -> bool,
    /// Scores are not negative, so their bits order as they do.
    heap: BinaryHeap<(u64, usize, usize)>,
    count: usize,
    bound: f64,
}

impl Best<'_> {
    fn offer(&mut self, score: f64, a: usize, b: usize) {
        if !(self.fit)(a, b) {
            return;
        }
        self.heap.push((score.to_bits(), a, b));
        if self.heap.len() > self.count {
            self.bound = self.heap.pop().map_or(self.bound, |worst| f64::from_bits(worst.0));
        }
    }
}

/// Some points, by coordinate.
struct Block {
    coordinates: [[f32; LANES]; SCREENED],
    /// Each one's cost plus its squared length.
    costs: [f32; LANES],
    /// The least first coordinate.
    first: f64,
}

fn transposed(points: &[Point]) -> Vec<Block> {
    let block = |points: &[Point]| {
        let (mut coordinates, mut costs) = ([[0.0; LANES]; SCREENED], [f32::INFINITY; LANES]);
        for (lane, point) in points.iter().enumerate() {
            for (row, &x) in coordinates.iter_mut().zip(reals(&point.coordinates)) {
                row[lane] = narrowed(x);
            }
            costs[lane] = (point.cost + point.screened_square()) as f32;
        }
        Block { coordinates, costs, first: points[0].first() }
    };
    points.chunks(LANES).map(block).collect()
}

/// Offers the query's good pairs.
#[inline(always)]
fn scan<S: Packed>(simd: S, query: &Point, points: &[Point], blocks: &[Block], best: &mut Best) {
    let reach = (best.bound - query.cost).sqrt();
    let start =
        blocks.partition_point(|block| block.first < query.first() - reach).saturating_sub(1);
    let end = blocks.partition_point(|block| block.first <= query.first() + reach);
    let mut factors = [0.0; SCREENED];
    for (factor, &x) in factors.iter_mut().zip(reals(&query.coordinates)) {
        *factor = narrowed(-2.0 * x);
    }
    let own = query.cost + (1.0 - ROUNDING) * query.screened_square();
    for (b, block) in blocks.iter().enumerate().take(end).skip(start) {
        let mut partial = block.costs;
        for (row, factor) in block.coordinates.iter().zip(factors) {
            for (sum, x) in partial.iter_mut().zip(row) {
                *sum += factor * x;
            }
        }
        let (limit, mut passed) = ((best.bound - own) as f32, 0u32);
        for (lane, &sum) in partial.iter().enumerate() {
            passed |= u32::from(sum < limit) << lane;
        }
        while passed != 0 {
            let (point, mut squares) =
                (&points[LANES * b + passed.trailing_zeros() as usize], ZERO);
            for stage in 0..STAGES {
                let gap = simd.sub(point.coordinates[stage], query.coordinates[stage]);
                squares = simd.fma(gap, gap, squares);
            }
            let score = query.cost + point.cost + simd.sum(squares);
            if score < best.bound {
                best.offer(score, query.index, point.index);
            }
            passed &= passed - 1;
        }
    }
}

/// The directions in which a sample of both clouds varies most.
fn principal_basis(first: &Cloud, second: &Cloud) -> Vec<Vec<Pack>> {
    let sample = |cloud: &Cloud| -> Vec<Pack> {
        cloud.points().step_by(cloud.costs.len().div_ceil(SAMPLE)).flatten().copied().collect()
    };
    let size = first.features.len() / first.costs.len();
    principal_directions([sample(first), sample(second)].concat(), size, 8 * STAGES)
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::Generator;

    #[test]
    fn finds_the_pairs_that_brute_force_finds() {
        let mut random = Generator::seed_from_u64(0);
        let mut packs = |count: usize| -> Vec<Pack> {
            (0..count).map(|_| Pack(std::array::from_fn(|_| random.random()))).collect()
        };
        for (first, second) in [(1, 1), (3, 200), (150, 90)] {
            let mut cloud = |count| Cloud {
                features: packs(2 * count),
                costs: reals(&packs(count))[..count].to_vec(),
            };
            let (first, second, offset) = (cloud(first), cloud(second), packs(2));
            let mut scores = vec![];
            for (a, left) in first.points().enumerate() {
                for (b, right) in second.points().enumerate() {
                    let mut gap = offset.clone();
                    add_scaled(&mut gap, 1.0, left);
                    add_scaled(&mut gap, -1.0, right);
                    scores.push((dot(&gap, &gap) + first.costs[a] + second.costs[b], (a, b)));
                }
            }
            scores.sort_by(|a, b| a.0.total_cmp(&b.0));
            let wanted: Vec<_> = scores.iter().take(5).map(|score| score.1).collect();
            assert_eq!(best_pairs(first, second, &offset, 5, &|_, _| true, &|| false), wanted);
        }
    }
}

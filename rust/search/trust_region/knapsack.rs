//! The trust-region subproblem: the moves, at most `radius` of them, that lower a linear model most.

use algebra::simd::{Pack, Packed, ZERO, reals, reals_mut};
use algebra::vectorized;
use engine::Lines;

/// Packs of running minima that bound the changes worth keeping.
const MINIMA: usize = 8;

/// One site's move by one amplitude, against its gradient. Sorts best first, ties by site.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Move(u128);

impl Move {
    /// A negative float's bits grow with its size, so their complement orders like the float.
    fn new(change: f64, site: usize) -> Self {
        Self(u128::from(!change.to_bits()) << 64 | site as u128)
    }

    pub fn change(self) -> f64 {
        f64::from_bits(!(self.0 >> 64) as u64)
    }

    pub fn site(self) -> usize {
        self.0 as u64 as usize
    }
}

#[derive(Default)]
pub struct Knapsack {
    changes: Vec<Pack>,
    moves: Vec<Move>,
    count: usize,
}

impl Knapsack {
    /// Chooses the best moves for a new gradient.
    pub fn fill(&mut self, lines: &Lines, gradient: &[f64], sequence: &[i8], radius: usize) {
        self.changes.resize(sequence.len().div_ceil(8 * MINIMA) * MINIMA, ZERO);
        self.moves.resize(8 * self.changes.len(), Move(0));
        let (changes, moves) = (&mut self.changes[..], &mut self.moves[..]);
        self.count = vectorized!(|simd| {
            write_changes(lines, gradient, sequence, reals_mut(changes));
            gather(simd, changes, radius, moves)
        });
        self.shrink(radius);
    }

    /// Keeps the best `radius` of the chosen moves.
    pub fn shrink(&mut self, radius: usize) {
        if radius < self.count {
            self.moves[..self.count].select_nth_unstable(radius);
            self.count = radius;
        }
    }

    /// The chosen moves, in no particular order. Each lowers the model.
    pub fn moves(&self) -> &[Move] {
        &self.moves[..self.count]
    }

    /// Makes the chosen moves, and returns the model's change.
    pub fn apply(&self, gradient: &[f64], sequence: &mut [i8]) -> f64 {
        let mut change = 0.0;
        for chosen in self.moves() {
            sequence[chosen.site()] += if gradient[chosen.site()] < 0.0 { 1 } else { -1 };
            change += chosen.change();
        }
        change
    }
}

/// The model's change for each site's move; not negative where the bounds forbid the move.
#[inline(always)]
fn write_changes(lines: &Lines, gradient: &[f64], sequence: &[i8], changes: &mut [f64]) {
    changes[sequence.len()..].fill(0.0);
    let sites = changes.iter_mut().zip(gradient).zip(sequence);
    if lines.is_binary() {
        for ((change, slope), &bit) in sites {
            *change = f64::from_bits(slope.to_bits() ^ (u64::from(bit as u8) << 63));
        }
        return;
    }
    for (site, ((change, &slope), &amplitude)) in sites.enumerate() {
        let bound = if slope < 0.0 { 1 } else { lines.lowest_at(site) };
        *change = if amplitude == bound { 0.0 } else { -slope.abs() };
    }
}

/// Writes a short list of moves that includes the best `radius`, and returns its length.
#[inline(always)]
fn gather<S: Packed>(simd: S, changes: &[Pack], radius: usize, moves: &mut [Move]) -> usize {
    let mut limit = -f64::from_bits(1);
    if radius < 8 * MINIMA {
        // The r-th least minimum of disjoint groups is no less than the r-th least of all.
        let mut minima = [ZERO; MINIMA];
        for (turn, packs) in changes.chunks_exact(MINIMA).enumerate() {
            // Good sites recur with the drive's period; turning the groups spreads them out.
            for (i, &pack) in packs.iter().enumerate() {
                let turned = simd.rotated(pack, turn);
                minima[i] = simd.min(minima[i], turned);
            }
        }
        let sizes: &mut [u64] = bytemuck::cast_slice_mut(&mut minima);
        let bound = *sizes.select_nth_unstable(sizes.len() - radius.max(1)).1;
        limit = limit.min(f64::from_bits(bound));
    }
    let mut count = 0;
    for (index, packs) in changes.chunks_exact(MINIMA).enumerate() {
        let values = reals(packs);
        let mut kept = 0u64;
        for (lane, &change) in values.iter().enumerate() {
            kept |= u64::from(change <= limit) << lane;
        }
        while kept != 0 {
            let lane = kept.trailing_zeros() as usize;
            moves[count] = Move::new(values[lane], 8 * MINIMA * index + lane);
            count += 1;
            kept &= kept - 1;
        }
    }
    count
}

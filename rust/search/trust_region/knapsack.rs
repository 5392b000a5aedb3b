//! The trust-region subproblem: the moves, at most `radius` of them, that lower a linear model
//! most.

use algebra::simd::{Pack, Packed, ZERO, reals, reals_mut};
use algebra::vectorized;
use engine::Lines;

/// The number of packs of running minima, from which `gather` bounds the changes worth keeping.
const MINIMA_PACKS: usize = 8;

/// One site's move by one amplitude, against its gradient. Moves sort best first, with ties
/// broken by site.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Move(u128);

impl Move {
    /// A negative float's bits grow with its magnitude, so their complement orders like the float.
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
    /// The linear model's change for each site's move.
    changes: Vec<Pack>,
    /// A buffer whose first `count` entries are the chosen moves.
    moves: Vec<Move>,
    count: usize,
}

impl Knapsack {
    /// Chooses the best moves for a new gradient.
    pub fn fill(&mut self, lines: &Lines, gradient: &[f64], sequence: &[i8], radius: usize) {
        self.changes.resize(sequence.len().div_ceil(8 * MINIMA_PACKS) * MINIMA_PACKS, ZERO);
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

/// Writes the model's change for each site's move. It is not negative where the bounds forbid the
/// move.
#[inline(always)]
fn write_changes(lines: &Lines, gradient: &[f64], sequence: &[i8], changes: &mut [f64]) {
    changes[sequence.len()..].fill(0.0);
    let sites = changes.iter_mut().zip(gradient).zip(sequence);
    if lines.is_binary() {
        // A site at 1 can only fall, so its change is the derivative with the sign bit flipped.
        for ((change, derivative), &bit) in sites {
            *change = f64::from_bits(derivative.to_bits() ^ (u64::from(bit as u8) << 63));
        }
        return;
    }
    for (site, ((change, &derivative), &amplitude)) in sites.enumerate() {
        let bound = if derivative < 0.0 { 1 } else { lines.lowest_at(site) };
        *change = if amplitude == bound { 0.0 } else { -derivative.abs() };
    }
}

/// Writes a short list of moves that includes the best `radius`, and returns its length.
#[inline(always)]
fn gather<S: Packed>(simd: S, changes: &[Pack], radius: usize, moves: &mut [Move]) -> usize {
    // The limit starts at the negative number nearest to zero, since a move must lower the model.
    let mut limit = -f64::from_bits(1);
    if radius < 8 * MINIMA_PACKS {
        // The r-th lowest minimum of disjoint groups is no lower than the r-th lowest of all.
        let mut minima = [ZERO; MINIMA_PACKS];
        for (rotation, packs) in changes.chunks_exact(MINIMA_PACKS).enumerate() {
            // Good sites recur with the drive's period; rotating the lanes spreads them out.
            for (i, &pack) in packs.iter().enumerate() {
                let rotated = simd.rotated(pack, rotation);
                minima[i] = simd.min(minima[i], rotated);
            }
        }
        // No minimum is positive, so the lowest ones have the largest bits.
        let minima_bits: &mut [u64] = bytemuck::cast_slice_mut(&mut minima);
        let bound = *minima_bits.select_nth_unstable(minima_bits.len() - radius.max(1)).1;
        limit = limit.min(f64::from_bits(bound));
    }
    let mut count = 0;
    for (index, packs) in changes.chunks_exact(MINIMA_PACKS).enumerate() {
        let values = reals(packs);
        let mut within_limit = 0u64;
        for (lane, &change) in values.iter().enumerate() {
            within_limit |= u64::from(change <= limit) << lane;
        }
        while within_limit != 0 {
            let lane = within_limit.trailing_zeros() as usize;
            moves[count] = Move::new(values[lane], 8 * MINIMA_PACKS * index + lane);
            count += 1;
            within_limit &= within_limit - 1;
        }
    }
    count
}

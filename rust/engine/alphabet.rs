//! The matrices that a slot can apply, and the amplitudes that name them.

use std::sync::OnceLock;

use super::hermite::Hermite;
use super::tables::{SlopeRows, WordTable};
use crate::matrix::{Matrix, height};
use crate::simd::{Pack, Packed, ZERO, reals_mut};

/// The most control lines that a slot may have.
pub const MAX_LINES: usize = 2;

/// The control lines of a slot. Each takes whole amplitudes from its lowest (0 or -1) up to 1.
///
/// A sequence lists amplitudes by slot, then by line; one such entry is a *site*. The amplitudes
/// of one slot number a *symbol*, with the first line most significant.
#[derive(Clone, Debug, PartialEq)]
pub struct Lines {
    pub lowest: Vec<i8>,
}

impl Lines {
    pub fn count(&self) -> usize {
        self.lowest.len()
    }

    /// How many amplitudes a line takes.
    pub fn values(&self, line: usize) -> usize {
        (2 - self.lowest[line]) as usize
    }

    pub fn symbols(&self) -> usize {
        (0..self.count()).map(|line| self.values(line)).product()
    }

    pub fn is_binary(&self) -> bool {
        self.lowest.iter().all(|&lowest| lowest == 0)
    }

    #[inline]
    pub fn lowest_at(&self, site: usize) -> i8 {
        self.lowest[site & (self.count() - 1)]
    }

    /// The amplitudes of one or more whole slots, read as one number with the last slot most
    /// significant.
    #[inline]
    pub fn number(&self, amplitudes: &[i8]) -> usize {
        let mut number = 0;
        for slot in amplitudes.rchunks_exact(self.count()) {
            for (&amplitude, &lowest) in slot.iter().zip(&self.lowest) {
                number = number * (2 - lowest) as usize + (amplitude - lowest) as usize;
            }
        }
        number
    }

    pub fn amplitudes(&self, mut symbol: usize) -> [i8; MAX_LINES] {
        let mut amplitudes = [0; MAX_LINES];
        for line in (0..self.count()).rev() {
            amplitudes[line] = self.lowest[line] + (symbol % self.values(line)) as i8;
            symbol /= self.values(line);
        }
        amplitudes
    }

    /// Whether every amplitude is one that its line takes.
    pub fn allow(&self, sequence: &[i8]) -> bool {
        if self.is_binary() {
            return sequence.iter().fold(0, |bits, &x| bits | x) & !1 == 0;
        }
        sequence.iter().enumerate().all(|(site, x)| (self.lowest_at(site)..=1).contains(x))
    }
}

/// One device. Its tables depend on neither length nor target, so many engines share them.
pub struct Alphabet {
    pub lines: Lines,
    pub levels: usize,
    /// The unitary of each symbol.
    pub steps: Vec<Matrix>,
    /// Its derivative in each line's amplitude, by symbol and then by line.
    pub slopes: Vec<Matrix>,
    /// The leakage weight of each level, laid out as a column with equal parts.
    pub guard: Vec<Pack>,
    words: OnceLock<WordTable>,
    rows: OnceLock<SlopeRows>,
    hermite: OnceLock<Hermite>,
}

impl Alphabet {
    pub fn new(
        lines: Lines,
        steps: Vec<Matrix>,
        slopes: Vec<Matrix>,
        guard_weights: &[f64],
    ) -> Result<Self, String> {
        let levels = guard_weights.len();
        if !(1..=MAX_LINES).contains(&lines.count())
            || lines.lowest.iter().any(|x| !(-1..=0).contains(x))
        {
            return Err("lowest: expected one or two lines that start at 0 or -1".into());
        }
        if steps.len() != lines.symbols() || slopes.len() != steps.len() * lines.count() {
            return Err("steps: expected one for each symbol, with a slope for each line".into());
        }
        if levels < 2
            || steps.iter().chain(&slopes).any(|m| m.rows != levels || m.columns != levels)
        {
            return Err("steps: expected square matrices with a row for each guard weight".into());
        }
        let mut guard = vec![ZERO; height(levels)];
        for (parts, &weight) in reals_mut(&mut guard).chunks_mut(2).zip(guard_weights) {
            parts.fill(weight);
        }
        let (words, rows, hermite) = Default::default();
        Ok(Self { lines, levels, steps, slopes, guard, words, rows, hermite })
    }

    pub fn slope(&self, symbol: usize, line: usize) -> &Matrix {
        &self.slopes[symbol * self.lines.count() + line]
    }

    /// `out += factor W x`, where `W` holds the guard weights.
    pub fn add_guarded(&self, out: &mut [Pack], factor: f64, x: &[Pack]) {
        vectorized!(|simd| {
            for ((out, &x), &weight) in out.iter_mut().zip(x).zip(self.guard.iter().cycle()) {
                *out = simd.fma(simd.mul(weight, simd.splat(factor)), x, *out);
            }
        })
    }

    /// The weighted guard population of some columns.
    pub fn leak(&self, x: &[Pack]) -> f64 {
        vectorized!(|simd| simd.weighted_norm(&self.guard, x))
    }

    /// `x† W x`.
    pub fn leak_form(&self, x: &Matrix) -> Matrix {
        let mut guarded = Matrix::zeros(x.rows, x.columns);
        self.add_guarded(&mut guarded.packs, 1.0, &x.packs);
        &x.adjoint() * &guarded
    }

    pub(super) fn words(&self) -> &WordTable {
        self.words.get_or_init(|| WordTable::new(self))
    }

    pub(super) fn rows(&self) -> &SlopeRows {
        self.rows.get_or_init(|| SlopeRows::new(self))
    }

    pub fn hermite(&self) -> &Hermite {
        self.hermite.get_or_init(|| Hermite::new(self))
    }
}

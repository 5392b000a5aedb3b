//! The matrices that a slot can apply.

use std::sync::Arc;

use super::lines::Lines;
use super::ramps::Ramps;
use algebra::matrix::{Matrix, height};
use algebra::simd::{Pack, Packed, ZERO, reals_mut};
use algebra::vector::weighted_norm;
use algebra::vectorized;

/// A slot without pulses, as `vectors exp(-i phases) vectors†`, which holds for any part of it too.
pub struct Eigensystem {
    pub vectors: Matrix,
    pub phases: Vec<f64>,
}

/// One device.
pub struct Alphabet {
    pub lines: Lines,
    pub levels: usize,
    /// The unitary of each symbol.
    pub propagators: Vec<Matrix>,
    /// Its derivative in each line's amplitude, by symbol and then by line.
    pub derivatives: Vec<Matrix>,
    /// The leakage weight of each level, laid out as a column with equal parts.
    pub guard: Vec<Pack>,
    /// If a slot's matrix depends on earlier slots. The steps then hold only once all is steady.
    pub ramps: Option<Arc<Ramps>>,
    /// For a search of runs: by the switches that are on, each a bit with the first line's lowest.
    pub switch_eigensystems: Vec<Eigensystem>,
}

impl Alphabet {
    pub fn new(
        lines: Lines,
        propagators: Vec<Matrix>,
        derivatives: Vec<Matrix>,
        guard_weights: &[f64],
    ) -> Result<Self, String> {
        let levels = guard_weights.len();
        lines.check()?;
        if propagators.len() != lines.symbols()
            || derivatives.len() != propagators.len() * lines.count()
        {
            return Err("steps: expected one for each symbol, with a slope for each line".into());
        }
        if levels < 2
            || propagators
                .iter()
                .chain(&derivatives)
                .any(|m| m.rows != levels || m.columns != levels)
        {
            return Err("steps: expected square matrices with a row for each guard weight".into());
        }
        let mut guard = vec![ZERO; height(levels)];
        for (parts, &weight) in reals_mut(&mut guard).chunks_mut(2).zip(guard_weights) {
            parts.fill(weight);
        }
        Ok(Self {
            lines,
            levels,
            propagators,
            derivatives,
            guard,
            ramps: None,
            switch_eigensystems: vec![],
        })
    }

    pub fn derivative(&self, symbol: usize, line: usize) -> &Matrix {
        &self.derivatives[symbol * self.lines.count() + line]
    }

    /// Gives `visit` the symbol and the matrix of each played slot, until it returns `None`.
    pub fn play(
        &self,
        register: &[i8],
        repeats: usize,
        visit: &mut dyn FnMut(usize, &Matrix) -> Option<()>,
    ) -> Option<()> {
        let lines = self.lines.count();
        let amplitude =
            |slot: usize, line: usize| f64::from(register[(slot * lines + line) % register.len()]);
        for (time, slot) in (0..repeats).flat_map(|_| register.chunks_exact(lines)).enumerate() {
            let symbol = self.lines.number(slot);
            match &self.ramps {
                None => visit(symbol, &self.propagators[symbol]),
                Some(ramps) => visit(symbol, &ramps.slot(ramps.letter(time, amplitude), true).step),
            }?;
        }
        Some(())
    }

    /// `out += factor W x`, where `W` holds the guard weights.
    pub fn add_guarded(&self, out: &mut [Pack], factor: f64, x: &[Pack]) {
        vectorized!(|simd| {
            let tall = self.guard.len();
            for (out, x) in out.chunks_exact_mut(tall).zip(x.chunks_exact(tall)) {
                for ((out, &x), &weight) in out.iter_mut().zip(x).zip(&self.guard) {
                    *out = simd.fma(simd.mul(weight, simd.splat(factor)), x, *out);
                }
            }
        })
    }

    /// The weighted guard population of some columns.
    pub fn leak(&self, x: &[Pack]) -> f64 {
        weighted_norm(&self.guard, x)
    }

    /// `x† W x`.
    pub fn leak_form(&self, x: &Matrix) -> Matrix {
        let mut guarded = Matrix::zeros(x.rows, x.columns);
        self.add_guarded(&mut guarded.packs, 1.0, &x.packs);
        &x.adjoint() * &guarded
    }
}

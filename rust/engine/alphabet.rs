//! The propagators that a slot can apply.

use std::sync::Arc;

use super::lines::Lines;
use super::ramps::Ramps;
use algebra::matrix::{Matrix, height};
use algebra::simd::{Pack, Packed, ZERO, reals_mut};
use algebra::vector::weighted_norm;
use algebra::vectorized;

/// An entry of a propagator up to this size is only the rounding error of its integration.
const NEGLIGIBLE_ENTRY: f64 = 1e-12;

/// The propagator of a slot without pulses, or of a kick, as `vectors exp(-i phases) vectors†`.
/// Scaling the phases gives that of any fraction of it.
pub struct Eigensystem {
    pub vectors: Matrix,
    pub phases: Vec<f64>,
}

/// The slot propagators of one device, and the weights of its guard levels.
pub struct Alphabet {
    pub lines: Lines,
    pub levels: usize,
    /// The propagator of each symbol.
    pub propagators: Vec<Matrix>,
    /// The propagators' derivatives in each line's amplitude, by symbol and then by line.
    pub derivatives: Vec<Matrix>,
    /// The leakage weight of each level: the diagonal of `W`. It is laid out as a complex column,
    /// with each weight in both the real and the imaginary part.
    pub guard: Vec<Pack>,
    /// The ramps, if a slot's propagator depends on earlier slots. `propagators` is then valid
    /// only for slots in which no switch is ramping.
    pub ramps: Option<Arc<Ramps>>,
    /// The eigensystem of each setting of the switches, for a search of runs. The index has a bit
    /// set for each switch that is on, and the first line has the lowest bit.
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
            return Err(
                "propagators: expected one for each symbol, with a derivative for each line".into(),
            );
        }
        let is_square = |matrix: &Matrix| (matrix.rows, matrix.columns) == (levels, levels);
        if levels < 2 || !propagators.iter().chain(&derivatives).all(is_square) {
            return Err(
                "propagators: expected square matrices with a row for each guard weight".into()
            );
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

    /// Whether a symbol's propagator is diagonal, as an empty slot's is in the drift's eigenbasis.
    pub fn is_diagonal(&self, symbol: usize) -> bool {
        let mut entries = self.propagators[symbol].entries().enumerate();
        entries.all(|(index, z)| index % (self.levels + 1) == 0 || z.l1_norm() <= NEGLIGIBLE_ENTRY)
    }

    /// Gives `visit` the symbol and the propagator of each played slot, until it returns `None`.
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
                Some(ramps) => {
                    let coefficients = ramps.coefficients(time, amplitude);
                    visit(symbol, &ramps.slot(coefficients, true).propagator)
                }
            }?;
        }
        Some(())
    }

    /// `out += factor W x`, where `W` holds the guard weights.
    pub fn add_guard_weighted(&self, out: &mut [Pack], factor: f64, x: &[Pack]) {
        vectorized!(|simd| {
            let column_packs = self.guard.len();
            for (out, x) in out.chunks_exact_mut(column_packs).zip(x.chunks_exact(column_packs)) {
                for ((out, &x), &weight) in out.iter_mut().zip(x).zip(&self.guard) {
                    *out = simd.fma(simd.mul(weight, simd.splat(factor)), x, *out);
                }
            }
        })
    }

    /// `Tr x† W x`: the weighted population of the guard levels, summed over the columns of `x`.
    pub fn guard_population(&self, x: &[Pack]) -> f64 {
        weighted_norm(&self.guard, x)
    }

    /// `x† W x`: the operator whose expectation in a state is the guard population after `x` acts.
    pub fn leakage_operator(&self, x: &Matrix) -> Matrix {
        let mut weighted = Matrix::zeros(x.rows, x.columns);
        self.add_guard_weighted(&mut weighted.packs, 1.0, &x.packs);
        &x.adjoint() * &weighted
    }
}

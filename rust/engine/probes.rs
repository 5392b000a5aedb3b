//! Sums along a sequence's trajectory, which first-order noise needs, without storing the states.

use super::alphabet::Alphabet;
use algebra::C64;
use algebra::matrix::Matrix;
use bytemuck::cast_slice;

const SLOTS_PER_CHECK: usize = 256;

/// An operator `L`, which may have more rows than there are levels.
pub struct NoiseOperator {
    pub operator: Matrix,
    /// It acts before each slot with this symbol; or else all the time, by the trapezoidal rule.
    pub symbol: Option<usize>,
}

/// Over the states `X` on which a probe acts, with `A = X† L X`.
pub struct TrajectorySums {
    /// Of `A`, `|L X|^2`, and `|Tr A|^2 + |A|^2`.
    pub inside: Matrix,
    pub moved: f64,
    pub kept: f64,
    /// Of `|L X - X A|`.
    pub strayed: f64,
}

impl TrajectorySums {
    fn add(&mut self, weight: f64, state: &Matrix, moved: &Matrix) {
        let (mut trace, mut square) = (C64::ZERO, 0.0);
        let (x, y): (&[C64], &[C64]) = (cast_slice(&state.packs), cast_slice(&moved.packs));
        for (j, y) in y.chunks_exact(y.len() / state.columns).enumerate() {
            for (i, x) in x.chunks_exact(x.len() / state.columns).enumerate() {
                let entry: C64 = x.iter().zip(y).map(|(x, y)| x.conj() * y).sum();
                self.inside[(i, j)] += weight * entry;
                square += entry.norm_sqr();
                trace += if i == j { entry } else { C64::ZERO };
            }
        }
        let length = moved.dot(moved);
        self.moved += weight * length;
        self.kept += weight * (trace.norm_sqr() + square);
        self.strayed += weight * (length - square).max(0.0).sqrt();
    }
}

impl Alphabet {
    /// Each probe's sums, and the last of the first `columns` states. `None` if `stop` said so.
    pub fn sums_along_trajectory(
        &self,
        sequence: &[i8],
        repeats: usize,
        columns: usize,
        operators: &[NoiseOperator],
        stop: &dyn Fn() -> bool,
    ) -> Option<(Vec<TrajectorySums>, Matrix)> {
        let empty = |probe: &NoiseOperator| {
            let inside = Matrix::zeros(columns, columns);
            (
                TrajectorySums { inside, moved: 0.0, kept: 0.0, strayed: 0.0 },
                Matrix::zeros(probe.operator.rows, columns),
            )
        };
        let (mut sums, mut scratch): (Vec<_>, Vec<_>) = operators.iter().map(empty).unzip();
        let mut state = Matrix::identity(self.levels, columns);
        let mut spare = state.clone();
        let mut add = |state: &Matrix, next: Option<usize>, share_of_time: f64| {
            for ((probe, sums), moved) in operators.iter().zip(&mut sums).zip(&mut scratch) {
                if probe.symbol.is_none() || probe.symbol == next {
                    probe.operator.multiply_into(state, moved);
                    sums.add(probe.symbol.map_or(share_of_time, |_| 1.0), state, moved);
                }
            }
        };
        let mut time = 0;
        self.play(sequence, repeats, &mut |symbol, step| {
            add(&state, Some(symbol), if time == 0 { 0.5 } else { 1.0 });
            state.multiply_by(step, &mut spare);
            time += 1;
            (time % SLOTS_PER_CHECK != 1 || !stop()).then_some(())
        })?;
        add(&state, None, 0.5);
        Some((sums, state))
    }
}

//! The sums along a trajectory that give the cost of noise to first order. No states are stored.

use super::alphabet::Alphabet;
use algebra::C64;
use algebra::matrix::{Matrix, height};
use algebra::vector::overlap;

/// The number of slots that are played between calls of `stop`.
const SLOTS_PER_STOP_CHECK: usize = 256;

/// An operator `L`, which may have more rows than there are levels.
pub struct NoiseOperator {
    pub operator: Matrix,
    /// The symbol before each of whose slots `L` acts. With `None` it acts all the time, and its
    /// sums are integrals over time in slots, by trapezoidal quadrature.
    pub symbol: Option<usize>,
}

/// Sums over the times at which a noise operator `L` acts.
///
/// `X` has the states at such a time as its columns, and `A = X† L X` holds the matrix elements of
/// `L` between them. Norms are Frobenius norms.
pub struct TrajectorySums {
    /// The sum of `A`.
    pub matrix_elements: Matrix,
    /// The sum of `|L X|^2`.
    pub squared_norm: f64,
    /// The sum of `|Tr A|^2 + |A|^2`, which is what a jump adds back to the average fidelity.
    pub fidelity_term: f64,
    /// The sum of `|L X - X A|`, the norm of the part of `L X` that is orthogonal to the states.
    pub orthogonal_norm: f64,
}

impl TrajectorySums {
    fn zeros(columns: usize) -> Self {
        Self {
            matrix_elements: Matrix::zeros(columns, columns),
            squared_norm: 0.0,
            fidelity_term: 0.0,
            orthogonal_norm: 0.0,
        }
    }

    /// Adds the terms of one time, where `state` is `X` and `image` is `L X`.
    fn add(&mut self, weight: f64, state: &Matrix, image: &Matrix) {
        let mut trace = C64::ZERO;
        let mut squared_elements = 0.0;
        for (j, ket) in image.packs.chunks_exact(height(image.rows)).enumerate() {
            for (i, bra) in state.packs.chunks_exact(height(state.rows)).enumerate() {
                let element = overlap(bra, ket);
                self.matrix_elements[(i, j)] += weight * element;
                squared_elements += element.norm_sqr();
                trace += if i == j { element } else { C64::ZERO };
            }
        }
        let squared_norm = image.dot(image);
        self.squared_norm += weight * squared_norm;
        self.fidelity_term += weight * (trace.norm_sqr() + squared_elements);
        // The states are orthonormal, so |L X - X A|^2 = |L X|^2 - |A|^2.
        self.orthogonal_norm += weight * (squared_norm - squared_elements).max(0.0).sqrt();
    }
}

impl Alphabet {
    /// The sums of each operator and the final states, for states that start in the first `columns`
    /// levels. Returns `None` if `stop` returned true.
    pub fn sums_along_trajectory(
        &self,
        sequence: &[i8],
        repeats: usize,
        columns: usize,
        operators: &[NoiseOperator],
        stop: &dyn Fn() -> bool,
    ) -> Option<(Vec<TrajectorySums>, Matrix)> {
        let mut sums: Vec<_> = operators.iter().map(|_| TrajectorySums::zeros(columns)).collect();
        let mut images: Vec<_> =
            operators.iter().map(|noise| Matrix::zeros(noise.operator.rows, columns)).collect();
        let mut add_terms = |state: &Matrix, next_symbol: Option<usize>, quadrature_weight: f64| {
            for ((noise, sums), image) in operators.iter().zip(&mut sums).zip(&mut images) {
                let weight = match noise.symbol {
                    None => quadrature_weight,
                    symbol if symbol == next_symbol => 1.0,
                    _ => continue,
                };
                noise.operator.multiply_into(state, image);
                sums.add(weight, state, image);
            }
        };
        let mut state = Matrix::identity(self.levels, columns);
        let mut scratch = state.clone();
        let mut time = 0;
        self.play(sequence, repeats, &mut |symbol, propagator| {
            add_terms(&state, Some(symbol), if time == 0 { 0.5 } else { 1.0 });
            state.multiply_by(propagator, &mut scratch);
            let is_stopped = time % SLOTS_PER_STOP_CHECK == 0 && stop();
            time += 1;
            (!is_stopped).then_some(())
        })?;
        add_terms(&state, None, 0.5);
        Some((sums, state))
    }
}

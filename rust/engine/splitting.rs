//! Propagators across a pulse of finite width, by Strang splitting on one grid of time steps.

use bytemuck::cast_slice_mut;

use algebra::C64;
use algebra::matrix::{Matrix, height};

/// The number of drifts that are kept, since the steps within an interval all have the same one.
const KEPT_DRIFTS: usize = 4;

/// One factor of the controls' part of a time step.
pub struct ControlFactor {
    /// The basis in which it is diagonal, as columns.
    pub vectors: Matrix,
    /// Each line's eigenvalues in that basis.
    pub eigenvalues: Vec<Vec<f64>>,
}

/// Time steps in which the drift and the controls act in turn.
pub struct Splitting {
    pub eigenfrequencies: Vec<f64>,
    /// The factors in the order in which they act. The last has the basis of the first.
    pub factors: Vec<ControlFactor>,
    /// The time of the drift before each step's controls, and then after the last step's.
    pub drift_times: Vec<f64>,
    /// The area of each line's signal, by step and then by line.
    pub areas: Vec<Vec<f64>>,
}

impl Splitting {
    /// For each row of amplitudes, the propagator and, to its right, its derivatives in the first
    /// `derivatives` lines. Returns `None` if `stop` returned true.
    pub fn propagate(
        &self,
        amplitudes: &[Vec<f64>],
        derivatives: usize,
        stop: &dyn Fn() -> bool,
    ) -> Option<Vec<Matrix>> {
        let levels = self.eigenfrequencies.len();
        let from_basis = &self.factors[0].vectors;
        let to_basis = from_basis.adjoint();
        let change_basis = |pair: &[ControlFactor]| &pair[1].vectors.adjoint() * &pair[0].vectors;
        let basis_changes: Vec<_> = self.factors.windows(2).map(change_basis).collect();
        let drift_from_basis = |time: f64| {
            let mut matrix = from_basis.clone();
            matrix.rotate_row_phases(&self.eigenfrequencies, -time);
            matrix
        };

        // The states start with the first drift done.
        let mut scratch = Matrix::zeros(levels, (1 + derivatives) * levels);
        let first_drift = drift_from_basis(-self.drift_times[0]).adjoint();
        let mut states = vec![scratch.clone(); amplitudes.len()];
        for state in &mut states {
            state.packs[..first_drift.packs.len()].copy_from_slice(&first_drift.packs);
        }
        let mut drifts: Vec<(f64, Matrix)> = vec![];
        for (step, (areas, &time)) in self.areas.iter().zip(&self.drift_times[1..]).enumerate() {
            if stop() {
                return None;
            }
            let known = drifts.iter().position(|drift| drift.0 == time);
            let is_last = step + 1 == self.areas.len();
            let index = known.filter(|_| !is_last).unwrap_or_else(|| {
                // The last drift ends in the drift's own eigenbasis.
                let drift = drift_from_basis(time);
                drifts.truncate(KEPT_DRIFTS - 1);
                drifts.insert(0, (time, if is_last { drift } else { &to_basis * &drift }));
                0
            });
            for (state, amplitudes) in states.iter_mut().zip(amplitudes) {
                let next_matrices = basis_changes.iter().chain([&drifts[index].1]);
                for (factor, next_matrix) in self.factors.iter().zip(next_matrices) {
                    factor.apply(areas, amplitudes, state);
                    state.multiply_by(next_matrix, &mut scratch);
                }
            }
        }
        Some(states)
    }
}

impl ControlFactor {
    /// Multiplies a propagator in this basis by `exp(-i sum amplitude area eigenvalues)`, and its
    /// derivatives by the product rule.
    fn apply(&self, areas: &[f64], amplitudes: &[f64], state: &mut Matrix) {
        let levels = state.rows;
        let angle = |line: usize, level: usize| -areas[line] * self.eigenvalues[line][level];
        let total_angle =
            |i| amplitudes.iter().enumerate().map(|(line, x)| x * angle(line, i)).sum();
        let phase_factors: Vec<_> = (0..levels).map(|i| C64::cis(total_angle(i))).collect();
        let stride = 4 * height(levels);
        let entries: &mut [C64] = cast_slice_mut(&mut state.packs);
        for column in entries.chunks_exact_mut(stride) {
            column.iter_mut().zip(&phase_factors).for_each(|(entry, factor)| *entry *= factor);
        }
        let (propagator, derivatives) = entries.split_at_mut(levels * stride);
        for (line, derivative) in derivatives.chunks_exact_mut(levels * stride).enumerate() {
            let angles: Vec<_> = (0..levels).map(|i| angle(line, i)).collect();
            for (out, column) in derivative.chunks_exact_mut(stride).zip(propagator.chunks(stride))
            {
                for ((out, entry), angle) in out.iter_mut().zip(column).zip(&angles) {
                    *out += angle * C64::new(-entry.im, entry.re);
                }
            }
        }
    }
}

//! How far a gate is from leaving a neighbour alone.
//!
//! Let `A` and `B` be the system's propagators with the neighbour staying in 0 and in 1, on the `d`
//! essential columns. The *disturbance* is the infidelity to the nearest gate that leaves the neighbour
//! alone, up to a Z angle:
//!
//! ```text
//! disturbance = 1 - |M|² / d,    M = (A + z B) / 2,    with the phase factor z that is best.
//! ```
//!
//! That does not depend on the target, and so hardly on which of the system's high levels are kept.

use super::free_phases::phase_factor;
use algebra::C64;
use algebra::matrix::Matrix;

/// The final states of a system with a neighbour, cut into `A` and `B`.
pub struct Halves<'a> {
    pub state: &'a Matrix,
    pub own_levels: usize,
}

impl Halves<'_> {
    /// Each entry's row and column in `A`, with that entry of `A` and of `B`.
    fn entries(&self) -> impl Iterator<Item = ((usize, usize), C64, C64)> {
        let rows = || (0..2 * self.own_levels).step_by(2);
        let places =
            (0..self.state.columns).step_by(2).flat_map(move |e| rows().map(move |i| (i, e)));
        places.map(|(i, e)| ((i, e), self.state[(i, e)], self.state[(i + 1, e + 1)]))
    }

    /// `<B|A>`, whose phase is the best `z`.
    fn cross(&self) -> C64 {
        self.entries().map(|(_, a, b)| a * b.conj()).sum()
    }

    /// `|M|² / d`.
    pub fn fidelity(&self) -> f64 {
        let squares: f64 = self.entries().map(|(_, a, b)| a.norm_sqr() + b.norm_sqr()).sum();
        (squares + 2.0 * self.cross().norm()) / (2 * self.state.columns) as f64
    }

    /// The part of a small change of the final states that adds to the disturbance. The rest changes
    /// only the system's gate, or the neighbour's Z angle.
    pub fn disturbing_part(&self, mut change: Matrix) -> Matrix {
        let z = phase_factor(self.cross());
        let mut z_turn = Matrix::zeros(change.rows, change.columns);
        for ((i, e), a, b) in self.entries() {
            let half_difference = (change[(i, e)] - z * change[(i + 1, e + 1)]) / 2.0;
            (change[(i, e)], change[(i + 1, e + 1)]) =
                (half_difference, -z.conj() * half_difference);
            (z_turn[(i, e)], z_turn[(i + 1, e + 1)]) = (C64::I * a, -C64::I * b);
        }
        let along = change.dot(&z_turn) / self.state.columns as f64;
        change.plus(-along, &z_turn)
    }

    /// Writes `factor` times the gradient of [`Self::fidelity`] in the final states.
    pub fn write_gradient(&self, factor: f64, out: &mut Matrix) {
        out.packs.fill(Default::default());
        let z = phase_factor(self.cross());
        for ((i, e), a, b) in self.entries() {
            out[(i, e)] = factor * (a + z * b) / self.state.columns as f64;
            out[(i + 1, e + 1)] = z.conj() * out[(i, e)];
        }
    }
}

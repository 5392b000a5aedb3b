//! What idle neighbours add to the infidelity, one at a time, so that the work is linear in them.
//!
//! Each has an alphabet for the system and itself together. Let `A` and `B` be the system's
//! propagators with the neighbour in 0 throughout and in 1 throughout, on the `d` essential columns.
//! Its *disturbance* is the infidelity to the nearest gate that leaves it alone, up to a Z angle:
//!
//! ```text
//! disturbance = 1 - |M|² / d,    M = (A + z B) / 2,    with the phase factor z that is best.
//! ```
//!
//! That does not depend on the target, and so hardly on which of the system's high levels are kept.

use super::engine::Engine;
use super::ensemble::EnsembleSample;
use super::free_phases::phase_factor;
use super::goal::{FreeZ, Goal};
use super::objective::Workspace;
use super::prices::Prices;
use super::rules::Rules;
use algebra::C64;
use algebra::matrix::Matrix;

#[derive(Clone)]
pub struct Neighbour {
    /// The slots of the system with this neighbour, whose levels [`Self::level`] numbers.
    pub sample: EnsembleSample,
    /// The engine's levels that those slots keep. The essential ones come first.
    pub own_levels: Vec<usize>,
    /// The root of the summed squares of its ZZ with other neighbours, in radians a slot.
    pub zz: f64,
}

impl Neighbour {
    /// The number of its own levels.
    pub fn size(&self) -> usize {
        self.sample.alphabet.levels / self.own_levels.len()
    }

    /// The level in which the system has the `own`-th of its kept levels, and the neighbour `idle`.
    /// The neighbour's 0 and 1 alternate, and its higher levels follow in blocks.
    pub fn level(&self, own: usize, idle: usize) -> usize {
        if idle < 2 { 2 * own + idle } else { idle * self.own_levels.len() + own }
    }

    /// The engine whose infidelity is the disturbance by the gates of `whole`.
    pub fn engine(&self, whole: &Engine) -> Engine {
        let columns = 2 * whole.essential();
        let (target, own_levels) = (Matrix::identity(columns, columns), self.own_levels.len());
        Engine {
            ensemble: vec![self.sample.clone()],
            goal: Goal { target, free_z: FreeZ::None, free_levels: Some(own_levels) },
            slots: whole.slots,
            repeats: whole.repeats,
            prices: Prices::default(),
            rules: Rules(vec![]),
            neighbours: vec![],
        }
    }

    /// The infidelity that its ZZ with other neighbours gathers in so many slots.
    pub fn idle_infidelity(&self, slots: usize) -> f64 {
        (self.zz * slots as f64 / 4.0).min(std::f64::consts::FRAC_PI_4).sin().powi(2)
    }
}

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

impl Engine {
    /// This problem without its neighbours' disturbance. Their mean shifts stay in its alphabets.
    pub fn alone(&self) -> Self {
        Self { neighbours: vec![], ..self.clone() }
    }

    /// What each neighbour adds to the infidelity of a sequence.
    pub fn neighbour_infidelities(&self, sequence: &[i8]) -> Vec<f64> {
        let of_neighbour = |neighbour: &Neighbour| {
            let figures = neighbour.engine(self).figures(sequence, &mut Workspace::default());
            figures.infidelity + neighbour.idle_infidelity(self.played())
        };
        self.neighbours.iter().map(of_neighbour).collect()
    }

    /// Adds up the disturbances that `evaluate` gives on each neighbour's engine and workspace, and
    /// keeps the sum for the figures. Returns `None` if `evaluate` did.
    #[inline]
    pub(super) fn count_neighbours(
        &self,
        workspace: &mut Workspace,
        evaluate: impl Fn(&Engine, &mut Workspace) -> Option<f64>,
    ) -> Option<()> {
        workspace.neighbours.resize_with(self.neighbours.len(), Workspace::default);
        workspace.neighbour_infidelity = 0.0;
        for (neighbour, space) in self.neighbours.iter().zip(&mut workspace.neighbours) {
            workspace.neighbour_infidelity += evaluate(&neighbour.engine(self), space)?
                + neighbour.idle_infidelity(self.played());
        }
        Some(())
    }

    /// Adds the neighbours' part to the gradient at the sequence last recorded.
    #[inline]
    pub(super) fn add_neighbour_gradient(
        &self,
        sequence: &[i8],
        spaces: &mut [Workspace],
        gradient: &mut [f64],
    ) {
        for (neighbour, space) in self.neighbours.iter().zip(spaces) {
            self.add_weighted(gradient, neighbour.engine(self).gradient(sequence, space));
        }
    }

    /// Adds the neighbours' part to the gradient at the real amplitudes last evaluated.
    pub(super) fn add_relaxed_neighbour_gradient(
        &self,
        amplitudes: &[f64],
        workspace: &mut Workspace,
        gradient: &mut [f64],
    ) {
        for (neighbour, space) in self.neighbours.iter().zip(&mut workspace.neighbours) {
            let part = neighbour.engine(self).relaxed_gradient(amplitudes, space);
            self.add_weighted(gradient, &part);
        }
    }

    /// Adds changes of a disturbance to those of the objective.
    pub(super) fn add_weighted(&self, out: &mut [f64], changes: &[f64]) {
        let (weight, _) = self.error_weights();
        out.iter_mut().zip(changes).for_each(|(out, change)| *out += weight * change);
    }
}

//! What idle neighbours add to the infidelity, one at a time, so that the work is linear in them.

use super::engine::Engine;
use super::goal::{FreeZ, Goal};
use super::neighbour::Neighbour;
use super::objective::Workspace;
use super::prices::Prices;
use super::rules::Rules;
use algebra::matrix::Matrix;

impl Neighbour {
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

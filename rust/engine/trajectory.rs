//! What a sequence does to one device, slot by slot.

use super::alphabet::Alphabet;
use super::engine::Engine;
use super::objective::Workspace;
use algebra::C64;
use algebra::matrix::Matrix;

impl Alphabet {
    /// The states that start in the first `columns` levels, before the first slot and after each.
    /// The entries are ordered by time, then by level, then by column.
    pub fn states(&self, sequence: &[i8], columns: usize) -> Vec<C64> {
        let slots = sequence.len() / self.lines.count();
        let mut state = Matrix::identity(self.levels, columns);
        let mut states = Vec::with_capacity((slots + 1) * self.levels * columns);
        states.extend(state.entries());
        self.play(sequence, 1, &mut |_, propagator| {
            state = propagator * &state;
            states.extend(state.entries());
            Some(())
        });
        states
    }

    pub fn unitary(&self, sequence: &[i8]) -> Matrix {
        let mut product = Matrix::identity(self.levels, self.levels);
        let mut scratch = product.clone();
        self.play(sequence, 1, &mut |_, propagator| {
            product.multiply_by(propagator, &mut scratch);
            Some(())
        });
        product
    }
}

impl Engine {
    /// The infidelity when each played slot is late by its delay, under a diagonal drift.
    ///
    /// A late slot's propagator `D` becomes `P† D P`, with
    /// `P = diag(exp(-i eigenfrequencies delay))`. `delays` has one more entry than there are
    /// played slots: the delay of the gate's end.
    pub fn delayed_infidelity(
        &self,
        sequence: &[i8],
        eigenfrequencies: &[f64],
        delays: &[f64],
    ) -> f64 {
        let mut workspace = Workspace::default();
        workspace.reset(self);
        for (sample, state) in self.ensemble.iter().zip(&mut workspace.final_states) {
            let slots = sequence.chunks_exact(self.lines().count()).cycle();
            // One slot's P† and the next one's P are applied together. An empty slot commutes with
            // P.
            let mut previous_delay = 0.0;
            for (slot, &delay) in slots.zip(&delays[..self.played()]) {
                if slot.iter().any(|&amplitude| amplitude != 0) {
                    state.rotate_row_phases(eigenfrequencies, previous_delay - delay);
                    previous_delay = delay;
                }
                *state = &sample.alphabet.propagators[self.lines().number(slot)] * state;
            }
            state.rotate_row_phases(eigenfrequencies, previous_delay - delays[self.played()]);
        }
        self.infidelity_of_final_states(&mut workspace).max(0.0)
    }
}

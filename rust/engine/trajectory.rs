//! What a sequence does to one device, slot by slot.

use super::alphabet::Alphabet;
use super::problem::Engine;
use super::score::Workspace;
use algebra::C64;
use algebra::matrix::Matrix;

impl Alphabet {
    /// The first `columns` states before the first slot and after each, by time, level and column.
    pub fn states(&self, sequence: &[i8], columns: usize) -> Vec<C64> {
        let (mut state, slots) =
            (Matrix::identity(self.levels, columns), sequence.len() / self.lines.count());
        let mut states = Vec::with_capacity((slots + 1) * self.levels * columns);
        states.extend(state.entries());
        self.play(sequence, 1, &mut |_, step| {
            state = step * &state;
            states.extend(state.entries());
            Some(())
        });
        states
    }

    pub fn unitary(&self, sequence: &[i8]) -> Matrix {
        let mut product = Matrix::identity(self.levels, self.levels);
        let mut spare = product.clone();
        self.play(sequence, 1, &mut |_, step| {
            product.multiply_by(step, &mut spare);
            Some(())
        });
        product
    }
}

impl Engine {
    /// The infidelity if each played slot's matrix `D` became `P† D P`, where `P`
    /// is diagonal with the phases `-rates * delay`: how a late pulse looks under a diagonal drift.
    /// One more delay follows those of the slots: that of the gate's end.
    pub fn delayed_infidelity(&self, sequence: &[i8], rates: &[f64], delays: &[f64]) -> f64 {
        let mut space = Workspace::default();
        space.reset(self);
        for (sample, state) in self.ensemble.iter().zip(&mut space.finals) {
            let (slots, mut ahead) = (sequence.chunks_exact(self.lines().count()).cycle(), 0.0);
            for (slot, &delay) in slots.zip(&delays[..self.played()]) {
                if slot.iter().any(|&amplitude| amplitude != 0) {
                    state.turn_rows(rates, ahead - delay);
                    ahead = delay;
                }
                *state = &sample.alphabet.propagators[self.lines().number(slot)] * state;
            }
            state.turn_rows(rates, ahead - delays[self.played()]);
        }
        self.infidelity_of_finals(&mut space).max(0.0)
    }
}

//! What a sequence does to one device, slot by slot.

use ndarray::Array3;

use super::alphabet::Alphabet;
use super::phases::{self, Terms};
use super::problem::Engine;
use crate::C64;
use crate::matrix::Matrix;

impl Alphabet {
    /// The first `columns` states before the first slot and after each, by time, level and column.
    pub fn states(&self, sequence: &[i8], columns: usize) -> Array3<C64> {
        let slots = sequence.chunks_exact(self.lines.count());
        let mut states = Array3::zeros((slots.len() + 1, self.levels, columns));
        let mut state = Matrix::identity(self.levels, columns);
        let mut symbols = slots.map(|slot| self.lines.number(slot));
        for mut moment in states.outer_iter_mut() {
            moment.indexed_iter_mut().for_each(|(at, entry)| *entry = state[at]);
            if let Some(symbol) = symbols.next() {
                state = &self.steps[symbol] * &state;
            }
        }
        states
    }

    pub fn unitary(&self, sequence: &[i8]) -> Matrix {
        let slots = sequence.chunks_exact(self.lines.count());
        let identity = Matrix::identity(self.levels, self.levels);
        slots.fold(identity, |product, slot| &self.steps[self.lines.number(slot)] * &product)
    }
}

impl Engine {
    /// The first member's infidelity if each played slot's matrix `D` became `P† D P`, where `P`
    /// is diagonal with the phases `-rates * delay`: how a late pulse looks under a diagonal drift.
    /// One more delay follows those of the slots: that of the gate's end.
    pub fn delayed_infidelity(&self, sequence: &[i8], rates: &[f64], delays: &[f64]) -> f64 {
        let alphabet = &self.members[0].alphabet;
        let mut state = Matrix::identity(self.levels(), self.essential());
        let turn = |state: &mut Matrix, time: f64| {
            for (i, rate) in rates.iter().enumerate().take(state.rows) {
                let phase = C64::cis(-rate * time);
                (0..state.columns).for_each(|e| state[(i, e)] *= phase);
            }
        };
        let mut ahead = 0.0;
        for (slot, &delay) in
            sequence.chunks_exact(alphabet.lines.count()).cycle().zip(&delays[..self.played()])
        {
            if slot.iter().any(|&amplitude| amplitude != 0) {
                turn(&mut state, delay - ahead);
                ahead = delay;
            }
            state = &alphabet.steps[alphabet.lines.number(slot)] * &state;
        }
        turn(&mut state, delays[self.played()] - ahead);
        let (mut terms, mut best) = ([Terms { weight: 1.0, values: vec![] }], vec![]);
        self.goal.write_terms(&state, &mut terms[0].values);
        phases::find_best(&terms, &mut best);
        self.goal.infidelity(terms[0].overlap(&best)).max(0.0)
    }
}

//! The exact change of the objective for every change of one site, in O(slots).

use super::alphabet::Alphabet;
use super::engine::Engine;
use super::lines::MAX_LINES;
use super::objective::Workspace;
use algebra::matrix::Matrix;

/// The number of Newton steps that refine a propagator's adjoint into its inverse.
const INVERSE_ITERATIONS: usize = 3;

/// One ensemble sample's register, cut open after a slot.
struct Cut<'a> {
    alphabet: &'a Alphabet,
    /// The propagated columns just after the slot.
    state: Matrix,
    /// The propagator of the later slots.
    later_propagator: Matrix,
    /// The operator whose expectation in `state` is the leakage of this slot and the later ones.
    later_leakage: Matrix,
    /// The operator whose expectation in the register's input is the leakage of the earlier slots.
    earlier_leakage: Matrix,
}

impl<'a> Cut<'a> {
    /// Cuts after the last slot.
    fn new(alphabet: &'a Alphabet, columns: usize, sequence: &[i8]) -> Self {
        let later_propagator = Matrix::identity(alphabet.levels, alphabet.levels);
        let mut state = Matrix::identity(alphabet.levels, columns);
        // The loop adds the leakage of the register's input, which belongs to the pass before.
        let mut earlier_leakage = alphabet.leakage_operator(&state).scaled((-1.0).into());
        for slot in sequence.chunks_exact(alphabet.lines.count()) {
            earlier_leakage = earlier_leakage.plus(1.0, &alphabet.leakage_operator(&state));
            state = &alphabet.propagators[alphabet.lines.number(slot)] * &state;
        }
        Self {
            alphabet,
            state,
            later_leakage: alphabet.leakage_operator(&later_propagator),
            later_propagator,
            earlier_leakage,
        }
    }

    /// The final state and the summed leakage, if this slot ended in `state` in every pass.
    fn play(&self, engine: &Engine, state: &Matrix) -> (Matrix, f64) {
        let register = &self.later_propagator * state;
        let weighted = &self.later_leakage * state;
        if engine.repeats == 1 {
            let earlier_sum: f64 =
                (0..self.earlier_leakage.rows).map(|e| self.earlier_leakage[(e, e)].re).sum();
            return (register, earlier_sum + state.dot(&weighted));
        }
        let pass_leakage = (&state.adjoint() * &weighted).plus(1.0, &self.earlier_leakage);
        let mut state = Matrix::identity(engine.levels(), engine.essential());
        let mut leakage_sum = 0.0;
        for _ in 0..engine.repeats {
            leakage_sum += state.dot(&(&pass_leakage * &state));
            state = &register * &state;
        }
        (state, leakage_sum)
    }

    /// Moves the cut back across a slot with this propagator, to where the state is `state_before`.
    /// `guard` is the matrix `W` of the guard weights.
    fn move_back(
        &mut self,
        propagator: &Matrix,
        adjoint: &Matrix,
        state_before: Matrix,
        guard: &Matrix,
    ) {
        self.earlier_leakage = std::mem::take(&mut self.earlier_leakage)
            .plus(-1.0, &self.alphabet.leakage_operator(&state_before));
        self.state = state_before;
        self.later_propagator = &self.later_propagator * propagator;
        self.later_leakage = (adjoint * &(&self.later_leakage * propagator)).plus(1.0, guard);
    }
}

impl Engine {
    /// For each site, the change of the objective if its amplitude were -1, 0 or 1; zero for an
    /// amplitude that it has or cannot take. Returns `None` if `stop` returned true.
    pub fn flip_changes(&self, sequence: &[i8], stop: &dyn Fn() -> bool) -> Option<Vec<[f64; 3]>> {
        if self.has_ramps() {
            return self.ramped_flip_changes(sequence, stop);
        }
        let lines = self.lines();
        let line_count = lines.count();
        let alphabets = || self.ensemble.iter().map(|sample| &*sample.alphabet);
        let mut cuts: Vec<_> = alphabets()
            .map(|alphabet| Cut::new(alphabet, self.propagated_columns(), sequence))
            .collect();
        // At the last slot, the operator of the later leakage is W itself.
        let guards: Vec<_> = cuts.iter().map(|cut| cut.later_leakage.clone()).collect();
        let inverses: Vec<Vec<_>> = alphabets()
            .map(|alphabet| alphabet.propagators.iter().map(inverse).collect())
            .collect();
        let adjoints: Vec<Vec<_>> = alphabets()
            .map(|alphabet| alphabet.propagators.iter().map(Matrix::adjoint).collect())
            .collect();
        let mut workspace = Workspace::default();
        workspace.reset(self);
        let mut changes = vec![[0.0; 3]; self.sites()];
        for (slot, changes) in
            sequence.chunks_exact(line_count).zip(changes.chunks_exact_mut(line_count)).rev()
        {
            if stop() {
                return None;
            }
            let symbol = lines.number(slot);
            let states_before: Vec<_> = cuts
                .iter()
                .zip(&inverses)
                .map(|(cut, inverses)| &inverses[symbol] * &cut.state)
                .collect();
            let mut objective_with = |symbol: usize| {
                for (sample_index, cut) in cuts.iter().enumerate() {
                    let state = &cut.alphabet.propagators[symbol] * &states_before[sample_index];
                    (workspace.final_states[sample_index], workspace.leakage_sums[sample_index]) =
                        cut.play(self, &state);
                }
                // The other slots' prices cancel in the difference. Toggles are added below.
                workspace.event_cost = self.price_of(&lines.amplitudes(symbol)[..line_count]);
                self.figures_of_final_states(&mut workspace).objective
            };
            let unflipped = objective_with(symbol);
            for (line, changes) in changes.iter_mut().enumerate() {
                let mut flipped: [i8; MAX_LINES] = lines.amplitudes(symbol);
                for amplitude in
                    (lines.lowest[line]..=1).filter(|&amplitude| amplitude != slot[line])
                {
                    flipped[line] = amplitude;
                    changes[(amplitude + 1) as usize] =
                        objective_with(lines.number(&flipped[..line_count])) - unflipped;
                }
            }
            for (sample_index, (cut, state_before)) in
                cuts.iter_mut().zip(states_before).enumerate()
            {
                let propagator = &cut.alphabet.propagators[symbol];
                cut.move_back(
                    propagator,
                    &adjoints[sample_index][symbol],
                    state_before,
                    &guards[sample_index],
                );
            }
        }
        if self.prices.charges_toggles() {
            for (site, [_, to_off, to_on]) in changes.iter_mut().enumerate() {
                // Only a line of 0 and 1 has a price on toggles, which is linear in each site.
                let derivative = self.toggle_derivative(site, |site| sequence[site].into());
                if sequence[site] == 1 {
                    *to_off -= derivative;
                } else {
                    *to_on += derivative;
                }
            }
        }
        for neighbour in &self.neighbours {
            let part = neighbour.engine(self).flip_changes(sequence, stop)?;
            self.add_weighted(changes.as_flattened_mut(), part.as_flattened());
        }
        Some(changes)
    }
}

/// The inverse of a propagator `D`, by Newton's iteration `Y <- 2 Y - Y D Y` from the adjoint. The
/// adjoint alone will not do, since coarse time steps leave `D` only nearly unitary.
fn inverse(propagator: &Matrix) -> Matrix {
    (0..INVERSE_ITERATIONS).fold(propagator.adjoint(), |guess, _| {
        guess.scaled(2.0.into()).plus(-1.0, &(&guess * &(propagator * &guess)))
    })
}

//! The exact change of the objective for every change of one site, in O(slots).

use super::alphabet::Alphabet;
use super::lines::MAX_LINES;
use super::problem::Engine;
use super::score::Workspace;
use algebra::matrix::Matrix;

/// One member's register, cut open at a slot.
struct Cut<'a> {
    alphabet: &'a Alphabet,
    /// The carried columns just after the slot.
    state: Matrix,
    /// The product of the later slots.
    suffix: Matrix,
    /// The form that gives the leakage of this slot and the later ones from `state`.
    tail: Matrix,
    /// The form that gives the leakage of the earlier slots from the register's input.
    head: Matrix,
}

impl<'a> Cut<'a> {
    /// Cuts at the last slot.
    fn new(alphabet: &'a Alphabet, carried: usize, sequence: &[i8]) -> Self {
        let suffix = Matrix::identity(alphabet.levels, alphabet.levels);
        let mut state = Matrix::identity(alphabet.levels, carried);
        // The register's input belongs to the pass before.
        let mut head = alphabet.leak_form(&state).scaled((-1.0).into());
        for slot in sequence.chunks_exact(alphabet.lines.count()) {
            head = head.plus(1.0, &alphabet.leak_form(&state));
            state = &alphabet.propagators[alphabet.lines.number(slot)] * &state;
        }
        Self { alphabet, state, tail: alphabet.leak_form(&suffix), suffix, head }
    }

    /// The final state and the summed leakage, if `state` left this slot in every pass.
    fn play(&self, engine: &Engine, state: &Matrix) -> (Matrix, f64) {
        let (register, tail) = (&self.suffix * state, &self.tail * state);
        if engine.repeats == 1 {
            let earlier: f64 = (0..self.head.rows).map(|e| self.head[(e, e)].re).sum();
            return (register, earlier + state.dot(&tail));
        }
        let form = (&state.adjoint() * &tail).plus(1.0, &self.head);
        let (mut state, mut leak) = (Matrix::identity(engine.levels(), engine.essential()), 0.0);
        for _ in 0..engine.repeats {
            leak += state.dot(&(&form * &state));
            state = &register * &state;
        }
        (state, leak)
    }

    /// Moves the cut to the slot before, which leaves the state `earlier`.
    fn retreat(&mut self, step: &Matrix, inverse: &Matrix, earlier: Matrix, guard: &Matrix) {
        self.head = std::mem::take(&mut self.head).plus(-1.0, &self.alphabet.leak_form(&earlier));
        self.state = earlier;
        self.suffix = &self.suffix * step;
        self.tail = (inverse * &(&self.tail * step)).plus(1.0, guard);
    }
}

impl Engine {
    /// For each site, the change of the objective if its amplitude were -1, 0 or 1; zero for an
    /// amplitude that it has or cannot take. `None` if `stop` said so.
    pub fn flip_changes(&self, sequence: &[i8], stop: &dyn Fn() -> bool) -> Option<Vec<[f64; 3]>> {
        if self.has_ramps() {
            return self.ramped_flip_changes(sequence, stop);
        }
        let (lines, count) = (self.lines(), self.lines().count());
        let alphabets = || self.ensemble.iter().map(|sample| &*sample.alphabet);
        let mut cuts: Vec<_> = alphabets().map(|a| Cut::new(a, self.carried(), sequence)).collect();
        let guards: Vec<_> = cuts.iter().map(|cut| cut.tail.clone()).collect();
        let inverses: Vec<Vec<_>> =
            alphabets().map(|a| a.propagators.iter().map(inverse).collect()).collect();
        let adjoints: Vec<Vec<_>> =
            alphabets().map(|a| a.propagators.iter().map(Matrix::adjoint).collect()).collect();
        let mut space = Workspace::default();
        space.reset(self);
        let mut changes = vec![[0.0; 3]; self.sites()];
        for (slot, changes) in
            sequence.chunks_exact(count).zip(changes.chunks_exact_mut(count)).rev()
        {
            if stop() {
                return None;
            }
            let symbol = lines.number(slot);
            let earlier: Vec<_> =
                cuts.iter().zip(&inverses).map(|(cut, back)| &back[symbol] * &cut.state).collect();
            let mut objective_with = |symbol: usize| {
                for (m, cut) in cuts.iter().enumerate() {
                    (space.finals[m], space.leaks[m]) =
                        cut.play(self, &(&cut.alphabet.propagators[symbol] * &earlier[m]));
                }
                space.spent = self.price_of(&lines.amplitudes(symbol)[..count]);
                self.figures_of_finals(&mut space).objective
            };
            let present = objective_with(symbol);
            for (line, changes) in changes.iter_mut().enumerate() {
                let mut other: [i8; MAX_LINES] = lines.amplitudes(symbol);
                for amplitude in
                    (lines.lowest[line]..=1).filter(|&amplitude| amplitude != slot[line])
                {
                    other[line] = amplitude;
                    changes[(amplitude + 1) as usize] =
                        objective_with(lines.number(&other[..count])) - present;
                }
            }
            for (m, (cut, earlier)) in cuts.iter_mut().zip(earlier).enumerate() {
                cut.retreat(
                    &cut.alphabet.propagators[symbol],
                    &adjoints[m][symbol],
                    earlier,
                    &guards[m],
                );
            }
        }
        for (site, changes) in
            changes.iter_mut().enumerate().filter(|_| self.prices.charges_toggles())
        {
            // Only a line of 0 and 1 has a price on toggles, which is linear in each site.
            let (slope, is_on) =
                (self.toggle_derivative(site, |site| sequence[site].into()), sequence[site] == 1);
            changes[if is_on { 1 } else { 2 }] += if is_on { -slope } else { slope };
        }
        Some(changes)
    }
}

/// Newton's iteration from the adjoint: a coarsely time-stepped matrix is only nearly unitary.
fn inverse(step: &Matrix) -> Matrix {
    (0..3).fold(step.adjoint(), |guess, _| {
        guess.scaled(2.0.into()).plus(-1.0, &(&guess * &(step * &guess)))
    })
}

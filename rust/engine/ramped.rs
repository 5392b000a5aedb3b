//! The objective and its derivatives where a slot's matrix depends on earlier slots, and so no word
//! has a matrix of its own. These go slot by slot, and are exact at real amplitudes too.

use std::sync::Arc;

use super::problem::Engine;
use super::ramps::{Ramps, Slot};
use super::score::Workspace;

impl Engine {
    pub fn has_ramps(&self) -> bool {
        self.ensemble[0].alphabet.ramps.is_some()
    }

    /// Takes the workspace's states through the gate, and sums their leakage. `None` if `stop` said so.
    pub(super) fn sweep_ramped(
        &self,
        amplitudes: &[f64],
        space: &mut Workspace,
        stop: &dyn Fn() -> bool,
    ) -> Option<()> {
        for (m, sample) in self.ensemble.iter().enumerate() {
            let (state, slot_at) = (&mut space.finals[m], self.slots_of(m, amplitudes).1);
            let mut spare = state.clone();
            for time in 0..self.played() {
                state.multiply_by(&slot_at(time).step, &mut spare);
                space.leaks[m] += sample.alphabet.leak(&state.packs);
                if time % 8 == 0 && stop() {
                    return None;
                }
            }
        }
        Some(())
    }

    /// At the amplitudes last swept. The steps are unitary, so the states are found again on the
    /// way back.
    pub(super) fn ramped_gradient(&self, amplitudes: &[f64], space: &mut Workspace) -> Vec<f64> {
        let (lines, mut gradient) = (self.lines().count(), vec![0.0; self.sites()]);
        for (m, sample) in self.ensemble.iter().enumerate() {
            let (source, (ramps, slot_at)) =
                (self.final_costate(m, space), self.slots_of(m, amplitudes));
            let (mut state, costate) = (space.finals[m].clone(), &mut space.costate);
            let mut spare = state.clone();
            for time in (0..self.played()).rev() {
                let slot = slot_at(time);
                let inverse = slot.step.adjoint();
                sample.alphabet.add_guarded(&mut costate.packs, source, &state.packs);
                state.multiply_by(&inverse, &mut spare);
                for (term, slope) in ramps.generators.terms.iter().zip(ramps.slopes(&slot)) {
                    slope.multiply_into(&state, &mut spare);
                    let along = spare.dot(costate);
                    for (tap, earlier) in term.taps.iter().zip((0..=time).rev()) {
                        gradient[earlier % self.slots * lines + term.line] += tap * along;
                    }
                }
                costate.multiply_by(&inverse, &mut spare);
            }
        }
        self.add_price_derivatives(|site| amplitudes[site], &mut gradient);
        gradient
    }

    /// A flip changes several slots, so each is played in full.
    pub(super) fn ramped_flip_changes(
        &self,
        sequence: &[i8],
        stop: &dyn Fn() -> bool,
    ) -> Option<Vec<[f64; 3]>> {
        let (mut space, mut flipped) = (Workspace::default(), sequence.to_vec());
        let present = self.figures_unless(sequence, &mut space, stop)?.objective;
        let mut changes = vec![[0.0; 3]; self.sites()];
        for (site, changes) in changes.iter_mut().enumerate() {
            for amplitude in (self.lines().lowest_at(site)..=1).filter(|&x| x != sequence[site]) {
                flipped[site] = amplitude;
                changes[(amplitude + 1) as usize] =
                    self.figures_unless(&flipped, &mut space, stop)?.objective - present;
            }
            flipped[site] = sequence[site];
        }
        Some(changes)
    }

    /// A member's ramps, and its slot at each played time.
    fn slots_of<'a>(
        &'a self,
        m: usize,
        amplitudes: &'a [f64],
    ) -> (&'a Ramps, impl Fn(usize) -> Arc<Slot>) {
        let ramps = self.ensemble[m].alphabet.ramps.as_deref().expect("the members are alike");
        let (lines, are_whole) =
            (self.lines().count(), amplitudes.iter().all(|x| x.fract() == 0.0));
        let amplitude =
            move |slot: usize, line: usize| amplitudes[slot % self.slots * lines + line];
        (ramps, move |time| ramps.slot(ramps.letter(time, amplitude), are_whole))
    }
}

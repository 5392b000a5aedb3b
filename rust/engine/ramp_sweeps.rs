//! The objective and its derivatives with ramps. A slot's propagator then depends on earlier slots,
//! so no table of blocks can be made. These sweeps go slot by slot, and are exact at real
//! amplitudes too.

use std::sync::Arc;

use super::engine::Engine;
use super::objective::Workspace;
use super::ramps::{RampSlot, Ramps};

/// The number of slots that are played between calls of `stop`.
const SLOTS_PER_STOP_CHECK: usize = 8;

impl Engine {
    pub fn has_ramps(&self) -> bool {
        self.ensemble[0].alphabet.ramps.is_some()
    }

    /// Takes the workspace's states through the gate, and sums their leakage. Returns `None` if
    /// `stop` returned true.
    pub(super) fn sweep_ramped(
        &self,
        amplitudes: &[f64],
        workspace: &mut Workspace,
        stop: &dyn Fn() -> bool,
    ) -> Option<()> {
        for (sample_index, sample) in self.ensemble.iter().enumerate() {
            let (_, slot_at) = self.ramp_slots(sample_index, amplitudes);
            let state = &mut workspace.final_states[sample_index];
            let mut scratch = state.clone();
            for time in 0..self.played() {
                state.multiply_by(&slot_at(time).propagator, &mut scratch);
                workspace.leakage_sums[sample_index] +=
                    sample.alphabet.guard_population(&state.packs);
                if time % SLOTS_PER_STOP_CHECK == 0 && stop() {
                    return None;
                }
            }
        }
        Some(())
    }

    /// The gradient at the amplitudes last swept. The propagators are unitary, so the adjoint sweep
    /// recovers the states as it goes back, and needs none stored.
    pub(super) fn ramped_gradient(
        &self,
        amplitudes: &[f64],
        workspace: &mut Workspace,
    ) -> Vec<f64> {
        let lines = self.lines().count();
        let mut gradient = vec![0.0; self.sites()];
        for (sample_index, sample) in self.ensemble.iter().enumerate() {
            let leakage_factor = self.final_costate(sample_index, workspace);
            let (ramps, slot_at) = self.ramp_slots(sample_index, amplitudes);
            let mut state = workspace.final_states[sample_index].clone();
            let costate = &mut workspace.costate;
            let mut scratch = state.clone();
            for time in (0..self.played()).rev() {
                let slot = slot_at(time);
                let inverse = slot.propagator.adjoint();
                sample.alphabet.add_guard_weighted(
                    &mut costate.packs,
                    leakage_factor,
                    &state.packs,
                );
                state.multiply_by(&inverse, &mut scratch);
                for (term, derivative) in
                    ramps.hamiltonian.terms.iter().zip(ramps.derivatives(&slot))
                {
                    derivative.multiply_into(&state, &mut scratch);
                    // By the chain rule, each amplitude in the coefficient gets this times its tap.
                    let coefficient_gradient = scratch.dot(costate);
                    for (tap, earlier) in term.taps.iter().zip((0..=time).rev()) {
                        gradient[earlier % self.slots * lines + term.line] +=
                            tap * coefficient_gradient;
                    }
                }
                costate.multiply_by(&inverse, &mut scratch);
            }
        }
        self.add_price_derivatives(|site| amplitudes[site], &mut gradient);
        gradient
    }

    /// The result of [`Self::flip_changes`] with ramps. A flip changes several slots' propagators,
    /// so each flipped sequence is played in full.
    pub(super) fn ramped_flip_changes(
        &self,
        sequence: &[i8],
        stop: &dyn Fn() -> bool,
    ) -> Option<Vec<[f64; 3]>> {
        let mut workspace = Workspace::default();
        let mut flipped = sequence.to_vec();
        let unflipped = self.figures_unless_stopped(sequence, &mut workspace, &stop)?.objective;
        let mut changes = vec![[0.0; 3]; self.sites()];
        for (site, changes) in changes.iter_mut().enumerate() {
            for amplitude in (self.lines().lowest_at(site)..=1).filter(|&x| x != sequence[site]) {
                flipped[site] = amplitude;
                changes[(amplitude + 1) as usize] =
                    self.figures_unless_stopped(&flipped, &mut workspace, &stop)?.objective
                        - unflipped;
            }
            flipped[site] = sequence[site];
        }
        Some(changes)
    }

    /// One ensemble sample's ramps, and a function that gives its slot at each played time.
    fn ramp_slots<'a>(
        &'a self,
        sample_index: usize,
        amplitudes: &'a [f64],
    ) -> (&'a Ramps, impl Fn(usize) -> Arc<RampSlot>) {
        let ramps =
            self.ensemble[sample_index].alphabet.ramps.as_deref().expect("every sample has ramps");
        let lines = self.lines().count();
        let are_integers = amplitudes.iter().all(|x| x.fract() == 0.0);
        let amplitude =
            move |slot: usize, line: usize| amplitudes[slot % self.slots * lines + line];
        (ramps, move |time| ramps.slot(ramps.coefficients(time, amplitude), are_integers))
    }
}

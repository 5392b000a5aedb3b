//! The objective and its gradient at real amplitudes.

use super::engine::Engine;
use super::objective::{Figures, Workspace};
use algebra::matrix::{Matrix, Product, adjoint_into};
use algebra::simd::{Pack, ZERO};
use algebra::vector::{add_scaled, dot};

impl Engine {
    /// The figures at real amplitudes, which equal [`Self::figures`] at integer ones. It also
    /// stores the states that [`Self::relaxed_gradient`] needs.
    pub fn relaxed(&self, amplitudes: &[f64], workspace: &mut Workspace) -> Figures {
        workspace.reset(self);
        if self.has_ramps() {
            self.sweep_ramped(amplitudes, workspace, &|| false);
            return self.relaxed_figures(amplitudes, workspace);
        }
        let state_packs = workspace.costate.packs.len();
        let product = Product::square(self.levels(), self.essential());
        workspace.reserve_records(self.ensemble.len() * self.played() * state_packs);
        let mut records = workspace.records.chunks_exact_mut(state_packs);
        let mut propagator = vec![ZERO; product.height() * self.levels()];
        for ((sample, state), leakage_sum) in
            self.ensemble.iter().zip(&mut workspace.final_states).zip(&mut workspace.leakage_sums)
        {
            let slots =
                (0..self.repeats).flat_map(|_| amplitudes.chunks_exact(self.lines().count()));
            for (slot, state_before) in slots.zip(&mut records) {
                state_before.copy_from_slice(&state.packs);
                sample.hermite().write_propagator(slot, &mut propagator);
                product.run(&propagator, state_before, &mut state.packs);
                *leakage_sum += sample.alphabet.guard_population(&state.packs);
            }
        }
        self.count_neighbours(workspace, |engine, space| {
            Some(engine.relaxed(amplitudes, space).infidelity)
        });
        self.relaxed_figures(amplitudes, workspace)
    }

    /// The figures at real amplitudes, from the final states and the leakage that are in the
    /// workspace.
    pub fn relaxed_figures(&self, amplitudes: &[f64], workspace: &mut Workspace) -> Figures {
        let prices =
            amplitudes.iter().enumerate().map(|(site, &x)| x * self.price_derivative(site, x));
        workspace.event_cost = if self.prices.charges_pulses() { prices.sum() } else { 0.0 };
        workspace.event_cost += self.toggle_price(|site| amplitudes[site]);
        let leakage = self.figures_of_final_states(workspace).leakage;
        // Interpolated propagators are not quite unitary. With the state's own norm in place of 1,
        // the infidelity is a squared distance, which a search cannot push below zero.
        let mut infidelity = 0.0;
        for (sample_index, (sample, state)) in
            self.ensemble.iter().zip(&workspace.final_states).enumerate()
        {
            let norm_excess = state.dot(state) / self.essential() as f64 - 1.0;
            infidelity += sample.weight
                * (self.goal.infidelity(workspace.overlap(sample_index)) + norm_excess);
        }
        self.assemble_figures(infidelity, leakage, workspace)
    }

    /// The costate from which one ensemble sample's adjoint sweep starts at real amplitudes, and
    /// the factor `c` in that sweep's recursion `L <- D† (L + c W X)`.
    pub fn relaxed_costate<'a>(
        &self,
        sample_index: usize,
        workspace: &'a mut Workspace,
    ) -> (&'a Matrix, f64) {
        let leakage_factor = self.final_costate(sample_index, workspace);
        // The derivative of the state's squared norm, which the relaxed infidelity includes.
        let weight = 2.0 * self.ensemble[sample_index].weight * self.error_weights().0;
        let norm_factor = weight / self.essential() as f64;
        add_scaled(
            &mut workspace.costate.packs,
            norm_factor,
            &workspace.final_states[sample_index].packs,
        );
        (&workspace.costate, leakage_factor)
    }

    /// The gradient at the amplitudes last given to [`Self::relaxed`], by the adjoint sweep.
    pub fn relaxed_gradient(&self, amplitudes: &[f64], workspace: &mut Workspace) -> Vec<f64> {
        if self.has_ramps() {
            return self.ramped_gradient(amplitudes, workspace);
        }
        let lines = self.lines().count();
        let product = Product::square(self.levels(), self.essential());
        let state_packs = workspace.costate.packs.len();
        let matrix_packs = product.height() * self.levels();
        let mut gradient = vec![0.0; self.sites()];
        // A slot's propagator, and then its derivative in each line's amplitude.
        let mut matrices = vec![ZERO; (1 + lines) * matrix_packs];
        let mut adjoint = vec![ZERO; matrix_packs];
        let mut scratch = vec![ZERO; state_packs];
        for (sample_index, sample) in self.ensemble.iter().enumerate() {
            let leakage_factor = self.relaxed_costate(sample_index, workspace).1;
            let costate = &mut workspace.costate.packs;
            let mut state_after: &[Pack] = &workspace.final_states[sample_index].packs;
            let records = workspace.records[..(sample_index + 1) * self.played() * state_packs]
                .rchunks_exact(state_packs);
            for (slot, state_before) in
                (0..self.repeats).flat_map(|_| (0..self.slots).rev()).zip(records)
            {
                sample.alphabet.add_guard_weighted(costate, leakage_factor, state_after);
                sample.hermite().write_propagator_and_derivatives(
                    &amplitudes[slot * lines..][..lines],
                    &mut matrices,
                );
                for line in 0..lines {
                    product.run(&matrices[(1 + line) * matrix_packs..], state_before, &mut scratch);
                    gradient[slot * lines + line] += dot(&scratch, costate);
                }
                adjoint_into(self.levels(), &matrices[..matrix_packs], &mut adjoint);
                product.run(&adjoint, costate, &mut scratch);
                std::mem::swap(costate, &mut scratch);
                state_after = state_before;
            }
        }
        self.add_price_derivatives(|site| amplitudes[site], &mut gradient);
        self.add_relaxed_neighbour_gradient(amplitudes, workspace, &mut gradient);
        gradient
    }
}

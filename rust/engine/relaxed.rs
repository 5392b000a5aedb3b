//! The objective and its gradient at real amplitudes.

use super::problem::Engine;
use super::score::{Figures, Workspace};
use algebra::matrix::{Matrix, Product, adjoint_into};
use algebra::simd::{Pack, ZERO};
use algebra::vector::{add_scaled, dot};

impl Engine {
    /// Equal to [`Self::figures`] at whole amplitudes. Keeps what the gradient needs.
    pub fn relaxed(&self, amplitudes: &[f64], space: &mut Workspace) -> Figures {
        space.reset(self);
        if self.has_ramps() {
            self.sweep_ramped(amplitudes, space, &|| false);
            return self.relaxed_figures(amplitudes, space);
        }
        let (size, product) =
            (space.costate.packs.len(), Product::square(self.levels(), self.essential()));
        space.reserve_records(self.ensemble.len() * self.played() * size);
        let (mut records, mut step) =
            (space.records.chunks_exact_mut(size), vec![ZERO; product.height() * self.levels()]);
        for ((sample, state), leak) in
            self.ensemble.iter().zip(&mut space.finals).zip(&mut space.leaks)
        {
            let slots =
                (0..self.repeats).flat_map(|_| amplitudes.chunks_exact(self.lines().count()));
            for (slot, before) in slots.zip(&mut records) {
                before.copy_from_slice(&state.packs);
                sample.hermite().write_propagator(slot, &mut step);
                product.run(&step, before, &mut state.packs);
                *leak += sample.alphabet.leak(&state.packs);
            }
        }
        self.relaxed_figures(amplitudes, space)
    }

    /// The same, for a caller that has put the final states and the leakage in the workspace.
    pub fn relaxed_figures(&self, amplitudes: &[f64], space: &mut Workspace) -> Figures {
        let prices =
            amplitudes.iter().enumerate().map(|(site, &x)| x * self.price_derivative(site, x));
        space.spent = if self.prices.charges_pulses() { prices.sum() } else { 0.0 };
        space.spent += self.toggle_price(|site| amplitudes[site]);
        let leakage = self.figures_of_finals(space).leakage;
        // Interpolated matrices are not quite unitary. With the state's own norm in place of 1, the
        // infidelity is a squared distance, which a search cannot push below zero.
        let mut infidelity = 0.0;
        for (m, (sample, state)) in self.ensemble.iter().zip(&space.finals).enumerate() {
            let excess = state.dot(state) / self.essential() as f64 - 1.0;
            infidelity += sample.weight * (self.goal.infidelity(space.overlap(m)) + excess);
        }
        self.combine(infidelity, leakage, space)
    }

    /// The costate from which a member's adjoint sweep starts, and that sweep's source.
    pub fn relaxed_costate<'a>(&self, m: usize, space: &'a mut Workspace) -> (&'a Matrix, f64) {
        let source = self.final_costate(m, space);
        let weight = 2.0 * self.ensemble[m].weight * self.error_weights().0;
        let of_norm = weight / self.essential() as f64;
        add_scaled(&mut space.costate.packs, of_norm, &space.finals[m].packs);
        (&space.costate, source)
    }

    /// The gradient at the amplitudes last given to [`Self::relaxed`], by the adjoint sweep.
    pub fn relaxed_gradient(&self, amplitudes: &[f64], space: &mut Workspace) -> Vec<f64> {
        if self.has_ramps() {
            return self.ramped_gradient(amplitudes, space);
        }
        let (lines, product) =
            (self.lines().count(), Product::square(self.levels(), self.essential()));
        let (size, square) = (space.costate.packs.len(), product.height() * self.levels());
        let (mut gradient, mut matrices) =
            (vec![0.0; self.sites()], vec![ZERO; (1 + lines) * square]);
        let (mut inverse, mut moved) = (vec![ZERO; square], vec![ZERO; size]);
        for (m, sample) in self.ensemble.iter().enumerate() {
            let source = self.relaxed_costate(m, space).1;
            let (costate, mut after): (_, &[Pack]) =
                (&mut space.costate.packs, &space.finals[m].packs);
            let records = space.records[..(m + 1) * self.played() * size].rchunks_exact(size);
            for (slot, before) in (0..self.repeats).flat_map(|_| (0..self.slots).rev()).zip(records)
            {
                sample.alphabet.add_guarded(costate, source, after);
                sample.hermite().write_propagator_and_derivatives(
                    &amplitudes[slot * lines..][..lines],
                    &mut matrices,
                );
                for line in 0..lines {
                    product.run(&matrices[(1 + line) * square..], before, &mut moved);
                    gradient[slot * lines + line] += dot(&moved, costate);
                }
                adjoint_into(self.levels(), &matrices[..square], &mut inverse);
                product.run(&inverse, costate, &mut moved);
                std::mem::swap(costate, &mut moved);
                after = before;
            }
        }
        self.add_price_derivatives(|site| amplitudes[site], &mut gradient);
        gradient
    }
}

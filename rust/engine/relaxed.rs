//! The objective and its gradient at real amplitudes.

use super::problem::Engine;
use super::score::{Figures, Workspace};
use crate::matrix::{Product, adjoint_into};
use crate::simd::ZERO;
use crate::vector::{add_scaled, dot};

impl Engine {
    /// Equal to [`Self::figures`] at whole amplitudes. Keeps what the gradient needs.
    pub fn relaxed(&self, amplitudes: &[f64], space: &mut Workspace) -> Figures {
        space.reset(self);
        let prices = amplitudes.iter().enumerate().map(|(site, &x)| x * self.price_slope(site, x));
        space.spent = if self.prices.charges_pulses() { prices.sum() } else { 0.0 };
        let (size, lines) = (space.costate.packs.len(), self.lines().count());
        let product = Product::square(self.levels(), self.essential());
        space.reserve_records(self.members.len() * self.played() * size);
        space.scratch.resize(product.height * self.levels(), ZERO);
        let mut records = space.records.chunks_exact_mut(size);
        for (m, member) in self.members.iter().enumerate() {
            let (state, hermite) = (&mut space.finals[m].packs, member.hermite());
            let slots = amplitudes.chunks_exact(lines).cycle().take(self.played());
            for (slot, record) in slots.zip(&mut records) {
                record.copy_from_slice(state);
                hermite.step(slot, &mut space.scratch);
                product.run(&space.scratch, record, state);
                space.leaks[m] += member.alphabet.leak(state);
            }
        }
        let leakage = self.figures_of_finals(space).leakage;
        // Interpolated matrices are not quite unitary. With the state's own norm in place of 1, the
        // infidelity is a squared distance, which a search cannot push below zero.
        let mut infidelity = 0.0;
        for (m, (member, state)) in self.members.iter().zip(&space.finals).enumerate() {
            let excess = state.dot(state) / self.essential() as f64 - 1.0;
            infidelity += member.weight * (self.goal.infidelity(space.overlap(m)) + excess);
        }
        self.combine(infidelity, leakage, space)
    }

    /// The gradient at the amplitudes last given to [`Self::relaxed`].
    pub fn relaxed_gradient(&self, amplitudes: &[f64], space: &mut Workspace) -> Vec<f64> {
        let (levels, lines) = (self.levels(), self.lines().count());
        let product = Product::square(levels, self.essential());
        let (size, square) = (space.costate.packs.len(), product.height * levels);
        let mut gradient = vec![0.0; self.sites()];
        let mut matrices = vec![ZERO; (1 + lines) * square];
        let (mut inverse, mut moved) = (vec![ZERO; square], vec![ZERO; size]);
        for (m, member) in self.members.iter().enumerate() {
            let source = self.final_costate(m, space);
            let (costate, mut later) = (&mut space.costate.packs, &space.finals[m].packs[..]);
            let of_norm = 2.0 * member.weight * self.error_weights().0 / self.essential() as f64;
            add_scaled(costate, of_norm, later);
            for played in (0..self.played()).rev() {
                let first = played % self.slots * lines;
                let state = &space.records[(m * self.played() + played) * size..][..size];
                member.alphabet.add_guarded(costate, source, later);
                member.hermite().step_and_slopes(&amplitudes[first..][..lines], &mut matrices);
                for (entry, slope) in
                    gradient[first..].iter_mut().zip(matrices.chunks_exact(square).skip(1))
                {
                    product.run(slope, state, &mut moved);
                    *entry += dot(&moved, costate);
                }
                adjoint_into(levels, &matrices, &mut inverse);
                product.run(&inverse, costate, &mut moved);
                std::mem::swap(costate, &mut moved);
                later = state;
            }
        }
        self.add_price_slopes(amplitudes.iter().copied(), &mut gradient);
        gradient
    }
}

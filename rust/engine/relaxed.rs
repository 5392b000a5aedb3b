//! The objective and its gradient at real amplitudes.

use super::member::Member;
use super::problem::Engine;
use super::score::{Figures, Workspace};
use crate::matrix::{Product, adjoint_into};
use crate::simd::{Pack, Packed, ZERO};
use crate::vector::add_scaled;

impl Engine {
    /// Equal to [`Self::figures`] at whole amplitudes. Keeps what the gradient needs.
    pub fn relaxed(&self, amplitudes: &[f64], space: &mut Workspace) -> Figures {
        space.reset(self);
        let prices = amplitudes.iter().enumerate().map(|(site, &x)| x * self.price_slope(site, x));
        space.spent = if self.prices.charges_pulses() { prices.sum() } else { 0.0 };
        space.spent += self.toggle_price(|site| amplitudes[site]);
        let pass = self.played() * space.costate.packs.len();
        space.reserve_records(self.members.len() * pass);
        let passes = space.records.chunks_exact_mut(pass);
        for (m, (member, records)) in self.members.iter().zip(passes).enumerate() {
            let state = &mut space.finals[m].packs;
            space.leaks[m] = with_shape!((self.levels(), self.essential()), |simd, shape| {
                forward(simd, shape, member, amplitudes, records, state)
            });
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
        let pass = self.played() * space.costate.packs.len();
        let mut gradient = vec![0.0; self.sites()];
        for (m, member) in self.members.iter().enumerate() {
            let source = self.final_costate(m, space);
            let (costate, last) = (&mut space.costate.packs, &space.finals[m].packs[..]);
            let of_norm = 2.0 * member.weight * self.error_weights().0 / self.essential() as f64;
            add_scaled(costate, of_norm, last);
            let records = &space.records[m * pass..][..pass];
            let sweep = Backward { member, amplitudes, records, last, source };
            with_shape!((self.levels(), self.essential()), |simd, shape| {
                sweep.run(simd, shape, costate, &mut gradient)
            });
        }
        self.add_price_slopes(|site| amplitudes[site], &mut gradient);
        gradient
    }
}

/// Plays the amplitudes round and round, with a record of the state before each slot. Returns the
/// leakage summed over the slots.
#[inline(always)]
fn forward<S: Packed>(
    simd: S,
    (levels, columns): (usize, usize),
    member: &Member,
    amplitudes: &[f64],
    records: &mut [Pack],
    state: &mut [Pack],
) -> f64 {
    let (product, hermite) = (Product::square(levels, columns), member.hermite());
    let (size, guard) = (product.height * columns, &member.alphabet.guard[..product.height]);
    let (mut step, mut leak) = (vec![ZERO; product.height * levels], ZERO);
    let slots = amplitudes.chunks_exact(member.alphabet.lines.count()).cycle();
    for (slot, record) in slots.zip(records.chunks_exact_mut(size)) {
        record.copy_from_slice(&state[..size]);
        hermite.evaluate::<S, false>(simd, slot, &mut step);
        product.apply_rows(simd, levels, &step, record, state);
        for column in state[..size].chunks_exact(product.height) {
            for (&x, &weight) in column.iter().zip(guard) {
                leak = simd.fma(simd.mul(x, weight), x, leak);
            }
        }
    }
    simd.sum(leak)
}

/// The adjoint sweep over what [`forward`] recorded.
struct Backward<'a> {
    member: &'a Member,
    amplitudes: &'a [f64],
    records: &'a [Pack],
    last: &'a [Pack],
    /// Twice the weight that the objective gives to one slot's leakage.
    source: f64,
}

impl Backward<'_> {
    #[inline(always)]
    fn run<S: Packed>(
        &self,
        simd: S,
        (levels, columns): (usize, usize),
        costate: &mut [Pack],
        gradient: &mut [f64],
    ) {
        let (alphabet, product) = (&self.member.alphabet, Product::square(levels, columns));
        let (lines, tall, hermite) =
            (alphabet.lines.count(), product.height, self.member.hermite());
        let (size, square) = (tall * columns, tall * levels);
        let mut matrices = vec![ZERO; (1 + lines) * square];
        let (mut inverse, mut moved) = (vec![ZERO; square], vec![ZERO; size]);
        let (costate, source, mut later) =
            (&mut costate[..size], simd.splat(self.source), self.last);
        let firsts = (0..gradient.len()).step_by(lines).rev().cycle();
        for (state, first) in self.records.rchunks_exact(size).zip(firsts) {
            for (column, later) in costate.chunks_exact_mut(tall).zip(later.chunks_exact(tall)) {
                for i in 0..tall {
                    column[i] = simd.fma(simd.mul(source, alphabet.guard[i]), later[i], column[i]);
                }
            }
            hermite.evaluate::<S, true>(simd, &self.amplitudes[first..][..lines], &mut matrices);
            for line in 0..lines {
                product.apply_rows(
                    simd,
                    levels,
                    &matrices[(1 + line) * square..],
                    state,
                    &mut moved,
                );
                gradient[first + line] += simd.dot(&moved[..size], costate);
            }
            adjoint_into(levels, &matrices[..square], &mut inverse);
            product.apply_rows(simd, levels, &inverse, costate, &mut moved);
            costate.copy_from_slice(&moved[..size]);
            later = state;
        }
    }
}

//! The price of toggles within a beam, which depends on each node's last symbol.
//!
//! Between amplitudes `x` and `y` of neighbouring slots, the mean number of toggles is
//! `x + y - 2 x y`. The reference's gradient covers the part that is linear in their changes, which
//! leaves `-2 dx dy`.

use super::nodes::Link;
use super::relax::Relaxation;
use super::riccati::Leg;

/// The prices at one step of a leg. Its tables are by the parent's last symbol, then by the child's.
pub struct TogglePrices {
    symbol_count: usize,
    /// The symbol before the leg's first slot.
    idle_symbol: usize,
    prices: Vec<f32>,
    /// The part of each price that the reference's gradient leaves out.
    second_order: Vec<f32>,
}

impl TogglePrices {
    /// Returns `None` if toggles are free.
    pub fn new(relaxation: &Relaxation, leg: &Leg, step: usize) -> Option<Self> {
        let engine = &*relaxation.linear.engine;
        if !engine.prices.charges_toggles() {
            return None;
        }
        let lines = engine.lines();
        let symbol_count = lines.symbols();
        let mut prices = vec![0.0; symbol_count * symbol_count];
        let mut second_order = prices.clone();
        for line in 0..lines.count() {
            let per_toggle = engine.prices.toggles[line] * engine.repeats as f64;
            let reference =
                |step: usize| relaxation.point().amplitudes[leg.slot(step) * lines.count() + line];
            let last_reference = step.checked_sub(1).map_or(0.0, reference);
            let next_reference = reference(step);
            for pair in 0..prices.len() {
                let last = f64::from(lines.amplitudes(pair / symbol_count)[line]);
                let next = f64::from(lines.amplitudes(pair % symbol_count)[line]);
                prices[pair] += (per_toggle * (next - last).abs()) as f32;
                second_order[pair] -=
                    (2.0 * per_toggle * (last - last_reference) * (next - next_reference)) as f32;
            }
        }
        let idle_symbol = lines.number(&vec![0; lines.count()]);
        Some(Self { symbol_count, idle_symbol, prices, second_order })
    }

    /// Where the tables have the entry for a parent's child with this symbol.
    fn index(&self, parents: &[Link], parent: usize, symbol: usize) -> usize {
        let last_symbol = parents.get(parent).map_or(self.idle_symbol, |link| link.split().1);
        last_symbol * self.symbol_count + symbol
    }

    /// Adds to the scores of the `children`, which are by symbol and then by parent.
    pub fn add_to_scores(&self, parents: &[Link], children: &mut [f32]) {
        for (symbol, scores) in children.chunks_exact_mut(parents.len().max(1)).enumerate() {
            for (parent, score) in scores.iter_mut().enumerate() {
                *score += self.second_order[self.index(parents, parent, symbol)];
            }
        }
    }

    pub fn add_to_costs(&self, parents: &[Link], chosen: &[Link], costs: &mut [f32]) {
        for (cost, link) in costs.iter_mut().zip(chosen) {
            let (parent, symbol) = link.split();
            *cost += self.prices[self.index(parents, parent, symbol)];
        }
    }
}

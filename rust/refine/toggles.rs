//! The price of toggles within a beam, which depends on each node's last symbol.

use super::nodes::Link;
use super::relax::Relaxation;
use super::riccati::Leg;

/// For one step of a leg: tables by the parent's last symbol, then by the child's.
pub struct Toggles {
    symbols: usize,
    /// The symbol before the leg's first slot.
    idle: usize,
    prices: Vec<f32>,
    /// What the reference's gradient, which is linear in the changes, leaves out of those prices.
    unforeseen: Vec<f32>,
}

impl Toggles {
    /// `None` if toggles are free.
    pub fn new(relaxation: &Relaxation, leg: &Leg, step: usize) -> Option<Self> {
        let (engine, reference) = (relaxation.linear.engine, &relaxation.point().amplitudes);
        if !engine.prices.charges_toggles() {
            return None;
        }
        let (lines, symbols) = (engine.lines(), engine.lines().symbols());
        let (mut prices, mut unforeseen) =
            (vec![0.0; symbols * symbols], vec![0.0; symbols * symbols]);
        for (pair, (price, unforeseen)) in prices.iter_mut().zip(&mut unforeseen).enumerate() {
            for line in 0..lines.count() {
                let [last, next] =
                    [pair / symbols, pair % symbols].map(|s| f64::from(lines.amplitudes(s)[line]));
                let at = |step: usize| reference[leg.slot(step) * lines.count() + line];
                let (toggle, before) = (
                    engine.prices.toggles[line] * engine.repeats as f64,
                    step.checked_sub(1).map_or(0.0, at),
                );
                *price += (toggle * (next - last).abs()) as f32;
                *unforeseen -= (2.0 * toggle * (last - before) * (next - at(step))) as f32;
            }
        }
        Some(Self { symbols, idle: lines.number(&vec![0; lines.count()]), prices, unforeseen })
    }

    fn last_symbol(&self, parents: &[Link], parent: usize) -> usize {
        parents.get(parent).map_or(self.idle, |link| link.split().1)
    }

    /// `children` are by symbol, then by parent.
    pub fn add_to_scores(&self, parents: &[Link], children: &mut [f32]) {
        for (symbol, scores) in children.chunks_exact_mut(parents.len().max(1)).enumerate() {
            for (parent, score) in scores.iter_mut().enumerate() {
                *score +=
                    self.unforeseen[self.last_symbol(parents, parent) * self.symbols + symbol];
            }
        }
    }

    pub fn add_to_costs(&self, parents: &[Link], chosen: &[Link], costs: &mut [f32]) {
        for (cost, (parent, symbol)) in costs.iter_mut().zip(chosen.iter().map(|link| link.split()))
        {
            *cost += self.prices[self.last_symbol(parents, parent) * self.symbols + symbol];
        }
    }
}

//! The gaps within a beam: how long ago each node's lines had their last pulses.

use super::gaps::Throws;
use super::nodes::{Link, Nodes};
use super::riccati::Rule;
use engine::{Lines, MAX_LINES};

/// In steps, by line. It counts no further than the line's spacing, where the line is ready.
pub type Since = [usize; MAX_LINES];

pub struct Waiting {
    throws: Throws,
    temperature: f64,
    /// By symbol.
    amplitudes: Vec<[i8; MAX_LINES]>,
    /// By node.
    pub since: Vec<Since>,
}

impl Waiting {
    pub fn new(throws: Throws, temperature: f64, lines: &Lines) -> Self {
        let ready = std::array::from_fn(|line| throws.spacings.get(line).copied().unwrap_or(0));
        let amplitudes = (0..lines.symbols()).map(|symbol| lines.amplitudes(symbol)).collect();
        Self { throws, temperature, amplitudes, since: vec![ready] }
    }

    /// As for a beam without gaps, but a choice costs the logarithm of its coin's chance, and one
    /// that the rules forbid is infinite.
    pub fn score_children(
        &self,
        step: usize,
        rules: &[Rule],
        parents: &Nodes,
        scores: &[f32],
        children: &mut Vec<f32>,
    ) {
        let (throws, lines) = (&self.throws, rules.len());
        children.clear();
        self.amplitudes.iter().for_each(|_| children.extend(scores));
        // Each earlier line's change, if it is ready.
        let mut changes = vec![[0.0; MAX_LINES]; self.amplitudes.len()];
        for (line, rule) in rules.iter().enumerate() {
            let throw = step * lines + line;
            let (coin, mean) = (throws.coins[throw], throws.pending(throw, &|k| throws.means[k]));
            let mut forces: Vec<_> =
                parents.feedback[line].iter().map(|&own| 2.0 * (own - mean as f32)).collect();
            for other in 0..lines {
                let waits = throws.feedback(throw, other);
                for (force, since) in forces.iter_mut().zip(&self.since) {
                    *force += waits.get(since[other] - 1).map_or(0.0, |&wait| 2.0 * wait as f32);
                }
            }
            let symbols = self.amplitudes.iter().zip(&mut changes);
            for ((amplitudes, changes), children) in symbols.zip(children.chunks_mut(scores.len()))
            {
                let amplitude = f64::from(amplitudes[line]);
                let change = amplitude - coin.chance;
                let surprise = self.temperature * coin.surprise(amplitude);
                let if_ready =
                    [(surprise + rule.curvature * change * change) as f32, change as f32];
                let if_waiting = [if amplitude == 0.0 { 0.0 } else { f32::INFINITY }, 0.0];
                let half = (0.5 * rule.inverse_hessian) as f32;
                for ((score, &force), since) in children.iter_mut().zip(&forces).zip(&self.since) {
                    let is_ready = |line: usize| since[line] == throws.spacings[line];
                    let earlier = (0..line).filter(|&earlier| is_ready(earlier));
                    let u = force + earlier.map(|k| rule.cross[k] * changes[k]).sum::<f64>() as f32;
                    let [fixed, change] = if is_ready(line) { if_ready } else { if_waiting };
                    *score += fixed + u * (change + half * u);
                }
                changes[line] = change;
            }
        }
    }

    pub fn advance(&mut self, chosen: &[Link]) {
        let child = |link: &Link| {
            let (parent, symbol) = link.split();
            let mut since = self.since[parent];
            for (line, &spacing) in self.throws.spacings.iter().enumerate() {
                let is_pulse = self.amplitudes[symbol][line] != 0;
                since[line] = if is_pulse { 1 } else { spacing.min(since[line] + 1) };
            }
            since
        };
        self.since = chosen.iter().map(child).collect();
    }

    /// Whether a node keeps its gaps to one of the beam that comes from the other end.
    pub fn fits(&self, node: usize, other: &Since) -> bool {
        let lines = self.throws.spacings.iter().zip(self.since[node]).zip(other);
        lines.into_iter().all(|((&spacing, own), other)| own + other > spacing)
    }
}

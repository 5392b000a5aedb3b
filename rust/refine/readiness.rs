//! The gaps within a beam: how long ago each node's lines had their last pulses.

use super::gaps::Decisions;
use super::nodes::{Link, Nodes};
use super::riccati::FeedbackLaw;
use engine::{Lines, MAX_LINES};

/// The slots since each line's last pulse. The count stops at the line's spacing, where the line is
/// ready.
type SincePulse = [usize; MAX_LINES];

pub struct Readiness {
    decisions: Decisions,
    temperature: f64,
    /// The amplitudes of each symbol.
    amplitudes: Vec<[i8; MAX_LINES]>,
    /// The counts of each node.
    since_pulse: Vec<SincePulse>,
}

impl Readiness {
    /// The readiness of a beam's root, where every line is ready.
    pub fn new(decisions: Decisions, temperature: f64, lines: &Lines) -> Self {
        let ready = std::array::from_fn(|line| decisions.spacings.get(line).copied().unwrap_or(0));
        let amplitudes = (0..lines.symbols()).map(|symbol| lines.amplitudes(symbol)).collect();
        Self { decisions, temperature, amplitudes, since_pulse: vec![ready] }
    }

    /// Writes the children's scores, by symbol and then by parent, as a beam without gaps does. But
    /// a choice costs `-temperature ln(probability)`, and infinity if the rules forbid it.
    pub fn score_children(
        &self,
        step: usize,
        laws: &[FeedbackLaw],
        parents: &Nodes,
        scores: &[f32],
        children: &mut Vec<f32>,
    ) {
        let decisions = &self.decisions;
        children.clear();
        self.amplitudes.iter().for_each(|_| children.extend(scores));
        // For each symbol, the change of each earlier line, if that is ready.
        let mut changes = vec![[0.0; MAX_LINES]; self.amplitudes.len()];
        for (line, law) in laws.iter().enumerate() {
            let decision = step * laws.len() + line;
            let distribution = decisions.distributions[decision];
            let feedback = self.feedback(decision, &parents.feedback[line]);
            let half_inverse = (0.5 * law.inverse_hessian) as f32;
            let symbols = self.amplitudes.iter().zip(&mut changes);
            for ((amplitudes, changes), children) in symbols.zip(children.chunks_mut(scores.len()))
            {
                let amplitude = f64::from(amplitudes[line]);
                let change = amplitude - distribution.mean;
                let entropy_cost = -self.temperature * distribution.log_probability(amplitude);
                let cost_if_ready = (entropy_cost + law.curvature * change * change) as f32;
                let cost_in_gap = if amplitude == 0.0 { 0.0 } else { f32::INFINITY };
                let nodes = children.iter_mut().zip(&feedback).zip(&self.since_pulse);
                for ((score, &feedback), since) in nodes {
                    let is_ready = |line: usize| since[line] == decisions.spacings[line];
                    let earlier = (0..line).filter(|&earlier| is_ready(earlier));
                    let cross_term: f64 = earlier.map(|k| law.cross[k] * changes[k]).sum();
                    let u = feedback + cross_term as f32;
                    let (cost, change) = if is_ready(line) {
                        (cost_if_ready, change as f32)
                    } else {
                        (cost_in_gap, 0.0)
                    };
                    *score += cost + u * (change + half_inverse * u);
                }
                changes[line] = change;
            }
        }
    }

    /// Each node's `u` for a decision, without the cross term. Beside the feedback of its state, it
    /// has that of the gaps that it is in, less their mean, which the reference already holds.
    fn feedback(&self, decision: usize, state_feedback: &[f32]) -> Vec<f32> {
        let decisions = &self.decisions;
        let mean = decisions.total_gap_feedback(decision, &|k| decisions.pulse_probabilities[k]);
        let mut feedback: Vec<_> =
            state_feedback.iter().map(|&of_state| 2.0 * (of_state - mean as f32)).collect();
        for line in 0..decisions.spacings.len() {
            let gap_feedback = decisions.gap_feedback(decision, line);
            for (u, since) in feedback.iter_mut().zip(&self.since_pulse) {
                *u += gap_feedback.get(since[line] - 1).map_or(0.0, |&of_gap| 2.0 * of_gap as f32);
            }
        }
        feedback
    }

    /// Makes the chosen children the present nodes.
    pub fn advance(&mut self, chosen: &[Link]) {
        let child = |link: &Link| {
            let (parent, symbol) = link.split();
            let mut since = self.since_pulse[parent];
            for (line, &spacing) in self.decisions.spacings.iter().enumerate() {
                let is_pulse = self.amplitudes[symbol][line] != 0;
                since[line] = if is_pulse { 1 } else { spacing.min(since[line] + 1) };
            }
            since
        };
        self.since_pulse = chosen.iter().map(child).collect();
    }

    /// Whether a node keeps its gaps to a node of the beam that comes from the other end.
    pub fn fits(&self, node: usize, other: &Self, other_node: usize) -> bool {
        let (since, other_since) = (&self.since_pulse[node], &other.since_pulse[other_node]);
        let mut spacings = self.decisions.spacings.iter().enumerate();
        spacings.all(|(line, &spacing)| since[line] + other_since[line] > spacing)
    }
}

//! Pulses that must keep a gap, in a relaxation and in its beams.
//!
//! A line *decides* at random whether to fire only in a slot where it is *ready*, with no pulse in
//! the gap before. So the mean amplitudes are always a mean of legal sequences. A decision to fire
//! does more than add a pulse: it also puts off the pulses that would have followed. With that
//! counted in each response, the decisions are independent, and the same Riccati recursion serves.
//!
//! With `r` a site's response, `p` its probability to fire, `n` the line's spacing, and `V[k]` the
//! mean features of the pulses from slot `k` on if the line is ready there, a decision's response is
//!
//! ```text
//! R[k] = r[k] + V[k + n] - V[k + 1],    V[k] = V[k + 1] + p[k] R[k].
//! ```

use super::linear::LinearModel;
use super::point::{Barrier, Bernoulli, Point};
use algebra::simd::{Pack, ZERO};
use algebra::vector::{add_scaled, dot};

/// The decisions of a leg, which are numbered by step and then by line.
pub struct Decisions {
    /// The spacing of each line, in slots.
    pub spacings: Vec<usize>,
    /// The distribution of each decision, given that its line is ready.
    pub distributions: Vec<Bernoulli>,
    /// The probability that each decision's line is ready and fires.
    pub pulse_probabilities: Vec<f64>,
    /// Each decision's response `R`.
    responses: Vec<Pack>,
    /// Each decision's `V`, and then a zero for each line.
    future_features: Vec<Pack>,
    /// The packs in one vector of features.
    feature_size: usize,
    /// The values of [`Self::gap_feedback`], by decision and then by line.
    gap_feedback: Vec<f64>,
}

impl Decisions {
    /// Takes the `slots` in the order of travel, and replaces their `barriers` with those of the
    /// decisions. Returns `None` if no line has a gap.
    pub fn new(
        linear: &LinearModel,
        point: &Point,
        (slots, forward): (impl Iterator<Item = usize>, bool),
        damping: f64,
        barriers: &mut [Barrier],
    ) -> Option<Self> {
        let spacings = point.spacings()?;
        let lines = spacings.len();
        let size = linear.feature_size();
        let distributions = point.distributions(forward);
        let sites: Vec<_> = slots.flat_map(|slot| slot * lines..(slot + 1) * lines).collect();
        let mut decisions = Self {
            spacings,
            distributions: sites.iter().map(|&site| distributions[site]).collect(),
            pulse_probabilities: sites.iter().map(|&site| point.amplitudes[site].abs()).collect(),
            responses: sites.iter().flat_map(|&site| linear.response(site)).copied().collect(),
            future_features: vec![ZERO; (sites.len() + lines) * size],
            feature_size: size,
            gap_feedback: vec![],
        };
        // The free energy of a line's slots from each decision on, if it is ready there.
        let mut energies = vec![0.0; sites.len() + lines];
        for (decision, &site) in sites.iter().enumerate().rev() {
            let distribution = distributions[site];
            let sign = 1f64.copysign(distribution.mean);
            let after_rest = decision + lines;
            let after_pulse = decisions.next_after_pulse(decision);

            // The recursion for `R` and `V`.
            let (future, later) = decisions.future_features[decision * size..].split_at_mut(size);
            let future_of = |other: usize| &later[(other - decision - 1) * size..][..size];
            let response = &mut decisions.responses[decision * size..][..size];
            add_scaled(response, sign, future_of(after_pulse));
            add_scaled(response, -sign, future_of(after_rest));
            future.copy_from_slice(future_of(after_rest));
            add_scaled(future, distribution.mean, response);

            // The free energy follows the same recursion, with the gradient for `r`.
            let derivative =
                linear.gradient[site] + sign * (energies[after_pulse] - energies[after_rest]);
            energies[decision] = energies[after_rest] + distribution.mean * derivative
                - point.temperature * distribution.entropy();
            barriers[site] = Barrier {
                derivative: derivative - linear.gradient[site]
                    + point.temperature * sign * distribution.logit,
                stiffness: 0.5 * (point.temperature + damping) / distribution.variance,
            };
        }
        Some(decisions)
    }

    pub fn response(&self, decision: usize) -> &[Pack] {
        &self.responses[decision * self.feature_size..][..self.feature_size]
    }

    /// Adds a decision's gap feedback, from its `gain`, which is `sign P R`. Call it for each
    /// decision in turn.
    ///
    /// A line that is within a gap lacks the pulses that it has put off: its future features are
    /// `V` at the end of the gap, and not `V` now.
    pub fn add_gap_feedback(&mut self, decision: usize, sign: f64, gain: &[Pack]) {
        let lines = self.spacings.len();
        let size = self.feature_size;
        let end = self.distributions.len();
        let if_ready_at =
            |other: usize| sign * dot(gain, &self.future_features[other.min(end) * size..][..size]);
        for (line, &spacing) in self.spacings.iter().enumerate() {
            let now = decision / lines * lines + line;
            let if_ready_now = if_ready_at(now);
            let feedback = |since| if_ready_at(now + (spacing - since) * lines) - if_ready_now;
            self.gap_feedback.extend((1..spacing).map(feedback));
        }
    }

    /// What a decision's feedback gains if a line had a pulse 1, 2, ... steps before, within its gap.
    pub fn gap_feedback(&self, decision: usize, line: usize) -> &[f64] {
        let count = |spacings: &[usize]| spacings.iter().map(|spacing| spacing - 1).sum::<usize>();
        let first = decision * count(&self.spacings) + count(&self.spacings[..line]);
        &self.gap_feedback[first..][..self.spacings[line] - 1]
    }

    /// A decision's gap feedback, summed over the earlier decisions of all the lines, each times its
    /// `weight`.
    pub fn total_gap_feedback(&self, decision: usize, weight: &dyn Fn(usize) -> f64) -> f64 {
        let lines = self.spacings.len();
        let mut sum = 0.0;
        for line in 0..lines {
            let earlier_steps = (0..decision / lines).rev();
            for (step, feedback) in earlier_steps.zip(self.gap_feedback(decision, line)) {
                sum += feedback * weight(step * lines + line);
            }
        }
        sum
    }

    /// The line's next decision if it fires at this one, or the line's entry past the leg's end.
    fn next_after_pulse(&self, decision: usize) -> usize {
        let lines = self.spacings.len();
        let line = decision % lines;
        (decision + self.spacings[line] * lines).min(self.distributions.len() + line)
    }
}

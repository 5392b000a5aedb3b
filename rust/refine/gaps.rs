//! Pulses that must keep a gap, in a relaxation and in its beams.
//!
//! A slot's coin is thrown only if its line is *ready*, with no pulse in the gap before. So the mean
//! amplitudes are always those of legal sequences. A throw then does more than fire a pulse: it
//! also puts off the pulses that would have followed. With that counted in each site's response,
//! the throws are independent again, and the same Riccati recursion serves.

use super::linear::Linear;
use super::point::{Barrier, Coin, Point};
use algebra::simd::{Pack, ZERO};
use algebra::vector::{add_scaled, dot};

/// The coins of a leg, whose arrays are by step and then by line.
pub struct Throws {
    /// By line.
    pub spacings: Vec<usize>,
    pub coins: Vec<Coin>,
    /// The chance of a pulse at all.
    pub means: Vec<f64>,
    /// The effect of a throw on the features.
    responses: Vec<Pack>,
    /// The mean features of all of the line's later pulses, if it is ready.
    outlooks: Vec<Pack>,
    size: usize,
    /// By throw, then by line and by the steps since its pulse, less one: the feedback of that wait.
    feedback: Vec<f64>,
}

impl Throws {
    /// `slots` are in the order of travel, and their `barriers` become those of the throws. `None` if
    /// no line has a gap.
    pub fn new(
        linear: &Linear,
        point: &Point,
        (slots, forward): (impl Iterator<Item = usize>, bool),
        damping: f64,
        barriers: &mut [Barrier],
    ) -> Option<Self> {
        let (spacings, size) = (point.spacings()?, linear.feature_size());
        let (lines, coins) = (spacings.len(), point.coins(forward));
        let sites: Vec<_> = slots.flat_map(|slot| slot * lines..(slot + 1) * lines).collect();
        let count = sites.len();
        let mut throws = Self {
            spacings,
            coins: sites.iter().map(|&site| coins[site]).collect(),
            means: sites.iter().map(|&site| point.amplitudes[site].abs()).collect(),
            responses: sites.iter().flat_map(|&site| linear.response(site)).copied().collect(),
            outlooks: vec![ZERO; (count + lines) * size],
            size,
            feedback: vec![],
        };
        // The free energy of the line's later slots, if it is ready.
        let mut energies = vec![0.0; count + lines];
        for (throw, &site) in sites.iter().enumerate().rev() {
            let (coin, next) = (coins[site], throw + lines);
            let (sign, ready) = (1f64.copysign(coin.chance), throws.ready_again(throw));
            let (outlook, later) = throws.outlooks[throw * size..].split_at_mut(size);
            let later = |at: usize| &later[(at - throw - 1) * size..][..size];
            let response = &mut throws.responses[throw * size..][..size];
            add_scaled(response, sign, later(ready));
            add_scaled(response, -sign, later(next));
            outlook.copy_from_slice(later(next));
            add_scaled(outlook, coin.chance, response);
            let slope = linear.gradient[site] + sign * (energies[ready] - energies[next]);
            energies[throw] =
                energies[next] + coin.chance * slope - point.temperature * coin.entropy();
            barriers[site] = Barrier {
                slope: slope - linear.gradient[site] + point.temperature * sign * coin.logit,
                stiffness: 0.5 * (point.temperature + damping) / coin.variance,
            };
        }
        Some(throws)
    }

    pub fn response(&self, throw: usize) -> &[Pack] {
        &self.responses[throw * self.size..][..self.size]
    }

    /// Takes each throw's `P r` in turn, which weighs what the earlier pulses have put off.
    pub fn add_feedback(&mut self, throw: usize, sign: f64, product: &[Pack]) {
        let lines = self.spacings.len();
        for (line, &spacing) in self.spacings.iter().enumerate() {
            let now = throw / lines * lines + line;
            let along = |at: usize| {
                sign * dot(
                    product,
                    &self.outlooks[at.min(self.means.len()) * self.size..][..self.size],
                )
            };
            let if_ready = along(now);
            self.feedback.extend(
                (1..spacing).map(|since| along(now + (spacing - since) * lines) - if_ready),
            );
        }
    }

    /// What a throw's feedback gains if a line had a pulse 1, 2, ... steps before, within its gap.
    pub fn feedback(&self, throw: usize, line: usize) -> &[f64] {
        let waits = |lines: &[usize]| lines.iter().map(|spacing| spacing - 1).sum::<usize>();
        let first = throw * waits(&self.spacings) + waits(&self.spacings[..line]);
        &self.feedback[first..][..self.spacings[line] - 1]
    }

    /// The same for all the lines, given how much each earlier throw's mean has grown.
    pub fn pending(&self, throw: usize, growth: &dyn Fn(usize) -> f64) -> f64 {
        let (lines, mut sum) = (self.spacings.len(), 0.0);
        for line in 0..lines {
            for (step, feedback) in (0..throw / lines).rev().zip(self.feedback(throw, line)) {
                sum += feedback * growth(step * lines + line);
            }
        }
        sum
    }

    /// The line's first throw after a pulse at this one.
    fn ready_again(&self, throw: usize) -> usize {
        let lines = self.spacings.len();
        (throw + self.spacings[throw % lines] * lines).min(self.means.len() + throw % lines)
    }
}

//! The cost still to come after a deviation from the reference, if later sites correct it.
//!
//! Each later site is modelled as a real amplitude held by the entropy's barrier. That makes the problem
//! linear-quadratic, so a Riccati recursion gives the cost and the best correction in closed form.

use algebra::vectorized;
use std::ops::Range;

use super::cost::Cost;
use super::gaps::Throws;
use super::kernel::with_kernel;
use super::linear::Linear;
use super::point::Barrier;
use algebra::simd::{Pack, Packed, ZERO};
use engine::MAX_LINES;

/// Sites between updates of the leakage form, which changes slowly at time zero: whole blocks.
const FORM_STRIDE: usize = 36;

/// A run of slots, and the direction in which it is travelled.
#[derive(Clone)]
pub struct Leg {
    pub slots: Range<usize>,
    pub forward: bool,
}

impl Leg {
    /// The slot that is taken at a step.
    pub fn slot(&self, step: usize) -> usize {
        if self.forward { self.slots.start + step } else { self.slots.end - 1 - step }
    }

    /// The slots in the order of travel, and its direction.
    pub fn travel(&self) -> (impl Iterator<Item = usize>, bool) {
        ((0..self.slots.len()).map(|step| self.slot(step)), self.forward)
    }

    /// The boundary that is reached after some steps.
    pub fn boundary(&self, steps: usize) -> usize {
        if self.forward { self.slots.start + steps } else { self.slots.end - steps }
    }
}

/// The cost of a deviation's squared features at the end of the leg, and in each of its slots.
#[derive(Clone, Copy)]
pub struct Weights {
    pub terminal: f64,
    pub running: f64,
    /// The activity that the recursion may ignore.
    pub negligible: f64,
}

/// How the cost to come depends on a site's change `d`: `(bias + u) d + (curvature + stiffness)
/// d^2`, where `u = 2 gain . (state - reference) + cross . (the slot's earlier changes)`.
#[derive(Clone, Copy, Default)]
pub struct Rule {
    pub bias: f64,
    pub curvature: f64,
    /// `1 / (2 (curvature + stiffness))`.
    pub inverse_hessian: f64,
    pub cross: [f64; MAX_LINES],
}

/// The rules and gains of a leg, by step and then by line.
pub struct Policy {
    pub leg: Leg,
    pub rules: Vec<Rule>,
    pub gains: Vec<Pack>,
    /// With gaps, these take the place of the sites' changes.
    pub throws: Option<Throws>,
}

impl Policy {
    /// `barriers` are by site. `None` if `stop` said so.
    pub fn new(
        linear: &Linear,
        leg: Leg,
        weights: Weights,
        barriers: &[Barrier],
        throws: Option<Throws>,
        stop: &dyn Fn() -> bool,
    ) -> Option<Self> {
        let (lines, size) = (linear.engine.lines().count(), linear.state_size());
        let count = leg.slots.len() * lines;
        let mut policy = Self {
            leg,
            rules: vec![Rule::default(); count],
            gains: vec![ZERO; count * size],
            throws,
        };
        let cost = Cost::new(linear, weights.terminal, weights.negligible);
        policy.recur(linear, cost, weights.running, barriers, stop)?;
        if let Some(throws) = &mut policy.throws {
            let sign = if policy.leg.forward { 1.0 } else { -1.0 };
            for (throw, gain) in policy.gains.chunks_exact(size).enumerate() {
                throws.add_feedback(throw, sign, &gain[..linear.feature_size()]);
            }
        }
        let (mut by_mode, mut scratch) =
            (vec![ZERO; linear.feature_size()], [0, 1].map(|_| vec![ZERO; size]));
        with_kernel!(linear.engine, |kernel| {
            for (step, gains) in policy.gains.chunks_exact_mut(lines * size).enumerate() {
                for gain in gains.chunks_exact_mut(size) {
                    by_mode.iter_mut().zip(&*gain).for_each(|(out, &pack)| *out = pack);
                    linear.push_forward(
                        kernel,
                        policy.leg.boundary(step),
                        &by_mode,
                        &mut scratch,
                        gain,
                    );
                }
            }
        });
        Some(policy)
    }

    /// Finds the rules, and leaves in each gain's place its `P r`, signed for the leg's direction.
    fn recur(
        &mut self,
        linear: &Linear,
        mut cost: Cost,
        running: f64,
        barriers: &[Barrier],
        stop: &dyn Fn() -> bool,
    ) -> Option<()> {
        let (leg, lines, size) = (&self.leg, linear.engine.lines().count(), linear.state_size());
        let mut slope = vec![ZERO; cost.places.len()];
        // Travelling backwards, a change shows in the state with the opposite sign.
        let sign = if leg.forward { 1.0 } else { -1.0 };
        // The recursion runs against the direction of travel: (step, line), last first.
        let steps = (0..leg.slots.len()).rev();
        let order: Vec<_> =
            steps.flat_map(|step| (0..lines).rev().map(move |line| (step, line))).collect();
        let site = |(step, line): (usize, usize)| leg.slot(step) * lines + line;
        let response = |at @ (step, line): (usize, usize)| match &self.throws {
            None => linear.response(site(at)),
            Some(throws) => throws.response(step * lines + line),
        };
        for stretch in order.chunks(FORM_STRIDE) {
            if stop() {
                return None;
            }
            cost.set_slot_cost(linear, leg.boundary(stretch[stretch.len() / 2].0 + 1), running);
            vectorized!(
                IS_SMALL = cost.is_small(),
                |simd| for block in stretch.chunks(cost.sites) {
                    let mut cost = cost.block::<_, IS_SMALL>(simd);
                    let slope = &mut slope[..cost.size];
                    let slots = |step: usize| block[0].0 - step + 1;
                    cost.begin(block.iter().map(|&at| (response(at), slots(at.0))));
                    for (j, &at @ (step, line)) in block.iter().enumerate() {
                        cost.finish_product(j);
                        let (response, product, barrier) =
                            (cost.response(j), cost.product(j), barriers[site(at)]);
                        let curvature = simd.dot(product, response).max(0.0);
                        let inverse_hessian = 0.5 / (curvature + barrier.stiffness);
                        let bias =
                            linear.gradient[site(at)] + barrier.slope + simd.dot(slope, response);
                        let mut cross = [0.0; MAX_LINES];
                        for (earlier, cross) in cross[..line].iter_mut().enumerate() {
                            *cross = 2.0 * simd.dot(product, cost.response(j + line - earlier));
                        }
                        self.rules[step * lines + line] =
                            Rule { bias, curvature, inverse_hessian, cross };
                        let gain = &mut self.gains[(step * lines + line) * size..][..size];
                        cost.expand_product(j, sign, gain);
                        simd.add_scaled(slope, -2.0 * inverse_hessian * bias, product);
                        cost.add_square(j, -2.0 * inverse_hessian);
                    }
                    cost.end(slots(block[block.len() - 1].0));
                }
            );
        }
        Some(())
    }
}

impl Rule {
    /// The part of `u` that comes from the changes of the slot's earlier lines.
    #[inline]
    pub fn crossed(&self, changes: &[f64]) -> f64 {
        self.cross.iter().zip(changes).map(|(cross, change)| cross * change).sum()
    }
}

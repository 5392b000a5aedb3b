//! The cost still to come after a deviation from the reference, if later sites correct it.
//!
//! Each later site is modelled as a real amplitude held by the entropy's barrier. That makes the problem
//! linear-quadratic, so a Riccati recursion gives the cost and the best correction in closed form.

use algebra::vectorized;
use std::ops::Range;

use super::cost::{BLOCK, Cost};
use super::linear::Linear;
use algebra::simd::{Pack, Packed, ZERO};
use engine::MAX_LINES;

/// Blocks between updates of the leakage form, which changes slowly at time zero.
const FORM_STRIDE: usize = 3;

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

/// A site's cost `slope d + stiffness d^2` for moving by `d`, beside its effect on the objective.
#[derive(Clone, Copy)]
pub struct Barrier {
    pub slope: f64,
    pub stiffness: f64,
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
}

impl Policy {
    /// `None` if `stop` said so.
    pub fn new(
        linear: &Linear,
        leg: Leg,
        weights: Weights,
        barrier: &dyn Fn(usize) -> Barrier,
        stop: &dyn Fn() -> bool,
    ) -> Option<Self> {
        let engine = linear.engine;
        let (lines, size) = (engine.lines().count(), linear.state_size());
        let mut rules = vec![Rule::default(); leg.slots.len() * lines];
        let mut gains = vec![ZERO; rules.len() * size];
        let mut cost = Cost::new(linear, weights.terminal, weights.negligible);
        let (mut slope, mut whole) = (vec![ZERO; cost.size()], vec![ZERO; linear.feature_size()]);
        let mut by_member = whole.clone();
        let mut scratch = vec![ZERO; size / engine.members.len()];
        // Travelling backwards, a change shows in the state with the opposite sign.
        let sign = if leg.forward { 1.0 } else { -1.0 };
        // The recursion runs against the direction of travel: (step, line), last first.
        let order: Vec<_> = (0..rules.len()).rev().map(|i| (i / lines, i % lines)).collect();
        let site = |&(step, line): &(usize, usize)| leg.slot(step) * lines + line;
        for (done, block) in order.chunks(BLOCK).enumerate() {
            if done % FORM_STRIDE == 0 {
                if stop() {
                    return None;
                }
                let middle = (block[0].0 + 1).saturating_sub(FORM_STRIDE * BLOCK / lines / 2);
                cost.set_slot_cost(linear, leg.boundary(middle), weights.running);
            }
            cost.begin_block(linear, block.iter().map(site));
            vectorized!(|simd| for (j, at @ &(step, line)) in block.iter().enumerate() {
                cost.finish_product(simd, j, block[0].0 - step + 1);
                let (response, weighted, barrier) =
                    (cost.response(j), cost.product(j), barrier(site(at)));
                let curvature = simd.dot(weighted, response).max(0.0);
                let inverse_hessian = 0.5 / (curvature + barrier.stiffness);
                let bias = linear.gradient[site(at)] + barrier.slope + simd.dot(&slope, response);
                let mut cross = [0.0; MAX_LINES];
                for (earlier, cross) in cross[..line].iter_mut().enumerate() {
                    *cross = 2.0 * simd.dot(weighted, cost.response(j + line - earlier));
                }
                simd.add_scaled(&mut slope, -2.0 * inverse_hessian * bias, weighted);
                cost.add_square_of_product(j, -2.0 * inverse_hessian);
                rules[step * lines + line] = Rule { bias, curvature, inverse_hessian, cross };
            });
            for (j, &(step, line)) in block.iter().enumerate() {
                cost.expand_product(j, sign, &mut whole);
                linear.modes.to_members(&whole, &mut by_member);
                let gain = &mut gains[(step * lines + line) * size..][..size];
                linear.push_forward(leg.boundary(step), &by_member, &mut scratch, gain);
            }
            cost.end_block(block.len() / lines);
        }
        Some(Self { leg, rules, gains })
    }
}

impl Rule {
    /// The part of `u` that comes from the changes of the slot's earlier lines.
    #[inline]
    pub fn crossed(&self, changes: &[f64]) -> f64 {
        self.cross.iter().zip(changes).map(|(cross, change)| cross * change).sum()
    }
}

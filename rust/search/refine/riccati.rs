//! The cost still to come after a deviation from the reference, if later sites correct it.
//!
//! Each later site is modelled as a real amplitude held by the entropy's barrier. That makes the problem
//! linear-quadratic, so a Riccati recursion gives the cost and the best correction in closed form.

use std::ops::Range;

use super::cost::Cost;
use super::linear::Linear;
use crate::simd::{Pack, ZERO};
use crate::vector::{add_scaled, dot};

/// Slots between updates of the leakage form, which changes slowly at time zero.
const FORM_STRIDE: usize = 8;

/// A run of slots, and the direction in which it is travelled.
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
}

/// A site's cost `slope d + stiffness d^2` for moving by `d`, beside its effect on the objective.
#[derive(Clone, Copy)]
pub struct Barrier {
    pub slope: f64,
    pub stiffness: f64,
}

/// How the cost to come depends on a site's change `d`: `(bias + u) d + (curvature + stiffness)
/// d^2`, where `u = 2 (gain . state - offset) + cross d'` and `d'` is the slot's earlier change.
#[derive(Clone, Copy, Default)]
pub struct Rule {
    pub bias: f64,
    pub curvature: f64,
    /// `1 / (2 (curvature + stiffness))`.
    pub inverse_hessian: f64,
    pub offset: f64,
    pub cross: f64,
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
        let (lines, size) = (linear.engine.lines().count(), linear.state_size());
        let mut rules = vec![Rule::default(); leg.slots.len() * lines];
        let mut gains = vec![ZERO; rules.len() * size];
        let mut cost = Cost::new(linear, weights.terminal);
        let mut slope = vec![ZERO; linear.feature_size()];
        let mut scratch = vec![ZERO; size / linear.engine.members.len()];
        // Travelling backwards, a change shows in the state with the opposite sign.
        let sign = if leg.forward { 1.0 } else { -1.0 };
        for (done, step) in (0..leg.slots.len()).rev().enumerate() {
            if done % FORM_STRIDE == 0 {
                if stop() {
                    return None;
                }
                cost.set_slot_cost(linear, leg.boundary(step + 1), weights.running);
            }
            cost.add_slot_cost();
            let first = leg.slot(step) * lines;
            for line in (0..lines).rev() {
                let (response, barrier) = (linear.response(first + line), barrier(first + line));
                let weighted = cost.times(response);
                let curvature = dot(weighted, response).max(0.0);
                let inverse_hessian = 0.5 / (curvature + barrier.stiffness);
                let bias = linear.gradient[first + line] + barrier.slope + dot(&slope, response);
                let cross =
                    if line > 0 { 2.0 * dot(weighted, linear.response(first)) } else { 0.0 };
                add_scaled(&mut slope, -2.0 * inverse_hessian * bias, weighted);
                let index = step * lines + line;
                let gain = &mut gains[index * size..][..size];
                let offset =
                    linear.pull_back(leg.boundary(step), sign, weighted, &mut scratch, gain);
                rules[index] = Rule { bias, curvature, inverse_hessian, offset, cross };
                cost.add_square_of_product(-2.0 * inverse_hessian);
            }
        }
        Some(Self { leg, rules, gains })
    }
}

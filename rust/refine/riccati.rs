//! The cost-to-go: what a deviation from the reference will still cost, if later sites correct it.
//!
//! Each later site is modelled as a real amplitude held by the entropy's barrier. That makes the
//! problem linear-quadratic, so a Riccati recursion gives the cost and the best correction.
//!
//! The cost-to-go of features `z` is `s . z + z . P z`. From the end of a leg back, each slot adds
//! its cost `C` to `P`, and each site, with response `r`, gives its feedback law:
//!
//! ```text
//! curvature = r . P r,    h = 1 / (2 (curvature + stiffness)),
//! bias = gradient + the barrier's derivative + s . r,
//! s <- s - 2 h bias P r,    P <- P - 2 h (P r) (P r)^T.
//! ```
//!
//! A *step* here is a time step: one slot of a leg, counted in the order of travel.

use algebra::vectorized;
use std::ops::Range;

use super::cost::CostToGo;
use super::gaps::Decisions;
use super::kernel::with_kernel;
use super::linear::LinearModel;
use super::neighbours::NeighbourModel;
use super::point::Barrier;
use algebra::simd::{Pack, Packed, ZERO};
use engine::MAX_LINES;

/// The sites between updates of a slot's cost `C`, which changes slowly once it is pulled back to
/// time zero. They make whole batches.
const SITES_PER_SLOT_COST: usize = 36;

/// A range of slots, and the direction in which it is travelled.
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

    /// The sign with which a change shows in the state: travelling backwards, it is the opposite.
    pub fn sign(&self) -> f64 {
        if self.forward { 1.0 } else { -1.0 }
    }

    /// The boundary that is reached after some steps.
    pub fn boundary(&self, steps: usize) -> usize {
        if self.forward { self.slots.start + steps } else { self.slots.end - steps }
    }
}

/// The weights of a deviation's squared features in the cost.
#[derive(Clone, Copy)]
pub struct Weights {
    /// The weight at the end of the leg.
    pub terminal: f64,
    /// The weight in each of its slots.
    pub running: f64,
    /// The activity that the recursion may ignore.
    pub negligible: f64,
}

/// A site's best change, `d = -inverse_hessian (bias + u)`.
///
/// It minimises the cost-to-go's `(bias + u) d + (curvature + stiffness) d^2`, where the feedback is
/// `u = 2 gain . (state - reference) + cross . (the changes of the slot's earlier lines)`.
#[derive(Clone, Copy, Default)]
pub struct FeedbackLaw {
    pub bias: f64,
    pub curvature: f64,
    /// The recursion's `h = 1 / (2 (curvature + stiffness))`.
    pub inverse_hessian: f64,
    pub cross: [f64; MAX_LINES],
}

/// The feedback laws and gains of a leg, by step and then by line.
pub struct Policy {
    pub leg: Leg,
    pub laws: Vec<FeedbackLaw>,
    pub gains: Vec<Pack>,
    /// The gains on the neighbours' features.
    neighbour_gains: Vec<Pack>,
    /// The packs in those features. There are none with gaps, whose decisions do not know of them.
    pub neighbour_size: usize,
    /// With gaps, the laws are for these decisions, and not for the sites' amplitudes.
    pub decisions: Option<Decisions>,
}

impl Policy {
    /// Takes the barrier of every site of the gate. Returns `None` if `stop` returned true.
    pub fn new(
        linear: &LinearModel,
        neighbours: &NeighbourModel,
        leg: Leg,
        weights: Weights,
        barriers: &[Barrier],
        decisions: Option<Decisions>,
        stop: &dyn Fn() -> bool,
    ) -> Option<Self> {
        let size = linear.state_size();
        let count = leg.slots.len() * linear.engine.lines().count();
        let neighbour_size = if decisions.is_none() { neighbours.size } else { 0 };
        let mut policy = Self {
            leg,
            laws: vec![FeedbackLaw::default(); count],
            gains: vec![ZERO; count * size],
            neighbour_gains: vec![ZERO; count * neighbour_size],
            neighbour_size,
            decisions,
        };
        let cost = CostToGo::new(linear, neighbour_size, weights.terminal, weights.negligible);
        policy.backward_pass(linear, neighbours, cost, weights.running, barriers, stop)?;
        if let Some(decisions) = &mut policy.decisions {
            let sign = policy.leg.sign();
            for (decision, gain) in policy.gains.chunks_exact(size).enumerate() {
                decisions.add_gap_feedback(decision, sign, &gain[..linear.feature_size()]);
            }
        }
        policy.push_gains_forward(linear);
        Some(policy)
    }

    /// The gain on the neighbours' features of the law with this number.
    #[inline]
    pub fn neighbour_gain(&self, law: usize) -> &[Pack] {
        &self.neighbour_gains[law * self.neighbour_size..][..self.neighbour_size]
    }

    /// Turns each gain on features, at time zero, into the gain on the state at its own step.
    fn push_gains_forward(&mut self, linear: &LinearModel) {
        let lines = linear.engine.lines().count();
        let size = linear.state_size();
        let mut by_mode = vec![ZERO; linear.feature_size()];
        let mut scratch = [vec![ZERO; size], vec![ZERO; size]];
        with_kernel!(&linear.engine, |kernel| {
            for (step, gains) in self.gains.chunks_exact_mut(lines * size).enumerate() {
                for gain in gains.chunks_exact_mut(size) {
                    by_mode.iter_mut().zip(&*gain).for_each(|(out, &pack)| *out = pack);
                    linear.push_forward(
                        kernel,
                        self.leg.boundary(step),
                        &by_mode,
                        &mut scratch,
                        gain,
                    );
                }
            }
        });
    }

    /// Finds the laws, and leaves in each gain's place its `P r`, signed for the leg's direction.
    fn backward_pass(
        &mut self,
        linear: &LinearModel,
        neighbours: &NeighbourModel,
        mut cost: CostToGo,
        running: f64,
        barriers: &[Barrier],
        stop: &dyn Fn() -> bool,
    ) -> Option<()> {
        let leg = &self.leg;
        let lines = linear.engine.lines().count();
        let size = linear.state_size();
        let sign = leg.sign();
        // The vector `s`, in compact form.
        let mut linear_term = vec![ZERO; cost.size];
        // The recursion runs against the direction of travel: (step, line), last first.
        let steps = (0..leg.slots.len()).rev();
        let order: Vec<_> =
            steps.flat_map(|step| (0..lines).rev().map(move |line| (step, line))).collect();
        let site = |(step, line): (usize, usize)| leg.slot(step) * lines + line;
        let response = |at @ (step, line): (usize, usize)| match &self.decisions {
            None => linear.response(site(at)),
            Some(decisions) => decisions.response(step * lines + line),
        };
        for stretch in order.chunks(SITES_PER_SLOT_COST) {
            if stop() {
                return None;
            }
            let (middle_step, _) = stretch[stretch.len() / 2];
            cost.set_slot_cost(linear, leg.boundary(middle_step + 1), running);
            vectorized!(IS_SMALL = cost.is_small(), |simd| {
                for batch in stretch.chunks(cost.batch_size) {
                    let mut cost = cost.batch_update::<_, IS_SMALL>(simd);
                    let linear_term = &mut linear_term[..cost.size];
                    // The slots that the batch has passed at a step, that one included.
                    let slots = |step: usize| batch[0].0 - step + 1;
                    cost.begin(
                        batch
                            .iter()
                            .map(|&at| (response(at), neighbours.response(site(at)), slots(at.0))),
                    );
                    for (j, &at @ (step, line)) in batch.iter().enumerate() {
                        cost.finish_product(j);
                        let (response, product) = (cost.response(j), cost.product(j));
                        let barrier = barriers[site(at)];
                        let curvature = simd.dot(product, response).max(0.0);
                        let inverse_hessian = 0.5 / (curvature + barrier.stiffness);
                        let bias = linear.gradient[site(at)]
                            + barrier.derivative
                            + simd.dot(linear_term, response);
                        let mut cross = [0.0; MAX_LINES];
                        for (earlier, cross) in cross[..line].iter_mut().enumerate() {
                            *cross = 2.0 * simd.dot(product, cost.response(j + line - earlier));
                        }
                        self.laws[step * lines + line] =
                            FeedbackLaw { bias, curvature, inverse_hessian, cross };
                        let gain = &mut self.gains[(step * lines + line) * size..][..size];
                        cost.expand_product(j, sign, gain);
                        let place = (step * lines + line) * self.neighbour_size;
                        self.neighbour_gains[place..][..self.neighbour_size]
                            .copy_from_slice(&product[cost.size - self.neighbour_size..]);
                        simd.add_scaled(linear_term, -2.0 * inverse_hessian * bias, product);
                        cost.add_outer_product(j, -2.0 * inverse_hessian);
                    }
                    cost.end(slots(batch[batch.len() - 1].0));
                }
            });
        }
        Some(())
    }
}

impl FeedbackLaw {
    /// The part of `u` that comes from the changes of the slot's earlier lines.
    #[inline]
    pub fn cross_term(&self, changes: &[f64]) -> f64 {
        self.cross.iter().zip(changes).map(|(cross, change)| cross * change).sum()
    }
}

//! Rounds one leg of a relaxed reference, keeping the partial sequences with the least cost to come.
//!
//! States are propagated exactly; only the ranking uses the linear model.

use super::linear::Linear;
use super::relax::Relaxation;
use super::riccati::{Barrier, Leg, Policy, Rule};
use crate::engine::{Engine, Lines, MAX_LINES};
use crate::matrix::{Matrix, Product};
use crate::simd::{Pack, Packed, ZERO};

/// The scores sampled to find the cut-off, which need not be exact.
const SAMPLE: usize = 256;
/// The low bits of a link hold a symbol, and the rest its parent.
const SYMBOL_BITS: u32 = 4;

/// The survivors at one boundary.
#[derive(Default)]
pub struct Nodes {
    pub states: Vec<Pack>,
    /// What the leakage and the pulses so far add to the objective.
    pub costs: Vec<f64>,
    /// Each node's `gain . state` for the lines of the next slot.
    feedback: Vec<[f64; MAX_LINES]>,
    scores: Vec<f64>,
}

pub struct Beam {
    leg: Leg,
    links: Vec<Vec<u32>>,
}

impl Beam {
    /// `width` gives the nodes to keep when some steps remain. `None` if `stop` said so.
    pub fn search(
        relaxation: &Relaxation,
        policy: Policy,
        width: &dyn Fn(usize) -> usize,
        stop: &dyn Fn() -> bool,
    ) -> Option<(Self, Nodes)> {
        let (linear, leg) = (&relaxation.linear, &policy.leg);
        let engine = linear.engine;
        let (lines, size) = (engine.lines().count(), linear.state_size());
        let oriented =
            |step: &Matrix| if leg.forward { step.clone() } else { step.adjoint() }.packs;
        let steps: Vec<Vec<_>> = engine
            .members
            .iter()
            .map(|m| m.alphabet.steps.iter().map(oriented).collect())
            .collect();
        let price = |symbol| engine.price_of(&engine.lines().amplitudes(symbol)[..lines]);
        let pulse_prices: Vec<_> = (0..engine.lines().symbols()).map(price).collect();
        let mut nodes = Nodes {
            states: linear.state(leg.boundary(0)).flatten().copied().collect(),
            costs: vec![0.0],
            feedback: vec![std::array::from_fn(|line| {
                policy.rules.get(line).map_or(0.0, |rule| rule.offset)
            })],
            scores: vec![0.0],
        };
        let (mut next, mut scores, mut links) = (Nodes::default(), vec![], vec![]);
        for step in 0..leg.slots.len() {
            if stop() {
                return None;
            }
            let first = leg.slot(step) * lines;
            let slot = Slot {
                engine,
                rules: &policy.rules[step * lines..],
                reference: &relaxation.point().amplitudes[first..],
                barriers: std::array::from_fn(|line| relaxation.barrier(first + line % lines, 0.0)),
            };
            slot.score_children(&nodes, &mut scores);
            let chosen = select(
                &scores,
                nodes.scores.len(),
                width(leg.slots.len() - 1 - step),
                &mut next.scores,
            );
            let gains = policy
                .gains
                .get((step + 1) * lines * size..(step + 2) * lines * size)
                .unwrap_or(&[]);
            let advance = Advance {
                linear,
                steps: &steps,
                pulse_prices: &pulse_prices,
                gains,
                chosen: &chosen,
                old: &nodes,
            };
            vectorized!(|simd| match (engine.levels(), engine.carried()) {
                (4, 2) => advance.run(simd, Product::square(4, 2), 2, &mut next),
                (6, 2) => advance.run(simd, Product::square(6, 2), 2, &mut next),
                (levels, carried) => advance.run(
                    simd,
                    Product::square(levels, carried),
                    engine.essential(),
                    &mut next
                ),
            });
            links.push(chosen);
            std::mem::swap(&mut nodes, &mut next);
        }
        nodes.states.truncate(nodes.costs.len() * size);
        Some((Self { leg: policy.leg, links }, nodes))
    }

    /// Writes the leg's part of the sequence that ends in a node.
    pub fn trace_back(&self, lines: &Lines, mut node: usize, sequence: &mut [i8]) {
        let count = lines.count();
        for (step, links) in self.links.iter().enumerate().rev() {
            let symbol;
            (node, symbol) = split(links[node]);
            sequence[self.leg.slot(step) * count..][..count]
                .copy_from_slice(&lines.amplitudes(symbol)[..count]);
        }
    }
}

#[inline(always)]
fn split(link: u32) -> (usize, usize) {
    ((link >> SYMBOL_BITS) as usize, (link & ((1 << SYMBOL_BITS) - 1)) as usize)
}

/// What the policy and the reference say about one slot, by line.
struct Slot<'a> {
    engine: &'a Engine,
    rules: &'a [Rule],
    reference: &'a [f64],
    barriers: [Barrier; MAX_LINES],
}

impl Slot<'_> {
    /// Scores by symbol, then by parent: the cost of the choice, less that of the best real
    /// amplitude, which the parent's score had assumed. The barrier's slope stands in for the
    /// gradient that it balances at a minimum, so an unfinished relaxation pulls no beam astray.
    fn score_children(&self, parents: &Nodes, scores: &mut Vec<f64>) {
        scores.clear();
        for symbol in 0..self.engine.lines().symbols() {
            let first = scores.len();
            scores.extend(&parents.scores);
            let mut earlier = 0.0;
            for line in 0..self.engine.lines().count() {
                let rule = self.rules[line];
                let amplitude = f64::from(self.engine.lines().amplitudes(symbol)[line]);
                let change = amplitude - self.reference[line];
                // The gradient takes a pulse against the reference's sign for a saving.
                let slope_at = |x| self.engine.price_slope(line, x);
                let unforeseen = amplitude * (slope_at(amplitude) - slope_at(self.reference[line]));
                let fixed =
                    unforeseen + change * (rule.curvature * change - self.barriers[line].slope);
                let shift = rule.cross * earlier - 2.0 * rule.offset;
                let children = scores[first..].iter_mut().zip(&parents.feedback);
                vectorized!(|_simd| for (score, feedback) in children {
                    let u = 2.0 * feedback[line % MAX_LINES] + shift;
                    *score += fixed + u * (change + 0.5 * rule.inverse_hessian * u);
                });
                earlier = change;
            }
        }
    }
}

/// The links of about `width` children with the least scores, in the order of their parents.
fn select(scores: &[f64], parents: usize, width: usize, kept: &mut Vec<f64>) -> Vec<u32> {
    let mut limit = f64::INFINITY;
    if scores.len() > width {
        let mut sample: Vec<_> =
            scores.iter().step_by(scores.len().div_ceil(SAMPLE)).copied().collect();
        let rank = width * sample.len() / scores.len();
        limit = *sample.select_nth_unstable_by(rank, f64::total_cmp).1;
    }
    let mut links = vec![0; scores.len() + 1];
    kept.resize(scores.len() + 1, 0.0);
    let (mut count, symbols) = (0, scores.len() / parents);
    for parent in 0..parents {
        for symbol in 0..symbols {
            let score = scores[symbol * parents + parent];
            (links[count], kept[count]) = ((parent << SYMBOL_BITS | symbol) as u32, score);
            count += usize::from(score <= limit);
        }
    }
    // Ties could let the beam double at every slot.
    let count = count.clamp(1, 2 * width);
    kept.truncate(count);
    links[..count].to_vec()
}

/// Takes the chosen children through their slot.
struct Advance<'a> {
    linear: &'a Linear<'a>,
    /// By member, then by symbol.
    steps: &'a [Vec<Vec<Pack>>],
    /// By symbol.
    pulse_prices: &'a [f64],
    /// For the lines of the next slot, if there is one.
    gains: &'a [Pack],
    chosen: &'a [u32],
    old: &'a Nodes,
}

impl Advance<'_> {
    #[inline(always)]
    fn run<S: Packed>(&self, simd: S, product: Product, essential: usize, new: &mut Nodes) {
        let engine = self.linear.engine;
        let (part, tall) = (product.height * product.columns, product.height);
        let size = part * engine.members.len();
        let price = engine.leak_price() * engine.repeats as f64;
        if new.states.len() < self.chosen.len() * size {
            new.states.resize(self.chosen.len() * size, ZERO);
        }
        new.costs.resize(self.chosen.len(), 0.0);
        new.feedback.resize(self.chosen.len(), [0.0; MAX_LINES]);
        let lines = self.gains.len() / size;
        let outputs = new.states.chunks_exact_mut(size).zip(&mut new.costs).zip(&mut new.feedback);
        for (&link, ((state, cost), feedback)) in self.chosen.iter().zip(outputs) {
            let (parent, symbol) = split(link);
            let (mut guarded, mut sums) = (ZERO, [ZERO; MAX_LINES]);
            for (m, (member, steps)) in engine.members.iter().zip(self.steps).enumerate() {
                let state = &mut state[m * part..][..part];
                product.apply(
                    simd,
                    &steps[symbol],
                    &self.old.states[parent * size + m * part..][..part],
                    state,
                );
                let (mut squares, guard) = (ZERO, &member.alphabet.guard[..tall]);
                for i in 0..tall * essential {
                    squares = simd.fma(simd.mul(state[i], guard[i % tall]), state[i], squares);
                }
                guarded = simd.fma(simd.splat(member.weight), squares, guarded);
                for (line, sum) in sums.iter_mut().enumerate() {
                    if line < lines {
                        for (&x, &gain) in
                            state.iter().zip(&self.gains[line * size + m * part..][..part])
                        {
                            *sum = simd.fma(x, gain, *sum);
                        }
                    }
                }
            }
            *cost = self.old.costs[parent] + self.pulse_prices[symbol] + price * simd.sum(guarded);
            *feedback = [simd.sum(sums[0]), if lines > 1 { simd.sum(sums[1]) } else { 0.0 }];
        }
    }
}

//! Rounds one leg of a relaxed reference, keeping the partial sequences with the lowest cost-to-go.
//!
//! States are propagated exactly; only the ranking uses the linear model.

use super::neighbour_nodes::NeighbourNodes;
use super::nodes::{Link, Nodes, Stepper};
use super::readiness::Readiness;
use super::relax::Relaxation;
use super::riccati::{FeedbackLaw, Leg, Policy};
use super::toggles::TogglePrices;
use algebra::vectorized;
use engine::{Lines, MAX_LINES};
use search::join::PointSet;

/// The number of scores from which the cut-off is estimated. It need not be exact.
const CUTOFF_SCORES: usize = 96;
/// The slots between two calls of `stop`.
const SLOTS_PER_CHECK: usize = 8;

pub struct Beam {
    leg: Leg,
    /// The survivors of every step, end to end.
    links: Vec<Link>,
    /// Where each step's survivors begin in `links`.
    offsets: Vec<usize>,
    /// The readiness of the last step's survivors, if there are gaps.
    readiness: Option<Readiness>,
}

impl Beam {
    /// Searches the policy's leg, and keeps about `width(n)` nodes when `n` slots remain. Returns
    /// the beam and the points of its last nodes, or `None` if `stop` returned true.
    pub fn search(
        relaxation: &Relaxation,
        mut policy: Policy,
        width: &dyn Fn(usize) -> usize,
        stop: &dyn Fn() -> bool,
    ) -> Option<(Self, PointSet)> {
        let linear = &relaxation.linear;
        let leg = policy.leg.clone();
        let lines = linear.engine.lines().count();
        let mut readiness = policy.decisions.take().map(|decisions| {
            Readiness::new(decisions, relaxation.temperature(), linear.engine.lines())
        });
        let mut stepper = Stepper::new(linear, leg.forward);
        let mut nodes = stepper.root();
        let mut next = Nodes::default();
        let mut neighbours = NeighbourNodes::new(relaxation, &policy);
        let mut scores = vec![0.0];
        let mut child_scores = vec![];
        let planned_nodes: usize = (0..leg.slots.len()).map(width).sum();
        let mut links = Vec::with_capacity(planned_nodes + planned_nodes / 4);
        let mut offsets = vec![];
        // As the nodes go through a slot, they take the feedback of the next one's gains.
        let mut gains = policy.gains.chunks_exact(lines * linear.state_size()).skip(1);
        for (step, laws) in policy.laws.chunks_exact(lines).enumerate() {
            if step % SLOTS_PER_CHECK == 0 && stop() {
                return None;
            }
            // Score each node's continuation by each symbol.
            if let Some(readiness) = &readiness {
                readiness.score_children(step, laws, &nodes, &scores, &mut child_scores);
            } else {
                let first_site = leg.slot(step) * lines;
                score_children(relaxation, first_site, laws, &nodes, &scores, &mut child_scores);
            }
            let parents = offsets.last().map_or(0..0, |&offset| offset..links.len());
            let toggles = TogglePrices::new(relaxation, &leg, step);
            if let Some(toggles) = &toggles {
                toggles.add_to_scores(&links[parents.clone()], &mut child_scores);
            }

            // Keep the best of them, and take those through the slot.
            offsets.push(links.len());
            select(&child_scores, width(leg.slots.len() - 1 - step), &mut scores, &mut links);
            let chosen = &links[offsets[step]..];
            let boundaries = (leg.boundary(step), leg.boundary(step + 1));
            stepper.advance(boundaries, gains.next().unwrap_or(&[]), chosen, &nodes, &mut next);
            if let Some(neighbours) = &mut neighbours {
                neighbours.advance(step, chosen, &mut next);
            }
            if let Some(toggles) = &toggles {
                toggles.add_to_costs(&links[parents], chosen, &mut next.costs);
            }
            if let Some(readiness) = &mut readiness {
                readiness.advance(chosen);
            }
            std::mem::swap(&mut nodes, &mut next);
        }
        let mut features =
            linear.features_of(leg.boundary(leg.slots.len()), &stepper.widened(&nodes));
        if let Some(neighbours) = neighbours {
            features = neighbours.appended_to(&features);
        }
        let costs = nodes.costs.iter().map(|&cost| cost.into()).collect();
        Some((Self { leg, links, offsets, readiness }, PointSet { features, costs }))
    }

    /// Whether the rules let one of the last nodes meet one of the other leg's.
    pub fn fits(&self, node: usize, other: &Self, other_node: usize) -> bool {
        let both = self.readiness.as_ref().zip(other.readiness.as_ref());
        both.is_none_or(|(readiness, other)| readiness.fits(node, other, other_node))
    }

    /// Writes the leg's part of the sequences that end in some nodes. Tracing them side by side
    /// lets their waits for memory overlap.
    pub fn trace_back(&self, lines: &Lines, mut nodes: Vec<usize>, sequences: &mut [Vec<i8>]) {
        let count = lines.count();
        let amplitudes: Vec<_> =
            (0..lines.symbols()).map(|symbol| lines.amplitudes(symbol)).collect();
        for (step, offset) in self.offsets.iter().enumerate().rev() {
            let first_site = self.leg.slot(step) * count;
            for (node, sequence) in nodes.iter_mut().zip(&mut *sequences) {
                let symbol;
                (*node, symbol) = self.links[offset + *node].split();
                (0..count).for_each(|line| sequence[first_site + line] = amplitudes[symbol][line]);
            }
        }
    }
}

/// Writes the children's scores, by symbol and then by parent, for the slot of `first_site`.
///
/// A child adds the cost-to-go after its choice, less that after the best real amplitude, which its
/// parent's score had assumed. For a change `d` with feedback `u`, that is
/// `curvature d^2 - derivative d + u d + inverse_hessian u^2 / 2`.
///
/// The barrier's derivative stands in for the gradient that it balances at a minimum, so an
/// unfinished relaxation pulls no beam astray.
fn score_children(
    relaxation: &Relaxation,
    first_site: usize,
    laws: &[FeedbackLaw],
    parents: &Nodes,
    scores: &[f32],
    child_scores: &mut Vec<f32>,
) {
    let engine = &*relaxation.linear.engine;
    child_scores.clear();
    for symbol in 0..engine.lines().symbols() {
        child_scores.extend(scores);
        let child_scores = &mut child_scores[symbol * scores.len()..];
        let amplitudes = engine.lines().amplitudes(symbol);
        let mut changes = [0.0; MAX_LINES];
        for (line, law) in laws.iter().enumerate() {
            let amplitude = f64::from(amplitudes[line]);
            let reference = relaxation.point().amplitudes[first_site + line];
            let change = amplitude - reference;
            // The gradient counts a pulse against the reference's sign as a saving, which it is not.
            let price_correction =
                engine.price_derivative(line, amplitude) - engine.price_derivative(line, reference);
            let derivative = relaxation.point().barrier_derivative(first_site + line);
            let cost = (amplitude * price_correction
                + change * (law.curvature * change - derivative)) as f32;
            let cross_term = law.cross_term(&changes) as f32;
            let half_inverse = (0.5 * law.inverse_hessian) as f32;
            changes[line] = change;
            let pairs = child_scores.iter_mut().zip(&parents.feedback[line]);
            vectorized!(|_simd| for (score, feedback) in pairs {
                let u = 2.0 * feedback + cross_term;
                *score += cost + u * (change as f32 + half_inverse * u);
            });
        }
    }
}

/// Selects about `width` children with the lowest scores. Their scores replace `scores`, and their
/// links are added to `links`.
fn select(child_scores: &[f32], width: usize, scores: &mut Vec<f32>, links: &mut Vec<Link>) {
    let mut cutoff = f32::INFINITY;
    if child_scores.len() > width {
        let mut subset = [0.0; CUTOFF_SCORES];
        let stride = child_scores.len().div_ceil(CUTOFF_SCORES);
        subset.iter_mut().zip(child_scores.iter().step_by(stride)).for_each(|(a, &b)| *a = b);
        let subset = &mut subset[..child_scores.len().div_ceil(stride)];
        let rank = width * subset.len() / child_scores.len();
        cutoff = *subset.select_nth_unstable_by(rank, f32::total_cmp).1;
    }
    let parent_count = scores.len();
    let first_link = links.len();
    // Scores count from the cut-off, so that they keep their precision.
    let origin = if cutoff.is_finite() { cutoff } else { 0.0 };
    // The rules forbid the infinite ones.
    let cutoff = cutoff.min(f32::MAX);
    // Ties could let the beam double at every slot.
    let max_count = child_scores.len().min(2 * width);
    links.resize(first_link + max_count, Link::default());
    scores.resize(max_count, 0.0);
    let outputs = links[first_link..].iter_mut().zip(scores.iter_mut());
    let count = vectorized!(|_simd| {
        let mut outputs = outputs;
        for (symbol, child_scores) in child_scores.chunks_exact(parent_count).enumerate() {
            for (group, child_scores) in child_scores.chunks(64).enumerate() {
                // A bit for each child that survives.
                let mut survivors = 0u64;
                for (lane, &score) in child_scores.iter().enumerate() {
                    survivors |= u64::from(score <= cutoff) << lane;
                }
                while survivors != 0
                    && let Some((link, score)) = outputs.next()
                {
                    let lane = survivors.trailing_zeros() as usize;
                    (*link, *score) =
                        (Link::new(64 * group + lane, symbol), child_scores[lane] - origin);
                    survivors &= survivors - 1;
                }
            }
        }
        max_count - outputs.len()
    });
    scores.truncate(count.max(1));
    links.truncate(first_link + scores.len());
}

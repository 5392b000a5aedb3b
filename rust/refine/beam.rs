//! Rounds one leg of a relaxed reference, keeping the partial sequences with the least cost to come.
//!
//! States are propagated exactly; only the ranking uses the linear model.

use super::nodes::{Link, Nodes, Stepper};
use super::relax::Relaxation;
use super::riccati::{Leg, Policy, Rule};
use super::toggles::Toggles;
use super::waiting::Waiting;
use algebra::vectorized;
use engine::{Lines, MAX_LINES};
use search::join::Cloud;

/// The scores sampled to find the cut-off, which need not be exact.
const SAMPLE: usize = 96;

pub struct Beam {
    leg: Leg,
    /// Every step's survivors, and where each step's begin.
    links: Vec<Link>,
    starts: Vec<usize>,
    /// Of the last step's survivors, if there are gaps.
    waiting: Option<Waiting>,
}

impl Beam {
    /// `width` gives the nodes to keep when some steps remain. `None` if `stop` said so.
    pub fn search(
        relaxation: &Relaxation,
        policy: Policy,
        width: &dyn Fn(usize) -> usize,
        stop: &dyn Fn() -> bool,
    ) -> Option<(Self, Cloud)> {
        let (linear, leg) = (&relaxation.linear, policy.leg);
        let lines = linear.engine.lines().count();
        let mut waiting = policy
            .throws
            .map(|throws| Waiting::new(throws, relaxation.temperature(), linear.engine.lines()));
        let mut stepper = Stepper::new(linear, leg.forward);
        let (mut nodes, mut next) = (stepper.root(), Nodes::default());
        let (mut scores, mut children) = (vec![0.0], vec![]);
        let expected: usize = (0..leg.slots.len()).map(width).sum();
        let (mut links, mut starts) = (Vec::with_capacity(expected + expected / 4), vec![]);
        let mut gains = policy.gains.chunks_exact(lines * linear.state_size()).skip(1);
        for (step, rules) in policy.rules.chunks_exact(lines).enumerate() {
            if step % 8 == 0 && stop() {
                return None;
            }
            if let Some(waiting) = &waiting {
                waiting.score_children(step, rules, &nodes, &scores, &mut children);
            } else {
                let first = leg.slot(step) * lines;
                score_children(relaxation, first, rules, &nodes, &scores, &mut children);
            }
            let parents = starts.last().map_or(0..0, |&start| start..links.len());
            let toggles = Toggles::new(relaxation, &leg, step);
            if let Some(toggles) = &toggles {
                toggles.add_to_scores(&links[parents.clone()], &mut children);
            }
            starts.push(links.len());
            select(&children, width(leg.slots.len() - 1 - step), &mut scores, &mut links);
            let (boundaries, chosen) =
                ((leg.boundary(step), leg.boundary(step + 1)), &links[starts[step]..]);
            stepper.advance(boundaries, gains.next().unwrap_or(&[]), chosen, &nodes, &mut next);
            if let Some(toggles) = &toggles {
                toggles.add_to_costs(&links[parents], chosen, &mut next.costs);
            }
            if let Some(waiting) = &mut waiting {
                waiting.advance(chosen);
            }
            std::mem::swap(&mut nodes, &mut next);
        }
        let features = linear.features_of(leg.boundary(leg.slots.len()), &stepper.widened(&nodes));
        let costs = nodes.costs.iter().map(|&cost| cost.into()).collect();
        Some((Self { leg, links, starts, waiting }, Cloud { features, costs }))
    }

    /// Whether the rules let one of the last nodes meet one of the other leg's.
    pub fn fits(&self, node: usize, other: &Self, others: usize) -> bool {
        let both = self.waiting.as_ref().zip(other.waiting.as_ref());
        both.is_none_or(|(own, other)| own.fits(node, &other.since[others]))
    }

    /// Writes the leg's part of the sequences that end in some nodes. Tracing them side by side
    /// lets their waits for memory overlap.
    pub fn trace_back(&self, lines: &Lines, mut nodes: Vec<usize>, sequences: &mut [Vec<i8>]) {
        let count = lines.count();
        let amplitudes: Vec<_> =
            (0..lines.symbols()).map(|symbol| lines.amplitudes(symbol)).collect();
        for (step, start) in self.starts.iter().enumerate().rev() {
            let first = self.leg.slot(step) * count;
            for (node, sequence) in nodes.iter_mut().zip(&mut *sequences) {
                let symbol;
                (*node, symbol) = self.links[start + *node].split();
                (0..count).for_each(|line| sequence[first + line] = amplitudes[symbol][line]);
            }
        }
    }
}

/// Scores by symbol, then by parent, for the slot whose first site is `first`: the cost of the
/// choice, less that of the best real amplitude, which the parent's score had assumed.
///
/// The barrier's slope stands in for the gradient that it balances at a minimum, so an unfinished
/// relaxation pulls no beam astray.
fn score_children(
    relaxation: &Relaxation,
    first: usize,
    rules: &[Rule],
    parents: &Nodes,
    scores: &[f32],
    children: &mut Vec<f32>,
) {
    let engine = relaxation.linear.engine;
    children.clear();
    for symbol in 0..engine.lines().symbols() {
        children.extend(scores);
        let children = &mut children[symbol * scores.len()..];
        let (amplitudes, mut changes) = (engine.lines().amplitudes(symbol), [0.0; MAX_LINES]);
        for (line, rule) in rules.iter().enumerate() {
            let (amplitude, reference) =
                (f64::from(amplitudes[line]), relaxation.point().amplitudes[first + line]);
            let change = amplitude - reference;
            // The gradient takes a pulse against the reference's sign for a saving.
            let unforeseen =
                engine.price_derivative(line, amplitude) - engine.price_derivative(line, reference);
            let slope = relaxation.point().entropy_slope(first + line);
            let fixed =
                (amplitude * unforeseen + change * (rule.curvature * change - slope)) as f32;
            let (crossed, half) =
                (rule.crossed(&changes) as f32, (0.5 * rule.inverse_hessian) as f32);
            changes[line] = change;
            let pairs = children.iter_mut().zip(&parents.feedback[line]);
            vectorized!(|_simd| for (score, feedback) in pairs {
                let u = 2.0 * feedback + crossed;
                *score += fixed + u * (change as f32 + half * u);
            });
        }
    }
}

/// Replaces `scores` with those of about `width` children with the least, and adds their links.
fn select(children: &[f32], width: usize, scores: &mut Vec<f32>, links: &mut Vec<Link>) {
    let mut limit = f32::INFINITY;
    if children.len() > width {
        let (mut sample, stride) = ([0.0; SAMPLE], children.len().div_ceil(SAMPLE));
        sample.iter_mut().zip(children.iter().step_by(stride)).for_each(|(a, &b)| *a = b);
        let sample = &mut sample[..children.len().div_ceil(stride)];
        let rank = width * sample.len() / children.len();
        limit = *sample.select_nth_unstable_by(rank, f32::total_cmp).1;
    }
    let (parents, first) = (scores.len(), links.len());
    // Scores count from the cut-off, so that they keep their precision.
    let origin = if limit.is_finite() { limit } else { 0.0 };
    // The rules forbid the infinite ones.
    let limit = limit.min(f32::MAX);
    // Ties could let the beam double at every slot.
    let most = children.len().min(2 * width);
    links.resize(first + most, Link::default());
    scores.resize(most, 0.0);
    let places = links[first..].iter_mut().zip(scores.iter_mut());
    let count = vectorized!(|_simd| {
        let mut places = places;
        for (symbol, children) in children.chunks_exact(parents).enumerate() {
            for (group, children) in children.chunks(64).enumerate() {
                let mut kept = 0u64;
                for (lane, &score) in children.iter().enumerate() {
                    kept |= u64::from(score <= limit) << lane;
                }
                while kept != 0
                    && let Some((link, score)) = places.next()
                {
                    let lane = kept.trailing_zeros() as usize;
                    (*link, *score) =
                        (Link::new(64 * group + lane, symbol), children[lane] - origin);
                    kept &= kept - 1;
                }
            }
        }
        most - places.len()
    });
    scores.truncate(count.max(1));
    links.truncate(first + scores.len());
}

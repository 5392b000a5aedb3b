//! Puts a plan's events on whole slots: a beam search from each end, and the best pairs where the
//! two meet.
//!
//! A node holds its deviation from the plan's own states, as features. Each choice of a slot acts
//! on that deviation exactly. Nodes are ranked by their cost-to-go: the error that would be left if
//! the beam's remaining events could take any real time, with a quadratic penalty on their delays.
//!
//! An event's *index* is its number in the plan, and its *position* is its number in time order.

use std::ops::RangeInclusive;

use bytemuck::cast_slice_mut;

use super::linearization::{Linearization, feature_scale};
use super::plan::Plan;
use crate::join::{PointSet, best_pairs};
use algebra::matrix::{Matrix, Product};
use algebra::simd::{Pack, Packed, ZERO};
use algebra::vector::{add_scaled, dot, overlap, project_out};
use algebra::{C64, vectorized};
use engine::{FreeZ, MAX_LINES, phase_factor};

/// The most slots by which an event may move from its nearest slot.
const MAX_SHIFT: usize = 3;
/// The penalty on a delay by one slot, as a fraction of the error that such a delay typically
/// causes.
const REGULARIZATION: f64 = 0.03;
/// A beam has half its width when this many events are left, since those can still mend a poor
/// node.
const HALF_WIDTH_EVENTS: f64 = 4.0;
/// The most columns with free phases: the essential states of three qubits.
const MAX_COLUMNS: usize = 8;

/// One slot that an event may take, and its effect: a deviation `x` becomes `matrix x + offset`.
struct Choice {
    slot: usize,
    /// The matrix of each ensemble sample. With repeats only the first order is known, so there are
    /// none, and `x` becomes `x + offset`.
    matrices: Vec<Matrix>,
    offset: Vec<Pack>,
    /// The change in the price of leakage, to first order.
    leakage_price: f64,
}

/// A partial rounding. Its deviation is stored apart.
#[derive(Clone, Copy)]
struct Node {
    parent: usize,
    choice: usize,
    /// For each line, the slot of the event that was placed last.
    last_slots: [Option<usize>; MAX_LINES],
    /// The sum of the choices' leakage prices.
    leakage_price: f64,
}

/// A node that the beam may keep.
struct Child {
    score: f32,
    parent: u32,
    choice: u32,
}

pub struct Rounding<'a> {
    pub linear: &'a Linearization<'a>,
    pub plan: &'a Plan,
    /// The events that may leave their nearest slots, in rising order.
    pub free_events: &'a [usize],
    /// The most nodes that a beam keeps.
    pub width: usize,
}

/// The record of the search from one end.
struct Beam {
    /// The indices of the events, in the order in which the beam placed them.
    events: Vec<usize>,
    /// The choices for each of those events.
    choices: Vec<Vec<Choice>>,
    /// The root, and then the nodes that were kept after each event.
    nodes: Vec<Vec<Node>>,
}

impl Rounding<'_> {
    /// Returns up to `count` sequences, best first, from beams that meet just before the event at
    /// the position `meeting_point`. Returns `None` if `stop` returned true.
    pub fn sequences(
        &self,
        meeting_point: usize,
        count: usize,
        stop: &dyn Fn() -> bool,
    ) -> Option<Vec<Vec<i8>>> {
        let plan = self.plan;
        let nearest_slots = plan.nearest_slots();
        let ranges = self.slot_ranges(&nearest_slots);
        let early_positions: Vec<_> = (0..meeting_point).collect();
        let late_positions: Vec<_> = (meeting_point..plan.events.len()).rev().collect();
        let (early, early_points) = self.search(&early_positions, true, &ranges, stop)?;
        let (late, late_points) = self.search(&late_positions, false, &ranges, stop)?;

        let keeps_spacing = |a: usize, b: usize| {
            let neighbours =
                early.leaves()[a].last_slots.into_iter().zip(late.leaves()[b].last_slots);
            neighbours.zip(&plan.automata).all(|((before, after), automaton)| {
                before.zip(after).is_none_or(|(before, after)| before + automaton.spacing <= after)
            })
        };
        // The late beam's deviations hold the residual already.
        let no_offset = vec![ZERO; self.linear.residual.len()];
        let pairs = best_pairs(early_points, late_points, &no_offset, count, &keeps_spacing, stop);
        if pairs.is_empty() {
            return Some(vec![plan.sequence(&nearest_slots)]);
        }
        let sequence = |(a, b): (usize, usize)| {
            let mut slots = nearest_slots.clone();
            early.trace_back(a, &mut slots);
            late.trace_back(b, &mut slots);
            plan.sequence(&slots)
        };
        Some(pairs.into_iter().map(sequence).collect())
    }

    /// Returns the slots that each event may take. Each leaves the event's neighbours a legal slot.
    fn slot_ranges(&self, nearest_slots: &[usize]) -> Vec<RangeInclusive<usize>> {
        let max_shift = |event: usize| {
            if self.free_events.binary_search(&event).is_ok() { MAX_SHIFT } else { 0 }
        };
        let (mut firsts, mut lasts) = (nearest_slots.to_vec(), nearest_slots.to_vec());
        for (line, automaton) in self.plan.automata.iter().enumerate() {
            let mut earliest = automaton.window.start;
            for event in self.plan.event_indices(line) {
                firsts[event] = earliest.max(nearest_slots[event].saturating_sub(max_shift(event)));
                earliest = firsts[event] + automaton.spacing;
            }
            let mut latest = automaton.window.end.saturating_sub(1);
            for event in self.plan.event_indices(line).rev() {
                lasts[event] = latest.min(nearest_slots[event] + max_shift(event));
                latest = lasts[event].saturating_sub(automaton.spacing);
            }
        }
        firsts.into_iter().zip(lasts).map(|(first, last)| first..=last).collect()
    }

    /// Returns the effect of putting the event at `position` in `slot`.
    fn choice(&self, position: usize, slot: usize, is_forward: bool) -> Choice {
        let linear = self.linear;
        let event = linear.played_events[position].event;
        let delay = slot as f64 - self.plan.events[event].time;
        let mut matrices = vec![];
        let mut offset = vec![];
        if linear.model.engine.repeats > 1 {
            let signed_delay = if is_forward { delay } else { -delay };
            offset.resize(linear.residual.len(), ZERO);
            add_scaled(&mut offset, signed_delay, &linear.responses[event]);
        } else {
            for m in 0..linear.model.ensemble.len() {
                // The states `X + x` become `M (X + x)`, so the offset is `M X - X`.
                let matrix = self.delay_matrix(m, position, delay, is_forward);
                let start = self.initial_features(m);
                let mut moved = (&matrix * &start).packs;
                // The global phase is free, and would hide the offset's true size.
                let phase = phase_factor(overlap(&moved, &start.packs));
                cast_slice_mut::<_, C64>(&mut moved).iter_mut().for_each(|entry| *entry *= phase);
                add_scaled(&mut moved, -1.0, &start.packs);
                offset.extend(moved);
                matrices.push(matrix.scaled(phase));
            }
        }
        Choice { slot, matrices, offset, leakage_price: delay * linear.leakage_derivatives[event] }
    }

    /// Returns the exact effect on sample `m` of delaying an event by `d` slots, pulled back to
    /// time zero:
    ///
    /// `M = U† exp(i W' d) K exp(-i W d) K† U`.
    ///
    /// `K` is the event's matrix, `U` the propagator to just after it, and `W` and `W'` are the
    /// eigenfrequencies before and after it. The beam that runs backward gets the inverse.
    fn delay_matrix(&self, m: usize, position: usize, delay: f64, is_forward: bool) -> Matrix {
        let sample = &self.linear.model.ensemble[m];
        let played = &self.linear.played_events[position];
        let planned = &self.linear.propagators[m][position];
        let event_matrix = sample.event_matrix(played);
        let mut delayed = &event_matrix.adjoint() * planned;
        delayed.rotate_row_phases(&sample.eigenfrequencies[played.setting_before], -delay);
        delayed = event_matrix * &delayed;
        delayed.rotate_row_phases(&sample.eigenfrequencies[played.setting_after], delay);
        if is_forward { &planned.adjoint() * &delayed } else { &delayed.adjoint() * planned }
    }

    /// Sample `m`'s initial states, scaled as features are.
    fn initial_features(&self, m: usize) -> Matrix {
        let model = self.linear.model;
        model.ensemble[m].initial_states.scaled(feature_scale(model.engine, m).into())
    }

    /// Returns the directions `q` of the cost-to-go `x . P x`, where `P = 1 - sum q q^T`.
    ///
    /// The gauge comes first, and then one direction for each event, which must be given from the
    /// last to be placed to the first. Minimising over an event's delay `d`, with the response `r`
    /// and the penalty `c d^2`, adds `q = P r / sqrt(c + r . P r)`. So dropping the last direction
    /// gives the cost-to-go once the next event is placed.
    fn correctable_directions(&self, events: impl Iterator<Item = usize>) -> Vec<Vec<Pack>> {
        let penalty = REGULARIZATION * self.linear.mean_square_response();
        let mut directions = self.linear.gauge.clone();
        for response in events.map(|event| &self.linear.responses[event]) {
            let remainder = uncorrectable_part(response, &directions);
            let mut direction = vec![ZERO; remainder.len()];
            add_scaled(
                &mut direction,
                (penalty + dot(&remainder, response)).sqrt().recip(),
                &remainder,
            );
            directions.push(direction);
        }
        directions
    }

    /// Places the events at `positions`, in that order. Returns the beam with its leaves'
    /// deviations and prices, or `None` if `stop` returned true.
    fn search(
        &self,
        positions: &[usize],
        is_forward: bool,
        ranges: &[RangeInclusive<usize>],
        stop: &dyn Fn() -> bool,
    ) -> Option<(Beam, PointSet)> {
        let linear = self.linear;
        let feature_packs = linear.residual.len();
        let events: Vec<_> =
            positions.iter().map(|&position| linear.played_events[position].event).collect();
        let can_move = |&event: &usize| ranges[event].start() < ranges[event].end();
        let mut directions =
            self.correctable_directions(events.iter().rev().copied().filter(can_move));

        // The forward beam sets out from no deviation, and the backward one from the target, whose
        // deviation is minus the residual. Both aim halfway.
        let mut deviations = vec![ZERO; feature_packs];
        add_scaled(&mut deviations, if is_forward { 0.0 } else { -1.0 }, &linear.residual);
        let mut aim = vec![ZERO; feature_packs];
        add_scaled(&mut aim, -0.5, &linear.residual);

        let root = Node { parent: 0, choice: 0, last_slots: [None; MAX_LINES], leakage_price: 0.0 };
        let mut beam = Beam { events, choices: vec![], nodes: vec![vec![root]] };
        for (depth, &position) in positions.iter().enumerate() {
            if stop() {
                return None;
            }
            let event = beam.events[depth];
            if can_move(&event) {
                directions.pop();
            }

            // Every node gets a child for each slot that keeps the spacing.
            let choices: Vec<_> =
                ranges[event].clone().map(|slot| self.choice(position, slot, is_forward)).collect();
            let line = self.plan.events[event].line;
            let spacing = self.plan.automata[line].spacing;
            let is_legal = |node: &Node, slot: usize| {
                node.last_slots[line].is_none_or(|last| {
                    if is_forward { last + spacing <= slot } else { slot + spacing <= last }
                })
            };
            let mut children =
                scored_children(beam.leaves(), &deviations, &aim, &choices, &directions, &is_legal);

            // The best children become the next nodes.
            let events_left = (positions.len() - 1 - depth) as f64;
            let width = (self.width as f64 * HALF_WIDTH_EVENTS / (HALF_WIDTH_EVENTS + events_left))
                .ceil() as usize;
            if children.len() > width {
                children.select_nth_unstable_by(width, |a, b| a.score.total_cmp(&b.score));
                children.truncate(width);
            }
            let node_of = |child: &Child| {
                let (parent, choice) = (child.parent as usize, child.choice as usize);
                let Node { mut last_slots, mut leakage_price, .. } = beam.leaves()[parent];
                last_slots[line] = Some(choices[choice].slot);
                leakage_price += choices[choice].leakage_price;
                Node { parent, choice, last_slots, leakage_price }
            };
            let nodes: Vec<_> = children.iter().map(node_of).collect();
            deviations = self.deviations_of(&nodes, &deviations, &choices);
            beam.nodes.push(nodes);
            beam.choices.push(choices);
        }
        deviations
            .chunks_exact_mut(feature_packs)
            .for_each(|deviation| project_out(deviation, &linear.gauge));
        let costs = beam.leaves().iter().map(|node| node.leakage_price).collect();
        Some((beam, PointSet { features: deviations, costs }))
    }

    /// Returns the nodes' deviations, by applying each node's choice to its parent's deviation.
    fn deviations_of(
        &self,
        nodes: &[Node],
        parent_deviations: &[Pack],
        choices: &[Choice],
    ) -> Vec<Pack> {
        let model = self.linear.model;
        let feature_packs = self.linear.residual.len();
        let sample_packs = feature_packs / model.ensemble.len();
        let product = Product::square(model.levels, model.engine.essential());
        let starts: Vec<_> =
            (0..model.ensemble.len()).flat_map(|m| self.initial_features(m).packs).collect();
        let has_free_phases = model.engine.goal.free_z != FreeZ::None && model.engine.repeats == 1;
        let mut deviations = vec![ZERO; nodes.len() * feature_packs];
        for (node, deviation) in nodes.iter().zip(deviations.chunks_exact_mut(feature_packs)) {
            let parent = &parent_deviations[node.parent * feature_packs..][..feature_packs];
            let choice = &choices[node.choice];
            deviation.copy_from_slice(parent);
            for (m, matrix) in choice.matrices.iter().enumerate() {
                product.run(
                    &matrix.packs,
                    &parent[m * sample_packs..],
                    &mut deviation[m * sample_packs..],
                );
            }
            add_scaled(deviation, 1.0, &choice.offset);
            if has_free_phases {
                remove_free_phases(deviation, &starts, product);
            }
        }
        deviations
    }
}

impl Beam {
    /// The nodes that were kept after the last event so far.
    fn leaves(&self) -> &[Node] {
        self.nodes.last().expect("a root")
    }

    /// Writes the slot of each of the beam's events, on the path that leads to one of the leaves.
    fn trace_back(&self, leaf: usize, slots: &mut [usize]) {
        let mut node = leaf;
        for (depth, &event) in self.events.iter().enumerate().rev() {
            let Node { parent, choice, .. } = self.nodes[depth + 1][node];
            slots[event] = self.choices[depth][choice].slot;
            node = parent;
        }
    }
}

/// Returns `P features`, where `P = 1 - sum q q^T` over the directions.
fn uncorrectable_part(features: &[Pack], directions: &[Vec<Pack>]) -> Vec<Pack> {
    let mut remainder = features.to_vec();
    directions.iter().for_each(|q| add_scaled(&mut remainder, -dot(q, features), q));
    remainder
}

/// Returns every legal child with its score: its price of leakage plus its cost-to-go.
///
/// With `e` the parent's deviation from the aim and `o` the choice's offset, the cost-to-go is
/// taken as
///
/// `(e + o) . P (e + o) = e . P e + o . P o + 2 e . P o`.
///
/// Only the last term is computed for each child.
fn scored_children(
    parents: &[Node],
    deviations: &[Pack],
    aim: &[Pack],
    choices: &[Choice],
    directions: &[Vec<Pack>],
    is_legal: &dyn Fn(&Node, usize) -> bool,
) -> Vec<Child> {
    let remainders: Vec<_> =
        choices.iter().map(|choice| uncorrectable_part(&choice.offset, directions)).collect();
    let choice_scores: Vec<_> = choices
        .iter()
        .zip(&remainders)
        .map(|(choice, remainder)| choice.leakage_price + dot(remainder, &choice.offset))
        .collect();
    let mut children = Vec::with_capacity(parents.len() * choices.len());
    let mut error = aim.to_vec();
    vectorized!(|simd| for (parent, (node, deviation)) in
        parents.iter().zip(deviations.chunks_exact(aim.len())).enumerate()
    {
        for ((error, &x), &aim) in error.iter_mut().zip(deviation).zip(aim) {
            *error = simd.sub(x, aim);
        }
        let mut parent_score = node.leakage_price + simd.dot(&error, &error);
        for direction in directions {
            parent_score -= simd.dot(direction, &error).powi(2);
        }
        for (index, choice) in choices.iter().enumerate() {
            if is_legal(node, choice.slot) {
                let score = parent_score
                    + choice_scores[index]
                    + 2.0 * simd.dot(&remainders[index], &error);
                children.push(Child {
                    score: score as f32,
                    parent: parent as u32,
                    choice: index as u32,
                });
            }
        }
    });
    children
}

/// Removes the free Z phases after the gate from a deviation, exactly. A switch may rotate a qubit
/// so far that projecting out the gauge, which is first order, would not do.
///
/// The bits of a column's number are the qubits' states. Column 0 and the columns with one bit set
/// get the phases that align them with `starts` in the first sample. Z rotations then fix the
/// others: for `a` and `b` without a common bit, `phase[a + b] = phase[a] phase[b] / phase[0]`.
fn remove_free_phases(deviation: &mut [Pack], starts: &[Pack], product: Product) {
    let height = product.height();
    add_scaled(deviation, 1.0, starts);
    let aligning_phase = |column: usize| {
        phase_factor(overlap(
            &deviation[column * height..][..height],
            &starts[column * height..][..height],
        ))
    };
    let mut phases = [C64::ONE; MAX_COLUMNS];
    phases[0] = aligning_phase(0);
    for column in 1..product.columns {
        let higher_bits = column & (column - 1);
        phases[column] = if higher_bits == 0 {
            aligning_phase(column)
        } else {
            phases[higher_bits] * phases[column - higher_bits] * phases[0].conj()
        };
    }
    for (column, phase) in
        deviation.chunks_exact_mut(height).zip(phases[..product.columns].iter().cycle())
    {
        cast_slice_mut::<_, C64>(column).iter_mut().for_each(|entry| *entry *= phase);
    }
    add_scaled(deviation, -1.0, starts);
}

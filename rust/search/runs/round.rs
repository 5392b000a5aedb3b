//! Puts a plan's events on whole slots: a beam from each end, and the best pairs where they meet.
//!
//! A node holds its deviation from the plan's own states, as features. Each choice of a slot acts on
//! that exactly. Nodes are ranked by the error that would be left if the leg's later events could
//! take any real time, at a price for straying.

use std::ops::RangeInclusive;

use bytemuck::{cast_slice, cast_slice_mut};

use super::course::{Course, scale};
use super::plan::Plan;
use crate::join::{Cloud, best_pairs};
use algebra::matrix::{Matrix, Product};
use algebra::simd::{Pack, Packed, ZERO};
use algebra::vector::{add_scaled, dot, project_out};
use algebra::{C64, vectorized};
use engine::{FreeZ, MAX_LINES, unit};

/// The most slots between an event's own and its nearest.
const REACH: usize = 3;
/// The price of straying by a slot, as a share of the error that such a delay typically causes.
const STRAYING: f64 = 0.03;
/// A beam has half its width when so many events are left, since those can still mend a poor node.
const TAPER: f64 = 4.0;

/// One slot that an event may take.
struct Choice {
    slot: usize,
    /// By member. A deviation `x` becomes `matrix x + offset`; or `x + offset` with repeats, where
    /// only first order is known.
    matrices: Vec<Matrix>,
    offset: Vec<Pack>,
    price: f64,
}

#[derive(Clone, Copy)]
struct Node {
    parent: usize,
    choice: usize,
    /// By line: the slot of the last event that it has placed.
    latest: [Option<usize>; MAX_LINES],
    price: f64,
}

pub struct Rounding<'a> {
    pub course: &'a Course<'a>,
    pub plan: &'a Plan,
    /// The events that may leave their nearest slots, in rising order.
    pub free: &'a [usize],
    pub width: usize,
}

/// One leg: its places in the course, and each one's choices and survivors.
struct Beam {
    places: Vec<usize>,
    choices: Vec<Vec<Choice>>,
    nodes: Vec<Vec<Node>>,
}

impl Rounding<'_> {
    /// The best few sequences, from legs that meet before the event in the place `junction`. `None`
    /// if `stop` said so.
    pub fn sequences(
        &self,
        junction: usize,
        count: usize,
        stop: &dyn Fn() -> bool,
    ) -> Option<Vec<Vec<i8>>> {
        let (plan, nearest) = (self.plan, self.plan.nearest_slots());
        let ranges = self.ranges(&nearest);
        let (early, first) = self.search((0..junction).collect(), true, &ranges, stop)?;
        let (late, second) =
            self.search((junction..nearest.len()).rev().collect(), false, &ranges, stop)?;
        let fit = |a: usize, b: usize| {
            let ends = early.last()[a].latest.into_iter().zip(late.last()[b].latest);
            ends.zip(&plan.automata)
                .all(|((a, b), one)| a.zip(b).is_none_or(|(a, b)| a + one.spacing <= b))
        };
        let none = vec![ZERO; self.course.residual.len()];
        let sequence = |(a, b): (usize, usize)| {
            let mut slots = nearest.clone();
            early.trace_back(self.course, a, &mut slots);
            late.trace_back(self.course, b, &mut slots);
            plan.sequence(&slots)
        };
        let pairs = best_pairs(first, second, &none, count, &fit, stop);
        Some(if pairs.is_empty() {
            vec![plan.sequence(&nearest)]
        } else {
            pairs.into_iter().map(sequence).collect()
        })
    }

    /// By event: the slots that it may take, each of which leaves its neighbours one of theirs.
    fn ranges(&self, nearest: &[usize]) -> Vec<RangeInclusive<usize>> {
        let reach = |event: usize| if self.free.binary_search(&event).is_ok() { REACH } else { 0 };
        let (mut firsts, mut lasts) = (nearest.to_vec(), nearest.to_vec());
        for (line, automaton) in self.plan.automata.iter().enumerate() {
            let (mut first, mut last) =
                (automaton.window.start, automaton.window.end.saturating_sub(1));
            for event in self.plan.span(line) {
                firsts[event] = first.max(nearest[event].saturating_sub(reach(event)));
                first = firsts[event] + automaton.spacing;
            }
            for event in self.plan.span(line).rev() {
                lasts[event] = last.min(nearest[event] + reach(event));
                last = lasts[event].saturating_sub(automaton.spacing);
            }
        }
        firsts.into_iter().zip(lasts).map(|(first, last)| first..=last).collect()
    }

    fn choice(&self, place: usize, slot: usize, forward: bool) -> Choice {
        let (course, model) = (self.course, self.course.model);
        let passage = &course.passages[place];
        let delay = slot as f64 - self.plan.events[passage.event].time;
        let (mut matrices, mut offset) = (vec![], vec![]);
        if model.engine.repeats > 1 {
            offset.resize(course.residual.len(), ZERO);
            add_scaled(
                &mut offset,
                if forward { delay } else { -delay },
                &course.responses[passage.event],
            );
        }
        for (m, sample) in model.ensemble.iter().enumerate().filter(|_| model.engine.repeats == 1) {
            let (after, kick) = (&course.propagators[m][place], sample.kick(passage));
            let mut moved = &kick.adjoint() * after;
            moved.turn_rows(&sample.rates[passage.from], -delay);
            moved = kick * &moved;
            moved.turn_rows(&sample.rates[passage.to], delay);
            let matrix = if forward { &after.adjoint() * &moved } else { &moved.adjoint() * after };
            let start = sample.start.scaled(scale(model.engine, m).into());
            let mut moved = (&matrix * &start).packs;
            // The global phase is free, and would hide the offset's true size.
            let turn = unit(overlap(&moved, &start.packs));
            cast_slice_mut::<_, C64>(&mut moved).iter_mut().for_each(|entry| *entry *= turn);
            add_scaled(&mut moved, -1.0, &start.packs);
            offset.extend(moved);
            matrices.push(matrix.scaled(turn));
        }
        Choice { slot, matrices, offset, price: delay * course.leak_slopes[passage.event] }
    }

    /// The gauge, and then a direction `q` for each of these events. The error to come is
    /// `|x|^2 - sum (q . x)^2`, over the gauge and those of the first events that are not yet placed.
    fn corrections(&self, events: impl Iterator<Item = usize>) -> Vec<Vec<Pack>> {
        let price = STRAYING * self.course.mean_square_response();
        let mut directions = self.course.gauge.clone();
        for response in events.map(|event| &self.course.responses[event]) {
            let left = uncorrected(response, &directions);
            let mut direction = vec![ZERO; left.len()];
            add_scaled(&mut direction, (price + dot(&left, response)).sqrt().recip(), &left);
            directions.push(direction);
        }
        directions
    }

    fn search(
        &self,
        places: Vec<usize>,
        forward: bool,
        ranges: &[RangeInclusive<usize>],
        stop: &dyn Fn() -> bool,
    ) -> Option<(Beam, Cloud)> {
        let (course, size) = (self.course, self.course.residual.len());
        let can_move = |&event: &usize| ranges[event].start() < ranges[event].end();
        let from_last = places.iter().rev().map(|&place| course.passages[place].event);
        let mut directions = self.corrections(from_last.filter(can_move));
        // The leg from the end sets out from the target, and both aim halfway.
        let (mut states, mut aim) = (vec![ZERO; size], vec![ZERO; size]);
        add_scaled(&mut states, if forward { 0.0 } else { -1.0 }, &course.residual);
        add_scaled(&mut aim, -0.5, &course.residual);
        let root = Node { parent: 0, choice: 0, latest: [None; MAX_LINES], price: 0.0 };
        let mut beam = Beam { places: places.clone(), choices: vec![], nodes: vec![vec![root]] };
        for (done, &place) in places.iter().enumerate() {
            if stop() {
                return None;
            }
            let event = course.passages[place].event;
            if can_move(&event) {
                directions.pop();
            }
            let choices: Vec<_> =
                ranges[event].clone().map(|slot| self.choice(place, slot, forward)).collect();
            let line = self.plan.events[event].line;
            let spacing = self.plan.automata[line].spacing;
            let is_legal = |node: &Node, slot: usize| {
                node.latest[line].is_none_or(|own| {
                    if forward { own + spacing <= slot } else { slot + spacing <= own }
                })
            };
            let mut children = scores(beam.last(), &states, &aim, &choices, &directions, &is_legal);
            let left = (places.len() - 1 - done) as f64;
            let width = (self.width as f64 * TAPER / (TAPER + left)).ceil() as usize;
            if children.len() > width {
                children.select_nth_unstable_by(width, |a, b| a.0.total_cmp(&b.0));
                children.truncate(width);
            }
            let child = |&(_, parent, choice): &(f32, u32, u32)| {
                let (parent, choice) = (parent as usize, choice as usize);
                let Node { mut latest, price, .. } = beam.last()[parent];
                latest[line] = Some(choices[choice].slot);
                Node { parent, choice, latest, price: price + choices[choice].price }
            };
            let nodes: Vec<_> = children.iter().map(child).collect();
            states = self.advance(&nodes, &states, &choices);
            beam.nodes.push(nodes);
            beam.choices.push(choices);
        }
        states.chunks_exact_mut(size).for_each(|state| project_out(state, &course.gauge));
        let costs = beam.last().iter().map(|node| node.price).collect();
        Some((beam, Cloud { features: states, costs }))
    }

    fn advance(&self, nodes: &[Node], parents: &[Pack], choices: &[Choice]) -> Vec<Pack> {
        let (model, size) = (self.course.model, self.course.residual.len());
        let (product, part) =
            (Product::square(model.levels, model.engine.essential()), size / model.ensemble.len());
        let start = |m: usize| model.ensemble[m].start.scaled(scale(model.engine, m).into()).packs;
        let starts: Vec<_> = (0..model.ensemble.len()).flat_map(start).collect();
        let has_free_columns = model.engine.goal.free_z != FreeZ::None && model.engine.repeats == 1;
        let mut states = vec![ZERO; nodes.len() * size];
        for (node, state) in nodes.iter().zip(states.chunks_exact_mut(size)) {
            let (parent, choice) = (&parents[node.parent * size..][..size], &choices[node.choice]);
            state.copy_from_slice(parent);
            for (m, matrix) in choice.matrices.iter().enumerate() {
                product.run(&matrix.packs, &parent[m * part..], &mut state[m * part..]);
            }
            add_scaled(state, 1.0, &choice.offset);
            if has_free_columns {
                turn_free_phases(state, &starts, product);
            }
        }
        states
    }
}

impl Beam {
    fn last(&self) -> &[Node] {
        self.nodes.last().expect("a root")
    }

    /// Writes, by event, the slots that lead to one of the last nodes.
    fn trace_back(&self, course: &Course, mut node: usize, slots: &mut [usize]) {
        for (step, &place) in self.places.iter().enumerate().rev() {
            let Node { parent, choice, .. } = self.nodes[step + 1][node];
            (slots[course.passages[place].event], node) = (self.choices[step][choice].slot, parent);
        }
    }
}

fn uncorrected(features: &[Pack], directions: &[Vec<Pack>]) -> Vec<Pack> {
    let mut left = features.to_vec();
    directions.iter().for_each(|q| add_scaled(&mut left, -dot(q, features), q));
    left
}

/// Each legal child's error to come, its parent and its choice.
fn scores(
    parents: &[Node],
    states: &[Pack],
    aim: &[Pack],
    choices: &[Choice],
    directions: &[Vec<Pack>],
    is_legal: &dyn Fn(&Node, usize) -> bool,
) -> Vec<(f32, u32, u32)> {
    let gains: Vec<_> =
        choices.iter().map(|choice| uncorrected(&choice.offset, directions)).collect();
    let fixed: Vec<_> =
        choices.iter().zip(&gains).map(|(one, gain)| one.price + dot(gain, &one.offset)).collect();
    let (mut children, mut miss) =
        (Vec::with_capacity(parents.len() * choices.len()), aim.to_vec());
    vectorized!(|simd| for (parent, (node, state)) in
        parents.iter().zip(states.chunks_exact(aim.len())).enumerate()
    {
        for ((miss, &x), &aim) in miss.iter_mut().zip(state).zip(aim) {
            *miss = simd.sub(x, aim);
        }
        let mut own = node.price + simd.dot(&miss, &miss);
        for direction in directions {
            own -= simd.dot(direction, &miss).powi(2);
        }
        for (number, choice) in choices.iter().enumerate() {
            if is_legal(node, choice.slot) {
                let score = own + fixed[number] + 2.0 * simd.dot(&gains[number], &miss);
                children.push((score as f32, parent as u32, number as u32));
            }
        }
    });
    children
}

/// `sum conj(a) b`.
fn overlap(a: &[Pack], b: &[Pack]) -> C64 {
    cast_slice::<_, C64>(a).iter().zip(cast_slice::<_, C64>(b)).map(|(a, b)| a.conj() * b).sum()
}

/// Takes the free phases after the gate out of a deviation. A switch may turn a qubit so far that
/// first order would not do.
fn turn_free_phases(deviation: &mut [Pack], starts: &[Pack], product: Product) {
    let (tall, mut turns) = (product.height(), [C64::ONE; 8]);
    add_scaled(deviation, 1.0, starts);
    let of_column =
        |e: usize| unit(overlap(&deviation[e * tall..][..tall], &starts[e * tall..][..tall]));
    turns[0] = of_column(0);
    for column in 1..product.columns {
        let rest = column & (column - 1);
        turns[column] = if rest == 0 {
            of_column(column)
        } else {
            turns[rest] * turns[column - rest] * turns[0].conj()
        };
    }
    for (column, turn) in
        deviation.chunks_exact_mut(tall).zip(turns[..product.columns].iter().cycle())
    {
        cast_slice_mut::<_, C64>(column).iter_mut().for_each(|entry| *entry *= turn);
    }
    add_scaled(deviation, -1.0, starts);
}

//! The legal sequence with the least `gradient . x`, by dynamic programming on each line.
//!
//! A table holds the least cost to come, by slot, by state, and by the changes that are left.

use super::automaton::{Automaton, Stride};
use engine::Engine;

/// The entries of all the tables, unless a radius of 1 needs more.
const MAX_ENTRIES: usize = 1 << 22;

/// The trust region's subproblem: at most `radius` sites of a legal sequence move, by one amplitude.
pub fn cheapest_within(engine: &Engine, gradient: &[f64], from: &[i8], radius: usize) -> Vec<i8> {
    solve(engine, gradient, from, Some(radius))
}

pub fn cheapest(engine: &Engine, gradient: &[f64]) -> Vec<i8> {
    solve(engine, gradient, &vec![0; gradient.len()], None)
}

pub fn largest_radius(engine: &Engine) -> usize {
    let automata = (0..engine.lines().count()).flat_map(|line| Automaton::all(engine, line));
    let entries: usize = automata.map(|one| one.states() * engine.slots).sum();
    (MAX_ENTRIES / entries).clamp(1, engine.sites())
}

fn solve(engine: &Engine, gradient: &[f64], from: &[i8], radius: Option<usize>) -> Vec<i8> {
    let (lines, budget) = (engine.lines().count(), radius.unwrap_or(0));
    let costs: Vec<_> =
        (0..lines).map(|line| Costs::new(line, lines, gradient, from, radius.is_some())).collect();
    let tables_of = |line: usize| -> Vec<_> {
        let automata = Automaton::all(engine, line).into_iter();
        automata.map(|automaton| Table::new(automaton, &costs[line], budget)).collect()
    };
    let tables: Vec<_> = (0..lines).map(tables_of).collect();
    let best = |line: usize, changes: usize| {
        let least = |table: &&Table| table.row(0, 0)[changes];
        tables[line].iter().min_by(|a, b| least(a).total_cmp(&least(b))).expect("an automaton")
    };
    // By the changes of the lines so far: their least cost, and the last one's share.
    let mut shares = vec![vec![(0.0, 0); budget + 1]];
    for line in 0..lines {
        let own: Vec<_> =
            (0..=budget).map(|changes| best(line, changes).row(0, 0)[changes]).collect();
        let split = |total: usize| {
            let fewest = if line == 0 { total } else { 0 };
            let ways = (fewest..=total).map(|n| (shares[line][total - n].0 + own[n], n));
            ways.min_by(|a, b| a.0.total_cmp(&b.0)).expect("a share")
        };
        shares.push((0..=budget).map(split).collect());
    }
    let (mut sequence, mut left) = (from.to_vec(), budget);
    for line in (0..lines).rev() {
        let changes = shares[line + 1][left].1;
        best(line, changes).trace(changes, &mut |slot, stride| {
            stride.write(slot, line, lines, &mut sequence);
        });
        left -= changes;
    }
    sequence
}

/// What a stride adds to the model, and how many sites it changes.
struct Costs {
    /// By slot: the gradient, and the present amplitude.
    sites: Vec<(f64, i8)>,
    /// By boundary, then for amplitudes of 0 and 1: the sums over the earlier slots.
    sums: Vec<[(f64, usize); 2]>,
    counts_changes: bool,
}

impl Costs {
    fn new(line: usize, lines: usize, gradient: &[f64], from: &[i8], counts_changes: bool) -> Self {
        let sites = (line..from.len()).step_by(lines).map(|site| (gradient[site], from[site]));
        let mut costs = Self { sites: sites.collect(), sums: vec![[(0.0, 0); 2]], counts_changes };
        for slot in 0..costs.sites.len() {
            let add = |amplitude: usize| {
                let (sum, own) =
                    (costs.sums[slot][amplitude], costs.of_site(slot, amplitude as i8));
                (sum.0 + own.0, sum.1 + own.1)
            };
            costs.sums.push([add(0), add(1)]);
        }
        costs
    }

    fn of_site(&self, slot: usize, amplitude: i8) -> (f64, usize) {
        let (slope, present) = self.sites[slot];
        (
            slope * f64::from(amplitude - present),
            usize::from(self.counts_changes && amplitude != present),
        )
    }

    /// `None` if a site would move by two amplitudes.
    fn of(&self, slot: usize, stride: &Stride) -> Option<(f64, usize)> {
        let [before, after] = [slot + 1, stride.end].map(|at| self.sums[at][stride.rest as usize]);
        let (cost, changes) = self.of_site(slot, stride.first);
        (stride.first.abs_diff(self.sites[slot].1) < 2)
            .then_some((cost + (after.0 - before.0), changes + after.1 - before.1))
    }
}

struct Table<'a> {
    automaton: Automaton,
    costs: &'a Costs,
    states: usize,
    width: usize,
    values: Vec<f64>,
}

impl<'a> Table<'a> {
    fn new(automaton: Automaton, costs: &'a Costs, budget: usize) -> Self {
        let (slots, states, width) = (costs.sites.len(), automaton.states(), budget + 1);
        let mut values = vec![f64::INFINITY; (slots + 1) * states * width];
        for state in (0..states).filter(|&state| automaton.accepts(state)) {
            values[(slots * states + state) * width..][..width].fill(0.0);
        }
        for slot in (0..slots).rev() {
            let (rows, later) = values[slot * states * width..].split_at_mut(states * width);
            for (state, row) in rows.chunks_exact_mut(width).enumerate() {
                for stride in automaton.strides(slot, state) {
                    let Some((cost, changes)) = costs.of(slot, &stride) else { continue };
                    let next = &later[((stride.end - slot - 1) * states + stride.state) * width..];
                    for (value, next) in row[changes.min(width)..].iter_mut().zip(next) {
                        *value = if cost + next < *value { cost + next } else { *value };
                    }
                }
            }
        }
        Self { automaton, costs, states, width, values }
    }

    fn row(&self, slot: usize, state: usize) -> &[f64] {
        &self.values[(slot * self.states + state) * self.width..][..self.width]
    }

    /// The strides of the best path. Of equal ones, it takes that with the fewer changes.
    fn trace(&self, mut left: usize, write: &mut dyn FnMut(usize, &Stride)) {
        let (mut slot, mut state) = (0, 0);
        while slot < self.costs.sites.len() {
            let total = |stride: Stride| {
                let (cost, changes) = self.costs.of(slot, &stride)?;
                let later = self.row(stride.end, stride.state)[left.checked_sub(changes)?];
                Some((cost + later, changes, stride.first.abs(), stride))
            };
            let ways = self.automaton.strides(slot, state).filter_map(total);
            let best = ways.min_by(|a, b| a.0.total_cmp(&b.0).then((a.1, a.2).cmp(&(b.1, b.2))));
            let (_, changes, _, stride) = best.expect("the present sequence is a path");
            write(slot, &stride);
            (slot, state, left) = (stride.end, stride.state, left - changes);
        }
    }
}

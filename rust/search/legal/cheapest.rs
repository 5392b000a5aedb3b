//! Finds the legal sequence `x` with the lowest `gradient . x`, by dynamic programming on each
//! line.
//!
//! A table holds the cost-to-go `V` for each slot, state and number `n` of sites that may still
//! change. Over the transitions `t` from that slot and state,
//!
//! `V(slot, state, n) = min cost(t) + V(end(t), next_state(t), n - changes(t))`.

use super::automaton::{Automaton, Transition};
use engine::Engine;

/// The limit on the entries of all the tables together, unless a radius of 1 needs more.
const MAX_ENTRIES: usize = 1 << 22;

/// Solves the trust region's subproblem: at most `radius` sites of the legal sequence `current`
/// move, each by one amplitude.
pub fn cheapest_within(
    engine: &Engine,
    gradient: &[f64],
    current: &[i8],
    radius: usize,
) -> Vec<i8> {
    solve(engine, gradient, current, Some(radius))
}

pub fn cheapest(engine: &Engine, gradient: &[f64]) -> Vec<i8> {
    solve(engine, gradient, &vec![0; gradient.len()], None)
}

/// The largest radius whose tables fit in about `MAX_ENTRIES`.
pub fn max_radius(engine: &Engine) -> usize {
    let automata = (0..engine.lines().count()).flat_map(|line| Automaton::all(engine, line));
    let rows: usize = automata.map(|automaton| automaton.state_count() * engine.slots).sum();
    (MAX_ENTRIES / rows).clamp(1, engine.sites())
}

/// Without a radius, changes are not counted, and so each table has only the entries for `n = 0`.
fn solve(engine: &Engine, gradient: &[f64], current: &[i8], radius: Option<usize>) -> Vec<i8> {
    let lines = engine.lines().count();
    let max_changes = radius.unwrap_or(0);
    let models: Vec<_> = (0..lines)
        .map(|line| LinearModel::new(line, lines, gradient, current, radius.is_some()))
        .collect();
    let tables_of = |line: usize| -> Vec<_> {
        let automata = Automaton::all(engine, line).into_iter();
        automata.map(|automaton| Table::new(automaton, &models[line], max_changes)).collect()
    };
    let tables: Vec<_> = (0..lines).map(tables_of).collect();
    let best_table = |line: usize, changes: usize| {
        let cost = |table: &&Table| table.min_cost(changes);
        tables[line].iter().min_by(|a, b| cost(a).total_cmp(&cost(b))).expect("an automaton")
    };

    let line_cost = |line: usize, changes: usize| best_table(line, changes).min_cost(changes);
    let mut sequence = current.to_vec();
    for (line, changes) in allocate_changes(lines, max_changes, line_cost).into_iter().enumerate() {
        best_table(line, changes).trace(changes, &mut |slot, transition| {
            transition.write(slot, line, lines, &mut sequence);
        });
    }
    sequence
}

/// Returns the number of changes that each line may make, so that the sum of their costs is lowest.
///
/// With `C(l, n)` the lowest cost of the first `l` lines with `n` changes among them,
/// `C(l + 1, n) = min over k of C(l, n - k) + line_cost(l, k)`.
fn allocate_changes(
    lines: usize,
    max_changes: usize,
    line_cost: impl Fn(usize, usize) -> f64,
) -> Vec<usize> {
    // `optima[l][n]` is `C(l, n)`, with the `k` that gave it.
    let mut optima = vec![vec![(0.0, 0); max_changes + 1]];
    for line in 0..lines {
        let costs: Vec<_> = (0..=max_changes).map(|k| line_cost(line, k)).collect();
        let best_split = |n: usize| {
            // The first line has no earlier one to leave changes to.
            let min_k = if line == 0 { n } else { 0 };
            let splits = (min_k..=n).map(|k| (optima[line][n - k].0 + costs[k], k));
            splits.min_by(|a, b| a.0.total_cmp(&b.0)).expect("a split")
        };
        optima.push((0..=max_changes).map(best_split).collect());
    }
    let mut allocation = vec![0; lines];
    let mut changes_left = max_changes;
    for line in (0..lines).rev() {
        allocation[line] = optima[line + 1][changes_left].1;
        changes_left -= allocation[line];
    }
    allocation
}

/// The effect of new amplitudes in some slots.
#[derive(Clone, Copy, Default)]
struct Effect {
    /// The change of the linear model.
    cost: f64,
    /// The number of sites that change.
    changes: usize,
}

/// One line's part of `gradient . (x - current)`.
struct LinearModel {
    /// The derivative and the current amplitude in each slot.
    sites: Vec<(f64, i8)>,
    /// `prefix_sums[n][a]` is the effect of the amplitude `a`, 0 or 1, in all of the first `n`
    /// slots.
    prefix_sums: Vec<[Effect; 2]>,
    counts_changes: bool,
}

impl LinearModel {
    fn new(
        line: usize,
        lines: usize,
        gradient: &[f64],
        current: &[i8],
        counts_changes: bool,
    ) -> Self {
        let sites =
            (line..current.len()).step_by(lines).map(|site| (gradient[site], current[site]));
        let prefix_sums = vec![[Effect::default(); 2]];
        let mut model = Self { sites: sites.collect(), prefix_sums, counts_changes };
        for slot in 0..model.sites.len() {
            let next_sum = |amplitude: usize| {
                let sum = model.prefix_sums[slot][amplitude];
                let term = model.slot_effect(slot, amplitude as i8);
                Effect { cost: sum.cost + term.cost, changes: sum.changes + term.changes }
            };
            model.prefix_sums.push([next_sum(0), next_sum(1)]);
        }
        model
    }

    fn slot_effect(&self, slot: usize, amplitude: i8) -> Effect {
        let (derivative, current) = self.sites[slot];
        Effect {
            cost: derivative * f64::from(amplitude - current),
            changes: usize::from(self.counts_changes && amplitude != current),
        }
    }

    /// Returns `None` if a site would move by two amplitudes.
    fn transition_effect(&self, slot: usize, transition: &Transition) -> Option<Effect> {
        let &Transition { first_amplitude, later_amplitude, end, .. } = transition;
        let [before, after] =
            [slot + 1, end].map(|n| self.prefix_sums[n][later_amplitude as usize]);
        let first = self.slot_effect(slot, first_amplitude);
        let (_, current) = self.sites[slot];
        (first_amplitude.abs_diff(current) < 2).then_some(Effect {
            cost: first.cost + (after.cost - before.cost),
            changes: first.changes + after.changes - before.changes,
        })
    }
}

/// The cost-to-go of one automaton.
struct Table<'a> {
    automaton: Automaton,
    model: &'a LinearModel,
    states: usize,
    /// The length of a row, which has an entry for each number of changes left.
    width: usize,
    /// The rows, by slot and then by state.
    values: Vec<f64>,
}

impl<'a> Table<'a> {
    fn new(automaton: Automaton, model: &'a LinearModel, max_changes: usize) -> Self {
        let slots = model.sites.len();
        let states = automaton.state_count();
        let width = max_changes + 1;
        let mut values = vec![f64::INFINITY; (slots + 1) * states * width];
        for state in (0..states).filter(|&state| automaton.accepts(state)) {
            values[(slots * states + state) * width..][..width].fill(0.0);
        }
        for slot in (0..slots).rev() {
            let (rows, later_rows) = values[slot * states * width..].split_at_mut(states * width);
            for (state, row) in rows.chunks_exact_mut(width).enumerate() {
                for transition in automaton.transitions(slot, state) {
                    let Some(Effect { cost, changes }) = model.transition_effect(slot, &transition)
                    else {
                        continue;
                    };
                    let next_row = (transition.end - slot - 1) * states + transition.next_state;
                    let next_values = &later_rows[next_row * width..];
                    for (value, next) in row[changes.min(width)..].iter_mut().zip(next_values) {
                        *value = if cost + next < *value { cost + next } else { *value };
                    }
                }
            }
        }
        Self { automaton, model, states, width, values }
    }

    fn row(&self, slot: usize, state: usize) -> &[f64] {
        &self.values[(slot * self.states + state) * self.width..][..self.width]
    }

    /// The cost of the best whole path with at most this many changes.
    fn min_cost(&self, changes: usize) -> f64 {
        self.row(0, 0)[changes]
    }

    /// Calls `write` with each transition of the best path, and the slot where it begins. Ties go
    /// to the transition with fewer changes, and then to the one that begins with amplitude 0.
    fn trace(&self, mut changes_left: usize, write: &mut dyn FnMut(usize, &Transition)) {
        let (mut slot, mut state) = (0, 0);
        while slot < self.model.sites.len() {
            let ranked = |transition: Transition| {
                let Effect { cost, changes } = self.model.transition_effect(slot, &transition)?;
                let next_row = self.row(transition.end, transition.next_state);
                let total = cost + next_row[changes_left.checked_sub(changes)?];
                let tie_break = (changes, transition.first_amplitude.abs());
                Some((total, tie_break, transition))
            };
            let options = self.automaton.transitions(slot, state).filter_map(ranked);
            let best = options.min_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
            let (_, (changes, _), transition) = best.expect("the current sequence is a path");
            write(slot, &transition);
            (slot, state) = (transition.end, transition.next_state);
            changes_left -= changes;
        }
    }
}

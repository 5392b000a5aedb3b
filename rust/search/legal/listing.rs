//! Counts and enumerates the paths of the lines' loosest automata. With repeats, a path may still
//! break a rule.

use std::collections::VecDeque;

use super::automaton::{Automaton, idle_amplitude};
use engine::Engine;

/// Returns the number of sequences that `for_each` visits, or `None` if that exceeds `max_count`.
pub fn count(engine: &Engine, max_count: f64) -> Option<usize> {
    let line_count = |line| count_paths(&Automaton::loosest(engine, line), engine.slots, max_count);
    let count: f64 = (0..engine.lines().count()).map(line_count).product::<Option<_>>()?;
    (count <= max_count).then_some(count as usize)
}

/// Returns the number of one line's paths, or `None` as soon as that is sure to exceed `max_count`.
fn count_paths(automaton: &Automaton, slots: usize, max_count: f64) -> Option<f64> {
    let states = automaton.state_count();
    // `ahead[n][state]` counts the paths that reach `state` in the n-th slot from the current one.
    let mut ahead = VecDeque::from(vec![vec![0.0; states]; automaton.spacing.min(slots) + 1]);
    ahead[0][0] = 1.0;
    for slot in 0..slots {
        let mut ready = ahead.pop_front().expect("a slot");
        for (state, count) in ready.iter_mut().enumerate().filter(|(_, count)| **count > 0.0) {
            // A line that is off can stay so to the end, so each of these paths will count.
            if idle_amplitude(state) == 0 && *count > max_count {
                return None;
            }
            for transition in automaton.transitions(slot, state) {
                ahead[transition.end - slot - 1][transition.next_state] += *count;
            }
            *count = 0.0;
        }
        ahead.push_back(ready);
    }
    Some((0..states).filter(|&state| automaton.accepts(state)).map(|state| ahead[0][state]).sum())
}

/// Calls `visit` with each sequence, until that returns `None`.
pub fn for_each(engine: &Engine, visit: &mut dyn FnMut(&[i8]) -> Option<()>) -> Option<()> {
    let automata: Vec<_> =
        (0..engine.lines().count()).map(|line| Automaton::loosest(engine, line)).collect();
    visit_completions(&automata, (0, 0, 0), &mut vec![0; engine.sites()], visit)
}

/// Visits every completion of `sequence` from one line's slot and state on. The loop takes the
/// transitions that wait, so that the recursion is only as deep as there are events and lines.
fn visit_completions(
    automata: &[Automaton],
    (line, first_slot, state): (usize, usize, usize),
    sequence: &mut [i8],
    visit: &mut dyn FnMut(&[i8]) -> Option<()>,
) -> Option<()> {
    let Some(automaton) = automata.get(line) else { return visit(sequence) };
    for slot in first_slot..sequence.len() / automata.len() {
        for transition in automaton.transitions(slot, state) {
            transition.write(slot, line, automata.len(), sequence);
            let is_event = transition.first_amplitude != idle_amplitude(state);
            if is_event {
                visit_completions(
                    automata,
                    (line, transition.end, transition.next_state),
                    sequence,
                    visit,
                )?;
            }
        }
    }
    if automaton.accepts(state) {
        visit_completions(automata, (line + 1, 0, 0), sequence, visit)
    } else {
        Some(())
    }
}

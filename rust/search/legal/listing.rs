//! Every path of the lines' loosest automata, which with repeats may still break a rule.

use std::collections::VecDeque;

use super::automaton::Automaton;
use engine::Engine;

/// `None` if there are more than `most`.
pub fn count(engine: &Engine, most: f64) -> Option<usize> {
    let of_line = |line| paths(&Automaton::loosest(engine, line), engine.slots, most);
    let count: f64 = (0..engine.lines().count()).map(of_line).product::<Option<_>>()?;
    (count <= most).then_some(count as usize)
}

fn paths(automaton: &Automaton, slots: usize, most: f64) -> Option<f64> {
    let states = automaton.states();
    // The paths that are ready in each of the next slots, by state.
    let mut ahead = VecDeque::from(vec![vec![0.0; states]; automaton.spacing.min(slots) + 1]);
    ahead[0][0] = 1.0;
    for slot in 0..slots {
        let mut ready = ahead.pop_front().expect("a slot");
        for (state, count) in ready.iter_mut().enumerate().filter(|(_, count)| **count > 0.0) {
            // A line that is off can stay so to the end.
            if state % 2 == 0 && *count > most {
                return None;
            }
            automaton
                .strides(slot, state)
                .for_each(|to| ahead[to.end - slot - 1][to.state] += *count);
            *count = 0.0;
        }
        ahead.push_back(ready);
    }
    Some((0..states).filter(|&state| automaton.accepts(state)).map(|state| ahead[0][state]).sum())
}

/// Gives each to `visit`, until that returns `None`.
pub fn for_each(engine: &Engine, visit: &mut dyn FnMut(&[i8]) -> Option<()>) -> Option<()> {
    let automata: Vec<_> =
        (0..engine.lines().count()).map(|line| Automaton::loosest(engine, line)).collect();
    complete(&automata, (0, 0, 0), &mut vec![0; engine.sites()], visit)
}

/// In every way, from one line's slot and state on. Only an event goes deeper into the stack.
fn complete(
    automata: &[Automaton],
    (line, from, state): (usize, usize, usize),
    sequence: &mut [i8],
    visit: &mut dyn FnMut(&[i8]) -> Option<()>,
) -> Option<()> {
    let Some(automaton) = automata.get(line) else { return visit(sequence) };
    for slot in from..sequence.len() / automata.len() {
        for stride in automaton.strides(slot, state) {
            stride.write(slot, line, automata.len(), sequence);
            if stride.first != (state % 2) as i8 {
                complete(automata, (line, stride.end, stride.state), sequence, visit)?;
            }
        }
    }
    if automaton.accepts(state) {
        complete(automata, (line + 1, 0, 0), sequence, visit)
    } else {
        Some(())
    }
}

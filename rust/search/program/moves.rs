//! A walk's proposals under a rule. A symbol can then seldom change alone, so they act on events.

use rand::RngExt;

use super::layout::{Limits, Program};
use crate::SeededRng;
use engine::Rules;

/// The most proposals that one step draws in search of a legal one.
const MAX_DRAWS: usize = 20;
/// The probability that a proposal changes the count.
const COUNT_PROBABILITY: f64 = 0.1;
/// The probability that a proposal adds a pulse or a run.
const ADD_PROBABILITY: f64 = 0.2;
/// The probability that a pulse which was to be shifted is dropped instead.
const DROP_PROBABILITY: f64 = 0.2;

/// Returns a program with the same layout, and with random events that the rule allows.
pub fn with_random_events(mut program: Program, limits: &Limits, rng: &mut SeededRng) -> Program {
    (0..program.free_symbols()).for_each(|position| program.set_symbol(position, 0));
    let max_attempts = 4 + 4 * program.free_symbols() / limits.rule.spacing;
    for _ in 0..rng.random_range(1..=max_attempts) {
        let mut extended = program.clone();
        add_event(&mut extended, limits, rng);
        if is_legal(&extended, limits) {
            program = extended;
        }
    }
    program
}

/// Returns a randomly changed copy that is legal and fits, or `None` if no draw gave one.
pub fn legal_proposal(program: &Program, limits: &Limits, rng: &mut SeededRng) -> Option<Program> {
    let draw = |_| {
        let mut proposal = program.clone();
        match rng.random::<f64>() {
            ..COUNT_PROBABILITY if proposal.count > 1 && rng.random() => proposal.count -= 1,
            ..COUNT_PROBABILITY if proposal.count > 0 => proposal.count += 1,
            uniform if uniform > 1.0 - ADD_PROBABILITY => add_event(&mut proposal, limits, rng),
            _ => (0..rng.random_range(1..=2)).for_each(|_| shift_event(&mut proposal, limits, rng)),
        }
        proposal
    };
    (0..MAX_DRAWS).map(draw).find(|proposal| proposal.fits(limits) && is_legal(proposal, limits))
}

/// Adds a pulse at a random position or, for a switch, a run of the opposite amplitude.
fn add_event(program: &mut Program, limits: &Limits, rng: &mut SeededRng) {
    let (symbols, spacing) = (program.free_symbols(), limits.rule.spacing);
    let first = rng.random_range(0..symbols);
    if limits.rule.is_switch {
        let amplitude = 1 - program.symbol(first);
        let length = rng.random_range(spacing..=3 * spacing);
        (first..first + length.min(symbols))
            .for_each(|position| program.set_symbol(position % symbols, amplitude));
    } else {
        program.set_symbol(first, limits.random_pulse(rng));
    }
}

/// Moves a random event by a few slots, or sometimes drops a pulse. Positions wrap around.
fn shift_event(program: &mut Program, limits: &Limits, rng: &mut SeededRng) {
    let (symbols, rule) = (program.free_symbols(), limits.rule);
    let symbol_at = |position: usize| program.symbol(position % symbols);
    let is_event = |&position: &usize| {
        let without_event = if rule.is_switch { symbol_at(position - 1) } else { 0 };
        symbol_at(position) != without_event
    };
    // Starting one lap on keeps the earlier positions from going below zero.
    let start = symbols + rng.random_range(0..symbols);
    let Some(event) = (start..start + symbols).find(is_event) else { return };
    let max_distance = if rng.random() { 1 } else { rule.spacing.max(3).min(symbols) };
    let distance = rng.random_range(1..=max_distance);
    let is_later = rng.random::<bool>();
    let (event_symbol, previous_symbol) = (symbol_at(event), symbol_at(event - 1));
    let mut set = |position: usize, symbol: i8| program.set_symbol(position % symbols, symbol);
    match (rule.is_switch, is_later) {
        (true, true) => {
            (event..event + distance).for_each(|position| set(position, previous_symbol))
        }
        (true, false) => (event - distance..event).for_each(|position| set(position, event_symbol)),
        (false, _) => {
            set(event, 0);
            if !rng.random_bool(DROP_PROBABILITY) {
                set(if is_later { event + distance } else { event - distance }, event_symbol);
            }
        }
    }
}

fn is_legal(program: &Program, limits: &Limits) -> bool {
    // Unless events are counted, further repeats of the body cannot break the rule in a new way.
    let sufficient_count = limits.rule.spacing.div_ceil(program.body.len().max(1)) + 2;
    let count = if limits.rule.max_events.is_some() {
        program.count
    } else {
        program.count.min(sufficient_count)
    };
    Rules(vec![limits.rule]).are_obeyed(&program.played(count), 1)
}

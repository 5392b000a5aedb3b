//! Changes of a program that keep its line's rule, under which a symbol can seldom change alone.

use rand::RngExt;

use super::layout::{Limits, Program};
use crate::Generator;
use engine::Rules;

/// Draws for one legal change.
const MAX_DRAWS: usize = 20;
/// Of the changes: those of the count, and those that add an event or take one away.
const COUNT_SHARE: f64 = 0.1;
const NEW_SHARE: f64 = 0.2;

/// The same layout with random events that the rule allows.
pub fn filled(mut program: Program, limits: &Limits, generator: &mut Generator) -> Program {
    (0..program.free_symbols()).for_each(|place| program.set_symbol(place, 0));
    for _ in 0..generator.random_range(1..=4 + 4 * program.free_symbols() / limits.rule.spacing) {
        let mut fuller = program.clone();
        add(&mut fuller, limits, generator);
        if is_legal(&fuller, limits) {
            program = fuller;
        }
    }
    program
}

/// `None` if the draws found no legal change.
pub fn changed(program: &Program, limits: &Limits, generator: &mut Generator) -> Option<Program> {
    let draw = |_| {
        let mut other = program.clone();
        match generator.random::<f64>() {
            ..COUNT_SHARE if other.count > 1 && generator.random() => other.count -= 1,
            ..COUNT_SHARE if other.count > 0 => other.count += 1,
            share if share > 1.0 - NEW_SHARE => add(&mut other, limits, generator),
            _ => (0..generator.random_range(1..=2))
                .for_each(|_| shift(&mut other, limits, generator)),
        }
        other
    };
    (0..MAX_DRAWS).map(draw).find(|other| other.fits(limits) && is_legal(other, limits))
}

/// A pulse, or a run of either level.
fn add(program: &mut Program, limits: &Limits, generator: &mut Generator) {
    let (symbols, spacing) = (program.free_symbols(), limits.rule.spacing);
    let first = generator.random_range(0..symbols);
    if limits.rule.is_switch {
        let (level, length) =
            (1 - program.symbol(first), generator.random_range(spacing..=3 * spacing));
        (first..first + length.min(symbols))
            .for_each(|place| program.set_symbol(place % symbols, level));
    } else {
        program.set_symbol(first, if limits.lowest < 0 && generator.random() { -1 } else { 1 });
    }
}

/// Moves an event by a few slots; now and then, a pulse is dropped.
fn shift(program: &mut Program, limits: &Limits, generator: &mut Generator) {
    let (symbols, rule) = (program.free_symbols(), limits.rule);
    let at = |place: usize| program.symbol(place % symbols);
    let is_event = |&place: &usize| at(place) != if rule.is_switch { at(place - 1) } else { 0 };
    let from = symbols + generator.random_range(0..symbols);
    let Some(event) = (from..from + symbols).find(is_event) else { return };
    let reach = if generator.random() { 1 } else { rule.spacing.max(3).min(symbols) };
    let (distance, is_later) = (generator.random_range(1..=reach), generator.random::<bool>());
    let (own, before) = (at(event), at(event - 1));
    let mut set = |place: usize, symbol: i8| program.set_symbol(place % symbols, symbol);
    match (rule.is_switch, is_later) {
        (true, true) => (event..event + distance).for_each(|place| set(place, before)),
        (true, false) => (event - distance..event).for_each(|place| set(place, own)),
        (false, _) => {
            set(event, 0);
            if !generator.random_bool(NEW_SHARE) {
                set(if is_later { event + distance } else { event - distance }, own);
            }
        }
    }
}

fn is_legal(program: &Program, limits: &Limits) -> bool {
    // Unless events are counted, further repeats of the body only show the same again.
    let enough = limits.rule.spacing.div_ceil(program.body.len().max(1)) + 2;
    let count = limits.rule.max_events.map_or(program.count.min(enough), |_| program.count);
    Rules(vec![limits.rule]).hold(&program.played(count), 1)
}

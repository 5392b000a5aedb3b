//! A Metropolis walk over one layout's symbols and count.
//!
//! Its energy is the logarithm of the error. An error is a sum of a few squares, so one temperature
//! then suits every scale: the walk goes down about as often as it goes up.

use rand::RngExt;

use super::layout::{Limits, Program};
use super::moves::legal_proposal;
use super::scorer::Scorer;
use crate::SeededRng;

/// The range from which temperatures are drawn, in units of the error's natural logarithm.
const TEMPERATURES: std::ops::Range<f64> = 0.08..0.22;
/// The number of steps after which a new temperature is drawn.
const STEPS_PER_TEMPERATURE: usize = 200;
/// The probability that a proposal tries to change the count.
const COUNT_PROBABILITY: f64 = 0.12;
/// The probability that a proposal picks one symbol, and not two.
const ONE_SYMBOL_PROBABILITY: f64 = 0.4;
/// The probability that a proposal picks either one symbol or two adjacent ones, which can move a
/// pulse.
const LOCAL_PROBABILITY: f64 = 0.6;

/// The best program that a walk has seen, and the one where it is now.
#[derive(Clone)]
pub struct Walk {
    pub best: Program,
    pub best_error: f64,
    current: Program,
}

impl Walk {
    pub fn new(program: Program) -> Self {
        Self { best: program.clone(), best_error: f64::INFINITY, current: program }
    }

    /// Continues the walk for a number of steps, or until `stop` returns true.
    pub fn advance(
        &mut self,
        steps: usize,
        limits: &Limits,
        scorer: &mut Scorer,
        rng: &mut SeededRng,
        stop: &dyn Fn() -> bool,
    ) {
        let (mut body_powers, mut new_body_powers) = (vec![], vec![]);
        scorer.write_body_powers(&self.current, &mut body_powers);
        let mut error =
            scorer.error_below(f64::INFINITY, &self.current, &body_powers).expect("no limit");
        let mut temperature = 0.0;
        for step in 0..=steps {
            if error < self.best_error {
                (self.best, self.best_error) = (self.current.clone(), error);
            }
            if step % STEPS_PER_TEMPERATURE == 0 {
                temperature = rng.random_range(TEMPERATURES);
                if stop() {
                    return;
                }
            }
            // Under a rule, the proposal is a changed copy.
            if limits.rule.binds() {
                let Some(proposal) = legal_proposal(&self.current, limits, rng) else { continue };
                let limit = metropolis_limit(error, temperature, rng);
                scorer.write_body_powers(&proposal, &mut body_powers);
                if let Some(new_error) = scorer.error_below(limit, &proposal, &body_powers) {
                    (self.current, error) = (proposal, new_error);
                }
                continue;
            }
            // Without a rule, the program changes in place, and a rejection undoes the change.
            let program = &mut self.current;
            let old_count = program.count;
            let old_symbols = propose_in_place(program, limits, rng);
            let is_body_changed = program.count != old_count
                || old_symbols.iter().any(|&(position, _)| program.is_in_body(position));
            if is_body_changed {
                scorer.write_body_powers(program, &mut new_body_powers);
            }
            let limit = metropolis_limit(error, temperature, rng);
            let proposed_powers = if is_body_changed { &new_body_powers } else { &body_powers };
            if let Some(new_error) = scorer.error_below(limit, program, proposed_powers) {
                error = new_error;
                if is_body_changed {
                    std::mem::swap(&mut body_powers, &mut new_body_powers);
                }
            } else {
                program.count = old_count;
                old_symbols
                    .into_iter()
                    .rev()
                    .for_each(|(position, symbol)| program.set_symbol(position, symbol));
            }
        }
    }
}

/// Draws the highest error that the next step accepts: `error u^-T`, with `u` uniform in 0 to 1. A
/// worse program is then accepted with the probability `(error / new_error)^(1/T)`.
fn metropolis_limit(error: f64, temperature: f64, rng: &mut SeededRng) -> f64 {
    error * rng.random::<f64>().powf(-temperature)
}

/// Changes one symbol, two symbols, the count, or the count and two symbols. Returns two positions,
/// which may be the same, with the symbols that they had.
fn propose_in_place(
    program: &mut Program,
    limits: &Limits,
    rng: &mut SeededRng,
) -> [(usize, i8); 2] {
    let symbols = program.free_symbols();
    let draw = rng.random::<f64>();
    let first = rng.random_range(0..symbols);
    let second = match draw {
        ..ONE_SYMBOL_PROBABILITY => first,
        ..LOCAL_PROBABILITY => (first + 1) % symbols,
        _ => rng.random_range(0..symbols),
    };
    let old_symbols = [first, second].map(|position| (position, program.symbol(position)));
    if rng.random_bool(COUNT_PROBABILITY) && program.count > 0 {
        let count = program.count;
        program.count = if rng.random() { count + 1 } else { (count - 1).max(1) };
        if !program.fits(limits) {
            program.count = count;
        } else if first == second {
            return old_symbols;
        }
    }
    // A cyclic shift among the amplitudes gives each symbol a different one.
    let amplitude_count = 2 - limits.lowest;
    for (position, symbol) in old_symbols {
        let shift = if amplitude_count == 2 { 1 } else { rng.random_range(1..amplitude_count) };
        program.set_symbol(
            position,
            limits.lowest + (symbol - limits.lowest + shift) % amplitude_count,
        );
    }
    old_symbols
}

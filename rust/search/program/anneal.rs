//! A Metropolis walk over one layout's symbols and count.
//!
//! Its energy is the logarithm of the error. An error is a sum of a few squares, so one temperature
//! then suits every scale: the walk sinks about as often as it climbs.

use rand::RngExt;

use super::layout::{Limits, Program};
use super::moves::changed;
use super::scorer::Scorer;
use crate::Generator;

const TEMPERATURES: std::ops::Range<f64> = 0.08..0.22;
/// Steps between changes of temperature.
const STEPS_PER_SPELL: usize = 200;
const COUNT_SHARE: f64 = 0.12;

/// The best program that a walk has seen, and where it now is.
#[derive(Clone)]
pub struct Walk {
    pub best: Program,
    pub least_error: f64,
    present: Program,
}

impl Walk {
    pub fn new(program: Program) -> Self {
        Self { best: program.clone(), least_error: f64::INFINITY, present: program }
    }

    pub fn go_on(
        &mut self,
        steps: usize,
        limits: &Limits,
        scorer: &mut Scorer,
        generator: &mut Generator,
        stop: &dyn Fn() -> bool,
    ) {
        let (mut middle, mut new_middle) = (vec![], vec![]);
        scorer.write_middle(&self.present, &mut middle);
        let first = scorer.error_below(f64::INFINITY, &self.present, &middle);
        let (mut error, mut temperature) = (first.expect("no limit"), 0.0);
        for step in 0..=steps {
            if error < self.least_error {
                (self.best, self.least_error) = (self.present.clone(), error);
            }
            if step % STEPS_PER_SPELL == 0 {
                temperature = generator.random_range(TEMPERATURES);
                if stop() {
                    return;
                }
            }
            if limits.rule.binds() {
                let Some(other) = changed(&self.present, limits, generator) else { continue };
                let limit = error * generator.random::<f64>().powf(-temperature);
                scorer.write_middle(&other, &mut middle);
                if let Some(new_error) = scorer.error_below(limit, &other, &middle) {
                    (self.present, error) = (other, new_error);
                }
                continue;
            }
            let (count, program) = (self.present.count, &mut self.present);
            let undo = change(program, limits, generator);
            let is_middle_new =
                program.count != count || undo.iter().any(|&(place, _)| program.is_in_body(place));
            if is_middle_new {
                scorer.write_middle(program, &mut new_middle);
            }
            let limit = error * generator.random::<f64>().powf(-temperature);
            let tried = if is_middle_new { &new_middle } else { &middle };
            if let Some(new_error) = scorer.error_below(limit, program, tried) {
                error = new_error;
                if is_middle_new {
                    std::mem::swap(&mut middle, &mut new_middle);
                }
            } else {
                program.count = count;
                undo.into_iter()
                    .rev()
                    .for_each(|(place, symbol)| program.set_symbol(place, symbol));
            }
        }
    }
}

/// Changes one or two symbols, or moves a pulse, or changes the count. Returns two places with the
/// symbols that they had.
fn change(program: &mut Program, limits: &Limits, generator: &mut Generator) -> [(usize, i8); 2] {
    let (symbols, draw) = (program.free_symbols(), generator.random::<f64>());
    let first = generator.random_range(0..symbols);
    let second = match draw {
        ..0.4 => first,
        ..0.6 => (first + 1) % symbols,
        _ => generator.random_range(0..symbols),
    };
    let undo = [first, second].map(|place| (place, program.symbol(place)));
    if generator.random_bool(COUNT_SHARE) && program.count > 0 {
        let count = program.count;
        program.count = if generator.random() { count + 1 } else { (count - 1).max(1) };
        if !program.fits(limits) {
            program.count = count;
        } else if first == second {
            return undo;
        }
    }
    let values = 2 - limits.lowest;
    for (place, symbol) in undo {
        let step = if values == 2 { 1 } else { generator.random_range(1..values) };
        program.set_symbol(place, limits.lowest + (symbol - limits.lowest + step) % values);
    }
    undo
}

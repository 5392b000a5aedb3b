//! Successive halving: many layouts get a short walk, and the best few a long one.

use super::anneal::Walk;
use super::layout::{Limits, Program};
use super::moves::filled;
use super::scorer::{Lengths, Scorer};
use crate::Generator;
use engine::Engine;

const LAYOUTS: usize = 2187;
const FIRST_STEPS: f64 = 16.0;
/// Each round keeps one walk in this many, and gives it that many times the steps.
const THINNING: usize = 3;
const FINALISTS: usize = 3;
const FINAL_STEPS: f64 = 5000.0;

/// The best few programs. `rough` has fewer levels than `exact`, and does all but the last steps.
pub fn race(
    [rough, exact]: [&Engine; 2],
    limits: &Limits,
    lengths: &Lengths,
    is_survey: bool,
    generator: &mut Generator,
    stop: &dyn Fn() -> bool,
) -> Vec<Program> {
    let effort = if is_survey { 0.5 } else { 1.0 };
    let draws = (0..20 * LAYOUTS).filter_map(|_| {
        let program = Program::random(limits, generator)?;
        Some(if limits.rule.binds() { filled(program, limits, generator) } else { program })
    });
    let mut walks: Vec<_> = draws.take(LAYOUTS).map(Walk::new).collect();
    let mut round = |walks: &mut Vec<Walk>, scorer: &mut Scorer, steps: f64| {
        walks
            .iter_mut()
            .for_each(|walk| walk.go_on(steps as usize, limits, scorer, generator, stop));
        walks.sort_by(|a, b| a.least_error.total_cmp(&b.least_error));
    };
    // Members, levels and free angles make each step dearer, so they get somewhat fewer.
    let size =
        (rough.ensemble.len() * rough.levels().max(rough.goal.term_count()).pow(2)) as f64 / 16.0;
    let (mut scorer, mut steps) =
        (Scorer::new(rough, lengths), effort * FIRST_STEPS / size.max(1.0).sqrt());
    loop {
        round(&mut walks, &mut scorer, steps);
        if walks.len() <= FINALISTS {
            break;
        }
        walks.truncate(walks.len().div_ceil(THINNING));
        steps *= THINNING as f64;
    }
    let mut finalists = walks.into_iter().map(|walk| Walk::new(walk.best)).collect();
    round(&mut finalists, &mut Scorer::new(exact, lengths), effort * FINAL_STEPS);
    finalists.into_iter().map(|walk| walk.best).collect()
}

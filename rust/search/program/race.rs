//! Successive halving: many layouts get a short walk, and the best few a long one.

use super::anneal::Walk;
use super::layout::{Limits, Program};
use super::moves::with_random_events;
use super::scorer::{LengthTerms, Scorer};
use crate::SeededRng;
use engine::Engine;

/// The number of random layouts in the first round: 3^7, which six rounds thin to the finalists.
const LAYOUTS: usize = 2187;
/// The most draws that are made to find those layouts, since a draw may not fit the limits.
const MAX_LAYOUT_DRAWS: usize = 20 * LAYOUTS;
/// The steps of each walk in the first round, unless a step's work exceeds `REFERENCE_STEP_WORK`.
const FIRST_STEPS: f64 = 16.0;
/// The work of a step on four levels without an ensemble, counted in matrix entries.
const REFERENCE_STEP_WORK: f64 = 16.0;
/// Each round keeps one walk in this many, and gives it that many times the steps.
const THINNING: usize = 3;
/// The number of walks that finish on the exact engine.
const FINALISTS: usize = 3;
/// The steps of each finalist's walk on the exact engine.
const FINAL_STEPS: f64 = 5000.0;

/// Returns the finalists' best programs, best first.
///
/// `rough` has fewer levels than `exact`, and scores all but the last round. If `halves_steps`,
/// every walk takes half its usual steps.
pub fn race(
    [rough, exact]: [&Engine; 2],
    limits: &Limits,
    length_terms: &LengthTerms,
    halves_steps: bool,
    rng: &mut SeededRng,
    stop: &dyn Fn() -> bool,
) -> Vec<Program> {
    let effort = if halves_steps { 0.5 } else { 1.0 };
    let draws = (0..MAX_LAYOUT_DRAWS).filter_map(|_| {
        let program = Program::random(limits, rng)?;
        Some(if limits.rule.binds() { with_random_events(program, limits, rng) } else { program })
    });
    let mut walks: Vec<_> = draws.take(LAYOUTS).map(Walk::new).collect();
    let mut run_round = |walks: &mut Vec<Walk>, scorer: &mut Scorer, steps: f64| {
        walks.iter_mut().for_each(|walk| walk.advance(steps as usize, limits, scorer, rng, stop));
        walks.sort_by(|a, b| a.best_error.total_cmp(&b.best_error));
    };
    // Ensemble samples, levels and free angles make a step more work, so there are somewhat fewer.
    let step_work = rough.ensemble.len() * rough.levels().max(rough.goal.term_count()).pow(2);
    let relative_work = (step_work as f64 / REFERENCE_STEP_WORK).max(1.0);
    let mut steps = effort * FIRST_STEPS / relative_work.sqrt();
    let mut scorer = Scorer::new(rough, length_terms);
    loop {
        run_round(&mut walks, &mut scorer, steps);
        if walks.len() <= FINALISTS {
            break;
        }
        walks.truncate(walks.len().div_ceil(THINNING));
        steps *= THINNING as f64;
    }
    let mut finalists = walks.into_iter().map(|walk| Walk::new(walk.best)).collect();
    run_round(&mut finalists, &mut Scorer::new(exact, length_terms), effort * FINAL_STEPS);
    finalists.into_iter().map(|walk| walk.best).collect()
}

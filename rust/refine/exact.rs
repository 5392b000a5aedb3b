//! Tries every sequence that the rules allow.

use engine::{Engine, Figures, Workspace};
use search::{Monitor, legal};

/// The limit on the number of sequences: a second or so of one core, for one qubit.
const MAX_SEQUENCES: f64 = (1 << 21) as f64;
/// The limit on the slots of all the sequences together, so that longer sequences must be fewer.
const MAX_SLOTS: f64 = 21.0 * MAX_SEQUENCES;
/// The limit in the units of [`Engine::work`]. It allows larger systems more than that second, since
/// being sure of the optimum is worth it.
const MAX_WORK: f64 = 5e10;
/// The work between two calls of `stop`, in the units of [`Engine::work`].
const WORK_PER_CHECK: usize = 10_000_000;
/// The limit on the sequences between two calls of `stop`.
const MAX_SEQUENCES_PER_CHECK: usize = 256;

/// The number of legal sequences, or `None` if there are too many to try them all.
pub fn affordable_count(engine: &Engine) -> Option<usize> {
    let affordable = (MAX_SLOTS / engine.slots as f64).min(MAX_WORK / engine.work() as f64);
    legal::count(engine, affordable.clamp(1.0, MAX_SEQUENCES))
}

/// The best of the sequences with the given numbers, or the first to meet the target.
pub fn enumerate(
    engine: &Engine,
    numbers: std::ops::Range<usize>,
    space: &mut Workspace,
    monitor: &Monitor,
) -> Option<(Figures, Vec<i8>)> {
    let mut best: Option<(Figures, Vec<i8>)> = None;
    let mut number: usize = 0;
    let between_checks = (WORK_PER_CHECK / engine.work()).clamp(1, MAX_SEQUENCES_PER_CHECK);
    legal::for_each(engine, &mut |sequence| {
        if numbers.contains(&number) && engine.allows(sequence) {
            let figures = engine.figures(sequence, space);
            let meets_target = monitor.meets_target(&figures);
            if meets_target || best.as_ref().is_none_or(|best| figures.objective < best.0.objective)
            {
                best = Some((figures, sequence.to_vec()));
            }
            if meets_target || (number.is_multiple_of(between_checks) && (monitor.stop)()) {
                return None;
            }
        }
        number += 1;
        (number < numbers.end).then_some(())
    });
    best
}

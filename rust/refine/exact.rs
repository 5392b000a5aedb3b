//! Tries every sequence that the rules allow.

use engine::{Engine, Figures, Workspace};
use search::{Monitor, legal};

/// A second or so of one core for one qubit, in sequences and in their slots; and the most in the
/// units of [`Engine::work`], since being sure of the optimum is worth some more.
const MAX_SEQUENCES: f64 = (1 << 21) as f64;
const MAX_SLOTS: f64 = 21.0 * MAX_SEQUENCES;
const MAX_WORK: f64 = 5e10;

/// How many sequences there are, if trying them all is affordable.
pub fn enumerable(engine: &Engine) -> Option<usize> {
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
    let (mut best, mut seen): (Option<(Figures, Vec<i8>)>, usize) = (None, 0);
    let between_checks = (10_000_000 / engine.work()).clamp(1, 256);
    legal::for_each(engine, &mut |sequence| {
        if numbers.contains(&seen) && engine.allows(sequence) {
            let figures = engine.figures(sequence, space);
            let is_met = monitor.is_met(&figures);
            if is_met || best.as_ref().is_none_or(|best| figures.objective < best.0.objective) {
                best = Some((figures, sequence.to_vec()));
            }
            if is_met || (seen.is_multiple_of(between_checks) && (monitor.stop)()) {
                return None;
            }
        }
        seen += 1;
        (seen < numbers.end).then_some(())
    });
    best
}

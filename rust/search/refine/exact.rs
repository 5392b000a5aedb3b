//! Tries every sequence.

use crate::Watch;
use engine::{Engine, Figures, Workspace};

/// A second or so of one core for one qubit; and the most in the units of [`Engine::work`], since
/// being sure of the optimum is worth some more.
const MOST_SEQUENCES: f64 = (1 << 21) as f64;
const MOST_WORK: f64 = 5e10;

/// How many sequences there are, if trying them all is affordable.
pub fn enumerable(engine: &Engine) -> Option<usize> {
    let count = (engine.lines().symbols() as f64).powf(engine.slots as f64).round();
    (count <= MOST_SEQUENCES && count * engine.work() as f64 <= MOST_WORK).then_some(count as usize)
}

/// The best of the sequences with the given numbers, or the first to meet the target.
pub fn enumerate(
    engine: &Engine,
    numbers: std::ops::Range<usize>,
    space: &mut Workspace,
    watch: &Watch,
) -> Option<(Figures, Vec<i8>)> {
    let lines = engine.lines();
    let mut rest = numbers.start;
    let digits = (0..engine.sites()).map(|site| {
        let (lowest, values) = (lines.lowest_at(site), lines.values(site % lines.count()));
        let digit = rest % values;
        rest /= values;
        lowest + digit as i8
    });
    let mut sequence: Vec<_> = digits.collect();
    let mut best: Option<(Figures, Vec<i8>)> = None;
    for number in numbers {
        let figures = engine.figures(&sequence, space);
        if watch.is_met(&figures) {
            return Some((figures, sequence));
        }
        if best.as_ref().is_none_or(|best| figures.objective < best.0.objective) {
            best = Some((figures, sequence.clone()));
        }
        if number % 256 == 0 && (watch.stop)() {
            break;
        }
        for (site, amplitude) in sequence.iter_mut().enumerate() {
            if *amplitude < 1 {
                *amplitude += 1;
                break;
            }
            *amplitude = lines.lowest_at(site);
        }
    }
    best
}

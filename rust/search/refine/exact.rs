//! Searches that use the exact objective alone.

use crate::Watch;
use engine::{Engine, Figures, Workspace};

/// About a second of one core, in the units of [`Engine::work`]. Up to twenty binary slots, being
/// sure of the optimum is worth more.
const AFFORDABLE_WORK: f64 = 8e9;
const AFFORDABLE_WHEN_SHORT: f64 = 5e10;
const SHORT: f64 = (1 << 20) as f64;
const WORK_PER_CALL: usize = 1500;

/// How many sequences there are, if trying them all is affordable.
pub fn enumerable(engine: &Engine) -> Option<usize> {
    let count = (engine.lines().symbols() as f64).powf(engine.slots as f64).round();
    let limit = if count <= SHORT { AFFORDABLE_WHEN_SHORT } else { AFFORDABLE_WORK };
    (count * (engine.work() + WORK_PER_CALL) as f64 <= limit).then_some(count as usize)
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

/// Makes the change of one site that lowers the objective most; false if there is none.
pub fn flip_best(engine: &Engine, sequence: &mut [i8], stop: &dyn Fn() -> bool) -> bool {
    let changes = engine.flip_changes(sequence, stop).unwrap_or_default();
    let best = changes.as_flattened().iter().enumerate().min_by(|a, b| a.1.total_cmp(b.1));
    let best = best.filter(|&(_, &change)| change < -1e-14);
    best.inspect(|(index, _)| sequence[index / 3] = (index % 3) as i8 - 1).is_some()
}

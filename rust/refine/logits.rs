//! The point at which a cooling begins if it has no envelope: random logits, which may lean towards a
//! sequence.

use rand::RngExt;

use super::cooling::{MAX_STEPS, first_temperature};
use super::point::Point;
use super::relax::Relaxation;
use engine::Engine;
use search::SeededRng;
use search::legal::Automaton;

/// Random logits lie within this distance of their centre.
const LOGIT_SCATTER: f64 = 1.5;
/// The size of the logits that lean towards a sequence, on a line without a gap.
const LOGIT_BIAS: f64 = 2.0;

/// What the logits lean towards.
#[derive(Clone, Copy)]
pub enum Leaning<'a> {
    Nothing,
    Idling,
    /// The caller's own sequence, whose logits are not scattered.
    Initial(&'a [i8]),
}

/// Returns `None` if `stop` returned true.
///
/// A price on pulses and a gap both need each pulse's sign to be fixed, so a bipolar line first takes
/// its signs from a relaxation in which they are free.
pub fn random_point(
    engine: &Engine,
    leaning: Leaning,
    rng: &mut SeededRng,
    stop: &dyn Fn() -> bool,
) -> Option<Point> {
    let logits = random_logits(engine, leaning, rng);
    let has_gaps = engine.rules.any_spaces_events();
    let mut point = Point::new(engine.lines(), &logits, first_temperature(engine));
    if (engine.prices.charges_pulses() || has_gaps) && !engine.lines().is_binary() {
        let mut with_free_signs = Relaxation::new(engine, point, stop)?;
        with_free_signs.minimize(MAX_STEPS, stop)?;
        point = with_free_signs.point().with_signs_fixed();
    }
    if has_gaps {
        let automaton = |line| Automaton::random(engine, line, true, rng);
        point = point.with_gaps((0..engine.lines().count()).map(automaton).collect());
    }
    Some(point)
}

fn random_logits(engine: &Engine, leaning: Leaning, rng: &mut SeededRng) -> Vec<f64> {
    let (lines, rules) = (engine.lines(), &engine.rules);
    let scatter = if matches!(leaning, Leaning::Initial(_)) { 0.0 } else { LOGIT_SCATTER };
    let centre = |site: usize| {
        let amplitude = match leaning {
            Leaning::Nothing => return 0.0,
            Leaning::Idling => 0.0,
            Leaning::Initial(sequence) => f64::from(sequence[site]),
        };
        // Under a gap, a stray pulse would also put off those that are wanted.
        let bias = LOGIT_BIAS + (rules.0[lines.line_of(site)].spacing as f64).ln();
        // The line's range of amplitudes maps onto that from `-bias` to `bias`.
        let lowest = f64::from(lines.lowest_at(site));
        bias * (2.0 * (amplitude - lowest) / (1.0 - lowest) - 1.0)
    };
    (0..engine.sites()).map(|site| centre(site) + rng.random_range(-scatter..=scatter)).collect()
}

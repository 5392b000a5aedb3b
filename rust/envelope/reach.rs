//! How long a gate must be, by the envelopes that reach it.

use std::ops::RangeInclusive;

use rand::Rng;

use super::model::Model;
use super::relax::{Effort, search};
use engine::Engine;

/// The length grows by this factor until it will do.
const LENGTH_GROWTH: f64 = 1.5;
/// The last of those steps is then halved this many times.
const BISECTIONS: usize = 3;
/// The price scale of the pulses. It only keeps them from where they do nothing.
const PRICE_SCALE: f64 = 2e-4;
/// The effort at each length. A second race succeeds only by luck, which no later search need share.
const EFFORT: Effort = Effort { has_second_race: false, ..Effort::QUICK };

/// What the envelopes say of the length that a target needs.
pub enum Reach {
    /// Envelopes do not describe the problem.
    Unknown,
    /// About this many slots are the fewest that will do.
    Needs(usize),
    /// Even the longest length will not do.
    Beyond,
}

/// Finds the first of the `lengths` whose best envelope has at most this gate error. The engine's
/// target must not depend on its length. Returns `None` if `stop` returned true.
pub fn reach(
    engine: &Engine,
    lengths: RangeInclusive<usize>,
    max_error: f64,
    rng: &mut impl Rng,
    stop: &dyn Fn() -> bool,
) -> Option<Reach> {
    let (shortest, longest) = lengths.into_inner();
    let model_of = |slots| Model::of(&Engine { slots, ..engine.alone() });
    if model_of(longest).is_none() {
        return Some(Reach::Unknown);
    }
    let mut will_do = |slots| match model_of(slots) {
        Some(model) => {
            let best = search(model.into(), PRICE_SCALE, EFFORT, rng, stop, &|| false)?;
            Some(best.is_sound() && best.gate_error() <= max_error)
        }
        None => Some(false),
    };
    let (mut too_short, mut enough) = (shortest, shortest);
    while !will_do(enough)? {
        if enough >= longest {
            return Some(Reach::Beyond);
        }
        too_short = enough;
        enough = longest.min((LENGTH_GROWTH * enough as f64).ceil() as usize);
    }
    for _ in 0..BISECTIONS {
        let middle = too_short.midpoint(enough);
        if middle == too_short || !will_do(middle)? {
            too_short = middle;
        } else {
            enough = middle;
        }
    }
    Some(Reach::Needs(enough))
}

//! The envelopes from which a search begins.

use std::ops::Range;

use rand::{Rng, RngExt};

use algebra::C64;

use super::model::Model;

/// The range of `|w|` for a cross-resonance tone. A weak tone grows into the nearest minimum, whereas
/// a strong one may stay on a branch with a needless turn of the other qubit.
const TONE_SIZE: Range<f64> = 0.35..0.55;
/// The limit on the random parts of `w` beside a tone, which break its symmetry.
const TONE_SCATTER: f64 = 0.04;
/// The limit on the parts of `w` in a random envelope.
const RANDOM_SCATTER: f64 = 0.4;

/// Each line in turn, driven at the frequency of another line's qubit. A lone qubit has none.
pub fn cross_resonances(model: &Model, rng: &mut impl Rng) -> Vec<Vec<C64>> {
    let with_tone = |(line, detuning): (usize, f64)| {
        let size = rng.random_range(TONE_SIZE);
        let mut envelope = scattered(model, TONE_SCATTER, rng);
        for (step, w) in envelope[line..].iter_mut().step_by(model.lines()).enumerate() {
            *w += C64::from_polar(size, -detuning * model.time_of(step));
        }
        envelope
    };
    model.ladder.cross_resonances().into_iter().map(with_tone).collect()
}

pub fn random(model: &Model, rng: &mut impl Rng) -> Vec<C64> {
    scattered(model, RANDOM_SCATTER, rng)
}

fn scattered(model: &Model, limit: f64, rng: &mut impl Rng) -> Vec<C64> {
    let mut part = || rng.random_range(-limit..limit);
    (0..model.step_count * model.lines()).map(|_| C64::new(part(), part())).collect()
}

//! The envelopes from which a search begins.

use std::f64::consts::PI;
use std::ops::Range;

use rand::{Rng, RngExt};

use algebra::C64;

use super::model::Model;

/// The range of `|w|` for a cross-resonance tone. A weak tone grows into the nearest minimum, whereas
/// a strong one may stay on a branch with a needless turn of the other qubit.
const TONE_SIZE: Range<f64> = 0.35..0.55;
/// The limit on the random parts of `w` beside a tone, which break its symmetry.
const TONE_SCATTER: f64 = 0.04;
/// The `|w|` of the pulses that flip a qubit for an echo.
const FLIP_SIZE: f64 = 0.8;
/// The limit on the parts of `w` in a random envelope.
const RANDOM_SCATTER: f64 = 0.4;

/// Each line in turn, driven at the frequency of another line's qubit. A lone qubit has none.
pub fn cross_resonances(model: &Model, rng: &mut impl Rng) -> Vec<Vec<C64>> {
    let with_tone = |(line, detuning): (usize, f64)| {
        let size = rng.random_range(TONE_SIZE);
        let mut envelope = scattered(model, TONE_SCATTER, rng);
        for (step, w) in envelope[line..].iter_mut().step_by(model.lines()).enumerate() {
            *w += C64::from_polar(size, -detuning * model.grid.time_of(step));
        }
        envelope
    };
    model.ladder().cross_resonances().into_iter().map(with_tone).collect()
}

/// The same, but the driven qubit is flipped for the middle half of the gate, while its tone has the
/// other sign. That cancels its ZZ with its neighbours.
pub fn echoed_cross_resonances(model: &Model, rng: &mut impl Rng) -> Vec<Vec<C64>> {
    let (ladder, slots) = (model.ladder(), model.slots() as f64);
    let with_echo = |(mut envelope, (line, _)): (Vec<C64>, (usize, f64))| {
        let (detuning, strength) = ladder.resonance(line);
        let flip_slots = PI / (2.0 * strength * model.max_amplitudes[line] * FLIP_SIZE.sin());
        for (step, w) in envelope[line..].iter_mut().step_by(model.lines()).enumerate() {
            let time = model.grid.time_of(step);
            let from_flip = (time - slots / 2.0).abs() - slots / 4.0;
            if from_flip.abs() < flip_slots / 2.0 {
                *w = C64::from_polar(FLIP_SIZE, -detuning * time);
            } else if from_flip < 0.0 {
                *w = -*w;
            }
        }
        envelope
    };
    cross_resonances(model, rng).into_iter().zip(ladder.cross_resonances()).map(with_echo).collect()
}

pub fn random(model: &Model, rng: &mut impl Rng) -> Vec<C64> {
    scattered(model, RANDOM_SCATTER, rng)
}

fn scattered(model: &Model, limit: f64, rng: &mut impl Rng) -> Vec<C64> {
    let mut part = || rng.random_range(-limit..limit);
    (0..model.grid.count * model.lines()).map(|_| C64::new(part(), part())).collect()
}

//! Finds a good envelope: several guesses race, and the best is relaxed to the end.
//!
//! The gate's error starts with a low weight beside the prices, which lets an envelope slide out of
//! the many shallow minima that differ by whole turns of a qubit. The weight then rises to 1. Weights
//! are given in units of the *price scale*, which is what one line costs at `|w| = 1` throughout.

use std::sync::Arc;

use rand::Rng;

use algebra::C64;

use super::guesses;
use super::lbfgs::minimize;
use super::model::{Model, Parts, Scratch, Weights};
use super::slots::{Pulse, pulses};

/// The weight of the gate's error in the first race.
const RACE_WEIGHT: f64 = 5.0;
/// That weight among neighbours, where a guess could otherwise win by leaving the gate undone.
const RACE_WEIGHT_AMONG_NEIGHBOURS: f64 = 10.0;
/// The evaluations that each guess gets in the first race.
const RACE_EVALUATIONS: usize = 70;
/// The weights at which the winner goes on. The last is as high as a weight can be.
const FINAL_WEIGHTS: [f64; 3] = [15.0, 100.0, f64::INFINITY];
/// The last weights are not extrapolated if they would raise the prices by more than this fraction.
const MAX_EXTRAPOLATION: f64 = 0.3;
/// A winner whose gate error stays above this calls for a second race. The gate is then too short
/// for a cross-resonance, but may yet be made through the higher levels.
const MAX_GATE_ERROR: f64 = 2e-3;
/// The weight in a second race. That charges no prices, which would keep a gate from those levels
/// before it has gained anything there.
const SECOND_RACE_WEIGHT: f64 = 20.0;
/// Such gates are slow to find, so each relaxation gets this many times the effort's evaluations.
const SECOND_RACE_FACTOR: usize = 3;
/// An envelope is sound up to this mean population of the ladder's edge. The levels that are missing
/// would turn the edge's phase by some radians over a gate, and the gate's by that times this.
const MAX_EDGE_POPULATION: f64 = 0.02;

/// How much a search tries.
#[derive(Clone, Copy)]
pub struct Effort {
    pub tries_cross_resonances: bool,
    /// The number of random guesses. There is one at least if there are no others.
    pub random_guesses: usize,
    /// The evaluations that the winner gets at each weight.
    pub evaluations: usize,
    /// Whether a winner that misses the gate is followed by a second race.
    pub has_second_race: bool,
    /// Whether the last weights, which take long among neighbours, may be left to an extrapolation.
    pub may_extrapolate: bool,
}

impl Effort {
    /// Enough to rank lengths.
    pub const QUICK: Self = Self {
        tries_cross_resonances: true,
        random_guesses: 0,
        evaluations: 50,
        has_second_race: true,
        may_extrapolate: true,
    };
    /// Enough for an envelope that is to be played.
    pub const FULL: Self =
        Self { random_guesses: 1, evaluations: 120, may_extrapolate: false, ..Self::QUICK };
}

pub struct Envelope {
    model: Arc<Model>,
    /// The `w` of each step and line.
    values: Vec<C64>,
    parts: Parts,
    /// What the last relaxation minimised.
    weighted_objective: f64,
}

impl Envelope {
    /// The objective without its fixed part.
    pub fn objective(&self) -> f64 {
        self.parts.gate_error + self.parts.neighbours + self.parts.prices
    }

    pub fn gate_error(&self) -> f64 {
        self.parts.gate_error
    }

    /// Whether it keeps clear of the ladder's edge. If not, its gate rests on levels being missing.
    pub fn is_sound(&self) -> bool {
        self.parts.edge_population <= MAX_EDGE_POPULATION
    }

    /// The pulse of each site. A line's threshold is its price of a pulse over the temperature.
    pub fn pulses(&self, thresholds: &[f64]) -> Vec<Pulse> {
        pulses(&self.model, &self.values, thresholds)
    }
}

/// Returns the best envelope that it finds, or `None` if `stop` returned true. While that is not
/// sound, the search begins again on a deeper ladder.
///
/// Pulses that cost less than `min_price_scale` are charged the rest by the square of `|w|`, which
/// keeps them from their limits as the entropy of the slots will. Once `hurry` returns true, it goes on
/// without the neighbours, which are most of its work.
pub fn search(
    model: Arc<Model>,
    min_price_scale: f64,
    effort: Effort,
    rng: &mut impl Rng,
    stop: &dyn Fn() -> bool,
    hurry: &dyn Fn() -> bool,
) -> Option<Envelope> {
    let mut search =
        Search { model, min_price_scale, effort, scratch: Scratch::default(), stop, hurry };
    loop {
        let best = search.best(rng)?;
        match (!best.is_sound()).then(|| search.model.deeper()).flatten() {
            Some(deeper) => search.model = Arc::new(deeper),
            None => return Some(best),
        }
    }
}

struct Search<'a> {
    model: Arc<Model>,
    min_price_scale: f64,
    effort: Effort,
    scratch: Scratch,
    stop: &'a dyn Fn() -> bool,
    hurry: &'a dyn Fn() -> bool,
}

impl Search<'_> {
    fn best(&mut self, rng: &mut impl Rng) -> Option<Envelope> {
        let Effort { random_guesses, evaluations, has_second_race, may_extrapolate, .. } =
            self.effort;
        let guesses = self.guesses(random_guesses, rng);
        let has_neighbours = self.model.has_neighbours();
        let weight = if has_neighbours { RACE_WEIGHT_AMONG_NEIGHBOURS } else { RACE_WEIGHT };
        let winner = self.race(&guesses, self.priced(weight), RACE_EVALUATIONS)?;
        let winner = self.finish(winner, &FINAL_WEIGHTS[..1], evaluations)?;
        if may_extrapolate
            && has_neighbours
            && let Some(parts) = extrapolated(winner.parts, self.priced(FINAL_WEIGHTS[0]).gate)
        {
            return Some(Envelope { parts, ..winner });
        }
        let first = self.finish(winner, &FINAL_WEIGHTS[1..], evaluations)?;
        if !has_second_race || first.gate_error() <= MAX_GATE_ERROR || !first.is_sound() {
            return Some(first);
        }
        let guesses = self.guesses(random_guesses + 1, rng);
        let evaluations = SECOND_RACE_FACTOR * evaluations;
        let scale = self.min_price_scale;
        let unpriced = Weights {
            gate: (SECOND_RACE_WEIGHT * scale).min(1.0),
            neighbours: 0.0,
            prices: 0.0,
            amplitude: scale,
        };
        let winner = self.race(&guesses, unpriced, evaluations)?;
        let second = self.finish(winner, &FINAL_WEIGHTS[1..], evaluations)?;
        Some(if second.objective() < first.objective() { second } else { first })
    }

    /// The cross-resonances if they are wanted, and so many random guesses. There is one at least.
    fn guesses(&self, random_count: usize, rng: &mut impl Rng) -> Vec<Vec<C64>> {
        let mut guesses = vec![];
        if self.effort.tries_cross_resonances {
            guesses = guesses::cross_resonances(&self.model, rng);
            if self.model.has_neighbours() {
                guesses.extend(guesses::echoed_cross_resonances(&self.model, rng));
            }
        }
        let random_count = random_count.max(usize::from(guesses.is_empty()));
        guesses.extend((0..random_count).map(|_| guesses::random(&self.model, rng)));
        guesses
    }

    /// Relaxes each guess, and returns the best.
    fn race(
        &mut self,
        guesses: &[Vec<C64>],
        weights: Weights,
        evaluations: usize,
    ) -> Option<Envelope> {
        let alone = Weights { neighbours: 0.0, ..weights };
        let relaxed = guesses.iter().map(|guess| self.relax(guess, alone, evaluations));
        let mut ranked = relaxed.collect::<Option<Vec<_>>>()?;
        ranked.sort_by(|a, b| a.weighted_objective.total_cmp(&b.weighted_objective));
        if !self.model.has_neighbours() || weights.neighbours == 0.0 {
            return ranked.into_iter().next();
        }
        // Neighbours are most of the work, and can only add to a guess's objective.
        let mut best: Option<Envelope> = None;
        for guess in ranked {
            let to_beat = best.as_ref().map_or(f64::INFINITY, |best| best.weighted_objective);
            if guess.weighted_objective < to_beat {
                let relaxed = self.relax(&guess.values, weights, self.effort.evaluations / 2)?;
                best = if relaxed.weighted_objective < to_beat { Some(relaxed) } else { best };
            }
        }
        best
    }

    /// Relaxes an envelope at each of these weights in turn.
    fn finish(
        &mut self,
        winner: Envelope,
        weights: &[f64],
        evaluations: usize,
    ) -> Option<Envelope> {
        weights.iter().try_fold(winner, |best, &weight| {
            self.relax(&best.values, self.priced(weight), evaluations)
        })
    }

    /// The weights that charge the prices, with this one on the gate's error.
    fn priced(&self, weight: f64) -> Weights {
        let price_scale = self.model.price_scale();
        Weights {
            gate: (weight * price_scale.max(self.min_price_scale)).min(1.0),
            neighbours: 1.0,
            prices: 1.0,
            amplitude: (self.min_price_scale - price_scale).max(0.0),
        }
    }

    fn relax(&mut self, values: &[C64], weights: Weights, evaluations: usize) -> Option<Envelope> {
        let model = self.model.clone();
        let steered = if (self.hurry)() { Weights { neighbours: 0.0, ..weights } } else { weights };
        let mut evaluate = |values: &[C64], weights: Weights, gradient: &mut [C64]| {
            model.evaluate(values, weights, gradient, &mut self.scratch)
        };
        let values = minimize(
            &mut |x, gradient| evaluate(x, steered, gradient).1,
            values,
            evaluations,
            self.stop,
        )?;
        let (parts, weighted_objective) = evaluate(&values, weights, &mut values.clone());
        Some(Envelope { model, values, parts, weighted_objective })
    }
}

/// The parts that a minimum at this weight of the gate's error would have at weight 1, if that is near.
///
/// The prices `P` fall in proportion to the amplitude of the error `G`. So at a weight `w` the error
/// goes as `1 / w²`, and the prices are `2 w G` below those of a perfect gate. Pulses near their limit
/// do less, which about doubles the largest rise.
fn extrapolated(parts: Parts, weight: f64) -> Option<Parts> {
    let rise = 2.0 * weight * (1.0 - weight) * parts.gate_error;
    let fraction_of_limit = rise / (MAX_EXTRAPOLATION * parts.prices);
    let prices = parts.prices + rise * (1.0 + fraction_of_limit.powi(2));
    let gate_error = weight.powi(2) * parts.gate_error;
    (fraction_of_limit < 1.0).then_some(Parts { gate_error, prices, ..parts })
}

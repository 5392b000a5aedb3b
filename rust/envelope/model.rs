//! The objective of an envelope, and its gradient.
//!
//! An envelope has a complex number `w` for each time step and line. It stands for pulses in the
//! slots whose carrier phase is within `|w|` of `arg w`. Those are the fraction `|w| / π` of the slots,
//! and the mean of their phase factors is the *amplitude* `u = sin|w| exp(i arg w) / π`. A bipolar line
//! has as many pulses again, of the other sign, half a period later.

use std::f64::consts::PI;

use algebra::C64;
use algebra::pulp::c32;
use algebra::simd::reals;
use engine::{Engine, Prices, Workspace};

use super::ladder::{Ladder, Level};
use super::row::{COLUMNS, Row, single};
use super::steps::Steps;

/// The limit on the phase, in radians, by which two strong transitions part in one step.
const MAX_STEP_PHASE: f64 = 2.2;
/// The limit on the angle, in radians, by which one step's pulses mix two levels.
pub const MAX_STEP_MIXING: f64 = 0.15;
/// Steps of fewer slots than this hold too few pulses for an envelope to describe them.
const MIN_STEP_SLOTS: f64 = 4.0;
/// A gate of fewer steps than this depends on its single pulses.
const MIN_STEPS: usize = 40;
/// The first ladder keeps this many levels of each qubit above the target's.
const FIRST_RUNGS: usize = 2;
/// No ladder keeps more than this many.
const MAX_RUNGS: usize = 5;
/// The price's kink at `w = 0` is rounded off within this distance.
const KINK_WIDTH: f64 = 0.02;
/// The series of `r / sin r - 1` in `r²`. The last term stands in for all the later ones, which makes
/// it right to 2e-3 up to `r = π / 2`.
const INVERSE_SINC: [f64; 3] = [1.0 / 6.0, 7.0 / 360.0, 0.0026];

/// The parts of an envelope's objective, which lacks its fixed part.
#[derive(Clone, Copy, Default)]
pub struct Parts {
    pub gate_error: f64,
    /// The price of the pulses and of the leakage on the way.
    pub prices: f64,
    /// The mean population of the ladder's edge, summed over the columns.
    pub edge_population: f64,
}

/// What a search minimises: `gate * gate error + prices * the prices + amplitude * (the mean of |w|²)`.
#[derive(Clone, Copy)]
pub struct Weights {
    pub gate: f64,
    pub prices: f64,
    pub amplitude: f64,
}

pub struct Model {
    engine: Engine,
    /// The number of each qubit's levels that the ladder has above the target's.
    rungs: usize,
    pub ladder: Ladder,
    /// The engine with no prices, whose objective is the gate's error.
    gate: Engine,
    pub step_count: usize,
    /// The slots in a step.
    pub step_slots: f64,
    /// Each line's largest amplitude.
    pub max_amplitudes: Vec<f64>,
    /// The price of each line's pulses in a step, for each unit of `|w|`.
    pub pulse_prices: Vec<f64>,
    /// The price of each level's mean population.
    leakage_prices: Vec<f64>,
    /// The steps of each ensemble sample.
    steps: Vec<Steps>,
}

/// Scratch that the caller owns.
#[derive(Default)]
pub struct Scratch {
    space: Workspace,
    records: Vec<Row>,
}

impl Model {
    /// Returns `None` where envelopes do not describe the problem.
    pub fn of(engine: &Engine) -> Option<Self> {
        Self::with_rungs(engine, FIRST_RUNGS)
    }

    /// The model with one more level of each qubit, if envelopes still describe that.
    pub fn deeper(&self) -> Option<Self> {
        let deeper = Self::with_rungs(&self.engine, self.rungs + 1)?;
        (deeper.rungs <= MAX_RUNGS && deeper.ladder.levels.len() > self.ladder.levels.len())
            .then_some(deeper)
    }

    fn with_rungs(engine: &Engine, rungs: usize) -> Option<Self> {
        let has_switch = engine.rules.0.iter().any(|rule| rule.is_switch);
        if has_switch || engine.rules.any_binds() || engine.repeats > 1 {
            return None;
        }
        let ladder = Ladder::of(engine, rungs)?;
        let max_amplitudes: Vec<_> =
            engine.lines().lowest.iter().map(|&lowest| f64::from(1 - lowest) / PI).collect();
        let max_mixing = ladder.max_strength() * max_amplitudes.iter().copied().fold(0.0, f64::max);
        let longest_step = (MAX_STEP_PHASE / ladder.bandwidth()).min(MAX_STEP_MIXING / max_mixing);
        let step_count = (engine.slots as f64 / longest_step).ceil() as usize;
        if longest_step < MIN_STEP_SLOTS || step_count < MIN_STEPS {
            return None;
        }
        let step_slots = engine.slots as f64 / step_count as f64;
        let steps = ladder.samples.iter().map(|sample| Steps::new(&ladder, sample, step_slots));
        let guard = reals(&engine.ensemble[0].alphabet.guard);
        let leakage_price = |level: &Level| engine.prices.leakage * guard[2 * level.index];
        let pulse_price = |(line, max): (usize, &f64)| engine.pulse_price(line) * step_slots * max;
        let prices = Prices { is_averaged: engine.prices.is_averaged, ..Prices::default() };
        Some(Self {
            engine: engine.clone(),
            rungs,
            gate: Engine { prices, ..engine.alone() },
            step_count,
            step_slots,
            pulse_prices: max_amplitudes.iter().enumerate().map(pulse_price).collect(),
            max_amplitudes,
            leakage_prices: ladder.levels.iter().map(leakage_price).collect(),
            steps: steps.collect(),
            ladder,
        })
    }

    pub fn lines(&self) -> usize {
        self.max_amplitudes.len()
    }

    /// About the infidelity that one pulse too many causes.
    pub fn stray_pulse_error(&self) -> f64 {
        self.ladder.essential().map(|t| self.ladder.strength(t).powi(2)).fold(0.0, f64::max)
    }

    /// What the dearest line costs at `|w| = 1` throughout.
    pub fn price_scale(&self) -> f64 {
        self.pulse_prices.iter().copied().fold(0.0, f64::max) * self.step_count as f64
    }

    pub fn slots(&self) -> usize {
        self.gate.slots
    }

    pub fn is_bipolar(&self, line: usize) -> bool {
        self.gate.lines().lowest[line] < 0
    }

    /// The inverse of [`Self::time_of`]: where a slot lies among the steps.
    pub fn step_at(&self, slot: usize) -> f64 {
        (slot as f64 + 0.5) / self.step_slots - 0.5
    }

    /// The time of a step's kick, in slots. A pulse acts at the start of its slot.
    pub fn time_of(&self, step: usize) -> f64 {
        (step as f64 + 0.5) * self.step_slots - 0.5
    }

    /// The amplitude `u` of each step and line.
    pub fn amplitudes(&self, envelope: &[C64]) -> impl Iterator<Item = C64> {
        envelope
            .iter()
            .zip(self.max_amplitudes.iter().cycle())
            .map(|(w, max)| w * max * sinc(w.norm_sqr()).0)
    }

    /// Returns the objective's parts and their weighted sum, and writes the gradient of that sum.
    pub fn evaluate(
        &self,
        envelope: &[C64],
        weights: Weights,
        gradient: &mut [C64],
        scratch: &mut Scratch,
    ) -> (Parts, f64) {
        let amplitudes: Vec<_> = self.amplitudes(envelope).map(single).collect();
        let mut parts = self.forward(&amplitudes, scratch);
        let by_amplitude = self.backward(&amplitudes, weights, scratch);

        let mut value = weights.gate * parts.gate_error + weights.prices * parts.prices;
        let square_weight = weights.amplitude / self.step_count as f64;
        let lines = self.max_amplitudes.iter().zip(&self.pulse_prices).cycle();
        for (((w, out), slope), (max, price)) in
            envelope.iter().zip(gradient).zip(by_amplitude).zip(lines)
        {
            let (square, slope) = (w.norm_sqr(), max * C64::new(slope.re.into(), slope.im.into()));
            let (sinc, sinc_derivative) = sinc(square);
            let rounded = (square + KINK_WIDTH.powi(2)).sqrt();
            parts.prices += price * square.sqrt();
            let price = weights.prices * price;
            value += price * rounded + square_weight * square;
            let radial = sinc_derivative * (slope * w.conj()).re + square_weight;
            *out = sinc * slope + (2.0 * radial + price / rounded) * w;
        }
        (parts, value)
    }

    /// The first column of each group of columns that goes through the steps together.
    fn column_groups(&self) -> impl ExactSizeIterator<Item = usize> + Clone {
        (0..self.gate.essential()).step_by(COLUMNS)
    }

    /// The gate's error and the leakage's price. It leaves the final states in the scratch.
    fn forward(&self, amplitudes: &[c32], Scratch { space, records }: &mut Scratch) -> Parts {
        let (levels, essential) = (&self.ladder.levels, self.gate.essential());
        let per_pass = self.step_count * levels.len();
        records.resize(self.steps.len() * self.column_groups().len() * per_pass, Row::default());
        let mut records = records.chunks_exact_mut(per_pass);
        space.reset(&self.gate);
        let mut parts = Parts::default();
        for (m, steps) in self.steps.iter().enumerate() {
            let detunings = &self.ladder.samples[m].detunings;
            for (first, records) in self.column_groups().zip(records.by_ref()) {
                let initial = |i: usize, column: usize| match first + column {
                    e if e == i && e < essential => C64::cis(-detunings[i] * self.time_of(0)),
                    _ => C64::ZERO,
                };
                let mut state: Vec<_> =
                    (0..levels.len()).map(|i| Row::from_fn(|column| initial(i, column))).collect();
                let sums = steps.forward(amplitudes, &mut state, records);
                for ((sum, level), price) in sums.iter().zip(levels).zip(&self.leakage_prices) {
                    let population = self.mean_factor(m) * sum;
                    parts.prices += price * population;
                    parts.edge_population += if level.is_edge { population } else { 0.0 };
                }
                for (i, row) in state.iter().enumerate() {
                    let to_lab = self.to_lab(m, i);
                    for e in first..essential.min(first + COLUMNS) {
                        space.final_states[m][(levels[i].index, e)] = to_lab * row.entry(e - first);
                    }
                }
            }
        }
        Parts { gate_error: self.gate.relaxed_figures(&[], space).objective, ..parts }
    }

    /// The derivatives in the amplitudes of the leakage's price and the weighted gate error.
    fn backward(&self, amplitudes: &[c32], weights: Weights, scratch: &mut Scratch) -> Vec<c32> {
        let (levels, essential) = (&self.ladder.levels, self.gate.essential());
        let mut gradient = vec![c32::default(); amplitudes.len()];
        let mut records = scratch.records.chunks_exact(self.step_count * levels.len());
        for (m, steps) in self.steps.iter().enumerate() {
            let price = |price: &f64| (weights.prices * self.mean_factor(m) * price) as f32;
            let prices: Vec<_> = self.leakage_prices.iter().map(price).collect();
            let (lab, _) = self.gate.relaxed_costate(m, &mut scratch.space);
            for (first, records) in self.column_groups().zip(records.by_ref()) {
                let row = |i: usize| {
                    let factor = weights.gate * self.to_lab(m, i).conj();
                    Row::from_fn(|column| match first + column {
                        e if e < essential => factor * lab[(levels[i].index, e)],
                        _ => C64::ZERO,
                    })
                };
                let mut costate: Vec<_> = (0..levels.len()).map(row).collect();
                steps.backward(amplitudes, records, &prices, &mut costate, &mut gradient);
            }
        }
        gradient
    }

    /// The factor that turns a sample's sum over the steps into its part of the mean.
    fn mean_factor(&self, sample: usize) -> f64 {
        self.gate.ensemble[sample].weight / self.step_count as f64
    }

    /// The phase factor that takes a level from where the steps leave it to the gate's end, in the
    /// lab frame.
    fn to_lab(&self, sample: usize, level: usize) -> C64 {
        let (ladder, end) = (&self.ladder, self.gate.slots as f64);
        let frame = f64::from(ladder.levels[level].quanta) * ladder.carrier * end;
        let overshoot = self.time_of(self.step_count) - end;
        C64::cis(ladder.samples[sample].detunings[level] * overshoot - frame)
    }
}

/// `sin r / r` and its derivative in `r²`, from `r²` and so without a root.
#[inline]
fn sinc(square: f64) -> (f64, f64) {
    let [a, b, c] = INVERSE_SINC;
    let value = 1.0 / (1.0 + square * (a + square * (b + square * c)));
    (value, -value * value * (a + square * (2.0 * b + square * 3.0 * c)))
}

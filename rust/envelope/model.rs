//! The objective of an envelope, and its gradient.
//!
//! An envelope has a complex number `w` for each time step and line. It stands for pulses in the
//! slots whose carrier phase is within `|w|` of `arg w`. Those are the fraction `|w| / π` of the slots,
//! and the mean of their phase factors is the *amplitude* `u = sin|w| exp(i arg w) / π`. A bipolar line
//! has as many pulses again, of the other sign, half a period later.

use std::f64::consts::PI;

use algebra::C64;
use algebra::pulp::c32;
use engine::{Engine, Neighbour};

use super::ladder::Ladder;
use super::propagation::{self, Grid, Propagation};
use super::row::single;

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
    /// What the neighbours add to that.
    pub neighbours: f64,
    /// The price of the pulses and of the leakage on the way.
    pub prices: f64,
    /// The mean population of the ladder's edge, summed over the columns.
    pub edge_population: f64,
}

/// The weights of the parts in what a search minimises, and that of the mean of `|w|²`.
#[derive(Clone, Copy)]
pub struct Weights {
    pub gate: f64,
    /// At 0, the neighbours are not even simulated.
    pub neighbours: f64,
    pub prices: f64,
    pub amplitude: f64,
}

pub struct Model {
    engine: Engine,
    /// The number of each qubit's levels that the ladder has above the target's.
    rungs: usize,
    pub grid: Grid,
    /// The system by itself.
    own: Propagation<1>,
    /// The system with each neighbour, which doubles its columns.
    neighbours: Vec<Propagation<2>>,
    /// Each line's largest amplitude.
    pub max_amplitudes: Vec<f64>,
    /// The price of each line's pulses in a step, for each unit of `|w|`.
    pub pulse_prices: Vec<f64>,
}

/// Scratch that the caller owns.
#[derive(Default)]
pub struct Scratch {
    own: propagation::Scratch<1>,
    /// The neighbours take turns with this.
    neighbours: propagation::Scratch<2>,
}

impl Model {
    /// Returns `None` where envelopes do not describe the problem.
    pub fn of(engine: &Engine) -> Option<Self> {
        Self::with_rungs(engine, FIRST_RUNGS)
    }

    /// The model with one more level of each qubit, if envelopes still describe that.
    pub fn deeper(&self) -> Option<Self> {
        let deeper = Self::with_rungs(&self.engine, self.rungs + 1)?;
        (deeper.rungs <= MAX_RUNGS && deeper.ladder().levels.len() > self.ladder().levels.len())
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
        let grid = Grid { count: step_count, slots: engine.slots as f64 / step_count as f64 };
        let pulse_price = |(line, max): (usize, &f64)| engine.pulse_price(line) * grid.slots * max;
        let with_neighbour = |neighbour: &Neighbour| {
            let ladder = ladder.with_neighbour(neighbour, engine.slots, grid.slots)?;
            Some(Propagation::new(&neighbour.engine(engine), ladder, grid))
        };
        Some(Self {
            engine: engine.clone(),
            rungs,
            grid,
            neighbours: engine.neighbours.iter().map(with_neighbour).collect::<Option<_>>()?,
            own: Propagation::new(engine, ladder, grid),
            pulse_prices: max_amplitudes.iter().enumerate().map(pulse_price).collect(),
            max_amplitudes,
        })
    }

    pub fn ladder(&self) -> &Ladder {
        &self.own.ladder
    }

    pub fn has_neighbours(&self) -> bool {
        !self.neighbours.is_empty()
    }

    pub fn lines(&self) -> usize {
        self.max_amplitudes.len()
    }

    /// About the infidelity that one pulse too many causes.
    pub fn stray_pulse_error(&self) -> f64 {
        self.ladder().essential().map(|t| self.ladder().strength(t).powi(2)).fold(0.0, f64::max)
    }

    /// What the dearest line costs at `|w| = 1` throughout.
    pub fn price_scale(&self) -> f64 {
        self.pulse_prices.iter().copied().fold(0.0, f64::max) * self.grid.count as f64
    }

    pub fn slots(&self) -> usize {
        self.engine.slots
    }

    pub fn is_bipolar(&self, line: usize) -> bool {
        self.engine.lines().lowest[line] < 0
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
        let mut by_amplitude = vec![c32::default(); amplitudes.len()];
        let own = self.own.forward(&amplitudes, &mut scratch.own);
        let own_weights = [weights.gate, weights.prices];
        self.own.backward(&amplitudes, own_weights, &mut scratch.own, &mut by_amplitude);
        let mut parts = Parts {
            gate_error: own.gate_error,
            neighbours: 0.0,
            prices: own.leakage_price,
            edge_population: own.edge_population,
        };
        if weights.neighbours > 0.0 {
            let (share, scratch) = (self.engine.error_weights().0, &mut scratch.neighbours);
            for (with_it, neighbour) in self.neighbours.iter().zip(&self.engine.neighbours) {
                let disturbance = with_it.forward(&amplitudes, scratch).gate_error;
                parts.neighbours += share * (disturbance + neighbour.idle_infidelity(self.slots()));
                let its_weights = [share * weights.neighbours, 0.0];
                with_it.backward(&amplitudes, its_weights, scratch, &mut by_amplitude);
            }
        }

        let mut value = weights.gate * parts.gate_error
            + weights.prices * parts.prices
            + weights.neighbours * parts.neighbours;
        let square_weight = weights.amplitude / self.grid.count as f64;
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
}

/// `sin r / r` and its derivative in `r²`, from `r²` and so without a root.
#[inline]
fn sinc(square: f64) -> (f64, f64) {
    let [a, b, c] = INVERSE_SINC;
    let value = 1.0 / (1.0 + square * (a + square * (b + square * c)));
    (value, -value * value * (a + square * (2.0 * b + square * 3.0 * c)))
}

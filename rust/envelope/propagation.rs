//! Takes an engine's essential states through the steps of an envelope, and its costates back.

use algebra::C64;
use algebra::pulp::c32;
use algebra::simd::reals;
use engine::{Engine, Prices, Workspace};

use super::ladder::{Ladder, Level};
use super::row::Row;
use super::steps::Steps;

/// The time steps of a gate.
#[derive(Clone, Copy)]
pub struct Grid {
    pub count: usize,
    /// The slots in a step, which need not be a whole number.
    pub slots: f64,
}

impl Grid {
    /// The time of a step's kick, in slots. A pulse acts at the start of its slot.
    pub fn time_of(self, step: usize) -> f64 {
        (step as f64 + 0.5) * self.slots - 0.5
    }

    /// The inverse of [`Self::time_of`]: where a slot lies among the steps.
    pub fn step_at(self, slot: usize) -> f64 {
        (slot as f64 + 0.5) / self.slots - 0.5
    }
}

#[derive(Default)]
pub struct Outcome {
    pub gate_error: f64,
    /// The price of the leakage on the way.
    pub leakage_price: f64,
    /// The mean population of the ladder's edge, summed over the columns.
    pub edge_population: f64,
}

/// Scratch that the caller owns.
#[derive(Default)]
pub struct Scratch<const N: usize> {
    space: Workspace,
    records: Vec<Row<N>>,
}

/// It takes `4 N` columns through the steps at a time.
pub struct Propagation<const N: usize> {
    pub ladder: Ladder,
    /// The engine with no prices and no neighbours, whose objective is the gate's error.
    gate: Engine,
    grid: Grid,
    /// The price of each level's mean population.
    leakage_prices: Vec<f64>,
    /// The steps of each ensemble sample.
    steps: Vec<Steps>,
}

impl<const N: usize> Propagation<N> {
    pub fn new(engine: &Engine, ladder: Ladder, grid: Grid) -> Self {
        let steps = ladder.samples.iter().map(|sample| Steps::new(&ladder, sample, grid.slots));
        let guard = reals(&engine.ensemble[0].alphabet.guard);
        let leakage_price = |level: &Level| engine.prices.leakage * guard[2 * level.index];
        let prices = Prices { is_averaged: engine.prices.is_averaged, ..Prices::default() };
        Self {
            gate: Engine { prices, ..engine.alone() },
            grid,
            leakage_prices: ladder.levels.iter().map(leakage_price).collect(),
            steps: steps.collect(),
            ladder,
        }
    }

    /// The first column of each group of columns that goes through the steps together.
    fn column_groups(&self) -> impl ExactSizeIterator<Item = usize> + Clone {
        (0..self.gate.essential()).step_by(Row::<N>::COLUMNS)
    }

    /// Plays each step's and line's amplitude. It leaves the final states in the scratch.
    pub fn forward(
        &self,
        amplitudes: &[c32],
        Scratch { space, records }: &mut Scratch<N>,
    ) -> Outcome {
        let (levels, essential) = (&self.ladder.levels, self.gate.essential());
        let per_pass = self.grid.count * levels.len();
        records.resize(self.steps.len() * self.column_groups().len() * per_pass, Row::EMPTY_SUM);
        let mut records = records.chunks_exact_mut(per_pass);
        space.reset(&self.gate);
        let mut outcome = Outcome::default();
        for (m, steps) in self.steps.iter().enumerate() {
            let detunings = &self.ladder.samples[m].detunings;
            for (first, records) in self.column_groups().zip(records.by_ref()) {
                let initial = |i: usize, column: usize| match first + column {
                    e if e == i && e < essential => C64::cis(-detunings[i] * self.grid.time_of(0)),
                    _ => C64::ZERO,
                };
                let mut state: Vec<_> =
                    (0..levels.len()).map(|i| Row::from_fn(|column| initial(i, column))).collect();
                let sums = steps.forward(amplitudes, &mut state, records);
                for ((sum, level), price) in sums.iter().zip(levels).zip(&self.leakage_prices) {
                    let population = self.mean_factor(m) * sum;
                    outcome.leakage_price += price * population;
                    outcome.edge_population += if level.is_edge { population } else { 0.0 };
                }
                for (i, row) in state.iter().enumerate() {
                    let to_lab = self.to_lab(m, i);
                    for e in first..essential.min(first + Row::<N>::COLUMNS) {
                        space.final_states[m][(levels[i].index, e)] = to_lab * row.entry(e - first);
                    }
                }
            }
        }
        Outcome { gate_error: self.gate.relaxed_figures(&[], space).objective, ..outcome }
    }

    /// Adds to `gradient` the derivatives in the amplitudes of the gate's error and of the leakage's
    /// price, each times its weight.
    pub fn backward(
        &self,
        amplitudes: &[c32],
        [gate_weight, price_weight]: [f64; 2],
        scratch: &mut Scratch<N>,
        gradient: &mut [c32],
    ) {
        let (levels, essential) = (&self.ladder.levels, self.gate.essential());
        let mut records = scratch.records.chunks_exact(self.grid.count * levels.len());
        for (m, steps) in self.steps.iter().enumerate() {
            let price = |price: &f64| (price_weight * self.mean_factor(m) * price) as f32;
            let prices: Vec<_> = self.leakage_prices.iter().map(price).collect();
            let (lab, _) = self.gate.relaxed_costate(m, &mut scratch.space);
            for (first, records) in self.column_groups().zip(records.by_ref()) {
                let row = |i: usize| {
                    let factor = gate_weight * self.to_lab(m, i).conj();
                    Row::from_fn(|column| match first + column {
                        e if e < essential => factor * lab[(levels[i].index, e)],
                        _ => C64::ZERO,
                    })
                };
                let mut costate: Vec<_> = (0..levels.len()).map(row).collect();
                steps.backward(amplitudes, records, &prices, &mut costate, gradient);
            }
        }
    }

    /// The factor that turns a sample's sum over the steps into its part of the mean.
    fn mean_factor(&self, sample: usize) -> f64 {
        self.gate.ensemble[sample].weight / self.grid.count as f64
    }

    /// The phase factor that takes a level from where the steps leave it to the gate's end, in the
    /// lab frame.
    fn to_lab(&self, sample: usize, level: usize) -> C64 {
        let (ladder, end) = (&self.ladder, self.gate.slots as f64);
        let frame = f64::from(ladder.levels[level].quanta) * ladder.carrier * end;
        let overshoot = self.grid.time_of(self.grid.count) - end;
        C64::cis(ladder.samples[sample].detunings[level] * overshoot - frame)
    }
}

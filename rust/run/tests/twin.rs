//! Random engines, and a slow statement of what they should compute.

use std::sync::{Mutex, MutexGuard};

use algebra::C64;
use algebra::matrix::Matrix;
use engine::{Alphabet, Engine, EnsembleSample, FreeZ, Goal, Lines, Prices, Rule, Rules};
use ndarray::Array2;
use rand::{RngExt, SeedableRng};
use search::SeededRng;

type Dense = Array2<C64>;

/// A lock that makes tests take turns, since the SIMD path belongs to the whole process.
pub fn exclusive() -> MutexGuard<'static, ()> {
    static LOCK: Mutex<()> = Mutex::new(());
    LOCK.lock().unwrap_or_else(|poisoned| poisoned.into_inner())
}

fn matrix(dense: &Dense) -> Matrix {
    Matrix::from_fn(dense.nrows(), dense.ncols(), |i, j| dense[(i, j)])
}

fn dense(matrix: &Matrix) -> Dense {
    Dense::from_shape_fn((matrix.rows, matrix.columns), |index| matrix[index])
}

fn random_anti_hermitian(size: usize, scale: f64, random: &mut SeededRng) -> Dense {
    let mut entry =
        || C64::new(random.random_range(-scale..scale), random.random_range(-scale..scale));
    let matrix = Dense::from_shape_simple_fn((size, size), &mut entry);
    (&matrix - &matrix.t().mapv(|z| z.conj())) / (size as f64).sqrt()
}

fn exponential(generator: &Dense) -> Dense {
    let (mut sum, mut term) = (Dense::eye(generator.nrows()), Dense::eye(generator.nrows()));
    for order in 1..40 {
        term = term.dot(generator) / f64::from(order);
        sum += &term;
    }
    sum
}

/// An engine and its dense matrices. A slot's propagator is `drift exp(x0 G0) exp(x1 G1) ...`, where
/// each line's generator `G` is `-i` times its control Hamiltonian.
pub struct Twin {
    pub engine: Engine,
    drift: Dense,
    generators: Vec<Dense>,
    guard: Vec<f64>,
    pub random: SeededRng,
}

impl Twin {
    /// The seed also picks the case: even ones have prices, and 5 has one essential state fewer.
    pub fn new(seed: u64, lowest: &[i8], levels: usize, slots: usize, repeats: usize) -> Self {
        let mut random = SeededRng::seed_from_u64(seed);
        let lines = Lines { lowest: lowest.to_vec() };
        let mut essential = (2 * lowest.len()).min(levels);
        if seed == 5 {
            essential -= 1;
        }
        let drift = exponential(&random_anti_hermitian(levels, 1.0, &mut random));
        let generators =
            lowest.iter().map(|_| random_anti_hermitian(levels, 0.1, &mut random)).collect();
        let mut guard: Vec<f64> = (0..levels).map(|_| random.random()).collect();
        guard[..essential].fill(0.0);
        let target = matrix(&exponential(&random_anti_hermitian(essential, 1.0, &mut random)));
        let goal = Goal { target, free_z: FreeZ::None, free_levels: None };
        let mut prices = Prices { leakage: 0.3, ..Prices::default() };
        if seed.is_multiple_of(2) {
            let pulses = std::array::from_fn(|line| 1e-3 * (line + 1) as f64);
            let toggles =
                std::array::from_fn(|line| if lowest.get(line) == Some(&0) { 2e-3 } else { 0.0 });
            prices = Prices { is_averaged: true, pulses, toggles, fixed: 0.02, ..prices };
        }
        let no_limits = Rule { is_switch: false, spacing: 1, end_margin: 0, max_events: None };
        let rules = Rules(vec![no_limits; lowest.len()]);
        let engine =
            Engine { ensemble: vec![], goal, slots, repeats, prices, rules, neighbours: vec![] };
        let mut twin = Self { engine, drift, generators, guard, random };
        twin.engine.ensemble.push(EnsembleSample::new(twin.alphabet(lines)));
        twin.engine = twin.engine.checked().unwrap();
        twin
    }

    /// The same engine with a diagonal drift, as in the drift's eigenbasis.
    pub fn with_diagonal_drift(mut self) -> Self {
        let phase_factors = self.drift.diag().mapv(|z| z / z.norm());
        self.drift = Dense::from_diag(&phase_factors);
        self.engine.ensemble =
            vec![EnsembleSample::new(self.alphabet(self.engine.lines().clone()))];
        self
    }

    pub fn alphabet(&self, lines: Lines) -> Alphabet {
        let (mut propagators, mut derivatives) = (vec![], vec![]);
        for symbol in 0..lines.symbols() {
            let amplitudes = lines.amplitudes(symbol).map(f64::from);
            propagators.push(matrix(&self.slot(&amplitudes, None)));
            derivatives
                .extend((0..lines.count()).map(|line| matrix(&self.slot(&amplitudes, Some(line)))));
        }
        Alphabet::new(lines, propagators, derivatives, &self.guard).unwrap()
    }

    /// A slot's propagator, or its derivative in the amplitude of the `differentiated` line.
    fn slot(&self, amplitudes: &[f64], differentiated: Option<usize>) -> Dense {
        let mut product = self.drift.clone();
        for (line, (generator, &amplitude)) in self.generators.iter().zip(amplitudes).enumerate() {
            product = product.dot(&exponential(&(generator * amplitude)));
            if differentiated == Some(line) {
                product = product.dot(generator);
            }
        }
        product
    }

    pub fn sequence(&mut self) -> Vec<i8> {
        let lines = self.engine.lines();
        (0..self.engine.sites())
            .map(|site| self.random.random_range(lines.lowest_at(site)..=1))
            .collect()
    }

    pub fn objective(&self, amplitudes: &[f64]) -> f64 {
        let (engine, essential) = (&self.engine, self.engine.essential());
        let propagators: Vec<_> =
            amplitudes.chunks(self.generators.len()).map(|x| self.slot(x, None)).collect();
        let mut state = dense(&Matrix::identity(engine.levels(), essential));
        let (mut summed_leakage, mut final_leakage) = (0.0, 0.0);
        for propagator in propagators.iter().cycle().take(engine.played()) {
            state = propagator.dot(&state);
            final_leakage =
                state.indexed_iter().map(|((i, _), z)| self.guard[i] * z.norm_sqr()).sum();
            summed_leakage += final_leakage;
        }
        let target = dense(&engine.goal.target);
        let overlap: C64 = target.indexed_iter().map(|(at, v)| v.conj() * state[at]).sum();
        let leakage = (summed_leakage - final_leakage / 2.0) / engine.played() as f64;
        let prices = engine.prices;
        let size = essential as f64;
        let essential_population: f64 =
            target.indexed_iter().map(|(at, _)| state[at].norm_sqr()).sum();
        let fidelity = match prices.is_averaged {
            true => (essential_population + overlap.norm_sqr()) / (size * (size + 1.0)),
            false => overlap.norm_sqr() / (size * size),
        };
        let mut total_price = 0.0;
        for (site, x) in amplitudes.iter().enumerate() {
            let line = site % self.generators.len();
            total_price +=
                prices.pulses[line] * if engine.lines().lowest[line] < 0 { x.abs() } else { *x };
        }
        total_price *= engine.repeats as f64;
        for (line, price) in prices.toggles[..self.generators.len()].iter().enumerate() {
            let register: Vec<_> =
                amplitudes.iter().skip(line).step_by(self.generators.len()).copied().collect();
            let passes = if engine.slots == 1 { 1 } else { engine.repeats };
            let played = [&[0.0], &register.repeat(passes)[..], &[0.0]].concat();
            total_price +=
                price * played.windows(2).map(|x| x[0] + x[1] - 2.0 * x[0] * x[1]).sum::<f64>();
        }
        1.0 - fidelity + prices.leakage * leakage + total_price + prices.fixed
    }
}

pub fn reals(sequence: &[i8]) -> Vec<f64> {
    sequence.iter().copied().map(f64::from).collect()
}

pub fn central_difference(function: impl Fn(&[f64]) -> f64, at: &[f64], site: usize) -> f64 {
    let shifted = |step: f64| {
        let mut point = at.to_vec();
        point[site] += step;
        function(&point)
    };
    (shifted(1e-5) - shifted(-1e-5)) / 2e-5
}

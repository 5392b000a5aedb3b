//! Random engines, and a slow statement of what they should compute.

use std::sync::{Mutex, MutexGuard};

use algebra::C64;
use algebra::matrix::Matrix;
use engine::{Alphabet, Engine, EnsembleSample, FreeZ, Goal, Lines, Prices, Rule, Rules};
use ndarray::Array2;
use rand::{RngExt, SeedableRng};
use search::Generator;

type Dense = Array2<C64>;

/// The SIMD path belongs to the process, so tests take turns.
pub fn exclusive() -> MutexGuard<'static, ()> {
    static TURN: Mutex<()> = Mutex::new(());
    TURN.lock().unwrap_or_else(|poisoned| poisoned.into_inner())
}

fn matrix(dense: &Dense) -> Matrix {
    Matrix::from_fn(dense.nrows(), dense.ncols(), |i, j| dense[(i, j)])
}

fn dense(matrix: &Matrix) -> Dense {
    Dense::from_shape_fn((matrix.rows, matrix.columns), |index| matrix[index])
}

fn generator_of(size: usize, scale: f64, random: &mut Generator) -> Dense {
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

/// A slot is `drift exp(x0 kick0) exp(x1 kick1)`.
pub struct Twin {
    pub engine: Engine,
    drift: Dense,
    kicks: Vec<Dense>,
    guard: Vec<f64>,
    pub random: Generator,
}

impl Twin {
    pub fn new(seed: u64, lowest: &[i8], levels: usize, slots: usize, repeats: usize) -> Self {
        let mut random = Generator::seed_from_u64(seed);
        let (lines, essential) = (
            Lines { lowest: lowest.to_vec() },
            (2 * lowest.len()).min(levels) - usize::from(seed == 5),
        );
        let drift = exponential(&generator_of(levels, 1.0, &mut random));
        let kicks = lowest.iter().map(|_| generator_of(levels, 0.1, &mut random)).collect();
        let guard =
            (0..levels).map(|i| f64::from(i >= essential) * random.random::<f64>()).collect();
        let target = matrix(&exponential(&generator_of(essential, 1.0, &mut random)));
        let goal = Goal { target, free_z: FreeZ::None };
        let mut prices = Prices { leakage: 0.3, ..Prices::default() };
        if seed.is_multiple_of(2) {
            let pulses = std::array::from_fn(|line| 1e-3 * (line + 1) as f64);
            let toggles =
                std::array::from_fn(|line| if lowest.get(line) == Some(&0) { 2e-3 } else { 0.0 });
            prices = Prices { is_averaged: true, pulses, toggles, fixed: 0.02, ..prices };
        }
        let free = Rule { is_switch: false, spacing: 1, end_margin: 0, max_events: None };
        let rules = Rules(vec![free; lowest.len()]);
        let engine = Engine { ensemble: vec![], goal, slots, repeats, prices, rules };
        let mut twin = Self { engine, drift, kicks, guard, random };
        let (mut steps, mut slopes) = (vec![], vec![]);
        for symbol in 0..lines.symbols() {
            let amplitudes = lines.amplitudes(symbol).map(f64::from);
            steps.push(matrix(&twin.slot(&amplitudes, None)));
            slopes
                .extend((0..lines.count()).map(|line| matrix(&twin.slot(&amplitudes, Some(line)))));
        }
        let alphabet = Alphabet::new(lines, steps, slopes, &twin.guard).unwrap();
        twin.engine.ensemble.push(EnsembleSample::new(alphabet));
        twin.engine = twin.engine.checked().unwrap();
        twin
    }

    fn slot(&self, amplitudes: &[f64], differentiated: Option<usize>) -> Dense {
        let mut product = self.drift.clone();
        for (line, (kick, &amplitude)) in self.kicks.iter().zip(amplitudes).enumerate() {
            product = product.dot(&exponential(&(kick * amplitude)));
            if differentiated == Some(line) {
                product = product.dot(kick);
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
        let steps: Vec<_> =
            amplitudes.chunks(self.kicks.len()).map(|x| self.slot(x, None)).collect();
        let mut state = dense(&Matrix::identity(engine.levels(), essential));
        let (mut total, mut last) = (0.0, 0.0);
        for step in steps.iter().cycle().take(engine.played()) {
            state = step.dot(&state);
            last = state.indexed_iter().map(|((i, _), z)| self.guard[i] * z.norm_sqr()).sum();
            total += last;
        }
        let target = dense(&engine.goal.target);
        let overlap: C64 = target.indexed_iter().map(|(at, v)| v.conj() * state[at]).sum();
        let leakage = (total - last / 2.0) / engine.played() as f64;
        let (prices, size) = (engine.prices, essential as f64);
        let kept: f64 = target.indexed_iter().map(|(at, _)| state[at].norm_sqr()).sum();
        let fidelity = match prices.is_averaged {
            true => (kept + overlap.norm_sqr()) / (size * (size + 1.0)),
            false => overlap.norm_sqr() / (size * size),
        };
        let mut spent = 0.0;
        for (site, x) in amplitudes.iter().enumerate() {
            let line = site % self.kicks.len();
            spent +=
                prices.pulses[line] * if engine.lines().lowest[line] < 0 { x.abs() } else { *x };
        }
        spent *= engine.repeats as f64;
        for (line, price) in prices.toggles[..self.kicks.len()].iter().enumerate() {
            let register: Vec<_> =
                amplitudes.iter().skip(line).step_by(self.kicks.len()).copied().collect();
            let passes = if engine.slots == 1 { 1 } else { engine.repeats };
            let played = [&[0.0], &register.repeat(passes)[..], &[0.0]].concat();
            spent +=
                price * played.windows(2).map(|x| x[0] + x[1] - 2.0 * x[0] * x[1]).sum::<f64>();
        }
        1.0 - fidelity + prices.leakage * leakage + spent + prices.fixed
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

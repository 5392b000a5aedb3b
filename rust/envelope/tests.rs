//! Envelopes on a chain of weakly coupled ladders, held against the engine's own slots.

use rand::{RngExt, SeedableRng};

use crate::model::{MAX_STEP_MIXING, Model, Scratch, Weights};
use crate::slots::pulses;
use algebra::C64;
use algebra::matrix::Matrix;
use engine::{
    Alphabet, Engine, EnsembleSample, FreeZ, Goal, Lines, Neighbour, Prices, Rule, Rules, Workspace,
};
use search::SeededRng;

const LEVELS: usize = 4;
const SLOTS: usize = 900;
/// Each qubit's phase in a slot.
const FREQUENCIES: [f64; 3] = [1.17, 1.19, 1.155];
const ANHARMONICITY: f64 = -0.078;
/// How strongly a line reaches the next qubit, beside its own.
const CROSSTALK: f64 = 0.03;

fn exponential(generator: &Matrix) -> Matrix {
    let mut term = Matrix::identity(generator.rows, generator.rows);
    (1..20).fold(term.clone(), |sum, order| {
        term = (&term * generator).scaled((1.0 / f64::from(order)).into());
        sum.plus(1.0, &term)
    })
}

/// The product states of so many qubits, the essential ones first. Each has its levels as digits.
fn states(qubits: usize) -> Vec<usize> {
    let is_guard = |state: &usize| (0..qubits).any(|q| state / LEVELS.pow(q as u32) % LEVELS > 1);
    let mut states: Vec<_> = (0..LEVELS.pow(qubits as u32)).collect();
    states.sort_by_key(is_guard);
    states
}

/// So many qubits, of which the first ones have lines with these lowest amplitudes.
fn chain(qubits: usize, lowest: &[i8]) -> Engine {
    let digits = |state: usize| (0..qubits).map(move |q| state / LEVELS.pow(q as u32) % LEVELS);
    let states = states(qubits);
    let size = states.len();
    let phase = |state| {
        let of_qubit =
            |(n, f): (usize, f64)| n as f64 * (f + ANHARMONICITY * (n as f64 - 1.0) / 2.0);
        digits(state).zip(FREQUENCIES).map(of_qubit).sum::<f64>()
    };
    let drift = Matrix::from_fn(size, size, |i, j| f64::from(i == j) * C64::cis(-phase(states[i])));
    let raising = |qubit: usize, to: usize, from: usize| {
        let n = digits(from).nth(qubit).unwrap_or(LEVELS);
        let is_next = n + 1 < LEVELS && to == from + LEVELS.pow(qubit as u32);
        if is_next { (n as f64 + 1.0).sqrt() } else { 0.0 }
    };
    let generator = |line: usize| {
        let element = |to, from| raising(line, to, from) + CROSSTALK * raising(line + 1, to, from);
        Matrix::from_fn(size, size, |i, j| {
            (0.016 * (element(states[i], states[j]) - element(states[j], states[i]))).into()
        })
    };
    let lines = Lines { lowest: lowest.to_vec() };
    let generators: Vec<_> = (0..lines.count()).map(generator).collect();
    let (mut propagators, mut derivatives) = (vec![], vec![]);
    for amplitudes in (0..lines.symbols()).map(|symbol| lines.amplitudes(symbol)) {
        let terms = generators.iter().zip(amplitudes);
        let kick = terms.fold(Matrix::zeros(size, size), |sum, (g, x)| sum.plus(x.into(), g));
        let propagator = &drift * &exponential(&kick);
        derivatives.extend(generators.iter().map(|generator| &propagator * generator));
        propagators.push(propagator);
    }
    let essential = 1 << qubits;
    let guard: Vec<_> = (0..size).map(|level| f64::from(level >= essential)).collect();
    let rule = Rule { is_switch: false, spacing: 1, end_margin: 0, max_events: None };
    let alphabet = Alphabet::new(lines, propagators, derivatives, &guard).unwrap();
    Engine {
        ensemble: vec![EnsembleSample::new(alphabet)],
        goal: Goal {
            target: Matrix::identity(essential, essential),
            free_z: FreeZ::None,
            free_levels: None,
        },
        slots: SLOTS,
        repeats: 1,
        prices: Prices { is_averaged: true, leakage: 0.1, pulses: [1e-5; 3], ..Prices::default() },
        rules: Rules(vec![rule; lowest.len()]),
        neighbours: vec![],
    }
}

/// A pair, with the chain's third qubit as its neighbour.
fn pair_with_neighbour() -> Engine {
    let (pair, whole) = (chain(2, &[0, 0]), chain(3, &[0, 0]));
    let (own, all) = (states(2), states(3));
    let mut neighbour = Neighbour {
        sample: whole.ensemble[0].clone(),
        own_levels: (0..own.len()).collect(),
        zz: 0.0,
    };
    let mut order = vec![0; all.len()];
    for (index, state) in all.iter().enumerate() {
        let level = own.iter().position(|&one| one == state % own.len()).unwrap();
        order[neighbour.level(level, state / own.len())] = index;
    }
    let reordered = |matrices: &[Matrix]| {
        let one = |matrix: &Matrix| {
            Matrix::from_fn(all.len(), all.len(), |i, j| matrix[(order[i], order[j])])
        };
        matrices.iter().map(one).collect()
    };
    let Alphabet { lines, propagators, derivatives, .. } = &*whole.ensemble[0].alphabet;
    let guard = vec![0.0; all.len()];
    let alphabet =
        Alphabet::new(lines.clone(), reordered(propagators), reordered(derivatives), &guard);
    neighbour.sample = EnsembleSample::new(alphabet.unwrap());
    Engine { neighbours: vec![neighbour], ..pair }
}

/// A smooth envelope near each qubit's frequency, which begins and ends at 0.
fn smooth(model: &Model, random: &mut SeededRng) -> Vec<C64> {
    let tone = |f: f64| model.ladder().carrier - f + random.random_range(-0.001..0.001);
    let tones = FREQUENCIES.map(tone);
    let value = |i: usize| {
        let time = model.grid.time_of(i / model.lines());
        let size = 0.5 * (std::f64::consts::PI * time / SLOTS as f64).sin();
        C64::from_polar(size, tones[i % model.lines()] * time + i as f64 % model.lines() as f64)
    };
    (0..model.grid.count * model.lines()).map(value).collect()
}

/// The qubits and their lines. The last has a neighbour with no line, and so eight columns.
const CASES: [(usize, &[i8]); 4] = [(1, &[0]), (2, &[0, 0]), (2, &[0, -1]), (3, &[0, 0])];

#[test]
fn an_envelope_makes_the_gate_of_its_slots() {
    let random = &mut SeededRng::seed_from_u64(0);
    for (qubits, lowest) in CASES {
        let mut engine = chain(qubits, lowest);
        let model = Model::of(&engine).unwrap();
        let envelope = smooth(&model, random);
        for threshold in [0.0, 20.0] {
            let sites = pulses(&model, &envelope, &vec![threshold; lowest.len()]);
            let amplitudes: Vec<_> = sites.iter().map(|pulse| pulse.mean()).collect();
            let mut space = Workspace::default();
            engine.relaxed(&amplitudes, &mut space);
            let (gate, essential) = (&space.final_states[0], engine.essential());
            engine.goal.target = Matrix::from_fn(essential, essential, |i, j| gate[(i, j)]);

            let weights = Weights { gate: 1.0, neighbours: 1.0, prices: 1.0, amplitude: 0.0 };
            let model = Model::of(&engine).unwrap();
            let error_of = |envelope: &[C64]| {
                let gradient = &mut envelope.to_vec();
                model.evaluate(envelope, weights, gradient, &mut Scratch::default()).0.gate_error
            };
            // The slots' gate leaks a little, and is then no unitary target. That is no mismatch.
            let own_error = engine.relaxed(&amplitudes, &mut space);
            let mismatch = error_of(&envelope) - own_error.infidelity;
            assert!(mismatch.abs() < 0.01, "{qubits} qubits, threshold {threshold}: {mismatch}");
            assert!(error_of(&vec![C64::ZERO; envelope.len()]) > 0.05, "the pulses do something");
        }
    }
}

#[test]
fn an_envelope_disturbs_a_neighbour_as_its_slots_do() {
    let engine = pair_with_neighbour();
    let model = Model::of(&engine).unwrap();
    let mut envelope = smooth(&model, &mut SeededRng::seed_from_u64(3));
    // The second line reaches the neighbour, and gets a tone at its frequency.
    for (step, w) in envelope[1..].iter_mut().step_by(2).enumerate() {
        let phase = (model.ladder().carrier - FREQUENCIES[2]) * model.grid.time_of(step);
        *w += C64::from_polar(0.4, phase);
    }
    let weights = Weights { gate: 1.0, neighbours: 1.0, prices: 1.0, amplitude: 0.0 };
    let (parts, _) =
        model.evaluate(&envelope, weights, &mut envelope.clone(), &mut Scratch::default());
    let amplitudes: Vec<_> =
        pulses(&model, &envelope, &[0.0; 2]).iter().map(|pulse| pulse.mean()).collect();
    let its_engine = engine.neighbours[0].engine(&engine);
    let disturbance = its_engine.relaxed(&amplitudes, &mut Workspace::default()).infidelity;
    let ratio = parts.neighbours / (engine.error_weights().0 * disturbance);
    assert!((ratio - 1.0).abs() < 0.1, "{ratio} of {disturbance}");
}

#[test]
fn the_price_counts_the_pulses_of_cold_slots() {
    let random = &mut SeededRng::seed_from_u64(1);
    for (qubits, lowest) in CASES {
        let mut engine = chain(qubits, lowest);
        engine.prices.leakage = 0.0;
        let model = Model::of(&engine).unwrap();
        let envelope = smooth(&model, random);
        let weights = Weights { gate: 1.0, neighbours: 1.0, prices: 1.0, amplitude: 0.0 };
        let (parts, _) =
            model.evaluate(&envelope, weights, &mut envelope.clone(), &mut Scratch::default());
        let sites = pulses(&model, &envelope, &vec![100.0; lowest.len()]);
        let count: f64 = sites.iter().map(|pulse| pulse.mean().abs()).sum();
        assert!((1e-5 * count / parts.prices - 1.0).abs() < 0.05, "{qubits} qubits: {count}");
    }
}

#[test]
fn the_gradient_is_that_of_finite_differences_on_every_path() {
    let random = &mut SeededRng::seed_from_u64(2);
    let all_parts = Weights { gate: 0.3, neighbours: 0.9, prices: 0.7, amplitude: 0.02 };
    let alone = CASES.map(|(qubits, lowest)| (chain(qubits, lowest), all_parts));
    let beside =
        (pair_with_neighbour(), Weights { gate: 0.0, prices: 0.0, amplitude: 0.0, ..all_parts });
    for (case, (engine, weights)) in alone.into_iter().chain([beside]).enumerate() {
        let model = Model::of(&engine).unwrap();
        let evaluate = |envelope: &[C64]| {
            let mut gradient = envelope.to_vec();
            (model.evaluate(envelope, weights, &mut gradient, &mut Scratch::default()).1, gradient)
        };
        let envelope = smooth(&model, random);
        for path in algebra::simd::paths() {
            algebra::simd::choose(path);
            let (_, gradient) = evaluate(&envelope);
            let norm = gradient.iter().map(C64::norm_sqr).sum::<f64>().sqrt();
            // Single precision needs a direction in which the objective changes much.
            let scatter = |g: &C64| {
                g / norm * C64::new(random.random_range(0.0..2.0), random.random_range(-1.0..1.0))
            };
            let direction: Vec<_> = gradient.iter().map(scatter).collect();
            let moved = |step: f64| {
                let values: Vec<_> =
                    envelope.iter().zip(&direction).map(|(w, d)| w + step * d).collect();
                evaluate(&values).0
            };
            let slope: f64 = gradient.iter().zip(&direction).map(|(g, d)| (g.conj() * d).re).sum();
            // The gradient leaves out terms of second order in a step's kick.
            let difference = (moved(0.02) - moved(-0.02)) / 0.04;
            assert!(
                (difference / slope - 1.0).abs() < MAX_STEP_MIXING.powi(2),
                "{path}, case {case}: {difference} {slope}"
            );
        }
    }
}

#[test]
fn a_neighbour_multiplies_the_work_only_by_its_levels() {
    // The third qubit has no line, and only its two lowest levels can be reached.
    let models = [2, 3].map(|qubits| Model::of(&chain(qubits, &[0, 0])).unwrap());
    let [pair, beside] = models.each_ref().map(Model::ladder);
    assert_eq!((pair.levels.len(), beside.levels.len()), (16, 32));
    assert!(beside.transitions.len() <= 3 * pair.transitions.len());
}

//! Slot matrices that depend on earlier slots too, as they do while a switch's level ramps.
//!
//! A slot's generator is a sum of *terms*. Each is a line's kick, times a signal in time, times a
//! weighted sum of that line's recent amplitudes. Those sums are the slot's *letter*. There are too
//! many letters for a table, so each is integrated when it first comes up.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, OnceLock};

use super::lines::MAX_LINES;
use algebra::C64;
use algebra::matrix::Matrix;
use algebra::vector::add_scaled;

const MAX_TERMS: usize = 3 * MAX_LINES;
/// Counting slopes, which few slots ever get.
const MAX_KEPT_BYTES: usize = 512 << 20;
/// The squared length of a Taylor term that adds nothing, and more orders than any piece needs.
const NOTHING: f64 = 1e-32;
const MAX_ORDERS: usize = 200;

/// By term.
pub type Letter = [f64; MAX_TERMS];

pub struct Term {
    pub line: usize,
    /// The weights of the line's amplitudes in this slot, the one before, and so on.
    pub taps: Vec<f64>,
}

/// A part of a slot in which every signal is a polynomial, and no state turns more than a few radians.
pub struct Interval {
    /// As a share of the slot.
    pub length: f64,
    /// By term, then by power of a time that runs from 0 to 1.
    pub signals: Vec<Vec<f64>>,
}

/// A slot is `exit U entry`, where `i dU/dt = (length diag(phases) + terms) U` in each piece.
pub struct Generators {
    pub entry: Matrix,
    pub exit: Matrix,
    pub phases: Vec<f64>,
    /// By line.
    pub control_hamiltonians: Vec<Matrix>,
    pub terms: Vec<Term>,
    pub intervals: Vec<Interval>,
}

pub struct Slot {
    letter: Letter,
    pub step: Matrix,
    slopes: OnceLock<Vec<Matrix>>,
}

pub struct Ramps {
    pub generators: Generators,
    kept: Mutex<HashMap<[u64; MAX_TERMS], Arc<Slot>>>,
}

impl Ramps {
    pub fn new(generators: Generators) -> Result<Self, String> {
        let Generators { entry, exit, phases, control_hamiltonians, terms, intervals } =
            &generators;
        let is_square = |m: &Matrix| (m.rows, m.columns) == (phases.len(), phases.len());
        if ![entry, exit].into_iter().chain(control_hamiltonians).all(is_square)
            || terms.len() > MAX_TERMS
            || terms.iter().any(|term| term.line >= control_hamiltonians.len())
            || intervals.iter().any(|interval| interval.signals.len() != terms.len())
        {
            return Err(
                "ramps: expected square matrices, and a line and signals for each term".into()
            );
        }
        Ok(Self { generators, kept: Mutex::default() })
    }

    /// Of the played slot `time`. `amplitude` takes a played slot and a line.
    pub fn letter(&self, time: usize, amplitude: impl Fn(usize, usize) -> f64) -> Letter {
        let mut letter = Letter::default();
        for (sum, term) in letter.iter_mut().zip(&self.generators.terms) {
            for (&tap, slot) in term.taps.iter().zip((0..=time).rev()) {
                *sum += tap * amplitude(slot, term.line);
            }
        }
        letter
    }

    /// Real amplitudes hardly ever meet the same letter again, and so should not `keep` theirs.
    pub fn slot(&self, letter: Letter, keep: bool) -> Arc<Slot> {
        let (key, kept) = (letter.map(f64::to_bits), || self.kept.lock().expect("no panic"));
        if let Some(slot) = kept().get(&key) {
            return slot.clone();
        }
        // Made unitary again, so that rounding does not grow with the length.
        let step = self.generators.integrate(&letter, false)[0].nearer_unitary();
        let bytes =
            (size_of_val(&step.packs[..]) + size_of::<Slot>()) * (1 + self.generators.terms.len());
        let slot = Arc::new(Slot { letter, step, slopes: OnceLock::new() });
        if keep && kept().len() * bytes < MAX_KEPT_BYTES {
            kept().insert(key, slot.clone());
        }
        slot
    }

    /// The step's derivative in each entry of its letter.
    pub fn slopes<'a>(&self, slot: &'a Slot) -> &'a [Matrix] {
        slot.slopes.get_or_init(|| self.generators.integrate(&slot.letter, true).split_off(1))
    }
}

impl Generators {
    /// The step and then, if wanted, its slopes.
    fn integrate(&self, letter: &Letter, with_slopes: bool) -> Vec<Matrix> {
        let zeros = Matrix::zeros(self.phases.len(), self.phases.len());
        let mut flows = vec![zeros; 1 + usize::from(with_slopes) * self.terms.len()];
        flows[0] = self.entry.clone();
        for interval in &self.intervals {
            flows = self.across(interval, letter, flows);
        }
        flows.iter().map(|flow| &self.exit * flow).collect()
    }

    /// Sums the Taylor series in time, whose each order follows from a few before it.
    fn across(&self, interval: &Interval, letter: &Letter, mut flows: Vec<Matrix>) -> Vec<Matrix> {
        let memory = interval.signals.iter().map(Vec::len).max().unwrap_or(0).max(1);
        // The latest first.
        let mut orders = vec![flows.clone()];
        for order in 1..MAX_ORDERS {
            let next = |flow: usize| {
                let change = self.hamiltonian_times(interval, letter, &orders, flow);
                change.scaled(-C64::I / order as f64)
            };
            let next: Vec<_> = (0..flows.len()).map(next).collect();
            flows
                .iter_mut()
                .zip(&next)
                .for_each(|(sum, x)| add_scaled(&mut sum.packs, 1.0, &x.packs));
            orders.truncate(memory - 1);
            orders.insert(0, next);
            if orders.iter().flatten().all(|term| term.dot(term) < NOTHING) {
                break;
            }
        }
        flows
    }

    /// One order of the Hamiltonian times a flow. A slope also gets its own term times the step.
    fn hamiltonian_times(
        &self,
        interval: &Interval,
        letter: &Letter,
        orders: &[Vec<Matrix>],
        flow: usize,
    ) -> Matrix {
        let (latest, size) = (&orders[0][flow], self.phases.len());
        let mut sum =
            Matrix::from_fn(size, size, |i, j| interval.length * self.phases[i] * latest[(i, j)]);
        for (line, kick) in self.control_hamiltonians.iter().enumerate() {
            let mut kicked = Matrix::zeros(size, size);
            for term in (0..self.terms.len()).filter(|&term| self.terms[term].line == line) {
                for (&signal, earlier) in interval.signals[term].iter().zip(orders) {
                    kicked = kicked.plus(signal * letter[term], &earlier[flow]);
                    if flow == term + 1 {
                        kicked = kicked.plus(signal, &earlier[0]);
                    }
                }
            }
            if kicked.dot(&kicked) > 0.0 {
                sum = sum.plus(1.0, &(kick * &kicked));
            }
        }
        sum
    }
}

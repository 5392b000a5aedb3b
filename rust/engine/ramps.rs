//! Slot propagators that depend on earlier slots too, as they do while a switch's level ramps.
//!
//! A slot's Hamiltonian is the drift plus a sum of *terms*. Each term is a line's control
//! Hamiltonian, times a signal in time, times a *coefficient*: a weighted sum of that line's recent
//! amplitudes. There are too many sets of coefficients for a table, so each is integrated when it
//! first comes up.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, OnceLock};

use super::lines::MAX_LINES;
use algebra::C64;
use algebra::matrix::Matrix;
use algebra::vector::add_scaled;

/// The largest number of terms. A switch with ramps has up to three, and any other line has one.
const MAX_TERMS: usize = 3 * MAX_LINES;
/// The limit on the cache's size. It counts derivatives for every slot, though few ever get them.
const MAX_CACHE_BYTES: usize = 512 << 20;
/// The squared norm below which an order of the Taylor series adds nothing.
const NEGLIGIBLE_SQUARED_NORM: f64 = 1e-32;
/// The limit on the orders of the Taylor series, which is more than any interval needs.
const MAX_ORDERS: usize = 200;

/// The coefficient of each term in one slot, padded with zeros.
pub type Coefficients = [f64; MAX_TERMS];

/// One term of the Hamiltonian: its line, and how its coefficient follows from that line's
/// amplitudes.
pub struct ControlTerm {
    pub line: usize,
    /// The weights of the line's amplitudes in this slot, the one before, and so on.
    pub taps: Vec<f64>,
}

/// A part of a slot in which every signal is a polynomial, and no state turns more than a few
/// radians.
pub struct Interval {
    /// The duration, as a fraction of the slot.
    pub length: f64,
    /// Each term's signal times `length`, as a polynomial in a time that runs from 0 to 1 over the
    /// interval, with the lowest power first.
    pub signals: Vec<Vec<f64>>,
}

/// The Hamiltonian of a slot, in the eigenbasis of the drift.
///
/// The slot's propagator is `exit U entry`, where `i dU/dt = (length diag(phases) + terms) U` in
/// each interval.
pub struct SlotHamiltonian {
    /// The change into the eigenbasis.
    pub entry: Matrix,
    /// The change back, with any global phase that was taken out of `phases`.
    pub exit: Matrix,
    /// The drift's eigenvalues, in radians per slot.
    pub phases: Vec<f64>,
    /// The control Hamiltonian of each line.
    pub control_hamiltonians: Vec<Matrix>,
    pub terms: Vec<ControlTerm>,
    pub intervals: Vec<Interval>,
}

/// A slot's coefficients and its propagator. The derivatives are computed when first needed.
pub struct RampSlot {
    coefficients: Coefficients,
    pub propagator: Matrix,
    derivatives: OnceLock<Vec<Matrix>>,
}

pub struct Ramps {
    pub hamiltonian: SlotHamiltonian,
    /// The slots integrated so far, by the bits of their coefficients.
    cache: Mutex<HashMap<[u64; MAX_TERMS], Arc<RampSlot>>>,
}

impl Ramps {
    pub fn new(hamiltonian: SlotHamiltonian) -> Result<Self, String> {
        let SlotHamiltonian { entry, exit, phases, control_hamiltonians, terms, intervals } =
            &hamiltonian;
        let is_square =
            |matrix: &Matrix| (matrix.rows, matrix.columns) == (phases.len(), phases.len());
        if ![entry, exit].into_iter().chain(control_hamiltonians).all(is_square)
            || terms.len() > MAX_TERMS
            || terms.iter().any(|term| term.line >= control_hamiltonians.len())
            || intervals.iter().any(|interval| interval.signals.len() != terms.len())
        {
            return Err(
                "ramps: expected square matrices, and a line and signals for each term".into()
            );
        }
        Ok(Self { hamiltonian, cache: Mutex::default() })
    }

    /// The coefficients of the played slot `time`. `amplitude` takes a played slot and a line.
    pub fn coefficients(
        &self,
        time: usize,
        amplitude: impl Fn(usize, usize) -> f64,
    ) -> Coefficients {
        let mut coefficients = Coefficients::default();
        for (sum, term) in coefficients.iter_mut().zip(&self.hamiltonian.terms) {
            for (&tap, slot) in term.taps.iter().zip((0..=time).rev()) {
                *sum += tap * amplitude(slot, term.line);
            }
        }
        coefficients
    }

    /// The slot with these coefficients, from the cache or else integrated. Callers with real
    /// amplitudes should not ask to cache it, since they hardly ever meet the same coefficients
    /// again.
    pub fn slot(&self, coefficients: Coefficients, should_cache: bool) -> Arc<RampSlot> {
        let key = coefficients.map(f64::to_bits);
        let cache = || self.cache.lock().expect("no panic");
        if let Some(slot) = cache().get(&key) {
            return slot.clone();
        }
        // Restoring unitarity keeps rounding errors from growing with the sequence's length.
        let propagator = self.hamiltonian.integrate(&coefficients, false)[0].nearer_unitary();
        let bytes_per_slot = (size_of_val(&propagator.packs[..]) + size_of::<RampSlot>())
            * (1 + self.hamiltonian.terms.len());
        let slot = Arc::new(RampSlot { coefficients, propagator, derivatives: OnceLock::new() });
        if should_cache && cache().len() * bytes_per_slot < MAX_CACHE_BYTES {
            cache().insert(key, slot.clone());
        }
        slot
    }

    /// The derivative of the slot's propagator in each of its coefficients.
    pub fn derivatives<'a>(&self, slot: &'a RampSlot) -> &'a [Matrix] {
        slot.derivatives
            .get_or_init(|| self.hamiltonian.integrate(&slot.coefficients, true).split_off(1))
    }
}

impl SlotHamiltonian {
    /// The propagator and then, if asked for, its derivative in each coefficient.
    fn integrate(&self, coefficients: &Coefficients, with_derivatives: bool) -> Vec<Matrix> {
        let zeros = Matrix::zeros(self.phases.len(), self.phases.len());
        let derivative_count = if with_derivatives { self.terms.len() } else { 0 };
        let mut solutions = vec![zeros; 1 + derivative_count];
        solutions[0] = self.entry.clone();
        for interval in &self.intervals {
            solutions = self.integrate_interval(interval, coefficients, solutions);
        }
        solutions.iter().map(|solution| &self.exit * solution).collect()
    }

    /// Takes `solutions`, which are the propagator and its derivatives, across one interval.
    ///
    /// It sums their Taylor series in time. With `H(t) = sum H_k t^k`, the orders of `U` follow
    /// from `U_n = (-i / n) sum_k H_k U_(n-1-k)`.
    fn integrate_interval(
        &self,
        interval: &Interval,
        coefficients: &Coefficients,
        mut solutions: Vec<Matrix>,
    ) -> Vec<Matrix> {
        // An order depends on as many earlier ones as the Hamiltonian has powers of time.
        let powers = interval.signals.iter().map(Vec::len).max().unwrap_or(0).max(1);
        // Those orders of every solution, the latest first.
        let mut recent_orders = vec![solutions.clone()];
        for order in 1..MAX_ORDERS {
            let next_order = |index: usize| {
                let change = self.hamiltonian_times(interval, coefficients, &recent_orders, index);
                change.scaled(-C64::I / order as f64)
            };
            let next: Vec<_> = (0..solutions.len()).map(next_order).collect();
            solutions
                .iter_mut()
                .zip(&next)
                .for_each(|(sum, x)| add_scaled(&mut sum.packs, 1.0, &x.packs));
            recent_orders.truncate(powers - 1);
            recent_orders.insert(0, next);
            if recent_orders
                .iter()
                .flatten()
                .all(|matrix| matrix.dot(matrix) < NEGLIGIBLE_SQUARED_NORM)
            {
                break;
            }
        }
        solutions
    }

    /// The next order of `H(t) Y(t)`, where `Y` is the solution with this index. Index 0 is the
    /// propagator `U`. Index `j + 1` is its derivative in coefficient `c_j`, which also gets
    /// `(dH/dc_j) U`.
    fn hamiltonian_times(
        &self,
        interval: &Interval,
        coefficients: &Coefficients,
        recent_orders: &[Vec<Matrix>],
        index: usize,
    ) -> Matrix {
        let latest = &recent_orders[0][index];
        let size = self.phases.len();
        let mut sum =
            Matrix::from_fn(size, size, |i, j| interval.length * self.phases[i] * latest[(i, j)]);
        for (line, control_hamiltonian) in self.control_hamiltonians.iter().enumerate() {
            // A line's terms share its control Hamiltonian, so they are summed before it acts.
            let mut operand = Matrix::zeros(size, size);
            for term in (0..self.terms.len()).filter(|&term| self.terms[term].line == line) {
                for (&signal, earlier) in interval.signals[term].iter().zip(recent_orders) {
                    operand = operand.plus(signal * coefficients[term], &earlier[index]);
                    if index == term + 1 {
                        operand = operand.plus(signal, &earlier[0]);
                    }
                }
            }
            if operand.dot(&operand) > 0.0 {
                sum = sum.plus(1.0, &(control_hamiltonian * &operand));
            }
        }
        sum
    }
}

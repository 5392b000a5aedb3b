//! A system and all its neighbours, simulated together to verify a gate.
//!
//! The state has an axis for the system and one for each neighbour. A pulse is a kick at the middle
//! of its shape. Between kicks, each coupling takes its turn with its exact propagator for its two
//! parts, in an order that is reversed each time. Energies are in radians a slot.

mod dressing;
mod operator;

use bytemuck::{cast_slice, cast_slice_mut};

use super::free_phases::{self, OverlapTerms};
use super::goal::Goal;
use super::lines::Lines;
use algebra::C64;
use algebra::hermitian::eigensystem;
use algebra::matrix::Matrix;
use dressing::{Dressed, Drift};
use operator::{Operator, ROW_PACKS, Row};

/// The limit on the slots that the couplings take in one turn.
const MAX_LEAP_SLOTS: usize = 6;
/// The limit on the radians by which a coupling turns in a leap of several slots.
const MAX_LEAP_ANGLE: f64 = 0.005;
/// Entries of a propagator up to this are left out.
const NEGLIGIBLE_ENTRY: f64 = 3e-6;
/// In a long stream, they must also be below this over the number of slots.
const NEGLIGIBLE_SUM: f64 = 3e-2;
/// The columns that go through the sequence together.
const COLUMNS: usize = 4 * ROW_PACKS;

/// The product of an operator on one part and an operator on a later one.
pub struct Coupling {
    pub parts: [usize; 2],
    pub operators: [Matrix; 2],
}

pub struct Cluster {
    pub lines: Lines,
    /// Each part's own Hamiltonian. The system is part 0, and each other part has one coupling to it.
    pub drifts: Vec<Matrix>,
    pub couplings: Vec<Coupling>,
    /// The system's essential states without its neighbours, as columns.
    pub essential_states: Matrix,
    /// What each symbol does to the system beside its drift.
    pub kicks: Vec<Matrix>,
    /// The time of a kick within its slot, in slots.
    pub kick_time: f64,
}

impl Cluster {
    /// The propagator among the dressed computational states, with the system most significant.
    /// Returns `None` if those cannot be told apart, or if `stop` returned true.
    pub fn gate(&self, sequence: &[i8], stop: &dyn Fn() -> bool) -> Option<Matrix> {
        let Dressed { states, energies } = self.dressed(stop)?;
        let (sizes, symbols) = (self.sizes(), self.symbols(sequence));
        let negligible = NEGLIGIBLE_ENTRY.min(NEGLIGIBLE_SUM / symbols.len() as f64);
        let kick = |kick| Operator::new(&sizes, &[0], kick, negligible);
        let kicks: Vec<_> = self.kicks.iter().map(kick).collect();
        let leaps = self.leaps(negligible);
        let empty = self.lines.empty_symbol();
        let gaps = symbols.chunk_by(|_, &next| next == empty);
        let pieces = gaps.flat_map(|gap| gap.chunks(leaps.len()));

        let mut finals = states.clone();
        for first in (0..states.columns).step_by(COLUMNS) {
            let columns = || (first..states.columns).zip(0..COLUMNS);
            let mut state = vec![Row::default(); states.rows];
            for (i, row) in state.iter_mut().enumerate() {
                columns().for_each(|(j, lane)| cast_slice_mut(row)[lane] = states[(i, j)]);
            }
            let mut scratch = state.clone();
            for (count, piece) in pieces.clone().enumerate() {
                if stop() {
                    return None;
                }
                if piece[0] != empty {
                    kicks[piece[0]].apply(&mut state, &mut scratch);
                }
                leaps[piece.len() - 1].apply(count % 2 == 1, &mut state, &mut scratch);
            }
            for (i, row) in state.iter().enumerate() {
                columns().for_each(|(j, lane)| finals[(i, j)] = cast_slice(row)[lane]);
            }
        }
        let gate = &states.adjoint() * &finals;
        // The entries that were left out change the norm a little, which is no error of the gate.
        let scale = (gate.columns as f64 / finals.dot(&finals)).sqrt();
        // The kicks were played at the start of their slots, so all the times were early.
        let factor = |i: usize, j: usize| C64::cis((energies[i] - energies[j]) * self.kick_time);
        Some(Matrix::from_fn(gate.rows, gate.columns, |i, j| scale * factor(i, j) * gate[(i, j)]))
    }

    fn sizes(&self) -> Vec<usize> {
        self.drifts.iter().map(|drift| drift.rows).collect()
    }

    fn symbols(&self, sequence: &[i8]) -> Vec<usize> {
        sequence.chunks_exact(self.lines.count()).map(|slot| self.lines.number(slot)).collect()
    }

    /// The strongest coupling between two qubits' 0 and 1.
    fn max_coupling(&self) -> f64 {
        let from_ground = |operator: &Matrix| {
            (1..operator.rows).map(|level| operator[(level, 0)].norm()).fold(0.0, f64::max)
        };
        let strength = |coupling: &Coupling| coupling.operators.iter().map(from_ground).product();
        self.couplings.iter().map(strength).fold(0.0, f64::max)
    }

    fn dressed(&self, stop: &dyn Fn() -> bool) -> Option<Dressed> {
        let sizes = self.sizes();
        let own = self.drifts.iter().enumerate();
        let mut terms: Vec<_> =
            own.map(|(part, drift)| Operator::new(&sizes, &[part], drift, 0.0)).collect();
        terms.extend(self.couplings.iter().map(|Coupling { parts, operators: [a, b] }| {
            Operator::new(&sizes, parts, &kronecker(a, b), 0.0)
        }));
        let diagonal = self.drifts.iter().fold(vec![0.0], |sums, drift| {
            let with_levels =
                |sum| (0..drift.rows).map(move |level| sum + drift[(level, level)].re);
            sums.into_iter().flat_map(with_levels).collect()
        });
        let bare = sizes[1..].iter().fold(self.essential_states.clone(), |states, &size| {
            kronecker(&states, &Matrix::identity(size, 2))
        });
        let column = |j| (0..bare.rows).map(|i| bare[(i, j)]).collect();
        let columns: Vec<_> = (0..bare.columns).map(column).collect();
        Drift { terms, diagonal }.dress(&columns, self.max_coupling(), stop)
    }

    /// The idle propagators of one slot, of two, and so on.
    fn leaps(&self, negligible: f64) -> Vec<Leap> {
        let sizes = self.sizes();
        let longest = ((MAX_LEAP_ANGLE / self.max_coupling()) as usize).clamp(1, MAX_LEAP_SLOTS);
        let operators = |parts: &[usize], undone: &Matrix, hamiltonian: &Matrix| {
            let (back, on) = (evolution(undone), evolution(hamiltonian));
            let of_length = |slots: usize| {
                let matrix = &back(-(slots as f64)) * &on(slots as f64);
                Operator::new(&sizes, parts, &matrix, negligible)
            };
            (1..=longest).map(of_length).collect::<Vec<_>>()
        };
        let own = operators(&[0], &Matrix::zeros(sizes[0], sizes[0]), &self.drifts[0]);
        let mut leaps: Vec<_> =
            own.into_iter().map(|drift| Leap { couplings: Default::default(), drift }).collect();
        for Coupling { parts, operators: [a, b] } in &self.couplings {
            let identity = |part: usize| Matrix::identity(sizes[part], sizes[part]);
            let first = kronecker(&self.drifts[parts[0]], &identity(parts[1]));
            let both = kronecker(&identity(parts[0]), &self.drifts[parts[1]]).plus(1.0, &first);
            // A neighbour's own drift goes with its coupling to the system.
            let is_own = parts[0] == 0;
            let whole = kronecker(a, b).plus(1.0, &both);
            let by_length = operators(parts, if is_own { &first } else { &both }, &whole);
            for (leap, operator) in leaps.iter_mut().zip(by_length) {
                leap.couplings[usize::from(is_own)].push(operator);
            }
        }
        leaps
    }
}

/// What some idle slots do.
struct Leap {
    /// The couplings among the neighbours, and then those to the system.
    couplings: [Vec<Operator>; 2],
    /// The system's own drift.
    drift: Operator,
}

impl Leap {
    fn apply(&self, is_reversed: bool, state: &mut Vec<Row>, scratch: &mut Vec<Row>) {
        for operators in &self.couplings {
            for i in 0..operators.len() {
                operators[if is_reversed { operators.len() - 1 - i } else { i }]
                    .apply(state, scratch);
            }
        }
        self.drift.apply(state, scratch);
    }
}

/// The mean infidelity of some weighted gates to the goal on the system and nothing on its
/// neighbours, and the best free angles: the goal's, and then a Z angle for each neighbour.
pub fn cluster_infidelity(gates: &[(Matrix, f64)], goal: &Goal) -> (f64, Vec<f64>) {
    let (essential, size) = (goal.essential(), gates[0].0.rows);
    let idle_states = size / essential;
    let terms_of = |(gate, weight): &(Matrix, f64)| {
        let mut values = vec![C64::ZERO; goal.term_count() * idle_states];
        let mut own_terms = vec![];
        for idle in 0..idle_states {
            let entry = |i, e| gate[(i * idle_states + idle, e * idle_states + idle)];
            goal.write_terms(&Matrix::from_fn(essential, essential, entry), &mut own_terms);
            values[idle..]
                .iter_mut()
                .step_by(idle_states)
                .zip(&own_terms)
                .for_each(|(a, b)| *a = *b);
        }
        OverlapTerms { weight: *weight, values }
    };
    let terms: Vec<_> = gates.iter().map(terms_of).collect();
    let mut phases = vec![];
    free_phases::find_best(&terms, &mut phases);
    let of_sample = |terms: &OverlapTerms| {
        terms.weight * (1.0 - terms.overlap(&phases).norm_sqr() / size.pow(2) as f64)
    };
    let angles = (0..phases.len().ilog2()).rev().map(|angle| phases[1 << angle].arg());
    (terms.iter().map(of_sample).sum::<f64>().max(0.0), angles.collect())
}

/// The function from a time to `exp(-i hamiltonian time)`.
fn evolution(hamiltonian: &Matrix) -> impl Fn(f64) -> Matrix + use<> {
    let (energies, vectors) = eigensystem(hamiltonian);
    move |time| {
        let mut turned = vectors.adjoint();
        turned.rotate_row_phases(&energies, -time);
        &vectors * &turned
    }
}

fn kronecker(a: &Matrix, b: &Matrix) -> Matrix {
    Matrix::from_fn(a.rows * b.rows, a.columns * b.columns, |i, j| {
        a[(i / b.rows, j / b.columns)] * b[(i % b.rows, j % b.columns)]
    })
}

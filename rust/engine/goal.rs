//! The target, and the overlap of final states with it.
//!
//! The overlap `Tr V†M` of a gate `M` with the target `V` is split into *terms*: the entries that
//! the free Z angles multiply by the same phase factor make up one term.

use super::disturbance::Halves;
use algebra::C64;
use algebra::matrix::Matrix;

/// Where Z rotations are free. Each qubit is one bit of an essential level's index, and has one
/// free angle on each such side of the gate.
#[derive(Clone, Copy, PartialEq)]
pub enum FreeZ {
    None,
    After,
    BeforeAndAfter,
}

#[derive(Clone)]
pub struct Goal {
    /// Where the first levels should end up, a column each: a gate, or one state to prepare.
    pub target: Matrix,
    pub free_z: FreeZ,
    /// If a neighbour is only to be left alone: the number of the system's levels, on which any gate
    /// will do. The target then gives only the number of columns.
    pub free_levels: Option<usize>,
}

impl Goal {
    /// The number of levels that are followed through the gate.
    pub fn essential(&self) -> usize {
        self.target.columns
    }

    /// The number of levels that the target spans. Population that ends above them has leaked.
    pub fn subspace(&self) -> usize {
        self.target.rows
    }

    /// The index of the overlap's term to which an entry of the gate belongs.
    pub fn term(&self, row: usize, column: usize) -> usize {
        match self.free_z {
            FreeZ::None => 0,
            FreeZ::After => row,
            FreeZ::BeforeAndAfter => row * self.essential() + column,
        }
    }

    pub fn term_count(&self) -> usize {
        self.term(self.subspace() - 1, self.essential() - 1) + 1
    }

    /// The bit mask of each free angle in a term's index: first the angles after the gate, and then
    /// those before it.
    pub fn free_bits(&self) -> impl Iterator<Item = usize> + use<> {
        (0..self.term_count().ilog2()).rev().map(|angle| 1 << angle)
    }

    /// The derivative of final states in the free angle that has this bit.
    pub fn free_angle_derivative(&self, bit: usize, state: &Matrix) -> Matrix {
        let generator =
            |i, e| if i < self.subspace() && self.term(i, e) & bit != 0 { 1.0 } else { 0.0 };
        Matrix::from_fn(state.rows, state.columns, |i, e| C64::I * generator(i, e) * state[(i, e)])
    }

    /// Writes the terms of `Tr V†M`, for the target `V` and the gate `M` in `state`.
    pub fn write_terms(&self, state: &Matrix, terms: &mut Vec<C64>) {
        terms.clear();
        if let Some(own_levels) = self.free_levels {
            let fidelity = Halves { state, own_levels }.fidelity();
            return terms.push((self.essential() as f64 * fidelity.sqrt()).into());
        }
        terms.resize(self.term_count(), C64::default());
        for e in 0..self.essential() {
            for i in 0..self.subspace() {
                terms[self.term(i, e)] += state[(i, e)] * self.target[(i, e)].conj();
            }
        }
    }

    pub fn infidelity(&self, overlap: C64) -> f64 {
        1.0 - overlap.norm_sqr() / self.essential().pow(2) as f64
    }

    /// The population above the target's subspace, as a mean over the columns of `state`.
    pub fn final_leakage(&self, state: &Matrix) -> f64 {
        let outside = |e| (self.subspace()..state.rows).map(move |i| state[(i, e)].norm_sqr());
        (0..self.essential()).flat_map(outside).fold(0.0, |sum, x| sum + x)
            / self.essential() as f64
    }

    /// The weights of the infidelity and of the final leakage in the average infidelity.
    pub fn averaging_weights(&self) -> (f64, f64) {
        let dimension = self.essential() as f64;
        // One state has nothing to average over.
        if self.essential() == 1 {
            (1.0, 0.0)
        } else {
            (dimension / (dimension + 1.0), 1.0 / (dimension + 1.0))
        }
    }

    /// Writes `factor` times the final states that equal the target once the free `phases` are
    /// applied.
    pub fn write_target(&self, phases: &[C64], factor: C64, out: &mut Matrix) {
        out.packs.fill(Default::default());
        for e in 0..self.essential() {
            for i in 0..self.subspace() {
                out[(i, e)] = factor * phases[self.term(i, e)].conj() * self.target[(i, e)];
            }
        }
    }
}

//! The target, and the overlap of final states with it.

use algebra::C64;
use algebra::matrix::Matrix;

/// Where a phase on each bit of an essential level's number is free.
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
}

impl Goal {
    /// The levels that are followed through the gate.
    pub fn essential(&self) -> usize {
        self.target.columns
    }

    /// The levels that they may end in.
    pub fn subspace(&self) -> usize {
        self.target.rows
    }

    /// The term of the overlap to which an entry of the gate belongs.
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

    /// Each free angle's bit in a term's number: those after the gate, then those before it.
    pub fn free_bits(&self) -> impl Iterator<Item = usize> + use<> {
        (0..self.term_count().ilog2()).rev().map(|angle| 1 << angle)
    }

    /// The derivative of final states in the free angle that has this bit.
    pub fn turned(&self, bit: usize, state: &Matrix) -> Matrix {
        let chosen = |i, e| f64::from(i < self.subspace() && self.term(i, e) & bit != 0);
        Matrix::from_fn(state.rows, state.columns, |i, e| C64::I * chosen(i, e) * state[(i, e)])
    }

    /// Writes the terms of `Tr V†M`, for the target `V` and the gate `M` in `state`.
    pub fn write_terms(&self, state: &Matrix, terms: &mut Vec<C64>) {
        terms.clear();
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

    /// The mean population outside the essential levels.
    pub fn final_leakage(&self, state: &Matrix) -> f64 {
        let outside = |e| (self.subspace()..state.rows).map(move |i| state[(i, e)].norm_sqr());
        (0..self.essential()).flat_map(outside).fold(0.0, |sum, x| sum + x)
            / self.essential() as f64
    }

    /// The weights of the infidelity and of the final leakage in the average infidelity.
    pub fn averaging_weights(&self) -> (f64, f64) {
        let size = self.essential() as f64;
        // One state has nothing to average over.
        if self.essential() == 1 { (1.0, 0.0) } else { (size / (size + 1.0), 1.0 / (size + 1.0)) }
    }

    /// Writes `factor` times the state that the phases turn into the target.
    pub fn write_target(&self, phases: &[C64], factor: C64, out: &mut Matrix) {
        out.packs.fill(Default::default());
        for e in 0..self.essential() {
            for i in 0..self.subspace() {
                out[(i, e)] = factor * phases[self.term(i, e)].conj() * self.target[(i, e)];
            }
        }
    }
}

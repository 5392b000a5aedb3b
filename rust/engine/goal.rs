//! The target, and the overlap of final states with it.

use std::f64::consts::TAU;

use crate::C64;
use crate::matrix::Matrix;

const ONE: C64 = C64::new(1.0, 0.0);

/// The diagonal of `M V†`, for a gate `M` and the target `V`; zeros beyond the essential levels.
pub type Diagonal = [C64; 4];

/// A phase for each essential level.
pub type Phases = [C64; 4];

#[derive(Clone)]
pub struct Goal {
    /// Of size 2 or 4: the essential levels are the first ones.
    pub target: Matrix,
    /// Whether a phase on each bit of the level's number, after the gate, is free.
    pub free_phases: bool,
}

impl Goal {
    pub fn essential(&self) -> usize {
        self.target.rows
    }

    /// The bits of a level's number that carry a free phase, most significant first.
    pub fn free_bits(&self) -> &'static [usize] {
        match (self.free_phases, self.essential()) {
            (false, _) => &[],
            (true, 2) => &[1],
            (true, _) => &[2, 1],
        }
    }

    pub fn diagonal(&self, state: &Matrix) -> Diagonal {
        let mut diagonal = Diagonal::default();
        for (i, entry) in diagonal.iter_mut().enumerate().take(self.essential()) {
            *entry =
                (0..self.essential()).map(|e| state[(i, e)] * self.target[(i, e)].conj()).sum();
        }
        diagonal
    }

    /// The free phases with the best mean squared overlap. One choice serves all the weighted
    /// diagonals, since a device that has drifted is not calibrated again.
    pub fn best_phases(&self, diagonals: &[(f64, Diagonal)]) -> Phases {
        let bits = self.free_bits();
        let climb = |mut phases: Phases, rounds: usize| {
            for _ in 0..rounds {
                let mut moved: f64 = 0.0;
                for &bit in bits {
                    moved = moved.max(turn_bit(diagonals, bit, &mut phases));
                }
                if moved < 1e-13 {
                    break;
                }
            }
            phases
        };
        if bits.len() < 2 {
            return climb([ONE; 4], 1);
        }
        // Two phases can have several local optima, so scan one of them first.
        let score = |phases: &Phases| -> f64 {
            diagonals.iter().map(|(weight, d)| weight * overlap(d, phases).norm_sqr()).sum()
        };
        let scan = (0..16)
            .map(|k| C64::cis(TAU * f64::from(k) / 16.0))
            .map(|z| climb([ONE, z, ONE, z], 1));
        climb(scan.max_by(|a, b| score(a).total_cmp(&score(b))).expect("a scan"), 200)
    }

    pub fn infidelity(&self, overlap: C64) -> f64 {
        1.0 - overlap.norm_sqr() / self.essential().pow(2) as f64
    }

    /// Writes `factor` times the state that the phases turn into the target.
    pub fn write_target(&self, phases: &Phases, factor: C64, out: &mut Matrix) {
        out.packs.fill(Default::default());
        for e in 0..self.essential() {
            for i in 0..self.essential() {
                out[(i, e)] = factor * phases[i].conj() * self.target[(i, e)];
            }
        }
    }
}

pub fn overlap(diagonal: &Diagonal, phases: &Phases) -> C64 {
    diagonal.iter().zip(phases).map(|(d, z)| d * z).sum()
}

/// `z / |z|`, or 1 for zero.
pub fn unit(z: C64) -> C64 {
    let size = z.norm_sqr().sqrt();
    if size > 0.0 { z / size } else { ONE }
}

/// Sets one bit's phase to its best value, and returns how far it moved.
fn turn_bit(diagonals: &[(f64, Diagonal)], bit: usize, phases: &mut Phases) -> f64 {
    let mut cross = C64::default();
    for (weight, diagonal) in diagonals {
        let mut halves = [C64::default(); 2];
        for level in 0..4 {
            halves[usize::from(level & bit != 0)] += diagonal[level] * phases[level];
        }
        cross += weight * halves[0] * halves[1].conj();
    }
    let turn = unit(cross);
    (0..4).filter(|level| level & bit != 0).for_each(|level| phases[level] *= turn);
    (turn - ONE).l1_norm()
}

//! The free angles that make an overlap largest.
//!
//! An overlap is a sum of *terms*. Each free angle owns one bit of a term's number, and turns the
//! terms that have that bit.

use std::f64::consts::TAU;

use algebra::C64;

const ONE: C64 = C64::new(1.0, 0.0);
const MOST_ROUNDS: usize = 200;

/// One member's terms, and its weight in the mean.
#[derive(Clone, Default)]
pub struct Terms {
    pub weight: f64,
    pub values: Vec<C64>,
}

impl Terms {
    /// `phases` has one factor for each term.
    pub fn overlap(&self, phases: &[C64]) -> C64 {
        self.values.iter().zip(phases).map(|(term, phase)| term * phase).sum()
    }
}

/// `z / |z|`, or 1 for zero.
pub fn unit(z: C64) -> C64 {
    let size = z.norm_sqr().sqrt();
    if size > 0.0 { z / size } else { ONE }
}

/// Writes the phases with the best mean squared overlap. One choice serves all the members, since a
/// device that has drifted is not calibrated again.
pub fn find_best(members: &[Terms], phases: &mut Vec<C64>) {
    let count = members[0].values.len();
    phases.clear();
    phases.resize(count, ONE);
    let angles = count.ilog2();
    if angles == 1 {
        turn_one(members, 1, phases);
    }
    if angles < 2 || matches!(members, [only] if align_four(&only.values, phases)) {
        return;
    }
    scan(members, phases);
    for _ in 0..MOST_ROUNDS {
        let mut slope: f64 = 0.0;
        for first in (0..angles).map(|angle| 1 << angle) {
            slope = slope.max(turn_one(members, first, phases));
            // Near a gate that only changes phases, or only flips, one angle can undo another, and
            // turning them one at a time would crawl.
            for second in (0..first.ilog2()).map(|angle| 1 << angle) {
                for opposed in [false, true] {
                    slope = slope.max(turn_two(members, (first, second), opposed, phases));
                }
            }
        }
        if slope < 1e-14 * count as f64 {
            break;
        }
    }
}

/// The quick way for four terms: the overlap is `|t0 + b t1| + |t2 + b t3|` for the best first
/// phase. While the two halves want phases `b` within a right angle of each other, as those of a
/// nearly unitary qubit do, that has one maximum. False if they do not.
fn align_four(terms: &[C64], phases: &mut [C64]) -> bool {
    let &[t0, t1, t2, t3] = terms else { return false };
    let (p, q) = (t0 * t1.conj(), t2 * t3.conj());
    if (p * q.conj()).re < 0.0 {
        return false;
    }
    let mut b = unit(p + q);
    for _ in 0..MOST_ROUNDS {
        let (u, v) = (t0 + b * t1, t2 + b * t3);
        let pull = p * v.norm_sqr().sqrt() + q * u.norm_sqr().sqrt();
        // The overlap falls short by the square of this angle.
        if (pull * b.conj()).im.abs() <= 1e-8 * pull.l1_norm() {
            let a = unit(u * v.conj());
            phases.copy_from_slice(&[ONE, b, a, a * b]);
            return true;
        }
        b = unit(pull);
    }
    false
}

/// Several angles can have several local optima, so this tries a grid of all but the last.
fn scan(members: &[Terms], phases: &mut [C64]) {
    let scanned = phases.len().ilog2() - 1;
    let steps: usize = match scanned {
        1 => 16,
        2 | 3 => 4,
        _ => 3,
    };
    let (mut best, mut trial) = (-1.0, phases.to_vec());
    for point in 0..steps.pow(scanned) {
        trial.fill(ONE);
        for angle in 0..scanned {
            let step = point / steps.pow(angle) % steps;
            turn(&mut trial, 1 << angle, C64::cis(TAU * step as f64 / steps as f64));
        }
        turn_one(members, 1 << scanned, &mut trial);
        let score: f64 = members.iter().map(|m| m.weight * m.overlap(&trial).norm_sqr()).sum();
        if score > best {
            best = score;
            phases.copy_from_slice(&trial);
        }
    }
}

fn turn(phases: &mut [C64], bit: usize, factor: C64) {
    for (_, phase) in phases.iter_mut().enumerate().filter(|(term, _)| term & bit != 0) {
        *phase *= factor;
    }
}

/// Sets one angle to its best value. Returns how steep the way there was.
fn turn_one(members: &[Terms], bit: usize, phases: &mut [C64]) -> f64 {
    let mut cross = C64::default();
    for member in members {
        let mut halves = [C64::default(); 2];
        for (term, (value, phase)) in member.values.iter().zip(&*phases).enumerate() {
            halves[usize::from(term & bit != 0)] += value * phase;
        }
        cross += member.weight * halves[0] * halves[1].conj();
    }
    turn(phases, bit, unit(cross));
    (cross - cross.norm()).l1_norm()
}

/// Turns two angles together, or against each other. The overlap is then `A / z + B + C z`, and
/// this takes the `z` that is best to first order in its change, which never lowers it.
fn turn_two(members: &[Terms], bits: (usize, usize), opposed: bool, phases: &mut [C64]) -> f64 {
    let mut cross = C64::default();
    for member in members {
        let mut parts = [C64::default(); 3];
        for (term, (value, phase)) in member.values.iter().zip(&*phases).enumerate() {
            let power =
                usize::from(term & bits.0 != 0) + usize::from((term & bits.1 != 0) != opposed);
            parts[power] += value * phase;
        }
        let whole: C64 = parts.iter().sum();
        cross += member.weight * (whole * parts[2].conj() + whole.conj() * parts[0]);
    }
    let z = unit(cross);
    turn(phases, bits.0, z);
    turn(phases, bits.1, if opposed { z.conj() } else { z });
    (cross - cross.norm()).l1_norm()
}

//! The free angles that make an overlap largest.
//!
//! An overlap is a sum of *terms*. Each free angle owns one bit of a term's number, and turns the
//! terms that have that bit.

use std::f64::consts::TAU;

use algebra::C64;

const ONE: C64 = C64::new(1.0, 0.0);
const MAX_ROUNDS: usize = 200;
/// An angle that is off by this much costs the overlap its square.
const SETTLED: f64 = 1e-9;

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
pub fn find_best(ensemble: &[Terms], phases: &mut Vec<C64>) {
    let count = ensemble[0].values.len();
    phases.clear();
    phases.resize(count, ONE);
    let angles = count.ilog2();
    if angles == 1 {
        turn_one(ensemble, 1, phases);
    }
    if angles < 2 || matches!(ensemble, [only] if align_four(&only.values, phases)) {
        return;
    }
    scan(ensemble, phases);
    for _ in 0..MAX_ROUNDS {
        let mut slope: f64 = 0.0;
        for first in (0..angles).map(|angle| 1 << angle) {
            slope = slope.max(turn_one(ensemble, first, phases));
            // Near a gate that only changes phases, or only flips, one angle can undo another, and
            // turning them one at a time would crawl.
            for second in (0..first.ilog2()).map(|angle| 1 << angle) {
                for opposed in [false, true] {
                    slope = slope.max(turn_two(ensemble, (first, second), opposed, phases));
                }
            }
        }
        if slope < SETTLED * count as f64 {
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
    for _ in 0..MAX_ROUNDS {
        let (u, v) = (t0 + b * t1, t2 + b * t3);
        let pull = p * v.norm_sqr().sqrt() + q * u.norm_sqr().sqrt();
        if (pull * b.conj()).im.abs() <= SETTLED * pull.l1_norm() {
            let a = unit(u * v.conj());
            phases.copy_from_slice(&[ONE, b, a, a * b]);
            return true;
        }
        b = unit(pull);
    }
    false
}

/// Several angles can have several local optima, so this tries a grid of all but the last.
fn scan(ensemble: &[Terms], phases: &mut [C64]) {
    let scanned = phases.len().ilog2() - 1;
    let steps: u32 = match scanned {
        1 => 16,
        2 | 3 => 4,
        _ => 3,
    };
    let grid: Vec<_> =
        (0..steps).map(|step| C64::cis(TAU * f64::from(step) / f64::from(steps))).collect();
    let weighted = |sample: &Terms| {
        sample.values.iter().map(|term| term * sample.weight.sqrt()).collect::<Vec<_>>()
    };
    let terms: Vec<_> = ensemble.iter().flat_map(weighted).collect();
    let (_, mut point) = best_point(&terms, ensemble.len(), &grid, &mut terms.clone());
    for angle in 0..scanned {
        turn(phases, 1 << angle, grid[point % grid.len()]);
        point /= grid.len();
    }
    turn_one(ensemble, 1 << scanned, phases);
}

/// The best score on the grid, and its steps as the digits of a number. Fixing the first angle
/// merges each pair of terms, and leaves the same problem at half the size.
fn best_point(terms: &[C64], ensemble: usize, grid: &[C64], scratch: &mut [C64]) -> (f64, usize) {
    let pairs = terms.as_chunks().0;
    if pairs.len() == ensemble {
        let cross: C64 = pairs.iter().map(|[a, b]| a * b.conj()).sum();
        return (terms.iter().map(C64::norm_sqr).sum::<f64>() + 2.0 * cross.norm_sqr().sqrt(), 0);
    }
    let ((merged, scratch), mut best) = (scratch.split_at_mut(pairs.len()), (-1.0, 0));
    for (step, phase) in grid.iter().enumerate() {
        merged.iter_mut().zip(pairs).for_each(|(sum, [a, b])| *sum = a + phase * b);
        let (score, later) = best_point(merged, ensemble, grid, scratch);
        // Ties are common, as on any diagonal gate, and rounding error must not decide them.
        if score > best.0 * (1.0 + SETTLED) {
            best = (score, step + grid.len() * later);
        }
    }
    best
}

fn turn(phases: &mut [C64], bit: usize, factor: C64) {
    for (_, phase) in phases.iter_mut().enumerate().filter(|(term, _)| term & bit != 0) {
        *phase *= factor;
    }
}

/// Sets one angle to its best value. Returns how steep the way there was.
fn turn_one(ensemble: &[Terms], bit: usize, phases: &mut [C64]) -> f64 {
    let mut cross = C64::default();
    for sample in ensemble {
        let mut halves = [C64::default(); 2];
        for (term, (value, phase)) in sample.values.iter().zip(&*phases).enumerate() {
            halves[usize::from(term & bit != 0)] += value * phase;
        }
        cross += sample.weight * halves[0] * halves[1].conj();
    }
    turn(phases, bit, unit(cross));
    (cross - cross.norm()).l1_norm()
}

/// Turns two angles together, or against each other. The overlap is then `A / z + B + C z`, and
/// this takes the `z` that is best to first order in its change, which never lowers it.
fn turn_two(ensemble: &[Terms], bits: (usize, usize), opposed: bool, phases: &mut [C64]) -> f64 {
    let mut cross = C64::default();
    for sample in ensemble {
        let mut parts = [C64::default(); 3];
        for (term, (value, phase)) in sample.values.iter().zip(&*phases).enumerate() {
            let power =
                usize::from(term & bits.0 != 0) + usize::from((term & bits.1 != 0) != opposed);
            parts[power] += value * phase;
        }
        let whole: C64 = parts.iter().sum();
        cross += sample.weight * (whole * parts[2].conj() + whole.conj() * parts[0]);
    }
    let z = unit(cross);
    turn(phases, bits.0, z);
    turn(phases, bits.1, if opposed { z.conj() } else { z });
    (cross - cross.norm()).l1_norm()
}

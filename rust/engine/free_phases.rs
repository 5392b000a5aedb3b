//! The free angles that make an overlap largest.
//!
//! An overlap is a sum of *terms*. Each free angle owns one bit of a term's index, and multiplies
//! the terms that have that bit by its phase factor. `phases` holds the product of these for each
//! term.

use std::f64::consts::TAU;

use algebra::C64;

/// The limit on the iterations of an ascent.
const MAX_ITERATIONS: usize = 200;
/// The error in an angle, in radians, at which an ascent ends. The overlap loses only its square.
const ANGLE_TOLERANCE: f64 = 1e-9;
/// The fraction by which a grid point must beat the best so far. Ties are common, as on any
/// diagonal gate, and rounding error must not decide them.
const TIE_TOLERANCE: f64 = 1e-9;

/// The terms of one ensemble sample's overlap, and the sample's weight in the mean.
#[derive(Clone, Default)]
pub struct OverlapTerms {
    pub weight: f64,
    pub values: Vec<C64>,
}

impl OverlapTerms {
    /// The sum of the terms, each times its factor in `phases`.
    pub fn overlap(&self, phases: &[C64]) -> C64 {
        self.values.iter().zip(phases).map(|(term, phase)| term * phase).sum()
    }
}

/// `z / |z|`, or 1 for zero.
pub fn phase_factor(z: C64) -> C64 {
    let modulus = z.norm_sqr().sqrt();
    if modulus > 0.0 { z / modulus } else { C64::ONE }
}

/// Writes the phases that maximize the mean squared overlap. One choice serves the whole ensemble,
/// since a device that has drifted is not calibrated again.
pub fn find_best(ensemble: &[OverlapTerms], phases: &mut Vec<C64>) {
    let term_count = ensemble[0].values.len();
    phases.clear();
    phases.resize(term_count, C64::ONE);
    let angles = term_count.ilog2();
    match (angles, ensemble) {
        (0, _) => return,
        (1, _) => {
            maximize_one_angle(ensemble, 1, phases);
            return;
        }
        (2, [sample]) if maximize_four_terms(&sample.values, phases) => return,
        _ => {}
    }
    // Coordinate ascent, from the best point of a grid.
    start_from_grid(ensemble, phases);
    for _ in 0..MAX_ITERATIONS {
        let mut max_residual: f64 = 0.0;
        for first in (0..angles).map(|angle| 1 << angle) {
            max_residual = max_residual.max(maximize_one_angle(ensemble, first, phases));
            // Near a diagonal or an antidiagonal gate, one angle can undo another, and an ascent in
            // one at a time would crawl.
            for second in (0..first.ilog2()).map(|angle| 1 << angle) {
                for opposed in [false, true] {
                    let residual = improve_two_angles(ensemble, (first, second), opposed, phases);
                    max_residual = max_residual.max(residual);
                }
            }
        }
        if max_residual < ANGLE_TOLERANCE * term_count as f64 {
            break;
        }
    }
}

/// A faster ascent for one ensemble sample with two free angles. Returns whether it succeeded.
///
/// With phase factors `a` and `b`, the overlap is `u + a v`, where `u = t0 + b t1` and
/// `v = t2 + b t3`. The best `a` makes its modulus `|u| + |v|`. Alone, `|u|` is largest when `b`
/// has the phase of `p = t0 conj(t1)`, and `|v|` when it has that of `q = t2 conj(t3)`. If those
/// phases are within a right angle, as for a nearly unitary gate on a qubit, the sum has one
/// maximum. There `b` has the phase of `p |v| + q |u|`, which is solved by fixed-point iteration.
fn maximize_four_terms(terms: &[C64], phases: &mut [C64]) -> bool {
    let &[t0, t1, t2, t3] = terms else { return false };
    let (p, q) = (t0 * t1.conj(), t2 * t3.conj());
    if (p * q.conj()).re < 0.0 {
        return false;
    }
    let mut b = phase_factor(p + q);
    for _ in 0..MAX_ITERATIONS {
        let (u, v) = (t0 + b * t1, t2 + b * t3);
        let direction = p * v.norm_sqr().sqrt() + q * u.norm_sqr().sqrt();
        if (direction * b.conj()).im.abs() <= ANGLE_TOLERANCE * direction.l1_norm() {
            let a = phase_factor(u * v.conj());
            phases.copy_from_slice(&[C64::ONE, b, a, a * b]);
            return true;
        }
        b = phase_factor(direction);
    }
    false
}

/// Moves `phases` to the best point of a grid, since several angles can have several local optima.
/// The grid covers all the angles but the last, whose best value has a closed form.
fn start_from_grid(ensemble: &[OverlapTerms], phases: &mut [C64]) {
    let grid_angles = phases.len().ilog2() - 1;
    let points_per_angle: u32 = match grid_angles {
        1 => 16,
        2 | 3 => 4,
        _ => 3,
    };
    let grid: Vec<_> = (0..points_per_angle)
        .map(|k| C64::cis(TAU * f64::from(k) / f64::from(points_per_angle)))
        .collect();
    let weighted = |sample: &OverlapTerms| {
        sample.values.iter().map(|term| term * sample.weight.sqrt()).collect::<Vec<_>>()
    };
    let terms: Vec<_> = ensemble.iter().flat_map(weighted).collect();
    let (_, mut point) = best_point(&terms, ensemble.len(), &grid, &mut terms.clone());
    for angle in 0..grid_angles {
        apply_phase(phases, 1 << angle, grid[point % grid.len()]);
        point /= grid.len();
    }
    maximize_one_angle(ensemble, 1 << grid_angles, phases);
}

/// The largest mean squared overlap on the grid, and its point: a number whose digits are the
/// angles' indices in `grid`, with the first angle least significant.
///
/// Fixing the first angle merges each pair of terms, and leaves the same problem at half the size.
fn best_point(
    terms: &[C64],
    ensemble_size: usize,
    grid: &[C64],
    scratch: &mut [C64],
) -> (f64, usize) {
    let pairs = terms.as_chunks().0;
    if pairs.len() == ensemble_size {
        // One angle is left, and max sum |a + z b|^2 = sum (|a|^2 + |b|^2) + 2 |sum a conj(b)|.
        let cross: C64 = pairs.iter().map(|[a, b]| a * b.conj()).sum();
        return (terms.iter().map(C64::norm_sqr).sum::<f64>() + 2.0 * cross.norm_sqr().sqrt(), 0);
    }
    let (merged, scratch) = scratch.split_at_mut(pairs.len());
    let (mut max_score, mut point) = (-1.0, 0);
    for (digit, phase) in grid.iter().enumerate() {
        merged.iter_mut().zip(pairs).for_each(|(sum, [a, b])| *sum = a + phase * b);
        let (score, later_digits) = best_point(merged, ensemble_size, grid, scratch);
        if score > max_score * (1.0 + TIE_TOLERANCE) {
            max_score = score;
            point = digit + grid.len() * later_digits;
        }
    }
    (max_score, point)
}

/// Multiplies by `factor` the phase of each term that has this bit.
fn apply_phase(phases: &mut [C64], bit: usize, factor: C64) {
    for (_, phase) in phases.iter_mut().enumerate().filter(|(term, _)| term & bit != 0) {
        *phase *= factor;
    }
}

/// Sets one angle to its best value. Returns a residual, which is zero if it was there already.
///
/// The overlap is `A + B z` in the angle's change `z`, so the best `z` has the phase of the mean of
/// `A conj(B)`.
fn maximize_one_angle(ensemble: &[OverlapTerms], bit: usize, phases: &mut [C64]) -> f64 {
    let mut cross = C64::default();
    for sample in ensemble {
        let mut halves = [C64::default(); 2];
        for (term, (value, phase)) in sample.values.iter().zip(&*phases).enumerate() {
            halves[usize::from(term & bit != 0)] += value * phase;
        }
        cross += sample.weight * halves[0] * halves[1].conj();
    }
    apply_phase(phases, bit, phase_factor(cross));
    (cross - cross.norm()).l1_norm()
}

/// Changes two angles by the same amount, or by opposite amounts. Returns a residual, which is zero
/// if no change was needed.
///
/// Up to a phase, the overlap is `A / z + B + C z` in the change `z`. This takes the `z` that
/// maximizes the mean squared overlap to first order in the overlap's change, which never lowers
/// it.
fn improve_two_angles(
    ensemble: &[OverlapTerms],
    bits: (usize, usize),
    opposed: bool,
    phases: &mut [C64],
) -> f64 {
    let mut cross = C64::default();
    for sample in ensemble {
        let mut parts = [C64::default(); 3];
        for (term, (value, phase)) in sample.values.iter().zip(&*phases).enumerate() {
            // The index of A, B or C: one more than the term's power of z.
            let power =
                usize::from(term & bits.0 != 0) + usize::from((term & bits.1 != 0) != opposed);
            parts[power] += value * phase;
        }
        let overlap: C64 = parts.iter().sum();
        cross += sample.weight * (overlap * parts[2].conj() + overlap.conj() * parts[0]);
    }
    let z = phase_factor(cross);
    apply_phase(phases, bits.0, z);
    apply_phase(phases, bits.1, if opposed { z.conj() } else { z });
    (cross - cross.norm()).l1_norm()
}

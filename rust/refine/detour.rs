//! A way round clocks of 3, 4 or 6 times the qubit's frequency.
//!
//! The pulses of such a clock turn the qubit about a few axes that form a lattice. While the gate
//! turns about one of them, its angle is a whole number of tip angles, whatever the rounding does. A
//! path that first leans away from that axis makes each pulse count for a different part of one.
//!
//! A *detour* adds one period of a sine, at right angles to that axis, to the first amplitudes. The
//! heights of its two lobes are tuned until all the real amplitudes add up to a lattice point. A pair
//! of heights is held as one complex number: the first lobe's is the real part.

use std::f64::consts::TAU;

use rand::RngExt;

use super::point::Point;
use super::relax::Relaxation;
use algebra::C64;
use engine::Engine;
use search::SeededRng;

/// The limit on the angle, in radians, by which the lattice turns during the gate.
const MAX_DRIFT: f64 = 1.0;
/// The fraction of the slots that a detour takes.
const DETOUR_FRACTION: f64 = 0.65;
/// The limit on the amplitude that sets the scale of the lobes' first heights.
const MAX_HEIGHT_SCALE: f64 = 0.45;
/// The change of a height in the finite differences that give the first Jacobian.
const HEIGHT_DIFFERENCE: f64 = 0.05;
/// The limit on the change of the heights in one iteration.
const MAX_HEIGHT_CHANGE: f64 = 0.2;
/// The limit on the iterations of Broyden's method.
const MAX_ITERATIONS: usize = 6;
/// The limit on the steps of the relaxation after each change of the heights.
const STEPS_PER_CHANGE: usize = 15;
/// The distance from a lattice point, in tip angles, at which the iterations end.
const TOLERANCE: f64 = 0.02;
/// The distance from a lattice point, in tip angles, within which a detour is worth rounding.
const MAX_MISS: f64 = 3.0 * TOLERANCE;

pub struct Lattice {
    /// The phase that an empty slot puts between the essential levels: a third, a quarter or a sixth
    /// of a turn.
    phase: f64,
}

impl Lattice {
    /// Returns the lattice of one qubit with one line and no repeats, if its clock makes one.
    pub fn of(engine: &Engine) -> Option<Self> {
        if engine.goal.subspace() != 2 || engine.lines().count() != 1 || engine.repeats != 1 {
            return None;
        }
        let idle = &engine.ensemble[0].alphabet.propagators[engine.lines().number(&[0])];
        let actual = (idle[(1, 1)] / idle[(0, 0)]).arg().abs();
        let is_near = |phase: &f64| (actual - phase).abs() * engine.slots as f64 <= MAX_DRIFT;
        [TAU / 3.0, TAU / 4.0, TAU / 6.0].into_iter().find(is_near).map(|phase| Self { phase })
    }

    /// The sum of the pulses as vectors in the plane. For whole amplitudes it is a lattice point.
    fn sum(&self, point: &Point) -> C64 {
        point.amplitudes.iter().enumerate().map(|(k, x)| x * C64::cis(self.phase * k as f64)).sum()
    }

    /// The lattice point nearest to `sum` that is longer than `direct`: a detour adds pulses.
    fn point_near(&self, sum: C64, direct: C64) -> C64 {
        // The lattice points are `a + b basis`, for whole `a` and `b`.
        let basis = C64::cis(self.phase);
        let b = (sum.im / basis.im).round();
        let a = (sum.re - b * basis.re).round();
        let nearby = (-2..=2)
            .flat_map(|i| (-2..=2).map(move |j| a + f64::from(i) + (b + f64::from(j)) * basis));
        let longer = nearby.filter(|point| point.norm() > direct.norm());
        longer.min_by(|p, q| (p - sum).norm().total_cmp(&(q - sum).norm())).unwrap_or(sum)
    }

    /// Takes `relaxation` from the `direct` path to a random detour. Returns whether that reached a
    /// lattice point, or `None` if `stop` returned true.
    pub fn relax_detour(
        &self,
        relaxation: &mut Relaxation,
        direct: &Point,
        rng: &mut SeededRng,
        stop: &dyn Fn() -> bool,
    ) -> Option<bool> {
        let direct_sum = self.sum(direct);
        let length = (direct.amplitudes.len() as f64 * DETOUR_FRACTION).ceil();
        let side = if rng.random() { 1.0 } else { -1.0 };
        let scale = (direct_sum.norm() / length).min(MAX_HEIGHT_SCALE);
        let height = scale * rng.random_range(0.5..1.0);
        let heights = C64::new(height, height * rng.random_range(0.7..1.3));

        let mut point = direct.clone();
        // Raises the lobes, relaxes the slots after them, and returns the new sum of the pulses.
        let mut raise = |change: C64| {
            let wave = |k: f64| {
                let envelope = (TAU * (k + 0.5) / length).sin();
                let height = if envelope > 0.0 { change.re } else { change.im };
                side * height * envelope * (self.phase * k - direct_sum.arg()).sin()
            };
            let changes: Vec<_> = (0..length as usize).map(|k| wave(k as f64)).collect();
            relaxation.move_to(point.shifted(&changes), changes.len(), stop)?;
            relaxation.minimize(STEPS_PER_CHANGE, stop)?;
            point = relaxation.point().clone();
            Some(self.sum(&point))
        };

        let first_sum = raise(heights)?;
        let second_sum = raise(C64::new(HEIGHT_DIFFERENCE, 0.0))?;
        let sum = raise(C64::new(0.0, HEIGHT_DIFFERENCE))?;
        let jacobian = [second_sum - first_sum, sum - second_sum].map(|d| d / HEIGHT_DIFFERENCE);
        let miss = broyden(raise, sum, jacobian, self.point_near(sum, direct_sum))?;
        Some(miss < MAX_MISS)
    }
}

/// Brings `sum` to `target` by Broyden's method, and returns the distance that is left. `raise`
/// changes the heights and returns the new sum, and `jacobian` has the sum's derivative in each.
fn broyden(
    mut raise: impl FnMut(C64) -> Option<C64>,
    mut sum: C64,
    mut jacobian: [C64; 2],
    target: C64,
) -> Option<f64> {
    let determinant = |a: C64, b: C64| (a.conj() * b).im;
    for _ in 0..MAX_ITERATIONS {
        // Cramer's rule solves `jacobian step = miss`.
        let miss = target - sum;
        let step = C64::new(determinant(miss, jacobian[1]), determinant(jacobian[0], miss))
            / determinant(jacobian[0], jacobian[1]);
        if miss.norm() < TOLERANCE || !step.is_finite() {
            break;
        }
        let step = step * (MAX_HEIGHT_CHANGE / step.norm()).min(1.0);
        let reached = raise(step)?;
        // The update is `J += (change of the sum - J step) step^T / |step|^2`.
        let correction =
            (reached - sum - jacobian[0] * step.re - jacobian[1] * step.im) / step.norm_sqr();
        jacobian[0] += correction * step.re;
        jacobian[1] += correction * step.im;
        sum = reached;
    }
    Some((target - sum).norm())
}

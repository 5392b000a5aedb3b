//! A way round clocks of 3, 4 or 6 times the qubit's frequency.
//!
//! The pulses of such a clock turn the qubit about a few axes that form a lattice. While the gate
//! turns about one of them, its angle is a whole number of tips, whatever the rounding does. A path
//! that first leans away from that axis makes each pulse count for a different part of a tip.

use std::f64::consts::TAU;

use rand::RngExt;

use super::point::Point;
use super::relax::Relaxation;
use algebra::C64;
use engine::Engine;
use search::Generator;

/// The radians by which the lattice may turn during the gate.
const MAX_DRIFT: f64 = 1.0;
/// The share of the slots that a detour takes.
const SHARE: f64 = 0.65;
/// Changes of height: for the first slopes, and the largest step.
const NUDGE: f64 = 0.05;
const LARGEST_CHANGE: f64 = 0.2;
const MAX_TRIES: usize = 6;
const STEPS_PER_TRY: usize = 15;
/// In tips: near enough to a lattice point.
const TOLERANCE: f64 = 0.02;

pub struct Lattice {
    /// The phase that an empty slot puts between the essential levels: a third, a quarter or a sixth
    /// of a turn.
    phase: f64,
}

impl Lattice {
    pub fn of(engine: &Engine) -> Option<Self> {
        if (engine.goal.subspace(), engine.lines().count(), engine.repeats) != (2, 1, 1) {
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
        let second = C64::cis(self.phase);
        let b = (sum.im / second.im).round();
        let a = (sum.re - b * second.re).round();
        let nearby = (-2..=2)
            .flat_map(|i| (-2..=2).map(move |j| a + f64::from(i) + (b + f64::from(j)) * second));
        let longer = nearby.filter(|point| point.norm() > direct.norm());
        longer.min_by(|p, q| (p - sum).norm().total_cmp(&(q - sum).norm())).unwrap_or(sum)
    }

    /// Takes `relaxation` from the `direct` path to a random detour. The detour has two lobes, whose
    /// heights are tuned by Broyden's method until the real amplitudes add up to a lattice point.
    /// Returns whether they came to.
    pub fn relax_detour(
        &self,
        relaxation: &mut Relaxation,
        direct: &Point,
        generator: &mut Generator,
        stop: &dyn Fn() -> bool,
    ) -> Option<bool> {
        let (direct_sum, slots) = (self.sum(direct), direct.amplitudes.len() as f64);
        let length = (slots * SHARE).ceil();
        let side = if generator.random() { 1.0 } else { -1.0 };
        let height = (direct_sum.norm() / length).min(0.45) * generator.random_range(0.5..1.0);
        let heights = C64::new(height, height * generator.random_range(0.7..1.3));
        let mut point = direct.clone();
        // The real part of `change` raises the first lobe, and its imaginary part the second.
        let mut raise = |change: C64| {
            let wave = |k: f64| {
                let envelope = (TAU * (k + 0.5) / length).sin();
                let height = if envelope > 0.0 { change.re } else { change.im };
                side * height * envelope * (self.phase * k - direct_sum.arg()).sin()
            };
            let changes: Vec<_> = (0..length as usize).map(|k| wave(k as f64)).collect();
            relaxation.move_to(point.shifted(&changes), changes.len(), stop)?;
            relaxation.settle(STEPS_PER_TRY, stop)?;
            point = relaxation.point().clone();
            Some(self.sum(&point))
        };
        let first = raise(heights)?;
        let second = raise(C64::new(NUDGE, 0.0))?;
        let mut sum = raise(C64::new(0.0, NUDGE))?;
        let mut slopes = [(second - first) / NUDGE, (sum - second) / NUDGE];
        let wanted = self.point_near(sum, direct_sum);
        let cross = |a: C64, b: C64| (a.conj() * b).im;
        for _ in 0..MAX_TRIES {
            let gap = wanted - sum;
            let step = C64::new(cross(gap, slopes[1]), cross(slopes[0], gap))
                / cross(slopes[0], slopes[1]);
            if gap.norm() < TOLERANCE || !step.is_finite() {
                break;
            }
            let step = step * (LARGEST_CHANGE / step.norm()).min(1.0);
            let reached = raise(step)?;
            let surprise =
                (reached - sum - slopes[0] * step.re - slopes[1] * step.im) / step.norm_sqr();
            (slopes, sum) =
                ([slopes[0] + surprise * step.re, slopes[1] + surprise * step.im], reached);
        }
        Some((wanted - sum).norm() < 3.0 * TOLERANCE)
    }
}

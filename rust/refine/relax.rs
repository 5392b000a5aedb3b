//! Real amplitudes that minimise `objective - temperature * entropy`.
//!
//! The entropy keeps each amplitude inside its bounds, and as far inside as it can afford, which
//! leaves rounding room to correct itself. Steps are Gauss-Newton steps with state feedback
//! (iterative LQR), so they follow the curved valley of good gates.

use super::gaps::Throws;
use super::kernel::{Kernel, with_kernel};
use super::linear::Linear;
use super::point::Point;
use super::riccati::{Leg, Policy, Weights};
use algebra::simd::{Packed, ZERO};
use engine::{Engine, Figures, MAX_LINES, Workspace};

/// A gain of this share of the objective's fixed part is not worth another step.
const UNFELT: f64 = 1e-3;
const STEP_LENGTHS: [f64; 3] = [1.0, 0.4, 0.15];

pub struct Relaxation<'a> {
    point: Point,
    pub figures: Figures,
    pub linear: Linear<'a>,
    /// The first sites, which steps leave as they are.
    held: usize,
    space: Workspace,
}

impl<'a> Relaxation<'a> {
    /// `None`, here and below, if `stop` said so.
    pub fn new(engine: &'a Engine, point: Point, stop: &dyn Fn() -> bool) -> Option<Self> {
        let mut space = Workspace::default();
        let figures = engine.relaxed(&point.amplitudes, &mut space);
        let mut linear = Linear::new(engine);
        linear.update(&point.amplitudes, &mut space, stop)?;
        Some(Self { point, figures, linear, held: 0, space })
    }

    pub fn point(&self) -> &Point {
        &self.point
    }

    pub fn temperature(&self) -> f64 {
        self.point.temperature
    }

    /// Without its fixed part, which no search can change.
    pub fn objective(&self) -> f64 {
        self.figures.objective - self.linear.engine.prices.fixed
    }

    /// Moves to another point, whose first `held` sites then stay put.
    pub fn move_to(&mut self, point: Point, held: usize, stop: &dyn Fn() -> bool) -> Option<()> {
        self.figures = self.linear.engine.relaxed(&point.amplitudes, &mut self.space);
        self.linear.update(&point.amplitudes, &mut self.space, stop)?;
        (self.point, self.held) = (point, held);
        Some(())
    }

    pub fn cool(&mut self, factor: f64) {
        self.point.temperature /= factor;
    }

    /// Steps until an undamped one would gain less than twice the temperature, or too little to feel.
    /// Returns the steps taken.
    pub fn settle(&mut self, max_steps: usize, stop: &dyn Fn() -> bool) -> Option<usize> {
        let (engine, temperature) = (self.linear.engine, self.temperature());
        let least_gain = (2.0 * temperature).max(UNFELT * engine.prices.fixed);
        for step in 1..=max_steps {
            let whole = Leg { slots: 0..engine.slots, forward: true };
            // Features whose curvature is below the barrier's do not bend a step.
            let weights = Weights {
                terminal: 1.0,
                running: 0.0,
                negligible: temperature + self.point.damping,
            };
            let mut barriers = self.point.barriers(self.point.damping);
            let (point, damping) = (&self.point, self.point.damping);
            let throws = Throws::new(&self.linear, point, whole.travel(), damping, &mut barriers);
            barriers[..self.held].iter_mut().for_each(|barrier| barrier.stiffness = f64::INFINITY);
            let policy = Policy::new(&self.linear, whole, weights, &barriers, throws, stop)?;
            let energy = self.point.free_energy(self.figures.objective);
            let accepted = STEP_LENGTHS.into_iter().take_while(|_| !stop()).find_map(|length| {
                let point = with_kernel!(engine, |kernel| self.steer(kernel, &policy, length));
                // A later pass starts where the one before it ended, so repeats are played afresh.
                let figures = match engine.repeats {
                    1 => engine.relaxed_figures(&point.amplitudes, &mut self.space),
                    _ => engine.relaxed(&point.amplitudes, &mut self.space),
                };
                let gain = energy - point.free_energy(figures.objective);
                (gain > 0.0).then_some((point, figures, gain, length))
            });
            let damped = temperature + self.point.damping;
            let Some((point, figures, gain, length)) = accepted else {
                if self.point.damping > 1e3 * temperature + self.objective() {
                    return Some(step);
                }
                self.point.damping = 10.0 * damped;
                continue;
            };
            self.linear.update(&point.amplitudes, &mut self.space, stop)?;
            (self.point, self.figures) = (point, figures);
            self.point.damping =
                if length == 1.0 { self.point.damping / 4.0 } else { 0.7 * damped / length };
            if gain * damped < length * temperature * least_gain {
                return Some(step);
            }
        }
        Some(max_steps)
    }

    /// Plays the policy, so that each site reacts to what the earlier ones really did. Leaves the
    /// final states and the leakage of that one pass in the workspace.
    #[inline(always)]
    fn steer<S: Packed, const IS_SMALL: bool>(
        &mut self,
        kernel: Kernel<S, IS_SMALL>,
        policy: &Policy,
        length: f64,
    ) -> Point {
        let (linear, engine, Kernel { simd, lines, carried, .. }) =
            (&self.linear, self.linear.engine, kernel);
        let (ensemble, part, square) = (engine.ensemble.len(), kernel.part(), kernel.square());
        let mut state: Vec<_> = linear.state(0).flatten().copied().collect();
        let (mut next, mut guarded) = (state.clone(), vec![ZERO; part]);
        let (mut step, mut leaks) = (vec![ZERO; square], vec![ZERO; ensemble]);
        let mut point = self.point.clone();
        let gains = policy.gains.chunks_exact(lines * ensemble * part);
        for (slot, (gains, references)) in
            gains.zip(linear.propagators.chunks_exact(ensemble * square)).enumerate()
        {
            let mut changes = [0.0; MAX_LINES];
            for (line, site) in (slot * lines..(slot + 1) * lines).enumerate() {
                let (rule, mut along) = (&policy.rules[site], simd.empty_sum());
                for m in 0..ensemble {
                    let gain = &gains[(line * ensemble + m) * part..][..part];
                    let (x, reference) =
                        (&state[m * part..][..part], &references[m * square..][..part]);
                    for i in 0..part {
                        along = simd.fma(gain[i], simd.sub(x[i], reference[i]), along);
                    }
                }
                let mut force =
                    length * rule.bias + 2.0 * simd.sum(along) + rule.crossed(&changes[..line]);
                if let Some(throws) = &policy.throws {
                    let growth = |site: usize| point.amplitudes[site].abs() - throws.means[site];
                    force += 2.0 * throws.pending(site, &growth);
                }
                changes[line] = point.move_site(site, -force * rule.inverse_hessian);
                if policy.throws.is_some() {
                    point.follow_gap(site);
                }
            }
            for (m, (sample, leak)) in engine.ensemble.iter().zip(&mut leaks).enumerate() {
                let next = &mut next[m * part..][..part];
                kernel.interpolate::<false>(sample, &point.amplitudes[slot * lines..], &mut step);
                kernel.multiply(carried, &step, &state[m * part..], next);
                kernel.guarded(sample, next, &mut guarded);
                for (&x, &guarded) in next.iter().zip(&guarded) {
                    *leak = simd.fma(x, guarded, *leak);
                }
            }
            std::mem::swap(&mut state, &mut next);
        }
        for (m, last) in self.space.finals.iter_mut().enumerate() {
            let size = last.packs.len();
            last.packs.copy_from_slice(&state[m * part..][..size]);
            self.space.leaks[m] = simd.sum(leaks[m]);
        }
        point
    }
}

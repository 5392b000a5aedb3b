//! Real amplitudes that minimise the free energy, `objective - temperature * entropy`.
//!
//! The entropy keeps each amplitude inside its bounds, and as far inside as it can afford, which
//! leaves rounding room to correct itself. Steps are Gauss-Newton steps with state feedback
//! (iterative LQR), so they follow the curved valley of good gates. Each has three parts:
//!
//! 1. A Riccati recursion on the linear model gives each site's feedback law.
//! 2. A line search rolls those laws out on the true dynamics, until the free energy falls.
//! 3. The damping falls after a full step, and rises after a shortened or a failed one.
//!
//! Every method that takes `stop` returns `None` if that returned true.

use super::gaps::Decisions;
use super::kernel::{Kernel, with_kernel};
use super::linear::LinearModel;
use super::neighbours::{self, NeighbourModel};
use super::point::Point;
use super::riccati::{Leg, Policy, Weights};
use algebra::simd::{Packed, ZERO};
use engine::{Engine, Figures, MAX_LINES, Workspace};

/// A decrease of this fraction of the objective's fixed part is not worth another step.
const NEGLIGIBLE_DECREASE: f64 = 1e-3;
/// Near a minimum, a step that gains less than this fraction of the whole objective is the last.
const MIN_GAIN: f64 = 0.003;
/// The fractions of a full step that the line search tries, in turn.
const STEP_LENGTHS: [f64; 3] = [1.0, 0.4, 0.15];
/// A full step divides the damping by this.
const DAMPING_FALL: f64 = 4.0;
/// After a shortened step, the damping is this times the damped temperature over the step's length.
const DAMPING_AFTER_SHORT_STEP: f64 = 0.7;
/// After a failed step, the damping is this times the damped temperature.
const DAMPING_AFTER_FAILURE: f64 = 10.0;
/// A failed step is the last if the damping exceeds the objective by this many temperatures.
const MAX_DAMPING: f64 = 1e3;
/// Neighbours have no say in the steps while the system's own infidelity is above this.
const MAX_INFIDELITY_FOR_NEIGHBOURS: f64 = 0.05;
/// A held point's model of the neighbours may be off by this fraction of the objective.
const MAX_NEIGHBOUR_MISMATCH: f64 = 0.015;

pub struct Relaxation {
    /// The problem, or a reduced model of it.
    pub model: Engine,
    point: Point,
    /// The figures at the point, with the neighbours' part as their model has it.
    pub figures: Figures,
    /// The system's own linear model, but with the neighbours' part in its gradient.
    pub linear: LinearModel,
    pub neighbours: NeighbourModel,
    neighbours_scratch: neighbours::Scratch,
    /// The number of sites, from the first, that steps leave as they are.
    frozen_sites: usize,
    space: Workspace,
}

/// A step that the line search accepted.
struct Step {
    point: Point,
    /// The figures without the neighbours.
    own_figures: Figures,
    /// The decrease of the free energy.
    decrease: f64,
    /// The fraction of a full step.
    length: f64,
}

impl Relaxation {
    pub fn new(engine: &Engine, point: Point, stop: &dyn Fn() -> bool) -> Option<Self> {
        let mut relaxation = Self {
            model: engine.clone(),
            point,
            figures: Figures::default(),
            linear: LinearModel::new(engine),
            neighbours: NeighbourModel::default(),
            neighbours_scratch: neighbours::Scratch::default(),
            frozen_sites: 0,
            space: Workspace::default(),
        };
        let figures =
            relaxation.linear.engine.relaxed(&relaxation.point.amplitudes, &mut relaxation.space);
        relaxation.linearise(figures, stop)?;
        Some(relaxation)
    }

    /// Brings the models up to a new point, given the system's own figures there. The workspace must
    /// hold their evaluation.
    fn linearise(&mut self, own_figures: Figures, stop: &dyn Fn() -> bool) -> Option<()> {
        self.update_neighbours(own_figures, stop)?;
        let amplitudes = &self.point.amplitudes;
        self.linear.update(amplitudes, &mut self.space, stop)?;
        let derivatives =
            self.linear.gradient.iter_mut().zip(self.neighbours.gradient_at(amplitudes));
        derivatives.for_each(|(sum, derivative)| *sum += derivative);
        let added = self.neighbours.value_at(amplitudes);
        self.figures = Figures {
            infidelity: own_figures.infidelity + added / self.model.error_weights().0,
            objective: own_figures.objective + added,
            ..own_figures
        };
        Some(())
    }

    /// Makes the neighbours' model anew. A point that is held in place keeps the one that it has, for as
    /// long as that stays true.
    fn update_neighbours(&mut self, own_figures: Figures, stop: &dyn Fn() -> bool) -> Option<()> {
        let (amplitudes, scratch) = (&self.point.amplitudes, &mut self.neighbours_scratch);
        if self.point.min_damping > 0.0 {
            let tolerance = MAX_NEIGHBOUR_MISMATCH * own_figures.objective;
            if !self.neighbours.holds_at(&self.model, amplitudes, tolerance) {
                // The scratch is larger than the relaxation, and is seldom needed again.
                let scratch = &mut neighbours::Scratch::default();
                self.neighbours = NeighbourModel::new(&self.model, amplitudes, scratch, stop)?;
            }
        } else if own_figures.infidelity < MAX_INFIDELITY_FOR_NEIGHBOURS {
            self.neighbours = NeighbourModel::new(&self.model, amplitudes, scratch, stop)?;
        } else {
            self.neighbours = NeighbourModel::default();
        }
        Some(())
    }

    /// The infidelity of the system without its neighbours.
    pub fn own_infidelity(&self) -> f64 {
        let added = self.neighbours.value_at(&self.point.amplitudes);
        self.figures.infidelity - added / self.model.error_weights().0
    }

    pub fn point(&self) -> &Point {
        &self.point
    }

    pub fn temperature(&self) -> f64 {
        self.point.temperature
    }

    /// The objective without its fixed part, which no search can change.
    pub fn objective(&self) -> f64 {
        self.figures.objective - self.linear.engine.prices.fixed
    }

    /// Moves to another point, whose first `frozen_sites` then stay put.
    pub fn move_to(
        &mut self,
        point: Point,
        frozen_sites: usize,
        stop: &dyn Fn() -> bool,
    ) -> Option<()> {
        let figures = self.linear.engine.relaxed(&point.amplitudes, &mut self.space);
        self.point = point;
        self.frozen_sites = frozen_sites;
        self.linearise(figures, stop)
    }

    /// The decrease that a step near a minimum must make, however damped. Elsewhere it is 0.
    pub fn min_gain(&self) -> f64 {
        if self.point.is_near_minimum { MIN_GAIN * self.figures.objective } else { 0.0 }
    }

    pub fn cool(&mut self, factor: f64) {
        self.point.temperature /= factor;
    }

    /// Takes steps until a full, undamped one would lower the free energy by less than twice the
    /// temperature, or negligibly. Returns the number of steps, failed ones included.
    pub fn minimize(&mut self, max_steps: usize, stop: &dyn Fn() -> bool) -> Option<usize> {
        let temperature = self.temperature();
        let min_decrease =
            (2.0 * temperature).max(NEGLIGIBLE_DECREASE * self.linear.engine.prices.fixed);
        for count in 1..=max_steps {
            let damped_temperature = temperature + self.point.damping;
            let policy = self.policy(stop)?;
            let Some(Step { point, own_figures, decrease, length }) =
                self.line_search(&policy, stop)
            else {
                if self.point.damping > MAX_DAMPING * temperature + self.objective() {
                    return Some(count);
                }
                self.point.damping = DAMPING_AFTER_FAILURE * damped_temperature;
                continue;
            };
            self.point = point;
            self.linearise(own_figures, stop)?;
            self.point.damping = if length == 1.0 {
                (self.point.damping / DAMPING_FALL).max(self.point.min_damping)
            } else {
                DAMPING_AFTER_SHORT_STEP * damped_temperature / length
            };
            // This step was `length * temperature / damped_temperature` of a full, undamped one.
            if decrease * damped_temperature < length * temperature * min_decrease
                || decrease < length * self.min_gain()
            {
                return Some(count);
            }
        }
        Some(max_steps)
    }

    /// The feedback laws of a Gauss-Newton step from the present point.
    fn policy(&self, stop: &dyn Fn() -> bool) -> Option<Policy> {
        let (linear, point) = (&self.linear, &self.point);
        let leg = Leg { slots: 0..linear.engine.slots, forward: true };
        // Features whose curvature is below the barrier's do not bend a step.
        let negligible = point.temperature + point.damping;
        let weights = Weights { terminal: 1.0, running: 0.0, negligible };
        let mut barriers = point.barriers(point.damping);
        let decisions = Decisions::new(linear, point, leg.travel(), point.damping, &mut barriers);
        for barrier in &mut barriers[..self.frozen_sites] {
            barrier.stiffness = f64::INFINITY;
        }
        Policy::new(linear, &self.neighbours, leg, weights, &barriers, decisions, stop)
    }

    /// Returns the longest step that lowers the free energy, if any does, and leaves its evaluation
    /// in the workspace.
    fn line_search(&mut self, policy: &Policy, stop: &dyn Fn() -> bool) -> Option<Step> {
        let engine = &*self.linear.engine.clone();
        let free_energy = self.point.free_energy(self.figures.objective);
        STEP_LENGTHS.into_iter().take_while(|_| !stop()).find_map(|length| {
            let point = with_kernel!(engine, |kernel| self.roll_out(kernel, policy, length));
            // A later pass starts where the one before it ended, so repeats are played afresh.
            let own_figures = match engine.repeats {
                1 => engine.relaxed_figures(&point.amplitudes, &mut self.space),
                _ => engine.relaxed(&point.amplitudes, &mut self.space),
            };
            let objective = own_figures.objective + self.neighbours.value_at(&point.amplitudes);
            let decrease = free_energy - point.free_energy(objective);
            (decrease > 0.0).then_some(Step { point, own_figures, decrease, length })
        })
    }

    /// Plays the policy, so that each site reacts to what the earlier ones really did. Leaves the
    /// final states and the leakage of that one pass in the workspace.
    #[inline(always)]
    fn roll_out<S: Packed, const IS_SMALL: bool>(
        &mut self,
        kernel: Kernel<S, IS_SMALL>,
        policy: &Policy,
        length: f64,
    ) -> Point {
        let (linear, engine) = (&self.linear, &*self.linear.engine);
        let Kernel { simd, lines, propagated_columns, .. } = kernel;
        let ensemble_size = engine.ensemble.len();
        let (sample_packs, matrix_size) = (kernel.sample_packs(), kernel.matrix_size());
        let mut state: Vec<_> = linear.state(0).flatten().copied().collect();
        let mut next = state.clone();
        let mut guarded = vec![ZERO; sample_packs];
        let mut propagator = vec![ZERO; matrix_size];
        let mut leakage_sums = vec![ZERO; ensemble_size];
        let mut point = self.point.clone();
        let mut neighbour_features = vec![ZERO; policy.neighbour_size];
        let gains = policy.gains.chunks_exact(lines * ensemble_size * sample_packs);
        let references = linear.propagators.chunks_exact(ensemble_size * matrix_size);
        for (slot, (gains, references)) in gains.zip(references).enumerate() {
            // Each line's amplitude follows its feedback law, `d = -h (length bias + u)`.
            let mut changes = [0.0; MAX_LINES];
            for (line, site) in (slot * lines..(slot + 1) * lines).enumerate() {
                let law = &policy.laws[site];
                let mut feedback = simd.empty_sum();
                for m in 0..ensemble_size {
                    let gain = &gains[(line * ensemble_size + m) * sample_packs..][..sample_packs];
                    let x = &state[m * sample_packs..][..sample_packs];
                    let reference = &references[m * matrix_size..][..sample_packs];
                    for i in 0..sample_packs {
                        feedback = simd.fma(gain[i], simd.sub(x[i], reference[i]), feedback);
                    }
                }
                for (&gain, &feature) in policy.neighbour_gain(site).iter().zip(&neighbour_features)
                {
                    feedback = simd.fma(gain, feature, feedback);
                }
                let mut derivative =
                    length * law.bias + 2.0 * simd.sum(feedback) + law.cross_term(&changes[..line]);
                if let Some(decisions) = &policy.decisions {
                    let growth = |site: usize| {
                        point.amplitudes[site].abs() - decisions.pulse_probabilities[site]
                    };
                    derivative += 2.0 * decisions.total_gap_feedback(site, &growth);
                }
                changes[line] = point.move_site(site, -derivative * law.inverse_hessian);
                if policy.decisions.is_some() {
                    point.update_readiness(site);
                }
            }
            if !neighbour_features.is_empty() {
                for (site, &change) in (slot * lines..(slot + 1) * lines).zip(&changes) {
                    simd.add_scaled(
                        &mut neighbour_features,
                        change,
                        self.neighbours.response(site),
                    );
                }
            }
            // The states then go through the slot at those amplitudes.
            for (m, (sample, leak)) in engine.ensemble.iter().zip(&mut leakage_sums).enumerate() {
                let next = &mut next[m * sample_packs..][..sample_packs];
                let amplitudes = &point.amplitudes[slot * lines..];
                kernel.interpolate::<false>(sample, amplitudes, &mut propagator);
                kernel.multiply(propagated_columns, &propagator, &state[m * sample_packs..], next);
                kernel.guarded(sample, next, &mut guarded);
                for (&x, &guarded) in next.iter().zip(&guarded) {
                    *leak = simd.fma(x, guarded, *leak);
                }
            }
            std::mem::swap(&mut state, &mut next);
        }
        for (m, final_state) in self.space.final_states.iter_mut().enumerate() {
            let size = final_state.packs.len();
            final_state.packs.copy_from_slice(&state[m * sample_packs..][..size]);
            self.space.leakage_sums[m] = simd.sum(leakage_sums[m]);
        }
        point
    }
}

//! Moves a plan's times by Levenberg-Marquardt least squares, with a quadratic penalty for the
//! rules.
//!
//! The objective is `|features|^2 + price of leakage + s sum violation^2`, with violations in
//! slots. The scale `s` is the error that a delay by one slot typically causes. With `H` half the
//! objective's Gauss-Newton Hessian and `g` half its gradient, a step is `-(H + damping s)^-1 g`.

use super::linearization::{Linearization, modelled_error};
use super::model::Model;
use super::plan::Plan;
use algebra::cholesky;
use algebra::simd::Packed;
use algebra::vectorized;
use engine::Workspace;

/// The number of steps over which a fit's progress is judged.
const STALL_STEPS: usize = 10;
/// A fit has stalled once those steps together leave more than this fraction of its objective.
const STALL_FRACTION: f64 = 0.85;
/// The limit on the steps of one fit.
const MAX_STEPS: usize = 400;
/// A fit ends below this objective, in units of `s`, since rounding to whole slots will cost more.
const OBJECTIVE_TOLERANCE: f64 = 1e-3;
/// The damping of the first step, in units of `s`.
const INITIAL_DAMPING: f64 = 1.0;
/// The damping is divided by this after an accepted step.
const DAMPING_DECREASE: f64 = 3.0;
/// The damping is multiplied by this after a rejected step.
const DAMPING_INCREASE: f64 = 4.0;
/// The damping never falls below this.
const MIN_DAMPING: f64 = 1e-9;
/// A fit ends once its damping exceeds this.
const MAX_DAMPING: f64 = 1e6;

pub struct Fit {
    pub plan: Plan,
    /// The sum of the gate's error, the price of leakage, and the penalty.
    pub objective: f64,
    pub steps: usize,
}

/// An event that is too early or too late, or a pair of events that is too close.
struct Violation {
    /// The distance by which the rule is broken, in slots.
    amount: f64,
    /// Two events, each with the amount's derivative in its time. If only one event is at fault,
    /// the other entry has the derivative 0.
    derivatives: [(usize, f64); 2],
}

/// Fits the times of `free_events`, which must be in rising order. Returns `None` if `stop`
/// returned true.
pub fn fit(
    model: &Model,
    mut plan: Plan,
    free_events: &[usize],
    space: &mut Workspace,
    stop: &dyn Fn() -> bool,
) -> Option<Fit> {
    let mut error = modelled_error(model, &plan.events, space);
    let mut damping = INITIAL_DAMPING;
    let mut objectives = vec![];
    loop {
        let linear = Linearization::new(model, &plan.events, space);
        let scale = linear.mean_square_response();
        let penalty = |plan: &Plan| {
            scale * violations(plan).iter().map(|violation| violation.amount.powi(2)).sum::<f64>()
        };
        let objective = error + penalty(&plan);
        objectives.push(objective);
        let steps = objectives.len();
        let finish = |mut plan: Plan| {
            plan.sort();
            Some(Fit { plan, objective, steps })
        };
        let earlier = objectives.iter().rev().nth(STALL_STEPS);
        let has_stalled = earlier.is_some_and(|earlier| objective > STALL_FRACTION * earlier);
        if has_stalled || objective < OBJECTIVE_TOLERANCE * scale || steps >= MAX_STEPS {
            return finish(plan);
        }

        // The damping rises until a step lowers the objective.
        let equations = NormalEquations::new(&linear, &plan, free_events, scale);
        loop {
            if stop() {
                return None;
            }
            if let Some(advances) = equations.solve(damping * scale) {
                let mut trial = plan.clone();
                for (&event, advance) in free_events.iter().zip(advances) {
                    trial.events[event].time -= advance;
                }
                let trial_error = modelled_error(model, &trial.events, space);
                if trial_error + penalty(&trial) < objective {
                    (plan, error) = (trial, trial_error);
                    damping = (damping / DAMPING_DECREASE).max(MIN_DAMPING);
                    break;
                }
            }
            damping *= DAMPING_INCREASE;
            if damping > MAX_DAMPING {
                return finish(plan);
            }
        }
    }
}

/// The quadratic model of the objective in the times of the free events.
struct NormalEquations {
    /// Half the Hessian, by row. Only the entries up to the diagonal are complete.
    hessian: Vec<f64>,
    /// Half the gradient.
    gradient: Vec<f64>,
}

impl NormalEquations {
    fn new(
        linear: &Linearization,
        plan: &Plan,
        free_events: &[usize],
        penalty_weight: f64,
    ) -> Self {
        let size = free_events.len();
        let (mut hessian, mut gradient) = (vec![0.0; size * size], vec![0.0; size]);
        vectorized!(|simd| for (row, &event) in free_events.iter().enumerate() {
            let response = &linear.responses[event];
            gradient[row] =
                simd.dot(response, &linear.residual) + linear.leakage_derivatives[event] / 2.0;
            for (entry, &other) in hessian[row * size..].iter_mut().zip(&free_events[..=row]) {
                *entry = simd.dot(response, &linear.responses[other]);
            }
        });
        for Violation { amount, derivatives } in violations(plan) {
            // An event that is not free has no row.
            let rows = derivatives.map(|(event, derivative)| {
                Some((free_events.binary_search(&event).ok()?, derivative))
            });
            for (row, row_derivative) in rows.into_iter().flatten() {
                gradient[row] += penalty_weight * row_derivative * amount;
                for (column, column_derivative) in rows.into_iter().flatten() {
                    hessian[row * size + column] +=
                        penalty_weight * row_derivative * column_derivative;
                }
            }
        }
        Self { hessian, gradient }
    }

    /// Returns `(H + shift)^-1 g`, the slots by which each free event should come earlier, or
    /// `None` if the matrix is not positive definite.
    fn solve(&self, shift: f64) -> Option<Vec<f64>> {
        let mut matrix = self.hessian.clone();
        let mut solution = self.gradient.clone();
        matrix.iter_mut().step_by(solution.len() + 1).for_each(|diagonal| *diagonal += shift);
        cholesky::solve(&mut matrix, &mut solution).then_some(solution)
    }
}

fn violations(plan: &Plan) -> Vec<Violation> {
    let time = |event: usize| plan.events[event].time;
    let mut violations = vec![];
    for (line, automaton) in plan.automata.iter().enumerate() {
        let events = plan.event_indices(line);
        if events.is_empty() {
            continue;
        }
        let (first, last) = (events.start, events.end - 1);
        let too_close = |event: usize| Violation {
            amount: automaton.spacing as f64 - (time(event + 1) - time(event)),
            derivatives: [(event, 1.0), (event + 1, -1.0)],
        };
        let too_early = Violation {
            amount: automaton.window.start as f64 - time(first),
            derivatives: [(first, -1.0), (last, 0.0)],
        };
        let too_late = Violation {
            amount: time(last) - (automaton.window.end - 1) as f64,
            derivatives: [(last, 1.0), (last, 0.0)],
        };
        let candidates = (first..last).map(too_close).chain([too_early, too_late]);
        violations.extend(candidates.filter(|violation| violation.amount > 0.0));
    }
    violations
}

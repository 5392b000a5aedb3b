//! Moves a plan's times by Levenberg and Marquardt's least squares. The rules act as stiff springs.

use super::course::{Course, distance};
use super::model::Model;
use super::plan::Plan;
use algebra::cholesky;
use algebra::simd::Packed;
use algebra::vectorized;
use engine::Workspace;

/// A fit is stuck once so many steps together leave more than this share of its objective.
const PATIENCE: (usize, f64) = (10, 0.85);
const MAX_STEPS: usize = 400;
/// Whole slots will cost more than this share of the error of one slot's delay, however good the fit.
const FINE_ENOUGH: f64 = 1e-3;

pub struct Fit {
    pub plan: Plan,
    /// The gate's error, the price of leakage, and the springs' energy.
    pub objective: f64,
    pub steps: usize,
}

/// An event that is too early or too late, or a pair that is too close: each one's sign in the
/// distance that is lacking, and that distance.
struct Spring([(usize, f64); 2], f64);

/// Only the events in `free` move. `None` if `stop` said so.
pub fn fit(
    model: &Model,
    mut plan: Plan,
    free: &[usize],
    space: &mut Workspace,
    stop: &dyn Fn() -> bool,
) -> Option<Fit> {
    let (engine, size) = (model.engine, free.len());
    let error_of = |plan: &Plan, space: &mut Workspace| {
        let leakage = model.play(&plan.events, engine.slots, space);
        (distance(engine, space), leakage)
    };
    let (mut error, mut damping, mut history) = (error_of(&plan, space), 1.0, vec![]);
    loop {
        let course = Course::new(model, &plan.events, space);
        // The unit of the springs' stiffness, and of the damping.
        let grain = course.mean_square_response();
        let total = |(error, leakage): (f64, f64), plan: &Plan| {
            error + leakage + grain * springs(plan).iter().map(|one| one.1.powi(2)).sum::<f64>()
        };
        let objective = total(error, &plan);
        history.push(objective);
        let steps = history.len();
        let earlier = history.iter().rev().nth(PATIENCE.0);
        let is_stuck = earlier.is_some_and(|earlier| objective > PATIENCE.1 * earlier);
        let done = |mut plan: Plan| {
            plan.sort();
            Some(Fit { plan, objective, steps })
        };
        if is_stuck || objective < FINE_ENOUGH * grain || steps >= MAX_STEPS {
            return done(plan);
        }
        let (matrix, slopes) = normal_equations(&course, &plan, free, grain);
        loop {
            if stop() {
                return None;
            }
            let (mut damped, mut step) = (matrix.clone(), slopes.clone());
            damped.iter_mut().step_by(size + 1).for_each(|entry| *entry += damping * grain);
            let mut trial = plan.clone();
            if cholesky::solve(&mut damped, &mut step) {
                free.iter().zip(&step).for_each(|(&event, step)| trial.events[event].time -= step);
                let reached = error_of(&trial, space);
                if total(reached, &trial) < objective {
                    (plan, error, damping) = (trial, reached, (damping / 3.0).max(1e-9));
                    break;
                }
            }
            damping *= 4.0;
            if damping > 1e6 {
                return done(plan);
            }
        }
    }
}

/// Half the Hessian, by row up to the diagonal, and half the gradient.
fn normal_equations(
    course: &Course,
    plan: &Plan,
    free: &[usize],
    stiffness: f64,
) -> (Vec<f64>, Vec<f64>) {
    let size = free.len();
    let (mut matrix, mut slopes) = (vec![0.0; size * size], vec![0.0; size]);
    vectorized!(|simd| for (row, &event) in free.iter().enumerate() {
        let response = &course.responses[event];
        slopes[row] = simd.dot(response, &course.residual) + course.leak_slopes[event] / 2.0;
        for (entry, &other) in matrix[row * size..].iter_mut().zip(&free[..=row]) {
            *entry = simd.dot(response, &course.responses[other]);
        }
    });
    for Spring(ends, lack) in springs(plan) {
        let ends = ends.map(|(event, sign)| free.binary_search(&event).ok().map(|row| (row, sign)));
        for (row, sign) in ends.into_iter().flatten() {
            slopes[row] += stiffness * sign * lack;
            for (column, other) in ends.into_iter().flatten() {
                matrix[row * size + column] += stiffness * sign * other;
            }
        }
    }
    (matrix, slopes)
}

fn springs(plan: &Plan) -> Vec<Spring> {
    let (time, mut springs) = (|event: usize| plan.events[event].time, vec![]);
    for (line, automaton) in plan.automata.iter().enumerate() {
        let (span, window) = (plan.span(line), &automaton.window);
        let Some(last) = span.clone().last() else { continue };
        let close = |event: usize| {
            let lack = automaton.spacing as f64 - (time(event + 1) - time(event));
            Spring([(event, 1.0), (event + 1, -1.0)], lack)
        };
        let early =
            Spring([(span.start, -1.0), (last, 0.0)], window.start as f64 - time(span.start));
        let late = Spring([(last, 1.0), (last, 0.0)], time(last) - (window.end - 1) as f64);
        let all = (span.start..last).map(close).chain([early, late]);
        springs.extend(all.filter(|spring| spring.1 > 0.0));
    }
    springs
}

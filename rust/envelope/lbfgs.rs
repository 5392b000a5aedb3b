//! The limited-memory BFGS method, with a backtracking line search.

use std::collections::VecDeque;

use bytemuck::{cast_slice, cast_slice_mut};

use algebra::C64;
use algebra::matrix::height;
use algebra::simd::{Pack, ZERO, reals, reals_mut};
use algebra::vector::{add_scaled, dot};

/// The number of earlier steps that shape the next.
const MEMORY: usize = 12;
/// A step must gain this fraction of what its slope promises.
const SUFFICIENT_DECREASE: f64 = 1e-4;
/// The limit on how often a step is shortened. Beyond it the function is taken to be at its minimum.
const MAX_BACKTRACKS: usize = 6;
/// A step is shortened to no less than this fraction at a time.
const MIN_SHORTENING: f64 = 0.1;
/// The largest change of a variable in the first step, when no curvature is known.
const FIRST_CHANGE: f64 = 0.01;

/// A step, the change of the gradient along it, and their product.
struct Secant {
    step: Vec<Pack>,
    change: Vec<Pack>,
    curvature: f64,
}

/// Lowers `function`, which writes its gradient, in at most so many evaluations. Returns the best
/// point, or `None` if `stop` returned true.
pub fn minimize(
    function: &mut dyn FnMut(&[C64], &mut [C64]) -> f64,
    start: &[C64],
    evaluations: usize,
    stop: &dyn Fn() -> bool,
) -> Option<Vec<C64>> {
    let count = start.len();
    let mut x = vec![ZERO; height(count)];
    cast_slice_mut(&mut x)[..count].copy_from_slice(start);
    let mut evaluate = |x: &[Pack]| {
        let mut gradient = vec![ZERO; x.len()];
        (function(&cast_slice(x)[..count], &mut cast_slice_mut(&mut gradient)[..count]), gradient)
    };
    let (mut value, mut gradient) = evaluate(&x);
    let mut secants: VecDeque<Secant> = VecDeque::new();
    let mut direction = descent_direction(&secants, &gradient);
    let (mut length, mut backtracks) = (1.0, 0);
    for _ in 1..evaluations {
        if stop() {
            return None;
        }
        let mut trial = x.clone();
        add_scaled(&mut trial, length, &direction);
        let (trial_value, trial_gradient) = evaluate(&trial);
        let promised = length * dot(&gradient, &direction);
        if trial_value <= value + SUFFICIENT_DECREASE * promised {
            let (step, change) = (difference(&trial, &x), difference(&trial_gradient, &gradient));
            let curvature = dot(&step, &change);
            if curvature > 0.0 {
                secants.push_front(Secant { step, change, curvature });
                secants.truncate(MEMORY);
            }
            (x, gradient, value) = (trial, trial_gradient, trial_value);
            direction = descent_direction(&secants, &gradient);
            (length, backtracks) = (1.0, 0);
        } else if backtracks < MAX_BACKTRACKS {
            // The minimum of the parabola through what is known, but neither too near nor too far.
            let vertex = -0.5 * promised / (trial_value - value - promised);
            length *= if vertex > MIN_SHORTENING { vertex.min(0.5) } else { MIN_SHORTENING };
            backtracks += 1;
        } else {
            break;
        }
    }
    Some(cast_slice(&x)[..count].to_vec())
}

/// Minus the inverse Hessian times the gradient, by the two-loop recursion. The newest secant is first.
fn descent_direction(secants: &VecDeque<Secant>, gradient: &[Pack]) -> Vec<Pack> {
    let mut direction = gradient.to_vec();
    let mut weights = vec![];
    for Secant { step, change, curvature } in secants {
        let weight = dot(step, &direction) / curvature;
        add_scaled(&mut direction, -weight, change);
        weights.push(weight);
    }
    let scale = match secants.front() {
        Some(newest) => newest.curvature / dot(&newest.change, &newest.change),
        None => {
            FIRST_CHANGE / reals(gradient).iter().fold(f64::MIN_POSITIVE, |max, x| x.abs().max(max))
        }
    };
    reals_mut(&mut direction).iter_mut().for_each(|x| *x *= -scale);
    for (Secant { step, change, curvature }, weight) in secants.iter().zip(weights).rev() {
        let correction = weight + dot(change, &direction) / curvature;
        add_scaled(&mut direction, -correction, step);
    }
    direction
}

fn difference(a: &[Pack], b: &[Pack]) -> Vec<Pack> {
    let mut difference = a.to_vec();
    add_scaled(&mut difference, -1.0, b);
    difference
}

//! Rounds a relaxation to a sequence.
//!
//! 1. Choose the slot where the two halves meet.
//! 2. Search each half with a beam, from its own end of the gate to that slot.
//! 3. Pair the halves whose errors cancel best in the linear model.
//! 4. Simulate the best few pairs, and keep the best.

use super::beam::Beam;
use super::gaps::Decisions;
use super::meeting_point::{self, MeetingPoint};
use super::relax::Relaxation;
use super::riccati::{Leg, Policy, Weights};
use algebra::simd::ZERO;
use engine::{Figures, Workspace};
use search::join::{PointSet, best_pairs};
use search::{Monitor, SeededRng};

/// A beam has half its final width this many slots before the end of its leg.
const TAPER_SLOTS: usize = 50;
/// The cost of one pulse's worth of deviation at the meeting point, in units of the temperature. It
/// packs both sets of points tightly.
const TERMINAL_WEIGHT: f64 = 8e3;
/// The cost of one pulse's worth of deviation in every slot, in units of the temperature. It keeps
/// the linear model true.
const RUNNING_WEIGHT: f64 = 0.08;
/// The limit on the terminal weight, in units of the objective. A deviation that no join cancels
/// costs its square, so more weight would only waste pulses.
const MAX_TERMINAL_WEIGHT: f64 = 0.7;
/// Features are left uncorrected if all that the sites can do to them is this fraction of the
/// objective, or of one site's typical effect if that is less.
const NEGLIGIBLE_FRACTION: f64 = 1e-3;
/// An envelope leaves most of an idle line's sites all but whole, with barriers far stiffer than what
/// changing them costs. The beams can change them, so they count on at most this many times that cost.
const MAX_STIFFNESS: f64 = 10.0;
/// The number of pairs of halves that are simulated.
const PAIRS_SIMULATED: usize = 16;

/// The nodes that both beams visit, for each node of their final width: the integral of the taper.
pub fn nodes_per_width(slots: usize) -> f64 {
    (2 * TAPER_SLOTS) as f64 * (slots as f64 / (2 * TAPER_SLOTS) as f64).ln_1p()
}

/// Returns a sequence close to the relaxation, with its figures on the relaxation's model, or `None`
/// if the monitor stopped the search.
pub fn round(
    relaxation: &Relaxation,
    width: usize,
    rng: &mut SeededRng,
    space: &mut Workspace,
    monitor: &Monitor,
) -> Option<(Figures, Vec<i8>)> {
    let linear = &relaxation.linear;
    let engine = &relaxation.model;
    let MeetingPoint { slot, quietness } = meeting_point::choose(linear, rng);

    let weights = weights(relaxation, quietness);
    let early_leg = || Leg { slots: 0..slot, forward: true };
    let late_leg = || Leg { slots: slot..engine.slots, forward: false };
    let ((early, early_points), (late, late_points)) = monitor.both(
        |stop| search_leg(relaxation, early_leg(), weights, width, stop),
        |stop| search_leg(relaxation, late_leg(), weights, width, stop),
    )?;

    let fits = |early_node, late_node| early.fits(early_node, &late, late_node);
    let mut residual = linear.residual.clone();
    residual.resize(early_points.features.len() / early_points.costs.len(), ZERO);
    let pairs =
        best_pairs(early_points, late_points, &residual, PAIRS_SIMULATED, &fits, monitor.stop);

    // If no two halves fit, the lines stay idle.
    let mut sequences = vec![vec![0; engine.sites()]; pairs.len().max(1)];
    let (early_nodes, late_nodes) = pairs.into_iter().unzip();
    early.trace_back(engine.lines(), early_nodes, &mut sequences);
    late.trace_back(engine.lines(), late_nodes, &mut sequences);
    Some(monitor.best_of(engine, sequences, space))
}

/// The weights of a deviation in both beams, which grow with the meeting point's quietness.
fn weights(relaxation: &Relaxation, quietness: f64) -> Weights {
    let response = relaxation.linear.mean_square_response();
    // At this weight, one pulse's worth of deviation costs the temperature.
    let unit = relaxation.temperature() / response.max(1e-30);
    Weights {
        terminal: (unit * TERMINAL_WEIGHT * quietness.sqrt()).min(MAX_TERMINAL_WEIGHT),
        running: unit * RUNNING_WEIGHT * quietness,
        negligible: NEGLIGIBLE_FRACTION * relaxation.objective().min(response),
    }
}

/// Searches one leg with a beam that widens to `width`, guided by the leg's Riccati recursion.
fn search_leg(
    relaxation: &Relaxation,
    leg: Leg,
    weights: Weights,
    width: usize,
    stop: &dyn Fn() -> bool,
) -> Option<(Beam, PointSet)> {
    let (linear, point) = (&relaxation.linear, relaxation.point());
    let mut barriers = point.barriers(0.0);
    if point.is_near_minimum {
        for barrier in &mut barriers {
            let cost_of_change = barrier.derivative.abs().max(point.temperature);
            barrier.stiffness = barrier.stiffness.min(MAX_STIFFNESS * cost_of_change);
        }
    }
    let decisions = Decisions::new(linear, point, leg.travel(), 0.0, &mut barriers);
    let policy =
        Policy::new(linear, &relaxation.neighbours, leg, weights, &barriers, decisions, stop)?;
    let tapered = |slots_left: usize| (width * TAPER_SLOTS).div_ceil(TAPER_SLOTS + slots_left);
    Beam::search(relaxation, policy, &tapered, stop)
}

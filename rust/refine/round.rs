//! Rounds a relaxation: a beam from each end, and the best pairs where they meet.

use super::beam::Beam;
use super::gaps::Throws;
use super::junction::{self, Junction};
use super::relax::Relaxation;
use super::riccati::{Leg, Policy, Weights};
use engine::{Figures, Workspace};
use search::join::best_pairs;
use search::{Generator, Monitor};

/// A beam has half its final width this many slots before the end of its leg.
const TAPER: usize = 50;
/// The cost of one pulse's worth of deviation, in units of the temperature: at the junction, where
/// it packs both clouds tightly, and in every slot, where it keeps the linear model true.
const TERMINAL: f64 = 8e3;
const RUNNING: f64 = 0.08;
/// A deviation that no join cancels costs its square, so more weight would only waste pulses.
const MAX_TERMINAL: f64 = 0.7;
/// Features are left uncorrected if all that the sites can do to them is this share of the objective.
const NEGLIGIBLE: f64 = 1e-3;
const PAIRS_CHECKED: usize = 16;

/// The nodes that both beams visit, for each node of their final width.
pub fn nodes_per_width(slots: usize) -> f64 {
    (2 * TAPER) as f64 * (slots as f64 / (2 * TAPER) as f64).ln_1p()
}

/// A sequence close to the relaxation. `None` if the watch stopped it.
pub fn round(
    relaxation: &Relaxation,
    width: usize,
    generator: &mut Generator,
    space: &mut Workspace,
    monitor: &Monitor,
) -> Option<(Figures, Vec<i8>)> {
    let (linear, stop) = (&relaxation.linear, monitor.stop);
    let engine = linear.engine;
    let Junction { slot: junction, quietness } = junction::choose(linear, generator);
    let unit = relaxation.temperature() / linear.mean_square_response().max(1e-30);
    let weights = Weights {
        terminal: (unit * TERMINAL * quietness.sqrt()).min(MAX_TERMINAL),
        running: unit * RUNNING * quietness,
        negligible: NEGLIGIBLE * relaxation.objective().min(linear.mean_square_response()),
    };
    let widths = |remaining: usize| (width * TAPER).div_ceil(TAPER + remaining);
    let search = |leg: Leg, stop: &dyn Fn() -> bool| {
        let mut barriers = relaxation.point().barriers(0.0);
        let throws = Throws::new(linear, relaxation.point(), leg.travel(), 0.0, &mut barriers);
        let policy = Policy::new(linear, leg, weights, &barriers, throws, stop)?;
        Beam::search(relaxation, policy, &widths, stop)
    };
    let ((early, first), (late, second)) = monitor.both(
        |stop| search(Leg { slots: 0..junction, forward: true }, stop),
        |stop| search(Leg { slots: junction..engine.slots, forward: false }, stop),
    )?;
    let fit = |a, b| early.fits(a, &late, b);
    let (a, b): (Vec<_>, _) =
        best_pairs(first, second, &linear.residual, PAIRS_CHECKED, &fit, stop).into_iter().unzip();
    // If no two halves fit, the lines stay idle.
    let mut sequences = vec![vec![0; engine.sites()]; a.len().max(1)];
    early.trace_back(engine.lines(), a, &mut sequences);
    late.trace_back(engine.lines(), b, &mut sequences);
    Some(monitor.best_of(engine, sequences, space))
}

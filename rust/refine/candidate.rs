//! A relaxed point that has had a trial rounding, and what that says of the work to come.
//!
//! Its objectives lack their fixed part, `prices.fixed`.

use super::cooling::relative_cost;
use super::group::GROUP_SIZE;
use super::point::Point;
use super::relax::Relaxation;
use super::round::nodes_per_width;
use algebra::simd::Pack;
use engine::Engine;

/// The beams' width in an ordinary trial rounding.
pub const TRIAL_WIDTH: usize = 160;
/// The least width of a wide rounding on a gate that has envelopes. Narrower beams would cost less
/// than their own Riccati recursion.
pub const LONG_GATE_WIDTH: usize = 1000;

/// The fraction of a trial rounding's excess over its relaxation that wide beams leave.
const EXCESS_LEFT: f64 = 0.2;
/// A trial rounding is bad if it has this many times its relaxation's objective.
const BAD_ROUNDING_RATIO: f64 = 8.0;
/// A trial rounding falls short of its envelope if it is higher by this fraction.
const MAX_SHORTFALL: f64 = 0.25;
/// A reduced model will do for rounding if the whole system agrees within this fraction.
const MAX_MODEL_ERROR: f64 = 0.005;
/// The nodes that one wide rounding visits, before [`Candidate::width`] scales them.
const ROUNDING_NODES: f64 = 3e5;
/// The limit on a beam's width, in nodes, in the first group of starts.
const MAX_WIDTH: usize = 3000;
/// Each later group of starts doubles the width, up to this many times.
const MAX_WIDTH_DOUBLINGS: usize = 3;
/// The limit on the memory of a beam's states at one boundary, in double precision.
const MAX_BEAM_BYTES: usize = 16 << 20;

pub struct Candidate {
    pub point: Point,
    /// The objective at the point.
    pub relaxed: f64,
    /// The objective of its trial rounding, on the relaxation's model.
    pub rounded: f64,
    /// The objective of that sequence on the whole system.
    pub on_whole: f64,
    /// The objective of its envelope, if that predicts its gate.
    pub promised: Option<f64>,
}

impl Candidate {
    /// The objective that wide beams should reach.
    pub fn expected(&self) -> f64 {
        self.rounded.min(self.relaxed + EXCESS_LEFT * (self.rounded - self.relaxed))
    }

    pub fn rounds_badly(&self) -> bool {
        self.rounded > BAD_ROUNDING_RATIO * self.relaxed
    }

    /// Whether the slots fall well short of what the envelope promised.
    pub fn falls_short(&self, engine: &Engine) -> bool {
        self.promised
            .is_some_and(|promised| is_lower_by(engine, MAX_SHORTFALL, promised, self.rounded))
    }

    /// Whether the whole system bears out the trial rounding.
    pub fn holds_on_whole(&self, engine: &Engine) -> bool {
        let (lower, higher) = (self.rounded.min(self.on_whole), self.rounded.max(self.on_whole));
        !is_lower_by(engine, MAX_MODEL_ERROR, lower, higher)
    }

    /// The beams' width in a wide rounding by this start, of at least `min_width` if memory allows.
    pub fn width(
        &self,
        engine: &Engine,
        relaxation: &Relaxation,
        start: usize,
        min_width: usize,
    ) -> usize {
        // The more of the error comes from rounding, the more a node buys.
        let rounding_ratio = (self.rounded / self.relaxed).max(1.0);
        let nodes = ROUNDING_NODES * rounding_ratio.sqrt() / relative_cost(engine).powf(0.25);
        let width = (nodes / nodes_per_width(engine.slots)).min(MAX_WIDTH as f64);
        // No width lowers the objective's fixed part.
        let variable_fraction = self.rounded / (self.rounded + engine.prices.fixed);
        let width = (variable_fraction * width) as usize;
        // Later starts get wider beams, so that more of them buy more than repetition.
        let width = width * (1 << (start / GROUP_SIZE).min(MAX_WIDTH_DOUBLINGS));
        affordable_width(relaxation, width.max(min_width))
    }
}

/// A width, or less if the beams' states would take too much memory.
pub fn affordable_width(relaxation: &Relaxation, width: usize) -> usize {
    let bytes_per_node = relaxation.linear.state_size() * size_of::<Pack>();
    width.min(MAX_BEAM_BYTES / bytes_per_node).max(TRIAL_WIDTH)
}

/// Whether one objective is below another by a fraction of its whole, fixed part included.
pub fn is_lower_by(engine: &Engine, fraction: f64, lower: f64, higher: f64) -> bool {
    lower + fraction * (lower + engine.prices.fixed) < higher
}

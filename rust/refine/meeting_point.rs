//! Where the two beams of a rounding meet.
//!
//! The error that they leave uncorrected is about the response of the sites near that point. On a
//! lone qubit the response is the same everywhere, so they meet near the middle. A gate that passes
//! through other states responds far more while it is in them, so they meet where it is *quiet*.

use std::ops::Range;

use rand::RngExt;

use super::linear::LinearModel;
use algebra::vector::dot;
use search::SeededRng;

/// The slots on each side of a meeting point that count as near it.
const NEAR_SLOTS: usize = 16;
/// A point is preferred to the middle if its quietness is above this.
const MIN_QUIETNESS: f64 = 4.0;
/// The part of the gate, in fractions of its length, from which a middle point is drawn.
const MIDDLE: Range<f64> = 0.35..0.65;

pub struct MeetingPoint {
    pub slot: usize,
    /// The mean square response of the whole gate over that of the sites near here. It is taken as
    /// 1 for a point that is drawn from the middle.
    pub quietness: f64,
}

/// The quietest point on a randomly shifted grid, or else a random one near the middle.
pub fn choose(linear: &LinearModel, rng: &mut SeededRng) -> MeetingPoint {
    let slots = linear.engine.slots;
    let first = NEAR_SLOTS + rng.random_range(0..NEAR_SLOTS);
    let middle = (slots as f64 * rng.random_range(MIDDLE)).round() as usize;
    (first..slots.saturating_sub(NEAR_SLOTS))
        .step_by(NEAR_SLOTS)
        .map(|slot| MeetingPoint { slot, quietness: quietness(linear, slot) })
        .filter(|point| point.quietness > MIN_QUIETNESS && point.quietness.is_finite())
        .max_by(|a, b| a.quietness.total_cmp(&b.quietness))
        .unwrap_or(MeetingPoint { slot: middle, quietness: 1.0 })
}

fn quietness(linear: &LinearModel, slot: usize) -> f64 {
    let lines = linear.engine.lines().count();
    let sites = (slot - NEAR_SLOTS) * lines..(slot + NEAR_SLOTS) * lines;
    let count = sites.len() as f64;
    let squares = sites.map(|site| linear.response(site)).map(|response| dot(response, response));
    linear.mean_square_response() / (squares.sum::<f64>() / count)
}

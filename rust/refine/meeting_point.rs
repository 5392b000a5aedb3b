//! Where the two beams of a rounding meet.
//!
//! What they leave uncorrected is about what the sites near there do. On a lone qubit that is the
//! same everywhere, so they meet near the middle. A gate that passes through other states is far
//! more sensitive while it is in them, and then they meet where it is quiet.

use rand::RngExt;

use super::linear::Linear;
use algebra::vector::dot;
use search::Generator;

/// The slots on each side of a junction that count as near.
const NEAR: usize = 16;
/// How much quieter than the whole gate a place must be to be preferred.
const QUIETNESS: f64 = 4.0;

pub struct Junction {
    pub slot: usize,
    /// The mean square response of the whole gate over that of the sites near here; 1 in the middle.
    pub quietness: f64,
}

pub fn choose(linear: &Linear, generator: &mut Generator) -> Junction {
    let (slots, lines) = (linear.engine.slots, linear.engine.lines().count());
    let first = NEAR + generator.random_range(0..NEAR);
    let candidates = (first..slots.saturating_sub(NEAR)).step_by(NEAR).map(|slot| {
        let near = ((slot - NEAR) * lines..(slot + NEAR) * lines).map(|site| linear.response(site));
        let response = near.map(|r| dot(r, r)).sum::<f64>() / (2 * NEAR * lines) as f64;
        Junction { slot, quietness: linear.mean_square_response() / response }
    });
    let quiet = candidates.filter(|one| one.quietness > QUIETNESS && one.quietness.is_finite());
    let middle = (slots as f64 * generator.random_range(0.35..0.65)).round() as usize;
    quiet
        .max_by(|a, b| a.quietness.total_cmp(&b.quietness))
        .unwrap_or(Junction { slot: middle, quietness: 1.0 })
}

//! The default method. docs/methods.md gives its equations, with the names used here.
//!
//! - `schedule` takes one start through the steps, and `group` lets starts share what they find.
//!   A `candidate` is a relaxed point with its trial rounding.
//! - The first point comes from `envelopes`, or from random `logits`.
//! - `cooling` relaxes the amplitudes at falling temperatures, at first on a `reduced` model.
//!   `relax` takes the steps at one temperature, from one `point` to the next.
//! - `round` turns real amplitudes into a sequence. A `beam` of `nodes` searches each half, and the
//!   halves whose errors cancel are paired (`search::join`) at the `meeting_point`.
//! - A Riccati recursion (`riccati`, `cost`) on a `linear` model (`passes`, `modes`) guides both the
//!   steps and the beams. `kernel` does one slot's matrix products, and `neighbours`
//!   adds the features of idle neighbours.
//! - `gaps` and `readiness` keep pulses apart, and `toggles` prices a switch's toggles in a beam.
//! - `detour` helps on clocks whose pulses make a lattice, and `exact` tries every sequence.

mod beam;
mod candidate;
mod cooling;
mod cost;
mod detour;
mod envelopes;
mod exact;
mod gaps;
mod group;
mod kernel;
mod linear;
mod logits;
mod meeting_point;
mod modes;
mod neighbour_nodes;
mod neighbours;
mod nodes;
mod passes;
mod point;
mod readiness;
mod reduced;
mod relax;
mod riccati;
mod round;
mod schedule;
mod toggles;

pub use envelopes::Envelopes;
pub use schedule::{Refine, is_exhaustive};

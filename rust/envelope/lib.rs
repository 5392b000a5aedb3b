//! The default method's first stage on long gates: it relaxes the *envelope* of the pulses, on coarse
//! time steps in a rotating frame. docs/methods.md gives its equations, with the names used here.
//!
//! - `ladder` finds the levels and transitions near the carrier, if the problem has such a band.
//! - `model` scores an envelope. Its `propagation` takes a `row` for each level through the `steps`.
//! - `relax` races some `guesses` with `lbfgs`.
//! - `reach` finds the length that a target needs.
//! - `slots` turns the best envelope into the probability of each pulse.

mod guesses;
mod ladder;
mod lbfgs;
mod model;
mod propagation;
mod reach;
mod relax;
mod row;
mod slots;
mod steps;
#[cfg(test)]
mod tests;

pub use model::Model;
pub use reach::{Reach, reach};
pub use relax::{Effort, Envelope, search};
pub use slots::Pulse;

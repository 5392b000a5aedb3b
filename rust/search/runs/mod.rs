//! The default method for switches with rules. Their runs are long, so it searches the times of
//! their toggles, and not their slots. docs/methods.md describes the method.
//!
//! A `plan` lists the events. The `model` plays a plan whose times are real numbers, and the
//! `linearization` is the gate's derivative in each time. `fit` moves the times by least squares,
//! `round` puts them on whole slots, and `schedule` does both from many plans.

mod fit;
mod linearization;
mod model;
mod plan;
mod round;
mod schedule;

pub use model::Model;
pub use plan::events_of;
pub use schedule::Runs;

//! The default method for switches with rules. Their runs are long, so it searches the times of
//! their toggles, and not their slots. docs/methods.md gives the equations.
//!
//! A `plan` lists the events. The `model` plays one at real times, and a `course` is the effect of
//! each time on the gate. `fit` moves the times by least squares, `round` puts them on whole slots,
//! and `schedule` does both from many plans.

mod course;
mod fit;
mod model;
mod plan;
mod round;
mod schedule;

pub use model::Model;
pub use plan::events_of;
pub use schedule::Runs;

//! The default method. docs/methods.md gives its equations, with the names used here.
//!
//! `schedule` relaxes the amplitudes (`relax`) and rounds them (`round`). A rounding searches each
//! half with a `beam` that a Riccati recursion guides (`linear`, `passes`, `riccati`, `cost`), and
//! pairs up the halves whose errors cancel (`join`). `exact` needs no model.

mod beam;
mod cost;
mod exact;
mod join;
mod linear;
mod passes;
mod relax;
mod riccati;
mod round;
mod schedule;

pub use schedule::{Refine, is_exhaustive};

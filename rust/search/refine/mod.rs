//! The default method. docs/methods.md gives its equations, with the names used here.
//!
//! `schedule` relaxes the amplitudes (`cooling`, `relax`), at first on a `sketch`, and rounds them (`round`). A rounding searches each
//! half with a `beam` of `nodes` that a Riccati recursion guides (`linear`, `passes`, `modes`, `riccati`, `cost`), and
//! pairs up the halves whose errors cancel (`join`) at a `junction`. `detour` helps on clocks that make a lattice,
//! and `exact` needs no model.

mod beam;
mod cooling;
mod cost;
mod detour;
mod exact;
mod join;
mod junction;
mod linear;
mod modes;
mod nodes;
mod passes;
mod relax;
mod riccati;
mod round;
mod schedule;
mod sketch;
mod toggles;

pub use schedule::{RIVALS, Refine, is_exhaustive};

//! The default method. docs/methods.md gives its equations, with the names used here.
//!
//! `schedule` relaxes the amplitudes (`cooling`, `relax`, `point`), at first on a `reduced` model,
//! and rounds them (`round`). A rounding searches each half with a `beam` of `nodes` that a Riccati
//! recursion guides (`linear`, `passes`, `modes`, `riccati`, `cost`), and pairs up the halves whose
//! errors cancel (`search::join`) at a `junction`. `detour` helps on clocks that make a lattice, and
//! `exact` tries every sequence. A `group` of starts shares what they find, and `kernel` does a
//! slot's products. `gaps` and `waiting` keep pulses apart.

mod beam;
mod cooling;
mod cost;
mod detour;
mod exact;
mod gaps;
mod group;
mod junction;
mod kernel;
mod linear;
mod modes;
mod nodes;
mod passes;
mod point;
mod reduced;
mod relax;
mod riccati;
mod round;
mod schedule;
mod toggles;
mod waiting;

pub use schedule::{Refine, is_exhaustive};

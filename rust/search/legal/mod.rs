//! The sequences that obey the lines' rules, as the paths of an `automaton`.
//!
//! `cheapest` finds the one that minimises a linear model, and `listing` enumerates them all.

mod automaton;
mod cheapest;
mod listing;

pub use automaton::Automaton;
pub use cheapest::{cheapest, cheapest_within, max_radius};
pub use listing::{count, for_each};

//! The sequences that obey the lines' rules, as the paths of an `automaton`.
//!
//! `cheapest` finds the best of them for a linear model, and `listing` goes through them all.

mod automaton;
mod cheapest;
mod listing;

pub use automaton::Automaton;
pub use cheapest::{cheapest, cheapest_within, largest_radius};
pub use listing::{count, for_each};

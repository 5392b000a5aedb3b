//! Finds the best gate that fits a number of stored bits, as a head, a repeated body and a tail.
//!
//! `layout` says how the bits may be spent, `anneal` improves one program, and `race` gives ever
//! more steps to ever fewer of them. `scorer` gives a program's error. Under a rule, a walk takes
//! its proposals from `moves`.

mod anneal;
mod layout;
mod moves;
mod race;
mod scorer;

pub use layout::{Limits, Program};
pub use race::race;
pub use scorer::LengthTerms;

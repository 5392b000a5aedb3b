//! The best gate that fits a number of stored bits, as a head, a repeated body and a tail.
//!
//! `layout` says how the bits may be spent, `anneal` improves one program, and `race` gives ever
//! more steps to ever fewer of them.

mod anneal;
mod layout;
mod race;
mod scorer;

pub use layout::{Limits, Program};
pub use race::race;
pub use scorer::Lengths;

//! Improves a sequence from one start.
//!
//! [`trust_region`] is the paper's method. The default goes on from there: by [`runs`] for switches
//! with rules, and otherwise by the crate `refine`. [`legal`] keeps every search to the lines'
//! rules. [`program`] looks for sequences that are short to store, and [`waits`] puts gates in a
//! row. [`resonant`] needs no search: it builds plain trains of pulses.

pub mod join;
pub mod legal;
mod outcome;
pub mod program;
pub mod resonant;
pub mod runs;
pub mod shared_objectives;
pub mod trust_region;
pub mod waits;

pub use outcome::{HistoryRow, Monitor, Outcome, SeededRng};

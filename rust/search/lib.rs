//! Improves a sequence from one start.
//!
//! [`trust_region`] is the paper's method, and [`refine`], the default, goes on from there.
//! [`legal`] keeps both to the lines' rules, and `runs` serves switches that have some.
//! [`program`] looks for sequences that are short to store, and [`waits`] joins gates in a row.

mod join;
pub mod legal;
mod notices;
mod outcome;
pub mod program;
pub mod refine;
pub mod run;
mod runs;
pub mod trust_region;
pub mod waits;

pub use outcome::{Generator, Outcome, Step, Watch};

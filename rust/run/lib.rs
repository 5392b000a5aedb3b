//! Spreads work over threads, with results that do not depend on how many there are.

mod batch;
mod jobs;
mod programs;
mod start;
mod threads;

pub use batch::{final_populations, objectives};
pub use jobs::{Finished, Listener, optimize};
pub use programs::programs;
pub use start::{Job, Options, has_envelopes};
pub use threads::throttled;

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

pub fn tune(name: &str, usual: f64) -> f64 {
    static ALL: std::sync::LazyLock<std::collections::HashMap<String, f64>> =
        std::sync::LazyLock::new(|| {
            std::env::vars()
                .filter_map(|(k, v)| Some((k.strip_prefix("T_")?.to_string(), v.parse().ok()?)))
                .collect()
        });
    ALL.get(name).copied().unwrap_or(usual)
}

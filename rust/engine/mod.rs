//! Scores a sequence: `objective = infidelity + leakage_weight * leakage`, and its derivatives.

mod alphabet;
mod flips;
mod goal;
mod hermite;
mod lines;
mod member;
mod problem;
mod relaxed;
mod score;
mod sweeps;
mod tables;
mod trajectory;

pub use alphabet::Alphabet;
pub use goal::{Goal, Phases, overlap, unit};
pub use lines::{Lines, MAX_LINES};
pub use member::Member;
pub use problem::Engine;
pub use score::{Figures, Report, Workspace};

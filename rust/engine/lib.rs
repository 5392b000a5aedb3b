//! Scores a sequence: its objective, which [`Prices`] defines, and the derivatives.

mod alphabet;
mod branches;
mod channels;
mod flips;
mod goal;
mod hermite;
mod lines;
mod member;
mod phases;
mod pieces;
mod planar;
mod prices;
mod probes;
mod problem;
mod relaxed;
mod report;
mod score;
mod sweeps;
mod tables;
mod trajectory;

pub use alphabet::Alphabet;
pub use branches::Branches;
pub use channels::{Channels, phrases};
pub use goal::{Freedom, Goal};
pub use lines::{Lines, MAX_LINES};
pub use member::Member;
pub use phases::unit;
pub use pieces::Pieces;
pub use prices::Prices;
pub use probes::Probe;
pub use problem::Engine;
pub use report::Report;
pub use score::{Figures, Workspace};

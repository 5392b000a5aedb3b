//! Starts come in groups, whose later starts go on only where that could pay.
//!
//! Each start posts two objectives: that of its coldest relaxation, and that which it expects of
//! wide beams. From those of the earlier starts in its group, a start decides three things:
//!
//! - It is *redundant* if the first two relaxations agree and the first rounds well, since it would
//!   only find the same minimum again.
//! - It makes trial roundings only if its relaxation is below what the first start expects.
//! - It rounds widely only if it could beat what every earlier start expects.

use std::ops::Range;

use search::shared_objectives::{ObjectiveKind, SharedObjectives};

/// The number of starts in a group.
pub const GROUP_SIZE: usize = 4;
/// Two relaxations agree if their objectives differ by less than this fraction.
const MAX_DISAGREEMENT: f64 = 0.06;
/// A relaxation rounds well if that is expected to add less than this fraction to its objective.
const MAX_ROUNDING_EXCESS: f64 = 0.3;

/// A group, as one of its starts sees it.
#[derive(Clone, Copy)]
pub struct Group<'a> {
    pub start: usize,
    pub shared_objectives: &'a SharedObjectives,
}

impl Group<'_> {
    pub fn post(self, kind: ObjectiveKind, objective: f64) {
        self.shared_objectives.post(self.start, kind, objective);
    }

    /// Whether the objectives so far show this start to be redundant. It does not wait for more.
    pub fn is_known_redundant(self) -> bool {
        self.is_redundant(|start, kind| self.shared_objectives.read(start, kind)) == Some(true)
    }

    /// Whether a relaxation with this objective is worth a trial rounding. Waits for the earlier
    /// starts, and returns `None` if `stop` returned true.
    pub fn may_beat(self, objective: f64, stop: &dyn Fn() -> bool) -> Option<bool> {
        let wait_for = |start, kind| self.shared_objectives.wait_for(start, kind, stop);
        let Some(first) = self.earlier_starts().next() else { return Some(true) };
        Some(!self.is_redundant(wait_for)? && objective < wait_for(first, ObjectiveKind::Expected)?)
    }

    /// The lowest objective that an earlier start expects. Waits for them all, and returns `None`
    /// if `stop` returned true.
    pub fn lowest_expected(self, stop: &dyn Fn() -> bool) -> Option<f64> {
        let mut lowest = f64::INFINITY;
        for start in self.earlier_starts() {
            lowest = lowest.min(self.shared_objectives.wait_for(
                start,
                ObjectiveKind::Expected,
                stop,
            )?);
        }
        Some(lowest)
    }

    fn earlier_starts(self) -> Range<usize> {
        self.start / GROUP_SIZE * GROUP_SIZE..self.start
    }

    /// Returns `None` if `read` lacks an objective that the answer depends on.
    fn is_redundant(self, read: impl Fn(usize, ObjectiveKind) -> Option<f64>) -> Option<bool> {
        if self.earlier_starts().len() < 2 {
            return Some(false);
        }
        let first = self.earlier_starts().start;
        let first_relaxed = read(first, ObjectiveKind::Relaxed)?;
        let second_relaxed = read(first + 1, ObjectiveKind::Relaxed)?;
        let agree = (first_relaxed - second_relaxed).abs() < MAX_DISAGREEMENT * first_relaxed;
        Some(
            agree
                && read(first, ObjectiveKind::Expected)?
                    < (1.0 + MAX_ROUNDING_EXCESS) * first_relaxed,
        )
    }
}

//! Starts come in groups, whose later ones go on only where that could pay.

use std::ops::Range;

use search::notices::{Notice, Notices};

pub const GROUP: usize = 4;
/// If a group's first two relaxations are within this share of each other, and rounding adds less
/// than the second share, its other starts would only find the same again.
const AGREEMENT: f64 = 0.06;
const LITTLE_ADDED: f64 = 0.3;

/// One start's place in its group.
#[derive(Clone, Copy)]
pub struct Group<'a> {
    pub start: usize,
    pub notices: &'a Notices,
}

impl Group<'_> {
    pub fn post(self, notice: Notice, objective: f64) {
        self.notices.post(self.start, notice, objective);
    }

    /// Whether this start is known by now to be needless.
    pub fn is_settled(self) -> bool {
        self.agrees(|start, notice| self.notices.read(start, notice)) == Some(true)
    }

    /// Whether a relaxation with this objective is worth a probe. `None` if `stop` said so.
    pub fn may_beat(self, objective: f64, stop: &dyn Fn() -> bool) -> Option<bool> {
        let heard = |start, notice| self.notices.wait_for(start, notice, stop);
        let Some(first) = self.earlier().next() else { return Some(true) };
        Some(!self.agrees(heard)? && objective < heard(first, Notice::Expected)?)
    }

    /// The least that the earlier starts expect.
    pub fn to_beat(self, stop: &dyn Fn() -> bool) -> Option<f64> {
        let expected = |start| self.notices.wait_for(start, Notice::Expected, stop);
        self.earlier().try_fold(f64::INFINITY, |least, start| Some(least.min(expected(start)?)))
    }

    fn earlier(self) -> Range<usize> {
        self.start / GROUP * GROUP..self.start
    }

    fn agrees(self, heard: impl Fn(usize, Notice) -> Option<f64>) -> Option<bool> {
        let first = self.earlier().start;
        if self.earlier().len() < 2 {
            return Some(false);
        }
        let (a, b) = (heard(first, Notice::Relaxed)?, heard(first + 1, Notice::Relaxed)?);
        Some(
            (a - b).abs() < AGREEMENT * a
                && heard(first, Notice::Expected)? < (1.0 + LITTLE_ADDED) * a,
        )
    }
}

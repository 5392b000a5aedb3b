//! What is to be scored: devices, a goal and a length.

use super::goal::Goal;
use super::lines::Lines;
use super::member::Member;

/// A whole problem. It is cheap to make, since the tables belong to the members.
#[derive(Clone)]
pub struct Engine {
    pub members: Vec<Member>,
    pub goal: Goal,
    /// The length of the register, which is played `repeats` times.
    pub slots: usize,
    pub repeats: usize,
    pub leakage_weight: f64,
}

impl Engine {
    /// Checks that the parts fit each other.
    pub fn checked(self) -> Result<Self, String> {
        let alike = |member: &Member| {
            member.alphabet.lines == *self.lines() && member.alphabet.levels == self.levels()
        };
        if self.members.is_empty() || !self.members.iter().all(alike) {
            return Err("members: expected at least one, all with the same lines and levels".into());
        }
        let size = self.essential();
        if ![2, 4].contains(&size) || self.goal.target.columns != size || size > self.levels() {
            return Err("target: expected a 2x2 or 4x4 matrix within the levels".into());
        }
        if self.slots == 0 || self.repeats == 0 {
            return Err("slots and repeats: expected at least 1".into());
        }
        Ok(self)
    }

    pub fn lines(&self) -> &Lines {
        &self.members[0].alphabet.lines
    }

    pub fn levels(&self) -> usize {
        self.members[0].alphabet.levels
    }

    pub fn essential(&self) -> usize {
        self.goal.essential()
    }

    /// The amplitudes in a sequence.
    pub fn sites(&self) -> usize {
        self.slots * self.lines().count()
    }

    pub fn played(&self) -> usize {
        self.slots * self.repeats
    }

    /// The columns of the register's propagator that matter: a later pass may start from any level.
    pub fn carried(&self) -> usize {
        if self.repeats == 1 { self.essential() } else { self.levels() }
    }

    /// The weight in the objective of one slot's leakage.
    pub fn leak_price(&self) -> f64 {
        self.leakage_weight / self.played() as f64
    }

    /// Roughly the multiplications in one pass of the essential columns, slot by slot.
    pub fn work(&self) -> usize {
        self.played() * self.members.len() * self.levels().pow(2) * self.essential()
    }
}

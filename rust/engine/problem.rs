//! What is to be scored: devices, a goal and a length.

use super::goal::Goal;
use super::lines::Lines;
use super::member::Member;
use super::prices::Prices;

/// A whole problem. It is cheap to make, since the tables belong to the members.
#[derive(Clone)]
pub struct Engine {
    pub members: Vec<Member>,
    pub goal: Goal,
    /// The length of the register, which is played `repeats` times.
    pub slots: usize,
    pub repeats: usize,
    pub prices: Prices,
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
        self.prices.leakage / self.played() as f64
    }

    /// The weights in the objective of the infidelity and of the final leakage.
    pub fn error_weights(&self) -> (f64, f64) {
        if self.prices.is_averaged { self.goal.averaging_weights() } else { (1.0, 0.0) }
    }

    /// The price of one pulse at a site of the register.
    pub fn pulse_price(&self, site: usize) -> f64 {
        self.prices.pulses[site % self.lines().count()] * self.repeats as f64
    }

    /// The slope of that price at a real amplitude.
    pub fn price_slope(&self, site: usize, amplitude: f64) -> f64 {
        self.prices.slope(self.lines(), site, amplitude) * self.repeats as f64
    }

    /// The price of some whole slots of the register.
    pub fn price_of(&self, sequence: &[i8]) -> f64 {
        self.prices.of_sequence(self.lines(), sequence) * self.repeats as f64
    }

    /// Roughly the multiplications in one pass of the essential columns, slot by slot.
    pub fn work(&self) -> usize {
        self.played() * self.members.len() * self.levels().pow(2) * self.essential()
    }
}

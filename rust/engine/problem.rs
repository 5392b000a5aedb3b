//! What is to be scored: devices, a goal and a length.

use super::goal::{FreeZ, Goal};
use super::lines::Lines;
use super::prices::Prices;
use super::rules::Rules;
use super::sample::EnsembleSample;
use algebra::matrix::Matrix;

/// A whole problem. It is cheap to make, since the tables belong to the members.
#[derive(Clone)]
pub struct Engine {
    pub ensemble: Vec<EnsembleSample>,
    pub goal: Goal,
    /// The length of the register, which is played `repeats` times.
    pub slots: usize,
    pub repeats: usize,
    pub prices: Prices,
    /// The searches obey them. Any sequence can be scored.
    pub rules: Rules,
}

impl Engine {
    /// Checks that the parts fit each other.
    pub fn checked(self) -> Result<Self, String> {
        let alike = |sample: &EnsembleSample| {
            let (own, first) = (&sample.alphabet, &self.ensemble[0].alphabet);
            (&own.lines, own.levels, own.ramps.is_some())
                == (&first.lines, first.levels, first.ramps.is_some())
        };
        if self.ensemble.is_empty() || !self.ensemble.iter().all(alike) {
            return Err("members: expected at least one, all with the same lines and levels".into());
        }
        let Matrix { rows, columns, .. } = self.goal.target;
        if !(1..=self.levels().min(8)).contains(&rows) || ![1, rows].contains(&columns) {
            return Err("target: expected a square or a column of up to 8 of the levels".into());
        }
        if self.goal.free_z != FreeZ::None && !rows.is_power_of_two() {
            return Err("target: free angles need a level for each setting of some bits".into());
        }
        if self.slots == 0 || self.repeats == 0 {
            return Err("slots and repeats: expected at least 1".into());
        }
        if self.rules.0.len() != self.lines().count() {
            return Err("rules: expected one for each line".into());
        }
        Ok(self)
    }

    #[inline]
    pub fn lines(&self) -> &Lines {
        &self.ensemble[0].alphabet.lines
    }

    #[inline]
    pub fn levels(&self) -> usize {
        self.ensemble[0].alphabet.levels
    }

    #[inline]
    pub fn essential(&self) -> usize {
        self.goal.essential()
    }

    /// The amplitudes in a sequence.
    #[inline]
    pub fn sites(&self) -> usize {
        self.slots * self.lines().count()
    }

    #[inline]
    pub fn played(&self) -> usize {
        self.slots * self.repeats
    }

    /// The columns of the register's propagator that matter: a later pass may start from any level.
    #[inline]
    pub fn carried(&self) -> usize {
        if self.repeats == 1 { self.essential() } else { self.levels() }
    }

    pub fn allows(&self, sequence: &[i8]) -> bool {
        self.rules.hold(sequence, self.repeats)
    }

    /// The weight in the objective of one slot's leakage.
    #[inline]
    pub fn leak_price(&self) -> f64 {
        self.prices.leakage / self.played() as f64
    }

    /// The weights in the objective of the infidelity and of the final leakage.
    pub fn error_weights(&self) -> (f64, f64) {
        if self.prices.is_averaged { self.goal.averaging_weights() } else { (1.0, 0.0) }
    }

    /// The price of one pulse at a site of the register.
    pub fn pulse_price(&self, site: usize) -> f64 {
        self.prices.pulses[self.lines().line_of(site)] * self.repeats as f64
    }

    /// The slope of that price at a real amplitude.
    #[inline]
    pub fn price_derivative(&self, site: usize, amplitude: f64) -> f64 {
        self.prices.slope(self.lines(), site, amplitude) * self.repeats as f64
    }

    /// The price of some whole slots of the register.
    #[inline]
    pub fn price_of(&self, sequence: &[i8]) -> f64 {
        self.prices.of_sequence(self.lines(), sequence) * self.repeats as f64
    }

    /// The price of all the toggles, from amplitudes of 0 before the first slot to the same after the
    /// last. Between real amplitudes `x` and `y`, it is the mean for independent coins.
    pub fn toggle_price(&self, amplitude: impl Fn(usize) -> f64) -> f64 {
        if !self.prices.charges_toggles() {
            return 0.0;
        }
        let halves = (0..self.sites()).map(|site| {
            let (count, neighbours) = self.neighbours(site, &amplitude);
            let x = amplitude(site);
            self.prices.toggles[self.lines().line_of(site)] * x * (count - neighbours)
        });
        halves.sum()
    }

    /// Its derivative in one site's amplitude.
    pub fn toggle_derivative(&self, site: usize, amplitude: impl Fn(usize) -> f64) -> f64 {
        let (count, neighbours) = self.neighbours(site, &amplitude);
        self.prices.toggles[self.lines().line_of(site)] * (count - 2.0 * neighbours)
    }

    /// How many neighbours in time a site has over all the passes, and the sum of their amplitudes.
    fn neighbours(&self, site: usize, amplitude: &impl Fn(usize) -> f64) -> (f64, f64) {
        let (lines, passes, sites) = (self.lines().count(), self.repeats as f64, self.sites());
        if self.slots == 1 {
            // A lone slot meets only itself, which makes no toggle.
            return (2.0, 0.0);
        }
        let before = if site < lines { passes - 1.0 } else { passes }
            * amplitude((site + sites - lines) % sites);
        let after = if site + lines >= sites { passes - 1.0 } else { passes }
            * amplitude((site + lines) % sites);
        (2.0 * passes, before + after)
    }

    /// Roughly the multiplications in one pass of the essential columns, slot by slot. Ramps count
    /// for more, since they leave no words to take several slots at once.
    pub fn work(&self) -> usize {
        let slot = self.levels().pow(2) * self.essential();
        self.played() * self.ensemble.len() * if self.has_ramps() { 4 * slot + 4000 } else { slot }
    }
}

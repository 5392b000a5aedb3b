//! What is to be scored: an ensemble of devices, a goal, a length, and the prices.

use super::ensemble::EnsembleSample;
use super::goal::{FreeZ, Goal};
use super::lines::Lines;
use super::neighbour::Neighbour;
use super::prices::Prices;
use super::rules::Rules;
use algebra::matrix::Matrix;

/// The largest number of levels that a target may act on.
const MAX_TARGET_LEVELS: usize = 8;
/// The factor by which ramps raise the work of a slot, since they allow no blocks of slots.
const RAMP_WORK_FACTOR: usize = 4;
/// The work that ramps add to each slot whatever its size, in multiplications.
const RAMP_WORK_PER_SLOT: usize = 4000;

/// A whole problem. It is cheap to make, since the tables belong to the ensemble samples.
#[derive(Clone)]
pub struct Engine {
    pub ensemble: Vec<EnsembleSample>,
    pub goal: Goal,
    /// The length of the register, which is played `repeats` times.
    pub slots: usize,
    pub repeats: usize,
    pub prices: Prices,
    /// The rules that the searches obey. A sequence that breaks them can still be scored.
    pub rules: Rules,
    /// The idle neighbours, whose disturbance on the nominal device adds to the infidelity.
    pub neighbours: Vec<Neighbour>,
}

impl Engine {
    /// Checks that the parts fit each other.
    pub fn checked(self) -> Result<Self, String> {
        let matches_first = |sample: &EnsembleSample| {
            let (alphabet, first) = (&sample.alphabet, &self.ensemble[0].alphabet);
            alphabet.lines == first.lines
                && alphabet.levels == first.levels
                && alphabet.ramps.is_some() == first.ramps.is_some()
        };
        if self.ensemble.is_empty() || !self.ensemble.iter().all(matches_first) {
            return Err(
                "ensemble: expected at least one, all with the same lines and levels".into()
            );
        }
        let Matrix { rows, columns, .. } = self.goal.target;
        if !(1..=self.levels().min(MAX_TARGET_LEVELS)).contains(&rows)
            || ![1, rows].contains(&columns)
        {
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
        let fits = |Neighbour { sample, own_levels, .. }: &Neighbour| {
            sample.alphabet.lines == *self.lines()
                && own_levels.len() >= self.goal.subspace()
                && sample.alphabet.levels >= 2 * own_levels.len()
        };
        if !self.neighbours.iter().all(fits) || (self.has_ramps() && !self.neighbours.is_empty()) {
            return Err(
                "neighbours: expected the same lines, and the essential levels twice".into()
            );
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

    /// The number of amplitudes in a sequence.
    #[inline]
    pub fn sites(&self) -> usize {
        self.slots * self.lines().count()
    }

    /// The number of slots in the whole gate, with its repeats.
    #[inline]
    pub fn played(&self) -> usize {
        self.slots * self.repeats
    }

    /// The number of columns of the register's propagator that are needed. With repeats that is all
    /// of them, since a later pass may start from any level.
    #[inline]
    pub fn propagated_columns(&self) -> usize {
        if self.repeats == 1 { self.essential() } else { self.levels() }
    }

    /// Whether the sequence obeys the rules.
    pub fn allows(&self, sequence: &[i8]) -> bool {
        self.rules.are_obeyed(sequence, self.repeats)
    }

    /// The weight in the objective of one slot's leakage.
    #[inline]
    pub fn leakage_price(&self) -> f64 {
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

    /// The derivative of the pulses' price in one site's real amplitude.
    #[inline]
    pub fn price_derivative(&self, site: usize, amplitude: f64) -> f64 {
        self.prices.pulse_derivative(self.lines(), site, amplitude) * self.repeats as f64
    }

    /// The price of the pulses in some whole slots of the register, over all its repeats.
    #[inline]
    pub fn price_of(&self, sequence: &[i8]) -> f64 {
        self.prices.of_pulses(self.lines(), sequence) * self.repeats as f64
    }

    /// The price of all the toggles. The amplitude is 0 before the first slot and after the last.
    ///
    /// Real amplitudes `x` and `y` in a row count as independent probabilities of being on, so they
    /// make `x (1 - y) + y (1 - x)` toggles on average. Each of the two terms is charged to the
    /// site that is on in it.
    pub fn toggle_price(&self, amplitude: impl Fn(usize) -> f64) -> f64 {
        if !self.prices.charges_toggles() {
            return 0.0;
        }
        let site_prices = (0..self.sites()).map(|site| {
            let (count, amplitude_sum) = self.neighbours(site, &amplitude);
            let x = amplitude(site);
            self.prices.toggles[self.lines().line_of(site)] * x * (count - amplitude_sum)
        });
        site_prices.sum()
    }

    /// The derivative of [`Self::toggle_price`] in one site's amplitude.
    pub fn toggle_derivative(&self, site: usize, amplitude: impl Fn(usize) -> f64) -> f64 {
        let (count, amplitude_sum) = self.neighbours(site, &amplitude);
        self.prices.toggles[self.lines().line_of(site)] * (count - 2.0 * amplitude_sum)
    }

    /// How many neighbours in time a site has over all the passes, and the sum of their amplitudes.
    fn neighbours(&self, site: usize, amplitude: &impl Fn(usize) -> f64) -> (f64, f64) {
        let (lines, sites) = (self.lines().count(), self.sites());
        let passes = self.repeats as f64;
        if self.slots == 1 {
            // A lone slot meets only itself, which makes no toggle.
            return (2.0, 0.0);
        }
        // The register's ends are neighbours only between passes, and so once less often.
        let times_before = if site < lines { passes - 1.0 } else { passes };
        let times_after = if site + lines >= sites { passes - 1.0 } else { passes };
        let before = amplitude((site + sites - lines) % sites);
        let after = amplitude((site + lines) % sites);
        (2.0 * passes, times_before * before + times_after * after)
    }

    /// Roughly the number of multiplications that take the essential columns through the gate, slot
    /// by slot, on every ensemble sample and with each neighbour.
    pub fn work(&self) -> usize {
        let mut per_slot = self.levels().pow(2) * self.essential();
        if self.has_ramps() {
            per_slot = RAMP_WORK_FACTOR * per_slot + RAMP_WORK_PER_SLOT;
        }
        let of_neighbour =
            |one: &Neighbour| one.sample.alphabet.levels.pow(2) * 2 * self.essential();
        let neighbours: usize = self.neighbours.iter().map(of_neighbour).sum();
        self.played() * (self.ensemble.len() * per_slot + neighbours)
    }
}

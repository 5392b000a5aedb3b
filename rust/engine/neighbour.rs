//! An idle neighbour, which has an alphabet for the system and itself together.

use super::ensemble::EnsembleSample;

#[derive(Clone)]
pub struct Neighbour {
    /// The slots of the system with this neighbour, whose levels [`Self::level`] numbers.
    pub sample: EnsembleSample,
    /// The engine's levels that those slots keep. The essential ones come first.
    pub own_levels: Vec<usize>,
    /// The root of the summed squares of its ZZ with other neighbours, in radians a slot.
    pub zz: f64,
}

impl Neighbour {
    /// The number of its own levels.
    pub fn size(&self) -> usize {
        self.sample.alphabet.levels / self.own_levels.len()
    }

    /// The level in which the system has the `own`-th of its kept levels, and the neighbour `idle`.
    /// The neighbour's 0 and 1 alternate, and its higher levels follow in blocks.
    pub fn level(&self, own: usize, idle: usize) -> usize {
        if idle < 2 { 2 * own + idle } else { idle * self.own_levels.len() + own }
    }

    /// The infidelity that its ZZ with other neighbours gathers in so many slots.
    pub fn idle_infidelity(&self, slots: usize) -> f64 {
        (self.zz * slots as f64 / 4.0).min(std::f64::consts::FRAC_PI_4).sin().powi(2)
    }
}

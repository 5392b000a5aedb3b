//! What the objective charges, beside the error of the gate itself.

use super::lines::{Lines, MAX_LINES};

/// `objective = gate error + leakage * (mean guard population) + the pulses + the toggles + fixed`.
#[derive(Clone, Copy, Default)]
pub struct Prices {
    /// Whether the gate's error is its average infidelity, and not the plain one.
    pub is_averaged: bool,
    /// The weight of the guard population's mean over the gate.
    pub leakage: f64,
    /// Each line's price for a played slot whose amplitude is not zero.
    pub pulses: [f64; MAX_LINES],
    /// Each line's price for a change between 0 and 1.
    pub toggles: [f64; MAX_LINES],
    /// The part of the objective that does not depend on the sequence.
    pub fixed: f64,
}

impl Prices {
    #[inline]
    pub fn charges_pulses(&self) -> bool {
        self.pulses.iter().any(|&price| price > 0.0)
    }

    #[inline]
    pub fn charges_toggles(&self) -> bool {
        self.toggles.iter().any(|&price| price > 0.0)
    }

    /// The price of the pulses in one pass of some whole slots.
    #[inline]
    pub fn of_pulses(&self, lines: &Lines, sequence: &[i8]) -> f64 {
        if !self.charges_pulses() {
            return 0.0;
        }
        if lines.count() == 1 {
            let count: u32 = sequence.iter().map(|&amplitude| u32::from(amplitude != 0)).sum();
            return self.pulses[0] * f64::from(count);
        }
        let price_of_line = |line: usize| {
            let amplitudes = sequence.iter().skip(line).step_by(lines.count());
            self.pulses[line] * amplitudes.filter(|&&amplitude| amplitude != 0).count() as f64
        };
        (0..lines.count()).map(price_of_line).sum()
    }

    /// The derivative of a site's pulse price in its real amplitude, taken as 0 at a bipolar line's
    /// kink. The price itself is this times the amplitude.
    #[inline]
    pub fn pulse_derivative(&self, lines: &Lines, site: usize, amplitude: f64) -> f64 {
        let price = self.pulses[lines.line_of(site)];
        match lines.lowest_at(site) {
            0 => price,
            _ if amplitude == 0.0 => 0.0,
            _ => price.copysign(amplitude),
        }
    }
}

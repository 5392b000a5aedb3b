//! What the objective charges, beside the error of the gate itself.

use super::lines::{Lines, MAX_LINES};

/// `objective = gate error + leakage * (mean guard population) + the pulses + the toggles + fixed`.
#[derive(Clone, Copy, Default)]
pub struct Prices {
    /// Whether the gate's error is its average infidelity, and not the plain one.
    pub is_averaged: bool,
    pub leakage: f64,
    /// By line, for each played slot whose amplitude is not zero.
    pub pulses: [f64; MAX_LINES],
    /// By line, for each change between 0 and 1.
    pub toggles: [f64; MAX_LINES],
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

    /// For one pass of some whole slots.
    #[inline]
    pub fn of_sequence(&self, lines: &Lines, sequence: &[i8]) -> f64 {
        if !self.charges_pulses() {
            return 0.0;
        }
        if lines.count() == 1 {
            let count: u32 = sequence.iter().map(|&amplitude| u32::from(amplitude != 0)).sum();
            return self.pulses[0] * f64::from(count);
        }
        let prices = self.pulses[..lines.count()].iter().cycle();
        sequence.iter().zip(prices).map(|(&x, price)| price * f64::from(x.abs())).sum()
    }

    /// The slope of a site's price in its real amplitude, which is 0 at a bipolar line's kink.
    /// The price itself is this times the amplitude.
    #[inline]
    pub fn slope(&self, lines: &Lines, site: usize, amplitude: f64) -> f64 {
        let price = self.pulses[lines.line_of(site)];
        match lines.lowest_at(site) {
            0 => price,
            _ if amplitude == 0.0 => 0.0,
            _ => price.copysign(amplitude),
        }
    }
}

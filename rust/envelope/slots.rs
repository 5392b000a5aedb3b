//! Turns an envelope into the probability of a pulse in each slot.
//!
//! At a temperature `T`, the slots that give an amplitude `u` for the least free energy have the logits
//!
//! ```text
//! logit = field cos(carrier slot - arg u) - price / T.
//! ```
//!
//! A table gives the *field* that makes `|u|`.

use std::f64::consts::PI;

use algebra::C64;

use super::model::Model;

/// The number of fields in the table.
const FIELDS: usize = 200;
/// The number of phases, over half a period, in the mean that gives a field's amplitude.
const PHASES: usize = 200;
/// The table ends where the amplitude is within about this fraction of its limit.
const MIN_HEADROOM: f64 = 0.005;

/// What one site should be, before it is rounded.
#[derive(Clone, Copy)]
pub struct Pulse {
    /// The logit of the probability of a pulse.
    pub logit: f64,
    /// Whether the pulse is a bipolar line's negative one.
    pub is_negative: bool,
}

impl Pulse {
    /// The site on which a pulse gains `local_field` and costs `threshold`, in units of the temperature.
    fn new(local_field: f64, threshold: f64, is_bipolar: bool) -> Self {
        if !is_bipolar {
            return Self { logit: local_field - threshold, is_negative: false };
        }
        // The mean of -1, 0 and 1 with their Boltzmann weights, as the probability of a single pulse.
        let size = local_field.abs();
        let opposed = (-(-2.0 * size).exp_m1()).ln() - (2.0 * (-size - threshold).exp()).ln_1p();
        Self { logit: size - threshold + opposed, is_negative: local_field < 0.0 }
    }

    pub fn mean(self) -> f64 {
        (if self.is_negative { -1.0 } else { 1.0 }) / (1.0 + (-self.logit).exp())
    }
}

/// The pulse of each site. A line's `threshold` is its price of a pulse over the temperature.
pub fn pulses(model: &Model, envelope: &[C64], thresholds: &[f64]) -> Vec<Pulse> {
    let (lines, slots) = (model.lines(), model.slots());
    let amplitudes: Vec<_> = model.amplitudes(envelope).collect();
    let mut pulses = vec![Pulse { logit: 0.0, is_negative: false }; slots * lines];
    for (line, &threshold) in thresholds.iter().enumerate() {
        let is_bipolar = model.is_bipolar(line);
        let table = FieldTable::new(threshold, is_bipolar);
        let own: Vec<_> = amplitudes[line..].iter().step_by(lines).copied().collect();
        for slot in 0..slots {
            let amplitude = interpolated(&own, model.grid.step_at(slot));
            let cosine = (model.ladder().carrier * slot as f64 - amplitude.arg()).cos();
            let pulse = Pulse::new(table.field(amplitude.norm()) * cosine, threshold, is_bipolar);
            pulses[slot * lines + line] = pulse;
        }
    }
    pulses
}

/// Rising fields, and the amplitude that each makes.
struct FieldTable {
    fields: Vec<f64>,
    amplitudes: Vec<f64>,
}

impl FieldTable {
    fn new(threshold: f64, is_bipolar: bool) -> Self {
        // The amplitude changes fastest where the field passes the threshold, so the fields crowd there.
        let highest = (threshold + 2.0) / (2.0 * MIN_HEADROOM).sqrt();
        let (first, last) = ((-threshold).asinh(), (highest - threshold).asinh());
        let field =
            |i: usize| threshold + (first + (last - first) * i as f64 / (FIELDS - 1) as f64).sinh();
        let cosines: Vec<_> =
            (0..PHASES).map(|i| (PI * (i as f64 + 0.5) / PHASES as f64).cos()).collect();
        let amplitude = |&field: &f64| {
            let projection =
                |cosine| cosine * Pulse::new(field * cosine, threshold, is_bipolar).mean();
            cosines.iter().map(projection).sum::<f64>() / PHASES as f64
        };
        let fields: Vec<_> = (0..FIELDS).map(field).collect();
        Self { amplitudes: fields.iter().map(amplitude).collect(), fields }
    }

    /// The field that makes an amplitude, or the nearest that the table has.
    fn field(&self, amplitude: f64) -> f64 {
        let above = self.amplitudes.partition_point(|&made| made < amplitude).clamp(1, FIELDS - 1);
        let (low, high) = (self.amplitudes[above - 1], self.amplitudes[above]);
        let fraction = ((amplitude - low) / (high - low).max(f64::MIN_POSITIVE)).clamp(0.0, 1.0);
        self.fields[above - 1] + fraction * (self.fields[above] - self.fields[above - 1])
    }
}

/// The cubic through the four values nearest to a position. The first and the last go on unchanged.
fn interpolated(values: &[C64], position: f64) -> C64 {
    let (index, t) = (position.floor(), position - position.floor());
    let [a, b, c, d] =
        [-1.0, 0.0, 1.0, 2.0].map(|i| values[((index + i) as usize).min(values.len() - 1)]);
    let line = b * (1.0 - t) + c * t;
    line - t * (1.0 - t) / 6.0 * ((2.0 - t) * (a - 2.0 * b + c) + (1.0 + t) * (b - 2.0 * c + d))
}

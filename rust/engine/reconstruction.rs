//! The signal that a filter makes of samples. Times are counted in samples, from the first.

/// A crossing is found once the signal is this close to the threshold.
const CROSSING_TOLERANCE: f64 = 1e-7;
/// The limit on the steps towards a crossing, which is more than a smooth edge needs.
const MAX_CROSSING_STEPS: usize = 50;

/// Samples, which keep their first and last values beyond their ends, and a filter.
pub struct Reconstruction {
    pub samples: Vec<f64>,
    /// A row of weights for each of two or more even steps from one sample to the next, both
    /// included. A row's first half is for the samples up to the earlier of those two.
    pub weights: Vec<Vec<f64>>,
}

impl Reconstruction {
    pub fn at(&self, time: f64) -> f64 {
        let steps = self.weights.len() - 1;
        let position = (time - time.floor()) * steps as f64;
        let row = (position as usize).min(steps - 1);
        let fraction = position - row as f64;
        let first = time.floor() as isize + 1 - self.weights[row].len() as isize / 2;
        let last_sample = self.samples.len() as isize - 1;
        let rows = self.weights[row].iter().zip(&self.weights[row + 1]);
        rows.zip(first..)
            .map(|((earlier, later), index)| {
                let sample = self.samples[index.clamp(0, last_sample) as usize];
                sample * (earlier + fraction * (later - earlier))
            })
            .sum()
    }

    /// When the signal passes `threshold`, on an edge that does so within half a sample of `time`.
    pub fn crossing(&self, time: f64, threshold: f64) -> f64 {
        let point = |time| (time, self.at(time) - threshold);
        let (mut before, mut after) = (point(time - 0.5), point(time + 0.5));
        let mut crossing = time;
        // This is the method of false position.
        for _ in 0..MAX_CROSSING_STEPS {
            crossing = (before.0 * after.1 - after.0 * before.1) / (after.1 - before.1);
            let next = point(crossing);
            if next.1.abs() < CROSSING_TOLERANCE {
                break;
            }
            *(if next.1 * before.1 > 0.0 { &mut before } else { &mut after }) = next;
        }
        crossing
    }
}

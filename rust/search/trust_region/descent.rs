//! The trust region's iterations: a step, its ratio of actual to predicted gain, a new radius.

use super::knapsack::Knapsack;
use crate::{HistoryRow, Monitor, legal};
use engine::{Engine, Workspace};

#[derive(Clone, Copy)]
pub struct TrustRegion {
    /// The initial radius, in sites. `None` stands for all the sites.
    pub radius: Option<usize>,
    /// The ratio of actual to predicted gain above which a full step doubles the radius.
    pub acceptance_ratio: f64,
    pub max_iterations: usize,
}

/// Buffers that one thread keeps from run to run.
#[derive(Default)]
pub struct Scratch {
    pub space: Workspace,
    knapsack: Knapsack,
    gradient: Vec<f64>,
    trial: Vec<i8>,
}

impl TrustRegion {
    /// Improves `sequence` in place, and adds a row to `history` for the initial sequence and for
    /// each iteration. Ends early if `monitor` stops it or the target is met.
    pub fn run(
        self,
        engine: &Engine,
        sequence: &mut Vec<i8>,
        history: &mut Vec<HistoryRow>,
        scratch: &mut Scratch,
        monitor: &Monitor,
    ) {
        let Scratch { space, knapsack, gradient, trial } = scratch;
        let has_rules = engine.rules.any_binds();
        let max_radius = if has_rules { legal::max_radius(engine) } else { usize::MAX };
        let mut radius = self.radius.unwrap_or(engine.sites()).min(max_radius);
        let mut figures = engine.record(sequence, space);
        history.push(HistoryRow { figures, radius, ratio: 0.0 });
        let mut is_sequence_new = true;
        let mut ratio = 0.0;
        let mut flips = 0;
        while radius >= 1
            && history.len() <= self.max_iterations
            && !monitor.meets_target(&figures)
            && !(monitor.stop)()
        {
            if is_sequence_new {
                gradient.clear();
                gradient.extend_from_slice(engine.gradient(sequence, space));
                charge_new_pulses(engine, sequence, gradient);
            }
            let previous_flips = flips;
            let predicted_change;
            (flips, predicted_change) = if has_rules {
                legal_step(engine, gradient, sequence, radius, trial)
            } else {
                if is_sequence_new {
                    knapsack.fill(engine.lines(), gradient, sequence, radius);
                }
                knapsack.shrink(radius);
                trial.clone_from(sequence);
                (knapsack.moves().len(), knapsack.apply(gradient, trial))
            };
            if flips == 0 {
                (ratio, radius) = (0.0, 0);
            } else if is_sequence_new || flips < previous_flips {
                // The trial is new. If halving the radius left a rejected trial as it was, its
                // ratio is known already.
                let trial_figures = engine.record(trial, space);
                ratio = (trial_figures.objective - figures.objective) / predicted_change;
                if ratio > 0.0 {
                    std::mem::swap(sequence, trial);
                    figures = trial_figures;
                }
            }
            is_sequence_new = ratio > 0.0;
            // Under rules changes come in groups, which seldom fill the radius exactly.
            let is_full_step = flips == radius || (has_rules && 2 * flips > radius);
            if !is_sequence_new {
                radius /= 2;
            } else if ratio > self.acceptance_ratio && is_full_step {
                radius = max_radius.min(2 * radius);
            }
            history.push(HistoryRow { figures, radius, ratio });
            (monitor.report)(&figures, sequence);
        }
    }
}

/// Writes the subproblem's solution under rules to `trial`. Returns the number of sites that move,
/// which is 0 if the linear model does not fall, and the linear model's change.
fn legal_step(
    engine: &Engine,
    gradient: &[f64],
    sequence: &[i8],
    radius: usize,
    trial: &mut Vec<i8>,
) -> (usize, f64) {
    *trial = legal::cheapest_within(engine, gradient, sequence, radius);
    let moves = || trial.iter().zip(sequence).map(|(new, old)| f64::from(new - old));
    let predicted_change: f64 =
        moves().zip(gradient).map(|(step, derivative)| step * derivative).sum();
    (moves().filter(|&step| step != 0.0 && predicted_change < 0.0).count(), predicted_change)
}

/// Shrinks the derivative at each empty slot of a bipolar line by the price of a pulse. The slot
/// pays that for either sign, which a derivative cannot express.
fn charge_new_pulses(engine: &Engine, sequence: &[i8], gradient: &mut [f64]) {
    if engine.lines().is_binary() || !engine.prices.charges_pulses() {
        return;
    }
    for (site, derivative) in gradient.iter_mut().enumerate() {
        if sequence[site] == 0 && engine.lines().lowest_at(site) < 0 {
            *derivative =
                (derivative.abs() - engine.pulse_price(site)).max(0.0).copysign(*derivative);
        }
    }
}

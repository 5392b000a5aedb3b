//! The trust region's iterations: a step, its ratio of actual to predicted gain, a new radius.

use super::knapsack::Knapsack;
use crate::{HistoryRow, Monitor, legal};
use engine::{Engine, Workspace};

#[derive(Clone, Copy)]
pub struct TrustRegion {
    /// `None` for the number of sites.
    pub radius: Option<usize>,
    pub acceptance: f64,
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
    /// Improves `sequence` in place, and adds the start and each iteration to `history`. Ends early
    /// when `monitor` says so.
    pub fn run(
        self,
        engine: &Engine,
        sequence: &mut Vec<i8>,
        history: &mut Vec<HistoryRow>,
        scratch: &mut Scratch,
        monitor: &Monitor,
    ) {
        let Scratch { space, knapsack, gradient, trial } = scratch;
        let is_ruled = engine.rules.bind();
        let largest = if is_ruled { legal::largest_radius(engine) } else { usize::MAX };
        let mut radius = self.radius.unwrap_or(engine.sites()).min(largest);
        let mut figures = engine.record(sequence, space);
        history.push(HistoryRow { figures, radius, ratio: 0.0 });
        let (mut moved, mut ratio, mut flips) = (true, 0.0, 0);
        while radius >= 1
            && history.len() <= self.max_iterations
            && !monitor.is_met(&figures)
            && !(monitor.stop)()
        {
            if moved {
                gradient.clear();
                gradient.extend_from_slice(engine.gradient(sequence, space));
                charge_new_pulses(engine, sequence, gradient);
            }
            let tried = flips;
            let change;
            (flips, change) = if is_ruled {
                legal_step(engine, gradient, sequence, radius, trial)
            } else {
                if moved {
                    knapsack.fill(engine.lines(), gradient, sequence, radius);
                }
                knapsack.shrink(radius);
                trial.clone_from(sequence);
                (knapsack.moves().len(), knapsack.apply(gradient, trial))
            };
            if flips == 0 {
                (ratio, radius) = (0.0, 0);
            } else if moved || flips < tried {
                // Otherwise the halved radius left the rejected trial, and its ratio, as they were.
                let reached = engine.record(trial, space);
                ratio = (reached.objective - figures.objective) / change;
                if ratio > 0.0 {
                    std::mem::swap(sequence, trial);
                    figures = reached;
                }
            }
            moved = ratio > 0.0;
            if !moved {
                radius /= 2;
            } else if ratio > self.acceptance
                && (flips == radius || (is_ruled && 2 * flips > radius))
            {
                // Under rules changes come in groups, which seldom fill the radius exactly.
                radius = largest.min(2 * radius);
            }
            history.push(HistoryRow { figures, radius, ratio });
            (monitor.report)(&figures, sequence);
        }
    }
}

/// Writes the subproblem's solution under rules. Returns the sites that move, and the model's change.
fn legal_step(
    engine: &Engine,
    gradient: &[f64],
    sequence: &[i8],
    radius: usize,
    trial: &mut Vec<i8>,
) -> (usize, f64) {
    *trial = legal::cheapest_within(engine, gradient, sequence, radius);
    let moves = || trial.iter().zip(sequence).map(|(new, old)| f64::from(new - old));
    let change: f64 = moves().zip(gradient).map(|(step, slope)| step * slope).sum();
    (moves().filter(|&step| step != 0.0 && change < 0.0).count(), change)
}

/// An empty slot of a bipolar line pays for a pulse of either sign, which its slope cannot say.
fn charge_new_pulses(engine: &Engine, sequence: &[i8], gradient: &mut [f64]) {
    if engine.lines().is_binary() || !engine.prices.charges_pulses() {
        return;
    }
    for (site, slope) in gradient.iter_mut().enumerate() {
        if sequence[site] == 0 && engine.lines().lowest_at(site) < 0 {
            *slope = (slope.abs() - engine.pulse_price(site)).max(0.0).copysign(*slope);
        }
    }
}

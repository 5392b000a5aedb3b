//! The trust region's iterations: a step, its ratio of actual to predicted gain, a new radius.

use super::knapsack::Knapsack;
use crate::{Step, Watch};
use engine::{Engine, Workspace};

#[derive(Clone, Copy)]
pub struct TrustRegion {
    /// `None` for the number of sites.
    pub radius: Option<usize>,
    pub acceptance: f64,
    pub most_iterations: usize,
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
    /// when `watch` says so.
    pub fn run(
        self,
        engine: &Engine,
        sequence: &mut Vec<i8>,
        history: &mut Vec<Step>,
        scratch: &mut Scratch,
        watch: &Watch,
    ) {
        let Scratch { space, knapsack, gradient, trial } = scratch;
        let mut radius = self.radius.unwrap_or(engine.sites());
        let mut figures = engine.record(sequence, space);
        history.push(Step { figures, radius, ratio: 0.0 });
        let (mut moved, mut ratio) = (true, 0.0);
        while radius >= 1
            && history.len() <= self.most_iterations
            && !watch.is_met(&figures)
            && !(watch.stop)()
        {
            let tried = knapsack.moves().len();
            if moved {
                gradient.clear();
                gradient.extend_from_slice(engine.gradient(sequence, space));
                charge_new_pulses(engine, sequence, gradient);
                knapsack.fill(engine.lines(), gradient, sequence, radius);
            } else {
                knapsack.shrink(radius);
            }
            let flips = knapsack.moves().len();
            if flips == 0 {
                (ratio, radius) = (0.0, 0);
            } else if moved || flips < tried {
                // Otherwise the halved radius left the rejected trial, and its ratio, as they were.
                trial.clone_from(sequence);
                let predicted = -knapsack.apply(gradient, trial);
                let reached = engine.record(trial, space);
                ratio = (figures.objective - reached.objective) / predicted;
                if ratio > 0.0 {
                    std::mem::swap(sequence, trial);
                    figures = reached;
                }
            }
            moved = ratio > 0.0;
            if !moved {
                radius /= 2;
            } else if ratio > self.acceptance && flips == radius {
                radius *= 2;
            }
            history.push(Step { figures, radius, ratio });
            (watch.report)(&figures, sequence);
        }
    }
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

//! One start: cools a relaxation, rounds it, and keeps whatever beats the best so far.
//!
//! Effort is counted in beam nodes, never in seconds, so that a seed fixes the result.

use rand::RngExt;

use super::exact;
use super::relax::{Point, Relaxation};
use super::round::{nodes_per_width, round};
use crate::engine::{Engine, Figures, Workspace};
use crate::search::{Generator, Outcome, Step, Watch};
use crate::simd::Pack;

/// The first temperature, times the number of sites.
const FIRST_TEMPERATURE: f64 = 3e-3;
const COOLING: f64 = 5.0;
const STEPS_PER_STAGE: usize = 30;
const STEPS_PER_ATTEMPT: usize = 50;
/// The width of the beams that tell how well each temperature rounds.
const PROBE_WIDTH: usize = 128;
/// The nodes of one final rounding, and limits on its width.
const ROUNDING_NODES: f64 = 6e5;
const MOST_WIDTH: usize = 3000;
const MOST_BEAM_BYTES: usize = 16 << 20;
const ROUNDINGS: usize = 2;
/// A slot of a relaxation step costs about this many nodes.
const NODES_PER_STEP: f64 = 30.0;
/// A start makes further attempts until it has spent this many nodes.
const NODES_PER_START: f64 = 1.5e6;
const MOST_ATTEMPTS: usize = 4;
const MOST_FLIPS: usize = 16;
/// An objective that is all rounding error.
const PERFECT: f64 = 1e-14;

pub fn is_exhaustive(engine: &Engine) -> bool {
    exact::enumerable(engine).is_some()
}

pub struct Refine<'a> {
    pub engine: &'a Engine,
    pub start: usize,
    pub starts: usize,
    /// The sequence that the caller gave for this start.
    pub given: Option<&'a [i8]>,
    /// Whether to end once a relaxation shows that the target infidelity is out of reach.
    pub gives_up: bool,
    /// Scales the nodes that are spent.
    pub effort: f64,
    pub generator: Generator,
    pub space: &'a mut Workspace,
    pub watch: &'a Watch<'a>,
    pub best: &'a mut Outcome,
}

impl<'a> Refine<'a> {
    /// `None` if it ended early.
    pub fn run(&mut self) -> Option<()> {
        let engine = self.engine;
        if let Some(count) = exact::enumerable(engine) {
            let share = count.div_ceil(self.starts);
            let numbers = self.start * share..count.min((self.start + 1) * share);
            let found = exact::enumerate(engine, numbers, self.space, self.watch);
            return self.offer(found?);
        }
        // Idling is the best way to make some gates, and lies where entropy never leads.
        self.try_sequence(vec![0; engine.sites()])?;
        if let Some(given) = self.given {
            let leaning = |(site, &amplitude): (usize, &i8)| {
                let lowest = f64::from(engine.lines().lowest_at(site));
                4.0 * (f64::from(amplitude) - lowest) / (1.0 - lowest) - 2.0
            };
            self.attempt(given.iter().enumerate().map(leaning).collect())?;
        }
        let mut spent = 0.0;
        for attempt in 0..MOST_ATTEMPTS {
            let logits = self.random_logits(self.start + attempt);
            spent += self.node_cost() * self.attempt(logits)?;
            if spent >= self.effort * NODES_PER_START {
                break;
            }
        }
        let mut sequence = self.best.sequence.clone();
        for _ in 0..MOST_FLIPS {
            if !exact::flip_best(engine, &mut sequence, self.watch.stop) {
                break;
            }
            self.try_sequence(sequence.clone())?;
        }
        Some(())
    }

    /// Every other attempt starts sparse, which tends to leak less.
    fn random_logits(&mut self, attempt: usize) -> Vec<f64> {
        let lines = self.engine.lines();
        let logit = |site| {
            let is_sparse = attempt.is_multiple_of(2) && lines.lowest_at(site) == 0;
            self.generator.random_range(-1.5..1.5) - if is_sparse { 2.0 } else { 0.0 }
        };
        (0..self.engine.sites()).map(logit).collect()
    }

    /// Returns the nodes spent.
    fn attempt(&mut self, logits: Vec<f64>) -> Option<f64> {
        let (engine, stop) = (self.engine, self.watch.stop);
        let point = Point::new(engine.lines(), &logits, FIRST_TEMPERATURE / engine.sites() as f64);
        let (point, least, steps) = self.cool(Relaxation::new(engine, point, stop)?)?;
        let mut spent = (steps * engine.played()) as f64 * NODES_PER_STEP;
        if self.gives_up
            && self.watch.target_infidelity.is_some_and(|target| least.infidelity > 2.0 * target)
        {
            return None;
        }
        if least.objective < self.best.figures().objective {
            let relaxation = Relaxation::new(engine, point, stop)?;
            let width = self.width(&relaxation);
            for _ in 0..ROUNDINGS {
                self.round(&relaxation, width)?;
                spent += width as f64 * nodes_per_width(engine.slots);
            }
        }
        Some(spent)
    }

    /// Cooling lowers the relaxed objective, but leaves less room for rounding. Returns the point
    /// that promises most, the coldest figures and the steps taken.
    fn cool(&mut self, mut relaxation: Relaxation<'a>) -> Option<(Point, Figures, usize)> {
        let mut chosen = (f64::INFINITY, relaxation.point().clone());
        let (mut before, mut least_excess) = (f64::INFINITY, f64::INFINITY);
        let (mut steps, mut setbacks) = (0, 0);
        let (engine, stop) = (self.engine, self.watch.stop);
        if engine.prices.charges_pulses() && !engine.lines().is_binary() {
            relaxation.settle(STEPS_PER_STAGE, stop)?;
            relaxation = Relaxation::new(engine, relaxation.point().with_signs_fixed(), stop)?;
        }
        loop {
            steps += relaxation
                .settle(STEPS_PER_STAGE.min(STEPS_PER_ATTEMPT - steps), self.watch.stop)?;
            let objective = relaxation.objective();
            let excess =
                self.round(&relaxation, PROBE_WIDTH)?.objective - relaxation.figures.objective;
            least_excess = least_excess.min(excess);
            // Wider beams remove most of a probe's excess.
            let promise = objective + excess / 3.0;
            setbacks += 1;
            if promise < chosen.0 {
                (chosen, setbacks) = ((promise, relaxation.point().clone()), 0);
            }
            let is_flat = before - objective < (0.02 * objective).max(0.03 * least_excess);
            if is_flat || setbacks == 2 || steps == STEPS_PER_ATTEMPT || objective < PERFECT {
                return Some((chosen.1, relaxation.figures, steps));
            }
            before = objective;
            relaxation.cool(COOLING);
        }
    }

    /// Relative to a node of one qubit on six levels, or 1 if it is smaller.
    fn node_cost(&self) -> f64 {
        let engine = self.engine;
        (engine.members.len() * engine.levels().pow(2) * engine.carried()).max(72) as f64 / 72.0
    }

    /// Later starts get wider beams, so that more of them buy more than repetition.
    fn width(&self, relaxation: &Relaxation) -> usize {
        let boost = 1 << (self.start / 4).min(3);
        let nodes = ROUNDING_NODES / self.node_cost().powf(0.25);
        let affordable = (nodes / nodes_per_width(self.engine.slots)) as usize;
        let fitting = MOST_BEAM_BYTES / (relaxation.linear.state_size() * size_of::<Pack>());
        ((self.effort * (boost * affordable.min(MOST_WIDTH)) as f64) as usize)
            .min(fitting)
            .max(PROBE_WIDTH)
    }

    fn round(&mut self, relaxation: &Relaxation, width: usize) -> Option<Figures> {
        let found = round(relaxation, width, &mut self.generator, self.space, self.watch)?;
        let figures = found.0;
        self.offer(found).map(|()| figures)
    }

    fn try_sequence(&mut self, sequence: Vec<i8>) -> Option<()> {
        let figures = self.engine.figures(&sequence, self.space);
        self.offer((figures, sequence))
    }

    /// Records an iteration. `None` once the search should end.
    fn offer(&mut self, (figures, sequence): (Figures, Vec<i8>)) -> Option<()> {
        let mut kept = self.best.figures();
        let is_met = self.watch.is_met(&figures);
        if figures.objective < kept.objective || is_met {
            (kept, self.best.sequence) = (figures, sequence);
        }
        self.best.history.push(Step { figures: kept, radius: 0, ratio: 0.0 });
        (self.watch.report)(&kept, &self.best.sequence);
        (!is_met && kept.objective > self.engine.prices.fixed + PERFECT && !(self.watch.stop)())
            .then_some(())
    }
}

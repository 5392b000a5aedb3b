//! One start: fits many plans, rounds the best of them widely, and keeps the best sequence.
//!
//! Effort is counted in multiplications, never in seconds, so that a seed fixes the result.

use rand::RngExt;
use rand::seq::SliceRandom;

use super::course::{Course, distance};
use super::fit::{Fit, fit};
use super::model::Model;
use super::plan::{Plan, events_of};
use super::round::Rounding;
use crate::{Generator, Monitor, Outcome};
use engine::{Engine, Workspace};

/// The most events that move at once, since a fit's work grows as the cube of their number.
const MAX_FREE: usize = 100;
/// Exploring ends after so many multiplications, or so many plans.
const EXPLORING_WORK: f64 = 5e9;
const MAX_PLANS: f64 = 400.0;
/// The share of the effort that a brief search takes.
const BRIEF: f64 = 0.15;
/// A probe is two narrow roundings, which together cost about as much as so many steps of a fit.
const PROBE_WIDTH: usize = 100;
const PROBE_STEPS: usize = 40;
/// So many plans enter the race, with beams of this width.
const RACERS: usize = 8;
const RACE_WIDTH: f64 = 500.0;
/// Beams are narrower for a model whose event takes more than twelve states by four columns do.
const NODE_WORK: f64 = 12.0 * 12.0 * 4.0;
/// Wide beams leave about this share of what a probe loses to whole slots. With more events than
/// these, they have more choices and leave less.
const LEFT_BY_BEAMS: (f64, usize) = (0.3, 30);
/// In the units of `Engine::work`: what the engine may spend on the pairs of one rounding.
const SCORING_WORK: usize = 100_000_000;

pub struct Runs<'a> {
    pub engine: &'a Engine,
    /// Whether to do less work, for one of many lengths.
    pub is_brief: bool,
    pub generator: Generator,
    pub space: &'a mut Workspace,
    pub monitor: &'a Monitor<'a>,
    pub best: &'a mut Outcome,
}

/// A fitted plan, and its best rounding so far.
struct Candidate {
    plan: Plan,
    fitted: f64,
    rounded: f64,
    sequence: Vec<i8>,
}

/// Where a rounding takes its errors from. Only a plan on whole slots has a true one.
#[derive(Clone, Copy, PartialEq)]
enum Score {
    Modelled,
    True,
}

impl Runs<'_> {
    /// `None` if it ended early.
    pub fn run(&mut self) -> Option<()> {
        let (engine, stop) = (self.engine, self.monitor.stop);
        let opening = self.best.sequence.clone();
        self.offer(vec![vec![0; engine.sites()]])?;
        let model = Model::new(engine, stop)?;
        let effort = if self.is_brief { BRIEF } else { 1.0 };
        let candidates = self.explore(&model, &opening, effort)?;
        let node_work = model.ensemble.len() * model.levels.pow(2) * engine.essential();
        let narrowing = (effort * (NODE_WORK / node_work as f64).min(1.0)).max(BRIEF);
        self.race(&model, candidates, (narrowing * RACE_WIDTH) as usize)
    }

    /// Fits the opening's own plan and then random ones, and probes those that could win.
    fn explore(&mut self, model: &Model, opening: &[i8], effort: f64) -> Option<Vec<Candidate>> {
        let (engine, stop) = (self.engine, self.monitor.stop);
        let (mut candidates, mut spent) = (Vec::<Candidate>::new(), 0.0);
        while spent < effort {
            let mut plan = Plan::empty(engine, &mut self.generator).following(engine, opening);
            if !candidates.is_empty() {
                self.scatter_toggles(&mut plan);
            }
            let (free, step) = (self.free_events(&plan), step_work(model, &plan));
            let Fit { plan, objective, mut steps } = fit(model, plan, &free, self.space, stop)?;
            let fitted = objective + engine.prices.fixed + self.prices(&plan);
            if candidates.first().is_none_or(|best| fitted < best.rounded) {
                let (rounded, sequence) = self.round(model, &plan, Score::Modelled, PROBE_WIDTH)?;
                let mut candidate = Candidate { plan, fitted, rounded, sequence };
                self.round_again(model, &mut candidate, Score::Modelled, PROBE_WIDTH)?;
                candidates.push(candidate);
                candidates.sort_by(|a, b| a.expected().total_cmp(&b.expected()));
                candidates.truncate(RACERS);
                steps += PROBE_STEPS;
            }
            spent += (steps as f64 * step / EXPLORING_WORK).max(1.0 / MAX_PLANS);
        }
        Some(candidates)
    }

    /// Rounds each twice more. The worse half then drops out, and the beams double.
    fn race(&mut self, model: &Model, mut racers: Vec<Candidate>, mut width: usize) -> Option<()> {
        while !racers.is_empty() {
            for racer in &mut racers {
                self.round_again(model, racer, Score::True, width)?;
                self.round_again(model, racer, Score::True, width)?;
            }
            racers.sort_by(|a, b| a.rounded.total_cmp(&b.rounded));
            racers.truncate(racers.len() / 2);
            width *= 2;
        }
        Some(())
    }

    /// From its own slots, where most events can stay put, so that the linear model holds best.
    fn round_again(
        &mut self,
        model: &Model,
        candidate: &mut Candidate,
        score: Score,
        width: usize,
    ) -> Option<()> {
        let whole = candidate.plan.following(self.engine, &candidate.sequence);
        let (rounded, sequence) = self.round(model, &whole, score, width)?;
        if rounded < candidate.rounded {
            (candidate.rounded, candidate.sequence) = (rounded, sequence);
        }
        Some(())
    }

    fn prices(&self, plan: &Plan) -> f64 {
        let sequence = plan.sequence(&plan.nearest_slots());
        self.engine.price_of(&sequence) + self.engine.toggle_price(|site| sequence[site].into())
    }

    /// The switches get random toggles, and the drives keep their pulses.
    fn scatter_toggles(&mut self, plan: &mut Plan) {
        let switches: Vec<_> =
            (0..plan.automata.len()).filter(|&line| plan.automata[line].is_switch).collect();
        let share = self.generator.random::<f64>();
        for &line in &switches {
            let count = 2.0 + share * plan.capacity(line).min(MAX_FREE / switches.len()) as f64;
            plan.scatter(line, count, &mut self.generator);
        }
    }

    /// In rising order.
    fn free_events(&mut self, plan: &Plan) -> Vec<usize> {
        let mut events: Vec<_> = (0..plan.events.len()).collect();
        events.shuffle(&mut self.generator);
        events.sort_by_key(|&event| !plan.automata[plan.events[event].line].is_switch);
        events.truncate(MAX_FREE);
        events.sort();
        events
    }

    /// The best rounding, with its objective.
    fn round(
        &mut self,
        model: &Model,
        plan: &Plan,
        score: Score,
        width: usize,
    ) -> Option<(f64, Vec<i8>)> {
        let engine = self.engine;
        if score == Score::True {
            engine.figures(&plan.sequence(&plan.nearest_slots()), self.space);
        } else {
            model.play(&plan.events, engine.slots, self.space);
            distance(engine, self.space);
        }
        let (course, free) = (Course::new(model, &plan.events, self.space), self.free_events(plan));
        // Another junction gives the same plan other pairs.
        let junction = self.generator.random_range(0.35..0.65) * plan.events.len() as f64;
        let count = match score {
            Score::True => (SCORING_WORK / engine.work()).clamp(1, 16),
            Score::Modelled => 1,
        };
        let rounding = Rounding { course: &course, plan, free: &free, width };
        let sequences = rounding.sequences(junction.round() as usize, count, self.monitor.stop)?;
        if score == Score::Modelled {
            let modelled = model.play(&events_of(engine, &sequences[0]), engine.slots, self.space)
                + distance(engine, self.space)
                + engine.prices.fixed
                + self.prices(plan);
            if modelled > self.best.figures().objective {
                return Some((modelled, sequences[0].clone()));
            }
        }
        self.offer(sequences)
    }

    /// Records an iteration with the best of some sequences, and returns that with its objective.
    fn offer(&mut self, sequences: Vec<Vec<i8>>) -> Option<(f64, Vec<i8>)> {
        let (figures, sequence) = self.monitor.best_of(self.engine, sequences, self.space);
        self.best.offer(self.engine, self.monitor, (figures, sequence.clone()))?;
        Some((figures.objective, sequence))
    }
}

impl Candidate {
    /// The objective that wide beams should reach.
    fn expected(&self) -> f64 {
        let (share, events) = LEFT_BY_BEAMS;
        let left = share * events as f64 / self.plan.events.len().max(events) as f64;
        self.rounded.min(self.fitted + left * (self.rounded - self.fitted))
    }
}

/// Roughly the multiplications in a step of a fit.
fn step_work(model: &Model, plan: &Plan) -> f64 {
    let (events, levels) = (plan.events.len() + 8, model.levels);
    let each = 8 * levels.pow(2) * (levels + 6 * model.engine.essential()) + 10_000;
    (events * model.engine.repeats * model.ensemble.len() * each + events.min(MAX_FREE).pow(3) * 2)
        as f64
}

//! One start: fits many plans, rounds the best of them with wide beams, and keeps the best
//! sequence.
//!
//! Effort is counted in multiplications, never in seconds, so that a seed fixes the result.

use rand::RngExt;
use rand::seq::SliceRandom;

use super::fit::{Fit, fit};
use super::linearization::{Linearization, modelled_error};
use super::model::Model;
use super::plan::{Plan, events_of};
use super::round::Rounding;
use crate::{Monitor, Outcome, SeededRng};
use engine::{Engine, Workspace};

/// The most events that move at once, since a fit's work grows as the cube of their number.
const MAX_FREE_EVENTS: usize = 100;
/// Exploring ends after about this many multiplications.
const EXPLORING_WORK: f64 = 5e9;
/// Exploring ends after this many plans at the latest.
const MAX_PLANS: f64 = 400.0;
/// The fixed work of a fit's step, counted as this many more events.
const STEP_OVERHEAD_EVENTS: usize = 8;
/// The work of one event beside its matrix products, counted in multiplications.
const EVENT_OVERHEAD_WORK: usize = 10_000;
/// The fraction of the full effort that a brief search takes.
const BRIEF_EFFORT: f64 = 0.15;
/// The beam width of a trial rounding, which tells whether a plan is worth a place in the race.
const TRIAL_WIDTH: usize = 100;
/// The work of a plan's two trial roundings together, in steps of a fit.
const TRIAL_STEPS: usize = 40;
/// The number of plans that enter the race.
const RACERS: usize = 8;
/// The beam width in the race's first round, at full effort.
const RACE_WIDTH: f64 = 500.0;
/// The race's beams are never narrower than this fraction of that width.
const MIN_WIDTH_FRACTION: f64 = BRIEF_EFFORT;
/// The multiplications for one node on twelve states with four columns. A model that needs more
/// gets narrower beams.
const REFERENCE_NODE_WORK: f64 = 12.0 * 12.0 * 4.0;
/// Wide beams leave about this fraction of what a trial rounding adds to the fitted objective.
const EXCESS_LEFT: f64 = 0.3;
/// With more events than this, wide beams have more choices, and leave less in inverse proportion.
const EXCESS_LEFT_EVENTS: usize = 30;
/// The range from which the beams' meeting point is drawn, as a fraction of the events.
const MEETING_FRACTIONS: std::ops::Range<f64> = 0.35..0.65;
/// The work that the engine may spend on the sequences of one rounding, in units of `Engine::work`.
const SCORING_WORK: usize = 100_000_000;
/// The most sequences of one rounding that the engine scores.
const MAX_SCORED: usize = 16;

/// One start's search over the times of events.
pub struct Runs<'a> {
    pub engine: &'a Engine,
    /// Whether to take only `BRIEF_EFFORT`, as when this is one of many lengths to try.
    pub is_brief: bool,
    pub rng: SeededRng,
    pub space: &'a mut Workspace,
    pub monitor: &'a Monitor<'a>,
    pub best: &'a mut Outcome,
}

/// A fitted plan, and its best rounding so far.
struct Candidate {
    plan: Plan,
    /// The objective of the plan, with its real times.
    fitted_objective: f64,
    /// The objective of `sequence`.
    rounded_objective: f64,
    sequence: Vec<i8>,
}

/// The source of the residual that a rounding sets out to cancel.
#[derive(Clone, Copy, PartialEq)]
enum ErrorSource {
    Model,
    /// The engine is exact, but can play only a plan on whole slots.
    Engine,
}

impl Runs<'_> {
    /// Improves `best`. Returns `None` if the search ended early.
    pub fn run(&mut self) -> Option<()> {
        let (engine, stop) = (self.engine, self.monitor.stop);
        let initial_sequence = self.best.sequence.clone();
        self.offer(vec![vec![0; engine.sites()]])?;
        let model = Model::new(engine, stop)?;
        let effort = if self.is_brief { BRIEF_EFFORT } else { 1.0 };
        let candidates = self.explore(&model, &initial_sequence, effort)?;
        let node_work = model.ensemble.len() * model.levels.pow(2) * engine.essential();
        let relative_speed = (REFERENCE_NODE_WORK / node_work as f64).min(1.0);
        let width_fraction = (effort * relative_speed).max(MIN_WIDTH_FRACTION);
        self.race(&model, candidates, (width_fraction * RACE_WIDTH) as usize)
    }

    /// Fits the plan of the initial sequence and then random ones, and gives trial roundings to
    /// those that could win. Returns the most promising, best first.
    fn explore(
        &mut self,
        model: &Model,
        initial_sequence: &[i8],
        effort: f64,
    ) -> Option<Vec<Candidate>> {
        let (engine, stop) = (self.engine, self.monitor.stop);
        let mut candidates = Vec::<Candidate>::new();
        let mut effort_spent = 0.0;
        while effort_spent < effort {
            let mut plan =
                Plan::empty(engine, &mut self.rng).with_events_of(engine, initial_sequence);
            if !candidates.is_empty() {
                self.randomize_switches(&mut plan);
            }
            let free_events = self.draw_free_events(&plan);
            let work_per_step = step_work(model, &plan);
            let Fit { plan, objective, mut steps } =
                fit(model, plan, &free_events, self.space, stop)?;
            let fitted_objective = objective + engine.prices.fixed + self.event_price(&plan);
            if candidates.first().is_none_or(|best| fitted_objective < best.rounded_objective) {
                let (rounded_objective, sequence) =
                    self.round(model, &plan, ErrorSource::Model, TRIAL_WIDTH)?;
                let mut candidate =
                    Candidate { plan, fitted_objective, rounded_objective, sequence };
                self.round_again(model, &mut candidate, ErrorSource::Model, TRIAL_WIDTH)?;
                candidates.push(candidate);
                candidates
                    .sort_by(|a, b| a.expected_objective().total_cmp(&b.expected_objective()));
                candidates.truncate(RACERS);
                steps += TRIAL_STEPS;
            }
            effort_spent += (steps as f64 * work_per_step / EXPLORING_WORK).max(1.0 / MAX_PLANS);
        }
        Some(candidates)
    }

    /// Runs successive halving: each candidate is rounded twice more, the worse half drops out, and
    /// the beams double in width.
    fn race(&mut self, model: &Model, mut racers: Vec<Candidate>, mut width: usize) -> Option<()> {
        while !racers.is_empty() {
            for racer in &mut racers {
                self.round_again(model, racer, ErrorSource::Engine, width)?;
                self.round_again(model, racer, ErrorSource::Engine, width)?;
            }
            racers.sort_by(|a, b| a.rounded_objective.total_cmp(&b.rounded_objective));
            racers.truncate(racers.len() / 2);
            width *= 2;
        }
        Some(())
    }

    /// Rounds a candidate again from the slots of its best sequence, and keeps the result if it is
    /// better. Most events can then stay put, so the linearization is at its most accurate.
    fn round_again(
        &mut self,
        model: &Model,
        candidate: &mut Candidate,
        source: ErrorSource,
        width: usize,
    ) -> Option<()> {
        let on_slots = candidate.plan.with_events_of(self.engine, &candidate.sequence);
        let (rounded_objective, sequence) = self.round(model, &on_slots, source, width)?;
        if rounded_objective < candidate.rounded_objective {
            (candidate.rounded_objective, candidate.sequence) = (rounded_objective, sequence);
        }
        Some(())
    }

    /// The price of a plan's pulses and toggles.
    fn event_price(&self, plan: &Plan) -> f64 {
        let sequence = plan.sequence(&plan.nearest_slots());
        self.engine.price_of(&sequence) + self.engine.toggle_price(|site| sequence[site].into())
    }

    /// Gives the switches random toggles. The drives keep their pulses.
    fn randomize_switches(&mut self, plan: &mut Plan) {
        let switches: Vec<_> =
            (0..plan.automata.len()).filter(|&line| plan.automata[line].is_switch).collect();
        let fraction = self.rng.random::<f64>();
        for &line in &switches {
            let max_count = plan.capacity(line).min(MAX_FREE_EVENTS / switches.len());
            let count = 2.0 + fraction * max_count as f64;
            plan.randomize_toggles(line, count, &mut self.rng);
        }
    }

    /// Draws the events that may move, with toggles ahead of pulses. Returns them in rising order.
    fn draw_free_events(&mut self, plan: &Plan) -> Vec<usize> {
        let mut events: Vec<_> = (0..plan.events.len()).collect();
        events.shuffle(&mut self.rng);
        events.sort_by_key(|&event| !plan.automata[plan.events[event].line].is_switch);
        events.truncate(MAX_FREE_EVENTS);
        events.sort();
        events
    }

    /// Rounds a plan, and returns the objective and the sequence of its best rounding. Returns
    /// `None` once the search should end.
    fn round(
        &mut self,
        model: &Model,
        plan: &Plan,
        source: ErrorSource,
        width: usize,
    ) -> Option<(f64, Vec<i8>)> {
        let engine = self.engine;
        // Either call leaves the final states in the workspace, for the linearization.
        if source == ErrorSource::Engine {
            engine.figures(&plan.sequence(&plan.nearest_slots()), self.space);
        } else {
            modelled_error(model, &plan.events, self.space);
        }
        let linear = Linearization::new(model, &plan.events, self.space);
        let free_events = self.draw_free_events(plan);
        // Another meeting point gives the same plan other pairs.
        let meeting_point = self.rng.random_range(MEETING_FRACTIONS) * plan.events.len() as f64;
        let count = match source {
            ErrorSource::Engine => (SCORING_WORK / engine.work()).clamp(1, MAX_SCORED),
            ErrorSource::Model => 1,
        };
        let rounding = Rounding { linear: &linear, plan, free_events: &free_events, width };
        let sequences =
            rounding.sequences(meeting_point.round() as usize, count, self.monitor.stop)?;
        if source == ErrorSource::Model {
            // The engine scores the sequence only if the model says that it could be the best so
            // far.
            let error = modelled_error(model, &events_of(engine, &sequences[0]), self.space);
            let modelled_objective = error + engine.prices.fixed + self.event_price(plan);
            if modelled_objective > self.best.figures().objective {
                return Some((modelled_objective, sequences[0].clone()));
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
    fn expected_objective(&self) -> f64 {
        let events = self.plan.events.len().max(EXCESS_LEFT_EVENTS);
        let fraction_left = EXCESS_LEFT * EXCESS_LEFT_EVENTS as f64 / events as f64;
        let excess = self.rounded_objective - self.fitted_objective;
        self.rounded_objective.min(self.fitted_objective + fraction_left * excess)
    }
}

/// Returns a rough count of the multiplications in one step of a fit.
fn step_work(model: &Model, plan: &Plan) -> f64 {
    let events = plan.events.len() + STEP_OVERHEAD_EVENTS;
    let levels = model.levels;
    let product_work = 8 * levels.pow(2) * (levels + 6 * model.engine.essential());
    let played_events = events * model.engine.repeats * model.ensemble.len();
    let solving_work = 2 * events.min(MAX_FREE_EVENTS).pow(3);
    (played_events * (product_work + EVENT_OVERHEAD_WORK) + solving_work) as f64
}

//! One start: fits many plans, rounds the best of them widely, and keeps whatever beats the best so far.
//!
//! Effort is counted in multiplications, never in seconds, so that a seed fixes the result.

use rand::RngExt;
use rand::seq::SliceRandom;

use super::course::{Course, distance};
use super::fit::{Fit, fit};
use super::model::Model;
use super::plan::Plan;
use super::round::Rounding;
use crate::{Generator, Outcome, Watch, tune};
use engine::{Engine, Workspace};

/// The most events that move at once, since a fit's work grows as the cube of their number.
const MOST_FREE: usize = 100;

pub struct Runs<'a> {
    pub engine: &'a Engine,
    /// Whether to do less work, for one of many lengths.
    pub is_brief: bool,
    pub generator: Generator,
    pub space: &'a mut Workspace,
    pub watch: &'a Watch<'a>,
    pub best: &'a mut Outcome,
}

/// A fitted plan, and its best rounding so far.
struct Candidate {
    plan: Plan,
    fitted: f64,
    rounded: f64,
    sequence: Vec<i8>,
}

impl Runs<'_> {
    /// `None` if it ended early.
    pub fn run(&mut self) -> Option<()> {
        let (engine, stop) = (self.engine, self.watch.stop);
        let opening = self.best.sequence.clone();
        self.offer(vec![vec![0; engine.sites()]])?;
        let model = Model::new(engine, stop)?;
        let effort = if self.is_brief { 0.15 } else { 1.0 };
        let t0 = std::time::Instant::now();
        let mut candidates = self.explore(&model, &opening, effort)?;
        if tune("V", 0.0) > 0.0 {
            eprintln!(
                "levels {} {:?} best {:.2e}",
                model.levels,
                t0.elapsed(),
                self.best.figures().objective
            );
        }
        candidates.truncate(tune("NC", 8.0) as usize);
        let mut width = effort * tune("WW", 500.0);
        while !candidates.is_empty() {
            for candidate in &mut candidates {
                if tune("RF", 0.0) > 0.0 && width == effort * tune("WW", 500.0) {
                    let (rounded, sequence) =
                        self.round(&model, &candidate.plan, false, width as usize)?;
                    if rounded < candidate.rounded {
                        (candidate.rounded, candidate.sequence) = (rounded, sequence);
                    }
                }
                for _ in 0..tune("RC", 2.0) as usize {
                    let whole = candidate.plan.following(engine, &candidate.sequence);
                    let (rounded, sequence) = self.round(&model, &whole, true, width as usize)?;
                    if rounded < candidate.rounded {
                        (candidate.rounded, candidate.sequence) = (rounded, sequence);
                    }
                }
            }
            candidates.sort_by(|a, b| a.rounded.total_cmp(&b.rounded));
            if tune("V", 0.0) > 0.0 {
                for c in &candidates {
                    eprint!("{}:{:.1e} ", c.plan.events.len(), c.rounded);
                }
                eprintln!("{:?}", t0.elapsed());
            }
            candidates.truncate(candidates.len() / 2);
            width *= tune("WG", 2.0);
        }
        Some(())
    }

    /// The best first.
    fn explore(&mut self, model: &Model, opening: &[i8], effort: f64) -> Option<Vec<Candidate>> {
        let (engine, stop) = (self.engine, self.watch.stop);
        let (mut candidates, mut spent) = (Vec::<Candidate>::new(), 0.0);
        while spent < effort {
            let follows =
                self.generator.random_bool((spent / effort * tune("FO", 2.0)).min(tune("FM", 0.8)));
            let plan = if candidates.is_empty() {
                Plan::empty(engine, &mut self.generator).following(engine, opening)
            } else if follows {
                let rank =
                    self.generator.random_range(0..candidates.len().min(tune("HN", 4.0) as usize));
                self.plan_near(&candidates[rank].plan)
            } else {
                self.random_plan(opening)
            };
            let (free, step) = (self.free_events(&plan), step_work(model, &plan));
            let Fit { plan, objective, grain, steps } = fit(model, plan, &free, self.space, stop)?;
            let mut work = steps as f64 * step;
            let fitted = objective + engine.prices.fixed + self.prices(&plan);
            let is_new = !candidates.iter().any(|known| known.plan.is_near(&plan));
            if is_new && candidates.first().is_none_or(|best| fitted < best.rounded) {
                let (rounded, sequence) =
                    self.round(model, &plan, false, tune("PW", 100.0) as usize)?;
                work += 20.0 * step;
                let (mut rounded, mut sequence) = (rounded, sequence);
                for _ in 0..tune("PR", 0.0) as usize {
                    let whole = plan.following(engine, &sequence);
                    let (r, s) = self.round(model, &whole, false, tune("PW", 100.0) as usize)?;
                    if r < rounded {
                        (rounded, sequence) = (r, s);
                    }
                    work += 20.0 * step;
                }
                if tune("V", 0.0) > 1.0 {
                    eprintln!(
                        "hop {} n {} steps {steps} fit {objective:.2e} grain {grain:.1e} probed {rounded:.2e}",
                        follows as u8,
                        plan.events.len()
                    );
                }
                candidates.push(Candidate { plan, fitted, rounded, sequence });
                candidates.sort_by(|a, b| a.expected().total_cmp(&b.expected()));
            }
            spent += (work / tune("WK", 1e10)).max(1.0 / tune("TR", 400.0));
        }
        Some(candidates)
    }

    /// The same toggles a little moved, or about as many anew.
    fn plan_near(&mut self, plan: &Plan) -> Plan {
        let (mut plan, generator) = (plan.clone(), &mut self.generator);
        let is_anew = generator.random_bool(tune("AN", 0.5));
        for line in (0..plan.automata.len()).filter(|&line| self.engine.rules.0[line].is_switch) {
            let span = plan.span(line);
            if is_anew {
                let count = span.len() as f64 * generator.random_range(0.7..1.4)
                    + generator.random_range(-2.0..2.0);
                plan.scatter(
                    line,
                    count,
                    generator.random_range(tune("S0", 0.0)..tune("S1", 1.0)),
                    generator,
                );
            } else {
                let run = self.engine.slots as f64 / span.len().max(1) as f64;
                let size = tune("HS", 0.2) * run * generator.random_range(0.2..1.0);
                plan.events[span]
                    .iter_mut()
                    .for_each(|event| event.time += generator.random_range(-size..=size));
            }
        }
        plan
    }

    fn prices(&self, plan: &Plan) -> f64 {
        let sequence = plan.sequence(&plan.nearest_slots());
        self.engine.price_of(&sequence) + self.engine.toggle_price(|site| sequence[site].into())
    }

    /// The switches get random toggles, and the drives keep their pulses.
    fn random_plan(&mut self, pulses: &[i8]) -> Plan {
        let generator = &mut self.generator;
        let mut plan = Plan::empty(self.engine, generator).following(self.engine, pulses);
        let switches: Vec<_> =
            (0..plan.automata.len()).filter(|&line| plan.automata[line].is_switch).collect();
        let share = generator.random::<f64>().powf(tune("PO", 1.5));
        for &line in &switches {
            let count = 2.0 + share * plan.capacity(line).min(MOST_FREE / switches.len()) as f64;
            plan.scatter(
                line,
                count,
                generator.random_range(tune("S0", 0.0)..tune("S1", 1.0)),
                generator,
            );
        }
        plan
    }

    /// In rising order.
    fn free_events(&mut self, plan: &Plan) -> Vec<usize> {
        let mut events: Vec<_> = (0..plan.events.len()).collect();
        events.shuffle(&mut self.generator);
        events.sort_by_key(|&event| !plan.automata[plan.events[event].line].is_switch);
        events.truncate(MOST_FREE);
        events.sort();
        events
    }

    /// The best rounding, with its objective. That of a plan on whole slots starts from its true error.
    fn round(
        &mut self,
        model: &Model,
        plan: &Plan,
        is_whole: bool,
        width: usize,
    ) -> Option<(f64, Vec<i8>)> {
        let engine = self.engine;
        if is_whole {
            engine.figures(&plan.sequence(&plan.nearest_slots()), self.space);
        } else {
            model.play(&plan.events, engine.slots, self.space);
            distance(engine, self.space);
        }
        let (course, free) = (Course::new(model, &plan.events, self.space), self.free_events(plan));
        let junction = (self.generator.random_range(tune("J0", 0.35)..tune("J1", 0.65))
            * plan.events.len() as f64)
            .round() as usize;
        let count = if is_whole { (100_000_000 / engine.work()).clamp(1, 16) } else { 1 };
        let sequences = Rounding { course: &course, plan, free: &free, width }.sequences(
            junction,
            count,
            self.watch.stop,
        )?;
        if !is_whole {
            let events = super::plan::events_of(engine, &sequences[0]);
            let modelled = model.play(&events, engine.slots, self.space)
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
        let (figures, sequence) = self.watch.best_of(self.engine, sequences, self.space);
        self.best.offer(self.engine, self.watch, (figures, sequence.clone()))?;
        Some((figures.objective, sequence))
    }
}

impl Candidate {
    fn expected(&self) -> f64 {
        self.rounded.min(
            self.fitted
                + tune("EX", 0.3)
                    * (self.rounded - self.fitted)
                    * (30.0 / self.plan.events.len().max(30) as f64).powf(tune("NP", 0.0)),
        )
    }
}

/// Roughly the multiplications in a step of a fit.
fn step_work(model: &Model, plan: &Plan) -> f64 {
    let (events, levels) = (plan.events.len() + 8, model.levels);
    let each = 8 * levels.pow(2) * (levels + 6 * model.engine.essential()) + 10_000;
    (events * model.engine.repeats * model.members.len() * each + events.min(MOST_FREE).pow(3) * 2)
        as f64
}

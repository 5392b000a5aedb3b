//! One start of one problem, which depends on the seed and its own number alone.

use std::time::{Duration, Instant};

use rand::{Rng, RngExt, SeedableRng};

use engine::{Engine, Rule};
use refine::{Refine, is_exhaustive};
use search::runs::Runs;
use search::trust_region::{Scratch, TrustRegion};
use search::{Generator, Monitor, Outcome, legal};

/// Further runs of the trust region do not gain this factor on its first.
const FAR: f64 = 30.0;
/// A relaxation and its first rounding take about as long as this many runs of the trust region.
const RUNS_PER_RELAXATION: u32 = 12;

/// In the units of `Engine::work`: some tens of milliseconds.
const OPENING_WORK: usize = 100_000_000;
const MIN_ITERATIONS: usize = 20;
/// Ramps make an iteration dear, and their search has a sequence to show sooner.
const RAMPED_ITERATIONS: usize = 3;
/// A search of slots seldom toggles less often.
const SLOTS_PER_TOGGLE: usize = 8;

pub struct Job {
    pub engine: Engine,
    /// Whole sequences for the first starts; the others are random.
    pub initial: Vec<i8>,
}

#[derive(Clone)]
pub struct Options {
    pub trust_region: TrustRegion,
    /// Whether to go on from the trust region's result.
    pub refine: bool,
    pub starts: usize,
    /// Whether further starts follow for as long as `max_time` lasts.
    pub fill_time: bool,
    /// The runs of the trust region, shared among the starts, unless refining leaves them far behind.
    /// With none, a start opens with one only under a time limit.
    pub plain_starts: usize,
    pub seed: u64,
    pub target_infidelity: Option<f64>,
    /// Whether to abandon a start whose relaxation shows that it cannot meet the target.
    pub gives_up: bool,
    /// Whether only to find what a full search would reach.
    pub is_survey: bool,
    /// For each problem.
    pub max_time: Option<Duration>,
}

impl Options {
    pub(super) fn run_start(
        &self,
        job: &Job,
        start: usize,
        scratch: &mut Scratch,
        monitor: &Monitor,
    ) -> Outcome {
        let (engine, began) = (&job.engine, Instant::now());
        let given = job.initial.chunks_exact(engine.sites()).nth(start);
        // Ahead of a relaxation, a long run is only there to have a sequence to show.
        let affordable = match self.refine {
            false => usize::MAX,
            true if self.plain_starts == 0 && self.max_time.is_none() => 0,
            true if engine.has_ramps() && engine.work() > OPENING_WORK / MIN_ITERATIONS => {
                RAMPED_ITERATIONS
            }
            true => (OPENING_WORK / engine.work()).max(MIN_ITERATIONS),
        };
        let opening = TrustRegion { max_iterations: affordable, ..self.trust_region };
        let mut outcome = self.descend(opening, engine, start, given, scratch, monitor);
        let (first, took) = (outcome.figures(), began.elapsed());
        let first_error = avoidable(engine, &outcome);
        let is_cut_short = outcome.history.len() > affordable;
        let is_over = |outcome: &Outcome| monitor.is_met(&outcome.figures()) || (monitor.stop)();
        // The whole runs that no start opens with, from one number on and so many apart.
        let restart = |outcome: &mut Outcome, scratch: &mut Scratch, stride: usize| {
            let runs = (start..self.plain_starts.max(self.starts).max(start + 1)).step_by(stride);
            for number in
                runs.filter(|&number| is_cut_short || number >= self.starts.max(start + 1))
            {
                if is_over(outcome) {
                    break;
                }
                let given = job.initial.chunks_exact(engine.sites()).nth(number);
                let other =
                    self.descend(self.trust_region, engine, number, given, scratch, monitor);
                if monitor.is_met(&other.figures())
                    || other.figures().objective < outcome.figures().objective
                {
                    *outcome = other;
                }
            }
        };
        let is_near = |target: f64| first.infidelity < FAR * target;
        let restarts_first = !self.refine
            || (self.max_time.is_some() && !is_cut_short)
            || monitor.target_infidelity.is_some_and(is_near);
        if restarts_first {
            restart(&mut outcome, scratch, self.starts);
        }
        let has_time = |limit: Duration| limit > RUNS_PER_RELAXATION * took;
        if self.refine
            && !is_over(&outcome)
            && (!self.fill_time || self.max_time.is_none_or(has_time))
        {
            let mut generator = self.generator(engine, start);
            generator.jump();
            let Self { starts, gives_up, is_survey, .. } = *self;
            let has_runs = engine.rules.bind_a_switch() && !is_exhaustive(engine);
            let space = &mut scratch.space;
            if !has_runs || (start == 0 && is_generous(engine)) {
                let (generator, best) = (generator.clone(), &mut outcome);
                Refine {
                    engine,
                    start,
                    starts,
                    given,
                    gives_up,
                    is_survey,
                    generator,
                    space,
                    monitor,
                    best,
                }
                .run();
            }
            if has_runs && !is_over(&outcome) {
                let (is_brief, best) = (is_survey || gives_up, &mut outcome);
                Runs { engine, is_brief, generator, space, monitor, best }.run();
            }
        }
        // The first start answers for all, since the later ones may have yielded to it.
        let is_far = FAR * avoidable(engine, &outcome) <= first_error;
        if start == 0 && self.refine && !is_far && self.plain_starts > 0 {
            monitor.notices.close(start);
            restart(&mut outcome, scratch, 1);
        }
        outcome
    }

    /// One run of the trust region, from a given sequence or else from the random one with a number.
    fn descend(
        &self,
        method: TrustRegion,
        engine: &Engine,
        number: usize,
        given: Option<&[i8]>,
        scratch: &mut Scratch,
        monitor: &Monitor,
    ) -> Outcome {
        let random = || random_sequence(engine, &mut self.generator(engine, number));
        let (mut sequence, mut history) =
            (given.map_or_else(random, <[i8]>::to_vec), Vec::with_capacity(64));
        if !engine.allows(&sequence) {
            sequence = nearest_legal(engine, &sequence);
        }
        method.run(engine, &mut sequence, &mut history, scratch, monitor);
        Outcome { sequence, history, expected: None }
    }

    fn generator(&self, engine: &Engine, start: usize) -> Generator {
        let mix =
            |seed: u64, number: usize| Generator::seed_from_u64(seed).next_u64() ^ number as u64;
        Generator::seed_from_u64(mix(mix(self.seed, engine.slots), start))
    }
}

/// Whether the rules only limit toggles, and so little that a search of slots may keep them by chance.
fn is_generous(engine: &Engine) -> bool {
    let is_generous = |rule: &Rule| {
        let is_ample =
            rule.max_events.is_none_or(|most| most * SLOTS_PER_TOGGLE >= engine.played());
        !rule.is_switch || (rule.spacing == 1 && rule.end_margin == 0 && is_ample)
    };
    engine.rules.0.iter().all(is_generous)
}

/// What the best sequence's objective has beside its prices, which another run would have too.
fn avoidable(engine: &Engine, outcome: &Outcome) -> f64 {
    outcome.figures().objective - engine.prices.fixed - engine.price_of(&outcome.sequence)
}

fn random_sequence(engine: &Engine, generator: &mut Generator) -> Vec<i8> {
    let lines = engine.lines();
    let mut sequence = vec![0; engine.sites()];
    if lines.is_binary() {
        generator.fill_bytes(bytemuck::cast_slice_mut(&mut sequence));
        sequence.iter_mut().for_each(|byte| *byte &= 1);
    } else {
        for (site, amplitude) in sequence.iter_mut().enumerate() {
            *amplitude = generator.random_range(lines.lowest_at(site)..=1);
        }
    }
    sequence
}

/// With the fewest slots changed.
fn nearest_legal(engine: &Engine, sequence: &[i8]) -> Vec<i8> {
    let slope = |(site, &amplitude): (usize, &i8)| match amplitude {
        0 if engine.lines().lowest_at(site) == 0 => 1.0,
        _ => -f64::from(amplitude),
    };
    legal::cheapest(engine, &sequence.iter().enumerate().map(slope).collect::<Vec<_>>())
}

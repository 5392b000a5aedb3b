//! One start of one problem, whose result depends only on the seed and the start's number.
//!
//! A start combines *runs* of the paper's Algorithm 1 (the trust region) with the default method's
//! *refinement*, and keeps the best sequence. The runs are numbered from 0 to `N - 1`, where `N` is
//! the larger of `trust_region_runs` and `starts`. Run `k` begins at initial sequence `k` if there is
//! one, and otherwise at a random sequence that the seed and `k` fix. So these are the very runs of
//! `method="trust-region"`, and the default method makes them wherever they could beat it.
//!
//! Start `s` takes four steps. It skips the rest once it meets the target or is stopped.
//!
//! 1. **The opening run** is run `s`. Ahead of a refinement it only provides a sequence to show, so
//!    its iterations are limited. If it reaches the limit, it is *truncated*.
//! 2. **Early restarts** share the runs that no start opens with: start `s` makes runs `s + starts`,
//!    `s + 2 starts`, and so on. They are made only if
//!    - there is no refinement, so that they are the whole search; or
//!    - there is a time limit, which the refinement may use up, and the opening run was short
//!      enough not to be truncated; or
//!    - the opening run came within `MAX_RESTART_GAIN` of the target, so that another may meet it.
//! 3. **The refinement** follows, unless starts are to fill a time limit that is too short for one.
//! 4. **Late restarts** are runs `starts` to `N - 1`, all made by start 0. They are made only if
//!    that start has gained less than `MAX_RESTART_GAIN` on its opening run, so that a plain run
//!    might still win. Later starts cannot judge this, since they may have left the refinement to
//!    start 0.
//!
//! A large problem that has envelopes makes no runs at all: its opening run does not iterate.
//!
//! After a truncated opening run, restarts include the opening runs too, without the limit: run `s`
//! in step 2, and runs 0 to `starts - 1` in step 4.

use std::time::{Duration, Instant};

use rand::{Rng, RngExt, SeedableRng};

use engine::{Engine, Rule};
use refine::{Envelopes, Refine, is_exhaustive};
use search::runs::Runs;
use search::trust_region::{Scratch, TrustRegion};
use search::{Monitor, Outcome, SeededRng, legal};

/// Restarts of the trust region are taken to improve on its first run by less than this factor.
const MAX_RESTART_GAIN: f64 = 30.0;
/// A relaxation and its first rounding take about as long as this many runs of the trust region.
const RUNS_PER_RELAXATION: u32 = 12;
/// The budget of an opening run, in the units of `Engine::work`: some tens of milliseconds.
const OPENING_WORK: usize = 100_000_000;
/// The iterations that an opening run may take even if they exceed its budget.
const MIN_OPENING_ITERATIONS: usize = 20;
/// The iterations that it may take instead with ramps, which make an iteration expensive, and whose
/// own search has a sequence to show sooner.
const RAMPED_OPENING_ITERATIONS: usize = 3;
/// A search of slots seldom toggles less often than once in this many slots.
const SLOTS_PER_TOGGLE: usize = 8;

pub struct Job {
    pub engine: Engine,
    /// The initial sequences of the first starts, end to end. The other starts are random.
    pub initial: Vec<i8>,
}

impl Job {
    fn initial_sequence(&self, number: usize) -> Option<&[i8]> {
        self.initial.chunks_exact(self.engine.sites()).nth(number)
    }
}

#[derive(Clone)]
pub struct Options {
    pub trust_region: TrustRegion,
    /// Whether the default method follows the trust region.
    pub uses_default_method: bool,
    pub starts: usize,
    /// Whether further starts follow for as long as `max_time` lasts.
    pub restarts_until_max_time: bool,
    /// The number of runs of the trust region, over all the starts; see this module's comment.
    /// If it is 0, the default method's opening run iterates only under a time limit, and there are
    /// no late restarts.
    pub trust_region_runs: usize,
    pub seed: u64,
    pub target_infidelity: Option<f64>,
    /// Whether to abandon a start whose relaxation shows that it cannot meet the target.
    pub abandons_hopeless_starts: bool,
    /// Whether only to estimate what a full search would reach.
    pub is_survey: bool,
    /// The time limit of each problem.
    pub max_time: Option<Duration>,
}

/// What the later steps need to know of the opening run.
struct Opening {
    infidelity: f64,
    coherent_error: f64,
    duration: Duration,
    is_truncated: bool,
}

pub struct Start<'a> {
    pub options: &'a Options,
    pub job: &'a Job,
    /// The problem's envelopes, if the default method begins on them.
    pub envelopes: Option<Envelopes<'a>>,
    pub number: usize,
    pub scratch: &'a mut Scratch,
    pub monitor: &'a Monitor<'a>,
}

impl Start<'_> {
    pub fn search(mut self) -> Outcome {
        let (mut best, opening) = self.opening_run();
        if self.needs_early_restarts(&opening) {
            let own_runs = self.runs_from_own().step_by(self.options.starts);
            self.restart(own_runs, &opening, &mut best);
        }
        if self.options.uses_default_method
            && !self.is_over(&best)
            && self.has_time_to_refine(&opening)
        {
            self.refine(&mut best);
        }
        if self.needs_late_restarts(&opening, &best) {
            // The other starts must not wait through the restarts for this one's objectives.
            self.monitor.shared_objectives.close(self.number);
            self.restart(self.runs_from_own(), &opening, &mut best);
        }
        best
    }

    fn opening_run(&mut self) -> (Outcome, Opening) {
        let began = Instant::now();
        let max_iterations = self.max_opening_iterations();
        let method = TrustRegion { max_iterations, ..self.options.trust_region };
        let outcome = self.run_trust_region(method, self.number);
        let opening = Opening {
            duration: began.elapsed(),
            infidelity: outcome.figures().infidelity,
            coherent_error: coherent_error(&self.job.engine, &outcome),
            // A history has one row more than there were iterations.
            is_truncated: outcome.history.len() > max_iterations,
        };
        (outcome, opening)
    }

    fn max_opening_iterations(&self) -> usize {
        let (options, engine) = (self.options, &self.job.engine);
        if !options.uses_default_method {
            usize::MAX
        } else if self.skips_trust_region()
            || (options.trust_region_runs == 0 && options.max_time.is_none())
        {
            0
        } else if engine.has_ramps() && engine.work() > OPENING_WORK / MIN_OPENING_ITERATIONS {
            RAMPED_OPENING_ITERATIONS
        } else {
            (OPENING_WORK / engine.work()).max(MIN_OPENING_ITERATIONS)
        }
    }

    /// Whether the best envelope comes sooner than even the opening run would end.
    fn skips_trust_region(&self) -> bool {
        self.envelopes.is_some() && self.job.engine.work() > OPENING_WORK / MIN_OPENING_ITERATIONS
    }

    fn needs_early_restarts(&self, opening: &Opening) -> bool {
        let is_in_reach = |target: f64| opening.infidelity < MAX_RESTART_GAIN * target;
        let could_win = (self.options.max_time.is_some() && !opening.is_truncated)
            || self.monitor.target_infidelity.is_some_and(is_in_reach);
        !self.options.uses_default_method || (could_win && !self.skips_trust_region())
    }

    fn has_time_to_refine(&self, opening: &Opening) -> bool {
        let is_enough = |limit: Duration| limit > RUNS_PER_RELAXATION * opening.duration;
        !self.options.restarts_until_max_time || self.options.max_time.is_none_or(is_enough)
    }

    fn needs_late_restarts(&self, opening: &Opening, best: &Outcome) -> bool {
        let is_far_ahead =
            MAX_RESTART_GAIN * coherent_error(&self.job.engine, best) <= opening.coherent_error;
        self.number == 0
            && self.options.uses_default_method
            && self.options.trust_region_runs > 0
            && !is_far_ahead
            && !self.skips_trust_region()
    }

    /// The number of starts, of which there are more than `starts` if they fill a time limit.
    fn start_count(&self) -> usize {
        self.options.starts.max(self.number + 1)
    }

    /// The numbers of this start's opening run and of all the runs after it.
    fn runs_from_own(&self) -> std::ops::Range<usize> {
        self.number..self.options.trust_region_runs.max(self.start_count())
    }

    /// Makes these runs, and keeps the best. Those that some start opens with are skipped, unless
    /// this start's opening run was truncated.
    fn restart(
        &mut self,
        runs: impl Iterator<Item = usize>,
        opening: &Opening,
        best: &mut Outcome,
    ) {
        let opening_runs = self.start_count();
        for run in runs.filter(|&run| opening.is_truncated || run >= opening_runs) {
            if self.is_over(best) {
                break;
            }
            let outcome = self.run_trust_region(self.options.trust_region, run);
            let figures = outcome.figures();
            if self.monitor.meets_target(&figures) || figures.objective < best.figures().objective {
                *best = outcome;
            }
        }
    }

    /// The default method. It searches the times of the toggles if a switch has a rule, and
    /// otherwise the slots. Under lenient rules, start 0 does both.
    fn refine(&mut self, best: &mut Outcome) {
        let (engine, monitor) = (&self.job.engine, self.monitor);
        let Options { starts, abandons_hopeless_starts, is_survey, .. } = *self.options;
        let mut rng = self.rng(self.number);
        // The opening run drew from the beginning of the same stream.
        rng.jump();
        let searches_toggles = engine.rules.any_binds_a_switch() && !is_exhaustive(engine);
        let searches_slots = !searches_toggles || (self.number == 0 && has_lenient_rules(engine));
        if searches_slots {
            Refine {
                engine,
                envelopes: self.envelopes.as_ref(),
                start: self.number,
                starts,
                initial: self.job.initial_sequence(self.number),
                abandons_hopeless_starts,
                is_survey,
                rng: rng.clone(),
                space: &mut self.scratch.space,
                monitor,
                best,
            }
            .run();
        }
        if searches_toggles && !self.is_over(best) {
            let is_brief = is_survey || abandons_hopeless_starts;
            let space = &mut self.scratch.space;
            Runs { engine, is_brief, rng, space, monitor, best }.run();
        }
    }

    fn is_over(&self, best: &Outcome) -> bool {
        self.monitor.meets_target(&best.figures()) || (self.monitor.stop)()
    }

    /// Makes the run of the trust region that has this number.
    fn run_trust_region(&mut self, method: TrustRegion, run: usize) -> Outcome {
        let engine = &self.job.engine;
        let mut sequence = match self.job.initial_sequence(run) {
            Some(initial) => initial.to_vec(),
            None => random_sequence(engine, &mut self.rng(run)),
        };
        if !engine.allows(&sequence) {
            sequence = nearest_legal(engine, &sequence);
        }
        let mut history = Vec::with_capacity(64);
        method.run(engine, &mut sequence, &mut history, self.scratch, self.monitor);
        Outcome { sequence, history, ..Outcome::default() }
    }

    /// The random stream of the run or the start with this number, at this problem's length.
    fn rng(&self, number: usize) -> SeededRng {
        let seed = derived_seed(self.options.seed, self.job.engine.slots);
        SeededRng::seed_from_u64(derived_seed(seed, number))
    }
}

/// Whether the default method begins on envelopes.
pub fn has_envelopes(engine: &Engine) -> bool {
    Envelopes::of(engine).is_some()
}

/// A different seed for each number.
pub fn derived_seed(seed: u64, number: usize) -> u64 {
    SeededRng::seed_from_u64(seed).next_u64() ^ number as u64
}

/// Whether the switches' rules only limit the number of toggles, and so loosely that a search of
/// slots may keep them by accident.
fn has_lenient_rules(engine: &Engine) -> bool {
    let is_lenient = |rule: &Rule| {
        let allows_many_toggles =
            rule.max_events.is_none_or(|limit| limit * SLOTS_PER_TOGGLE >= engine.played());
        !rule.is_switch || (rule.spacing == 1 && rule.end_margin == 0 && allows_many_toggles)
    };
    engine.rules.0.iter().all(is_lenient)
}

/// An outcome's objective less the prices of its time and its pulses, which any run would pay.
fn coherent_error(engine: &Engine, outcome: &Outcome) -> f64 {
    outcome.figures().objective - engine.prices.fixed - engine.price_of(&outcome.sequence)
}

fn random_sequence(engine: &Engine, rng: &mut SeededRng) -> Vec<i8> {
    let lines = engine.lines();
    let mut sequence = vec![0; engine.sites()];
    if lines.is_binary() {
        rng.fill_bytes(bytemuck::cast_slice_mut(&mut sequence));
        sequence.iter_mut().for_each(|byte| *byte &= 1);
    } else {
        for (site, amplitude) in sequence.iter_mut().enumerate() {
            *amplitude = rng.random_range(lines.lowest_at(site)..=1);
        }
    }
    sequence
}

/// The legal sequence that differs from this one in the fewest slots.
fn nearest_legal(engine: &Engine, sequence: &[i8]) -> Vec<i8> {
    // A linear cost that rises as a site moves away from its present amplitude.
    let derivative = |(site, &amplitude): (usize, &i8)| match amplitude {
        0 if engine.lines().lowest_at(site) == 0 => 1.0,
        _ => -f64::from(amplitude),
    };
    let gradient: Vec<_> = sequence.iter().enumerate().map(derivative).collect();
    legal::cheapest(engine, &gradient)
}

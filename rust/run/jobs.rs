//! Hands out the starts of many problems, longest problem first, and gathers each one's best.
//!
//! Each thread claims a start, searches, and records the outcome in its job's `Progress`. A job is
//! closed once it needs no more starts and none is running. The calling thread delivers closed jobs
//! to the `Listener`.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard};
use std::time::{Duration, Instant};

use super::start::{Job, Options, Start};
use super::threads::{run_on_threads, thread_count};
use engine::{Figures, Report};
use refine::{Envelopes, is_exhaustive};
use search::shared_objectives::SharedObjectives;
use search::trust_region::Scratch;
use search::{Monitor, Outcome};

/// A search hurries once this fraction of its time limit has passed.
const UNHURRIED_FRACTION: f64 = 0.25;
/// The evaluations of the objective in a typical run of the trust region.
const EVALUATIONS_PER_RUN: usize = 50;
/// Stands for a start's number where none has met the target. It sorts after every real number.
const NO_START: usize = usize::MAX;

pub struct Finished {
    pub job: usize,
    pub best: Outcome,
    pub report: Report,
    /// Each start's figures and number of iterations.
    pub starts: Vec<(Figures, usize)>,
    /// "done", or what cut the job short: "interrupted" for an abort, "callback" or "time".
    pub ending: &'static str,
    pub elapsed: Duration,
}

/// A function that gets the start's number, its figures and its present sequence after each
/// iteration. It halts the search by returning true.
pub type Callback<'a> = &'a (dyn Fn(usize, &Figures, &[i8]) -> bool + Sync);

pub struct Listener<'a> {
    /// A function that the calling thread calls now and then, and at the end, with the newly
    /// finished jobs and the count of finished starts. It aborts by returning true; jobs that have
    /// begun then end with their best so far.
    pub poll: &'a dyn Fn(Vec<Finished>, usize) -> bool,
    /// With a callback, starts run in order on the calling thread, so that a halt is reproducible.
    pub callback: Option<Callback<'a>>,
}

/// The order of a job's outcomes, best first: the first start to meet the target wins, and failing
/// that the lowest objective.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Rank {
    /// The start's number if it met the target, and otherwise `NO_START`.
    successful_start: usize,
    /// Positive floats sort as their bits do.
    objective_bits: u64,
    start: usize,
}

/// How far one job has come.
#[derive(Default)]
struct Progress {
    /// When its first start was claimed.
    began: Option<Instant>,
    claimed_starts: usize,
    running_starts: usize,
    /// Each start's figures and number of iterations.
    starts: Vec<(Figures, usize)>,
    best: Option<(Rank, Outcome)>,
    timed_out: bool,
    interrupted: bool,
}

/// What the threads share under one lock.
#[derive(Default)]
struct State {
    /// The jobs that may have starts left, the next one last.
    queue: Vec<usize>,
    /// The progress of each job.
    progress: Vec<Progress>,
    /// The closed jobs that the listener has not had yet.
    finished: Vec<Finished>,
    starts_done: usize,
}

/// A start that a thread has taken on.
#[derive(Clone, Copy)]
struct Claim {
    job: usize,
    start: usize,
    job_began: Instant,
}

struct Scheduler<'a> {
    jobs: &'a [Job],
    options: &'a Options,
    callback: Option<Callback<'a>>,
    state: Mutex<State>,
    /// For each job, the first start to have met the target. Later starts are abandoned.
    first_success: Vec<AtomicUsize>,
    /// Whether the callback has returned true.
    halted: AtomicBool,
    /// For each job, what its starts tell each other.
    shared_objectives: Vec<SharedObjectives>,
    spare_threads: AtomicUsize,
}

pub fn optimize(jobs: &[Job], options: &Options, workers: usize, listener: &Listener) {
    let workers = if listener.callback.is_some() { 1 } else { workers };
    let max_starts = if options.restarts_until_max_time { usize::MAX } else { options.starts };
    let evaluations = if options.uses_default_method {
        usize::MAX
    } else {
        max_starts.saturating_mul(EVALUATIONS_PER_RUN)
    };
    let work = evaluations.saturating_mul(jobs.iter().map(|job| job.engine.work()).sum());
    let allowed_threads = thread_count(workers, usize::MAX, work);
    let threads = allowed_threads.min(max_starts.saturating_mul(jobs.len()));

    let scheduler = Scheduler::new(jobs, options, listener.callback, allowed_threads - threads);
    let deliver = || {
        let mut state = scheduler.state();
        let finished = std::mem::take(&mut state.finished);
        let starts_done = state.starts_done;
        drop(state);
        (listener.poll)(finished, starts_done)
    };
    run_on_threads(threads, &deliver, &|aborted| {
        scheduler.work(aborted);
        scheduler.spare_threads.fetch_add(1, Relaxed);
    });
    scheduler.close_unfinished();
    deliver();
}

impl<'a> Scheduler<'a> {
    fn new(
        jobs: &'a [Job],
        options: &'a Options,
        callback: Option<Callback<'a>>,
        spare_threads: usize,
    ) -> Self {
        let mut queue: Vec<_> = (0..jobs.len()).rev().collect();
        queue.sort_by_key(|&job| jobs[job].engine.work());
        let progress = jobs.iter().map(|_| Progress::default()).collect();
        Self {
            jobs,
            options,
            callback,
            state: Mutex::new(State { queue, progress, ..State::default() }),
            first_success: jobs.iter().map(|_| AtomicUsize::new(NO_START)).collect(),
            halted: AtomicBool::new(false),
            shared_objectives: jobs.iter().map(|_| SharedObjectives::default()).collect(),
            spare_threads: AtomicUsize::new(spare_threads),
        }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().expect("bookkeeping does not panic")
    }

    fn is_out_of_time(&self, job_began: Instant) -> bool {
        self.options.max_time.is_some_and(|limit| job_began.elapsed() >= limit)
    }

    /// Whether a job needs another start. Once this is false, it stays false.
    fn needs_start(&self, job: usize, progress: &Progress) -> bool {
        let Some(began) = progress.began else { return true };
        // Once every sequence has been tried, more time cannot help.
        let fills_time = self.options.restarts_until_max_time
            && !(self.options.uses_default_method && is_exhaustive(&self.jobs[job].engine));
        (progress.claimed_starts < self.options.starts || fills_time)
            && self.first_success[job].load(Relaxed) == NO_START
            && !self.halted.load(Relaxed)
            && !self.is_out_of_time(began)
    }

    /// One thread's loop, which ends when no start is left or `aborted` returns true.
    fn work(&self, aborted: &dyn Fn() -> bool) {
        let mut scratch = Scratch::default();
        while !aborted()
            && let Some(claim) = self.claim()
        {
            let (outcome, meets_target) = self.search(claim, &mut scratch, aborted);
            self.record(claim, outcome, meets_target, aborted());
        }
    }

    fn claim(&self) -> Option<Claim> {
        let mut state = self.state();
        let job = self.next_job(&mut state)?;
        let progress = &mut state.progress[job];
        let start = progress.claimed_starts;
        progress.claimed_starts += 1;
        progress.running_starts += 1;
        Some(Claim { job, start, job_began: *progress.began.get_or_insert_with(Instant::now) })
    }

    /// The job whose start comes next. Jobs that need no more leave the queue on the way.
    ///
    /// Without a time limit, a job that no thread is on comes first: alone on a job, a thread waits
    /// for no other start, and wastes no start after the target is met.
    fn next_job(&self, state: &mut State) -> Option<usize> {
        let mut first_busy_job = None;
        for position in (0..state.queue.len()).rev() {
            let job = state.queue[position];
            if !self.needs_start(job, &state.progress[job]) {
                state.queue.remove(position);
                self.close_if_idle(state, job);
            } else if state.progress[job].running_starts == 0 || self.options.max_time.is_some() {
                return Some(job);
            } else {
                first_busy_job = first_busy_job.or(Some(job));
            }
        }
        first_busy_job
    }

    /// Returns the outcome of a start, and whether it meets the target.
    fn search(
        &self,
        Claim { job, start, job_began }: Claim,
        scratch: &mut Scratch,
        aborted: &dyn Fn() -> bool,
    ) -> (Outcome, bool) {
        let stop = || {
            aborted()
                || self.halted.load(Relaxed)
                || self.first_success[job].load(Relaxed) < start
                || self.is_out_of_time(job_began)
        };
        let report = |figures: &Figures, sequence: &[i8]| {
            if let Some(callback) = self.callback
                && !self.halted.load(Relaxed)
                && callback(start, figures, sequence)
            {
                self.halted.store(true, Relaxed);
            }
        };
        let options = self.options;
        let is_late = |limit: Duration| job_began.elapsed() > limit.mul_f64(UNHURRIED_FRACTION);
        let hurry = || options.max_time.is_some_and(is_late);
        let monitor = &Monitor {
            target_infidelity: options.target_infidelity,
            stop: &stop,
            hurry: &hurry,
            report: &report,
            shared_objectives: &self.shared_objectives[job],
            spare_threads: &self.spare_threads,
        };
        let envelopes =
            options.uses_default_method.then(|| Envelopes::of(&self.jobs[job].engine)).flatten();
        let outcome =
            Start { options, job: &self.jobs[job], envelopes, number: start, scratch, monitor }
                .search();
        if options.uses_default_method {
            self.shared_objectives[job].close(start);
        }
        let meets_target = monitor.meets_target(&outcome.figures());
        (outcome, meets_target)
    }

    /// Adds the outcome of a start to its job's progress.
    fn record(&self, claim: Claim, outcome: Outcome, meets_target: bool, is_aborted: bool) {
        let Claim { job, start, job_began } = claim;
        let figures = outcome.figures();
        let successful_start = if meets_target { start } else { NO_START };
        self.first_success[job].fetch_min(successful_start, Relaxed);

        let mut state = self.state();
        state.starts_done += 1;
        let progress = &mut state.progress[job];
        progress.running_starts -= 1;
        progress.interrupted |= is_aborted;
        progress.timed_out |= self.is_out_of_time(job_began);
        progress.starts.resize(progress.claimed_starts, Default::default());
        progress.starts[start] = (figures, outcome.history.len() - 1);
        let rank = Rank { successful_start, objective_bits: figures.objective.to_bits(), start };
        if progress.best.as_ref().is_none_or(|(best_rank, _)| rank < *best_rank) {
            progress.best = Some((rank, outcome));
        }
        if is_aborted || !self.needs_start(job, progress) {
            self.close_if_idle(&mut state, job);
        }
    }

    /// Closes the jobs that an abort has left between two starts.
    fn close_unfinished(&self) {
        let mut state = self.state();
        for job in std::mem::take(&mut state.queue) {
            state.progress[job].interrupted |= self.needs_start(job, &state.progress[job]);
            self.close_if_idle(&mut state, job);
        }
    }

    /// Closes a job that will get no more starts, unless one is still running or it has no outcome.
    fn close_if_idle(&self, state: &mut State, job: usize) {
        let progress = &mut state.progress[job];
        if progress.running_starts == 0
            && let Some(began) = progress.began
            && let Some((rank, best)) = progress.best.take()
        {
            let mut starts = std::mem::take(&mut progress.starts);
            // How many starts ran after the successful one depends on the threads.
            starts.truncate(rank.successful_start.saturating_add(1));
            let report = self.jobs[job]
                .engine
                .report(&best.sequence, None, &mut Default::default(), &|| false)
                .expect("nothing stops it");
            let ending = if progress.interrupted {
                "interrupted"
            } else if self.halted.load(Relaxed) {
                "callback"
            } else if progress.timed_out {
                "time"
            } else {
                "done"
            };
            let elapsed = began.elapsed();
            state.finished.push(Finished { job, best, report, starts, ending, elapsed });
        }
    }
}

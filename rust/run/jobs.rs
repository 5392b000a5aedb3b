//! Hands out the starts of many problems, longest problem first, and gathers each one's best.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard};
use std::time::{Duration, Instant};

use super::start::{Job, Options};
use super::threads::{share, worth_starting};
use engine::{Figures, Report};
use refine::is_exhaustive;
use search::notices::Notices;
use search::trust_region::Scratch;
use search::{Monitor, Outcome};

/// Evaluations in a typical run of the trust region.
const PASSES_PER_START: usize = 50;

pub struct Finished {
    pub job: usize,
    pub best: Outcome,
    pub report: Report,
    /// Each start's figures and iterations.
    pub starts: Vec<(Figures, usize)>,
    /// "done", or what cut it short: "interrupted" for an abort, "callback" or "time".
    pub ending: &'static str,
    pub elapsed: Duration,
}

/// Told of the start's number and its present sequence after each iteration; true halts the job.
pub type Callback<'a> = &'a (dyn Fn(usize, &Figures, &[i8]) -> bool + Sync);

pub struct Listener<'a> {
    /// Called on the calling thread, now and then and at the end, with the jobs that have finished
    /// since and the count of finished starts. True aborts; jobs that have begun then end
    /// with their best so far.
    pub poll: &'a dyn Fn(Vec<Finished>, usize) -> bool,
    /// With a callback, starts run in order on the calling thread, so that a halt is reproducible.
    pub callback: Option<Callback<'a>>,
}

#[derive(Default)]
struct Tally {
    began: Option<Instant>,
    claimed: usize,
    running: usize,
    starts: Vec<(Figures, usize)>,
    /// With its rank: the first start to meet the target wins, and failing that the least objective.
    best: Option<((usize, u64, usize), Outcome)>,
    timed_out: bool,
    interrupted: bool,
}

#[derive(Default)]
struct Board {
    /// Jobs that may have starts left, the next one last.
    waiting: Vec<usize>,
    tallies: Vec<Tally>,
    finished: Vec<Finished>,
    starts_done: usize,
}

struct Run<'a> {
    jobs: &'a [Job],
    options: &'a Options,
    callback: Option<Callback<'a>>,
    board: Mutex<Board>,
    /// For each job, the first start to have met the target. Later starts are abandoned.
    met: Vec<AtomicUsize>,
    halted: AtomicBool,
    notices: Vec<Notices>,
    spare_threads: AtomicUsize,
}

pub fn optimize(jobs: &[Job], options: &Options, workers: usize, listener: &Listener) {
    let mut waiting: Vec<_> = (0..jobs.len()).rev().collect();
    waiting.sort_by_key(|&job| jobs[job].engine.work());
    let board = Board {
        waiting,
        tallies: jobs.iter().map(|_| Tally::default()).collect(),
        ..Board::default()
    };
    let met = jobs.iter().map(|_| AtomicUsize::new(usize::MAX)).collect();
    let run = Run {
        jobs,
        options,
        callback: listener.callback,
        board: Mutex::new(board),
        met,
        halted: AtomicBool::new(false),
        notices: jobs.iter().map(|_| Notices::default()).collect(),
        spare_threads: AtomicUsize::new(0),
    };
    let starts = if options.fill_time { usize::MAX } else { options.starts };
    let passes = if options.refine { usize::MAX } else { starts.saturating_mul(PASSES_PER_START) };
    let work = passes.saturating_mul(jobs.iter().map(|job| job.engine.work()).sum());
    let workers = if listener.callback.is_some() { 1 } else { workers };
    let deliver = || {
        let mut board = run.board();
        let (finished, starts_done) = (std::mem::take(&mut board.finished), board.starts_done);
        drop(board);
        (listener.poll)(finished, starts_done)
    };
    let allowed = worth_starting(workers, usize::MAX, work);
    let threads = allowed.min(starts.saturating_mul(jobs.len()));
    run.spare_threads.store(allowed - threads, Relaxed);
    share(threads, &deliver, &|aborted| {
        run.work(aborted);
        run.spare_threads.fetch_add(1, Relaxed);
    });
    run.close_unfinished();
    deliver();
}

impl Run<'_> {
    fn board(&self) -> MutexGuard<'_, Board> {
        self.board.lock().expect("bookkeeping does not panic")
    }

    fn is_late(&self, began: Instant) -> bool {
        self.options.max_time.is_some_and(|limit| began.elapsed() >= limit)
    }

    /// Once false for a job, it stays false.
    fn wants_more(&self, job: usize, tally: &Tally) -> bool {
        let Some(began) = tally.began else { return true };
        let is_endless = self.options.fill_time
            && !(self.options.refine && is_exhaustive(&self.jobs[job].engine));
        (tally.claimed < self.options.starts || is_endless)
            && self.met[job].load(Relaxed) == usize::MAX
            && !self.halted.load(Relaxed)
            && !self.is_late(began)
    }

    /// A job, the number of its next start, and when its first began.
    fn claim(&self) -> Option<(usize, usize, Instant)> {
        let mut board = self.board();
        let (mut idle, mut busy) = (None, None);
        for place in (0..board.waiting.len()).rev() {
            let job = board.waiting[place];
            if !self.wants_more(job, &board.tallies[job]) {
                board.waiting.remove(place);
                self.close_if_done(&mut board, job);
            } else if board.tallies[job].running == 0 || self.options.max_time.is_some() {
                idle = Some(job);
                break;
            } else {
                busy = busy.or(Some(job));
            }
        }
        // Alone on a job, a thread waits for no other start, and wastes no start after the target is met.
        let job = idle.or(busy)?;
        let tally = &mut board.tallies[job];
        tally.claimed += 1;
        tally.running += 1;
        Some((job, tally.claimed - 1, *tally.began.get_or_insert_with(Instant::now)))
    }

    fn work(&self, aborted: &dyn Fn() -> bool) {
        let mut scratch = Scratch::default();
        while !aborted()
            && let Some((job, start, began)) = self.claim()
        {
            let stop = || {
                aborted()
                    || self.halted.load(Relaxed)
                    || self.met[job].load(Relaxed) < start
                    || self.is_late(began)
            };
            let report = |figures: &Figures, sequence: &[i8]| {
                if self.callback.is_some_and(|callback| {
                    !self.halted.load(Relaxed) && callback(start, figures, sequence)
                }) {
                    self.halted.store(true, Relaxed);
                }
            };
            let monitor = Monitor {
                target_infidelity: self.options.target_infidelity,
                stop: &stop,
                report: &report,
                notices: &self.notices[job],
                spare_threads: &self.spare_threads,
            };
            let outcome = self.options.run_start(&self.jobs[job], start, &mut scratch, &monitor);
            if self.options.refine {
                self.notices[job].close(start);
            }
            let is_aborted = aborted();
            let figures = outcome.figures();
            let first = if monitor.is_met(&figures) { start } else { usize::MAX };
            self.met[job].fetch_min(first, Relaxed);
            let mut board = self.board();
            board.starts_done += 1;
            let tally = &mut board.tallies[job];
            tally.running -= 1;
            tally.interrupted |= is_aborted;
            tally.timed_out |= self.is_late(began);
            tally.starts.resize(tally.claimed, Default::default());
            tally.starts[start] = (figures, outcome.history.len() - 1);
            let rank = (first, figures.objective.to_bits(), start);
            if tally.best.as_ref().is_none_or(|best| rank < best.0) {
                tally.best = Some((rank, outcome));
            }
            if is_aborted || !self.wants_more(job, tally) {
                self.close_if_done(&mut board, job);
            }
        }
    }

    /// After an abort, some jobs are left between two starts.
    fn close_unfinished(&self) {
        let mut board = self.board();
        for job in std::mem::take(&mut board.waiting) {
            board.tallies[job].interrupted |= self.wants_more(job, &board.tallies[job]);
            self.close_if_done(&mut board, job);
        }
    }

    /// For a job that wants no more starts.
    fn close_if_done(&self, board: &mut Board, job: usize) {
        let tally = &mut board.tallies[job];
        if let (0, Some(began)) = (tally.running, tally.began)
            && let Some(((first, ..), best)) = tally.best.take()
        {
            let mut starts = std::mem::take(&mut tally.starts);
            starts.truncate(first.saturating_add(1));
            let report = self.jobs[job]
                .engine
                .report(&best.sequence, None, &mut Default::default(), &|| false)
                .expect("nothing stops it");
            let ending = match (tally.interrupted, self.halted.load(Relaxed), tally.timed_out) {
                (true, ..) => "interrupted",
                (_, true, _) => "callback",
                (.., true) => "time",
                _ => "done",
            };
            let elapsed = began.elapsed();
            board.finished.push(Finished { job, best, report, starts, ending, elapsed });
        }
    }
}

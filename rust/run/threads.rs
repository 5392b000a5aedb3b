//! Threads that live for one call. No pool outlives it, so a forked child has none to hang on.

use std::cell::Cell;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::{Duration, Instant};

/// The time between two calls of `poll`, which is how Python's signals are heard.
const POLL_INTERVAL: Duration = Duration::from_millis(40);
/// Less work than this, in the units of `Engine::work`, does not pay for starting a thread.
const MIN_WORK_PER_THREAD: usize = 2_000_000;

/// The number of threads worth using, up to `workers`. A `workers` of 0 stands for one a core.
pub fn thread_count(workers: usize, tasks: usize, work: usize) -> usize {
    match (tasks.min(work / MIN_WORK_PER_THREAD), workers) {
        (0 | 1, _) => 1,
        (useful, 0) => useful.min(std::thread::available_parallelism().map_or(1, usize::from)),
        (useful, _) => useful.min(workers),
    }
}

/// A cheap stand-in for `poll` that calls it now and then, until it has returned true.
pub fn throttled(poll: impl Fn() -> bool) -> impl Fn() -> bool {
    let last_poll = Cell::new(Instant::now());
    let answer = Cell::new(false);
    move || {
        if !answer.get() && last_poll.get().elapsed() >= POLL_INTERVAL {
            answer.set(poll());
            last_poll.set(Instant::now());
        }
        answer.get()
    }
}

/// Runs `work` on the calling thread and on `threads - 1` others. Returns whether it was aborted.
///
/// `work` should often call the function that it is given, and end when that returns true. On the
/// calling thread, that function also calls `poll` now and then, which aborts by returning true.
pub fn run_on_threads(
    threads: usize,
    poll: &dyn Fn() -> bool,
    work: &(dyn Fn(&dyn Fn() -> bool) + Sync),
) -> bool {
    let aborted = AtomicBool::new(false);
    let is_aborted = || aborted.load(Ordering::Relaxed);
    let poll_if_due = throttled(|| aborted.fetch_or(poll(), Ordering::Relaxed) || is_aborted());
    std::thread::scope(|scope| {
        // Nothing is sent: the channel disconnects when the last thread drops its sender.
        let (running, ended) = channel::<()>();
        for _ in 1..threads {
            let running = running.clone();
            let helper = std::thread::Builder::new().spawn_scoped(scope, move || {
                work(&is_aborted);
                drop(running);
            });
            // The threads that did start take over the work of those that cannot.
            if helper.is_err() {
                break;
            }
        }
        drop(running);
        work(&poll_if_due);
        while ended.recv_timeout(POLL_INTERVAL) == Err(RecvTimeoutError::Timeout) {
            poll_if_due();
        }
    });
    is_aborted()
}

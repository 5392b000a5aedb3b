//! Threads that live for one call. No pool outlives it, so a forked child has none to hang on.

use std::cell::Cell;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::{Duration, Instant};

const POLL_INTERVAL: Duration = Duration::from_millis(40);
/// Less work than this, in the units of `Engine::work`, does not pay for starting a thread.
const WORK_PER_THREAD: usize = 2_000_000;

/// The threads to use, of at most `workers`; 0 stands for one on each core.
pub fn worth_starting(workers: usize, tasks: usize, work: usize) -> usize {
    match (tasks.min(work / WORK_PER_THREAD), workers) {
        (0 | 1, _) => 1,
        (useful, 0) => useful.min(std::thread::available_parallelism().map_or(1, usize::from)),
        (useful, _) => useful.min(workers),
    }
}

/// A cheap stand-in for `poll` that calls it now and then, until it has returned true.
pub fn throttled(poll: impl Fn() -> bool) -> impl Fn() -> bool {
    let (polled, answer) = (Cell::new(Instant::now()), Cell::new(false));
    move || {
        if !answer.get() && polled.get().elapsed() >= POLL_INTERVAL {
            answer.set(poll());
            polled.set(Instant::now());
        }
        answer.get()
    }
}

/// Runs `work` on the calling thread and on `threads - 1` others; true if it was aborted.
///
/// `work` should often call the function that it is given, and end when that returns true. On the
/// calling thread alone that also calls `poll` now and then, which aborts by returning true.
pub fn share(
    threads: usize,
    poll: &dyn Fn() -> bool,
    work: &(dyn Fn(&dyn Fn() -> bool) + Sync),
) -> bool {
    let aborted = AtomicBool::new(false);
    let is_aborted = || aborted.load(Ordering::Relaxed);
    let poll_if_due = throttled(|| aborted.fetch_or(poll(), Ordering::Relaxed) || is_aborted());
    std::thread::scope(|scope| {
        let (running, ended) = channel::<()>();
        for _ in 1..threads {
            let running = running.clone();
            let helper = std::thread::Builder::new().spawn_scoped(scope, move || {
                work(&is_aborted);
                drop(running);
            });
            // The threads that did start take over the share of those that cannot.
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

//! The starts of a search for programs.

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Instant;

use rand::{Rng, SeedableRng};

use super::start::Options;
use super::threads::{share, worth_starting};
use engine::Engine;
use search::Generator;
use search::program::{Lengths, Limits, Program, race};

/// Each start's finalists, in the order of the starts. After an abort, the best so far.
pub fn programs(
    engines: [&Engine; 2],
    limits: &Limits,
    lengths: &Lengths,
    options: &Options,
    workers: usize,
    poll: &dyn Fn() -> bool,
) -> Vec<Program> {
    let (began, next, found) = (Instant::now(), AtomicUsize::new(0), Mutex::new(vec![]));
    share(worth_starting(workers, options.starts, usize::MAX), poll, &|aborted| {
        let stop = || aborted() || options.max_time.is_some_and(|limit| began.elapsed() >= limit);
        loop {
            let start = next.fetch_add(1, Relaxed);
            if start >= options.starts || (start > 0 && stop()) {
                return;
            }
            let seed = Generator::seed_from_u64(options.seed).next_u64() ^ start as u64;
            let finalists = race(
                engines,
                limits,
                lengths,
                options.is_survey,
                &mut Generator::seed_from_u64(seed),
                &stop,
            );
            found.lock().expect("storing does not panic").push((start, finalists));
        }
    });
    let mut found = found.into_inner().expect("storing does not panic");
    found.sort_by_key(|&(start, _)| start);
    found.into_iter().flat_map(|(_, finalists)| finalists).collect()
}

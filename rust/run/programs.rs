//! The starts of a search for programs.

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Instant;

use rand::SeedableRng;

use super::start::{Options, derived_seed};
use super::threads::{run_on_threads, thread_count};
use engine::Engine;
use search::SeededRng;
use search::program::{LengthTerms, Limits, Program, race};

/// Returns each start's finalists, in the order of the starts, or after an abort its best so far.
pub fn programs(
    engines: [&Engine; 2],
    limits: &Limits,
    length_terms: &LengthTerms,
    options: &Options,
    workers: usize,
    poll: &dyn Fn() -> bool,
) -> Vec<Program> {
    let began = Instant::now();
    let next_start = AtomicUsize::new(0);
    let finalists_by_start = Mutex::new(vec![]);
    run_on_threads(thread_count(workers, options.starts, usize::MAX), poll, &|aborted| {
        let stop = || aborted() || options.max_time.is_some_and(|limit| began.elapsed() >= limit);
        loop {
            let start = next_start.fetch_add(1, Relaxed);
            // The first start always runs, so that there is a program to return.
            if start >= options.starts || (start > 0 && stop()) {
                return;
            }
            let mut rng = SeededRng::seed_from_u64(derived_seed(options.seed, start));
            let finalists = race(engines, limits, length_terms, options.is_survey, &mut rng, &stop);
            finalists_by_start.lock().expect("storing does not panic").push((start, finalists));
        }
    });
    let mut finalists_by_start = finalists_by_start.into_inner().expect("storing does not panic");
    finalists_by_start.sort_by_key(|&(start, _)| start);
    finalists_by_start.into_iter().flat_map(|(_, finalists)| finalists).collect()
}

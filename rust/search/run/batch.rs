//! The objective of many sequences.

use std::sync::Mutex;

use super::threads::{share, worth_starting};
use engine::{Engine, Workspace};

/// The work that a thread claims at a time: some tens of microseconds.
const CLAIM: usize = 1_000_000;

/// `None` if `poll` aborted.
pub fn objectives(
    engine: &Engine,
    batch: &[i8],
    workers: usize,
    poll: &dyn Fn() -> bool,
) -> Option<Vec<f64>> {
    let sites = engine.sites();
    let mut objectives = vec![0.0; batch.len() / sites];
    let threads = worth_starting(workers, objectives.len(), objectives.len() * engine.work());
    let claim = CLAIM.div_ceil(engine.work()).min(256);
    let queue = Mutex::new(batch.chunks(claim * sites).zip(objectives.chunks_mut(claim)));
    let next = || queue.lock().expect("claiming does not panic").next();
    let aborted = share(threads, poll, &|stop| {
        let mut space = Workspace::default();
        while let Some((sequences, objectives)) = next().filter(|_| !stop()) {
            for (sequence, objective) in sequences.chunks_exact(sites).zip(objectives) {
                *objective = engine.figures(sequence, &mut space).objective;
            }
        }
    });
    (!aborted).then_some(objectives)
}

//! Many sequences at once: their objectives, or their final populations on many devices.

use std::sync::Mutex;

use super::threads::{run_on_threads, thread_count};
use engine::{Engine, Grammar, SecularDevice, Workspace};

/// The work that a thread claims at a time, in the units of `Engine::work`: some tens of
/// microseconds.
const WORK_PER_CLAIM: usize = 1_000_000;
/// The limit on the sequences that a thread claims at a time.
const MAX_SEQUENCES_PER_CLAIM: usize = 256;

/// Returns the objective of each sequence in `batch`, or `None` if `poll` aborted.
pub fn objectives(
    engine: &Engine,
    batch: &[i8],
    workers: usize,
    poll: &dyn Fn() -> bool,
) -> Option<Vec<f64>> {
    let sites = engine.sites();
    let mut objectives = vec![0.0; batch.len() / sites];
    let threads = thread_count(workers, objectives.len(), objectives.len() * engine.work());
    let per_claim = WORK_PER_CLAIM.div_ceil(engine.work()).min(MAX_SEQUENCES_PER_CLAIM);
    let queue = Mutex::new(batch.chunks(per_claim * sites).zip(objectives.chunks_mut(per_claim)));
    let next = || queue.lock().expect("claiming does not panic").next();
    let aborted = run_on_threads(threads, poll, &|stop| {
        let mut space = Workspace::default();
        while let Some((sequences, objectives)) = next().filter(|_| !stop()) {
            for (sequence, objective) in sequences.chunks_exact(sites).zip(objectives) {
                *objective = engine.figures(sequence, &mut space).objective;
            }
        }
    });
    (!aborted).then_some(objectives)
}

/// Returns the final populations by device, sequence and level, or `None` if `poll` aborted.
pub fn final_populations(
    devices: &[SecularDevice],
    grammar: &Grammar,
    workers: usize,
    poll: &dyn Fn() -> bool,
) -> Option<Vec<f64>> {
    let work = |device: &SecularDevice| grammar.length() * device.levels().pow(4);
    let threads = thread_count(workers, devices.len(), devices.iter().map(work).sum());
    let mut by_device = vec![vec![]; devices.len()];
    let queue = Mutex::new(devices.iter().zip(&mut by_device));
    let next = || queue.lock().expect("claiming does not panic").next();
    let aborted = run_on_threads(threads, poll, &|stop| {
        while let Some((device, populations)) = next().filter(|_| !stop()) {
            *populations = device.final_populations(grammar, stop).unwrap_or_default();
        }
    });
    (!aborted).then(|| by_device.concat())
}

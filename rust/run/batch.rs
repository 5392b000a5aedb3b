//! Many sequences at once: their objectives, or their final states on many devices.

use std::sync::Mutex;

use super::threads::{run_on_threads, thread_count};
use algebra::real::Real;
use engine::{Channels, Engine, PrefixTree, Workspace};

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

/// Returns the final states by device and then by sequence, or `None` if `poll` aborted. A device
/// is given as its channels and its initial state.
pub fn final_states(
    devices: Vec<(Channels, Real)>,
    tree: &PrefixTree,
    workers: usize,
    poll: &dyn Fn() -> bool,
) -> Option<Vec<Vec<Real>>> {
    let slots_and_waits: usize =
        tree.branches.iter().map(|branch| branch.slots_and_waits.len()).sum();
    let work = devices.iter().map(|(channels, _)| slots_and_waits * channels.size().pow(2)).sum();
    let threads = thread_count(workers, devices.len(), work);
    let mut final_states = vec![vec![]; devices.len()];
    let queue = Mutex::new(devices.into_iter().zip(&mut final_states));
    let next = || queue.lock().expect("claiming does not panic").next();
    let aborted = run_on_threads(threads, poll, &|stop| {
        while let Some(((channels, initial), final_states)) = next().filter(|_| !stop()) {
            let branches = tree
                .branches
                .iter()
                .map(|branch| (branch.parent, branch.slots_and_waits.iter().copied()));
            if let Some(states) = channels.play(branches, &initial, stop) {
                *final_states = tree.ends.iter().map(|&branch| states[branch].clone()).collect();
            }
        }
    });
    drop(queue);
    (!aborted).then_some(final_states)
}

//! Many sequences at once: their objectives, or their final states on many devices.

use std::sync::Mutex;

use super::threads::{share, worth_starting};
use algebra::real::Real;
use engine::{Branches, Channels, Engine, Workspace};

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

/// By device, which comes with its first state, and then by sequence. `None` if `poll` aborted.
pub fn final_states(
    devices: Vec<(Channels, Real)>,
    tree: &Branches,
    workers: usize,
    poll: &dyn Fn() -> bool,
) -> Option<Vec<Vec<Real>>> {
    let phrases: usize = tree.branches.iter().map(|branch| branch.phrases.len()).sum();
    let work = devices.iter().map(|(channels, _)| phrases * channels.size().pow(2)).sum();
    let (threads, mut ends) = (worth_starting(workers, devices.len(), work), vec![]);
    ends.resize(devices.len(), vec![]);
    let queue = Mutex::new(devices.into_iter().zip(&mut ends));
    let next = || queue.lock().expect("claiming does not panic").next();
    let aborted = share(threads, poll, &|stop| {
        while let Some(((channels, start), ends)) = next().filter(|_| !stop()) {
            let played = tree.branches.iter().map(|one| (one.parent, one.phrases.iter().copied()));
            if let Some(states) = channels.play(played, &start, stop) {
                *ends = tree.ends.iter().map(|&branch| states[branch].clone()).collect();
            }
        }
    });
    drop(queue);
    (!aborted).then_some(ends)
}

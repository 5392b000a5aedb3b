//! What every search is given, and what it leaves.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use crate::notices::Notices;
use engine::{Engine, Figures, Workspace};

/// An objective that is all rounding error.
const PERFECT: f64 = 1e-14;

pub type Generator = rand_xoshiro::Xoshiro256PlusPlus;

/// A row of a history: the figures and the radius after an iteration, and that iteration's ratio
/// of actual to predicted reduction. Stages other than the trust region have zeros for both.
#[derive(Clone, Copy)]
pub struct HistoryRow {
    pub figures: Figures,
    pub radius: usize,
    pub ratio: f64,
}

/// The best sequence of one start, and how it was reached. The history's last row is its own.
#[derive(Clone, Default)]
pub struct Outcome {
    pub sequence: Vec<i8>,
    pub history: Vec<HistoryRow>,
    /// The objective that wide beams should reach from its relaxation, if it had one.
    pub expected: Option<f64>,
}

impl Outcome {
    pub fn figures(&self) -> Figures {
        self.history.last().expect("a history starts with its initial sequence").figures
    }

    /// Records an iteration, whose sequence is kept if it is better. `None` once the search should end.
    pub fn offer(
        &mut self,
        engine: &Engine,
        monitor: &Monitor,
        (figures, sequence): (Figures, Vec<i8>),
    ) -> Option<()> {
        let (mut kept, is_legal) = (self.figures(), engine.allows(&sequence));
        let is_met = is_legal && monitor.is_met(&figures);
        if is_met || (is_legal && figures.objective < kept.objective) {
            (kept, self.sequence) = (figures, sequence);
        }
        self.history.push(HistoryRow { figures: kept, radius: 0, ratio: 0.0 });
        (monitor.report)(&kept, &self.sequence);
        (!is_met && kept.objective > engine.prices.fixed + PERFECT && !(monitor.stop)())
            .then_some(())
    }
}

/// A search's link to its caller.
pub struct Monitor<'a> {
    pub target_infidelity: Option<f64>,
    /// Asked often; true ends the search with the best so far.
    pub stop: &'a dyn Fn() -> bool,
    /// Told of the present sequence after each iteration.
    pub report: &'a dyn Fn(&Figures, &[i8]),
    /// Shared by the starts of the problem.
    pub notices: &'a Notices,
    /// The threads that the caller allows but has no use for just now.
    pub spare_threads: &'a AtomicUsize,
}

impl Monitor<'_> {
    pub fn is_met(&self, figures: &Figures) -> bool {
        self.target_infidelity.is_some_and(|target| figures.infidelity <= target)
    }

    /// Of at least one sequence. One that meets the target beats any that does not.
    pub fn best_of(
        &self,
        engine: &Engine,
        sequences: Vec<Vec<i8>>,
        space: &mut Workspace,
    ) -> (Figures, Vec<i8>) {
        let merit = |figures: &Figures| (!self.is_met(figures), figures.objective);
        let mut best: Option<(Figures, Vec<i8>)> = None;
        for sequence in sequences {
            let figures = engine.figures(&sequence, space);
            if best.as_ref().is_none_or(|best| merit(&figures) < merit(&best.0)) {
                best = Some((figures, sequence));
            }
            if (self.stop)() {
                break;
            }
        }
        best.expect("a sequence")
    }

    /// Runs two tasks, side by side if a thread is spare. Each is given its own `stop`.
    pub fn both<A, B: Send>(
        &self,
        first: impl FnOnce(&dyn Fn() -> bool) -> Option<A>,
        second: impl Fn(&dyn Fn() -> bool) -> Option<B> + Sync,
    ) -> Option<(A, B)> {
        if self.spare_threads.fetch_update(Relaxed, Relaxed, |spare| spare.checked_sub(1)).is_err()
        {
            return Some((first(self.stop)?, second(self.stop)?));
        }
        let is_stopped = AtomicBool::new(false);
        let both = std::thread::scope(|scope| {
            let task = || second(&|| is_stopped.load(Relaxed));
            let helper = std::thread::Builder::new().spawn_scoped(scope, task);
            let own = first(self.stop);
            is_stopped.store(own.is_none(), Relaxed);
            let other = match helper {
                Ok(helper) => helper.join().expect("a search does not panic"),
                Err(_) => second(self.stop),
            };
            own.zip(other)
        });
        self.spare_threads.fetch_add(1, Relaxed);
        both
    }
}

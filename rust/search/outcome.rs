//! The monitor that every search is given, and the outcome that it leaves.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use crate::shared_objectives::SharedObjectives;
use engine::{Engine, Figures, Workspace};

/// An objective this close to its fixed part is all floating-point error, and ends the search.
const NEGLIGIBLE_OBJECTIVE: f64 = 1e-14;

/// The random number generator of every search.
pub type SeededRng = rand_xoshiro::Xoshiro256PlusPlus;

/// A row of a history: the figures and the radius after an iteration, and that iteration's ratio
/// of actual to predicted reduction. Stages other than the trust region have zeros for both.
#[derive(Clone, Copy)]
pub struct HistoryRow {
    pub figures: Figures,
    pub radius: usize,
    pub ratio: f64,
}

/// The best sequence of one start, and how it was reached. The history's last row has that
/// sequence's figures.
#[derive(Clone, Default)]
pub struct Outcome {
    pub sequence: Vec<i8>,
    pub history: Vec<HistoryRow>,
    /// The objective that wide beams should reach from the start's relaxation, if it had one.
    pub expected: Option<f64>,
    /// Whether a survey ended with an envelope, so that the sequence only stands in for a gate.
    pub is_estimate: bool,
}

impl Outcome {
    pub fn figures(&self) -> Figures {
        self.history.last().expect("a history starts with its initial sequence").figures
    }

    /// Records an iteration, and keeps its sequence if that is legal and either better or on
    /// target. Returns `None` once the search should end.
    pub fn offer(
        &mut self,
        engine: &Engine,
        monitor: &Monitor,
        (figures, sequence): (Figures, Vec<i8>),
    ) -> Option<()> {
        let mut best_figures = self.figures();
        let is_legal = engine.allows(&sequence);
        let meets_target = is_legal && monitor.meets_target(&figures);
        if meets_target || (is_legal && figures.objective < best_figures.objective) {
            best_figures = figures;
            self.sequence = sequence;
        }
        self.history.push(HistoryRow { figures: best_figures, radius: 0, ratio: 0.0 });
        (monitor.report)(&best_figures, &self.sequence);
        let can_improve = best_figures.objective > engine.prices.fixed + NEGLIGIBLE_OBJECTIVE;
        (!meets_target && can_improve && !(monitor.stop)()).then_some(())
    }
}

/// A search's link to its caller.
pub struct Monitor<'a> {
    pub target_infidelity: Option<f64>,
    /// The search calls this often, and ends with its best sequence so far once it returns true.
    pub stop: &'a dyn Fn() -> bool,
    /// Whether so much of a time limit has passed that optional work should be left out.
    pub hurry: &'a dyn Fn() -> bool,
    /// The search calls this with its current sequence after each iteration.
    pub report: &'a dyn Fn(&Figures, &[i8]),
    /// The objectives that the starts of the problem share.
    pub shared_objectives: &'a SharedObjectives,
    /// The threads that the caller allows but has no use for just now.
    pub spare_threads: &'a AtomicUsize,
}

impl Monitor<'_> {
    /// Whether the figures meet the target infidelity.
    pub fn meets_target(&self, figures: &Figures) -> bool {
        self.target_infidelity.is_some_and(|target| figures.infidelity <= target)
    }

    /// Returns the best of one or more sequences, with its figures. A sequence that meets the
    /// target beats any that does not.
    pub fn best_of(
        &self,
        engine: &Engine,
        sequences: Vec<Vec<i8>>,
        space: &mut Workspace,
    ) -> (Figures, Vec<i8>) {
        let rank = |figures: &Figures| (!self.meets_target(figures), figures.objective);
        let mut best: Option<(Figures, Vec<i8>)> = None;
        for sequence in sequences {
            let figures = engine.figures(&sequence, space);
            if best.as_ref().is_none_or(|best| rank(&figures) < rank(&best.0)) {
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
        let results = std::thread::scope(|scope| {
            let task = || second(&|| is_stopped.load(Relaxed));
            let thread = std::thread::Builder::new().spawn_scoped(scope, task);
            let first_result = first(self.stop);
            is_stopped.store(first_result.is_none(), Relaxed);
            let second_result = match thread {
                Ok(thread) => thread.join().expect("a search does not panic"),
                Err(_) => second(self.stop),
            };
            first_result.zip(second_result)
        });
        self.spare_threads.fetch_add(1, Relaxed);
        results
    }
}

//! The objectives that the starts of one problem share with each other.
//!
//! A start decides only by what earlier starts post, and waits until they have posted it. So its
//! result does not depend on the threads.

use std::collections::HashMap;
use std::sync::{Condvar, Mutex, MutexGuard};
use std::time::Duration;

/// The longest time for which a waiting start does not call `stop`.
const POLL_INTERVAL: Duration = Duration::from_millis(10);

/// The objectives that a start posts. Each lacks the fixed part, and is infinite if the start ended
/// without it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum ObjectiveKind {
    /// The objective of the start's coldest relaxation.
    Relaxed,
    /// The objective that the start's roundings should reach.
    Expected,
}

#[derive(Default)]
pub struct SharedObjectives {
    /// The objectives so far, keyed by the start's number and their kind.
    posted: Mutex<HashMap<(usize, ObjectiveKind), f64>>,
    changed: Condvar,
}

impl SharedObjectives {
    /// Posts an objective, unless the start has posted one of this kind already.
    pub fn post(&self, start: usize, kind: ObjectiveKind, objective: f64) {
        self.posted().entry((start, kind)).or_insert(objective);
        self.changed.notify_all();
    }

    /// Marks a start as ended, so that no other start waits for it.
    pub fn close(&self, start: usize) {
        self.post(start, ObjectiveKind::Relaxed, f64::INFINITY);
        self.post(start, ObjectiveKind::Expected, f64::INFINITY);
    }

    /// Returns `None` if the objective has not been posted yet.
    pub fn read(&self, start: usize, kind: ObjectiveKind) -> Option<f64> {
        self.posted().get(&(start, kind)).copied()
    }

    /// Blocks until the objective is posted. Returns `None` if `stop` returned true.
    pub fn wait_for(
        &self,
        start: usize,
        kind: ObjectiveKind,
        stop: &dyn Fn() -> bool,
    ) -> Option<f64> {
        while !stop() {
            let posted = self.posted();
            if let Some(&objective) = posted.get(&(start, kind)) {
                return Some(objective);
            }
            drop(self.changed.wait_timeout(posted, POLL_INTERVAL));
        }
        None
    }

    fn posted(&self) -> MutexGuard<'_, HashMap<(usize, ObjectiveKind), f64>> {
        self.posted.lock().expect("posting does not panic")
    }
}

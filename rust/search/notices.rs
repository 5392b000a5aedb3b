//! What the starts of one problem tell each other.
//!
//! A start decides only by what earlier ones say, and waits until they have said it. So its result
//! does not depend on the threads.

use std::collections::HashMap;
use std::sync::{Condvar, Mutex, MutexGuard};
use std::time::Duration;

const PATIENCE: Duration = Duration::from_millis(10);

/// An objective of one start, without its fixed part. It is infinite if the start never had one.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Notice {
    /// Of its coldest relaxation.
    Relaxed,
    /// That its roundings should reach.
    Expected,
}

#[derive(Default)]
pub struct Notices {
    posted: Mutex<HashMap<(usize, Notice), f64>>,
    changed: Condvar,
}

impl Notices {
    /// A start's first word is its last.
    pub fn post(&self, start: usize, notice: Notice, objective: f64) {
        self.posted().entry((start, notice)).or_insert(objective);
        self.changed.notify_all();
    }

    /// For a start that has ended.
    pub fn close(&self, start: usize) {
        self.post(start, Notice::Relaxed, f64::INFINITY);
        self.post(start, Notice::Expected, f64::INFINITY);
    }

    /// `None` if it is not there yet.
    pub fn read(&self, start: usize, notice: Notice) -> Option<f64> {
        self.posted().get(&(start, notice)).copied()
    }

    /// `None` if `stop` said so.
    pub fn wait_for(&self, start: usize, notice: Notice, stop: &dyn Fn() -> bool) -> Option<f64> {
        while !stop() {
            let posted = self.posted();
            if let Some(&objective) = posted.get(&(start, notice)) {
                return Some(objective);
            }
            drop(self.changed.wait_timeout(posted, PATIENCE));
        }
        None
    }

    fn posted(&self) -> MutexGuard<'_, HashMap<(usize, Notice), f64>> {
        self.posted.lock().expect("posting does not panic")
    }
}

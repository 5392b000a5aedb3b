//! The waits between gates.

use pyo3::prelude::*;

use super::arrays::refused;
use search::waits::{Clock, Letter, Rotation};

/// The fields of Python's `Step`.
#[derive(FromPyObject)]
pub struct Step {
    quaternion: [f64; 4],
    before: f64,
    after: f64,
    has_slots: bool,
}

/// Each letter's wait, the angle that it needed, and the error that the word is left with.
type Joined = (Vec<usize>, Vec<f64>, f64);

/// The words are lists of the steps' numbers.
#[pyfunction]
pub fn waits(
    py: Python,
    steps: Vec<Step>,
    words: Vec<Vec<usize>>,
    slot_angle: f64,
    prices: Vec<f64>,
) -> PyResult<Vec<Joined>> {
    let letter = |&number: &usize| {
        let &Step { quaternion: [w, x, y, z], before, after, has_slots } = steps.get(number)?;
        Some(Letter { target: Rotation(w, [x, y, z]), before, after, has_slots })
    };
    let joined = py.detach(|| {
        let clock = Clock::new(slot_angle, &prices);
        let join = |word: &Vec<usize>| {
            let (waits, left) = clock.join(&word.iter().map(letter).collect::<Option<Vec<_>>>()?);
            let (slots, needed) = waits.iter().map(|wait| (wait.slots, wait.needed)).unzip();
            Some((slots, needed, left))
        };
        words.iter().map(join).collect::<Option<_>>()
    });
    joined.ok_or_else(|| refused("words"))
}

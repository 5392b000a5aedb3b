//! The waits between gates.

use pyo3::prelude::*;

use super::arrays::refused;
use search::waits::{Clock, IdealGate, Rotation};

/// The fields of Python's `PyIdealGate`.
#[derive(FromPyObject)]
pub struct PyIdealGate {
    quaternion: [f64; 4],
    before: f64,
    after: f64,
    has_slots: bool,
}

/// Each letter's wait, the angle that it needed, and the error that the word is left with.
type Joined = (Vec<usize>, Vec<f64>, f64);

#[pyclass(frozen, name = "Clock", module = "sfqfast._core")]
pub struct PyClock(Clock);

#[pymethods]
impl PyClock {
    #[new]
    fn new(slot_angle: f64, prices: Vec<f64>) -> Self {
        Self(Clock::new(slot_angle, &prices))
    }

    /// The words are lists of the steps' numbers.
    fn join(
        &self,
        py: Python,
        steps: Vec<PyIdealGate>,
        words: Vec<Vec<usize>>,
    ) -> PyResult<Vec<Joined>> {
        let letter = |&number: &usize| {
            let &PyIdealGate { quaternion: [w, x, y, z], before, after, has_slots } =
                steps.get(number)?;
            Some(IdealGate { target: Rotation(w, [x, y, z]), before, after, has_slots })
        };
        let joined = py.detach(|| {
            let join = |word: &Vec<usize>| {
                let (waits, left) =
                    self.0.join(&word.iter().map(letter).collect::<Option<Vec<_>>>()?);
                let (slots, needed) = waits.iter().map(|wait| (wait.slots, wait.needed)).unzip();
                Some((slots, needed, left))
            };
            words.iter().map(join).collect::<Option<_>>()
        });
        joined.ok_or_else(|| refused("words"))
    }
}

//! The waits between gates.

use pyo3::prelude::*;

use super::arrays::refused;
use search::waits::{Clock, IdealGate, Rotation};

/// The attributes of Python's `IdealGate`.
#[derive(FromPyObject)]
pub struct PyIdealGate {
    quaternion: [f64; 4],
    before: f64,
    after: f64,
    has_slots: bool,
}

/// A joined circuit: the slots of the wait before each gate, the angle that each gate needed, and
/// the error that is left at the end.
type JoinedCircuit = (Vec<usize>, Vec<f64>, f64);

#[pyclass(frozen, name = "Clock", module = "sfqfast._core")]
pub struct PyClock(Clock);

#[pymethods]
impl PyClock {
    #[new]
    fn new(slot_angle: f64, prices: Vec<f64>) -> Self {
        Self(Clock::new(slot_angle, &prices))
    }

    /// Chooses the waits of each circuit. A circuit lists its gates by their indices in `gates`.
    fn join(
        &self,
        py: Python,
        gates: Vec<PyIdealGate>,
        circuits: Vec<Vec<usize>>,
    ) -> PyResult<Vec<JoinedCircuit>> {
        let gate = |&index: &usize| {
            let &PyIdealGate { quaternion: [w, x, y, z], before, after, has_slots } =
                gates.get(index)?;
            Some(IdealGate { target: Rotation(w, [x, y, z]), before, after, has_slots })
        };
        let joined = py.detach(|| {
            let join = |circuit: &Vec<usize>| {
                let (waits, residual_error) =
                    self.0.join(&circuit.iter().map(gate).collect::<Option<Vec<_>>>()?);
                let (slots, needed_angles) =
                    waits.iter().map(|wait| (wait.slots, wait.needed)).unzip();
                Some((slots, needed_angles, residual_error))
            };
            circuits.iter().map(join).collect::<Option<_>>()
        });
        joined.ok_or_else(|| refused("circuits"))
    }
}

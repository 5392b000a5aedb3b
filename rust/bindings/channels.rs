//! The master equation of one device.

use numpy::{PyArray1, PyArray2, PyArrayMethods, PyReadonlyArray2, PyReadonlyArray3};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use super::arrays::{self, PySegments, real_matrix, refused};
use super::signals::interruptible;
use algebra::real::Real;
use engine::{Channels, Lines};

/// The state that `play` ends with, as an array. It runs without the GIL, until a signal stops it.
fn final_state(
    py: Python<'_>,
    play: impl FnOnce(&dyn Fn() -> bool) -> Option<Real> + Send,
) -> PyResult<Bound<'_, PyArray2<f64>>> {
    let state = interruptible(py, |poll| play(&run::throttled(poll)))?;
    PyArray1::from_iter(py, state.entries()).reshape([state.rows, state.columns])
}

#[pyclass(frozen, name = "Channels", module = "sfqfast._core")]
pub struct PyChannels(Channels);

#[pymethods]
impl PyChannels {
    #[new]
    fn new(lowest: Vec<i8>, matrices: PyReadonlyArray3<f64>) -> PyResult<Self> {
        let matrices = matrices.as_array().outer_iter().map(real_matrix).collect();
        Channels::new(Lines { lowest }, matrices).map(Self).map_err(PyValueError::new_err)
    }

    /// The state after a sequence that is made of these segments.
    fn play<'py>(
        &self,
        sequence: &Bound<'py, PyAny>,
        segments: PySegments,
        start: PyReadonlyArray2<f64>,
    ) -> PyResult<Bound<'py, PyArray2<f64>>> {
        let (py, start) = (sequence.py(), real_matrix(start.as_array()));
        let sequence = arrays::amplitudes(&self.0.lines, sequence)
            .filter(|_| start.rows == self.0.size())
            .ok_or_else(|| refused("sequence or start"))?;
        let segments = segments.into_segments(&self.0.lines, &sequence)?;
        final_state(py, |stop| self.0.play_segments(&sequence, &segments, &start, stop))
    }

    /// The state after slots that are given by the indices of their channels.
    fn play_indices<'py>(
        &self,
        indices: Vec<usize>,
        start: PyReadonlyArray2<'py, f64>,
    ) -> PyResult<Bound<'py, PyArray2<f64>>> {
        let (py, start) = (start.py(), real_matrix(start.as_array()));
        if start.rows != self.0.size() || indices.iter().any(|&index| index >= self.0.count()) {
            return Err(refused("indices or start"));
        }
        final_state(py, |stop| self.0.play_indices(&indices, &start, stop))
    }
}

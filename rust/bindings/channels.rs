//! The slots' channels as a Python class.

use numpy::ndarray::ArrayView2;
use numpy::{PyArray1, PyArray2, PyArrayMethods, PyReadonlyArray2, PyReadonlyArray3};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use super::arrays::{self, refused};
use super::signals::Signals;
use algebra::real::Real;
use engine::{Channels, Lines};
use search::run;

fn real(array: ArrayView2<f64>) -> Real {
    Real::from_fn(array.nrows(), array.ncols(), |i, j| array[(i, j)])
}

#[pyclass(frozen, name = "Channels", module = "sfqfast._core")]
pub struct PyChannels(Channels);

#[pymethods]
impl PyChannels {
    #[new]
    fn new(lowest: Vec<i8>, steps: PyReadonlyArray3<f64>) -> PyResult<Self> {
        let steps = steps.as_array().outer_iter().map(real).collect();
        Channels::new(Lines { lowest }, steps).map(Self).map_err(PyValueError::new_err)
    }

    fn play<'py>(
        &self,
        sequence: &Bound<'py, PyAny>,
        repeats: usize,
        start: PyReadonlyArray2<f64>,
    ) -> PyResult<Bound<'py, PyArray2<f64>>> {
        let (py, start, signals) = (sequence.py(), real(start.as_array()), Signals::default());
        let sequence = arrays::amplitudes(&self.0.lines, sequence)
            .filter(|_| start.rows == self.0.size())
            .ok_or_else(|| refused("sequence or start"))?;
        let end = py
            .detach(|| self.0.play(&sequence, repeats, &start, &run::throttled(|| signals.poll())));
        signals.raise()?;
        let end = end.expect("only a signal stops it");
        PyArray1::from_iter(py, end.entries()).reshape([end.rows, end.columns])
    }
}

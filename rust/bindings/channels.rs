//! The master equation: one device's channels, and many sequences for many devices.

use numpy::ndarray::{ArrayView2, ArrayView3};
use numpy::{
    PyArray1, PyArray2, PyArray3, PyArrayMethods, PyReadonlyArray2, PyReadonlyArray3,
    PyReadonlyArray4,
};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use super::arrays::{self, PySegments, refused};
use super::signals::interruptible;
use algebra::real::Real;
use engine::{Channels, Lines, PrefixTree, split_at_pulses};

fn real_matrix(array: ArrayView2<f64>) -> Real {
    Real::from_fn(array.nrows(), array.ncols(), |i, j| array[(i, j)])
}

fn channels(lines: Lines, matrices: ArrayView3<f64>) -> PyResult<Channels> {
    Channels::new(lines, matrices.outer_iter().map(real_matrix).collect())
        .map_err(PyValueError::new_err)
}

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
        channels(Lines { lowest }, matrices.as_array()).map(Self)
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

/// Sequences that are read once, to be played on many devices.
#[pyclass(frozen, module = "sfqfast._core")]
pub struct Sequences {
    lines: Lines,
    tree: PrefixTree,
}

#[pymethods]
impl Sequences {
    #[new]
    fn new(lowest: Vec<i8>, sequences: Vec<Bound<PyAny>>) -> PyResult<Self> {
        let lines = Lines { lowest };
        lines.check().map_err(PyValueError::new_err)?;
        let split =
            |array| Some(split_at_pulses(&lines, &arrays::amplitudes(&lines, array)?).collect());
        let sequences: Option<Vec<_>> = sequences.iter().map(split).collect();
        let tree = PrefixTree::new(&sequences.ok_or_else(|| refused("sequences"))?);
        Ok(Self { lines, tree })
    }

    /// The final state by device and by sequence, from each device's channels and initial state.
    fn play<'py>(
        &self,
        matrices: PyReadonlyArray4<'py, f64>,
        starts: PyReadonlyArray2<f64>,
        workers: usize,
    ) -> PyResult<Bound<'py, PyArray3<f64>>> {
        let (py, matrices, starts) = (matrices.py(), matrices.as_array(), starts.as_array());
        let (device_count, size) = starts.dim();
        if (matrices.dim().0, matrices.dim().2) != (device_count, size) {
            return Err(refused("starts"));
        }
        let device = |(index, matrices)| {
            let start = Real::from_fn(size, 1, |i, _| starts[(index, i)]);
            Ok((channels(self.lines.clone(), matrices)?, start))
        };
        let devices = matrices.outer_iter().enumerate().map(device).collect::<PyResult<_>>()?;
        let states =
            interruptible(py, |poll| run::final_states(devices, &self.tree, workers, poll))?;
        let entries = states.iter().flatten().flat_map(Real::entries);
        PyArray1::from_iter(py, entries).reshape([device_count, self.tree.ends.len(), size])
    }
}

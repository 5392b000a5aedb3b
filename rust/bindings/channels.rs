//! The master equation: one device's channels, and many sequences for many devices.

use numpy::ndarray::{ArrayView2, ArrayView3};
use numpy::{
    PyArray1, PyArray2, PyArray3, PyArrayMethods, PyReadonlyArray2, PyReadonlyArray3,
    PyReadonlyArray4,
};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use super::arrays::{self, PySegments, refused};
use super::signals::Signals;
use algebra::real::Real;
use engine::{Branches, Channels, Lines, phrases};

fn real(array: ArrayView2<f64>) -> Real {
    Real::from_fn(array.nrows(), array.ncols(), |i, j| array[(i, j)])
}

fn channels(lines: Lines, steps: ArrayView3<f64>) -> PyResult<Channels> {
    Channels::new(lines, steps.outer_iter().map(real).collect()).map_err(PyValueError::new_err)
}

/// The columns that `play` ends with. It runs without the GIL, until a signal stops it.
fn played(
    py: Python<'_>,
    play: impl FnOnce(&dyn Fn() -> bool) -> Option<Real> + Send,
) -> PyResult<Bound<'_, PyArray2<f64>>> {
    let signals = Signals::default();
    let end = py.detach(|| play(&run::throttled(|| signals.poll())));
    signals.raise()?;
    let end = end.expect("only a signal stops it");
    PyArray1::from_iter(py, end.entries()).reshape([end.rows, end.columns])
}

#[pyclass(frozen, name = "Channels", module = "sfqfast._core")]
pub struct PyChannels(Channels);

#[pymethods]
impl PyChannels {
    #[new]
    fn new(lowest: Vec<i8>, steps: PyReadonlyArray3<f64>) -> PyResult<Self> {
        channels(Lines { lowest }, steps.as_array()).map(Self)
    }

    fn play<'py>(
        &self,
        sequence: &Bound<'py, PyAny>,
        segments: PySegments,
        start: PyReadonlyArray2<f64>,
    ) -> PyResult<Bound<'py, PyArray2<f64>>> {
        let (py, start) = (sequence.py(), real(start.as_array()));
        let sequence = arrays::amplitudes(&self.0.lines, sequence)
            .filter(|_| start.rows == self.0.size())
            .ok_or_else(|| refused("sequence or start"))?;
        let segments = segments.of(&self.0.lines, &sequence)?;
        played(py, |stop| self.0.play_segments(&sequence, &segments, &start, stop))
    }

    /// The same for slots that each give the number of their step.
    fn play_steps<'py>(
        &self,
        steps: Vec<usize>,
        start: PyReadonlyArray2<'py, f64>,
    ) -> PyResult<Bound<'py, PyArray2<f64>>> {
        let (py, start) = (start.py(), real(start.as_array()));
        if start.rows != self.0.size() || steps.iter().any(|&step| step >= self.0.count()) {
            return Err(refused("steps or start"));
        }
        played(py, |stop| self.0.play_steps(&steps, &start, stop))
    }
}

/// Sequences that are read once, to be played on many devices.
#[pyclass(frozen, module = "sfqfast._core")]
pub struct Sequences {
    lines: Lines,
    tree: Branches,
}

#[pymethods]
impl Sequences {
    #[new]
    fn new(lowest: Vec<i8>, sequences: Vec<Bound<PyAny>>) -> PyResult<Self> {
        let lines = Lines { lowest };
        lines.check().map_err(PyValueError::new_err)?;
        let read = |array| Some(phrases(&lines, &arrays::amplitudes(&lines, array)?).collect());
        let phrases = sequences.iter().map(read).collect::<Option<Vec<_>>>();
        Ok(Self { tree: Branches::new(&phrases.ok_or_else(|| refused("sequences"))?), lines })
    }

    /// The final state by device and by sequence, from each device's channels and first state.
    fn play<'py>(
        &self,
        steps: PyReadonlyArray4<'py, f64>,
        starts: PyReadonlyArray2<f64>,
        workers: usize,
    ) -> PyResult<Bound<'py, PyArray3<f64>>> {
        let (py, steps, starts) = (steps.py(), steps.as_array(), starts.as_array());
        let (count, size) = starts.dim();
        if (steps.dim().0, steps.dim().2) != (count, size) {
            return Err(refused("starts"));
        }
        let device = |(number, steps)| {
            let start = Real::from_fn(size, 1, |i, _| starts[(number, i)]);
            Ok((channels(self.lines.clone(), steps)?, start))
        };
        let devices = steps.outer_iter().enumerate().map(device).collect::<PyResult<_>>()?;
        let signals = Signals::default();
        let ends =
            py.detach(|| run::final_states(devices, &self.tree, workers, &|| signals.poll()));
        signals.raise()?;
        let ends = ends.expect("only a signal stops it");
        let entries = ends.iter().flatten().flat_map(Real::entries);
        PyArray1::from_iter(py, entries).reshape([count, self.tree.ends.len(), size])
    }
}

//! What a waveform generator makes of samples, and what that does to a device.

use numpy::{PyArray1, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;

use super::arrays::{self, Complexes, refused, to_numpy};
use algebra::C64;
use engine::{Eigensystem, Kick, Reconstruction};

type Reals<'py> = Bound<'py, PyArray1<f64>>;

#[pyclass(frozen, name = "Reconstruction", module = "sfqfast._core")]
pub struct PyReconstruction(Reconstruction);

#[pymethods]
impl PyReconstruction {
    #[new]
    fn new(samples: PyReadonlyArray1<f64>, weights: PyReadonlyArray2<f64>) -> PyResult<Self> {
        let samples = samples.as_array().to_vec();
        let weights: Vec<_> = weights.as_array().outer_iter().map(|row| row.to_vec()).collect();
        if samples.is_empty() || weights.len() < 2 {
            return Err(refused("samples or weights"));
        }
        Ok(Self(Reconstruction { samples, weights }))
    }

    /// The signal at each time.
    fn at<'py>(&self, py: Python<'py>, times: PyReadonlyArray1<f64>) -> Reals<'py> {
        PyArray1::from_iter(py, times.as_array().iter().map(|&time| self.0.at(time)))
    }

    /// When the signal passes each threshold, near the time that goes with it.
    fn crossings<'py>(
        &self,
        py: Python<'py>,
        times: PyReadonlyArray1<f64>,
        thresholds: PyReadonlyArray1<f64>,
    ) -> Reals<'py> {
        let edges = times.as_array().into_iter().zip(thresholds.as_array());
        PyArray1::from_iter(py, edges.map(|(&time, &threshold)| self.0.crossing(time, threshold)))
    }
}

/// The states after the kicks, in the interaction picture. Each line's operator is given as its
/// eigenvalues and eigenvectors, and each kick as an entry of `times`, `lines` and `areas`.
#[pyfunction]
pub fn after_kicks<'py>(
    states: PyReadonlyArray2<'py, C64>,
    eigenfrequencies: Vec<f64>,
    operators: Vec<(Vec<f64>, PyReadonlyArray2<C64>)>,
    times: PyReadonlyArray1<f64>,
    lines: PyReadonlyArray1<u8>,
    areas: PyReadonlyArray1<f64>,
) -> PyResult<Complexes<'py>> {
    let py = states.py();
    let states = arrays::matrix(states.as_array());
    let operators: Vec<_> = operators.into_iter().map(arrays::eigensystem).collect();
    let kicks: Vec<_> = (times.as_array().into_iter().zip(lines.as_array()).zip(areas.as_array()))
        .map(|((&time, &line), &area)| Kick { time, line: line.into(), area })
        .collect();
    let fits = |one: &Eigensystem| {
        [one.phases.len(), one.vectors.rows, one.vectors.columns] == [states.rows; 3]
    };
    if eigenfrequencies.len() != states.rows
        || !operators.iter().all(fits)
        || kicks.iter().any(|kick| kick.line >= operators.len())
    {
        return Err(refused("operators"));
    }
    to_numpy(py, &py.detach(|| engine::after_kicks(states, &eigenfrequencies, &operators, &kicks)))
}

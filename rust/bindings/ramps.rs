//! The propagators of slots during ramps.

use std::sync::Arc;

use numpy::{PyReadonlyArray2, PyReadonlyArray3};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use super::arrays::{self, Complexes, refused, to_numpy};
use algebra::C64;
use engine::{Coefficients, ControlTerm, Interval, Ramps, SlotHamiltonian};

#[pyclass(frozen, name = "Ramps", module = "sfqfast._core")]
pub struct PyRamps(pub Arc<Ramps>);

#[pymethods]
impl PyRamps {
    /// Each term is given as its line and its taps, and each interval as its length and its
    /// signals.
    #[new]
    fn new(
        entry: PyReadonlyArray2<C64>,
        exit: PyReadonlyArray2<C64>,
        phases: Vec<f64>,
        control_hamiltonians: PyReadonlyArray3<C64>,
        terms: Vec<(usize, Vec<f64>)>,
        intervals: Vec<(f64, Vec<Vec<f64>>)>,
    ) -> PyResult<Self> {
        let hamiltonian = SlotHamiltonian {
            entry: arrays::matrix(entry.as_array()),
            exit: arrays::matrix(exit.as_array()),
            phases,
            control_hamiltonians: arrays::matrices(control_hamiltonians),
            terms: terms.into_iter().map(|(line, taps)| ControlTerm { line, taps }).collect(),
            intervals: intervals
                .into_iter()
                .map(|(length, signals)| Interval { length, signals })
                .collect(),
        };
        Ramps::new(hamiltonian).map(|ramps| Self(Arc::new(ramps))).map_err(PyValueError::new_err)
    }

    /// The propagator of a slot with these coefficients, one for each term.
    fn propagator<'py>(&self, py: Python<'py>, coefficients: Vec<f64>) -> PyResult<Complexes<'py>> {
        if coefficients.len() != self.0.hamiltonian.terms.len() {
            return Err(refused("coefficients"));
        }
        let mut padded = Coefficients::default();
        padded[..coefficients.len()].copy_from_slice(&coefficients);
        to_numpy(py, &py.detach(|| self.0.slot(padded, true)).propagator)
    }
}

//! The matrices of slots during ramps.

use std::sync::Arc;

use numpy::{PyReadonlyArray2, PyReadonlyArray3};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use super::arrays::{self, Complexes, complexes, refused};
use algebra::C64;
use engine::{Generators, Interval, Letter, Ramps, Term};

#[pyclass(frozen, name = "Ramps", module = "sfqfast._core")]
pub struct PyRamps(pub Arc<Ramps>);

#[pymethods]
impl PyRamps {
    /// A term is its line and its taps, and a piece is its length and its signals.
    #[new]
    fn new(
        entry: PyReadonlyArray2<C64>,
        exit: PyReadonlyArray2<C64>,
        phases: Vec<f64>,
        control_hamiltonians: PyReadonlyArray3<C64>,
        terms: Vec<(usize, Vec<f64>)>,
        intervals: Vec<(f64, Vec<Vec<f64>>)>,
    ) -> PyResult<Self> {
        let generators = Generators {
            entry: arrays::matrix(entry.as_array()),
            exit: arrays::matrix(exit.as_array()),
            phases,
            control_hamiltonians: arrays::matrices(control_hamiltonians),
            terms: terms.into_iter().map(|(line, taps)| Term { line, taps }).collect(),
            intervals: intervals
                .into_iter()
                .map(|(length, signals)| Interval { length, signals })
                .collect(),
        };
        Ramps::new(generators).map(|ramps| Self(Arc::new(ramps))).map_err(PyValueError::new_err)
    }

    fn step<'py>(&self, py: Python<'py>, letter: Vec<f64>) -> PyResult<Complexes<'py>> {
        if letter.len() != self.0.generators.terms.len() {
            return Err(refused("letter"));
        }
        let mut padded = Letter::default();
        padded[..letter.len()].copy_from_slice(&letter);
        complexes(py, &py.detach(|| self.0.slot(padded, true)).step)
    }
}

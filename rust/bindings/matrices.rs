//! The dense algebra that Python would otherwise do on OpenBLAS's threads, or step by step.

use numpy::{PyArray1, PyReadonlyArray2};
use pyo3::prelude::*;

use super::arrays::{Complexes, matrix, refused, to_numpy};
use super::signals::interruptible;
use algebra::{C64, hermitian};
use engine::{ControlFactor, Splitting};

#[pyfunction]
pub fn matrix_product<'py>(
    py: Python<'py>,
    left: PyReadonlyArray2<C64>,
    right: PyReadonlyArray2<C64>,
) -> PyResult<Complexes<'py>> {
    let (left, right) = (matrix(left.as_array()), matrix(right.as_array()));
    if left.columns != right.rows || left.packs.is_empty() {
        return Err(refused("left or right"));
    }
    to_numpy(py, &py.detach(|| &left * &right))
}

/// The eigenvalues of a Hermitian matrix in rising order, and its eigenvectors as columns.
#[pyfunction]
pub fn hermitian_eigensystem<'py>(
    py: Python<'py>,
    array: PyReadonlyArray2<C64>,
) -> PyResult<(Bound<'py, PyArray1<f64>>, Complexes<'py>)> {
    let square = matrix(array.as_array());
    if square.rows != square.columns || square.rows == 0 {
        return Err(refused("array"));
    }
    let (values, vectors) = py.detach(|| hermitian::eigensystem(&square));
    Ok((PyArray1::from_vec(py, values), to_numpy(py, &vectors)?))
}

/// What [`Splitting::propagate`] returns. Each factor is its vectors and its eigenvalues.
#[pyfunction]
pub fn split_propagators<'py>(
    py: Python<'py>,
    eigenfrequencies: Vec<f64>,
    factors: Vec<(PyReadonlyArray2<C64>, Vec<Vec<f64>>)>,
    drift_times: Vec<f64>,
    areas: Vec<Vec<f64>>,
    amplitudes: Vec<Vec<f64>>,
    with_derivatives: bool,
) -> PyResult<Vec<Complexes<'py>>> {
    let (levels, lines) = (eigenfrequencies.len(), areas.first().map_or(0, Vec::len));
    let factors: Vec<_> = factors
        .into_iter()
        .map(|(vectors, eigenvalues)| ControlFactor {
            vectors: matrix(vectors.as_array()),
            eigenvalues,
        })
        .collect();
    let fits = |ControlFactor { vectors, eigenvalues }: &ControlFactor| {
        [vectors.rows, vectors.columns, eigenvalues.len()] == [levels, levels, lines]
            && eigenvalues.iter().all(|row| row.len() == levels)
    };
    if levels * lines * factors.len() == 0
        || !factors.iter().all(fits)
        || drift_times.len() != areas.len() + 1
        || areas.iter().chain(&amplitudes).any(|row| row.len() != lines)
    {
        return Err(refused("factors, drift_times, areas or amplitudes"));
    }
    let splitting = Splitting { eigenfrequencies, factors, drift_times, areas };
    let derivatives = if with_derivatives { lines } else { 0 };
    let states = interruptible(py, |poll| {
        splitting.propagate(&amplitudes, derivatives, &run::throttled(poll))
    })?;
    states.iter().map(|state| to_numpy(py, state)).collect()
}

//! The tridiagonal eigenproblem, for which NumPy has no solver.

use numpy::{PyArray1, PyArray2, PyArrayMethods};
use pyo3::prelude::*;

use super::arrays::refused;
use algebra::tridiagonal::eigenpairs;

type Eigenpairs<'py> = (Bound<'py, PyArray1<f64>>, Bound<'py, PyArray2<f64>>);

/// The lowest `count` eigenvalues of a symmetric tridiagonal matrix, and their eigenvectors as
/// rows.
#[pyfunction]
pub fn lowest_eigenpairs(
    py: Python,
    diagonal: Vec<f64>,
    off_diagonal: Vec<f64>,
    count: usize,
) -> PyResult<Eigenpairs> {
    if diagonal.len() != off_diagonal.len() + 1 || count > diagonal.len() {
        return Err(refused("off_diagonal or count"));
    }
    let (values, vectors): (Vec<_>, Vec<_>) =
        py.detach(|| eigenpairs(&diagonal, &off_diagonal)).into_iter().take(count).unzip();
    let rows = PyArray1::from_vec(py, vectors.concat()).reshape([count, diagonal.len()])?;
    Ok((PyArray1::from_vec(py, values), rows))
}

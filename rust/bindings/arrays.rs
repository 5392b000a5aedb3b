//! Copies NumPy arrays in, so that the work can go on without the GIL while Python changes them.

use algebra::vectorized;
use numpy::ndarray::ArrayView2;
use numpy::{
    Element, PyArray1, PyArray2, PyArrayDyn, PyArrayMethods, PyReadonlyArray2, PyReadonlyArray3,
    PyUntypedArray, PyUntypedArrayMethods,
};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use algebra::C64;
use algebra::matrix::Matrix;
use algebra::real::Real;
use engine::{Eigensystem, Engine, Lines, Segments};

pub type Complexes<'py> = Bound<'py, PyArray2<C64>>;

pub fn matrix(array: ArrayView2<C64>) -> Matrix {
    Matrix::from_fn(array.nrows(), array.ncols(), |i, j| array[(i, j)])
}

pub fn real_matrix(array: ArrayView2<f64>) -> Real {
    Real::from_fn(array.nrows(), array.ncols(), |i, j| array[(i, j)])
}

pub fn matrices(stack: PyReadonlyArray3<C64>) -> Vec<Matrix> {
    stack.as_array().outer_iter().map(matrix).collect()
}

pub fn eigensystem((phases, vectors): (Vec<f64>, PyReadonlyArray2<C64>)) -> Eigensystem {
    Eigensystem { vectors: matrix(vectors.as_array()), phases }
}

pub fn to_numpy<'py>(py: Python<'py>, matrix: &Matrix) -> PyResult<Complexes<'py>> {
    PyArray1::from_iter(py, matrix.entries()).reshape([matrix.rows, matrix.columns])
}

/// The array shape of one sequence.
pub fn shape(engine: &Engine) -> Vec<usize> {
    match engine.lines().count() {
        1 => vec![engine.slots],
        lines => vec![engine.slots, lines],
    }
}

/// The converted entries in row-major order. Returns `None` unless `array` is an aligned array of
/// `T`.
fn converted<T: Element + Copy, U>(
    array: &Bound<PyAny>,
    convert: impl Fn(T) -> U,
) -> Option<Vec<U>> {
    let array = array
        .cast::<PyArrayDyn<T>>()
        .ok()
        .filter(|array| array.is_aligned())?
        .try_readonly()
        .ok()?;
    // `as_slice` would also accept column-major data, and scramble its rows.
    Some(match array.as_slice() {
        Ok(entries) if array.is_c_contiguous() => entries.iter().map(|&x| convert(x)).collect(),
        _ => array.as_array().iter().map(|&x| convert(x)).collect(),
    })
}

/// The amplitudes in an array of `int8`, `bool`, `int64` or `float64`. Returns `None` for any other
/// type, or if a line cannot play its amplitude.
pub fn amplitudes(lines: &Lines, array: &Bound<PyAny>) -> Option<Vec<i8>> {
    /// An amplitude that no line can play.
    const INVALID: i8 = 2;
    // This maps -1, 0 and 1 to themselves and all else to INVALID, without a branch for each entry.
    let from_real = |x: f64| {
        i8::from(x == 1.0) - i8::from(x == -1.0) + INVALID * i8::from(x != 0.0 && x.abs() != 1.0)
    };
    converted(array, |x: i8| x)
        .or_else(|| converted(array, |x: bool| i8::from(x)))
        .or_else(|| vectorized!(|_simd| converted(array, |x: i64| x.clamp(-2, 2) as i8)))
        .or_else(|| converted(array, from_real))
        .filter(|amplitudes| lines.can_play(amplitudes))
}

/// The amplitudes of one sequence or of a batch, and whether it is a batch. Returns `None` if the
/// array's shape does not fit, or if [`amplitudes`] refuses it.
pub fn sequences(engine: &Engine, array: &Bound<PyAny>) -> Option<(Vec<i8>, bool)> {
    let array_shape = array.cast::<PyUntypedArray>().ok()?.shape();
    let is_batch = match array_shape.strip_suffix(&shape(engine)[..])? {
        [] => false,
        [_] => true,
        _ => return None,
    };
    Some((amplitudes(engine.lines(), array)?, is_batch))
}

pub fn sequence(engine: &Engine, array: &Bound<PyAny>) -> Option<Vec<i8>> {
    sequences(engine, array).filter(|(_, is_batch)| !is_batch).map(|(sequence, _)| sequence)
}

pub fn reals(array: &Bound<PyAny>) -> Option<Vec<f64>> {
    converted(array, |x: f64| x)
}

/// The error for an argument that does not fit.
pub fn refused(name: &str) -> PyErr {
    PyValueError::new_err(format!("{name}: does not fit the problem"))
}

/// The attributes of Python's `Segments`.
#[derive(FromPyObject)]
pub struct PySegments {
    slots: Vec<usize>,
    order: Vec<usize>,
}

impl PySegments {
    pub fn into_segments(self, lines: &Lines, sequence: &[i8]) -> PyResult<Segments> {
        let lengths: Vec<_> =
            self.slots.iter().map(|slots| slots.saturating_mul(lines.count())).collect();
        Segments::new(&lengths, self.order, sequence.len()).ok_or_else(|| refused("segments"))
    }
}

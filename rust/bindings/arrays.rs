//! Copies NumPy arrays in, so that the work can go on without the GIL while Python changes them.

use algebra::vectorized;
use numpy::ndarray::ArrayView2;
use numpy::{
    Element, PyArray1, PyArray2, PyArrayDyn, PyArrayMethods, PyReadonlyArray3, PyUntypedArray,
    PyUntypedArrayMethods,
};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use algebra::C64;
use algebra::matrix::Matrix;
use engine::{Engine, Lines, Segments};

pub type Complexes<'py> = Bound<'py, PyArray2<C64>>;

pub fn matrix(array: ArrayView2<C64>) -> Matrix {
    Matrix::from_fn(array.nrows(), array.ncols(), |i, j| array[(i, j)])
}

pub fn matrices(stack: PyReadonlyArray3<C64>) -> Vec<Matrix> {
    stack.as_array().outer_iter().map(matrix).collect()
}

pub fn complexes<'py>(py: Python<'py>, matrix: &Matrix) -> PyResult<Complexes<'py>> {
    PyArray1::from_iter(py, matrix.entries()).reshape([matrix.rows, matrix.columns])
}

/// The shape of one sequence.
pub fn shape(engine: &Engine) -> Vec<usize> {
    match engine.lines().count() {
        1 => vec![engine.slots],
        lines => vec![engine.slots, lines],
    }
}

/// The entries in row-major order, if `array` holds `T`.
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

/// The amplitudes in an array of a common type, if the lines take them all.
pub fn amplitudes(lines: &Lines, array: &Bound<PyAny>) -> Option<Vec<i8>> {
    const REFUSED: i8 = 2;
    let whole = |x: f64| {
        i8::from(x == 1.0) - i8::from(x == -1.0) + REFUSED * i8::from(x != 0.0 && x.abs() != 1.0)
    };
    converted(array, |x: i8| x)
        .or_else(|| converted(array, |x: bool| i8::from(x)))
        .or_else(|| vectorized!(|_simd| converted(array, |x: i64| x.clamp(-2, 2) as i8)))
        .or_else(|| converted(array, whole))
        .filter(|amplitudes| lines.allow(amplitudes))
}

/// One sequence (false) or a batch (true), if `array` is a valid one of a common type.
pub fn sequences(engine: &Engine, array: &Bound<PyAny>) -> Option<(Vec<i8>, bool)> {
    let leading =
        array.cast::<PyUntypedArray>().ok()?.shape().strip_suffix(&shape(engine)[..])?.len();
    Some((amplitudes(engine.lines(), array).filter(|_| leading <= 1)?, leading == 1))
}

pub fn sequence(engine: &Engine, array: &Bound<PyAny>) -> Option<Vec<i8>> {
    sequences(engine, array).filter(|(_, is_batch)| !is_batch).map(|(sequence, _)| sequence)
}

pub fn reals(array: &Bound<PyAny>) -> Option<Vec<f64>> {
    converted(array, |x: f64| x)
}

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
    pub fn of(self, lines: &Lines, sequence: &[i8]) -> PyResult<Segments> {
        let lengths: Vec<_> =
            self.slots.iter().map(|slots| slots.saturating_mul(lines.count())).collect();
        Segments::new(&lengths, self.order, sequence.len()).ok_or_else(|| refused("pieces"))
    }
}

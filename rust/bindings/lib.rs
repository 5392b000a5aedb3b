//! The extension module `sfqfast._core`. Python explains bad input; this layer only refuses it.

mod arrays;
mod calibration;
mod channels;
mod cluster;
mod eigenpairs;
mod matrices;
mod playback;
mod ramps;
mod rules;
mod run;
mod scoring;
mod signals;
mod streams;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use algebra::simd;

/// The instruction sets that this machine can use, widest first.
#[pyfunction]
fn simd_paths() -> Vec<&'static str> {
    simd::paths()
}

/// The instruction set in use.
#[pyfunction]
fn get_simd() -> &'static str {
    simd::chosen().0
}

#[pyfunction]
fn set_simd(path: &str) -> PyResult<()> {
    simd::choose(path).then_some(()).ok_or_else(|| PyValueError::new_err("no such path"))
}

// The package has not been tested without the GIL, so free-threaded Python turns it back on.
#[pymodule(gil_used = true)]
mod _core {
    #[pymodule_export]
    use super::calibration::{Sequences, resonant_pulses};
    #[pymodule_export]
    use super::channels::PyChannels;
    #[pymodule_export]
    use super::cluster::{PyCluster, cluster_infidelity};
    #[pymodule_export]
    use super::eigenpairs::lowest_eigenpairs;
    #[pymodule_export]
    use super::matrices::{hermitian_eigensystem, matrix_product, split_propagators};
    #[pymodule_export]
    use super::playback::{PyReconstruction, after_kicks};
    #[pymodule_export]
    use super::ramps::PyRamps;
    #[pymodule_export]
    use super::rules::{count_violations, violations};
    #[pymodule_export]
    use super::run::{envelope_reach, knapsack, optimize, programs};
    #[pymodule_export]
    use super::scoring::{PyAlphabet, PyEngine};
    #[pymodule_export]
    use super::streams::PyClock;
    #[pymodule_export]
    use super::{get_simd, set_simd, simd_paths};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
    #[pymodule_export]
    const DEBUG: bool = cfg!(debug_assertions);
}

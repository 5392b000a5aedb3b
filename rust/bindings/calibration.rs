//! The calibration's experiments: their pulses, and their outcomes on many devices.

use numpy::ndarray::Axis;
use numpy::{
    IntoPyArray, PyArray1, PyArray3, PyArrayMethods, PyReadonlyArray2, PyReadonlyArray3,
    PyReadonlyArray4,
};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use super::arrays::{self, real_matrix, refused};
use super::signals::interruptible;
use algebra::C64;
use engine::{Grammar, Lines, SecularDevice, split_at_pulses};
use search::resonant::Transition;

/// The attributes of Python's `Transition`.
#[derive(FromPyObject)]
pub struct PyTransition {
    phase_per_slot: f64,
    tip_angle: f64,
    min_gap: usize,
    lookahead: usize,
    min_projection: f64,
}

/// The slots of the pulses that rotate a transition by `angle` about the azimuth `axis`.
#[pyfunction]
pub fn resonant_pulses(
    py: Python<'_>,
    transition: PyTransition,
    angle: f64,
    axis: f64,
    earliest: usize,
    last: usize,
) -> Bound<'_, PyArray1<usize>> {
    let PyTransition { phase_per_slot, tip_angle, min_gap, lookahead, min_projection } = transition;
    let transition = Transition { phase_per_slot, tip_angle, min_gap, lookahead, min_projection };
    py.detach(|| transition.pulse_slots(angle, axis, earliest, last)).into_pyarray(py)
}

/// Sequences that are compressed once, to be played on many devices.
#[pyclass(frozen, module = "sfqfast._core")]
pub struct Sequences {
    symbols: usize,
    grammar: Grammar,
}

#[pymethods]
impl Sequences {
    /// What comes up at least `min_uses` times is multiplied out.
    #[new]
    fn new(
        py: Python,
        lowest: Vec<i8>,
        sequences: Vec<Bound<PyAny>>,
        min_uses: usize,
    ) -> PyResult<Self> {
        let lines = Lines { lowest };
        lines.check().map_err(PyValueError::new_err)?;
        let split =
            |array| Some(split_at_pulses(&lines, &arrays::amplitudes(&lines, array)?).collect());
        let sequences: Option<Vec<_>> = sequences.iter().map(split).collect();
        let sequences = sequences.ok_or_else(|| refused("sequences"))?;
        let grammar = py.detach(|| Grammar::new(&sequences, min_uses));
        Ok(Self { symbols: lines.symbols(), grammar })
    }

    /// The final populations by device, sequence and level. Each argument has the field of that
    /// name of each [`SecularDevice`].
    fn final_populations<'py>(
        &self,
        pulses: PyReadonlyArray4<'py, f64>,
        exponents: PyReadonlyArray3<C64>,
        transfer: PyReadonlyArray3<f64>,
        initial_populations: PyReadonlyArray2<f64>,
        workers: usize,
    ) -> PyResult<Bound<'py, PyArray3<f64>>> {
        let py = pulses.py();
        let (pulses, exponents) = (pulses.as_array(), exponents.as_array());
        let (transfer, initial) = (transfer.as_array(), initial_populations.as_array());
        let (count, levels) = initial.dim();
        if levels == 0
            || pulses.dim() != (count, self.symbols, levels * levels, levels * levels)
            || [exponents.dim(), transfer.dim()] != [(count, levels, levels); 2]
        {
            return Err(refused("devices"));
        }
        let device = |index| SecularDevice {
            pulses: pulses.index_axis(Axis(0), index).outer_iter().map(real_matrix).collect(),
            exponents: exponents.index_axis(Axis(0), index).iter().copied().collect(),
            transfer: real_matrix(transfer.index_axis(Axis(0), index)),
            initial_populations: initial.row(index).to_vec(),
        };
        let devices: Vec<_> = (0..count).map(device).collect();
        let populations = interruptible(py, |poll| {
            run::final_populations(&devices, &self.grammar, workers, poll)
        })?;
        populations.into_pyarray(py).reshape([count, self.grammar.sequences.len(), levels])
    }
}

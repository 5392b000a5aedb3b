//! The alphabet and the engine as Python classes.

use std::cell::RefCell;

use numpy::ndarray::{Array1, Axis};
use numpy::{
    IntoPyArray, PyArray1, PyArray3, PyArrayDyn, PyArrayMethods, PyReadonlyArray2, PyReadonlyArray3,
};
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use super::arrays::{self, Complexes, PySegments, complexes, refused};
use super::ramps::PyRamps;
use super::rules::PyRules;
use super::signals::Signals;
use algebra::C64;
use engine::{
    Alphabet, Eigensystem, Engine, EnsembleSample, FreeZ, Goal, Lines, NoiseOperator, Prices,
    Report, Workspace,
};

/// A thread keeps its workspace between calls unless it grew beyond this.
const KEPT_BYTES: usize = 8 << 20;

thread_local! {
    static SPACE: RefCell<Workspace> = RefCell::default();
}

/// Runs without the GIL, in this thread's workspace.
fn compute<T: Send>(py: Python, work: impl FnOnce(&mut Workspace) -> T + Send) -> T {
    py.detach(|| {
        SPACE.with_borrow_mut(|space| {
            let result = work(space);
            if space.bytes() > KEPT_BYTES {
                *space = Workspace::default();
            }
            result
        })
    })
}

/// The fields of Python's `TrajectorySums`.
type TrajectorySums<'py> = (Complexes<'py>, f64, f64, f64);

#[pyclass(frozen, name = "Alphabet", module = "sfqfast._core")]
pub struct PyAlphabet(EnsembleSample);

impl PyAlphabet {
    fn played(&self, sequence: &Bound<PyAny>) -> PyResult<Vec<i8>> {
        arrays::amplitudes(&self.0.alphabet.lines, sequence).ok_or_else(|| refused("sequence"))
    }
}

#[pymethods]
impl PyAlphabet {
    #[new]
    fn new(
        lowest: Vec<i8>,
        propagators: PyReadonlyArray3<C64>,
        derivatives: PyReadonlyArray3<C64>,
        guard_weights: Vec<f64>,
        has_small_tables: bool,
        ramps: Option<PyRef<PyRamps>>,
        switch_eigensystems: Vec<(Vec<f64>, PyReadonlyArray2<C64>)>,
    ) -> PyResult<Self> {
        let (propagators, derivatives) =
            (arrays::matrices(propagators), arrays::matrices(derivatives));
        let mut alphabet =
            Alphabet::new(Lines { lowest }, propagators, derivatives, &guard_weights)
                .map_err(PyValueError::new_err)?;
        let hold = |(phases, vectors): (_, PyReadonlyArray2<C64>)| Eigensystem {
            vectors: arrays::matrix(vectors.as_array()),
            phases,
        };
        alphabet.ramps = ramps.map(|ramps| ramps.0.clone());
        alphabet.switch_eigensystems = switch_eigensystems.into_iter().map(hold).collect();
        Ok(Self(if has_small_tables {
            EnsembleSample::brief(alphabet)
        } else {
            EnsembleSample::new(alphabet)
        }))
    }

    fn unitary<'py>(&self, sequence: &Bound<'py, PyAny>) -> PyResult<Complexes<'py>> {
        let (py, sequence) = (sequence.py(), self.played(sequence)?);
        let unitary = py.detach(|| self.0.alphabet.unitary(&sequence));
        complexes(py, &unitary)
    }

    fn states<'py>(
        &self,
        sequence: &Bound<'py, PyAny>,
        columns: usize,
    ) -> PyResult<Bound<'py, PyArray3<C64>>> {
        let (py, sequence) = (sequence.py(), self.played(sequence)?);
        let (states, levels) =
            (py.detach(|| self.0.alphabet.states(&sequence, columns)), self.0.alphabet.levels);
        let times = states.len() / (levels * columns);
        states.into_pyarray(py).reshape([times, levels, columns])
    }

    /// For each operator, with its symbol's number or none: its `TrajectorySums`. Then the last state.
    fn sums_along_trajectory<'py>(
        &self,
        sequence: &Bound<'py, PyAny>,
        repeats: usize,
        columns: usize,
        operators: Vec<(PyReadonlyArray2<C64>, Option<usize>)>,
    ) -> PyResult<(Vec<TrajectorySums<'py>>, Complexes<'py>)> {
        let (py, sequence, alphabet) = (sequence.py(), self.played(sequence)?, &self.0.alphabet);
        let operators: Vec<_> = operators
            .iter()
            .map(|(operator, symbol)| NoiseOperator {
                operator: arrays::matrix(operator.as_array()),
                symbol: *symbol,
            })
            .collect();
        let fits = |NoiseOperator { operator, .. }: &NoiseOperator| {
            operator.columns == alphabet.levels && operator.rows >= alphabet.levels
        };
        if !(1..=alphabet.levels).contains(&columns) || !operators.iter().all(fits) {
            return Err(refused("columns or probes"));
        }
        let signals = Signals::default();
        let found = py.detach(|| {
            alphabet.sums_along_trajectory(
                &sequence,
                repeats,
                columns,
                &operators,
                &run::throttled(|| signals.poll()),
            )
        });
        signals.raise()?;
        let (sums, last) = found.expect("only a signal stops it");
        let sums = sums
            .iter()
            .map(|one| Ok((complexes(py, &one.inside)?, one.moved, one.kept, one.strayed)));
        Ok((sums.collect::<PyResult<_>>()?, complexes(py, &last)?))
    }
}

/// Python's `Figures`, and the free angles.
pub type Figures = ([f64; 5], Vec<f64>);

pub fn figures(report: Report) -> Figures {
    let Report { figures, average_infidelity, final_leakage, angles } = report;
    (
        [figures.infidelity, figures.leakage, figures.objective, average_infidelity, final_leakage],
        angles,
    )
}

/// The attributes of Python's `Prices`.
#[derive(FromPyObject)]
struct PyPrices {
    is_averaged: bool,
    leakage: f64,
    pulses: Vec<f64>,
    toggles: Vec<f64>,
    fixed: f64,
}

impl From<PyPrices> for Prices {
    fn from(PyPrices { is_averaged, leakage, pulses, toggles, fixed }: PyPrices) -> Self {
        let by_line =
            |prices: Vec<f64>| std::array::from_fn(|line| prices.get(line).copied().unwrap_or(0.0));
        Self { is_averaged, leakage, pulses: by_line(pulses), toggles: by_line(toggles), fixed }
    }
}

/// The methods that return an option give `None` for input that Python must first normalise.
#[pyclass(frozen, name = "Engine", module = "sfqfast._core")]
pub struct PyEngine(pub Engine);

impl PyEngine {
    fn sequence(&self, sequence: &Bound<PyAny>) -> PyResult<Vec<i8>> {
        arrays::sequence(&self.0, sequence).ok_or_else(|| refused("sequence"))
    }
}

#[pymethods]
impl PyEngine {
    #[new]
    fn new(
        ensemble: Vec<(PyRef<PyAlphabet>, f64)>,
        target: PyReadonlyArray2<C64>,
        free_sides: usize,
        slots: usize,
        repeats: usize,
        prices: PyPrices,
        rules: PyRules,
    ) -> PyResult<Self> {
        let ensemble =
            ensemble.iter().map(|(alphabet, weight)| alphabet.0.weighted(*weight)).collect();
        let free_z = match free_sides {
            0 => FreeZ::None,
            1 => FreeZ::After,
            _ => FreeZ::BeforeAndAfter,
        };
        let goal = Goal { target: arrays::matrix(target.as_array()), free_z };
        let engine =
            Engine { ensemble, goal, slots, repeats, prices: prices.into(), rules: rules.into() };
        engine.checked().map(Self).map_err(PyValueError::new_err)
    }

    fn objective<'py>(
        &self,
        x: &Bound<'py, PyAny>,
        workers: usize,
    ) -> PyResult<Option<Bound<'py, PyAny>>> {
        let py = x.py();
        let Some((amplitudes, is_batch)) = arrays::sequences(&self.0, x) else { return Ok(None) };
        if !is_batch {
            let objective = compute(py, |space| self.0.figures(&amplitudes, space).objective);
            return objective.into_bound_py_any(py).map(Some);
        }
        let signals = Signals::default();
        let objectives =
            py.detach(|| run::objectives(&self.0, &amplitudes, workers, &|| signals.poll()));
        signals.raise()?;
        Ok(objectives.map(|objectives| objectives.into_pyarray(py).into_any()))
    }

    fn gradient<'py>(&self, sequence: &Bound<'py, PyAny>) -> Option<Bound<'py, PyArrayDyn<f64>>> {
        let (py, sequence) = (sequence.py(), arrays::sequence(&self.0, sequence)?);
        let (padded, sites) = compute(py, |space| {
            self.0.record(&sequence, space);
            self.0.owned_gradient(&sequence, space)
        });
        let entries = Array1::from(padded).slice_axis_move(Axis(0), sites.into());
        let by_site = entries.into_shape_with_order(arrays::shape(&self.0));
        Some(by_site.expect("one entry for each site").into_pyarray(py))
    }

    #[pyo3(signature = (sequence, segments=None))]
    fn figures(&self, sequence: &Bound<PyAny>, segments: Option<PySegments>) -> PyResult<Figures> {
        let (py, sequence) = (sequence.py(), self.sequence(sequence)?);
        let segments =
            segments.map(|segments| segments.of(self.0.lines(), &sequence)).transpose()?;
        let signals = Signals::default();
        // A signal's handler may score sequences too, so this cannot borrow the thread's workspace.
        let report = py.detach(|| {
            self.0.report(
                &sequence,
                segments.as_ref(),
                &mut Workspace::default(),
                &run::throttled(|| signals.poll()),
            )
        });
        signals.raise()?;
        Ok(figures(report.expect("only a signal stops it")))
    }

    fn flip_changes<'py>(
        &self,
        sequence: &Bound<'py, PyAny>,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let (py, sequence) = (sequence.py(), self.sequence(sequence)?);
        let signals = Signals::default();
        let changes =
            py.detach(|| self.0.flip_changes(&sequence, &run::throttled(|| signals.poll())));
        signals.raise()?;
        Ok(changes.unwrap_or_default().into_flattened().into_pyarray(py))
    }

    fn delayed_infidelity(
        &self,
        sequence: &Bound<PyAny>,
        eigenfrequencies: Vec<f64>,
        delays: &Bound<PyAny>,
    ) -> PyResult<f64> {
        let (py, sequence) = (sequence.py(), self.sequence(sequence)?);
        let delays = arrays::reals(delays)
            .filter(|x| x.len() == self.0.played() + 1)
            .ok_or_else(|| refused("delays"))?;
        Ok(py.detach(|| self.0.delayed_infidelity(&sequence, &eigenfrequencies, &delays)))
    }

    fn relaxed<'py>(&self, x: &Bound<'py, PyAny>) -> PyResult<(f64, Bound<'py, PyArray1<f64>>)> {
        let amplitudes =
            arrays::reals(x).filter(|x| x.len() == self.0.sites()).ok_or_else(|| refused("x"))?;
        let (objective, gradient) = compute(x.py(), |space| {
            (
                self.0.relaxed(&amplitudes, space).objective,
                self.0.relaxed_gradient(&amplitudes, space),
            )
        });
        Ok((objective, gradient.into_pyarray(x.py())))
    }
}

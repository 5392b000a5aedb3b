//! The alphabet and the engine as Python classes.

use std::cell::RefCell;

use numpy::ndarray::{Array1, Axis};
use numpy::{
    IntoPyArray, PyArray1, PyArray3, PyArrayDyn, PyArrayMethods, PyReadonlyArray2, PyReadonlyArray3,
};
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use super::arrays::{self, Complexes, PySegments, refused, to_numpy};
use super::ramps::PyRamps;
use super::rules::PyRules;
use super::signals::interruptible;
use algebra::C64;
use engine::{
    Alphabet, Engine, EnsembleSample, FreeZ, Goal, Lines, Neighbour, NoiseOperator, Prices, Report,
    Workspace,
};

/// The size of the largest workspace that a thread keeps between calls.
const MAX_WORKSPACE_BYTES: usize = 8 << 20;

thread_local! {
    static WORKSPACE: RefCell<Workspace> = RefCell::default();
}

/// Runs `work` without the GIL, in this thread's workspace.
fn with_workspace<T: Send>(py: Python, work: impl FnOnce(&mut Workspace) -> T + Send) -> T {
    py.detach(|| {
        WORKSPACE.with_borrow_mut(|workspace| {
            let result = work(workspace);
            if workspace.bytes() > MAX_WORKSPACE_BYTES {
                *workspace = Workspace::default();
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
    fn sequence(&self, sequence: &Bound<PyAny>) -> PyResult<Vec<i8>> {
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
        alphabet.ramps = ramps.map(|ramps| ramps.0.clone());
        alphabet.switch_eigensystems =
            switch_eigensystems.into_iter().map(arrays::eigensystem).collect();
        Ok(Self(if has_small_tables {
            EnsembleSample::with_small_tables(alphabet)
        } else {
            EnsembleSample::new(alphabet)
        }))
    }

    fn unitary<'py>(&self, sequence: &Bound<'py, PyAny>) -> PyResult<Complexes<'py>> {
        let (py, sequence) = (sequence.py(), self.sequence(sequence)?);
        let unitary = py.detach(|| self.0.alphabet.unitary(&sequence));
        to_numpy(py, &unitary)
    }

    fn states<'py>(
        &self,
        sequence: &Bound<'py, PyAny>,
        columns: usize,
    ) -> PyResult<Bound<'py, PyArray3<C64>>> {
        let (py, sequence) = (sequence.py(), self.sequence(sequence)?);
        let states = py.detach(|| self.0.alphabet.states(&sequence, columns));
        let levels = self.0.alphabet.levels;
        let times = states.len() / (levels * columns);
        states.into_pyarray(py).reshape([times, levels, columns])
    }

    /// The `TrajectorySums` of each noise operator, and the final states. Each operator comes with
    /// the other fields of a [`NoiseOperator`].
    fn sums_along_trajectory<'py>(
        &self,
        sequence: &Bound<'py, PyAny>,
        repeats: usize,
        columns: usize,
        operators: Vec<(PyReadonlyArray2<C64>, Option<usize>, bool)>,
    ) -> PyResult<(Vec<TrajectorySums<'py>>, Complexes<'py>)> {
        let (py, sequence) = (sequence.py(), self.sequence(sequence)?);
        let alphabet = &self.0.alphabet;
        let operators: Vec<_> = operators
            .iter()
            .map(|(operator, symbol, needs_norms)| NoiseOperator {
                operator: arrays::matrix(operator.as_array()),
                symbol: *symbol,
                needs_norms: *needs_norms,
            })
            .collect();
        let fits = |NoiseOperator { operator, .. }: &NoiseOperator| {
            operator.columns == alphabet.levels && operator.rows >= alphabet.levels
        };
        if !(1..=alphabet.levels).contains(&columns) || !operators.iter().all(fits) {
            return Err(refused("columns or operators"));
        }
        let (sums, final_states) = interruptible(py, |poll| {
            let stop = run::throttled(poll);
            alphabet.sums_along_trajectory(&sequence, repeats, columns, &operators, &stop)
        })?;
        let sums = sums.iter().map(|sums| {
            let matrix_elements = to_numpy(py, &sums.matrix_elements)?;
            Ok((matrix_elements, sums.squared_norm, sums.fidelity_term, sums.orthogonal_norm))
        });
        Ok((sums.collect::<PyResult<_>>()?, to_numpy(py, &final_states)?))
    }
}

/// The fields of Python's `Figures`, and the free angles.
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

/// The goal of a target, with free Z angles on so many of its sides.
pub fn goal_of(target: PyReadonlyArray2<C64>, free_sides: usize) -> Goal {
    let free_z = match free_sides {
        0 => FreeZ::None,
        1 => FreeZ::After,
        _ => FreeZ::BeforeAndAfter,
    };
    Goal { target: arrays::matrix(target.as_array()), free_z, free_levels: None }
}

/// The engine as a Python class. Its methods that return an option give `None` for input that
/// Python must first normalise.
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
        goal: (PyReadonlyArray2<C64>, usize),
        slots: usize,
        repeats: usize,
        prices: PyPrices,
        rules: PyRules,
        neighbours: Vec<(PyRef<PyAlphabet>, Vec<usize>, f64)>,
    ) -> PyResult<Self> {
        let neighbour = |(alphabet, own_levels, zz): (PyRef<PyAlphabet>, _, _)| Neighbour {
            sample: alphabet.0.clone(),
            own_levels,
            zz,
        };
        let engine = Engine {
            ensemble: ensemble
                .iter()
                .map(|(alphabet, weight)| alphabet.0.weighted(*weight))
                .collect(),
            goal: goal_of(goal.0, goal.1),
            slots,
            repeats,
            prices: prices.into(),
            rules: rules.into(),
            neighbours: neighbours.into_iter().map(neighbour).collect(),
        };
        engine.checked().map(Self).map_err(PyValueError::new_err)
    }

    fn neighbour_infidelities(&self, sequence: &Bound<PyAny>) -> PyResult<Vec<f64>> {
        let (py, sequence) = (sequence.py(), self.sequence(sequence)?);
        Ok(py.detach(|| self.0.neighbour_infidelities(&sequence)))
    }

    fn objective<'py>(
        &self,
        x: &Bound<'py, PyAny>,
        workers: usize,
    ) -> PyResult<Option<Bound<'py, PyAny>>> {
        let py = x.py();
        let Some((amplitudes, is_batch)) = arrays::sequences(&self.0, x) else { return Ok(None) };
        if !is_batch {
            let objective =
                with_workspace(py, |workspace| self.0.figures(&amplitudes, workspace).objective);
            return objective.into_bound_py_any(py).map(Some);
        }
        let objectives =
            interruptible(py, |poll| run::objectives(&self.0, &amplitudes, workers, poll))?;
        Ok(Some(objectives.into_pyarray(py).into_any()))
    }

    fn gradient<'py>(&self, sequence: &Bound<'py, PyAny>) -> Option<Bound<'py, PyArrayDyn<f64>>> {
        let (py, sequence) = (sequence.py(), arrays::sequence(&self.0, sequence)?);
        let (padded, sites) = with_workspace(py, |workspace| {
            self.0.record(&sequence, workspace);
            self.0.owned_gradient(&sequence, workspace)
        });
        let entries = Array1::from(padded).slice_axis_move(Axis(0), sites.into());
        let by_site = entries.into_shape_with_order(arrays::shape(&self.0));
        Some(by_site.expect("one entry for each site").into_pyarray(py))
    }

    #[pyo3(signature = (sequence, segments=None))]
    fn figures(&self, sequence: &Bound<PyAny>, segments: Option<PySegments>) -> PyResult<Figures> {
        let (py, sequence) = (sequence.py(), self.sequence(sequence)?);
        let segments = segments
            .map(|segments| segments.into_segments(self.0.lines(), &sequence))
            .transpose()?;
        // A signal's handler may score sequences too, so this cannot borrow the thread's workspace.
        let report = interruptible(py, |poll| {
            let stop = run::throttled(poll);
            self.0.report(&sequence, segments.as_ref(), &mut Workspace::default(), &stop)
        })?;
        Ok(figures(report))
    }

    fn has_envelopes(&self) -> bool {
        run::has_envelopes(&self.0)
    }

    fn flip_changes<'py>(
        &self,
        sequence: &Bound<'py, PyAny>,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let (py, sequence) = (sequence.py(), self.sequence(sequence)?);
        let changes =
            interruptible(py, |poll| self.0.flip_changes(&sequence, &run::throttled(poll)))?;
        Ok(changes.into_flattened().into_pyarray(py))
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
        let (objective, gradient) = with_workspace(x.py(), |workspace| {
            let objective = self.0.relaxed(&amplitudes, workspace).objective;
            (objective, self.0.relaxed_gradient(&amplitudes, workspace))
        });
        Ok((objective, gradient.into_pyarray(x.py())))
    }
}

//! The searches, with Python's signals, callbacks and results.

use std::time::Duration;

use numpy::ndarray::Array2;
use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;

use super::arrays::{self, refused};
use super::scoring::{PyEngine, figures};
use super::signals::Signals;
use engine::{Figures, Lines, MAX_LINES};
use search::program::{Lengths, Limits};
use search::run::{self, Finished, Job, Listener, Options};
use search::trust_region::{Knapsack, TrustRegion};

/// The attributes of Python's `Settings`.
#[derive(FromPyObject)]
pub struct Settings {
    refine: bool,
    starts: usize,
    fill_time: bool,
    plain_starts: usize,
    seed: u64,
    initial_radius: Option<usize>,
    acceptance_ratio: f64,
    target_infidelity: Option<f64>,
    gives_up: bool,
    effort: f64,
    max_time: Option<f64>,
}

impl From<Settings> for Options {
    fn from(settings: Settings) -> Self {
        Self {
            trust_region: TrustRegion {
                radius: settings.initial_radius,
                acceptance: settings.acceptance_ratio,
                most_iterations: usize::MAX,
            },
            refine: settings.refine,
            starts: settings.starts.max(1),
            fill_time: settings.fill_time,
            plain_starts: settings.plain_starts,
            seed: settings.seed,
            target_infidelity: settings.target_infidelity,
            gives_up: settings.gives_up,
            effort: settings.effort,
            max_time: settings
                .max_time
                .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok()),
        }
    }
}

fn table<const N: usize>(rows: impl Iterator<Item = [f64; N]>) -> Array2<f64> {
    rows.collect::<Vec<_>>().into()
}

/// The fields of Python's `Found`, after the job's number.
fn found<'py>(py: Python<'py>, finished: Finished) -> PyResult<Bound<'py, PyAny>> {
    let history = table(finished.best.history.iter().map(|step| {
        let figures = step.figures;
        [figures.infidelity, figures.leakage, figures.objective, step.radius as f64, step.ratio]
    }));
    let starts = table(
        finished
            .starts
            .iter()
            .map(|(f, steps)| [f.infidelity, f.leakage, f.objective, *steps as f64]),
    );
    let ending = match (finished.interrupted, finished.halted, finished.timed_out) {
        (true, ..) => "interrupted",
        (_, true, _) => "callback",
        (.., true) => "time",
        _ => "done",
    };
    let fields = (
        finished.job,
        finished.best.sequence.into_pyarray(py),
        figures(finished.report),
        history.into_pyarray(py),
        starts.into_pyarray(py),
        ending,
        finished.elapsed.as_secs_f64(),
    );
    Ok(fields.into_pyobject(py)?.into_any())
}

/// Calls `deliver(finished, starts_done)` as jobs finish, and `callback(start, figures, sequence)`,
/// which halts by returning true, after each iteration.
#[pyfunction]
pub fn optimize(
    py: Python,
    jobs: Vec<(PyRef<PyEngine>, Option<Bound<PyAny>>)>,
    settings: Settings,
    workers: usize,
    deliver: Py<PyAny>,
    callback: Option<Py<PyAny>>,
) -> PyResult<()> {
    let job = |(engine, initial): (PyRef<PyEngine>, Option<Bound<PyAny>>)| {
        let initial = initial
            .map(|batch| arrays::sequences(&engine.0, &batch).ok_or_else(|| refused("initial")));
        Ok(Job { engine: engine.0.clone(), initial: initial.transpose()?.unwrap_or_default().0 })
    };
    let jobs = jobs.into_iter().map(job).collect::<PyResult<Vec<_>>>()?;
    let signals = Signals::default();
    let poll = |finished: Vec<Finished>, starts_done: usize| {
        // Taking the signal first keeps it from tearing the delivery of what is done.
        signals.poll();
        signals.attempt(|py| {
            let finished = finished.into_iter().map(|one| found(py, one));
            deliver.call1(py, (finished.collect::<PyResult<Vec<_>>>()?, starts_done)).map(drop)
        })
    };
    let report = |start: usize, figures: &Figures, sequence: &[i8]| {
        let mut halt = false;
        let raised = signals.attempt(|py| {
            let figures = (figures.infidelity, figures.leakage, figures.objective);
            let arguments = (start, figures, PyArray1::from_slice(py, sequence));
            halt = callback.as_ref().expect("a callback").call1(py, arguments)?.is_truthy(py)?;
            Ok(())
        });
        halt || raised
    };
    py.detach(|| {
        let listener = Listener { poll: &poll, callback: callback.is_some().then_some(&report) };
        run::optimize(&jobs, &settings.into(), workers, &listener);
    });
    signals.raise()
}

/// The attributes of Python's `Storage`.
#[derive(FromPyObject)]
pub struct Storage {
    bits: usize,
    fewest_slots: usize,
    price_per_slot: f64,
    frame_rates: Vec<f64>,
    floor: f64,
}

/// Calls `deliver` with the best few programs as (head, body, count, tail), also after a signal.
#[pyfunction]
pub fn programs(
    rough: &PyEngine,
    exact: PyRef<PyEngine>,
    storage: Storage,
    settings: Settings,
    workers: usize,
    deliver: Py<PyAny>,
) -> PyResult<()> {
    let (py, engines) = (exact.py(), [&rough.0, &exact.0]);
    let Storage { bits, fewest_slots, price_per_slot, frame_rates, floor } = storage;
    let [lowest] = exact.0.lines().lowest[..] else { return Err(refused("lines")) };
    let (symbol_bits, most_slots) = (if lowest < 0 { 2 } else { 1 }, exact.0.slots);
    let limits = Limits { bits, symbol_bits, lowest, fewest_slots, most_slots };
    let (lengths, signals) =
        (Lengths { price: price_per_slot, frame_rates, floor }, Signals::default());
    let found = py.detach(|| {
        run::programs(engines, &limits, &lengths, &settings.into(), workers, &|| signals.poll())
    });
    let parts = found.into_iter().map(|one| (one.head, one.body, one.count, one.tail));
    deliver.call1(py, (parts.collect::<Vec<_>>(),))?;
    signals.raise()
}

#[pyfunction]
pub fn knapsack<'py>(
    gradient: &Bound<'py, PyAny>,
    sequence: &Bound<'py, PyAny>,
    radius: usize,
    lowest: Vec<i8>,
) -> PyResult<Bound<'py, PyArray1<i8>>> {
    let py = gradient.py();
    let lines = Some(Lines { lowest }).filter(|lines| (1..=MAX_LINES).contains(&lines.count()));
    let lines = lines.ok_or_else(|| refused("lowest"))?;
    let mut sequence = arrays::amplitudes(&lines, sequence).ok_or_else(|| refused("sequence"))?;
    let gradient = arrays::reals(gradient)
        .filter(|g| g.len() == sequence.len())
        .ok_or_else(|| refused("gradient"))?;
    py.detach(|| {
        let mut knapsack = Knapsack::default();
        knapsack.fill(&lines, &gradient, &sequence, radius);
        knapsack.apply(&gradient, &mut sequence);
    });
    Ok(sequence.into_pyarray(py))
}

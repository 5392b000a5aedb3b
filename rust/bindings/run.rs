//! The searches, with Python's signals, callbacks and results.

use std::time::Duration;

use numpy::ndarray::Array2;
use numpy::{IntoPyArray, PyArray1, PyArray2};
use pyo3::prelude::*;

use super::arrays::{self, refused};
use super::scoring::{self, PyEngine};
use super::signals::Signals;
use engine::{Figures, Lines, MAX_LINES};
use run::{Finished, Job, Listener, Options};
use search::HistoryRow;
use search::program::{Lengths, Limits};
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
    is_survey: bool,
    max_time: Option<f64>,
}

impl From<Settings> for Options {
    fn from(settings: Settings) -> Self {
        Self {
            trust_region: TrustRegion {
                radius: settings.initial_radius,
                acceptance: settings.acceptance_ratio,
                max_iterations: usize::MAX,
            },
            refine: settings.refine,
            starts: settings.starts.max(1),
            fill_time: settings.fill_time,
            plain_starts: settings.plain_starts,
            seed: settings.seed,
            target_infidelity: settings.target_infidelity,
            gives_up: settings.gives_up,
            is_survey: settings.is_survey,
            max_time: settings
                .max_time
                .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok()),
        }
    }
}

fn table<const N: usize>(rows: impl Iterator<Item = [f64; N]>) -> Array2<f64> {
    rows.collect::<Vec<_>>().into()
}

/// The fields of Python's `Found` that say how it was reached.
#[derive(IntoPyObject)]
struct Account<'py> {
    history: Bound<'py, PyArray2<f64>>,
    starts: Bound<'py, PyArray2<f64>>,
    ending: &'static str,
    elapsed: f64,
    expected: Option<f64>,
}

/// The job's number, its sequence, that one's figures, and the account.
fn found(
    py: Python,
    finished: Finished,
) -> (usize, Bound<PyArray1<i8>>, scoring::Figures, Account) {
    let Finished { job, best, report, starts, ending, elapsed } = finished;
    let history = table(best.history.iter().map(|&HistoryRow { figures: f, radius, ratio }| {
        [f.infidelity, f.leakage, f.objective, radius as f64, ratio]
    }));
    let starts = table(
        starts.iter().map(|(f, steps)| [f.infidelity, f.leakage, f.objective, *steps as f64]),
    );
    let (history, starts) = (history.into_pyarray(py), starts.into_pyarray(py));
    let account = Account {
        history,
        starts,
        ending,
        elapsed: elapsed.as_secs_f64(),
        expected: best.expected,
    };
    (job, best.sequence.into_pyarray(py), scoring::figures(report), account)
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
            deliver.call1(py, (finished.collect::<Vec<_>>(), starts_done)).map(drop)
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
    min_slots: usize,
    price_per_slot: f64,
    frame_frequencies: Vec<f64>,
    floor: f64,
}

/// Calls `deliver` now and then with nothing, and at the end with the best few programs as (head,
/// body, count, tail), also after a signal. The `engines` are a rough one and an exact one.
#[pyfunction]
pub fn programs(
    engines: [PyRef<PyEngine>; 2],
    storage: Storage,
    settings: Settings,
    workers: usize,
    deliver: Py<PyAny>,
) -> PyResult<()> {
    let (py, engines) = (engines[0].py(), engines.each_ref().map(|engine| &engine.0));
    let Storage { bits, min_slots, price_per_slot, frame_frequencies, floor } = storage;
    let [lowest] = engines[1].lines().lowest[..] else { return Err(refused("lines")) };
    let (symbol_bits, max_slots) = (if lowest < 0 { 2 } else { 1 }, engines[1].slots);
    let limits =
        Limits { bits, symbol_bits, lowest, min_slots, max_slots, rule: engines[1].rules.0[0] };
    let (lengths, signals) =
        (Lengths { price: price_per_slot, frame_frequencies, floor }, Signals::default());
    let poll = || signals.poll() || signals.attempt(|py| deliver.call1(py, ((),)).map(drop));
    let found =
        py.detach(|| run::programs(engines, &limits, &lengths, &settings.into(), workers, &poll));
    let parts = found.into_iter().map(|one| (one.head, one.body, one.count, one.tail));
    signals.attempt(|py| deliver.call1(py, (parts.collect::<Vec<_>>(),)).map(drop));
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

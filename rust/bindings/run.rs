//! The searches, with Python's signals, callbacks and results.

use std::time::Duration;

use numpy::ndarray::Array2;
use numpy::{IntoPyArray, PyArray1, PyArray2};
use pyo3::prelude::*;
use rand::SeedableRng;

use super::arrays::{self, refused};
use super::scoring::{self, PyEngine};
use super::signals::{Signals, interruptible};
use engine::{Figures, Lines, MAX_LINES};
use envelope::Reach;
use run::{Finished, Job, Listener, Options};
use search::program::{LengthTerms, Limits};
use search::trust_region::{Knapsack, TrustRegion};
use search::{HistoryRow, SeededRng};

/// The attributes of Python's `Settings`.
#[derive(FromPyObject)]
pub struct Settings {
    uses_default_method: bool,
    starts: usize,
    restarts_until_max_time: bool,
    trust_region_runs: usize,
    seed: u64,
    initial_radius: Option<usize>,
    acceptance_ratio: f64,
    target_infidelity: Option<f64>,
    abandons_hopeless_starts: bool,
    is_survey: bool,
    max_time: Option<f64>,
}

impl From<Settings> for Options {
    fn from(settings: Settings) -> Self {
        Self {
            trust_region: TrustRegion {
                radius: settings.initial_radius,
                acceptance_ratio: settings.acceptance_ratio,
                max_iterations: usize::MAX,
            },
            uses_default_method: settings.uses_default_method,
            starts: settings.starts.max(1),
            restarts_until_max_time: settings.restarts_until_max_time,
            trust_region_runs: settings.trust_region_runs,
            seed: settings.seed,
            target_infidelity: settings.target_infidelity,
            abandons_hopeless_starts: settings.abandons_hopeless_starts,
            is_survey: settings.is_survey,
            max_time: settings
                .max_time
                .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok()),
        }
    }
}

/// An array with these rows.
fn table<const N: usize>(rows: impl Iterator<Item = [f64; N]>) -> Array2<f64> {
    rows.collect::<Vec<_>>().into()
}

/// The fields of Python's `Solution` that say how it was reached.
#[derive(IntoPyObject)]
struct SearchLog<'py> {
    history: Bound<'py, PyArray2<f64>>,
    starts: Bound<'py, PyArray2<f64>>,
    ending: &'static str,
    elapsed: f64,
    predicted_objective: Option<f64>,
    is_estimate: bool,
}

/// A finished job as Python takes it: the job's index, the best sequence, its figures, and the log.
fn to_python(
    py: Python,
    finished: Finished,
) -> (usize, Bound<PyArray1<i8>>, scoring::Figures, SearchLog) {
    let Finished { job, best, report, starts, ending, elapsed } = finished;
    let history = table(best.history.iter().map(|&HistoryRow { figures, radius, ratio }| {
        [figures.infidelity, figures.leakage, figures.objective, radius as f64, ratio]
    }));
    let starts = table(starts.iter().map(|(figures, steps)| {
        [figures.infidelity, figures.leakage, figures.objective, *steps as f64]
    }));
    let (history, starts) = (history.into_pyarray(py), starts.into_pyarray(py));
    let log = SearchLog {
        history,
        starts,
        ending,
        elapsed: elapsed.as_secs_f64(),
        predicted_objective: best.expected,
        is_estimate: best.is_estimate,
    };
    (job, best.sequence.into_pyarray(py), scoring::figures(report), log)
}

/// Runs the jobs, each of which is an engine and any initial sequences.
///
/// It calls `deliver(finished, starts_done)` as jobs finish. After each iteration it calls
/// `callback(start, figures, sequence)`, which halts the search by returning true.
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
        let initial = match initial {
            Some(batch) => {
                arrays::sequences(&engine.0, &batch).ok_or_else(|| refused("initial"))?.0
            }
            None => vec![],
        };
        Ok(Job { engine: engine.0.clone(), initial })
    };
    let jobs = jobs.into_iter().map(job).collect::<PyResult<Vec<_>>>()?;
    let signals = Signals::default();
    let poll = |finished: Vec<Finished>, starts_done: usize| {
        // A pending signal is handled first, so that it cannot interrupt the delivery of finished
        // jobs.
        signals.poll();
        signals.attempt(|py| {
            let finished = finished.into_iter().map(|job| to_python(py, job));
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

/// Searches for programs, with a rough engine and then an exact one.
///
/// It calls `deliver` with an empty tuple now and then. At the end, also after a signal, it calls
/// it with the best few programs, each as (head, body, count, tail).
#[pyfunction]
pub fn programs(
    engines: [PyRef<PyEngine>; 2],
    storage: Storage,
    settings: Settings,
    workers: usize,
    deliver: Py<PyAny>,
) -> PyResult<()> {
    let py = engines[0].py();
    let engines = engines.each_ref().map(|engine| &engine.0);
    let [_, exact] = engines;
    let Storage { bits, min_slots, price_per_slot, frame_frequencies, floor } = storage;
    let [lowest] = exact.lines().lowest[..] else { return Err(refused("lines")) };
    let symbol_bits = if lowest < 0 { 2 } else { 1 };
    let limits = Limits {
        bits,
        symbol_bits,
        lowest,
        min_slots,
        max_slots: exact.slots,
        rule: exact.rules.0[0],
    };
    let length_terms = LengthTerms { price: price_per_slot, frame_frequencies, floor };
    let signals = Signals::default();
    let poll = || signals.poll() || signals.attempt(|py| deliver.call1(py, ((),)).map(drop));
    let programs = py.detach(|| {
        run::programs(engines, &limits, &length_terms, &settings.into(), workers, &poll)
    });
    let parts = programs
        .into_iter()
        .map(|program| (program.head, program.body, program.count, program.tail));
    signals.attempt(|py| deliver.call1(py, (parts.collect::<Vec<_>>(),)).map(drop));
    signals.raise()
}

/// The fewest slots from `shortest` to `longest` whose best envelope has at most this gate error.
///
/// That is infinite if `longest` will not do, and `None` if envelopes do not describe the problem.
#[pyfunction]
pub fn envelope_reach(
    engine: PyRef<PyEngine>,
    shortest: usize,
    longest: usize,
    max_error: f64,
) -> PyResult<Option<f64>> {
    let (py, engine) = (engine.py(), &engine.0);
    if !(1..=longest).contains(&shortest) {
        return Err(refused("shortest"));
    }
    let reach = interruptible(py, |poll| {
        let rng = &mut SeededRng::seed_from_u64(0);
        envelope::reach(engine, shortest..=longest, max_error, rng, &run::throttled(poll))
    })?;
    Ok(match reach {
        Reach::Unknown => None,
        Reach::Needs(slots) => Some(slots as f64),
        Reach::Beyond => Some(f64::INFINITY),
    })
}

/// The sequence after one trust-region step, which changes at most `radius` sites.
#[pyfunction]
pub fn knapsack<'py>(
    gradient: &Bound<'py, PyAny>,
    sequence: &Bound<'py, PyAny>,
    radius: usize,
    lowest: Vec<i8>,
) -> PyResult<Bound<'py, PyArray1<i8>>> {
    let py = gradient.py();
    let lines = Lines { lowest };
    if !(1..=MAX_LINES).contains(&lines.count()) {
        return Err(refused("lowest"));
    }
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

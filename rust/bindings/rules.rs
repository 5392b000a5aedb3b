//! Where sequences break the rules of their lines.

use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;

use super::arrays::{self, refused};
use engine::{Broken, Lines, Rule, Rules};

/// The attributes of Python's `Rule`.
#[derive(FromPyObject)]
struct PyRule {
    is_switch: bool,
    spacing: usize,
    end_margin: usize,
    max_events: Option<usize>,
}

/// By line.
#[derive(FromPyObject)]
pub struct PyRules(Vec<PyRule>);

impl From<PyRules> for Rules {
    fn from(rules: PyRules) -> Self {
        let rule = |PyRule { is_switch, spacing, end_margin, max_events }| Rule {
            is_switch,
            spacing: spacing.max(1),
            end_margin,
            max_events,
        };
        Self(rules.0.into_iter().map(rule).collect())
    }
}

/// The amplitudes of whole registers of so many sites.
fn read(rules: &Rules, sites: usize, array: &Bound<PyAny>) -> PyResult<Vec<i8>> {
    let lines = Lines { lowest: vec![-1; rules.0.len()] };
    let fits = lines.check().is_ok() && sites > 0 && sites.is_multiple_of(lines.count());
    let amplitudes = fits.then(|| arrays::amplitudes(&lines, array)).flatten();
    amplitudes.filter(|all| all.len().is_multiple_of(sites)).ok_or_else(|| refused("sequence"))
}

#[pyfunction]
pub fn count_violations<'py>(
    rules: PyRules,
    batch: &Bound<'py, PyAny>,
    sites: usize,
    repeats: usize,
) -> PyResult<Bound<'py, PyArray1<i64>>> {
    let (py, rules) = (batch.py(), rules.into());
    let batch = read(&rules, sites, batch)?;
    let count = |register| rules.violations(register, repeats, &mut |_, _, _| {}) as i64;
    Ok(py.detach(|| batch.chunks_exact(sites).map(count).collect::<Vec<_>>()).into_pyarray(py))
}

/// For each field of a line's rule that is broken: the line, the field, the first slot, and how often.
#[pyfunction]
pub fn violations(
    rules: PyRules,
    sequence: &Bound<PyAny>,
    repeats: usize,
) -> PyResult<Vec<(usize, &'static str, usize, usize)>> {
    let (rules, mut found): (Rules, Vec<(_, _, _, _)>) = (rules.into(), vec![]);
    let register = read(&rules, rules.0.len(), sequence)?;
    rules.violations(&register, repeats, &mut |line, broken, slot| {
        let field = match broken {
            Broken::Spacing => "spacing",
            Broken::EndMargin => "end_margin",
            Broken::MaxEvents => "max_events",
        };
        match found.iter_mut().find(|one| (one.0, one.1) == (line, field)) {
            Some(known) => known.3 += 1,
            None => found.push((line, field, slot, 1)),
        }
    });
    Ok(found)
}

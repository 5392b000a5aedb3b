//! Where sequences break the rules of their lines.

use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;

use super::arrays::{self, refused};
use engine::{Lines, Rule, Rules, Violation};

/// The attributes of Python's `Rule`.
#[derive(FromPyObject)]
struct PyRule {
    is_switch: bool,
    spacing: usize,
    end_margin: usize,
    max_events: Option<usize>,
}

/// The rule of each line.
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

/// The amplitudes in `array`, which must be a whole number of registers of `sites` sites each.
fn read_registers(rules: &Rules, sites: usize, array: &Bound<PyAny>) -> PyResult<Vec<i8>> {
    let lines = Lines { lowest: vec![-1; rules.0.len()] };
    let fits = lines.check().is_ok() && sites > 0 && sites.is_multiple_of(lines.count());
    let amplitudes = fits.then(|| arrays::amplitudes(&lines, array)).flatten();
    amplitudes
        .filter(|amplitudes| amplitudes.len().is_multiple_of(sites))
        .ok_or_else(|| refused("sequence"))
}

/// The number of violations in each register of a batch.
#[pyfunction]
pub fn count_violations<'py>(
    rules: PyRules,
    batch: &Bound<'py, PyAny>,
    sites: usize,
    repeats: usize,
) -> PyResult<Bound<'py, PyArray1<i64>>> {
    let (py, rules) = (batch.py(), rules.into());
    let batch = read_registers(&rules, sites, batch)?;
    let count = |register| rules.violations(register, repeats, &mut |_, _, _| {}) as i64;
    Ok(py.detach(|| batch.chunks_exact(sites).map(count).collect::<Vec<_>>()).into_pyarray(py))
}

/// One entry for each field of a line's rule that is violated: the line, the field's name, the slot
/// of the first violation, and the number of violations.
#[pyfunction]
pub fn violations(
    rules: PyRules,
    sequence: &Bound<PyAny>,
    repeats: usize,
) -> PyResult<Vec<(usize, &'static str, usize, usize)>> {
    let rules = Rules::from(rules);
    let mut entries: Vec<(_, _, _, _)> = vec![];
    let register = read_registers(&rules, rules.0.len(), sequence)?;
    rules.violations(&register, repeats, &mut |line, violation, slot| {
        let field = match violation {
            Violation::Spacing => "spacing",
            Violation::EndMargin => "end_margin",
            Violation::MaxEvents => "max_events",
        };
        match entries
            .iter_mut()
            .find(|(other_line, other_field, ..)| (*other_line, *other_field) == (line, field))
        {
            Some((.., count)) => *count += 1,
            None => entries.push((line, field, slot, 1)),
        }
    });
    Ok(entries)
}

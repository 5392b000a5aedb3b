//! A system with all its neighbours, as a Python class.

use numpy::{PyReadonlyArray2, PyReadonlyArray3};
use pyo3::prelude::*;

use super::arrays::{self, Complexes, refused, to_numpy};
use super::scoring::goal_of;
use super::signals::interruptible;
use algebra::C64;
use algebra::matrix::Matrix;
use engine::{Cluster, Coupling, Lines};

type Operator<'py> = PyReadonlyArray2<'py, C64>;

#[pyclass(frozen, name = "Cluster", module = "sfqfast._core")]
pub struct PyCluster(Cluster);

#[pymethods]
impl PyCluster {
    #[new]
    fn new(
        lowest: Vec<i8>,
        drifts: Vec<Operator>,
        couplings: Vec<([usize; 2], [Operator; 2])>,
        essential_states: Operator,
        kicks: PyReadonlyArray3<C64>,
        kick_time: f64,
    ) -> PyResult<Self> {
        let matrix = |array: &Operator| arrays::matrix(array.as_array());
        let coupling = |(parts, operators): &([usize; 2], [Operator; 2])| Coupling {
            parts: *parts,
            operators: operators.each_ref().map(matrix),
        };
        let cluster = Cluster {
            lines: Lines { lowest },
            drifts: drifts.iter().map(matrix).collect(),
            couplings: couplings.iter().map(coupling).collect(),
            essential_states: matrix(&essential_states),
            kicks: arrays::matrices(kicks),
            kick_time,
        };
        let acts_on = |matrix: &Matrix, part: usize| {
            cluster
                .drifts
                .get(part)
                .is_some_and(|one| [matrix.rows, matrix.columns] == [one.rows; 2])
        };
        let joins = |Coupling { parts: [a, b], operators }: &Coupling| {
            a < b && acts_on(&operators[0], *a) && acts_on(&operators[1], *b)
        };
        let fits = cluster.lines.check().is_ok()
            && cluster.kicks.len() == cluster.lines.symbols()
            && cluster.kicks.iter().all(|kick| acts_on(kick, 0))
            && cluster.drifts.iter().enumerate().all(|(part, drift)| acts_on(drift, part))
            && cluster.couplings.iter().all(joins)
            && cluster.essential_states.rows == cluster.drifts[0].rows;
        fits.then_some(Self(cluster)).ok_or_else(|| refused("cluster"))
    }

    /// The gate of all that is played, or `None` if the dressed states cannot be told apart.
    fn gate<'py>(&self, played: &Bound<'py, PyAny>) -> PyResult<Option<Complexes<'py>>> {
        let py = played.py();
        let played = arrays::amplitudes(&self.0.lines, played).ok_or_else(|| refused("played"))?;
        let gate = interruptible(py, |poll| Some(self.0.gate(&played, &run::throttled(poll))))?;
        gate.map(|gate| to_numpy(py, &gate)).transpose()
    }
}

/// The mean infidelity of some weighted gates of a cluster, and the best free angles.
#[pyfunction]
pub fn cluster_infidelity(
    gates: Vec<(Operator, f64)>,
    target: Operator,
    free_sides: usize,
) -> PyResult<(f64, Vec<f64>)> {
    let py = target.py();
    let goal = goal_of(target, free_sides);
    let gates: Vec<_> =
        gates.iter().map(|(gate, weight)| (arrays::matrix(gate.as_array()), *weight)).collect();
    let size = gates.first().map_or(0, |(gate, _)| gate.rows);
    let is_square = |matrix: &Matrix, size: usize| [matrix.rows, matrix.columns] == [size; 2];
    let essential = goal.essential();
    let fits = size.is_power_of_two()
        && size.is_multiple_of(essential)
        && is_square(&goal.target, essential)
        && gates.iter().all(|(gate, _)| is_square(gate, size));
    if !fits {
        return Err(refused("gates"));
    }
    Ok(py.detach(|| engine::cluster_infidelity(&gates, &goal)))
}

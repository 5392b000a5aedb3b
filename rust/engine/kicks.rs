//! States under a diagonal drift and kicks, which come at any time and not on a clock.

use super::alphabet::Eigensystem;
use algebra::matrix::Matrix;

/// `exp(-i area C)` at one moment, where `C` is the operator of `line`.
pub struct Kick {
    pub time: f64,
    pub line: usize,
    pub area: f64,
}

/// What the kicks, in the order given, make of `states` in the drift's interaction picture. Each
/// line's operator is given in the drift's eigenbasis, as a kick of unit area.
pub fn after_kicks(
    mut states: Matrix,
    eigenfrequencies: &[f64],
    operators: &[Eigensystem],
    kicks: &[Kick],
) -> Matrix {
    let adjoints: Vec<_> = operators.iter().map(|one| one.vectors.adjoint()).collect();
    let mut scratch = states.clone();
    let mut time = 0.0;
    for kick in kicks.iter().filter(|kick| kick.area != 0.0) {
        let operator = &operators[kick.line];
        states.rotate_row_phases(eigenfrequencies, time - kick.time);
        adjoints[kick.line].multiply_into(&states, &mut scratch);
        scratch.rotate_row_phases(&operator.phases, -kick.area);
        operator.vectors.multiply_into(&scratch, &mut states);
        time = kick.time;
    }
    states.rotate_row_phases(eigenfrequencies, time);
    states
}

//! What every search is given, and what it leaves.

use crate::engine::Figures;

pub type Generator = rand_xoshiro::Xoshiro256PlusPlus;

/// A row of a history: the figures and the radius after an iteration, and that iteration's ratio
/// of actual to predicted reduction. Stages other than the trust region have zeros for both.
#[derive(Clone, Copy)]
pub struct Step {
    pub figures: Figures,
    pub radius: usize,
    pub ratio: f64,
}

/// The best sequence of one start, and how it was reached. The history's last row is its own.
#[derive(Clone, Default)]
pub struct Outcome {
    pub sequence: Vec<i8>,
    pub history: Vec<Step>,
}

impl Outcome {
    pub fn figures(&self) -> Figures {
        self.history.last().expect("a history starts with its initial sequence").figures
    }
}

/// A search's link to its caller.
pub struct Watch<'a> {
    pub target_infidelity: Option<f64>,
    /// Asked often; true ends the search with the best so far.
    pub stop: &'a dyn Fn() -> bool,
    /// Told of the present sequence after each iteration.
    pub report: &'a dyn Fn(&Figures, &[i8]),
}

impl Watch<'_> {
    pub fn is_met(&self, figures: &Figures) -> bool {
        self.target_infidelity.is_some_and(|target| figures.infidelity <= target)
    }
}

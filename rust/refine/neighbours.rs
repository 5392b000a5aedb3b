//! What the neighbours add to the objective, as a quadratic in the amplitudes near a reference.
//!
//! ```text
//! value + gradient . d + |J d|²,    for a change d of the amplitudes.
//! ```
//!
//! `J d` are further features, which the steps and the beams keep small as they do the system's own.
//! They are the principal directions of each neighbour's response, so they cost far less than its
//! states would.

use std::sync::Arc;

use super::linear::LinearModel;
use algebra::matrix::Matrix;
use algebra::simd::{Pack, ZERO, reals_mut};
use algebra::vector::{add_scaled, dot, principal_directions};
use engine::{Engine, Halves, Neighbour, Workspace};

/// Each neighbour has this many features for each essential state but the first. With fewer, steps
/// run off along the directions that are left out.
const FEATURES_PER_STATE: usize = 32;
/// The directions are found from the responses of this many sites for each feature.
const SITES_PER_FEATURE: usize = 3;

#[derive(Default)]
pub struct NeighbourModel {
    reference: Vec<f64>,
    value: f64,
    gradient: Vec<f64>,
    /// Each site's column of `J`.
    responses: Vec<Pack>,
    /// The packs in a column, which are 0 without neighbours.
    pub size: usize,
}

/// Buffers that the neighbours use in turn.
#[derive(Default)]
pub struct Scratch {
    linear: Option<LinearModel>,
    space: Workspace,
}

impl NeighbourModel {
    /// Returns `None` if `stop` returned true.
    pub fn new(
        engine: &Engine,
        amplitudes: &[f64],
        Scratch { linear, space }: &mut Scratch,
        stop: &dyn Fn() -> bool,
    ) -> Option<Self> {
        if engine.neighbours.is_empty() {
            return Some(Self::default());
        }
        let (weight, _) = engine.error_weights();
        let count = FEATURES_PER_STATE * (engine.essential() - 1);
        let size = count / 8 * engine.neighbours.len();
        let mut model = Self {
            reference: amplitudes.to_vec(),
            value: 0.0,
            gradient: vec![0.0; engine.sites()],
            responses: vec![ZERO; engine.sites() * size],
            size,
        };
        for (number, neighbour) in engine.neighbours.iter().enumerate() {
            let its_engine = neighbour.engine(engine);
            model.value += part_of(neighbour, engine, amplitudes, space);
            linear.take_if(|last| last.engine.levels() != its_engine.levels());
            let linear = linear.get_or_insert_with(|| LinearModel::new(&its_engine));
            linear.engine = Arc::new(its_engine);
            linear.find_responses(amplitudes, space, stop)?;
            let derivatives = model.gradient.iter_mut().zip(&linear.gradient);
            derivatives.for_each(|(sum, derivative)| *sum += weight * derivative);
            let halves =
                Halves { state: &space.final_states[0], own_levels: neighbour.own_levels.len() };
            let directions = directions(linear, &halves, count);
            for (site, column) in model.responses.chunks_exact_mut(size).enumerate() {
                let features = reals_mut(&mut column[number * count / 8..]);
                for (feature, direction) in features.iter_mut().zip(&directions) {
                    *feature = weight.sqrt() * dot(direction, linear.response(site));
                }
            }
        }
        Some(model)
    }

    #[inline]
    pub fn response(&self, site: usize) -> &[Pack] {
        &self.responses[site * self.size..][..self.size]
    }

    /// What the neighbours add to the objective at these amplitudes.
    pub fn value_at(&self, amplitudes: &[f64]) -> f64 {
        self.quadratic_at(amplitudes).max(0.0)
    }

    /// Whether this is a model of the engine's neighbours, and right at these amplitudes to a tolerance.
    pub fn holds_at(&self, engine: &Engine, amplitudes: &[f64], tolerance: f64) -> bool {
        let space = &mut Workspace::default();
        let parts = engine.neighbours.iter().map(|one| part_of(one, engine, amplitudes, space));
        self.size > 0 && (self.quadratic_at(amplitudes) - parts.sum::<f64>()).abs() < tolerance
    }

    /// The quadratic itself, which may be negative where it no longer holds.
    fn quadratic_at(&self, amplitudes: &[f64]) -> f64 {
        let features = self.features_at(amplitudes);
        let linear: f64 = self.changes(amplitudes).zip(&self.gradient).map(|(d, g)| d * g).sum();
        self.value + linear + dot(&features, &features)
    }

    /// The derivative of [`Self::value_at`] in each amplitude. It is empty without neighbours.
    pub fn gradient_at(&self, amplitudes: &[f64]) -> Vec<f64> {
        let features = self.features_at(amplitudes);
        let sites = self.gradient.iter().enumerate();
        sites
            .map(|(site, derivative)| derivative + 2.0 * dot(&features, self.response(site)))
            .collect()
    }

    fn changes(&self, amplitudes: &[f64]) -> impl Iterator<Item = f64> {
        amplitudes.iter().zip(&self.reference).map(|(amplitude, reference)| amplitude - reference)
    }

    fn features_at(&self, amplitudes: &[f64]) -> Vec<Pack> {
        let mut features = vec![ZERO; self.size];
        for (site, change) in self.changes(amplitudes).enumerate() {
            add_scaled(&mut features, change, self.response(site));
        }
        features
    }
}

/// What one neighbour adds to the objective. It leaves that evaluation in the workspace.
fn part_of(
    neighbour: &Neighbour,
    engine: &Engine,
    amplitudes: &[f64],
    space: &mut Workspace,
) -> f64 {
    let disturbance = neighbour.engine(engine).relaxed(amplitudes, space).infidelity;
    engine.error_weights().0 * (disturbance + neighbour.idle_infidelity(engine.played()))
}

/// The principal directions of the responses, among those that disturb the neighbour.
fn directions(linear: &LinearModel, halves: &Halves, count: usize) -> Vec<Vec<Pack>> {
    let (engine, to_end) = (&*linear.engine, linear.gate_propagator(0));
    let disturbing_part = |site: usize| {
        halves
            .disturbing_part(to_end * &Matrix::from_packs(engine.levels(), linear.response(site)))
            .packs
    };
    // An odd stride comes to both lines of a pair.
    let stride = (engine.sites() / (SITES_PER_FEATURE * count)) | 1;
    let points = (0..engine.sites()).step_by(stride).flat_map(disturbing_part).collect();
    let to_start = to_end.adjoint();
    let pulled_back =
        |direction: Vec<Pack>| (&to_start * &Matrix::from_packs(engine.levels(), &direction)).packs;
    principal_directions(points, linear.feature_size(), count)
        .into_iter()
        .map(pulled_back)
        .collect()
}

//! The first-order effect of each event's time on the gate.
//!
//! As in the relaxation, errors are pulled back to time zero, and stacked over the ensemble samples
//! as *features*, whose squared length is the gate's error.

use super::model::{Model, PlayedEvent, ReducedSample};
use super::plan::Event;
use algebra::C64;
use algebra::matrix::Matrix;
use algebra::simd::{Pack, ZERO, reals};
use algebra::vector::{add_scaled, dot, extend_basis, project_out};
use engine::{Engine, Workspace, phase_factor};

/// The squared length below which a free Z angle adds no direction to the gauge.
const MIN_FREE_ANGLE_SQUARE: f64 = 2e-3;
/// The squared length below which a sample's global phase adds no direction to the gauge.
const MIN_GLOBAL_PHASE_SQUARE: f64 = 1e-12;
/// The mean square response counts as at least this, so that its multiples are never zero.
const MIN_MEAN_SQUARE_RESPONSE: f64 = 1e-30;

/// With each event `k` delayed by `d[k]` slots, the features are
/// `residual + sum d[k] responses[k]`.
pub struct Linearization<'a> {
    pub model: &'a Model<'a>,
    /// The events of the first repeat, in time order.
    pub played_events: Vec<PlayedEvent>,
    /// For each sample, the propagator from time zero to just after each of those events.
    pub propagators: Vec<Vec<Matrix>>,
    /// The Jacobian's columns: the derivative of the features in each event's time, per slot.
    pub responses: Vec<Vec<Pack>>,
    /// The derivative of the leakage's price in each event's time, per slot.
    pub leakage_derivatives: Vec<f64>,
    /// The features of the gate's error with no event delayed.
    pub residual: Vec<Pack>,
    /// The orthonormal directions that cost nothing: the global phases and the free Z angles.
    pub gauge: Vec<Vec<Pack>>,
}

/// The factor that turns a deviation of sample `m`'s states into features.
pub fn feature_scale(engine: &Engine, m: usize) -> f64 {
    (engine.error_weights().0 * engine.ensemble[m].weight / engine.essential() as f64).sqrt()
}

/// Returns the squared length of the events' features in the model, plus the price of their
/// leakage. Leaves their final states and the best free phases in the workspace.
///
/// With `E` essential states `X` and the target `T`, `|X - T|^2 = 2 (E - |tr T† X|)` at the best
/// phase.
pub fn modelled_error(model: &Model, events: &[Event], space: &mut Workspace) -> f64 {
    let engine = model.engine;
    let leakage_price = model.play(events, engine.slots, space);
    engine.gate_error_below(f64::INFINITY, space);
    let essential = engine.essential() as f64;
    let squared_length =
        |m| 2.0 * feature_scale(engine, m).powi(2) * (essential - space.overlap(m).norm());
    (0..engine.ensemble.len()).map(squared_length).sum::<f64>().max(0.0) + leakage_price
}

impl<'a> Linearization<'a> {
    /// `space` must hold the events' final states and their best phases, from the model or from the
    /// engine.
    pub fn new(model: &'a Model<'a>, events: &[Event], space: &Workspace) -> Self {
        let feature_packs = model.ensemble[0].initial_states.packs.len() * model.ensemble.len();
        let (played_events, last_run_length) = model.played_events(events, model.engine.slots);
        let mut linear = Self {
            model,
            played_events: played_events[..events.len()].to_vec(),
            propagators: vec![],
            responses: vec![vec![ZERO; feature_packs]; events.len()],
            leakage_derivatives: vec![0.0; events.len()],
            residual: vec![],
            gauge: vec![],
        };
        let gate_propagators: Vec<_> = (0..model.ensemble.len())
            .map(|m| linear.add_sample(m, &played_events, last_run_length))
            .collect();
        linear.find_residual_and_gauge(&gate_propagators, space);
        linear.responses.iter_mut().for_each(|response| project_out(response, &linear.gauge));
        linear
    }

    /// The error that a delay by one slot typically causes.
    pub fn mean_square_response(&self) -> f64 {
        let sum: f64 = self.responses.iter().map(|response| dot(response, response)).sum();
        (sum / self.responses.len().max(1) as f64).max(MIN_MEAN_SQUARE_RESPONSE)
    }

    /// Adds sample `m`'s part of the derivatives, and returns its propagator for the whole gate.
    ///
    /// Run `k` follows event `k`, and has the length `t[k]` and the `RunDerivatives` `G[k]`, `l[k]`
    /// and `g[k]`. Delaying event `k` lengthens the run before it and shortens the run after it. So
    /// the derivative of the states is `D[k] = G[k-1] - G[k]`, and that of the leakage
    /// `sum t[j] l[j]` is
    ///
    /// `l[k-1] - l[k] + D[k] . sum over j >= k of 2 t[j] g[j]`.
    ///
    /// The last sum is taken as that over all the runs, less that over the runs before event `k`.
    fn add_sample(
        &mut self,
        m: usize,
        played_events: &[PlayedEvent],
        last_run_length: f64,
    ) -> Matrix {
        let model = self.model;
        let sample = &model.ensemble[m];
        let scale = feature_scale(model.engine, m);
        let sample_packs = sample.initial_states.packs.len();
        let price = model.engine.leakage_price() * model.engine.ensemble[m].weight;

        let mut propagator = Matrix::identity(model.levels, model.levels);
        let mut spare = propagator.clone();
        let mut first_repeat_propagators = Vec::with_capacity(self.played_events.len());
        let mut state_derivatives = vec![];
        // This is the sum of `2 t[j] g[j]` over the runs so far.
        let mut leakage_gradient = vec![ZERO; sample_packs];
        let mut before = RunDerivatives::new(sample, 0, &propagator);
        for (k, played) in played_events.iter().enumerate() {
            sample.propagate(played, &mut propagator, &mut spare);
            let after = RunDerivatives::new(sample, played.setting_after, &propagator);
            let derivative = before.states.plus(-1.0, &after.states);
            add_scaled(
                &mut self.responses[played.event][m * sample_packs..],
                scale,
                &derivative.packs,
            );
            self.leakage_derivatives[played.event] += price
                * (before.leakage - after.leakage - dot(&leakage_gradient, &derivative.packs));
            let run_length =
                played_events.get(k + 1).map_or(last_run_length, |next| next.run_length);
            add_scaled(&mut leakage_gradient, 2.0 * run_length, &after.half_leakage_gradient.packs);
            if k < self.played_events.len() {
                first_repeat_propagators.push(propagator.clone());
            }
            state_derivatives.push(derivative);
            before = after;
        }
        for (played, derivative) in played_events.iter().zip(&state_derivatives) {
            self.leakage_derivatives[played.event] +=
                price * dot(&leakage_gradient, &derivative.packs);
        }
        self.propagators.push(first_repeat_propagators);
        propagator.rotate_row_phases(&sample.eigenfrequencies[0], -last_run_length);
        propagator
    }

    fn find_residual_and_gauge(&mut self, gate_propagators: &[Matrix], space: &Workspace) {
        let model = self.model;
        let (engine, goal) = (model.engine, &model.engine.goal);
        let sample_packs = model.ensemble[0].initial_states.packs.len();
        let to_model_columns = model.column_basis.adjoint();
        // Each sample has a global phase of its own, but all share the free Z angles.
        let mut angle_directions = vec![vec![]; goal.free_bits().count()];
        let mut target = Matrix::zeros(engine.levels(), engine.essential());
        for (m, (state, sample)) in space.final_states.iter().zip(&model.ensemble).enumerate() {
            let pull_back = (&sample.to_levels * &gate_propagators[m])
                .adjoint()
                .scaled(feature_scale(engine, m).into());
            let features = |change: &Matrix| (&(&pull_back * change) * &to_model_columns).packs;
            goal.write_target(&space.phases, phase_factor(space.overlap(m)), &mut target);
            self.residual.extend(features(&state.clone().plus(-1.0, &target)));

            let mut phase_direction = vec![ZERO; sample_packs * gate_propagators.len()];
            phase_direction[m * sample_packs..][..sample_packs]
                .copy_from_slice(&features(&state.scaled(C64::I)));
            extend_basis(&mut self.gauge, phase_direction, MIN_GLOBAL_PHASE_SQUARE);
            for (direction, bit) in angle_directions.iter_mut().zip(goal.free_bits()) {
                direction.extend(features(&goal.free_angle_derivative(bit, state)));
            }
        }
        for direction in angle_directions {
            extend_basis(&mut self.gauge, direction, MIN_FREE_ANGLE_SQUARE);
        }
    }
}

/// The derivatives in a run's length, pulled back to time zero. They are the same throughout the
/// run.
///
/// `U` is the propagator up to the run, `X` the initial states, `W` the run's eigenfrequencies, and
/// `w` its guard weights.
struct RunDerivatives {
    /// The derivative of the states: `G = -i U† W U X`.
    states: Matrix,
    /// The leakage in one slot: `l = tr X† U† w U X`.
    leakage: f64,
    /// Half the gradient of that leakage in `X`: `g = U† w U X`.
    half_leakage_gradient: Matrix,
}

impl RunDerivatives {
    fn new(sample: &ReducedSample, setting: usize, propagator: &Matrix) -> Self {
        let state = propagator * &sample.initial_states;
        let pull_back = propagator.adjoint();
        let eigenfrequencies = &sample.eigenfrequencies[setting];
        let guard_weights = reals(&sample.guard_weights[setting]);
        let pulled_back = |diagonal: &dyn Fn(usize) -> C64| {
            let mut product = state.clone();
            product.scale_rows((0..state.rows).map(diagonal));
            &pull_back * &product
        };
        Self {
            states: pulled_back(&|i| -C64::I * eigenfrequencies[i]),
            leakage: sample.leakage_per_slot(setting, &state),
            half_leakage_gradient: pulled_back(&|i| guard_weights[2 * i].into()),
        }
    }
}

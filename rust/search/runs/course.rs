//! The first-order effect of each event's time on the gate.
//!
//! As in the relaxation, errors are pulled back to time zero, and stacked over the members as
//! *features*, whose squared length is the gate's error.

use super::model::{Model, Passage};
use super::plan::Event;
use algebra::C64;
use algebra::matrix::Matrix;
use algebra::simd::{Pack, ZERO};
use algebra::vector::{add_scaled, dot, extend_basis, project_out};
use engine::{Engine, Workspace, unit};

/// The squared length below which a free angle adds no direction.
const MIN_GAUGE: f64 = 2e-3;

pub struct Course<'a> {
    pub model: &'a Model<'a>,
    /// Those of the first repeat.
    pub passages: Vec<Passage>,
    /// By member, then just after each of those.
    pub propagators: Vec<Vec<Matrix>>,
    /// By event: the features of a delay by one slot, and what that adds to the price of leakage.
    pub responses: Vec<Vec<Pack>>,
    pub leak_slopes: Vec<f64>,
    pub residual: Vec<Pack>,
    /// Orthonormal directions that cost nothing.
    pub gauge: Vec<Vec<Pack>>,
}

/// What makes one member's deviation a feature.
pub fn scale(engine: &Engine, m: usize) -> f64 {
    (engine.error_weights().0 * engine.ensemble[m].weight / engine.essential() as f64).sqrt()
}

/// The squared features of the workspace's final states. Leaves the best free phases there.
pub fn distance(engine: &Engine, space: &mut Workspace) -> f64 {
    engine.gate_error_below(f64::INFINITY, space);
    let squared =
        |m| 2.0 * scale(engine, m).powi(2) * (engine.essential() as f64 - space.overlap(m).norm());
    (0..engine.ensemble.len()).map(squared).sum::<f64>().max(0.0)
}

impl<'a> Course<'a> {
    /// `space` holds the events' final states with their best phases: the model's, or the true ones.
    pub fn new(model: &'a Model<'a>, events: &[Event], space: &Workspace) -> Self {
        let (engine, part) = (model.engine, model.ensemble[0].start.packs.len());
        let (passages, last) = model.passages(events, engine.slots);
        let mut course = Self {
            model,
            passages: passages[..events.len()].to_vec(),
            propagators: vec![],
            responses: vec![vec![ZERO; part * model.ensemble.len()]; events.len()],
            leak_slopes: vec![0.0; events.len()],
            residual: vec![],
            gauge: vec![],
        };
        let wholes: Vec<_> =
            (0..model.ensemble.len()).map(|m| course.follow(m, &passages, last)).collect();
        course.measure_end(&wholes, space);
        course.responses.iter_mut().for_each(|response| project_out(response, &course.gauge));
        course
    }

    /// The error that a delay by one slot typically causes.
    pub fn mean_square_response(&self) -> f64 {
        let sum: f64 = self.responses.iter().map(|response| dot(response, response)).sum();
        (sum / self.responses.len().max(1) as f64).max(1e-30)
    }

    /// Adds one member's part, and returns its whole propagator.
    ///
    /// Pulled back, a longer run adds `-i U† rates X`, wherever in the run. A later event lengthens
    /// the run before it and shortens the next.
    fn follow(&mut self, m: usize, passages: &[Passage], last: f64) -> Matrix {
        let (model, sample) = (self.model, &self.model.ensemble[m]);
        let (scale, part) = (scale(model.engine, m), sample.start.packs.len());
        let price = model.engine.leak_price() * model.engine.ensemble[m].weight;
        let mut whole = Matrix::identity(model.levels, model.levels);
        let (mut spare, mut kept) = (whole.clone(), Vec::with_capacity(self.passages.len()));
        let (mut sources, mut changes) = (vec![ZERO; part], vec![]);
        let mut earlier = run(sample, 0, &whole);
        for (number, passage) in passages.iter().enumerate() {
            sample.pass(passage, &mut whole, &mut spare);
            let later = run(sample, passage.to, &whole);
            let change = earlier.growth.plus(-1.0, &later.growth);
            add_scaled(&mut self.responses[passage.event][m * part..], scale, &change.packs);
            self.leak_slopes[passage.event] +=
                price * (earlier.leak - later.leak - dot(&sources, &change.packs));
            let length = passages.get(number + 1).map_or(last, |next| next.length);
            add_scaled(&mut sources, 2.0 * length, &later.guarded.packs);
            kept.extend((number < self.passages.len()).then(|| whole.clone()));
            changes.push(change);
            earlier = later;
        }
        for (passage, change) in passages.iter().zip(&changes) {
            self.leak_slopes[passage.event] += price * dot(&sources, &change.packs);
        }
        self.propagators.push(kept);
        whole.turn_rows(&sample.rates[0], -last);
        whole
    }

    /// Finds the residual and the gauge.
    fn measure_end(&mut self, wholes: &[Matrix], space: &Workspace) {
        let (model, engine, goal) = (self.model, self.model.engine, &self.model.engine.goal);
        let (part, columns) = (model.ensemble[0].start.packs.len(), model.columns.adjoint());
        let mut shared = vec![vec![]; goal.free_bits().count()];
        let mut target = Matrix::zeros(engine.levels(), engine.essential());
        for (m, (state, sample)) in space.finals.iter().zip(&model.ensemble).enumerate() {
            let back = (&sample.exit * &wholes[m]).adjoint().scaled(scale(engine, m).into());
            let features = |change: &Matrix| (&(&back * change) * &columns).packs;
            goal.write_target(&space.phases, unit(space.overlap(m)), &mut target);
            self.residual.extend(features(&state.clone().plus(-1.0, &target)));
            let mut global = vec![ZERO; part * wholes.len()];
            global[m * part..][..part].copy_from_slice(&features(&state.scaled(C64::I)));
            extend_basis(&mut self.gauge, global, 1e-12);
            for (direction, bit) in shared.iter_mut().zip(goal.free_bits()) {
                direction.extend(features(&goal.turned(bit, state)));
            }
        }
        for direction in shared {
            extend_basis(&mut self.gauge, direction, MIN_GAUGE);
        }
    }
}

/// What one more slot of a run adds, pulled back: to the states, and to the leakage and its slope.
struct Run {
    growth: Matrix,
    leak: f64,
    guarded: Matrix,
}

fn run(sample: &super::model::Reduced, hold: usize, propagator: &Matrix) -> Run {
    let (state, back) = (propagator * &sample.start, propagator.adjoint());
    let (rates, guard) = (&sample.rates[hold], algebra::simd::reals(&sample.guards[hold]));
    let weighted = |weight: &dyn Fn(usize) -> C64| {
        let mut copy = state.clone();
        copy.scale_rows((0..state.rows).map(weight));
        &back * &copy
    };
    Run {
        growth: weighted(&|i| -C64::I * rates[i]),
        leak: sample.leak(hold, &state),
        guarded: weighted(&|i| guard[2 * i].into()),
    }
}

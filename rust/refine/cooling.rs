//! Relaxes amplitudes at ever lower temperatures. Each temperature's minimum is a *stage*.
//!
//! The steps are taken on a reduced model, which is checked against the whole system every few
//! steps. If it fails, its stages are dropped, and cooling goes on from that point on a larger one.

use engine::{Engine, Workspace};

use super::point::Point;
use super::reduced::{fits, reduced};
use super::relax::Relaxation;

/// The first temperature, times the number of sites.
const FIRST_TEMPERATURE: f64 = 1e-3;
/// The factor by which the temperature falls from one stage to the next.
const COOLING_FACTOR: f64 = 5.0;
/// The limit on the steps of all the stages together.
pub const MAX_STEPS: usize = 42;
/// The entropy, in nats, below which rounding has too few cheap choices to correct itself. A cold
/// stage's entropy is in proportion to its temperature, so the last stage aims at this value.
const MIN_ENTROPY: f64 = 22.0;
/// Cooling by less than this factor is not worth another stage.
const MIN_COOLING_FACTOR: f64 = 1.3;
/// Cooling ends when a stage lowers the objective by less than this fraction, times the square root
/// of [`relative_cost`].
const MIN_STAGE_IMPROVEMENT: f64 = 0.013;
/// The fraction of the levels that the first reduced model keeps.
const REDUCED_FRACTION: f64 = 0.4;
/// The first reduced model keeps at most this many times the square root of the number of levels.
const REDUCED_PER_SQRT_LEVELS: f64 = 2.2;
/// A point near its minimum takes so few steps that a small model saves little. Its first model keeps
/// this fraction of the levels, which is mostly enough to round on.
const MENDING_FRACTION: f64 = 0.65;
/// That model keeps no more levels than this.
const MAX_MENDING_LEVELS: f64 = 24.0;
/// A stage takes about this many steps, each of which must gain [`Relaxation::min_gain`].
const STEPS_PER_STAGE: f64 = 3.0;
/// The steps between two checks of a reduced model against the whole system.
const STEPS_PER_CHECK: usize = 7;
/// A reduced model fails its check if the whole system's infidelity is above this, and above twice
/// the model's own.
const MAX_MISMATCH: f64 = 3e-4;
/// The multiplications in one slot of one qubit on six levels: a 6 by 6 matrix times two columns.
const QUBIT_SLOT_COST: usize = 72;

/// The minimum at one temperature.
pub struct Stage {
    pub point: Point,
    /// The objective at the point, without its fixed part.
    pub objective: f64,
}

pub struct Cooled {
    /// The relaxation at the coldest stage. Its model may be a reduced one.
    pub relaxation: Relaxation,
    /// The warmer stages on that model, the coldest last.
    pub warmer_stages: Vec<Stage>,
}

pub fn first_temperature(engine: &Engine) -> f64 {
    FIRST_TEMPERATURE / engine.sites() as f64
}

/// The cost of one slot over that for one qubit on six levels, but at least 1. Systems that cost
/// more get less effort.
pub fn relative_cost(engine: &Engine) -> f64 {
    let cost = engine.ensemble.len() * engine.levels().pow(2) * engine.propagated_columns();
    cost.max(QUBIT_SLOT_COST) as f64 / QUBIT_SLOT_COST as f64
}

/// A function that is shown each stage. It ends the cooling by returning `None`.
type Observer<'a> = &'a mut dyn FnMut(&Relaxation) -> Option<()>;

/// Cools from this point, on the smallest model that passes its checks.
///
/// Only the first stage, which finds the gate, goes a little beyond `step_budget`. Returns `None` if
/// `observe` or `stop` ended it.
pub fn cool(
    engine: &Engine,
    mut point: Point,
    step_budget: usize,
    observe: Observer,
    stop: &dyn Fn() -> bool,
) -> Option<Cooled> {
    let all_levels = engine.levels() as f64;
    let mut levels = match point.is_near_minimum {
        true => (MENDING_FRACTION * all_levels).min(MAX_MENDING_LEVELS),
        false => (REDUCED_FRACTION * all_levels).min(REDUCED_PER_SQRT_LEVELS * all_levels.sqrt()),
    } as usize;
    let mut cooling = Cooling { engine, step_budget, steps_taken: 0, observe, stop };
    loop {
        let reduced_model = reduced(engine, &point.amplitudes, levels);
        let model = reduced_model.as_ref().unwrap_or(engine);
        match cooling.run_on(model, point)? {
            Attempt::Finished(cooled) => return Some(*cooled),
            Attempt::ModelFailedAt(last_point) => point = last_point,
        }
        levels = model.levels() + 1;
        // Steps on a model that was too small were cheap, and must not use up those that are left.
        cooling.steps_taken /= 2;
    }
}

/// How cooling on one model ended.
enum Attempt {
    Finished(Box<Cooled>),
    ModelFailedAt(Point),
}

/// What lasts from one model to the next.
struct Cooling<'a> {
    /// The whole system.
    engine: &'a Engine,
    step_budget: usize,
    steps_taken: usize,
    observe: Observer<'a>,
    stop: &'a dyn Fn() -> bool,
}

impl Cooling<'_> {
    fn run_on(&mut self, model: &Engine, point: Point) -> Option<Attempt> {
        let min_improvement = MIN_STAGE_IMPROVEMENT * relative_cost(self.engine).sqrt();
        let mut relaxation = Relaxation::new(model, point, self.stop)?;
        let mut stages: Vec<Stage> = vec![];
        loop {
            let extra_steps = if stages.is_empty() { STEPS_PER_CHECK } else { 0 };
            let max_steps = (self.step_budget + extra_steps).min(MAX_STEPS);
            let allowed = STEPS_PER_CHECK.min(max_steps - self.steps_taken);
            let taken = relaxation.minimize(allowed, self.stop)?;
            self.steps_taken += taken;
            if self.model_fails(&relaxation) {
                return Some(Attempt::ModelFailedAt(relaxation.point().clone()));
            }
            let is_stage_over = taken < allowed || self.steps_taken == max_steps;
            if !is_stage_over {
                continue;
            }
            let objective = relaxation.objective();
            let has_stalled = stages
                .last()
                .is_some_and(|warmer| warmer.objective < (1.0 + min_improvement) * objective);
            (self.observe)(&relaxation)?;
            let entropy = relaxation.point().entropy();
            let max_factor = entropy / MIN_ENTROPY;
            // A cold stage lies about half of `T S` above the minimum at zero temperature.
            let max_gain = objective.min(0.5 * relaxation.temperature() * entropy);
            if has_stalled
                || max_gain < STEPS_PER_STAGE * relaxation.min_gain()
                || max_factor < MIN_COOLING_FACTOR
                || self.steps_taken >= self.step_budget
            {
                return Some(Attempt::Finished(Box::new(Cooled {
                    relaxation,
                    warmer_stages: stages,
                })));
            }
            stages.push(Stage { point: relaxation.point().clone(), objective });
            relaxation.cool(COOLING_FACTOR.min(max_factor));
        }
    }

    /// Whether the relaxation is on a reduced model, and does much worse on the whole system.
    fn model_fails(&self, relaxation: &Relaxation) -> bool {
        let levels = relaxation.linear.engine.levels();
        if levels == self.engine.levels() || !fits(self.engine, levels + 1) {
            return false;
        }
        let whole =
            self.engine.alone().relaxed(&relaxation.point().amplitudes, &mut Workspace::default());
        whole.infidelity > MAX_MISMATCH.max(2.0 * relaxation.own_infidelity())
    }
}

//! Relaxes amplitudes at ever lower temperatures.

use super::relax::{Point, Relaxation};
use super::sketch::sketch;
use engine::{Engine, Workspace};

/// The first temperature, times the number of sites.
const FIRST_TEMPERATURE: f64 = 1e-3;
const COOLING: f64 = 5.0;
const STEPS_PER_STAGE: usize = 30;
/// Large problems take fewer steps: this much `Engine::work`, within limits.
const AFFORDABLE_WORK: usize = 200_000_000;
const FEWEST_STEPS: usize = 38;
const MOST_STEPS: usize = 50;
/// Steps that take the objective below this share earn more, up to twice the most.
const FALLING: f64 = 0.5;
/// Cooling ends when a stage gains less than this share of the objective.
const FLAT: f64 = 0.015;
const FLAT_ON_SKETCH: f64 = 0.1;
/// The share of what one site does that rounding leaves of a large system.
const ROUNDED: f64 = 2e-3;
/// No rounding reaches this share of what one site does.
const UNREACHABLE: f64 = 1e-6;
/// The share of the levels that a sketch keeps.
const SKETCHED: f64 = 0.45;
/// A sketch is held against the whole engine this often, and grows if that has such an infidelity.
const STEPS_PER_CHECK: usize = 9;
const MOST_MISMATCH: f64 = 3e-4;
/// Above this infidelity, its steps are undone as well.
const MISLED: f64 = 0.05;
/// Steps on the whole engine after a sketch, for each factor of ten by which that had flattered.
const STEPS_PER_DECADE: f64 = 3.0;

/// What one temperature settled on.
#[derive(Clone)]
pub struct Stage {
    pub point: Point,
    pub objective: f64,
}

/// Told of each stage on the whole engine; `None` ends the cooling.
type Observer<'a> = &'a mut dyn FnMut(&Relaxation) -> Option<()>;

/// The coldest relaxation, the warmer stages, and the steps taken. `None` if `stop` said so.
pub fn cool<'a>(
    engine: &'a Engine,
    logits: &[f64],
    observe: Observer,
    stop: &dyn Fn() -> bool,
) -> Option<(Relaxation<'a>, Vec<Stage>, usize)> {
    let point = Point::new(engine.lines(), logits, FIRST_TEMPERATURE / engine.sites() as f64);
    let most_steps = (AFFORDABLE_WORK / engine.work()).clamp(FEWEST_STEPS, MOST_STEPS);
    let mut cooling = Cooling {
        point,
        damping: None,
        stages: vec![],
        steps: 0,
        steps_in_stage: 0,
        most_steps,
        levels: engine.levels(),
        is_cold: false,
        stop,
    };
    if engine.prices.charges_pulses() && !engine.lines().is_binary() {
        let mut free = cooling.resume(engine)?;
        free.settle(STEPS_PER_STAGE, stop)?;
        cooling.point = free.point().with_signs_fixed();
    }
    let mut levels = (SKETCHED * engine.levels() as f64) as usize;
    while let Some(sketch) = sketch(engine, &cooling.point.amplitudes, levels) {
        let (before, mut relaxation) = (cooling.clone(), cooling.resume(&sketch)?);
        let (mismatch, truth) = loop {
            cooling.advance(&mut relaxation, STEPS_PER_CHECK)?;
            let truth = engine.relaxed(&cooling.point.amplitudes, &mut Workspace::default());
            let mismatch = truth.infidelity / relaxation.figures.infidelity;
            if cooling.is_cold || (mismatch > 2.0 && truth.infidelity > MOST_MISMATCH) {
                break (mismatch, truth.infidelity);
            }
        };
        if mismatch > 2.0 && truth > MISLED {
            cooling = before;
        } else if cooling.is_cold {
            let sketched = relaxation.objective();
            let mut relaxation = cooling.resume(engine)?;
            relaxation.settle(
                (STEPS_PER_DECADE * mismatch.log10().clamp(0.0, 6.0)).round() as usize,
                stop,
            )?;
            if relaxation.objective() > 1.5 * sketched {
                relaxation.settle(STEPS_PER_CHECK, stop)?;
            }
            // The warmer stages are right for the sketch alone.
            return Some((relaxation, vec![], cooling.steps));
        }
        levels = sketch.levels() + 1;
        // Steps on a sketch that fell short were cheap, and must not use up those that are left.
        cooling.steps /= 2;
        cooling.stages.clear();
    }
    let mut relaxation = cooling.resume(engine)?;
    while !cooling.is_cold {
        cooling.advance(&mut relaxation, STEPS_PER_STAGE)?;
        observe(&relaxation)?;
    }
    Some((relaxation, cooling.stages, cooling.steps))
}

/// How far a cooling has come. It can go on with another engine.
#[derive(Clone)]
struct Cooling<'a> {
    point: Point,
    damping: Option<f64>,
    stages: Vec<Stage>,
    steps: usize,
    steps_in_stage: usize,
    most_steps: usize,
    /// Of the whole engine.
    levels: usize,
    is_cold: bool,
    stop: &'a dyn Fn() -> bool,
}

impl Cooling<'_> {
    fn resume<'a>(&self, engine: &'a Engine) -> Option<Relaxation<'a>> {
        let mut relaxation = Relaxation::new(engine, self.point.clone(), self.stop)?;
        relaxation.damping = self.damping.unwrap_or(relaxation.damping);
        Some(relaxation)
    }

    /// Takes some steps, after lowering the temperature if the last ones had settled.
    fn advance(&mut self, relaxation: &mut Relaxation, most_steps: usize) -> Option<()> {
        if self.steps_in_stage == 0 && self.steps > 0 {
            self.stages.push(Stage {
                point: relaxation.point().clone(),
                objective: relaxation.objective(),
            });
            relaxation.cool(COOLING);
        }
        let allowed = most_steps.min(self.most_steps - self.steps);
        let before = relaxation.objective();
        let steps = relaxation.settle(allowed, self.stop)?;
        (self.point, self.damping) = (relaxation.point().clone(), Some(relaxation.damping));
        self.steps += steps;
        self.steps_in_stage += steps;
        if steps < allowed || self.steps_in_stage >= STEPS_PER_STAGE {
            (self.steps_in_stage, self.is_cold) = (0, self.is_cold_enough(relaxation));
        }
        if self.steps == self.most_steps && relaxation.objective() < FALLING * before {
            self.most_steps = (self.most_steps + STEPS_PER_CHECK).min(2 * MOST_STEPS);
        }
        self.is_cold |= self.steps == self.most_steps;
        Some(())
    }

    /// Whether stages colder than this settled one would gain little.
    fn is_cold_enough(&self, relaxation: &Relaxation) -> bool {
        let (engine, objective) = (relaxation.linear.engine, relaxation.objective());
        let price = (0..engine.lines().count())
            .map(|line| engine.pulse_price(line) + engine.prices.toggles[line])
            .fold(0.0, f64::max);
        let gain = self.stages.last().map_or(f64::INFINITY, |warmer| warmer.objective - objective);
        // Above a pulse's price, entropy still buys pulses that do nothing.
        let is_wasteful =
            relaxation.temperature() > price && price * engine.sites() as f64 > FLAT * objective;
        let is_perfect = objective < UNREACHABLE * relaxation.linear.mean_square_response();
        // A sketch leaves no warmer stages to go back to, so it must not use up the rounding's room.
        let is_limited_by_rounding = engine.levels() < self.levels
            && relaxation.figures.infidelity < ROUNDED * relaxation.linear.mean_square_response();
        let flat = if is_limited_by_rounding { FLAT_ON_SKETCH } else { FLAT };
        (gain < flat * objective && !is_wasteful) || is_perfect
    }
}

//! Relaxes amplitudes at ever lower temperatures.

use engine::{Engine, Workspace};

use super::reduced::reduced;
use super::relax::{Point, Relaxation};

/// The first temperature, times the number of sites.
const FIRST_TEMPERATURE: f64 = 1e-3;
const COOLING: f64 = 5.0;
const MOST_STEPS: usize = 50;
/// Cooling ends when a stage gains less than this share of the objective.
const FLAT: f64 = 0.015;
/// The share of the levels that a reduced model keeps.
const REDUCED: f64 = 0.45;
/// It is held against the whole engine this often, and grows if that has such an infidelity, and
/// twice its own.
const STEPS_PER_CHECK: usize = 9;
const MOST_MISMATCH: f64 = 3e-4;

/// What one temperature settled on.
pub struct Stage {
    pub point: Point,
    pub objective: f64,
}

/// Told of each stage on the whole engine; `None` ends the cooling.
type Observer<'a> = &'a mut dyn FnMut(&Relaxation) -> Option<()>;

/// The coldest relaxation, and the warmer stages. `None` if `stop` said so.
pub fn cool<'a>(
    engine: &'a Engine,
    logits: &[f64],
    observe: Observer,
    stop: &dyn Fn() -> bool,
) -> Option<(Relaxation<'a>, Vec<Stage>)> {
    let point = Point::new(engine.lines(), logits, FIRST_TEMPERATURE / engine.sites() as f64);
    let mut cooling = Cooling {
        point,
        damping: None,
        stages: vec![],
        steps: 0,
        is_settled: false,
        is_cold: false,
        stop,
    };
    if engine.prices.charges_pulses() && !engine.lines().is_binary() {
        let mut free = cooling.resume(engine)?;
        free.settle(MOST_STEPS, stop)?;
        cooling.point = free.point().with_signs_fixed();
    }
    let mut levels = (REDUCED * engine.levels() as f64) as usize;
    while !cooling.is_cold
        && let Some(small) = reduced(engine, &cooling.point.amplitudes, levels)
    {
        let mut relaxation = cooling.resume(&small)?;
        while !cooling.is_cold {
            cooling.advance(&mut relaxation, STEPS_PER_CHECK)?;
            let truth = engine.relaxed(&cooling.point.amplitudes, &mut Workspace::default());
            if truth.infidelity > MOST_MISMATCH.max(2.0 * relaxation.figures.infidelity) {
                cooling.is_cold = false;
                break;
            }
        }
        levels = small.levels() + 1;
        // These steps were cheap, and their stages are right for the reduced model alone.
        cooling.steps /= 2;
        cooling.stages.clear();
    }
    let mut relaxation = cooling.resume(engine)?;
    if cooling.is_cold {
        relaxation.settle(STEPS_PER_CHECK, stop)?;
    }
    while !cooling.is_cold {
        cooling.advance(&mut relaxation, MOST_STEPS)?;
        observe(&relaxation)?;
    }
    Some((relaxation, cooling.stages))
}

/// How far a cooling has come. It can go on with another engine.
struct Cooling<'a> {
    point: Point,
    damping: Option<f64>,
    stages: Vec<Stage>,
    steps: usize,
    is_settled: bool,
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
        if self.is_settled {
            let (point, objective) = (relaxation.point().clone(), relaxation.objective());
            self.stages.push(Stage { point, objective });
            relaxation.cool(COOLING);
        }
        let allowed = most_steps.min(MOST_STEPS - self.steps);
        let steps = relaxation.settle(allowed, self.stop)?;
        (self.point, self.damping) = (relaxation.point().clone(), Some(relaxation.damping));
        (self.steps, self.is_settled) = (self.steps + steps, steps < allowed);
        let is_flat = |warmer: &Stage| warmer.objective < (1.0 + FLAT) * relaxation.objective();
        self.is_cold = self.steps == MOST_STEPS
            || (self.is_settled && self.stages.last().is_some_and(is_flat));
        Some(())
    }
}

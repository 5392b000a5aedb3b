//! Relaxes amplitudes at ever lower temperatures.

use engine::{Engine, Workspace};

use super::point::Point;
use super::reduced::reduced;
use super::relax::Relaxation;
use search::legal::Automaton;

/// The first temperature, times the number of sites.
const FIRST_TEMPERATURE: f64 = 1e-3;
const COOLING: f64 = 5.0;
pub const MAX_STEPS: usize = 42;
/// In nats. With less, rounding has too few cheap choices to correct itself. A cold stage's entropy
/// is in proportion to its temperature, so the last cooling aims at it, unless that is too slight.
const MIN_ENTROPY: f64 = 22.0;
const MIN_COOLING: f64 = 1.3;
/// Cooling ends when a stage gains less than this share of the objective, times the root of
/// [`relative_cost`].
const FLAT: f64 = 0.013;
/// A reduced model keeps this share of the levels at first, and at most so many times their root.
const REDUCED: f64 = 0.4;
const PER_ROOT: f64 = 2.2;
/// It is held against the whole engine this often, and grows if that has such an infidelity, and
/// twice its own.
const STEPS_PER_CHECK: usize = 7;
const MAX_MISMATCH: f64 = 3e-4;

/// What one temperature settled on.
pub struct Stage {
    pub point: Point,
    pub objective: f64,
}

/// Of one slot, over that of one qubit on six levels; or 1 if it is less. Dearer systems get less
/// effort.
pub fn relative_cost(engine: &Engine) -> f64 {
    (engine.ensemble.len() * engine.levels().pow(2) * engine.carried()).max(72) as f64 / 72.0
}

/// Told of each stage; `None` ends the cooling.
type Observer<'a> = &'a mut dyn FnMut(&Relaxation) -> Option<()>;

/// The smallest model of the engine that held, and its stages, the coldest last. Only the first,
/// which finds the gate, goes a little beyond `enough_steps`. There are `automata` for the lines, if
/// any has a gap. `None` if `stop` said so.
pub fn cool(
    engine: &Engine,
    logits: &[f64],
    automata: Option<Vec<Automaton>>,
    enough_steps: usize,
    observe: Observer,
    stop: &dyn Fn() -> bool,
) -> Option<(Engine, Vec<Stage>)> {
    let mut point = Point::new(engine.lines(), logits, FIRST_TEMPERATURE / engine.sites() as f64);
    if (engine.prices.charges_pulses() || automata.is_some()) && !engine.lines().is_binary() {
        let mut free = Relaxation::new(engine, point, stop)?;
        free.settle(MAX_STEPS, stop)?;
        point = free.point().with_signs_fixed();
    }
    if let Some(automata) = automata {
        point = point.with_gaps(automata);
    }
    let flat = FLAT * relative_cost(engine).sqrt();
    let all = engine.levels() as f64;
    let (mut levels, mut steps) = ((REDUCED * all).min(PER_ROOT * all.sqrt()) as usize, 0);
    loop {
        let model = reduced(engine, &point.amplitudes, levels);
        let is_whole = model.levels() == engine.levels();
        let (mut relaxation, mut stages) =
            (Relaxation::new(&model, point, stop)?, Vec::<Stage>::new());
        loop {
            let max_steps = enough_steps + usize::from(stages.is_empty()) * STEPS_PER_CHECK;
            let max_steps = max_steps.min(MAX_STEPS);
            let allowed = STEPS_PER_CHECK.min(max_steps - steps);
            let taken = relaxation.settle(allowed, stop)?;
            (point, steps) = (relaxation.point().clone(), steps + taken);
            let truth = || engine.relaxed(&point.amplitudes, &mut Workspace::default()).infidelity;
            if !is_whole && truth() > MAX_MISMATCH.max(2.0 * relaxation.figures.infidelity) {
                break;
            }
            if taken < allowed || steps == max_steps {
                let objective = relaxation.objective();
                let is_flat =
                    stages.last().is_some_and(|warmer| warmer.objective < (1.0 + flat) * objective);
                let spare = point.entropy() / MIN_ENTROPY;
                stages.push(Stage { point, objective });
                observe(&relaxation)?;
                if is_flat || spare < MIN_COOLING || steps >= enough_steps {
                    return Some((model.clone(), stages));
                }
                relaxation.cool(COOLING.min(spare));
            }
        }
        // Steps on a model that was too small were cheap, and must not use up those that are left.
        (levels, steps) = (model.levels() + 1, steps / 2);
    }
}

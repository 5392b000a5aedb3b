//! Where a start begins on envelopes, and how it goes from the best one to the slots.

use std::sync::Arc;

use super::cooling::first_temperature;
use super::exact::affordable_count;
use super::point::Point;
use engine::Engine;
use envelope::{Effort, Envelope, Model};
use search::{Monitor, SeededRng};

/// Envelopes pay only on targets of this many states. On a qubit, the slots' own steps are as quick.
const MIN_ESSENTIAL: usize = 3;
/// Where the noise is too weak for an envelope to predict its gate, the slots must still be cooled.
/// Envelopes then pay only above this size, in the units of [`Engine::work`].
const MIN_WORK: usize = 5_000_000;
/// The entropy of one line's slots costs this times the mean of `|w|²`, for each unit of the
/// temperature times the slots.
const ENTROPY_PER_SQUARE: f64 = 0.4;
/// The first damping, in units of the temperature. It lets the first steps only mend the gate.
const FIRST_DAMPING: f64 = 100.0;

/// The envelopes of one problem.
pub struct Envelopes<'a> {
    engine: &'a Engine,
    model: Arc<Model>,
}

impl<'a> Envelopes<'a> {
    /// Returns `None` unless envelopes describe the problem, and pay.
    pub fn of(engine: &'a Engine) -> Option<Self> {
        if engine.essential() < MIN_ESSENTIAL {
            return None;
        }
        let model = Model::of(engine)?;
        let is_noisy = engine.prices.fixed + model.price_scale() > model.stray_pulse_error();
        let pays = (is_noisy || engine.work() > MIN_WORK) && affordable_count(engine).is_none();
        pays.then_some(Self { engine, model: model.into() })
    }

    /// The best envelope of one start, or `None` if the monitor stopped the search.
    pub(super) fn best(
        &self,
        start: usize,
        is_survey: bool,
        rng: &mut SeededRng,
        monitor: &Monitor,
    ) -> Option<Envelope> {
        let effort = match (is_survey, start) {
            (true, _) => Effort::QUICK,
            (false, 0) => Effort::FULL,
            // Later starts would only repeat the first one's cross-resonances.
            (false, _) => Effort { tries_cross_resonances: false, ..Effort::FULL },
        };
        let entropy_scale = first_temperature(self.engine) * self.engine.slots as f64;
        envelope::search(
            self.model.clone(),
            ENTROPY_PER_SQUARE * entropy_scale,
            effort,
            rng,
            monitor.stop,
            monitor.hurry,
        )
    }

    /// Whether an envelope's objective is about what its sequence will have. Rounding adds about a
    /// sixth of the error of one stray pulse, so the objective must be above that error.
    pub(super) fn predicts(&self, envelope: &Envelope) -> bool {
        envelope.objective() + self.engine.prices.fixed > self.model.stray_pulse_error()
    }

    /// The real amplitudes that play an envelope with the least free energy.
    pub(super) fn first_point(&self, envelope: &Envelope) -> Point {
        let engine = self.engine;
        let temperature = first_temperature(engine);
        let threshold = |line| engine.pulse_price(line) / temperature;
        let thresholds: Vec<_> = (0..engine.lines().count()).map(threshold).collect();
        let pulses = envelope.pulses(&thresholds);
        let mut point = Point::from_pulses(&pulses, temperature);
        if !engine.prices.charges_pulses() && !engine.lines().is_binary() {
            point = point.with_signs_free(engine.lines());
        }
        point.damping = FIRST_DAMPING * temperature;
        point.is_near_minimum = self.predicts(envelope);
        if point.is_near_minimum && !engine.neighbours.is_empty() {
            point.min_damping = point.damping;
        }
        point
    }
}

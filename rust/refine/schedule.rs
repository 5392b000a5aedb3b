//! The default method for one start, which keeps whatever beats the best sequence so far.
//!
//! 1. **Relax** from the best envelope if the problem has envelopes, or else from random amplitudes,
//!    and cool. *Trial roundings*, with narrow beams, pick the stage of the cooling that promises most:
//!    the *candidate*. An envelope that predicts its gate ends a survey, and is only mended otherwise.
//! 2. **Relax again** from the start's initial sequence if it has one, from random amplitudes if the
//!    slots fall short of their envelope, or from idling if they round badly. The better one goes on.
//! 3. **Take a detour** if the clock makes a lattice and rounding costs much.
//! 4. **Round** the candidate with wide beams, for as long as that could pay. A survey skips this.
//!
//! A problem with few enough sequences is enumerated instead.
//!
//! Objectives here lack their fixed part, `prices.fixed`, unless they are in `Figures` or an
//! `Outcome`. A method that returns `None` ends the start: it has met the target, was stopped, or has
//! nothing more to gain. Effort is counted in steps and beam nodes, never in seconds, so that a seed
//! fixes the result.

use super::candidate::{Candidate, LONG_GATE_WIDTH, TRIAL_WIDTH, affordable_width, is_lower_by};
use super::cooling::{Cooled, MAX_STEPS, cool};
use super::detour::Lattice;
use super::envelopes::Envelopes;
use super::exact;
use super::group::Group;
use super::logits::{Leaning, random_point};
use super::point::Point;
use super::reduced::{fits, reduced};
use super::relax::Relaxation;
use super::round::round;
use engine::{Engine, Figures, Workspace};
use search::shared_objectives::ObjectiveKind;
use search::{Monitor, Outcome, SeededRng};

/// A relaxation whose infidelity is this many times the target will not round to meet it.
const HOPELESS_RATIO: f64 = 2.0;
/// A reduced model that the whole system does not bear out grows by this many levels.
const ADDED_LEVELS: usize = 12;
/// Further work must be able to lower the objective by this fraction.
const MIN_IMPROVEMENT: f64 = 0.025;
/// Each wide rounding is less likely to beat those before, so it must be able to gain this many
/// times as much as the last one.
const IMPROVEMENT_GROWTH: f64 = 5.0;
/// The limit on a start's wide roundings.
const MAX_ROUNDINGS: i32 = 5;
/// A survey ends on the reduced model if its sequence is within this factor of what that expects.
const SURVEY_TOLERANCE: f64 = 1.25;

struct Effort {
    /// The steps after which a cooling ends.
    cooling_steps: usize,
    /// The limit on the steps on each larger model, after a cooling on a reduced one.
    larger_model_steps: usize,
    /// The limit on the random detours that are tried on a lattice.
    detours: usize,
    /// The beams' width in a trial rounding.
    trial_width: usize,
}

/// The effort of an ordinary start.
const FULL: Effort = Effort {
    cooling_steps: MAX_STEPS,
    larger_model_steps: 7,
    detours: 10,
    trial_width: TRIAL_WIDTH,
};
/// The effort of a survey.
const SURVEY: Effort =
    Effort { cooling_steps: 21, larger_model_steps: 3, detours: 1, trial_width: 100 };

/// Whether the default method tries every sequence of this problem.
pub fn is_exhaustive(engine: &Engine) -> bool {
    exact::affordable_count(engine).is_some()
}

pub struct Refine<'a> {
    pub engine: &'a Engine,
    /// The problem's envelopes, if it begins on them.
    pub envelopes: Option<&'a Envelopes<'a>>,
    /// This start's number.
    pub start: usize,
    /// The number of starts.
    pub starts: usize,
    /// The sequence that the caller gave for this start.
    pub initial: Option<&'a [i8]>,
    /// Whether to end once a relaxation shows that the target infidelity is out of reach.
    pub abandons_hopeless_starts: bool,
    /// Whether only to estimate what a full search would reach, from trial roundings.
    pub is_survey: bool,
    pub rng: SeededRng,
    pub space: &'a mut Workspace,
    pub monitor: &'a Monitor<'a>,
    pub best: &'a mut Outcome,
}

impl<'a> Refine<'a> {
    /// Improves `best`. Returns `None` if the start ended early.
    pub fn run(&mut self) -> Option<()> {
        let engine = self.engine;
        if let Some(count) = exact::affordable_count(engine) {
            return self.enumerate(count);
        }
        // Idling is the best way to make some gates, and lies where entropy never leads.
        self.score_and_offer(vec![0; engine.sites()])?;

        let (mut relaxation, mut candidate) = match self.envelopes {
            Some(envelopes) => self.relax_from_envelope(envelopes)?,
            None => self.relax_from_logits(Leaning::Nothing)?,
        };
        let lattice = Lattice::of(engine);
        if let Some(leaning) = self.second_try(&candidate, lattice.is_some()) {
            // A relaxation holds most of the memory, so there is only one at a time.
            let first_model = relaxation.model.clone();
            drop(relaxation);
            let (second_relaxation, second_candidate) = self.relax_from_logits(leaning)?;
            if second_candidate.expected() < candidate.expected() {
                (relaxation, candidate) = (second_relaxation, second_candidate);
            } else {
                drop(second_relaxation);
                relaxation =
                    Relaxation::new(&first_model, candidate.point.clone(), self.monitor.stop)?;
            }
        }

        if let Some(lattice) = &lattice
            && is_lower_by(
                self.engine,
                2.0 * MIN_IMPROVEMENT,
                candidate.relaxed,
                candidate.expected(),
            )
        {
            candidate = self.detour(&mut relaxation, candidate, lattice)?;
        }

        self.group().post(ObjectiveKind::Expected, candidate.expected());
        // No width makes up for a turn that is no whole number of tip angles.
        let expected = if lattice.is_some() { candidate.rounded } else { candidate.expected() };
        self.best.expected = Some(expected + engine.prices.fixed);
        if self.is_survey {
            return None;
        }
        let to_beat = self.group().lowest_expected(self.monitor.stop)?;
        self.round_widely(&mut relaxation, &candidate, to_beat)
    }

    /// Tries this start's part of all the `count` sequences.
    fn enumerate(&mut self, count: usize) -> Option<()> {
        let per_start = count.div_ceil(self.starts);
        let numbers = self.start * per_start..count.min((self.start + 1) * per_start);
        let best = exact::enumerate(self.engine, numbers, self.space, self.monitor)?;
        self.offer(best)
    }

    /// Finds the best envelope, and relaxes from it.
    fn relax_from_envelope(&mut self, envelopes: &Envelopes) -> Option<(Relaxation, Candidate)> {
        let (fixed, stop) = (self.engine.prices.fixed, self.monitor.stop);
        let envelope = envelopes.best(self.start, self.is_survey, &mut self.rng, self.monitor)?;
        if !envelope.is_sound() {
            return self.relax_from_logits(Leaning::Nothing);
        }
        let point = envelopes.first_point(&envelope);
        // The nearest sequence is poor, but it is something to show.
        self.score_and_offer(point.amplitudes.iter().map(|x| x.round() as i8).collect())?;
        if !envelopes.predicts(&envelope) {
            return self.relax(point, self.may_yield());
        }
        let promised = envelope.objective();
        if self.is_survey {
            self.best.expected = Some(promised + fixed);
            self.best.is_estimate = true;
            return None;
        }
        self.group().post(ObjectiveKind::Relaxed, promised);
        self.group().post(ObjectiveKind::Expected, promised);
        let is_beaten = self.may_yield()
            && !is_lower_by(
                self.engine,
                MIN_IMPROVEMENT,
                promised,
                self.group().lowest_expected(stop)?,
            );
        if is_beaten || self.gives_up(envelope.gate_error()) {
            return None;
        }
        let (relaxation, candidate) = self.relax(point, false)?;
        Some((relaxation, Candidate { promised: Some(promised), ..candidate }))
    }

    fn relax_from_logits(&mut self, leaning: Leaning) -> Option<(Relaxation, Candidate)> {
        let may_yield =
            matches!(leaning, Leaning::Nothing) && self.envelopes.is_none() && self.may_yield();
        let (monitor, group) = (self.monitor, self.group());
        let stop = || (monitor.stop)() || (may_yield && group.is_known_redundant());
        let point = random_point(self.engine, leaning, &mut self.rng, &stop)?;
        self.relax(point, may_yield)
    }

    /// What a second relaxation should lean towards, if there is cause for one.
    fn second_try(&self, first: &Candidate, has_lattice: bool) -> Option<Leaning<'a>> {
        if let Some(initial) = self.initial {
            Some(Leaning::Initial(initial))
        } else if first.promised.is_some() {
            // Among neighbours, random amplitudes would take minutes, and come nowhere near.
            (first.falls_short(self.engine) && self.engine.neighbours.is_empty())
                .then_some(Leaning::Nothing)
        } else {
            // Some minima round far worse than others, and those near idling tend to round well.
            (first.rounds_badly() && !has_lattice).then_some(Leaning::Idling)
        }
    }

    /// A start yields to the earlier ones only where the objective alone decides.
    fn may_yield(&self) -> bool {
        self.initial.is_none() && self.monitor.target_infidelity.is_none()
    }

    /// Whether the start is to end, since a relaxation with this infidelity cannot meet the target.
    fn gives_up(&self, infidelity: f64) -> bool {
        let is_out_of_reach = |target| infidelity > HOPELESS_RATIO * target;
        self.abandons_hopeless_starts && self.monitor.target_infidelity.is_some_and(is_out_of_reach)
    }

    /// Cools from a point, and chooses a stage. The relaxation that it returns is at the candidate's
    /// point, on a model that will do for rounding.
    fn relax(&mut self, point: Point, may_yield: bool) -> Option<(Relaxation, Candidate)> {
        let (engine, stop) = (self.engine, self.monitor.stop);
        let cooled = self.cool(point, may_yield)?;
        let (mut relaxation, mut candidate) = self.choose_stage(cooled)?;
        while let Some(levels) = self.levels_needed(&relaxation, &candidate) {
            drop(relaxation);
            let model = reduced(engine, &candidate.point.amplitudes, levels);
            relaxation = Relaxation::new(model.as_ref().unwrap_or(engine), candidate.point, stop)?;
            relaxation.minimize(self.effort().larger_model_steps, stop)?;
            candidate = self.trial_rounding(&relaxation)?;
        }
        // Each stage has its own temperature.
        if relaxation.temperature() != candidate.point.temperature {
            relaxation.move_to(candidate.point.clone(), 0, stop)?;
        }
        Some((relaxation, candidate))
    }

    /// The levels of the next model, or `None` if the candidate's own will do.
    ///
    /// That is the whole system, unless the problem has envelopes. Its gates are then so long that the
    /// model grows only until the whole system bears out a trial rounding.
    fn levels_needed(&self, relaxation: &Relaxation, candidate: &Candidate) -> Option<usize> {
        let (levels, all_levels) = (relaxation.linear.engine.levels(), self.engine.levels());
        match self.envelopes {
            _ if levels == all_levels => None,
            None => Some(all_levels),
            Some(_) if candidate.holds_on_whole(self.engine) => None,
            Some(_) => Some(levels + ADDED_LEVELS).filter(|&more| fits(self.engine, more)),
        }
    }

    /// Cools, and tells the group the result. Returns `None` if the start yields to earlier ones.
    fn cool(&mut self, point: Point, may_yield: bool) -> Option<Cooled> {
        let (engine, monitor) = (self.engine, self.monitor);
        let group = self.group();
        let steps = self.effort().cooling_steps;
        // A stage that meets the target is rounded at once, which may end the search.
        let mut on_stage = |relaxation: &Relaxation| {
            if monitor.meets_target(&relaxation.figures) {
                self.trial_rounding(relaxation)?;
            }
            Some(())
        };
        let stop = || (monitor.stop)() || (may_yield && group.is_known_redundant());
        let cooled = cool(engine, point, steps, &mut on_stage, &stop)?;

        let objective = cooled.relaxation.objective();
        group.post(ObjectiveKind::Relaxed, objective);
        if may_yield && !group.may_beat((1.0 + MIN_IMPROVEMENT) * objective, monitor.stop)? {
            return None;
        }
        Some(cooled)
    }

    /// Chooses among the stages of a cooling. The relaxation that it returns is at the last stage
    /// that it tried.
    ///
    /// Cooling lowers the relaxed objective, but leaves less room for rounding. So trial roundings
    /// go from the coldest stage up, for as long as a warmer stage could win.
    fn choose_stage(&mut self, cooled: Cooled) -> Option<(Relaxation, Candidate)> {
        let Cooled { mut relaxation, warmer_stages: mut stages } = cooled;
        let gives_up = self.gives_up(relaxation.figures.infidelity);
        let mut chosen = self.trial_rounding(&relaxation)?;
        while let Some(stage) = stages.pop()
            && is_lower_by(self.engine, MIN_IMPROVEMENT, stage.objective, chosen.expected())
        {
            relaxation.move_to(stage.point, 0, self.monitor.stop)?;
            let candidate = self.trial_rounding(&relaxation)?;
            if candidate.expected() < chosen.expected() {
                chosen = candidate;
            }
        }
        if gives_up {
            return None;
        }
        self.end_survey_if_confirmed(&chosen)?;
        Some((relaxation, chosen))
    }

    /// Ends a survey if its best sequence, which is scored on the whole system, bears out what the
    /// candidate expects. On a lattice, a detour is still to come.
    fn end_survey_if_confirmed(&mut self, candidate: &Candidate) -> Option<()> {
        let expected = candidate.expected() + self.engine.prices.fixed;
        if self.is_survey
            && self.best.figures().objective < SURVEY_TOLERANCE * expected
            && Lattice::of(self.engine).is_none()
        {
            self.best.expected = Some(expected);
            return None;
        }
        Some(())
    }

    /// Returns the first detour that reaches a lattice point, if it rounds better than `direct`.
    fn detour(
        &mut self,
        relaxation: &mut Relaxation,
        direct: Candidate,
        lattice: &Lattice,
    ) -> Option<Candidate> {
        let stop = self.monitor.stop;
        for _ in 0..self.effort().detours {
            if lattice.relax_detour(relaxation, &direct.point, &mut self.rng, stop)? {
                let detour = self.trial_rounding(relaxation)?;
                return Some(if detour.rounded < direct.rounded { detour } else { direct });
            }
        }
        Some(direct)
    }

    fn trial_rounding(&mut self, relaxation: &Relaxation) -> Option<Candidate> {
        // A point near its minimum has no rivals, so its trial is its wide rounding too.
        let width = match relaxation.point().is_near_minimum {
            true => affordable_width(relaxation, LONG_GATE_WIDTH),
            false => self.effort().trial_width,
        };
        let (figures, on_whole) = self.round(relaxation, width)?;
        Some(Candidate {
            point: relaxation.point().clone(),
            relaxed: relaxation.objective(),
            rounded: figures.objective - self.engine.prices.fixed,
            on_whole: on_whole.objective - self.engine.prices.fixed,
            promised: None,
        })
    }

    /// Rounds for as long as the relaxation is well below both the best so far and `to_beat`.
    fn round_widely(
        &mut self,
        relaxation: &mut Relaxation,
        candidate: &Candidate,
        to_beat: f64,
    ) -> Option<()> {
        for rounding in 0..MAX_ROUNDINGS {
            let min_improvement = MIN_IMPROVEMENT * IMPROVEMENT_GROWTH.powi(rounding);
            let rival = self.best_objective().min(to_beat);
            let can_improve = is_lower_by(self.engine, min_improvement, candidate.relaxed, rival);
            // The group's leader always rounds once: the infidelity may be a small part of the
            // objective, and still be what is wanted.
            let leads = rounding == 0
                && !candidate.point.is_near_minimum
                && candidate.relaxed.max(candidate.expected()) < to_beat;
            if !can_improve && !leads && !self.monitor.meets_target(&relaxation.figures) {
                break;
            }
            // A detour that lost has left the relaxation elsewhere.
            if relaxation.point().amplitudes != candidate.point.amplitudes {
                relaxation.move_to(candidate.point.clone(), 0, self.monitor.stop)?;
            }
            let min_width = if self.envelopes.is_some() { LONG_GATE_WIDTH } else { TRIAL_WIDTH };
            self.round(
                relaxation,
                candidate.width(self.engine, relaxation, self.start, min_width),
            )?;
        }
        Some(())
    }

    /// Rounds, and offers the sequence. Returns its figures on the relaxation's own model, which
    /// may be a reduced one, and on the whole system.
    fn round(&mut self, relaxation: &Relaxation, width: usize) -> Option<(Figures, Figures)> {
        let (model_figures, sequence) =
            round(relaxation, width, &mut self.rng, self.space, self.monitor)?;
        let figures = self.score_and_offer(sequence)?;
        Some((model_figures, figures))
    }

    /// Offers a sequence, and returns its figures on the whole system.
    fn score_and_offer(&mut self, sequence: Vec<i8>) -> Option<Figures> {
        let figures = self.engine.figures(&sequence, self.space);
        self.offer((figures, sequence))?;
        Some(figures)
    }

    fn offer(&mut self, scored: (Figures, Vec<i8>)) -> Option<()> {
        self.best.offer(self.engine, self.monitor, scored)
    }

    fn effort(&self) -> Effort {
        if self.is_survey { SURVEY } else { FULL }
    }

    fn group(&self) -> Group<'a> {
        Group { start: self.start, shared_objectives: self.monitor.shared_objectives }
    }

    fn best_objective(&self) -> f64 {
        self.best.figures().objective - self.engine.prices.fixed
    }
}

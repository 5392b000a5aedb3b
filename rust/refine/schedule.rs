//! The default method for one start, which keeps whatever beats the best sequence so far.
//!
//! 1. **Relax** from random amplitudes, and cool. *Trial roundings*, with narrow beams, pick the
//!    stage of the cooling that promises most: the *candidate*.
//! 2. **Relax again** from the start's initial sequence if it has one, or else from idling if the
//!    candidate rounds badly. The better candidate goes on.
//! 3. **Take a detour** if the clock makes a lattice and rounding costs much.
//! 4. **Round** the candidate with wide beams, for as long as that could pay. A survey skips this.
//!
//! A problem with few enough sequences is enumerated instead.
//!
//! Objectives here lack their fixed part, `prices.fixed`, unless they are in `Figures` or an
//! `Outcome`. A method that returns `None` ends the start: it has met the target, was stopped, or has
//! nothing more to gain. Effort is counted in steps and beam nodes, never in seconds, so that a seed
//! fixes the result.

use rand::RngExt;

use super::cooling::{Cooled, MAX_STEPS, Stage, cool, relative_cost};
use super::detour::Lattice;
use super::exact;
use super::group::{GROUP_SIZE, Group};
use super::point::Point;
use super::relax::Relaxation;
use super::round::{nodes_per_width, round};
use algebra::simd::Pack;
use engine::{Engine, Figures, Workspace};
use search::legal::Automaton;
use search::shared_objectives::ObjectiveKind;
use search::{Monitor, Outcome, SeededRng};

/// Random initial logits lie within this distance of their centre.
const LOGIT_SCATTER: f64 = 1.5;
/// The size of the logits that lean towards a sequence, on a line without a gap.
const LOGIT_BIAS: f64 = 2.0;
/// A relaxation whose infidelity is this many times the target will not round to meet it.
const HOPELESS_RATIO: f64 = 2.0;
/// The fraction of a trial rounding's excess over its relaxation that wide beams leave.
const EXCESS_LEFT: f64 = 0.2;
/// A trial rounding with this many times its relaxation's objective earns a second relaxation.
const BAD_ROUNDING_RATIO: f64 = 8.0;
/// Further work must be able to lower the objective by this fraction.
const MIN_IMPROVEMENT: f64 = 0.025;
/// Each wide rounding is less likely to beat those before, so it must be able to gain this many
/// times as much as the last one.
const IMPROVEMENT_GROWTH: f64 = 5.0;
/// The limit on a start's wide roundings.
const MAX_ROUNDINGS: i32 = 5;
/// The nodes that one wide rounding visits, before [`Refine::width`] scales them.
const ROUNDING_NODES: f64 = 3e5;
/// The limit on a beam's width, in nodes, in the first group of starts.
const MAX_WIDTH: usize = 3000;
/// Each later group of starts doubles the width, up to this many times.
const MAX_WIDTH_DOUBLINGS: usize = 3;
/// The limit on the memory of a beam's states at one boundary, in double precision.
const MAX_BEAM_BYTES: usize = 16 << 20;
/// A survey ends on the reduced model if its sequence is within this factor of what that expects.
const SURVEY_TOLERANCE: f64 = 1.25;

struct Effort {
    /// The steps after which a cooling ends.
    cooling_steps: usize,
    /// The limit on the steps on the whole system, after a cooling on a reduced model.
    whole_system_steps: usize,
    /// The limit on the random detours that are tried on a lattice.
    detours: usize,
    /// The beams' width in a trial rounding.
    trial_width: usize,
}

/// The effort of an ordinary start.
const FULL: Effort =
    Effort { cooling_steps: MAX_STEPS, whole_system_steps: 7, detours: 10, trial_width: 160 };
/// The effort of a survey.
const SURVEY: Effort =
    Effort { cooling_steps: 21, whole_system_steps: 3, detours: 1, trial_width: 100 };

/// A relaxed point that has had a trial rounding.
struct Candidate {
    point: Point,
    /// The objective at the point.
    relaxed: f64,
    /// The objective of its trial rounding.
    rounded: f64,
}

impl Candidate {
    /// The objective that wide beams should reach.
    fn expected(&self) -> f64 {
        self.rounded.min(self.relaxed + EXCESS_LEFT * (self.rounded - self.relaxed))
    }
}

/// Whether the default method tries every sequence of this problem.
pub fn is_exhaustive(engine: &Engine) -> bool {
    exact::affordable_count(engine).is_some()
}

pub struct Refine<'a> {
    pub engine: &'a Engine,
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
        let idle = vec![0; engine.sites()];
        let figures = engine.figures(&idle, self.space);
        self.offer((figures, idle.clone()))?;

        let (mut relaxation, mut candidate) = self.relax(None)?;

        // Some minima round far worse than others, and those near idling tend to round well.
        let lattice = Lattice::of(engine);
        let rounds_badly =
            lattice.is_none() && candidate.rounded > BAD_ROUNDING_RATIO * candidate.relaxed;
        if let Some(sequence) = self.initial.or(rounds_badly.then_some(&idle)) {
            let (second_relaxation, second_candidate) = self.relax(Some(sequence))?;
            if second_candidate.expected() < candidate.expected() {
                (relaxation, candidate) = (second_relaxation, second_candidate);
            }
        }

        if let Some(lattice) = &lattice
            && self.is_lower_by(2.0 * MIN_IMPROVEMENT, candidate.relaxed, candidate.expected())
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

    /// Cools from random amplitudes, which may lean towards a sequence, and chooses a stage. The
    /// relaxation that it returns is on the whole system, at the candidate's point.
    fn relax(&mut self, towards: Option<&[i8]>) -> Option<(Relaxation<'a>, Candidate)> {
        let stop = self.monitor.stop;
        let Cooled { reduced_model, stages } = self.cool(towards)?;
        let Some(model) = &reduced_model else {
            let (mut relaxation, candidate) = self.choose_stage(self.engine, stages)?;
            // Each stage has its own temperature.
            if relaxation.temperature() != candidate.point.temperature {
                relaxation.move_to(candidate.point.clone(), 0, stop)?;
            }
            return Some((relaxation, candidate));
        };
        let (_, candidate) = self.choose_stage(model, stages)?;
        let mut relaxation = Relaxation::new(self.engine, candidate.point, stop)?;
        relaxation.minimize(self.effort().whole_system_steps, stop)?;
        let candidate = self.trial_rounding(&relaxation)?;
        Some((relaxation, candidate))
    }

    /// Cools, and tells the group the result. Returns `None` if the start yields to earlier ones.
    fn cool(&mut self, towards: Option<&[i8]>) -> Option<Cooled> {
        let (engine, monitor) = (self.engine, self.monitor);
        let group = self.group();
        let steps = self.effort().cooling_steps;
        // A start yields to the earlier ones only where the objective alone decides.
        let may_yield =
            towards.is_none() && self.initial.is_none() && monitor.target_infidelity.is_none();
        let logits = self.random_logits(towards);
        let automata = self.random_automata();
        // A stage that meets the target is rounded at once, which may end the search.
        let mut on_stage = |relaxation: &Relaxation| {
            if monitor.meets_target(&relaxation.figures) {
                self.trial_rounding(relaxation)?;
            }
            Some(())
        };
        let stop = || (monitor.stop)() || (may_yield && group.is_known_redundant());
        let cooled = cool(engine, &logits, automata, steps, &mut on_stage, &stop)?;

        let objective = cooled.stages.last().expect("a stage").objective;
        group.post(ObjectiveKind::Relaxed, objective);
        if may_yield && !group.may_beat((1.0 + MIN_IMPROVEMENT) * objective, monitor.stop)? {
            return None;
        }
        Some(cooled)
    }

    /// The logits at which a cooling begins. Those of the caller's own sequence are not scattered.
    fn random_logits(&mut self, towards: Option<&[i8]>) -> Vec<f64> {
        let (lines, rules) = (self.engine.lines(), &self.engine.rules);
        let scatter = if towards.is_some() && self.initial.is_some() { 0.0 } else { LOGIT_SCATTER };
        let centre = |site: usize| {
            let Some(sequence) = towards else { return 0.0 };
            // Under a gap, a stray pulse would also put off those that are wanted.
            let bias = LOGIT_BIAS + (rules.0[lines.line_of(site)].spacing as f64).ln();
            // The line's range of amplitudes maps onto that from `-bias` to `bias`.
            let lowest = f64::from(lines.lowest_at(site));
            bias * (2.0 * (f64::from(sequence[site]) - lowest) / (1.0 - lowest) - 1.0)
        };
        let logit = |site| centre(site) + self.rng.random_range(-scatter..=scatter);
        (0..self.engine.sites()).map(logit).collect()
    }

    /// A random one of each line's automata, or `None` if no line has a gap.
    fn random_automata(&mut self) -> Option<Vec<Automaton>> {
        let engine = self.engine;
        let automaton = |line| Automaton::random(engine, line, true, &mut self.rng);
        engine
            .rules
            .any_spaces_events()
            .then(|| (0..engine.lines().count()).map(automaton).collect())
    }

    /// Chooses among the stages of a cooling on `model`. The relaxation that it returns is at the
    /// last stage that it tried.
    ///
    /// Cooling lowers the relaxed objective, but leaves less room for rounding. So trial roundings
    /// go from the coldest stage up, for as long as a warmer stage could win.
    fn choose_stage<'m>(
        &mut self,
        model: &'m Engine,
        mut stages: Vec<Stage>,
    ) -> Option<(Relaxation<'m>, Candidate)> {
        let coldest = stages.pop().expect("a stage");
        let mut relaxation = Relaxation::new(model, coldest.point, self.monitor.stop)?;
        let is_out_of_reach = |target| relaxation.figures.infidelity > HOPELESS_RATIO * target;
        let is_hopeless = self.monitor.target_infidelity.is_some_and(is_out_of_reach);
        let mut chosen = self.trial_rounding(&relaxation)?;
        while let Some(stage) = stages.pop()
            && self.is_lower_by(MIN_IMPROVEMENT, stage.objective, chosen.expected())
        {
            relaxation.move_to(stage.point, 0, self.monitor.stop)?;
            let candidate = self.trial_rounding(&relaxation)?;
            if candidate.expected() < chosen.expected() {
                chosen = candidate;
            }
        }
        if is_hopeless && self.abandons_hopeless_starts {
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
        let figures = self.round(relaxation, self.effort().trial_width)?;
        Some(Candidate {
            point: relaxation.point().clone(),
            relaxed: relaxation.objective(),
            rounded: figures.objective - self.engine.prices.fixed,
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
            let can_improve = self.is_lower_by(min_improvement, candidate.relaxed, rival);
            // The group's leader always rounds once: the infidelity may be a small part of the
            // objective, and still be what is wanted.
            let leads = rounding == 0 && candidate.relaxed.max(candidate.expected()) < to_beat;
            if !can_improve && !leads && !self.monitor.meets_target(&relaxation.figures) {
                break;
            }
            // A detour that lost has left the relaxation elsewhere.
            if relaxation.point().amplitudes != candidate.point.amplitudes {
                relaxation.move_to(candidate.point.clone(), 0, self.monitor.stop)?;
            }
            self.round(relaxation, self.width(relaxation, candidate))?;
        }
        Some(())
    }

    /// The beams' width in a wide rounding.
    fn width(&self, relaxation: &Relaxation, candidate: &Candidate) -> usize {
        let engine = self.engine;
        // The more of the error comes from rounding, the more a node buys.
        let rounding_ratio = (candidate.rounded / candidate.relaxed).max(1.0);
        let nodes = ROUNDING_NODES * rounding_ratio.sqrt() / relative_cost(engine).powf(0.25);
        let width = (nodes / nodes_per_width(engine.slots)).min(MAX_WIDTH as f64);
        // No width lowers the objective's fixed part.
        let variable_fraction = candidate.rounded / (candidate.rounded + engine.prices.fixed);
        let width = (variable_fraction * width) as usize;
        // Later starts get wider beams, so that more of them buy more than repetition.
        let width = width * (1 << (self.start / GROUP_SIZE).min(MAX_WIDTH_DOUBLINGS));
        let bytes_per_node = relaxation.linear.state_size() * size_of::<Pack>();
        width.min(MAX_BEAM_BYTES / bytes_per_node).max(FULL.trial_width)
    }

    /// Rounds, and offers the sequence. Returns its figures on the relaxation's own model, which
    /// may be a reduced one.
    fn round(&mut self, relaxation: &Relaxation, width: usize) -> Option<Figures> {
        let (model_figures, sequence) =
            round(relaxation, width, &mut self.rng, self.space, self.monitor)?;
        let figures = self.engine.figures(&sequence, self.space);
        self.offer((figures, sequence))?;
        Some(model_figures)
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

    /// Whether one objective is below another by a fraction of its whole, fixed part included.
    fn is_lower_by(&self, fraction: f64, lower: f64, higher: f64) -> bool {
        lower + fraction * (lower + self.engine.prices.fixed) < higher
    }

    fn best_objective(&self) -> f64 {
        self.best.figures().objective - self.engine.prices.fixed
    }
}

//! One start: cools a relaxation, rounds its best stage, and keeps whatever beats the best so far.
//!
//! Effort is counted in steps and beam nodes, never in seconds, so that a seed fixes the result.

use rand::RngExt;

use super::cooling::{MAX_STEPS, Stage, cool, relative_cost};
use super::detour::Lattice;
use super::exact;
use super::group::{GROUP, Group};
use super::point::Point;
use super::relax::Relaxation;
use super::round::{nodes_per_width, round};
use algebra::simd::Pack;
use engine::{Engine, Figures, Workspace};
use search::legal::Automaton;
use search::notices::Notice;
use search::{Generator, Monitor, Outcome};

/// The share of a probe's excess over its relaxation that wide beams leave.
const EXCESS_LEFT: f64 = 0.2;
/// A probe this many times its relaxation earns a second relaxation.
const BAD_PROBE: f64 = 8.0;
/// A wide rounding must be able to gain this share of the objective.
const WORTHWHILE: f64 = 0.025;
/// The nodes of one wide rounding, and limits on its width.
const ROUNDING_NODES: f64 = 3e5;
const MAX_WIDTH: usize = 3000;
const MAX_BEAM_BYTES: usize = 16 << 20;
const MAX_ROUNDINGS: i32 = 5;
/// A survey ends on the reduced model if its sequence is within this factor of what that expects.
const NEAR_ENOUGH: f64 = 1.25;

/// The steps of a cooling, the most then on the whole system, and the most detours on a lattice.
struct Effort {
    steps: usize,
    whole_steps: usize,
    detours: usize,
    /// Of the beams that tell how well a relaxation rounds.
    probe_width: usize,
}

const FULL: Effort = Effort { steps: MAX_STEPS, whole_steps: 7, detours: 10, probe_width: 160 };
const SURVEY: Effort = Effort { steps: 21, whole_steps: 3, detours: 1, probe_width: 100 };

/// A relaxed point, and how a probe rounded it. Objectives here lack their fixed part.
struct Candidate {
    point: Point,
    relaxed: f64,
    probed: f64,
}

impl Candidate {
    /// The objective that wide beams should reach.
    fn expected(&self) -> f64 {
        self.probed.min(self.relaxed + EXCESS_LEFT * (self.probed - self.relaxed))
    }
}

pub fn is_exhaustive(engine: &Engine) -> bool {
    exact::enumerable(engine).is_some()
}

pub struct Refine<'a> {
    pub engine: &'a Engine,
    pub start: usize,
    pub starts: usize,
    /// The sequence that the caller gave for this start.
    pub given: Option<&'a [i8]>,
    /// Whether to end once a relaxation shows that the target infidelity is out of reach.
    pub gives_up: bool,
    /// Whether only to find what a full search would reach, with probes and no wide beams.
    pub is_survey: bool,
    pub generator: Generator,
    pub space: &'a mut Workspace,
    pub monitor: &'a Monitor<'a>,
    pub best: &'a mut Outcome,
}

impl<'a> Refine<'a> {
    /// `None` if it ended early.
    pub fn run(&mut self) -> Option<()> {
        let engine = self.engine;
        if let Some(count) = exact::enumerable(engine) {
            let share = count.div_ceil(self.starts);
            let numbers = self.start * share..count.min((self.start + 1) * share);
            let found = exact::enumerate(engine, numbers, self.space, self.monitor);
            return self.offer(found?);
        }
        // Idling is the best way to make some gates, and lies where entropy never leads.
        let idle = vec![0; engine.sites()];
        let figures = engine.figures(&idle, self.space);
        self.offer((figures, idle.clone()))?;
        let (mut relaxation, mut candidate) = self.relax(None)?;
        // Some minima round far worse than others, and those near idling tend to round well.
        let lattice = Lattice::of(engine);
        let rounds_badly = lattice.is_none() && candidate.probed > BAD_PROBE * candidate.relaxed;
        if let Some(sequence) = self.given.or(rounds_badly.then_some(&idle)) {
            let near = self.relax(Some(sequence))?;
            if near.1.expected() < candidate.expected() {
                (relaxation, candidate) = near;
            }
        }
        if let Some(lattice) = &lattice
            && self.gains(2.0 * WORTHWHILE, candidate.relaxed, candidate.expected())
        {
            candidate = self.detour(&mut relaxation, candidate, lattice)?;
        }
        self.group().post(Notice::Expected, candidate.expected());
        // No width makes up for a turn that is no whole number of tips.
        let expected = if lattice.is_some() { candidate.probed } else { candidate.expected() };
        self.best.expected = Some(expected + engine.prices.fixed);
        if self.is_survey {
            return None;
        }
        let to_beat = self.group().to_beat(self.monitor.stop)?;
        self.round_widely(&mut relaxation, &candidate, to_beat)
    }

    fn effort(&self) -> Effort {
        if self.is_survey { SURVEY } else { FULL }
    }

    fn group(&self) -> Group<'a> {
        Group { start: self.start, notices: self.monitor.notices }
    }

    /// Whether one objective is below another by a share of the whole, fixed part included.
    fn gains(&self, share: f64, lower: f64, higher: f64) -> bool {
        lower + share * (lower + self.engine.prices.fixed) < higher
    }

    /// The best so far, without its fixed part.
    fn objective(&self) -> f64 {
        self.best.figures().objective - self.engine.prices.fixed
    }

    /// From random amplitudes, which may lean towards a sequence. The caller's own is not scattered.
    fn relax(&mut self, sequence: Option<&[i8]>) -> Option<(Relaxation<'a>, Candidate)> {
        let (engine, monitor, group, effort) =
            (self.engine, self.monitor, self.group(), self.effort());
        // A start yields to the earlier ones only where the objective alone decides.
        let may_yield = sequence.or(self.given).is_none() && monitor.target_infidelity.is_none();
        let scatter = if sequence.and(self.given).is_some() { 0.0 } else { 1.5 };
        let logit = |site: usize| {
            let lowest = f64::from(engine.lines().lowest_at(site));
            // Under a gap, a stray pulse would also put off those that are wanted.
            let firmness = 2.0 + (engine.rules.0[engine.lines().line_of(site)].spacing as f64).ln();
            let lean =
                |x: &[i8]| firmness * (2.0 * (f64::from(x[site]) - lowest) / (1.0 - lowest) - 1.0);
            sequence.map_or(0.0, lean) + self.generator.random_range(-scatter..=scatter)
        };
        let logits: Vec<_> = (0..engine.sites()).map(logit).collect();
        let automaton = |line: usize| {
            let mut all = Automaton::all(engine, line);
            all.swap_remove(self.generator.random_range(0..all.len()))
        };
        let automata = engine
            .rules
            .space_events()
            .then(|| (0..engine.lines().count()).map(automaton).collect());
        let mut on_stage = |relaxation: &Relaxation| {
            if monitor.is_met(&relaxation.figures) {
                self.probe(relaxation).map(drop)
            } else {
                Some(())
            }
        };
        let stop = || (monitor.stop)() || (may_yield && group.is_settled());
        let (model, stages) = cool(engine, &logits, automata, effort.steps, &mut on_stage, &stop)?;
        let Stage { point: coldest, objective } = stages.last().expect("a stage");
        group.post(Notice::Relaxed, *objective);
        if may_yield && !group.may_beat((1.0 + WORTHWHILE) * objective, monitor.stop)? {
            return None;
        }
        let mut relaxation = Relaxation::new(&model, coldest.clone(), monitor.stop)?;
        let is_hopeless = monitor
            .target_infidelity
            .is_some_and(|target| relaxation.figures.infidelity > 2.0 * target);
        let mut candidate = self.best_stage(&mut relaxation, stages)?;
        if is_hopeless && self.gives_up {
            return None;
        }
        let expected = candidate.expected() + engine.prices.fixed;
        if self.is_survey
            && self.best.figures().objective < NEAR_ENOUGH * expected
            && Lattice::of(engine).is_none()
        {
            self.best.expected = Some(expected);
            return None;
        }
        let mut relaxation = Relaxation::new(engine, candidate.point.clone(), monitor.stop)?;
        if model.levels() < engine.levels() {
            relaxation.settle(effort.whole_steps, monitor.stop)?;
            candidate = self.probe(&relaxation)?;
        }
        Some((relaxation, candidate))
    }

    /// Cooling lowers the relaxed objective, but leaves less room for rounding. This probes from the
    /// coldest stage up, for as long as that could pay.
    fn best_stage(
        &mut self,
        relaxation: &mut Relaxation,
        mut stages: Vec<Stage>,
    ) -> Option<Candidate> {
        stages.pop();
        let mut best = self.probe(relaxation)?;
        while let Some(stage) = stages.pop()
            && self.gains(WORTHWHILE, stage.objective, best.expected())
        {
            relaxation.move_to(stage.point, 0, self.monitor.stop)?;
            let candidate = self.probe(relaxation)?;
            if candidate.expected() < best.expected() {
                best = candidate;
            }
        }
        Some(best)
    }

    fn detour(
        &mut self,
        relaxation: &mut Relaxation,
        direct: Candidate,
        lattice: &Lattice,
    ) -> Option<Candidate> {
        for _ in 0..self.effort().detours {
            if lattice.relax_detour(
                relaxation,
                &direct.point,
                &mut self.generator,
                self.monitor.stop,
            )? {
                let detour = self.probe(relaxation)?;
                return Some(if detour.probed < direct.probed { detour } else { direct });
            }
        }
        Some(direct)
    }

    fn probe(&mut self, relaxation: &Relaxation) -> Option<Candidate> {
        let probed =
            self.round(relaxation, self.effort().probe_width)?.objective - self.engine.prices.fixed;
        Some(Candidate {
            point: relaxation.point().clone(),
            relaxed: relaxation.objective(),
            probed,
        })
    }

    /// Rounds for as long as the relaxation is well below both the best so far and `to_beat`.
    fn round_widely(
        &mut self,
        relaxation: &mut Relaxation,
        candidate: &Candidate,
        to_beat: f64,
    ) -> Option<()> {
        for done in 0..MAX_ROUNDINGS {
            // Each rounding is less likely to beat those before, so more must be at stake.
            let stake = WORTHWHILE * 5f64.powi(done);
            let can_gain = self.gains(stake, candidate.relaxed, self.objective().min(to_beat));
            // The infidelity may be a small part of the objective, and still be what is wanted.
            let leads = done == 0 && candidate.relaxed.max(candidate.expected()) < to_beat;
            if !can_gain && !leads && !self.monitor.is_met(&relaxation.figures) {
                break;
            }
            if relaxation.point().amplitudes != candidate.point.amplitudes {
                relaxation.move_to(candidate.point.clone(), 0, self.monitor.stop)?;
            }
            self.round(relaxation, self.width(relaxation, candidate))?;
        }
        Some(())
    }

    /// The more of the error comes from rounding, the more width buys. Later starts get wider
    /// beams too, so that more of them buy more than repetition.
    fn width(&self, relaxation: &Relaxation, candidate: &Candidate) -> usize {
        let (engine, packs) = (self.engine, relaxation.linear.state_size());
        let nodes = ROUNDING_NODES * (candidate.probed / candidate.relaxed).max(1.0).sqrt()
            / relative_cost(engine).powf(0.25);
        let variable = candidate.probed / (candidate.probed + engine.prices.fixed);
        let width = variable * (nodes / nodes_per_width(engine.slots)).min(MAX_WIDTH as f64);
        let width = width as usize * (1 << (self.start / GROUP).min(3));
        width.min(MAX_BEAM_BYTES / (packs * size_of::<Pack>())).max(FULL.probe_width)
    }

    fn round(&mut self, relaxation: &Relaxation, width: usize) -> Option<Figures> {
        let (modelled, sequence) =
            round(relaxation, width, &mut self.generator, self.space, self.monitor)?;
        // The relaxation may be of a reduced model.
        let figures = self.engine.figures(&sequence, self.space);
        self.offer((figures, sequence)).map(|()| modelled)
    }

    fn offer(&mut self, found: (Figures, Vec<i8>)) -> Option<()> {
        self.best.offer(self.engine, self.monitor, found)
    }
}

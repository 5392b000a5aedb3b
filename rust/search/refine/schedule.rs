//! One start: cools relaxations, rounds the most promising, and keeps whatever beats the best so far.
//!
//! Effort is counted in steps and beam nodes, never in seconds, so that a seed fixes the result.

use rand::RngExt;

use super::cooling::{Stage, cool};
use super::detour::Lattice;
use super::exact;
use super::junction::is_uneven;
use super::relax::{Point, Relaxation};
use super::round::{nodes_per_width, round};
use crate::{Generator, Outcome, Step, Watch};
use algebra::simd::Pack;
use engine::{Engine, Figures, Workspace};

/// Starts come in groups of rivals, and each later group has wider beams.
pub const RIVALS: usize = 4;

/// The width of the beams that tell how well a relaxation rounds.
const PROBE_WIDTH: usize = 160;
/// The share of a probe's excess over its relaxation that wide beams leave.
const EXCESS_LEFT: f64 = 0.2;
/// A wide rounding must be able to gain this share of the objective.
const WORTHWHILE: f64 = 0.025;
/// The nodes of one wide rounding, and limits on its width.
const ROUNDING_NODES: f64 = 4e5;
const MOST_WIDTH: usize = 3000;
const MOST_BEAM_BYTES: usize = 16 << 20;
const ROUNDINGS: usize = 2;
const MOST_ROUNDINGS: usize = 6;
/// A large system whose probe is this many times its relaxation gets the most, and wider ones.
const CROWDED: f64 = 5.0;
/// A start makes further attempts until it has relaxed this many slots, counting each step's.
const SLOTS_PER_START: f64 = 6e3;
const MOST_ATTEMPTS: usize = 4;
const TRAPPED: f64 = 1e-3;
/// On a lattice: the detours that are tried, and how many that work are enough.
const DETOURS: usize = 10;
const GOOD_DETOURS: usize = 2;
/// A rounding whose infidelity is this many times the relaxation's can be bettered.
const ROUGH: f64 = 1.5;
/// Each flip takes a pass over the slots, so large problems get fewer: this much `Engine::work`.
const FLIP_WORK: usize = 10_000_000;
const MOST_FLIPS: usize = 16;
/// An objective that is all rounding error.
const PERFECT: f64 = 1e-14;

/// A relaxed point, and how a probe rounded it. Objectives here lack their fixed part.
#[derive(Clone)]
struct Candidate {
    point: Point,
    relaxed: f64,
    probed: f64,
}

impl Candidate {
    /// The objective that wide beams should reach.
    fn promise(&self) -> f64 {
        self.probed.min(self.relaxed + EXCESS_LEFT * (self.probed - self.relaxed))
    }

    /// Whether rounding costs more than is left of the objective.
    fn rounds_badly(&self) -> bool {
        self.probed > 2.0 * self.relaxed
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
    /// Scales the nodes that are spent.
    pub effort: f64,
    pub generator: Generator,
    pub space: &'a mut Workspace,
    pub watch: &'a Watch<'a>,
    pub best: &'a mut Outcome,
}

impl<'a> Refine<'a> {
    /// `None` if it ended early.
    pub fn run(&mut self) -> Option<()> {
        let engine = self.engine;
        if let Some(count) = exact::enumerable(engine) {
            let share = count.div_ceil(self.starts);
            let numbers = self.start * share..count.min((self.start + 1) * share);
            let found = exact::enumerate(engine, numbers, self.space, self.watch);
            return self.offer(found?);
        }
        // Idling is the best way to make some gates, and lies where entropy never leads.
        self.try_sequence(vec![0; engine.sites()])?;
        let (mut relaxation, mut candidate) = self.best_attempt()?;
        if let Some(lattice) =
            Lattice::of(engine).filter(|_| candidate.promise() > 1.05 * candidate.relaxed)
        {
            candidate = self.best_detour(&mut relaxation, candidate, &lattice)?;
        }
        let rivals = (self.watch.compare)(candidate.promise());
        self.round_widely(&mut relaxation, &candidate, rivals)?;
        // A flip moves the gate by a whole response, which cannot help one that is much nearer.
        if self.objective() > relaxation.linear.mean_square_response() / 8.0
            && self.objective() <= 1.02 * rivals
        {
            self.descend()?;
        }
        Some(())
    }

    /// The best so far, without its fixed part.
    fn objective(&self) -> f64 {
        self.best.figures().objective - self.engine.prices.fixed
    }

    /// Whether the best so far falls short of a target that the relaxation meets.
    fn could_meet_target(&self, relaxation: &Relaxation) -> bool {
        self.watch.is_met(&relaxation.figures)
    }

    fn best_attempt(&mut self) -> Option<(Relaxation<'a>, Candidate)> {
        let engine = self.engine;
        let (mut best, mut spent): (Option<(Relaxation, Candidate)>, f64) = (None, 0.0);
        let mut given = self.given.map(|given| leaning_logits(engine, given));
        for attempt in 0..MOST_ATTEMPTS {
            let is_given = given.is_some();
            let logits = given.take().unwrap_or_else(|| self.random_logits(self.start + attempt));
            let stop = self.watch.stop;
            let mut on_stage = |relaxation: &Relaxation| {
                if self.could_meet_target(relaxation) {
                    self.probe(relaxation)?;
                }
                Some(())
            };
            let (mut relaxation, stages, steps) = cool(engine, &logits, &mut on_stage, stop)?;
            let is_hopeless = self
                .watch
                .target_infidelity
                .is_some_and(|target| relaxation.figures.infidelity > 2.0 * target);
            // A gate that passes through other states has many local minima, worth another attempt.
            let is_trapped =
                relaxation.figures.infidelity > TRAPPED && is_uneven(&relaxation.linear);
            let candidate = self.best_stage(&mut relaxation, stages)?;
            if is_hopeless && self.gives_up {
                return None;
            }
            if best.as_ref().is_none_or(|best| candidate.promise() < best.1.promise()) {
                best = Some((relaxation, candidate));
            }
            spent += self.node_cost() * (steps * engine.played()) as f64;
            if !is_given && !is_trapped && spent >= self.effort * SLOTS_PER_START {
                break;
            }
        }
        best
    }

    /// Every other attempt starts sparse, which tends to leak less.
    fn random_logits(&mut self, attempt: usize) -> Vec<f64> {
        let lines = self.engine.lines();
        let logit = |site| {
            let is_sparse = attempt.is_multiple_of(2) && lines.lowest_at(site) == 0;
            self.generator.random_range(-1.5..1.5) - if is_sparse { 2.0 } else { 0.0 }
        };
        (0..self.engine.sites()).map(logit).collect()
    }

    /// Cooling lowers the relaxed objective, but leaves less room for rounding. This probes from the
    /// coldest stage up, for as long as that could pay.
    fn best_stage(
        &mut self,
        relaxation: &mut Relaxation,
        mut stages: Vec<Stage>,
    ) -> Option<Candidate> {
        // Where the last stage gained next to nothing, the room that it took is worth more.
        let is_needless =
            |warmer: &mut Stage| warmer.objective < (1.0 + WORTHWHILE) * relaxation.objective();
        if !self.engine.prices.is_averaged
            && let Some(warmer) = stages.pop_if(is_needless)
        {
            relaxation.move_to(warmer.point, 0, self.watch.stop)?;
        }
        let (mut best, mut setbacks) = (self.probe(relaxation)?, 0);
        while let Some(Stage { point, objective: relaxed }) = stages.pop() {
            if setbacks == 2 || relaxed > (1.0 - WORTHWHILE) * best.promise() {
                break;
            }
            relaxation.move_to(point, 0, self.watch.stop)?;
            let candidate = self.probe(relaxation)?;
            setbacks += 1;
            if candidate.promise() < best.promise() {
                (best, setbacks) = (candidate, 0);
            }
        }
        Some(best)
    }

    fn best_detour(
        &mut self,
        relaxation: &mut Relaxation,
        direct: Candidate,
        lattice: &Lattice,
    ) -> Option<Candidate> {
        let (mut best, mut found) = (direct.clone(), 0);
        for _ in 0..(self.effort.sqrt() * DETOURS as f64).ceil() as usize {
            if !lattice.relax_detour(
                relaxation,
                &direct.point,
                &mut self.generator,
                self.watch.stop,
            )? {
                continue;
            }
            let candidate = self.probe(relaxation)?;
            if candidate.probed < best.probed {
                best = candidate;
            }
            found += 1;
            if found == GOOD_DETOURS {
                break;
            }
        }
        Some(best)
    }

    fn probe(&mut self, relaxation: &Relaxation) -> Option<Candidate> {
        let probed = self.round(relaxation, PROBE_WIDTH)?.objective - self.engine.prices.fixed;
        Some(Candidate {
            point: relaxation.point().clone(),
            relaxed: relaxation.objective(),
            probed,
        })
    }

    /// Rounds for as long as the relaxation is well below the best so far and what `rivals` promise.
    fn round_widely(
        &mut self,
        relaxation: &mut Relaxation,
        candidate: &Candidate,
        rivals: f64,
    ) -> Option<()> {
        let is_first = rivals == f64::INFINITY;
        let is_limited_by_rounding = candidate.rounds_badly() || self.engine.prices.is_averaged;
        let roundings = if is_limited_by_rounding { self.short_roundings() } else { ROUNDINGS };
        // With many features to cancel, rounding can be nearly all of the error, and only effort helps.
        let is_crowded = self.node_cost() > 2.0 && candidate.probed > CROWDED * candidate.relaxed;
        let (roundings, boost) = if is_crowded { (MOST_ROUNDINGS, 3) } else { (roundings, 1) };
        for done in 0..roundings {
            let can_gain = candidate.relaxed < (1.0 - WORTHWHILE) * self.objective().min(rivals);
            // The infidelity may be a small part of the objective, and still be what is wanted.
            let is_rough = self.best.figures().infidelity > ROUGH * relaxation.figures.infidelity;
            let leads = candidate.relaxed < rivals && candidate.promise() < rivals;
            let is_wanted = (done == 0 && (is_first || leads) && is_rough)
                || self.could_meet_target(relaxation);
            if !can_gain && !is_wanted {
                break;
            }
            if relaxation.point().amplitudes != candidate.point.amplitudes {
                relaxation.move_to(candidate.point.clone(), 0, self.watch.stop)?;
            }
            self.round(relaxation, self.width(relaxation, boost))?;
        }
        Some(())
    }

    /// Short gates get more roundings, since each is cheap and luck decides.
    fn short_roundings(&self) -> usize {
        let each = MOST_WIDTH as f64 * nodes_per_width(self.engine.slots) * self.node_cost();
        ((3.0 * ROUNDING_NODES / each) as usize).clamp(ROUNDINGS, MOST_ROUNDINGS)
    }

    fn descend(&mut self) -> Option<()> {
        let mut sequence = self.best.sequence.clone();
        for _ in 0..(FLIP_WORK / self.engine.work()).clamp(1, MOST_FLIPS) {
            if !exact::flip_best(self.engine, &mut sequence, self.watch.stop) {
                break;
            }
            self.try_sequence(sequence.clone())?;
        }
        Some(())
    }

    /// Relative to a node of one qubit on six levels, or 1 if it is smaller.
    fn node_cost(&self) -> f64 {
        let engine = self.engine;
        (engine.members.len() * engine.levels().pow(2) * engine.carried()).max(72) as f64 / 72.0
    }

    /// Later starts get wider beams, so that more of them buy more than repetition.
    fn width(&self, relaxation: &Relaxation, boost: usize) -> usize {
        let boost = boost << (self.start / RIVALS).min(3);
        let nodes = ROUNDING_NODES / self.node_cost().powf(0.25);
        let affordable = (nodes / nodes_per_width(self.engine.slots)) as usize;
        let fitting = MOST_BEAM_BYTES / (relaxation.linear.state_size() * size_of::<Pack>());
        ((self.effort * (boost * affordable.min(MOST_WIDTH)) as f64) as usize)
            .min(fitting)
            .max(PROBE_WIDTH)
    }

    fn round(&mut self, relaxation: &Relaxation, width: usize) -> Option<Figures> {
        let found = round(relaxation, width, &mut self.generator, self.space, self.watch)?;
        let figures = found.0;
        self.offer(found).map(|()| figures)
    }

    fn try_sequence(&mut self, sequence: Vec<i8>) -> Option<()> {
        let figures = self.engine.figures(&sequence, self.space);
        self.offer((figures, sequence))
    }

    /// Records an iteration. `None` once the search should end.
    fn offer(&mut self, (figures, sequence): (Figures, Vec<i8>)) -> Option<()> {
        let mut kept = self.best.figures();
        let is_met = self.watch.is_met(&figures);
        if figures.objective < kept.objective || is_met {
            (kept, self.best.sequence) = (figures, sequence);
        }
        self.best.history.push(Step { figures: kept, radius: 0, ratio: 0.0 });
        (self.watch.report)(&kept, &self.best.sequence);
        (!is_met && kept.objective > self.engine.prices.fixed + PERFECT && !(self.watch.stop)())
            .then_some(())
    }
}

/// Logits that lean towards a sequence.
fn leaning_logits(engine: &Engine, sequence: &[i8]) -> Vec<f64> {
    let leaning = |(site, &amplitude): (usize, &i8)| {
        let lowest = f64::from(engine.lines().lowest_at(site));
        4.0 * (f64::from(amplitude) - lowest) / (1.0 - lowest) - 2.0
    };
    sequence.iter().enumerate().map(leaning).collect()
}

//! The levels and transitions that lie near one carrier frequency, in the frame that turns with it.
//!
//! They are read off the engine's slots. The empty slot is `diag(exp(-i phases))`, and a pulse's
//! generator `G` is in the slot's derivative. So the levels are dressed exactly, and a pulse on one of
//! several qubits is a short list of transitions: strong ones along that qubit's own ladder, and weak
//! ones that the couplings add. The work grows with the number of levels, and not with its square.
//!
//! Frequencies are in radians a slot. Like the hardware, this cannot tell apart two that differ by
//! the clock's.

use std::collections::VecDeque;
use std::f64::consts::{PI, TAU};

use algebra::C64;
use algebra::matrix::Matrix;
use engine::{Alphabet, Engine, MAX_LINES, Neighbour};

/// A transition is strong if its matrix element is this fraction of the strongest from level 0.
const STRONG: f64 = 0.25;
/// Among the target's levels, a transition counts from this fraction of a strong one.
const WEAK: f64 = 1e-3;
/// A transition is another line's if this one has under this fraction of its largest element.
const FOREIGN: f64 = 0.7;
/// A transition is near the carrier if it is off by less than this fraction of it.
const BAND: f64 = 0.3;
/// The transitions from the target's levels that are not near the carrier may have this fraction of
/// the squared matrix elements.
const MAX_OUT_OF_BAND: f64 = 0.02;
/// A transition is left out if every pulse of the gate together would turn it by less than this
/// many radians.
const NEGLIGIBLE_TURN: f64 = 0.05;

#[derive(Clone, Copy)]
pub struct Level {
    /// Its index among the engine's levels.
    pub index: usize,
    /// The number of quanta that it has above level 0.
    pub quanta: i32,
    /// The number of each line's strong transitions on the way to it from the target's levels.
    rungs: [usize; MAX_LINES],
    /// Whether a strong transition leads from it to a level that is left out.
    pub is_edge: bool,
}

/// A transition that takes up one quantum of the carrier. Its ends index [`Ladder::levels`].
#[derive(Clone, Copy)]
pub struct Transition {
    pub lower: usize,
    pub upper: usize,
}

/// One ensemble sample's numbers on the ladder.
pub struct Sample {
    /// Each level's frequency in the rotating frame.
    pub detunings: Vec<f64>,
    /// Each line's matrix element `G[upper, lower]` on each transition.
    pub elements: Vec<Vec<C64>>,
}

pub struct Ladder {
    pub carrier: f64,
    /// The levels that are kept. The target's come first.
    pub levels: Vec<Level>,
    pub transitions: Vec<Transition>,
    pub samples: Vec<Sample>,
    /// The number of levels that the target spans.
    subspace: usize,
}

impl Ladder {
    /// Returns `None` unless the empty slot is diagonal, and the pulses act on the target's levels
    /// through one narrow band of frequencies.
    pub fn of(engine: &Engine, max_rungs: usize) -> Option<Self> {
        let nominal = Pulses::of(&engine.ensemble[engine.ensemble.len() / 2].alphabet)?;
        let subspace = engine.goal.subspace();
        let strongest = (1..engine.levels())
            .max_by(|&a, &b| nominal.strength(0, a).total_cmp(&nominal.strength(0, b)))?;
        let reference = nominal.frequency(0, strongest);
        let is_near = |lower: usize, upper: usize| {
            wrapped(nominal.frequency(lower, upper) - reference).abs() < BAND * reference.abs()
        };
        let threshold = STRONG * nominal.strength(0, strongest);
        let levels = nominal.climb(subspace, max_rungs, threshold, &is_near)?;
        if !nominal.is_narrow(subspace, &is_near) {
            return None;
        }

        let transitions = nominal.transitions(&levels, engine.slots, &is_near);
        let mut ladder =
            Self { carrier: reference, levels, transitions, samples: vec![], subspace };
        ladder.samples = vec![ladder.sample(&nominal)];
        let (lowest, highest) = range(ladder.essential().map(|t| ladder.detuning(t)));
        ladder.carrier += (lowest + highest) / 2.0;
        let samples = engine.ensemble.iter().map(|sample| Pulses::of(&sample.alphabet));
        ladder.samples =
            samples.map(|pulses| Some(ladder.sample(&pulses?))).collect::<Option<_>>()?;
        Some(ladder)
    }

    /// The product of this ladder and a neighbour's levels, on the nominal device. It leaves out the
    /// transitions that are too far from the carrier for steps of `step_slots` to tell their frequency.
    pub fn with_neighbour(
        &self,
        neighbour: &Neighbour,
        slots: usize,
        step_slots: f64,
    ) -> Option<Self> {
        let pulses = Pulses::of(&neighbour.sample.alphabet)?;
        let mut levels = vec![];
        for (own, &index) in neighbour.own_levels.iter().enumerate() {
            let Some(level) = self.levels.iter().find(|level| level.index == index) else {
                continue;
            };
            levels.extend((0..neighbour.size()).map(|idle| Level {
                index: neighbour.level(own, idle),
                quanta: level.quanta + idle as i32,
                ..*level
            }));
        }
        levels.sort_by_key(|level| level.index);
        let is_near = |lower: usize, upper: usize| {
            wrapped(pulses.frequency(lower, upper) - self.carrier).abs() * step_slots < PI
        };
        let transitions = pulses.transitions(&levels, slots, &is_near);
        let subspace = 2 * self.subspace;
        let mut ladder = Self { levels, transitions, samples: vec![], subspace, ..*self };
        ladder.samples = vec![ladder.sample(&pulses)];
        Some(ladder)
    }

    fn sample(&self, pulses: &Pulses) -> Sample {
        let detuning = |level: &Level| {
            wrapped(pulses.frequency(0, level.index) - f64::from(level.quanta) * self.carrier)
        };
        let elements = |generator: &Matrix| {
            let element = |t: &Transition| {
                generator[(self.levels[t.upper].index, self.levels[t.lower].index)]
            };
            self.transitions.iter().map(element).collect()
        };
        Sample {
            detunings: self.levels.iter().map(detuning).collect(),
            elements: pulses.generators.iter().map(elements).collect(),
        }
    }

    pub fn nominal(&self) -> &Sample {
        &self.samples[self.samples.len() / 2]
    }

    /// The indices of the transitions among the target's levels.
    pub fn essential(&self) -> impl Iterator<Item = usize> {
        let is_essential = |t: Transition| t.lower.max(t.upper) < self.subspace;
        (0..self.transitions.len()).filter(move |&t| is_essential(self.transitions[t]))
    }

    /// A transition's frequency less the carrier's.
    pub fn detuning(&self, transition: usize) -> f64 {
        let Transition { lower, upper } = self.transitions[transition];
        wrapped(self.nominal().detunings[upper] - self.nominal().detunings[lower])
    }

    /// A transition's largest matrix element over the lines.
    pub fn strength(&self, transition: usize) -> f64 {
        self.nominal().elements.iter().map(|line| line[transition].norm()).fold(0.0, f64::max)
    }

    /// Each line with the detuning of each other qubit, that is, of each transition from level 0
    /// that another line drives more strongly.
    pub fn cross_resonances(&self) -> Vec<(usize, f64)> {
        let from_ground = || self.essential().filter(|&t| self.transitions[t].lower == 0);
        let lines = self.nominal().elements.iter().enumerate();
        let of_line = |(line, elements): (usize, &Vec<C64>)| {
            let is_foreign = |&t: &usize| elements[t].norm() < FOREIGN * self.strength(t);
            from_ground().filter(is_foreign).map(|t| (line, self.detuning(t))).collect::<Vec<_>>()
        };
        lines.flat_map(of_line).collect()
    }

    /// The detuning and the matrix element of a line's strongest transition from level 0.
    pub fn resonance(&self, line: usize) -> (f64, f64) {
        let from_ground = self.essential().filter(|&t| self.transitions[t].lower == 0);
        let each = from_ground.map(|t| (self.detuning(t), self.nominal().elements[line][t].norm()));
        each.max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default()
    }

    /// The largest matrix element of all.
    pub fn max_strength(&self) -> f64 {
        (0..self.transitions.len()).map(|t| self.strength(t)).fold(0.0, f64::max)
    }

    /// The difference between the highest and the lowest frequency of a strong transition.
    pub fn bandwidth(&self) -> f64 {
        let threshold = STRONG * self.max_strength();
        let strong = (0..self.transitions.len()).filter(|&t| self.strength(t) > threshold);
        let (lowest, highest) = range(strong.map(|t| self.detuning(t)));
        highest - lowest
    }
}

/// One device's slots, to first order in the pulses.
struct Pulses {
    /// The phase that each level loses in a slot.
    phases: Vec<f64>,
    /// Each line's `G`, for which a pulse is `exp(-i G)` at the start of its slot.
    generators: Vec<Matrix>,
}

impl Pulses {
    fn of(alphabet: &Alphabet) -> Option<Self> {
        let (lines, empty) = (alphabet.lines.count(), alphabet.lines.empty_symbol());
        let idle = &alphabet.propagators[empty];
        let generator = |line| (&idle.adjoint() * alphabet.derivative(empty, line)).scaled(C64::I);
        alphabet.is_diagonal(empty).then(|| Self {
            phases: (0..alphabet.levels).map(|level| -idle[(level, level)].arg()).collect(),
            generators: (0..lines).map(generator).collect(),
        })
    }

    fn frequency(&self, from: usize, to: usize) -> f64 {
        wrapped(self.phases[to] - self.phases[from])
    }

    fn strength(&self, from: usize, to: usize) -> f64 {
        self.generators.iter().map(|generator| generator[(to, from)].norm()).fold(0.0, f64::max)
    }

    /// The transitions near the carrier among some levels, if so many slots could drive them.
    fn transitions(
        &self,
        levels: &[Level],
        slots: usize,
        is_near: &dyn Fn(usize, usize) -> bool,
    ) -> Vec<Transition> {
        let pairs = (0..levels.len()).flat_map(|i| (0..levels.len()).map(move |j| (j, i)));
        pairs
            .filter(|&(i, j)| levels[j].quanta == levels[i].quanta + 1)
            .filter(|&(i, j)| {
                let (lower, upper) = (levels[i].index, levels[j].index);
                is_near(lower, upper)
                    && self.strength(lower, upper) * slots as f64 > NEGLIGIBLE_TURN
            })
            .map(|(lower, upper)| Transition { lower, upper })
            .collect()
    }

    /// The levels that strong transitions near the carrier lead to from level 0, in their order. Each
    /// line may climb `max_rungs` from the target's levels, so that qubits keep the product of their
    /// ladders. Returns `None` if one of the target's levels is not reached.
    fn climb(
        &self,
        subspace: usize,
        max_rungs: usize,
        threshold: f64,
        is_near: &dyn Fn(usize, usize) -> bool,
    ) -> Option<Vec<Level>> {
        let count = self.phases.len();
        let mut reached = vec![None; count];
        reached[0] = Some(Level { index: 0, quanta: 0, rungs: [0; MAX_LINES], is_edge: false });
        // A qubit without a line, such as a neighbour, is reached only by weak transitions.
        let is_step = |from: usize, to: usize| {
            self.strength(from, to) > threshold * if from.max(to) < subspace { WEAK } else { 1.0 }
        };
        let mut queue = VecDeque::from([0]);
        while let Some(from) = queue.pop_front() {
            let Level { quanta, rungs, .. } = reached[from]?;
            for to in (0..count).filter(|&to| is_step(from, to)) {
                let change = i32::from(is_near(from, to)) - i32::from(is_near(to, from));
                if change == 0 {
                    continue;
                }
                let mut rungs = rungs;
                rungs[self.strongest_line(from, to)] += 1;
                if to < subspace {
                    rungs = [0; MAX_LINES];
                }
                let is_nearer =
                    |known: Level| rungs.iter().sum::<usize>() < known.rungs.iter().sum();
                if rungs.iter().all(|&rung| rung <= max_rungs) && reached[to].is_none_or(is_nearer)
                {
                    reached[to] =
                        Some(Level { index: to, quanta: quanta + change, rungs, is_edge: false });
                    queue.push_back(to);
                }
            }
        }
        let with_edge = |level: &Level| {
            let leads_out =
                |to: usize| reached[to].is_none() && self.strength(level.index, to) > threshold;
            Level { is_edge: (0..count).any(leads_out), ..*level }
        };
        let has_target = reached[..subspace].iter().all(Option::is_some);
        has_target.then(|| reached.iter().flatten().map(with_edge).collect())
    }

    fn strongest_line(&self, from: usize, to: usize) -> usize {
        let strength = |line: usize| self.generators[line][(to, from)].norm();
        (0..self.generators.len()).max_by(|&a, &b| strength(a).total_cmp(&strength(b))).unwrap_or(0)
    }

    /// Whether nearly all that the pulses do to the target's levels is near the carrier.
    fn is_narrow(&self, subspace: usize, is_near: &dyn Fn(usize, usize) -> bool) -> bool {
        let (mut all, mut outside) = (0.0, 0.0);
        for (from, to) in (0..subspace).flat_map(|i| (0..self.phases.len()).map(move |j| (i, j))) {
            let square = self.strength(from, to).powi(2);
            all += square;
            outside += if is_near(from, to) || is_near(to, from) { 0.0 } else { square };
        }
        outside <= MAX_OUT_OF_BAND * all
    }
}

/// The same angle, from -π to π.
fn wrapped(angle: f64) -> f64 {
    (angle + PI).rem_euclid(TAU) - PI
}

/// The lowest and the highest of some values, which are both 0 if there are none.
fn range(values: impl Iterator<Item = f64>) -> (f64, f64) {
    let ends = values.map(|value| (value, value));
    ends.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or_default()
}

//! A gate as events that take no time, with the switches held in between.
//!
//! In the eigenbasis of each hold, a run of any real length only turns phases, and an event is one
//! matrix. That is exact unless a ramp overlaps another line's event. A hold keeps only the states
//! that the events can reach, but those have their exact energies.

use super::plan::Event;
use algebra::C64;
use algebra::matrix::Matrix;
use algebra::simd::{Pack, ZERO, reals, reals_mut};
use engine::{Alphabet, Engine, Workspace};

/// A gate's events add up like a random walk of this many steps.
const WALK: f64 = 40.0;
/// States that should hold less are left out. The last roundings start from the true error.
const FAINTEST: f64 = 1e-4;

/// One member of the engine. Holds are numbered as the alphabet's are.
pub struct Reduced {
    /// By hold: each state's phase in a slot, and its mean weight in the leakage.
    pub rates: Vec<Vec<f64>>,
    pub guards: Vec<Vec<Pack>>,
    /// By hold, then by line, then for an amplitude that is not negative and for one that is.
    kicks: Vec<Matrix>,
    /// The states that are followed, and the way back to the engine's levels.
    pub start: Matrix,
    pub exit: Matrix,
}

pub struct Model<'a> {
    pub engine: &'a Engine,
    pub ensemble: Vec<Reduced>,
    /// The states of a hold.
    pub levels: usize,
    /// The engine's final states are those followed here times this. It is the target, if that is a
    /// gate, so that a free phase after the gate turns one column.
    pub columns: Matrix,
    /// By line: its bit in a hold's number, and the middle of its ramp, where the event is placed.
    bits: Vec<usize>,
    delays: Vec<f64>,
}

/// An event, with the run that leads up to it.
#[derive(Clone, Copy)]
pub struct Passage {
    pub event: usize,
    /// In slots.
    pub length: f64,
    /// The holds before and after.
    pub from: usize,
    pub to: usize,
    kick: usize,
}

impl<'a> Model<'a> {
    /// `None` if `stop` said so.
    pub fn new(engine: &'a Engine, stop: &dyn Fn() -> bool) -> Option<Self> {
        let (rules, goal) = (&engine.rules.0, &engine.goal);
        let bit = |line: usize| {
            usize::from(rules[line].is_switch)
                << rules[..line].iter().filter(|r| r.is_switch).count()
        };
        let bits: Vec<_> = (0..rules.len()).map(bit).collect();
        let alphabets = || engine.ensemble.iter().map(|sample| &*sample.alphabet);
        let kicks: Vec<_> =
            alphabets().map(|one| kicks_of(one, &bits, stop)).collect::<Option<_>>()?;
        let reached: Vec<_> = alphabets()
            .zip(&kicks)
            .map(|(alphabet, kicks)| populations(alphabet, kicks, &bits, goal.subspace()))
            .collect();
        let counts =
            reached.iter().flatten().map(|one| one.iter().filter(|&&p| p > FAINTEST).count());
        let levels = counts.max().expect("a hold").next_multiple_of(4).min(engine.levels());
        let columns =
            if goal.essential() > 1 { goal.target.clone() } else { Matrix::identity(1, 1) };
        let sample = |((alphabet, kicks), reached): ((_, &Vec<_>), &Vec<_>)| {
            Reduced::new(alphabet, kicks, &bits, &busiest(reached, levels), &columns)
        };
        let ensemble = alphabets().zip(&kicks).zip(&reached).map(sample).collect();
        let delay = |line| middle(ramp_slots(&engine.ensemble[0].alphabet, line));
        Some(Self {
            engine,
            ensemble,
            levels,
            columns,
            delays: (0..bits.len()).map(delay).collect(),
            bits,
        })
    }

    /// Every repeat of a register's events in time order, and then the length of the last run.
    pub fn passages(&self, events: &[Event], slots: usize) -> (Vec<Passage>, f64) {
        let moment = |event: usize| events[event].time + self.delays[events[event].line];
        let mut order: Vec<_> = (0..events.len()).collect();
        order.sort_by(|&a, &b| moment(a).total_cmp(&moment(b)));
        let (mut passages, mut now, mut hold) = (vec![], 0.0, 0);
        for repeat in 0..self.engine.repeats {
            for &event in &order {
                let (Event { line, amplitude, .. }, from) = (events[event], hold);
                let then = (repeat * slots) as f64 + moment(event);
                let kick = 2 * (hold * self.bits.len() + line) + usize::from(amplitude < 0);
                hold ^= self.bits[line];
                passages.push(Passage { event, length: then - now, from, to: hold, kick });
                now = then;
            }
        }
        (passages, (self.engine.repeats * slots) as f64 - now)
    }

    /// Writes each member's final states in the workspace, and returns the price of their leakage.
    pub fn play(&self, events: &[Event], slots: usize, space: &mut Workspace) -> f64 {
        let ((passages, last), mut leakage) = (self.passages(events, slots), 0.0);
        for (m, sample) in self.ensemble.iter().enumerate() {
            let (mut state, mut spare, mut leak) =
                (sample.start.clone(), sample.start.clone(), 0.0);
            for passage in &passages {
                leak += passage.length * sample.leak(passage.from, &state);
                sample.pass(passage, &mut state, &mut spare);
            }
            leakage += self.engine.ensemble[m].weight * (leak + last * sample.leak(0, &state));
            state.turn_rows(&sample.rates[0], -last);
            space.finals[m] = &(&sample.exit * &state) * &self.columns;
        }
        self.engine.leak_price() * leakage
    }
}

impl Reduced {
    fn new(
        alphabet: &Alphabet,
        kicks: &[Matrix],
        bits: &[usize],
        kept: &[Vec<usize>],
        columns: &Matrix,
    ) -> Self {
        let (switch_eigensystems, levels) = (&alphabet.switch_eigensystems, kept[0].len());
        let kick = |(number, kick): (usize, &Matrix)| {
            let (from, to) = ends(number, bits);
            Matrix::from_fn(levels, levels, |i, j| kick[(kept[to][i], kept[from][j])])
                .nearest_unitary()
        };
        let guard = |hold: usize| {
            let (mut guard, vectors) =
                (vec![ZERO; levels.div_ceil(4)], &switch_eigensystems[hold].vectors);
            for (parts, &state) in reals_mut(&mut guard).chunks_mut(2).zip(&kept[hold]) {
                let weights = reals(&alphabet.guard).iter().step_by(2).take(alphabet.levels);
                parts.fill(
                    weights.enumerate().map(|(i, w)| w * vectors[(i, state)].norm_sqr()).sum(),
                );
            }
            guard
        };
        let rates = |hold: usize| {
            kept[hold].iter().map(|&state| switch_eigensystems[hold].phases[state]).collect()
        };
        let exit = Matrix::from_fn(alphabet.levels, levels, |i, j| {
            switch_eigensystems[0].vectors[(i, kept[0][j])]
        });
        let first = &Matrix::identity(alphabet.levels, columns.rows) * &columns.adjoint();
        Self {
            rates: (0..switch_eigensystems.len()).map(rates).collect(),
            guards: (0..switch_eigensystems.len()).map(guard).collect(),
            kicks: kicks.iter().enumerate().map(kick).collect(),
            start: &exit.adjoint() * &first,
            exit,
        }
    }

    pub fn kick(&self, passage: &Passage) -> &Matrix {
        &self.kicks[passage.kick]
    }

    pub fn pass(&self, passage: &Passage, state: &mut Matrix, spare: &mut Matrix) {
        state.turn_rows(&self.rates[passage.from], -passage.length);
        state.multiply_by(self.kick(passage), spare);
    }

    /// In each slot of a run.
    pub fn leak(&self, hold: usize, state: &Matrix) -> f64 {
        algebra::vector::weighted_norm(&self.guards[hold], &state.packs)
    }
}

/// The slots after which a line's toggle no longer shows.
fn ramp_slots(alphabet: &Alphabet, line: usize) -> usize {
    let terms = alphabet.ramps.iter().flat_map(|ramps| &ramps.generators.terms);
    terms.filter(|term| term.line == line).map(|term| term.taps.len() - 1).max().unwrap_or(0)
}

fn middle(ramp_slots: usize) -> f64 {
    ramp_slots.saturating_sub(1) as f64 / 2.0
}

/// The holds before and after the kick with this number.
fn ends(kick: usize, bits: &[usize]) -> (usize, usize) {
    let (hold, line) = (kick / 2 / bits.len(), kick / 2 % bits.len());
    (hold, hold ^ bits[line])
}

/// Each is the event's own slots, with the passing of their time undone.
fn kicks_of(alphabet: &Alphabet, bits: &[usize], stop: &dyn Fn() -> bool) -> Option<Vec<Matrix>> {
    let settling = (0..bits.len()).map(|line| ramp_slots(alphabet, line)).max().unwrap_or(0);
    let held = |hold: usize| bits.iter().map(|bit| i8::from(hold & bit != 0)).collect::<Vec<_>>();
    let kick = |number: usize| {
        let ((from, to), line) = (ends(number, bits), number / 2 % bits.len());
        let (mut own, mut slots) = (held(to), ramp_slots(alphabet, line));
        if bits[line] == 0 {
            let is_negative = number % 2 == 1 && alphabet.lines.lowest[line] < 0;
            (own[line], slots) = (if is_negative { -1 } else { 1 }, 1);
        }
        let (before, after) =
            (&alphabet.switch_eigensystems[from], &alphabet.switch_eigensystems[to]);
        let mut undone = Matrix::identity(alphabet.levels, alphabet.levels);
        undone.turn_rows(&before.phases, middle(slots));
        let (mut product, mut time) = (&before.vectors * &undone, 0);
        let sequence = [held(from).repeat(settling), own.repeat(slots)].concat();
        alphabet.play(&sequence, 1, &mut |_, step| {
            time += 1;
            if time > settling {
                product = step * &product;
            }
            (!stop()).then_some(())
        })?;
        let mut kick = &after.vectors.adjoint() * &product;
        kick.turn_rows(&after.phases, slots as f64 - middle(slots));
        Some(kick)
    };
    (0..2 * alphabet.switch_eigensystems.len() * bits.len()).map(kick).collect()
}

/// By hold and state: a rough guess, along the likeliest way from the gate's own states.
fn populations(alphabet: &Alphabet, kicks: &[Matrix], bits: &[usize], own: usize) -> Vec<Vec<f64>> {
    let (levels, idle) = (alphabet.levels, &alphabet.switch_eigensystems[0].vectors);
    let mut populations = vec![vec![0.0; levels]; alphabet.switch_eigensystems.len()];
    let share = |state: usize| (0..own).map(|level| idle[(level, state)].norm_sqr()).sum::<f64>();
    populations[0] = (0..levels).map(|state| (WALK * share(state)).min(1.0)).collect();
    loop {
        let before = populations.clone();
        for (number, kick) in kicks.iter().enumerate() {
            let (from, to) = ends(number, bits);
            for (i, population) in populations[to].iter_mut().enumerate() {
                let link = |entry: C64| (WALK * entry.norm_sqr()).min(0.9);
                let ways = (0..levels).map(|j| link(kick[(i, j)]) * before[from][j]);
                *population = ways.fold(*population, f64::max);
            }
        }
        if populations == before {
            return populations;
        }
    }
}

/// By hold.
fn busiest(populations: &[Vec<f64>], count: usize) -> Vec<Vec<usize>> {
    let of_hold = |own: &Vec<f64>| {
        let mut states: Vec<_> = (0..own.len()).collect();
        states.sort_by(|&a, &b| own[b].total_cmp(&own[a]));
        states.truncate(count);
        states
    };
    populations.iter().map(of_hold).collect()
}

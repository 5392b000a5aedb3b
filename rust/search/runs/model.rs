//! A gate as instantaneous events, with the switches constant in between.
//!
//! A *setting* says which switches are on. In its eigenbasis, a run of any real length `t` is the
//! diagonal `exp(-i W t)`, with `W` the eigenfrequencies, and an event is one matrix `K`:
//!
//! `U = exp(-i W[n] t[n]) K[n] ... exp(-i W[1] t[1]) K[1] exp(-i W[0] t[0])`.
//!
//! That is exact unless a ramp overlaps another line's event. Each setting keeps only the
//! eigenstates that the events can populate, but those have their exact energies.

use super::plan::Event;
use algebra::C64;
use algebra::matrix::Matrix;
use algebra::simd::{Pack, ZERO, reals, reals_mut};
use engine::{Alphabet, Engine, Workspace};

/// A gate's events are taken to add up like a random walk of this many steps, so that they transfer
/// this many times the population that one event does.
const RANDOM_WALK_STEPS: f64 = 40.0;
/// The limit on the estimated fraction of a population that passes from one state to another.
const MAX_TRANSFER: f64 = 0.9;
/// States with a lower estimated population may be left out. The last roundings make up for that,
/// since they start from the engine's error.
const MIN_POPULATION: f64 = 1e-4;

/// One ensemble sample, reduced to the eigenstates that each setting keeps. Settings are numbered
/// as in `Alphabet::switch_eigensystems`, so all the switches are off in setting 0.
pub struct ReducedSample {
    /// The eigenfrequencies of each setting, in radians per slot.
    pub eigenfrequencies: Vec<Vec<f64>>,
    /// For each setting, each eigenstate's mean weight in the leakage, laid out as
    /// `Alphabet::guard`.
    pub guard_weights: Vec<Vec<Pack>>,
    /// The matrix of each kind of event, indexed by `EventKind::index`.
    event_matrices: Vec<Matrix>,
    /// The states that the model propagates, at time zero.
    pub initial_states: Matrix,
    /// The change of basis from the eigenstates of setting 0 to the engine's levels.
    pub to_levels: Matrix,
}

pub struct Model<'a> {
    pub engine: &'a Engine,
    pub ensemble: Vec<ReducedSample>,
    /// The number of eigenstates that each setting keeps.
    pub levels: usize,
    /// The engine's final states are the model's times this matrix. It is the target, if that is a
    /// gate, so that a free phase after the gate multiplies one column.
    pub column_basis: Matrix,
    /// Each line's bit in the number of a setting. A drive has 0.
    switch_bits: Vec<usize>,
    /// For each line, the slots from an event's time to the middle of its ramp, where its matrix
    /// acts.
    ramp_delays: Vec<f64>,
}

/// An event in one repeat of the register, with the run that leads up to it.
#[derive(Clone, Copy)]
pub struct PlayedEvent {
    /// The event's index in the register's events.
    pub event: usize,
    /// The length of the run before the event, in slots.
    pub run_length: f64,
    pub setting_before: usize,
    pub setting_after: usize,
    matrix_index: usize,
}

/// The facts about an event that decide its matrix.
#[derive(Clone, Copy)]
struct EventKind {
    setting_before: usize,
    line: usize,
    is_negative: bool,
}

impl EventKind {
    /// The kinds are ordered by setting, then by line, and then by sign.
    fn index(self, lines: usize) -> usize {
        2 * (self.setting_before * lines + self.line) + usize::from(self.is_negative)
    }

    fn from_index(index: usize, lines: usize) -> Self {
        Self {
            setting_before: index / 2 / lines,
            line: index / 2 % lines,
            is_negative: index % 2 == 1,
        }
    }

    /// The settings before and after the event.
    fn settings(self, switch_bits: &[usize]) -> (usize, usize) {
        (self.setting_before, self.setting_before ^ switch_bits[self.line])
    }
}

impl<'a> Model<'a> {
    /// Returns `None` if `stop` returned true.
    pub fn new(engine: &'a Engine, stop: &dyn Fn() -> bool) -> Option<Self> {
        let (rules, goal) = (&engine.rules.0, &engine.goal);
        let switch_bit = |line: usize| {
            let earlier_switches = rules[..line].iter().filter(|rule| rule.is_switch).count();
            if rules[line].is_switch { 1 << earlier_switches } else { 0 }
        };
        let switch_bits: Vec<usize> = (0..rules.len()).map(switch_bit).collect();

        // Each sample's events on all the levels tell which eigenstates get populated.
        let alphabets: Vec<&Alphabet> =
            engine.ensemble.iter().map(|sample| &*sample.alphabet).collect();
        let matrices: Vec<_> = alphabets
            .iter()
            .map(|alphabet| event_matrices(alphabet, &switch_bits, stop))
            .collect::<Option<_>>()?;
        let populations: Vec<_> = (0..alphabets.len())
            .map(|m| {
                estimate_populations(alphabets[m], &matrices[m], &switch_bits, goal.subspace())
            })
            .collect();

        // Every sample and setting keeps as many eigenstates as any of them needs, in whole packs.
        let count_populated =
            |setting: &Vec<f64>| setting.iter().filter(|&&p| p > MIN_POPULATION).count();
        let max_populated =
            populations.iter().flatten().map(count_populated).max().expect("a setting");
        let levels = max_populated.next_multiple_of(4).min(engine.levels());

        let column_basis =
            if goal.essential() > 1 { goal.target.clone() } else { Matrix::identity(1, 1) };
        let reduce = |m: usize| {
            let kept_states: Vec<_> =
                populations[m].iter().map(|setting| most_populated(setting, levels)).collect();
            ReducedSample::new(
                alphabets[m],
                &matrices[m],
                &switch_bits,
                &kept_states,
                &column_basis,
            )
        };
        let ensemble = (0..alphabets.len()).map(reduce).collect();
        let ramp_delays =
            (0..rules.len()).map(|line| ramp_delay(ramp_slots(alphabets[0], line))).collect();
        Some(Self { engine, ensemble, levels, column_basis, switch_bits, ramp_delays })
    }

    /// Returns the events of every repeat in time order, and the length of the run after the last.
    pub fn played_events(&self, events: &[Event], slots: usize) -> (Vec<PlayedEvent>, f64) {
        let acts_at = |event: usize| events[event].time + self.ramp_delays[events[event].line];
        let mut order: Vec<_> = (0..events.len()).collect();
        order.sort_by(|&a, &b| acts_at(a).total_cmp(&acts_at(b)));
        let mut played = vec![];
        let mut previous_time = 0.0;
        let mut setting = 0;
        for repeat in 0..self.engine.repeats {
            for &event in &order {
                let Event { line, amplitude, .. } = events[event];
                let kind = EventKind { setting_before: setting, line, is_negative: amplitude < 0 };
                let (setting_before, setting_after) = kind.settings(&self.switch_bits);
                let time = (repeat * slots) as f64 + acts_at(event);
                played.push(PlayedEvent {
                    event,
                    run_length: time - previous_time,
                    setting_before,
                    setting_after,
                    matrix_index: kind.index(self.switch_bits.len()),
                });
                previous_time = time;
                setting = setting_after;
            }
        }
        (played, (self.engine.repeats * slots) as f64 - previous_time)
    }

    /// Writes each sample's final states to the workspace, and returns the price of the leakage.
    pub fn play(&self, events: &[Event], slots: usize, space: &mut Workspace) -> f64 {
        let (played_events, last_run_length) = self.played_events(events, slots);
        let mut mean_leakage = 0.0;
        for (m, sample) in self.ensemble.iter().enumerate() {
            let mut state = sample.initial_states.clone();
            let mut spare = state.clone();
            let mut leakage = 0.0;
            for played in &played_events {
                leakage +=
                    played.run_length * sample.leakage_per_slot(played.setting_before, &state);
                sample.propagate(played, &mut state, &mut spare);
            }
            leakage += last_run_length * sample.leakage_per_slot(0, &state);
            mean_leakage += self.engine.ensemble[m].weight * leakage;
            state.rotate_row_phases(&sample.eigenfrequencies[0], -last_run_length);
            space.final_states[m] = &(&sample.to_levels * &state) * &self.column_basis;
        }
        self.engine.leakage_price() * mean_leakage
    }
}

impl ReducedSample {
    /// `kept_states` lists the eigenstates to keep for each setting.
    fn new(
        alphabet: &Alphabet,
        full_matrices: &[Matrix],
        switch_bits: &[usize],
        kept_states: &[Vec<usize>],
        column_basis: &Matrix,
    ) -> Self {
        let eigensystems = &alphabet.switch_eigensystems;
        let levels = kept_states[0].len();
        let reduced_matrix = |(index, matrix): (usize, &Matrix)| {
            let (before, after) =
                EventKind::from_index(index, switch_bits.len()).settings(switch_bits);
            let entry =
                |i: usize, j: usize| matrix[(kept_states[after][i], kept_states[before][j])];
            Matrix::from_fn(levels, levels, entry).nearest_unitary()
        };
        // An eigenstate's weight is `sum_i w[i] |<i|state>|^2`, over the levels `i` with weights
        // `w`.
        let guard_weights = |setting: usize| {
            let vectors = &eigensystems[setting].vectors;
            let mut weights = vec![ZERO; levels.div_ceil(4)];
            for (parts, &state) in reals_mut(&mut weights).chunks_mut(2).zip(&kept_states[setting])
            {
                let level_weights = reals(&alphabet.guard).iter().step_by(2).take(alphabet.levels);
                let terms =
                    level_weights.enumerate().map(|(i, w)| w * vectors[(i, state)].norm_sqr());
                parts.fill(terms.sum());
            }
            weights
        };
        let eigenfrequencies = |setting: usize| {
            kept_states[setting].iter().map(|&state| eigensystems[setting].phases[state]).collect()
        };
        let to_levels = Matrix::from_fn(alphabet.levels, levels, |i, j| {
            eigensystems[0].vectors[(i, kept_states[0][j])]
        });
        let initial_in_levels =
            &Matrix::identity(alphabet.levels, column_basis.rows) * &column_basis.adjoint();
        Self {
            eigenfrequencies: (0..eigensystems.len()).map(eigenfrequencies).collect(),
            guard_weights: (0..eigensystems.len()).map(guard_weights).collect(),
            event_matrices: full_matrices.iter().enumerate().map(reduced_matrix).collect(),
            initial_states: &to_levels.adjoint() * &initial_in_levels,
            to_levels,
        }
    }

    pub fn event_matrix(&self, played: &PlayedEvent) -> &Matrix {
        &self.event_matrices[played.matrix_index]
    }

    /// Propagates `state` through the run before an event, and through the event.
    pub fn propagate(&self, played: &PlayedEvent, state: &mut Matrix, spare: &mut Matrix) {
        state.rotate_row_phases(&self.eigenfrequencies[played.setting_before], -played.run_length);
        state.multiply_by(self.event_matrix(played), spare);
    }

    pub fn leakage_per_slot(&self, setting: usize, state: &Matrix) -> f64 {
        algebra::vector::weighted_norm(&self.guard_weights[setting], &state.packs)
    }
}

/// The number of slots after which a line's toggle no longer affects the propagator.
fn ramp_slots(alphabet: &Alphabet, line: usize) -> usize {
    let terms = alphabet.ramps.iter().flat_map(|ramps| &ramps.hamiltonian.terms);
    terms.filter(|term| term.line == line).map(|term| term.taps.len() - 1).max().unwrap_or(0)
}

/// The slots from a toggle to the middle of its ramp.
fn ramp_delay(ramp_slots: usize) -> f64 {
    ramp_slots.saturating_sub(1) as f64 / 2.0
}

/// Returns the matrix of each kind of event on all the levels, or `None` if `stop` returned true.
///
/// An event takes `n` slots, whose propagator is `U`, and is placed `d` slots into them. Its matrix
/// undoes the free evolution on both sides of that instant:
///
/// `K = exp(i W' (n - d)) V'† U V exp(i W d)`,
///
/// with the eigenvectors `V` and eigenfrequencies `W` before the event, and `V'` and `W'` after it.
fn event_matrices(
    alphabet: &Alphabet,
    switch_bits: &[usize],
    stop: &dyn Fn() -> bool,
) -> Option<Vec<Matrix>> {
    let lines = switch_bits.len();
    let settling_slots = (0..lines).map(|line| ramp_slots(alphabet, line)).max().unwrap_or(0);
    let amplitudes_of = |setting: usize| -> Vec<_> {
        switch_bits.iter().map(|bit| i8::from(setting & bit != 0)).collect()
    };
    let event_matrix = |index: usize| {
        let kind = EventKind::from_index(index, lines);
        let (setting_before, setting_after) = kind.settings(switch_bits);
        let before = &alphabet.switch_eigensystems[setting_before];
        let after = &alphabet.switch_eigensystems[setting_after];

        let mut amplitudes = amplitudes_of(setting_after);
        let is_pulse = switch_bits[kind.line] == 0;
        if is_pulse {
            let is_bipolar = alphabet.lines.lowest[kind.line] < 0;
            amplitudes[kind.line] = if kind.is_negative && is_bipolar { -1 } else { 1 };
        }
        let slots = if is_pulse { 1 } else { ramp_slots(alphabet, kind.line) };
        let delay = ramp_delay(slots);

        let mut rewind = Matrix::identity(alphabet.levels, alphabet.levels);
        rewind.rotate_row_phases(&before.phases, delay);
        let mut product = &before.vectors * &rewind;
        // The first slots only let the ramps settle in the setting before the event.
        let sequence =
            [amplitudes_of(setting_before).repeat(settling_slots), amplitudes.repeat(slots)]
                .concat();
        let mut slots_played = 0;
        alphabet.play(&sequence, 1, &mut |_, propagator| {
            slots_played += 1;
            if slots_played > settling_slots {
                product = propagator * &product;
            }
            (!stop()).then_some(())
        })?;
        let mut matrix = &after.vectors.adjoint() * &product;
        matrix.rotate_row_phases(&after.phases, slots as f64 - delay);
        Some(matrix)
    };
    (0..2 * alphabet.switch_eigensystems.len() * lines).map(event_matrix).collect()
}

/// Returns a rough estimate of the population of each eigenstate of each setting.
///
/// The eigenstates that overlap the first `subspace` levels are populated at the start. Any other
/// gets what the likeliest chain of events from those gives it, which is the fixed point of
///
/// `p'[i] = max(p'[i], min(RANDOM_WALK_STEPS |K[i, j]|^2, MAX_TRANSFER) p[j])`
///
/// over all `j` and events `K`, with `p` for the setting before the event and `p'` for that after
/// it.
fn estimate_populations(
    alphabet: &Alphabet,
    event_matrices: &[Matrix],
    switch_bits: &[usize],
    subspace: usize,
) -> Vec<Vec<f64>> {
    let levels = alphabet.levels;
    let idle_vectors = &alphabet.switch_eigensystems[0].vectors;
    let weight_in_subspace = |state: usize| {
        (0..subspace).map(|level| idle_vectors[(level, state)].norm_sqr()).sum::<f64>()
    };
    let transfer = |entry: C64| (RANDOM_WALK_STEPS * entry.norm_sqr()).min(MAX_TRANSFER);
    let mut populations = vec![vec![0.0; levels]; alphabet.switch_eigensystems.len()];
    populations[0] =
        (0..levels).map(|state| (RANDOM_WALK_STEPS * weight_in_subspace(state)).min(1.0)).collect();
    loop {
        let previous = populations.clone();
        for (index, matrix) in event_matrices.iter().enumerate() {
            let (before, after) =
                EventKind::from_index(index, switch_bits.len()).settings(switch_bits);
            for (i, population) in populations[after].iter_mut().enumerate() {
                let inflows = (0..levels).map(|j| transfer(matrix[(i, j)]) * previous[before][j]);
                *population = inflows.fold(*population, f64::max);
            }
        }
        if populations == previous {
            return populations;
        }
    }
}

/// Returns the `count` states with the highest populations, highest first.
fn most_populated(populations: &[f64], count: usize) -> Vec<usize> {
    let mut states: Vec<_> = (0..populations.len()).collect();
    states.sort_by(|&a, &b| populations[b].total_cmp(&populations[a]));
    states.truncate(count);
    states
}

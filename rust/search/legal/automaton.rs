//! One line's rule as an automaton, whose paths are the registers that obey it.
//!
//! A path has a state only in slots where the line is ready for an event: a transition that begins
//! with an event also covers the slots that must follow it. So a drive has a single state. A
//! switch's state is its amplitude or, if toggles are limited, their count so far. Either way, the
//! switch is on in the odd states.

use std::ops::Range;

use rand::RngExt;

use crate::SeededRng;
use engine::Engine;

#[derive(Clone)]
pub struct Automaton {
    pub is_switch: bool,
    /// The fewest slots from one event to the next.
    pub spacing: usize,
    /// The slots in which an event may occur. A switch's last toggle may follow the last slot.
    pub window: Range<usize>,
    /// The limit on the events in the register.
    max_events: Option<usize>,
    /// Whether a switch is on at both ends, and so stays on from one repeat to the next.
    is_on_at_ends: bool,
    lowest_amplitude: i8,
    slots: usize,
}

/// An edge of the automaton: one slot without an event, or an event and the slots that must follow.
#[derive(Clone, Copy)]
pub struct Transition {
    /// The amplitude of the transition's first slot.
    pub first_amplitude: i8,
    /// The amplitude of all its later slots.
    pub later_amplitude: i8,
    /// The slot after its last, where the line is ready again.
    pub end: usize,
    pub next_state: usize,
}

impl Transition {
    /// Writes the amplitudes of this transition, which begins in `slot`, to one line of a sequence.
    pub fn write(&self, slot: usize, line: usize, lines: usize, sequence: &mut [i8]) {
        sequence[slot * lines + line] = self.first_amplitude;
        (slot + 1..self.end)
            .for_each(|later| sequence[later * lines + line] = self.later_amplitude);
    }
}

impl Automaton {
    /// Returns the automata whose paths together are the line's legal registers.
    ///
    /// With repeats, the spacing must also hold from one repeat to the next. There is then an
    /// automaton for each split of the spacing between the register's two ends: if no event comes
    /// before the slot `lead`, the last may be in the slot `slots + lead - spacing`.
    pub fn all(engine: &Engine, line: usize) -> Vec<Self> {
        let rule = engine.rules.0[line];
        let (slots, repeats) = (engine.slots, engine.repeats);
        let unrepeated = Self { spacing: rule.spacing, ..Self::loosest(engine, line) };
        if repeats == 1 || !rule.binds() {
            return vec![unrepeated];
        }
        let end_spacing = if rule.spacing > 1 { rule.spacing } else { 0 };
        let with_lead = |lead: usize| Self {
            window: lead..unrepeated.window.end.min((slots + 1 + lead).saturating_sub(end_spacing)),
            max_events: rule.max_events.map(|limit| limit / repeats),
            ..unrepeated.clone()
        };
        let mut automata: Vec<_> = (0..=end_spacing.min(slots)).map(with_lead).collect();
        if rule.is_switch && rule.end_margin == 0 && rule.spacing <= engine.played() {
            // The toggles at the register's two ends are played once, and the inner ones in every
            // repeat. So a register with n toggles makes a gate with (n - 2) repeats + 2.
            let per_register =
                |limit: usize| limit.checked_sub(2).map_or(0, |inner| inner / repeats + 2);
            let max_events = rule.max_events.map(per_register);
            automata.push(Self { max_events, is_on_at_ends: true, ..Self::loosest(engine, line) });
        }
        automata
    }

    /// Draws one of the line's automata uniformly. The automaton of a switch
    /// that is on at both ends takes part only if `may_be_on_at_ends`.
    pub fn random(
        engine: &Engine,
        line: usize,
        may_be_on_at_ends: bool,
        rng: &mut SeededRng,
    ) -> Self {
        let mut automata = Self::all(engine, line);
        automata.retain(|automaton| may_be_on_at_ends || !automaton.is_on_at_ends);
        automata.swap_remove(rng.random_range(0..automata.len()))
    }

    /// Returns one automaton that has each legal register as a path, exactly once. With repeats,
    /// it also has some illegal ones.
    pub fn loosest(engine: &Engine, line: usize) -> Self {
        let (rule, slots) = (engine.rules.0[line], engine.slots);
        let spacing = rule.spacing.min(slots);
        Self {
            is_switch: rule.is_switch,
            spacing,
            window: 0..(slots + 1).saturating_sub(rule.end_margin),
            max_events: rule.max_events,
            is_on_at_ends: false,
            lowest_amplitude: engine.lines().lowest[line],
            slots,
        }
    }

    /// The most events that a path can have.
    pub fn capacity(&self) -> usize {
        self.window.len().div_ceil(self.spacing).min(self.max_events.unwrap_or(usize::MAX))
    }

    /// The number of states. Every path begins in state 0.
    pub fn state_count(&self) -> usize {
        match self.max_events {
            Some(_) => self.capacity() + 1,
            None if self.is_switch => 2,
            None => 1,
        }
    }

    /// Whether a path may end in this state. A switch that is still on needs a toggle after the
    /// last slot.
    pub fn accepts(&self, state: usize) -> bool {
        if idle_amplitude(state) == 1 {
            self.window.contains(&self.slots)
        } else {
            !self.is_on_at_ends
        }
    }

    /// Returns the transitions that begin with an event, and then the one that waits for a slot.
    pub fn transitions(
        &self,
        slot: usize,
        state: usize,
    ) -> impl Iterator<Item = Transition> + use<> {
        let end = (slot + self.spacing).min(self.slots);
        let amplitude = idle_amplitude(state);
        let is_in_window = self.window.contains(&slot);

        let pulse = |sign: i8| {
            let may_pulse = is_in_window && !self.is_switch && sign >= self.lowest_amplitude;
            may_pulse.then_some(Transition {
                first_amplitude: sign,
                later_amplitude: 0,
                end,
                next_state: state,
            })
        };

        // A switch may turn on only if it has the time and the toggles left to turn off again.
        let can_turn_off_again = self.window.contains(&(slot + self.spacing))
            && self.max_events.is_none_or(|_| state + 2 < self.state_count());
        let may_toggle = is_in_window && self.is_switch && (amplitude == 1 || can_turn_off_again);
        let toggle = may_toggle.then(|| Transition {
            first_amplitude: 1 - amplitude,
            later_amplitude: 1 - amplitude,
            end,
            next_state: (state + 1) % self.state_count(),
        });

        let may_wait = slot > 0 || !self.is_on_at_ends;
        let wait = may_wait.then_some(Transition {
            first_amplitude: amplitude,
            later_amplitude: amplitude,
            end: slot + 1,
            next_state: state,
        });
        [pulse(-1), pulse(1), toggle, wait].into_iter().flatten()
    }
}

/// The amplitude that a line in this state keeps until its next event.
pub fn idle_amplitude(state: usize) -> i8 {
    (state % 2) as i8
}

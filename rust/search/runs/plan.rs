//! A register as a list of events, whose times need not be whole slots.

use std::ops::Range;

use rand::RngExt;

use crate::SeededRng;
use crate::legal::Automaton;
use engine::Engine;

/// The range from which a random plan's duty cycle is drawn: the fraction of a switch's spare slots
/// in which it is on.
const DUTY_CYCLES: Range<f64> = 0.1..0.9;
/// The lowest uniform number from which an exponential one is made, so that its logarithm is
/// finite.
const MIN_UNIFORM: f64 = 1e-9;

/// A drive's pulse or a switch's toggle.
#[derive(Clone, Copy)]
pub struct Event {
    pub line: usize,
    /// The amplitude of a pulse, or that of a switch after the toggle.
    pub amplitude: i8,
    /// The time from the register's start, in slots.
    pub time: f64,
}

/// Returns a sequence's events, sorted by line and then by time.
pub fn events_of(engine: &Engine, sequence: &[i8]) -> Vec<Event> {
    let lines = engine.lines().count();
    let line_events = |line: usize| {
        let events =
            engine.rules.0[line].events(sequence.iter().skip(line).step_by(lines).copied());
        events.map(move |(slot, amplitude)| Event { line, amplitude, time: slot as f64 })
    };
    (0..lines).flat_map(line_events).collect()
}

#[derive(Clone)]
pub struct Plan {
    /// The events, sorted by line and then by time. No line has more than its automaton allows.
    pub events: Vec<Event>,
    /// The automaton of each line.
    pub automata: Vec<Automaton>,
    slots: usize,
}

impl Plan {
    /// Returns a plan without events. With repeats, each line gets one of its automata at random.
    pub fn empty(engine: &Engine, rng: &mut SeededRng) -> Self {
        let automaton = |line| {
            let may_be_on_at_ends = false;
            let mut automaton = Automaton::random(engine, line, may_be_on_at_ends, rng);
            // Only a toggle may follow the last slot.
            let end = if automaton.is_switch { engine.slots + 1 } else { engine.slots };
            automaton.window.end = automaton.window.end.min(end);
            automaton
        };
        let automata = (0..engine.lines().count()).map(automaton).collect();
        Self { events: vec![], automata, slots: engine.slots }
    }

    /// The most events that a line can have. A switch's toggles come in pairs.
    pub fn capacity(&self, line: usize) -> usize {
        let automaton = &self.automata[line];
        let capacity = automaton.capacity();
        if automaton.is_switch { capacity - capacity % 2 } else { capacity }
    }

    /// The indices of a line's events in `events`.
    pub fn event_indices(&self, line: usize) -> Range<usize> {
        let first_index = |line: usize| self.events.partition_point(|event| event.line < line);
        first_index(line)..first_index(line + 1)
    }

    /// Returns a plan with the same automata, and as many of a sequence's events as they allow.
    pub fn with_events_of(&self, engine: &Engine, sequence: &[i8]) -> Self {
        let events = events_of(engine, sequence);
        let lines = events.chunk_by(|a, b| a.line == b.line);
        let allowed = lines
            .flat_map(|line_events| line_events.iter().take(self.capacity(line_events[0].line)));
        Self { events: allowed.copied().collect(), ..self.clone() }
    }

    /// Replaces a switch's toggles with about `count` random ones.
    ///
    /// The slots that the rules leave spare are split among the runs in proportion to the weights
    /// `mean x^irregularity`, where `x` is exponentially distributed and `mean` follows from the
    /// duty cycle. An irregularity of 0 gives a periodic train, and 1 a wholly random one.
    pub fn randomize_toggles(&mut self, line: usize, count: f64, rng: &mut SeededRng) {
        let count = self.capacity(line).min(2 * (count / 2.0).round() as usize);
        let Automaton { window, spacing, .. } = &self.automata[line];
        let duty_cycle = rng.random_range(DUTY_CYCLES);
        let irregularity = rng.random::<f64>();
        let spare_slots = (window.len() + spacing).saturating_sub(count * spacing + 1) as f64;
        let weight = |run: usize| {
            let mean: f64 = if run % 2 == 1 { duty_cycle } else { 1.0 - duty_cycle };
            let exponential = -rng.random_range(MIN_UNIFORM..1.0).ln();
            mean * exponential.powf(irregularity)
        };
        let weights: Vec<_> = (0..=count).map(weight).collect();
        let slots_per_weight = spare_slots / weights.iter().sum::<f64>();
        let mut spare_used = 0.0;
        let toggle = |(number, weight): (usize, &f64)| {
            spare_used += slots_per_weight * weight;
            let time = (window.start + number * spacing) as f64 + spare_used;
            Event { line, amplitude: amplitude_after_toggle(number), time }
        };
        let toggles: Vec<_> = weights[..count].iter().enumerate().map(toggle).collect();
        self.events.splice(self.event_indices(line), toggles);
    }

    /// Puts events that have passed each other back in order. A switch's toggles still alternate
    /// between on and off.
    pub fn sort(&mut self) {
        self.events.sort_by(|a, b| a.line.cmp(&b.line).then(a.time.total_cmp(&b.time)));
        for line_events in self.events.chunk_by_mut(|a, b| a.line == b.line) {
            if self.automata[line_events[0].line].is_switch {
                for (number, toggle) in line_events.iter_mut().enumerate() {
                    toggle.amplitude = amplitude_after_toggle(number);
                }
            }
        }
    }

    /// Returns each event's nearest slot. Where those break a rule, a forward pass pushes events
    /// later, and a backward pass pulls them back into the window.
    pub fn nearest_slots(&self) -> Vec<usize> {
        let mut slots: Vec<_> =
            self.events.iter().map(|event| event.time.round() as usize).collect();
        for (line, Automaton { window, spacing, .. }) in self.automata.iter().enumerate() {
            let line_slots = &mut slots[self.event_indices(line)];
            let mut earliest = window.start;
            for slot in &mut *line_slots {
                *slot = earliest.max(*slot);
                earliest = slot.saturating_add(*spacing);
            }
            let mut latest = window.end.saturating_sub(1);
            for slot in line_slots.iter_mut().rev() {
                *slot = latest.min(*slot);
                latest = slot.saturating_sub(*spacing);
            }
        }
        slots
    }

    /// Returns the sequence that has each event in the given slot.
    pub fn sequence(&self, slots: &[usize]) -> Vec<i8> {
        let lines = self.automata.len();
        let mut sequence = vec![0; self.slots * lines];
        for (number, event) in
            self.events.iter().enumerate().filter(|(_, event)| event.amplitude != 0)
        {
            let is_switch = self.automata[event.line].is_switch;
            let end = if is_switch { slots[number + 1] } else { slots[number] + 1 };
            (slots[number]..end)
                .for_each(|slot| sequence[slot * lines + event.line] = event.amplitude);
        }
        sequence
    }
}

/// A switch is off at first, so its toggles 0, 2, 4, ... turn it on.
fn amplitude_after_toggle(number: usize) -> i8 {
    if number.is_multiple_of(2) { 1 } else { 0 }
}

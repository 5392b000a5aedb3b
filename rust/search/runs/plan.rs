//! A register as a list of events, whose times need not be whole slots.

use std::ops::Range;

use rand::RngExt;

use crate::Generator;
use crate::legal::Automaton;
use engine::Engine;

#[derive(Clone, Copy)]
pub struct Event {
    pub line: usize,
    /// Of a pulse; or the level that a toggle leads to.
    pub amplitude: i8,
    /// In slots.
    pub time: f64,
}

/// By line, and then by time.
pub fn events_of(engine: &Engine, sequence: &[i8]) -> Vec<Event> {
    let lines = engine.lines().count();
    let of_line = |line: usize| {
        let events =
            engine.rules.0[line].events(sequence.iter().skip(line).step_by(lines).copied());
        events.map(move |(slot, amplitude)| Event { line, amplitude, time: slot as f64 })
    };
    (0..lines).flat_map(of_line).collect()
}

#[derive(Clone)]
pub struct Plan {
    /// By line, and then by time. No line has more than its automaton allows.
    pub events: Vec<Event>,
    /// By line.
    pub automata: Vec<Automaton>,
    slots: usize,
}

impl Plan {
    /// With repeats, it takes one of the ways to keep the rules between them.
    pub fn empty(engine: &Engine, generator: &mut Generator) -> Self {
        let automaton = |line| {
            let mut all = Automaton::all(engine, line);
            all.retain(|one| !one.is_on_at_ends);
            let mut one = all.swap_remove(generator.random_range(0..all.len()));
            one.window.end = one.window.end.min(engine.slots + usize::from(one.is_switch));
            one
        };
        let automata = (0..engine.lines().count()).map(automaton).collect();
        Self { events: vec![], automata, slots: engine.slots }
    }

    /// The most events of a line. A switch's come in pairs.
    pub fn capacity(&self, line: usize) -> usize {
        let automaton = &self.automata[line];
        automaton.capacity() & !usize::from(automaton.is_switch)
    }

    /// The places of a line's events.
    pub fn span(&self, line: usize) -> Range<usize> {
        let before = |line: usize| self.events.partition_point(|event| event.line < line);
        before(line)..before(line + 1)
    }

    /// With as many of a sequence's events as there is room for.
    pub fn following(&self, engine: &Engine, sequence: &[i8]) -> Self {
        let all = events_of(engine, sequence);
        let lines = all.chunk_by(|a, b| a.line == b.line);
        let kept = lines.flat_map(|own| own.iter().take(self.capacity(own[0].line)));
        Self { events: kept.copied().collect(), ..self.clone() }
    }

    /// Gives a switch about so many toggles. The slots that the rules leave over are shared among the
    /// runs: evenly, wholly at random, or anywhere between.
    pub fn scatter(&mut self, line: usize, count: f64, generator: &mut Generator) {
        let count = self.capacity(line).min(2 * (count / 2.0).round() as usize);
        let (Automaton { window, spacing, .. }, duty) =
            (&self.automata[line], generator.random_range(0.1..0.9));
        let scatter = generator.random::<f64>();
        let spare = (window.len() + spacing).saturating_sub(count * spacing + 1) as f64;
        let share = |run: usize| {
            let mean: f64 = if run % 2 == 1 { duty } else { 1.0 - duty };
            mean * (-generator.random_range(1e-9..1f64).ln()).powf(scatter)
        };
        let shares: Vec<_> = (0..=count).map(share).collect();
        let (unit, mut used) = (spare / shares.iter().sum::<f64>(), 0.0);
        let toggle = |(number, share): (usize, &f64)| {
            used += unit * share;
            let time = (window.start + number * spacing) as f64 + used;
            Event { line, amplitude: 1 - (number % 2) as i8, time }
        };
        let toggles: Vec<_> = shares[..count].iter().enumerate().map(toggle).collect();
        self.events.splice(self.span(line), toggles);
    }

    /// Puts events that have passed each other back in order. A switch's still alternate.
    pub fn sort(&mut self) {
        self.events.sort_by(|a, b| a.line.cmp(&b.line).then(a.time.total_cmp(&b.time)));
        for own in self.events.chunk_by_mut(|a, b| a.line == b.line) {
            if self.automata[own[0].line].is_switch {
                own.iter_mut()
                    .zip([1, 0].iter().cycle())
                    .for_each(|(event, &level)| event.amplitude = level);
            }
        }
    }

    /// By event: the slot nearest to it, once the rules have pushed the events apart.
    pub fn nearest_slots(&self) -> Vec<usize> {
        let mut slots: Vec<_> =
            self.events.iter().map(|event| event.time.round() as usize).collect();
        for (line, Automaton { window, spacing, .. }) in self.automata.iter().enumerate() {
            let (own, mut earliest) = (&mut slots[self.span(line)], window.start);
            for slot in &mut *own {
                *slot = earliest.max(*slot);
                earliest = slot.saturating_add(*spacing);
            }
            let mut latest = window.end.saturating_sub(1);
            for slot in own.iter_mut().rev() {
                *slot = latest.min(*slot);
                latest = slot.saturating_sub(*spacing);
            }
        }
        slots
    }

    /// With the events in these slots.
    pub fn sequence(&self, slots: &[usize]) -> Vec<i8> {
        let lines = self.automata.len();
        let mut sequence = vec![0; self.slots * lines];
        for (number, event) in self.events.iter().enumerate().filter(|(_, one)| one.amplitude != 0)
        {
            let is_switch = self.automata[event.line].is_switch;
            let end = if is_switch { slots[number + 1] } else { slots[number] + 1 };
            (slots[number]..end)
                .for_each(|slot| sequence[slot * lines + event.line] = event.amplitude);
        }
        sequence
    }
}

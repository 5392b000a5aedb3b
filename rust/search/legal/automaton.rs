//! One line's rule as an automaton, whose paths are the registers that obey it.
//!
//! It is asked only in slots where the line is ready for an event: a stride that begins with one
//! takes in the slots that must follow. So a drive has a single state, and a switch has its level
//! or, if their number is limited, the count of its toggles.

use std::ops::Range;

use engine::Engine;

#[derive(Clone)]
pub struct Automaton {
    pub is_switch: bool,
    pub spacing: usize,
    /// The slots that an event may begin. A switch's last may follow the register.
    pub window: Range<usize>,
    max_events: Option<usize>,
    /// Whether a switch is on at both ends, and so stays on from one repeat to the next.
    pub is_on_at_ends: bool,
    lowest: i8,
    slots: usize,
}

/// The amplitude of one slot, that of those after it up to `end`, and the state there.
#[derive(Clone, Copy)]
pub struct Stride {
    pub first: i8,
    pub rest: i8,
    pub end: usize,
    pub state: usize,
}

impl Stride {
    pub fn write(&self, slot: usize, line: usize, lines: usize, sequence: &mut [i8]) {
        sequence[slot * lines + line] = self.first;
        (slot + 1..self.end).for_each(|later| sequence[later * lines + line] = self.rest);
    }
}

impl Automaton {
    /// Their paths together are the line's legal registers.
    ///
    /// With repeats, the spacing must hold from one to the next too. There is then an automaton for
    /// each way to share it between the register's two ends.
    pub fn all(engine: &Engine, line: usize) -> Vec<Self> {
        let (rule, slots, repeats) = (engine.rules.0[line], engine.slots, engine.repeats);
        let once = Self { spacing: rule.spacing, ..Self::loosest(engine, line) };
        if repeats == 1 || !rule.binds() {
            return vec![once];
        }
        let shared = if rule.spacing > 1 { rule.spacing } else { 0 };
        let with_lead = |lead: usize| Self {
            window: lead..once.window.end.min((slots + 1 + lead).saturating_sub(shared)),
            max_events: rule.max_events.map(|most| most / repeats),
            ..once.clone()
        };
        let mut all: Vec<_> = (0..=shared.min(slots)).map(with_lead).collect();
        if rule.is_switch && rule.end_margin == 0 && rule.spacing <= engine.played() {
            // Of the toggles at the register's ends, the gate has only two.
            let max_events =
                rule.max_events.map(|most| most.checked_sub(2).map_or(0, |n| n / repeats + 2));
            all.push(Self { max_events, is_on_at_ends: true, ..Self::loosest(engine, line) });
        }
        all
    }

    /// Its paths are all the legal registers, each once, and with repeats some others.
    pub fn loosest(engine: &Engine, line: usize) -> Self {
        let (rule, slots) = (engine.rules.0[line], engine.slots);
        let spacing = rule.spacing.min(slots);
        Self {
            is_switch: rule.is_switch,
            spacing,
            window: 0..(slots + 1).saturating_sub(rule.end_margin),
            max_events: rule.max_events,
            is_on_at_ends: false,
            lowest: engine.lines().lowest[line],
            slots,
        }
    }

    /// The most events that a path can have.
    pub fn capacity(&self) -> usize {
        self.window.len().div_ceil(self.spacing).min(self.max_events.unwrap_or(usize::MAX))
    }

    /// The first is 0.
    pub fn states(&self) -> usize {
        match self.max_events {
            Some(_) => self.capacity() + 1,
            None => 1 + usize::from(self.is_switch),
        }
    }

    /// Whether a path may end in it.
    pub fn accepts(&self, state: usize) -> bool {
        if state % 2 == 1 { self.window.contains(&self.slots) } else { !self.is_on_at_ends }
    }

    /// The strides that begin with an event, and then the one that waits for a slot.
    pub fn strides(&self, slot: usize, state: usize) -> impl Iterator<Item = Stride> + use<> {
        let (end, level) = ((slot + self.spacing).min(self.slots), (state % 2) as i8);
        let is_ready = self.window.contains(&slot);
        let pulse = |first: i8| {
            let stride = Stride { first, rest: 0, end, state };
            (is_ready && !self.is_switch && first >= self.lowest).then_some(stride)
        };
        let can_return = self.window.contains(&(slot + self.spacing))
            && self.max_events.is_none_or(|_| state + 2 < self.states());
        let toggle = (is_ready && self.is_switch && (level == 1 || can_return)).then(|| Stride {
            first: 1 - level,
            rest: 1 - level,
            end,
            state: (state + 1) % self.states(),
        });
        let wait = Stride { first: level, rest: level, end: slot + 1, state };
        let may_wait = slot > 0 || !self.is_on_at_ends;
        [pulse(-1), pulse(1), toggle, may_wait.then_some(wait)].into_iter().flatten()
    }
}

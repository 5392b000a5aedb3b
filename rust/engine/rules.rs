//! What the hardware lets each line play.
//!
//! An *event* is a drive's pulse or a switch's toggle. Its time is the slot that it begins.
//! A switch is off before the gate and after it, so its last toggle may follow the last slot.

#[derive(Clone, Copy, PartialEq)]
pub struct Rule {
    pub is_switch: bool,
    /// The minimum number of slots from one event to the next.
    pub spacing: usize,
    /// The minimum number of slots from the last event to the gate's end.
    pub end_margin: usize,
    /// The maximum number of events in the whole gate, with all its repeats.
    pub max_events: Option<usize>,
}

/// The field of a [`Rule`] that an event breaks.
#[derive(Clone, Copy, PartialEq)]
pub enum Violation {
    Spacing,
    EndMargin,
    MaxEvents,
}

impl Rule {
    /// Whether the rule forbids any sequence.
    pub fn binds(&self) -> bool {
        self.spacing > 1 || self.end_margin > 0 || self.max_events.is_some()
    }

    /// The events in one line's amplitudes: each event's slot, and the amplitude there.
    pub fn events<I: Iterator<Item = i8>>(
        &self,
        amplitudes: I,
    ) -> impl Iterator<Item = (usize, i8)> + use<I> {
        let is_switch = self.is_switch;
        // The amplitude that a slot has if no event begins it: a switch stays as it is, and a drive
        // is 0.
        let mut resting = 0;
        amplitudes.chain([0]).enumerate().filter(move |&(_, amplitude)| {
            let is_event = amplitude != resting;
            resting = if is_switch { amplitude } else { 0 };
            is_event
        })
    }
}

/// The rule of each line.
#[derive(Clone)]
pub struct Rules(pub Vec<Rule>);

impl Rules {
    /// Whether any line's rule forbids any sequence.
    pub fn any_binds(&self) -> bool {
        self.0.iter().any(Rule::binds)
    }

    /// Whether any line must leave slots between its events.
    pub fn any_spaces_events(&self) -> bool {
        self.0.iter().any(|rule| rule.spacing > 1)
    }

    pub fn any_binds_a_switch(&self) -> bool {
        self.0.iter().any(|rule| rule.is_switch && rule.binds())
    }

    pub fn are_obeyed(&self, register: &[i8], repeats: usize) -> bool {
        self.violations(register, repeats, &mut |_, _, _| {}) == 0
    }

    /// Counts the violations, and calls `report` with each one's line, kind and played slot.
    pub fn violations(
        &self,
        register: &[i8],
        repeats: usize,
        report: &mut dyn FnMut(usize, Violation, usize),
    ) -> usize {
        let lines = self.0.len();
        let mut count = 0;
        for (line, rule) in self.0.iter().enumerate().filter(|(_, rule)| rule.binds()) {
            let mut record = |violation, slot| {
                count += 1;
                report(line, violation, slot);
            };
            let played =
                (0..repeats).flat_map(|_| register.chunks_exact(lines)).map(|slot| slot[line]);
            let mut last_event = None;
            for (earlier_events, (slot, _)) in rule.events(played).enumerate() {
                if last_event
                    .replace(slot)
                    .is_some_and(|last_event| slot - last_event < rule.spacing)
                {
                    record(Violation::Spacing, slot);
                }
                if rule.max_events.is_some_and(|max_events| earlier_events >= max_events) {
                    record(Violation::MaxEvents, slot);
                }
            }
            if let Some(slot) = last_event
                && repeats * register.len() / lines - slot < rule.end_margin
            {
                record(Violation::EndMargin, slot);
            }
        }
        count
    }
}

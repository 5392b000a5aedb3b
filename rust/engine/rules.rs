//! What the hardware lets each line play.
//!
//! An *event* is a drive's pulse or a switch's toggle. It has the number of the slot that it begins.
//! A switch is off before the gate and after it, so its last toggle may follow the last slot.

#[derive(Clone, Copy, PartialEq)]
pub struct Rule {
    pub is_switch: bool,
    /// The fewest slots from one event to the next.
    pub spacing: usize,
    /// The fewest from the last event to the gate's end.
    pub end_margin: usize,
    /// In the whole gate, with all its repeats.
    pub max_events: Option<usize>,
}

/// The field of a [`Rule`] that an event breaks.
#[derive(Clone, Copy, PartialEq)]
pub enum Broken {
    Spacing,
    EndMargin,
    MaxEvents,
}

impl Rule {
    pub fn binds(&self) -> bool {
        self.spacing > 1 || self.end_margin > 0 || self.max_events.is_some()
    }

    /// Of one line's amplitudes: each event's slot, and the amplitude there.
    pub fn events<I: Iterator<Item = i8>>(
        &self,
        amplitudes: I,
    ) -> impl Iterator<Item = (usize, i8)> + use<I> {
        let (is_switch, mut held) = (self.is_switch, 0);
        amplitudes.chain([0]).enumerate().filter(move |&(_, amplitude)| {
            amplitude != std::mem::replace(&mut held, if is_switch { amplitude } else { 0 })
        })
    }
}

/// By line.
#[derive(Clone)]
pub struct Rules(pub Vec<Rule>);

impl Rules {
    pub fn bind(&self) -> bool {
        self.0.iter().any(Rule::binds)
    }

    pub fn space_events(&self) -> bool {
        self.0.iter().any(|rule| rule.spacing > 1)
    }

    pub fn bind_a_switch(&self) -> bool {
        self.0.iter().any(|rule| rule.is_switch && rule.binds())
    }

    pub fn hold(&self, register: &[i8], repeats: usize) -> bool {
        self.violations(register, repeats, &mut |_, _, _| {}) == 0
    }

    /// Counts them, and tells `found` of each: its line, what it breaks, and its played slot.
    pub fn violations(
        &self,
        register: &[i8],
        repeats: usize,
        found: &mut dyn FnMut(usize, Broken, usize),
    ) -> usize {
        let (lines, mut count) = (self.0.len(), 0);
        for (line, rule) in self.0.iter().enumerate().filter(|(_, rule)| rule.binds()) {
            let mut note = |broken, slot| {
                count += 1;
                found(line, broken, slot);
            };
            let played = (0..repeats).flat_map(|_| register.chunks_exact(lines)).map(|x| x[line]);
            let mut last = None;
            for (earlier, (slot, _)) in rule.events(played).enumerate() {
                if last.replace(slot).is_some_and(|last| slot - last < rule.spacing) {
                    note(Broken::Spacing, slot);
                }
                if rule.max_events.is_some_and(|most| earlier >= most) {
                    note(Broken::MaxEvents, slot);
                }
            }
            if let Some(slot) = last
                && repeats * register.len() / lines - slot < rule.end_margin
            {
                note(Broken::EndMargin, slot);
            }
        }
        count
    }
}

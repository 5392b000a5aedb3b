//! Plays a sequence on density matrices, as real vectors that each slot's channel multiplies.
//!
//! A wait is a few powers of the empty slot, so the work follows the pulses and not the slots.

use std::sync::OnceLock;

use super::lines::{Lines, MAX_LINES};
use algebra::real::Real;

/// A slot and up to this many empty ones after it may become one matrix.
const LONGEST_JOINED_WAIT: usize = 31;

pub struct Channels {
    pub lines: Lines,
    /// By symbol.
    steps: Vec<Real>,
    /// Of 2, 4, 8, ... empty slots; each is built when first needed.
    waits: [OnceLock<Real>; usize::BITS as usize],
}

/// A slot and the wait after it.
#[derive(Clone, Default)]
struct Phrase {
    uses: usize,
    joined: Option<Real>,
}

/// Some columns on their way through a sequence.
struct Player {
    state: Real,
    spare: Real,
    scratch: Vec<[f64; 4]>,
}

impl Player {
    fn new(state: &Real) -> Self {
        Self { state: state.clone(), spare: state.clone(), scratch: vec![] }
    }

    fn apply(&mut self, channel: &Real) {
        channel.multiply_into(&self.state, &mut self.spare, &mut self.scratch);
        std::mem::swap(&mut self.state, &mut self.spare);
    }
}

impl Channels {
    pub fn new(lines: Lines, steps: Vec<Real>) -> Result<Self, String> {
        lines.check()?;
        let size = steps.first().map_or(0, |step| step.rows);
        let fit = steps.iter().all(|step| (step.rows, step.columns) == (size, size));
        if steps.len() != lines.symbols() || size == 0 || !fit {
            return Err("steps: expected a square matrix of one size for each symbol".into());
        }
        Ok(Self { lines, steps, waits: std::array::from_fn(|_| OnceLock::new()) })
    }

    /// The rows of a state.
    pub fn size(&self) -> usize {
        self.steps[0].rows
    }

    /// The columns of `start` after the sequence has played so often. `None` if `stop` said so.
    pub fn play(
        &self,
        sequence: &[i8],
        repeats: usize,
        start: &Real,
        stop: &dyn Fn() -> bool,
    ) -> Option<Real> {
        let mut player = Player::new(start);
        let mut phrases = vec![Phrase::default(); self.steps.len() * (LONGEST_JOINED_WAIT + 1)];
        for _ in 0..repeats {
            let (wait, mut rest) = self.split_wait(sequence);
            self.wait(&mut player, wait);
            while let Some((slot, after)) = rest.split_at_checked(self.lines.count()) {
                let (symbol, wait);
                (symbol, (wait, rest)) = (self.lines.number(slot), self.split_wait(after));
                self.play_phrase(&mut player, symbol, wait, &mut phrases);
                if stop() {
                    return None;
                }
            }
        }
        Some(player.state)
    }

    /// The empty slots at the beginning, and what follows them.
    fn split_wait<'a>(&self, sequence: &'a [i8]) -> (usize, &'a [i8]) {
        let zeros = sequence.iter().position(|&x| x != 0).unwrap_or(sequence.len());
        let slots = zeros / self.lines.count();
        (slots, &sequence[slots * self.lines.count()..])
    }

    fn play_phrase(&self, player: &mut Player, symbol: usize, wait: usize, phrases: &mut [Phrase]) {
        if (1..=LONGEST_JOINED_WAIT).contains(&wait) {
            let phrase = &mut phrases[wait * self.steps.len() + symbol];
            phrase.uses += 1;
            // Joining costs as much as playing this many columns, so by now it would have paid.
            if phrase.uses * player.state.columns > self.size() {
                return player.apply(phrase.joined.get_or_insert_with(|| {
                    let mut whole = Player::new(&self.steps[symbol]);
                    self.wait(&mut whole, wait);
                    whole.state
                }));
            }
        }
        player.apply(&self.steps[symbol]);
        self.wait(player, wait);
    }

    fn wait(&self, player: &mut Player, mut slots: usize) {
        while slots > 0 {
            player.apply(self.empty_slots(slots.trailing_zeros() as usize));
            slots &= slots - 1;
        }
    }

    /// The channel of `2^doublings` of them.
    fn empty_slots(&self, doublings: usize) -> &Real {
        match doublings.checked_sub(1) {
            None => &self.steps[self.lines.number(&[0; MAX_LINES][..self.lines.count()])],
            Some(fewer) => {
                self.waits[fewer].get_or_init(|| self.empty_slots(fewer) * self.empty_slots(fewer))
            }
        }
    }
}

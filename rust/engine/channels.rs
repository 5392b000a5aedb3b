//! Plays a sequence on density matrices, as real vectors that each slot's channel multiplies.
//!
//! A wait is a few powers of the empty slot, so the work follows the pulses and not the slots.

use std::sync::OnceLock;

use super::lines::{Lines, MAX_LINES};
use super::segments::Segments;
use algebra::real::Real;

/// A slot and up to this many empty ones after it may become one matrix.
const LONGEST_JOINED_WAIT: usize = 63;
const PHRASES_PER_CHECK: usize = 32;

pub struct Channels {
    pub lines: Lines,
    /// By symbol. Those of slots during ramps may follow.
    steps: Vec<Real>,
    /// Of 2, 4, 8, ... empty slots; each is built when first needed.
    waits: [OnceLock<Real>; usize::BITS as usize],
}

/// A slot's symbol, and the empty slots after it.
pub type Phrase = (usize, usize);

/// A sequence as phrases.
pub fn phrases<'a>(lines: &'a Lines, mut rest: &'a [i8]) -> impl Iterator<Item = Phrase> + Clone {
    std::iter::from_fn(move || {
        let (slot, after) = rest.split_at_checked(lines.count())?;
        let wait = after.iter().position(|&x| x != 0).unwrap_or(after.len()) / lines.count();
        rest = &after[wait * lines.count()..];
        Some((lines.number(slot), wait))
    })
}

/// How often a phrase has come up, and its channel once that pays.
#[derive(Clone, Default)]
struct Usage {
    count: usize,
    joined: Option<Real>,
}

/// Some columns on their way through a sequence.
struct Player {
    state: Real,
    spare: Real,
}

impl Player {
    fn new(state: &Real) -> Self {
        Self { state: state.clone(), spare: state.clone() }
    }

    fn apply(&mut self, channel: &Real) {
        channel.multiply_into(&self.state, &mut self.spare);
        std::mem::swap(&mut self.state, &mut self.spare);
    }
}

impl Channels {
    pub fn new(lines: Lines, steps: Vec<Real>) -> Result<Self, String> {
        lines.check()?;
        let size = steps.first().map_or(0, |step| step.rows);
        let fit = steps.iter().all(|step| (step.rows, step.columns) == (size, size));
        if steps.len() < lines.symbols() || size == 0 || !fit {
            return Err("steps: expected a square matrix of one size for each symbol".into());
        }
        Ok(Self { lines, steps, waits: std::array::from_fn(|_| OnceLock::new()) })
    }

    pub fn count(&self) -> usize {
        self.steps.len()
    }

    fn idle(&self) -> usize {
        self.lines.number(&[0; MAX_LINES][..self.lines.count()])
    }

    /// The rows of a state.
    pub fn size(&self) -> usize {
        self.steps[0].rows
    }

    /// The columns after each of some sequences, which goes on from an earlier one or else from
    /// `start`. `None` if `stop` said so.
    pub fn play(
        &self,
        sequences: impl Iterator<Item = (Option<usize>, impl Iterator<Item = Phrase>)>,
        start: &Real,
        stop: &dyn Fn() -> bool,
    ) -> Option<Vec<Real>> {
        let (mut usages, mut ends) = (self.no_usages(), vec![]);
        for (earlier, sequence) in sequences {
            let mut player = Player::new(earlier.map_or(start, |number| &ends[number]));
            self.play_phrases(&mut player, sequence, &mut usages, stop)?;
            ends.push(player.state);
        }
        Some(ends)
    }

    /// The columns after slots that each name their own step. `None` if `stop` said so.
    pub fn play_steps(
        &self,
        steps: &[usize],
        start: &Real,
        stop: &dyn Fn() -> bool,
    ) -> Option<Real> {
        let idle = self.idle();
        let phrases = steps.chunk_by(|_, &next| next == idle).map(|one| (one[0], one.len() - 1));
        self.play([(None, phrases)].into_iter(), start, stop)?.pop()
    }

    /// The columns after all the pieces of a sequence. `None` if `stop` said so.
    pub fn play_segments(
        &self,
        sequence: &[i8],
        segments: &Segments,
        start: &Real,
        stop: &dyn Fn() -> bool,
    ) -> Option<Real> {
        let (mut usages, mut joined) = (self.no_usages(), vec![None; segments.spans.len()]);
        let segment =
            |number: usize| phrases(&self.lines, &sequence[segments.spans[number].clone()]);
        for (number, joined) in joined.iter_mut().enumerate() {
            if segments.uses[number] * start.columns > self.size() {
                let identity = Real::from_fn(self.size(), self.size(), |i, j| f64::from(i == j));
                let mut whole = Player::new(&identity);
                self.play_phrases(&mut whole, segment(number), &mut usages, stop)?;
                *joined = Some(whole.state);
            }
        }
        let mut player = Player::new(start);
        for (played, &number) in segments.order.iter().enumerate() {
            match &joined[number] {
                Some(channel) => player.apply(channel),
                None => self.play_phrases(&mut player, segment(number), &mut usages, stop)?,
            }
            if played % PHRASES_PER_CHECK == 0 && stop() {
                return None;
            }
        }
        Some(player.state)
    }

    fn no_usages(&self) -> Vec<Usage> {
        vec![Usage::default(); self.steps.len() * (LONGEST_JOINED_WAIT + 1)]
    }

    fn play_phrases(
        &self,
        player: &mut Player,
        phrases: impl Iterator<Item = Phrase>,
        usages: &mut [Usage],
        stop: &dyn Fn() -> bool,
    ) -> Option<()> {
        for (played, phrase) in phrases.enumerate() {
            self.play_phrase(player, phrase, usages);
            if played % PHRASES_PER_CHECK == 0 && stop() {
                return None;
            }
        }
        Some(())
    }

    fn play_phrase(&self, player: &mut Player, (symbol, wait): Phrase, usages: &mut [Usage]) {
        if (1..=LONGEST_JOINED_WAIT).contains(&wait) {
            let usage = &mut usages[wait * self.steps.len() + symbol];
            usage.count += 1;
            // Joining costs as much as playing this many columns, so by now it would have paid.
            if usage.count * player.state.columns > self.size() {
                return player.apply(usage.joined.get_or_insert_with(|| {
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
            None => &self.steps[self.idle()],
            Some(fewer) => {
                self.waits[fewer].get_or_init(|| self.empty_slots(fewer) * self.empty_slots(fewer))
            }
        }
    }
}

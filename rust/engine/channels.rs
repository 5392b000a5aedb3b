//! Plays a sequence on density matrices, as real vectors that each slot's channel multiplies.
//!
//! A wait is a few powers of the empty slot, so the work follows the pulses and not the slots.

use std::sync::OnceLock;

use super::lines::{Lines, MAX_LINES};
use super::segments::Segments;
use algebra::real::Real;

/// The longest wait, in slots, that may be multiplied out into one channel with the slot before it.
const MAX_MULTIPLIED_WAIT: usize = 63;
/// The number of slots with their waits, or of segments, that are played between calls of `stop`.
const PLAYS_PER_STOP_CHECK: usize = 32;

/// The channels of one device.
pub struct Channels {
    pub lines: Lines,
    /// The channel of each symbol. Those of slots during ramps may follow.
    slot_channels: Vec<Real>,
    /// The channels of 2, 4, 8, ... empty slots. Each is built when first needed.
    wait_channels: [OnceLock<Real>; usize::BITS as usize],
}

/// One slot, and the empty slots after it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct SlotAndWait {
    /// The index of the slot's channel, which is its symbol except during a ramp.
    pub(super) channel: usize,
    /// The number of empty slots.
    pub(super) wait: usize,
}

/// Cuts a sequence before each slot that is not empty.
pub fn split_at_pulses<'a>(
    lines: &'a Lines,
    mut rest: &'a [i8],
) -> impl Iterator<Item = SlotAndWait> + Clone {
    std::iter::from_fn(move || {
        let (slot, after) = rest.split_at_checked(lines.count())?;
        let wait = after.iter().position(|&x| x != 0).unwrap_or(after.len()) / lines.count();
        rest = &after[wait * lines.count()..];
        Some(SlotAndWait { channel: lines.number(slot), wait })
    })
}

/// How often a [`SlotAndWait`] has come up, and its channel once that is worth multiplying out.
#[derive(Clone, Default)]
struct CacheEntry {
    uses: usize,
    product: Option<Real>,
}

/// Density matrices, one in each column, on their way through a sequence.
struct Evolution {
    state: Real,
    scratch: Real,
}

impl Evolution {
    fn new(state: &Real) -> Self {
        Self { state: state.clone(), scratch: state.clone() }
    }

    fn apply(&mut self, channel: &Real) {
        channel.multiply_into(&self.state, &mut self.scratch);
        std::mem::swap(&mut self.state, &mut self.scratch);
    }
}

impl Channels {
    pub fn new(lines: Lines, slot_channels: Vec<Real>) -> Result<Self, String> {
        lines.check()?;
        let size = slot_channels.first().map_or(0, |channel| channel.rows);
        let are_square =
            slot_channels.iter().all(|channel| (channel.rows, channel.columns) == (size, size));
        if slot_channels.len() < lines.symbols() || size == 0 || !are_square {
            return Err("matrices: expected a square matrix of one size for each symbol".into());
        }
        Ok(Self { lines, slot_channels, wait_channels: std::array::from_fn(|_| OnceLock::new()) })
    }

    /// The number of slot channels.
    pub fn count(&self) -> usize {
        self.slot_channels.len()
    }

    fn empty_symbol(&self) -> usize {
        self.lines.number(&[0; MAX_LINES][..self.lines.count()])
    }

    /// The number of entries in a density matrix, which are the rows of a state.
    pub fn size(&self) -> usize {
        self.slot_channels[0].rows
    }

    /// The state after slots that are given by the indices of their channels. Returns `None` if
    /// `stop` returned true.
    pub fn play_indices(
        &self,
        indices: &[usize],
        start: &Real,
        stop: &dyn Fn() -> bool,
    ) -> Option<Real> {
        let empty = self.empty_symbol();
        let sequence = indices
            .chunk_by(|_, &next| next == empty)
            .map(|slots| SlotAndWait { channel: slots[0], wait: slots.len() - 1 });
        let mut evolution = Evolution::new(start);
        self.play_sequence(&mut evolution, sequence, &mut self.empty_cache(), stop)?;
        Some(evolution.state)
    }

    /// The state after all the segments of a sequence. Returns `None` if `stop` returned true.
    pub fn play_segments(
        &self,
        sequence: &[i8],
        segments: &Segments,
        start: &Real,
        stop: &dyn Fn() -> bool,
    ) -> Option<Real> {
        let mut cache = self.empty_cache();
        let segment =
            |index: usize| split_at_pulses(&self.lines, &sequence[segments.spans[index].clone()]);
        let mut products = vec![None; segments.spans.len()];
        for (index, product) in products.iter_mut().enumerate() {
            if self.is_worth_multiplying_out(segments.uses[index], start) {
                let identity = Real::from_fn(self.size(), self.size(), |i, j| f64::from(i == j));
                let mut channel = Evolution::new(&identity);
                self.play_sequence(&mut channel, segment(index), &mut cache, stop)?;
                *product = Some(channel.state);
            }
        }
        let mut evolution = Evolution::new(start);
        for (count, &index) in segments.order.iter().enumerate() {
            match &products[index] {
                Some(channel) => evolution.apply(channel),
                None => self.play_sequence(&mut evolution, segment(index), &mut cache, stop)?,
            }
            if count % PLAYS_PER_STOP_CHECK == 0 && stop() {
                return None;
            }
        }
        Some(evolution.state)
    }

    /// Whether slots that act `uses` times on `state` are cheaper as one channel. Multiplying them
    /// out costs as much as playing them on [`Self::size`] columns.
    fn is_worth_multiplying_out(&self, uses: usize, state: &Real) -> bool {
        uses * state.columns > self.size()
    }

    /// A cache with an entry for each wait, and within that for each slot channel.
    fn empty_cache(&self) -> Vec<CacheEntry> {
        vec![CacheEntry::default(); self.count() * (MAX_MULTIPLIED_WAIT + 1)]
    }

    fn play_sequence(
        &self,
        evolution: &mut Evolution,
        sequence: impl Iterator<Item = SlotAndWait>,
        cache: &mut [CacheEntry],
        stop: &dyn Fn() -> bool,
    ) -> Option<()> {
        for (count, slot_and_wait) in sequence.enumerate() {
            self.play_slot_and_wait(evolution, slot_and_wait, cache);
            if count % PLAYS_PER_STOP_CHECK == 0 && stop() {
                return None;
            }
        }
        Some(())
    }

    fn play_slot_and_wait(
        &self,
        evolution: &mut Evolution,
        SlotAndWait { channel, wait }: SlotAndWait,
        cache: &mut [CacheEntry],
    ) {
        if (1..=MAX_MULTIPLIED_WAIT).contains(&wait) {
            let entry = &mut cache[wait * self.count() + channel];
            entry.uses += 1;
            // The uses to come are not known, so this asks whether it would have paid by now.
            if self.is_worth_multiplying_out(entry.uses, &evolution.state) {
                return evolution.apply(entry.product.get_or_insert_with(|| {
                    let mut product = Evolution::new(&self.slot_channels[channel]);
                    self.play_wait(&mut product, wait);
                    product.state
                }));
            }
        }
        evolution.apply(&self.slot_channels[channel]);
        self.play_wait(evolution, wait);
    }

    /// Plays `slots` empty slots, with one channel for each set bit of that number.
    fn play_wait(&self, evolution: &mut Evolution, mut slots: usize) {
        while slots > 0 {
            evolution.apply(self.wait_channel(slots.trailing_zeros() as usize));
            slots &= slots - 1;
        }
    }

    /// The channel of `2^doublings` empty slots.
    fn wait_channel(&self, doublings: usize) -> &Real {
        match doublings.checked_sub(1) {
            None => &self.slot_channels[self.empty_symbol()],
            Some(fewer) => self.wait_channels[fewer]
                .get_or_init(|| self.wait_channel(fewer) * self.wait_channel(fewer)),
        }
    }
}

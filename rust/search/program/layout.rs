//! A program, and its *layout*: how its bits are split among head, body, count and tail.

use rand::RngExt;

use crate::SeededRng;
use engine::Rule;

/// The probability that a random layout leaves a few bits unused. That changes the length, and with
/// it the qubit's phase at the end.
const UNUSED_PROBABILITY: f64 = 0.3;
/// The most symbols that such a layout leaves unused.
const MAX_UNUSED_SYMBOLS: usize = 4;
/// The probability that a random layout's tail mirrors its head.
const MIRROR_PROBABILITY: f64 = 0.6;
/// The range from which a random program's fraction of nonzero symbols is drawn.
const DENSITIES: std::ops::Range<f64> = 0.1..0.6;

/// The limits that a program must keep to.
#[derive(Clone, Copy)]
pub struct Limits {
    /// The bits for the symbols of the three parts and for the count. A mirrored tail is free.
    pub bits: usize,
    /// The bits of one symbol.
    pub symbol_bits: usize,
    /// The lowest amplitude: -1 on a bipolar line, and otherwise 0.
    pub lowest: i8,
    /// The fewest played slots that are worth trying.
    pub min_slots: usize,
    /// The most slots that a program may play.
    pub max_slots: usize,
    pub rule: Rule,
}

impl Limits {
    /// Returns 1, or on a bipolar line a random sign.
    pub(super) fn random_pulse(&self, rng: &mut SeededRng) -> i8 {
        if self.lowest < 0 && rng.random() { -1 } else { 1 }
    }
}

#[derive(Clone, Default)]
pub struct Program {
    pub head: Vec<i8>,
    pub body: Vec<i8>,
    pub tail: Vec<i8>,
    /// The number of times that the body is played.
    pub count: usize,
    /// Whether the tail is kept as the head reversed.
    pub is_mirrored: bool,
}

impl Program {
    pub fn slots(&self) -> usize {
        self.head.len() + self.count * self.body.len() + self.tail.len()
    }

    /// Returns the sequence in which the body is played `count` times.
    pub fn played(&self, count: usize) -> Vec<i8> {
        [&self.head[..], &self.body.repeat(count), &self.tail].concat()
    }

    pub fn fits(&self, limits: &Limits) -> bool {
        let bits = limits.symbol_bits * self.free_symbols() + bit_length(self.count);
        bits <= limits.bits && (1..=limits.max_slots).contains(&self.slots())
    }

    /// Draws a layout and its symbols. Returns `None` if the program does not fit the limits.
    pub fn random(limits: &Limits, rng: &mut SeededRng) -> Option<Self> {
        // The body's length comes first, with a number of slots to aim for.
        let max_body_length = (limits.bits / limits.symbol_bits).min(limits.max_slots);
        let body_length = rng.random_range(0..=max_body_length);
        let slots = rng.random_range(limits.min_slots.min(limits.max_slots)..=limits.max_slots);
        let bodies_in = |slots: usize| slots.checked_div(body_length).unwrap_or(0);

        // The count gets the bits that it needs to fill those slots, as far as the body leaves any.
        let count_bits =
            bit_length(bodies_in(slots)).min(limits.bits - body_length * limits.symbol_bits);

        // The head and the tail get the rest.
        let mut end_symbols = (limits.bits - count_bits) / limits.symbol_bits - body_length;
        if rng.random_bool(UNUSED_PROBABILITY) {
            end_symbols = end_symbols.saturating_sub(rng.random_range(1..=MAX_UNUSED_SYMBOLS));
        }
        let is_mirrored = rng.random_bool(MIRROR_PROBABILITY);
        let (head_length, tail_length) = if is_mirrored {
            let length = end_symbols.min(slots / 2);
            (length, length)
        } else {
            let total = end_symbols.min(slots);
            let head_length = rng.random_range(0..=total);
            (head_length, total - head_length)
        };
        let count = bodies_in(slots - head_length - tail_length).min((1 << count_bits) - 1);

        let density = rng.random_range(DENSITIES);
        let mut random_part = |length: usize| -> Vec<i8> {
            let symbol = |_| if rng.random_bool(density) { limits.random_pulse(rng) } else { 0 };
            (0..length).map(symbol).collect()
        };
        let head = random_part(head_length);
        let body = random_part(if count == 0 { 0 } else { body_length });
        let tail = if is_mirrored {
            head.iter().rev().copied().collect()
        } else {
            random_part(tail_length)
        };
        Some(Self { head, body, tail, count, is_mirrored }).filter(|program| program.fits(limits))
    }

    /// The number of symbols that can be chosen independently.
    pub fn free_symbols(&self) -> usize {
        self.head.len() + self.body.len() + if self.is_mirrored { 0 } else { self.tail.len() }
    }

    pub fn is_in_body(&self, position: usize) -> bool {
        position < self.body.len()
    }

    /// Returns a free symbol. Positions run through the body, then the head, then a tail that is
    /// not mirrored.
    pub fn symbol(&self, position: usize) -> i8 {
        match position.checked_sub(self.body.len()) {
            None => self.body[position],
            Some(position) if position < self.head.len() => self.head[position],
            Some(position) => self.tail[position - self.head.len()],
        }
    }

    pub fn set_symbol(&mut self, position: usize, symbol: i8) {
        let Some(position) = position.checked_sub(self.body.len()) else {
            self.body[position] = symbol;
            return;
        };
        match position.checked_sub(self.head.len()) {
            Some(position) => self.tail[position] = symbol,
            None => {
                self.head[position] = symbol;
                if self.is_mirrored {
                    self.tail[self.head.len() - 1 - position] = symbol;
                }
            }
        }
    }
}

fn bit_length(count: usize) -> usize {
    (usize::BITS - count.leading_zeros()) as usize
}

//! A program, and the ways in which its bits can be spent.

use rand::RngExt;

use crate::Generator;
use engine::Rule;

#[derive(Clone, Copy)]
pub struct Limits {
    /// For the symbols of the three parts and for the count. A mirrored tail is free.
    pub bits: usize,
    /// The bits of one symbol, and its lowest amplitude.
    pub symbol_bits: usize,
    pub lowest: i8,
    /// Of the program played out: the fewest that are worth trying, and the most.
    pub min_slots: usize,
    pub max_slots: usize,
    pub rule: Rule,
}

#[derive(Clone, Default)]
pub struct Program {
    pub head: Vec<i8>,
    pub body: Vec<i8>,
    pub tail: Vec<i8>,
    pub count: usize,
    /// Whether the tail is kept as the head reversed.
    pub is_mirrored: bool,
}

impl Program {
    pub fn slots(&self) -> usize {
        self.head.len() + self.count * self.body.len() + self.tail.len()
    }

    /// With the body so many times.
    pub fn played(&self, count: usize) -> Vec<i8> {
        [&self.head[..], &self.body.repeat(count), &self.tail].concat()
    }

    pub fn fits(&self, limits: &Limits) -> bool {
        let bits = limits.symbol_bits * self.free_symbols() + bit_length(self.count);
        bits <= limits.bits && (1..=limits.max_slots).contains(&self.slots())
    }

    /// A random layout that fits, with random symbols; `None` if this draw found none.
    pub fn random(limits: &Limits, generator: &mut Generator) -> Option<Self> {
        let max_body = (limits.bits / limits.symbol_bits).min(limits.max_slots);
        let body = generator.random_range(0..=max_body);
        let slots =
            generator.random_range(limits.min_slots.min(limits.max_slots)..=limits.max_slots);
        let wanted = slots.checked_div(body).unwrap_or(0);
        let count_bits = bit_length(wanted).min(limits.bits - body * limits.symbol_bits);
        let mut spare = (limits.bits - count_bits) / limits.symbol_bits - body;
        // Leaving a few bits unused changes the length, and with it the qubit's phase at the end.
        if generator.random_bool(0.3) {
            spare = spare.saturating_sub(generator.random_range(1..=4));
        }
        let is_mirrored = generator.random_bool(0.6);
        let (head, tail) = if is_mirrored {
            (spare.min(slots / 2), spare.min(slots / 2))
        } else {
            let head = generator.random_range(0..=spare.min(slots));
            (head, spare.min(slots) - head)
        };
        let count = (slots - head - tail).checked_div(body).unwrap_or(0).min((1 << count_bits) - 1);
        let density = generator.random_range(0.1..0.6);
        let mut part = |length: usize| -> Vec<i8> {
            let mut symbol = |_| match generator.random_bool(density) {
                true if limits.lowest < 0 && generator.random() => -1,
                is_pulse => i8::from(is_pulse),
            };
            (0..length).map(&mut symbol).collect()
        };
        let (head, body) = (part(head), part(if count == 0 { 0 } else { body }));
        let tail = if is_mirrored { head.iter().rev().copied().collect() } else { part(tail) };
        Some(Self { head, body, tail, count, is_mirrored }).filter(|program| program.fits(limits))
    }

    /// The symbols that can be chosen.
    pub fn free_symbols(&self) -> usize {
        self.head.len() + self.body.len() + if self.is_mirrored { 0 } else { self.tail.len() }
    }

    pub fn is_in_body(&self, place: usize) -> bool {
        place < self.body.len()
    }

    /// Places count through the body, then the head, then a tail that is not mirrored.
    pub fn symbol(&self, place: usize) -> i8 {
        match place.checked_sub(self.body.len()) {
            None => self.body[place],
            Some(place) if place < self.head.len() => self.head[place],
            Some(place) => self.tail[place - self.head.len()],
        }
    }

    pub fn set_symbol(&mut self, place: usize, symbol: i8) {
        let Some(place) = place.checked_sub(self.body.len()) else {
            self.body[place] = symbol;
            return;
        };
        match place.checked_sub(self.head.len()) {
            Some(place) => self.tail[place] = symbol,
            None => {
                self.head[place] = symbol;
                if self.is_mirrored {
                    self.tail[self.head.len() - 1 - place] = symbol;
                }
            }
        }
    }
}

fn bit_length(count: usize) -> usize {
    (usize::BITS - count.leading_zeros()) as usize
}

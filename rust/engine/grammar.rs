//! Many sequences, compressed together by byte-pair encoding, so that whatever they repeat is
//! multiplied out once: the pattern of a resonant train, or the gates of a benchmarking stream.
//!
//! A *token* is a slot with the wait after it, or else a pair of earlier tokens. The most frequent
//! pair of neighbours becomes a new token, again and again, until none is frequent enough to pay.

use std::collections::HashMap;

use super::channels::SlotAndWait;

/// Each pair costs a matrix of memory and a pass over the sequences, so their number is limited.
const MAX_PAIRS: usize = 400;

pub struct Grammar {
    /// The first tokens.
    pub terminals: Vec<SlotAndWait>,
    /// The tokens that follow those, each as its earlier and its later part.
    pub pairs: Vec<(usize, usize)>,
    /// The tokens of each sequence.
    pub sequences: Vec<Vec<usize>>,
}

impl Grammar {
    /// A pair becomes a token if it comes up at least `min_uses` times.
    pub fn new(sequences: &[Vec<SlotAndWait>], min_uses: usize) -> Self {
        let mut terminals = vec![];
        let mut numbers = HashMap::new();
        let mut number_of = |&terminal: &SlotAndWait| {
            *numbers.entry(terminal).or_insert_with(|| {
                terminals.push(terminal);
                terminals.len() - 1
            })
        };
        let sequences =
            sequences.iter().map(|sequence| sequence.iter().map(&mut number_of).collect());
        let mut grammar = Self { sequences: sequences.collect(), terminals, pairs: vec![] };
        while grammar.pairs.len() < MAX_PAIRS
            && let Some(pair) = grammar.commonest_pair(min_uses.max(2))
        {
            grammar.replace(pair);
        }
        grammar
    }

    /// The number of tokens in all the sequences.
    pub fn length(&self) -> usize {
        self.sequences.iter().map(Vec::len).sum()
    }

    fn commonest_pair(&self, min_uses: usize) -> Option<(usize, usize)> {
        let mut uses = HashMap::new();
        for tokens in &self.sequences {
            let mut counted = None;
            for pair in tokens.windows(2).map(|pair| (pair[0], pair[1])) {
                // In a run of one token, only every second pair can be replaced.
                if counted.take() != Some(pair) {
                    *uses.entry(pair).or_insert(0) += 1;
                    counted = Some(pair);
                }
            }
        }
        // Ties go by the pair itself, so that the map's order decides nothing.
        let (count, pair) = uses.into_iter().map(|(pair, count)| (count, pair)).max()?;
        (count >= min_uses).then_some(pair)
    }

    fn replace(&mut self, pair: (usize, usize)) {
        let new = self.terminals.len() + self.pairs.len();
        self.pairs.push(pair);
        for tokens in &mut self.sequences {
            let mut shorter = Vec::with_capacity(tokens.len());
            for &token in tokens.iter() {
                match shorter.last_mut() {
                    Some(last) if (*last, token) == pair => *last = new,
                    _ => shorter.push(token),
                }
            }
            *tokens = shorter;
        }
    }
}

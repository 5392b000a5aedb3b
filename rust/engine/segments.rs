//! A sequence that is made of a few pieces, as a stream is of its gates and its waits.

use std::ops::Range;

pub struct Segments {
    /// By piece: the sites where it first stands, and how often it is played.
    pub spans: Vec<Range<usize>>,
    pub uses: Vec<usize>,
    pub order: Vec<usize>,
}

impl Segments {
    /// From each piece's sites, and their numbers in time order. `None` if a number has no piece,
    /// or a piece first stands beyond the sequence's `sites`.
    pub fn new(lengths: &[usize], order: Vec<usize>, sites: usize) -> Option<Self> {
        let (mut spans, mut uses, mut start) =
            (vec![0..0; lengths.len()], vec![0; lengths.len()], 0usize);
        for &segment in &order {
            let end = start.checked_add(*lengths.get(segment)?)?;
            if uses[segment] == 0 {
                spans[segment] = start..end;
            }
            (uses[segment], start) = (uses[segment] + 1, end);
        }
        spans.iter().all(|span| span.end <= sites).then_some(Self { spans, uses, order })
    }
}

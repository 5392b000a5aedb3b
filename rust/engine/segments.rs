//! A sequence that is made of a few repeated segments, as a stream is of its gates and its waits.

use std::ops::Range;

pub struct Segments {
    /// The sites of each segment's first occurrence in the sequence.
    pub spans: Vec<Range<usize>>,
    /// How often each segment is played.
    pub uses: Vec<usize>,
    /// The indices of the segments, in time order.
    pub order: Vec<usize>,
}

impl Segments {
    /// `lengths` has the number of sites in each segment. Returns `None` if `order` names a segment
    /// that does not exist, or if a first occurrence ends beyond the sequence's `sites`.
    pub fn new(lengths: &[usize], order: Vec<usize>, sites: usize) -> Option<Self> {
        let mut spans = vec![0..0; lengths.len()];
        let mut uses = vec![0; lengths.len()];
        let mut start = 0usize;
        for &segment in &order {
            let end = start.checked_add(*lengths.get(segment)?)?;
            if uses[segment] == 0 {
                spans[segment] = start..end;
            }
            uses[segment] += 1;
            start = end;
        }
        spans.iter().all(|span| span.end <= sites).then_some(Self { spans, uses, order })
    }
}

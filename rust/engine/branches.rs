//! Sequences as a tree, so that what they begin with alike is played once.

use super::channels::Phrase;

/// Phrases that follow those of an earlier branch, or of none.
pub struct Branch {
    pub parent: Option<usize>,
    pub phrases: Vec<Phrase>,
}

pub struct Branches {
    /// Each comes after its parent.
    pub branches: Vec<Branch>,
    /// By sequence: the branch that it ends with.
    pub ends: Vec<usize>,
}

impl Branches {
    pub fn new(sequences: &[Vec<Phrase>]) -> Self {
        let mut order: Vec<_> = (0..sequences.len()).collect();
        order.sort_by_key(|&number| &sequences[number]);
        let mut tree = Self { branches: vec![], ends: vec![0; sequences.len()] };
        // Sequences that are neighbours in that order, the phrases that they have played, and where.
        let mut waiting = vec![(&order[..], 0, None)];
        while let Some((group, played, parent)) = waiting.pop() {
            let (Some(&first), Some(&last)) = (group.first(), group.last()) else { continue };
            let (first, last) = (&sequences[first][played..], &sequences[last][played..]);
            let shared = first.iter().zip(last).take_while(|(a, b)| a == b).count();
            let (branch, played) = (tree.branches.len(), played + shared);
            tree.branches.push(Branch { parent, phrases: first[..shared].to_vec() });
            let next = |&number: &usize| sequences[number].get(played);
            for part in group.chunk_by(|a, b| next(a) == next(b)) {
                match next(&part[0]) {
                    None => part.iter().for_each(|&number| tree.ends[number] = branch),
                    Some(_) => waiting.push((part, played, Some(branch))),
                }
            }
        }
        tree
    }
}

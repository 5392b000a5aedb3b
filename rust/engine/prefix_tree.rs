//! Sequences as a prefix tree, so that a beginning that several have in common is played once.

use super::channels::SlotAndWait;

/// A stretch of slots that follows its parent branch, or that begins a sequence if it has none.
pub struct Branch {
    pub parent: Option<usize>,
    pub slots_and_waits: Vec<SlotAndWait>,
}

pub struct PrefixTree {
    /// All the branches. Each comes after its parent.
    pub branches: Vec<Branch>,
    /// The index of the branch with which each sequence ends.
    pub ends: Vec<usize>,
}

impl PrefixTree {
    pub fn new(sequences: &[Vec<SlotAndWait>]) -> Self {
        // In lexicographic order, sequences with a common prefix are neighbours.
        let mut order: Vec<_> = (0..sequences.len()).collect();
        order.sort_by_key(|&index| &sequences[index]);
        let mut tree = Self { branches: vec![], ends: vec![0; sequences.len()] };
        // Each item is a group of neighbours, the length of their prefix that is already in the
        // tree, and the branch with which that prefix ends.
        let mut pending = vec![(&order[..], 0, None)];
        while let Some((group, start, parent)) = pending.pop() {
            let (Some(&first), Some(&last)) = (group.first(), group.last()) else { continue };
            // What the first and the last have in common, the whole group has.
            let (first, last) = (&sequences[first][start..], &sequences[last][start..]);
            let common = first.iter().zip(last).take_while(|(a, b)| a == b).count();
            let branch = tree.branches.len();
            tree.branches.push(Branch { parent, slots_and_waits: first[..common].to_vec() });
            let end = start + common;
            let next = |&index: &usize| sequences[index].get(end);
            for subgroup in group.chunk_by(|a, b| next(a) == next(b)) {
                match next(&subgroup[0]) {
                    None => subgroup.iter().for_each(|&index| tree.ends[index] = branch),
                    Some(_) => pending.push((subgroup, end, Some(branch))),
                }
            }
        }
        tree
    }
}

//! The neighbours' features of a beam's nodes, which are linear in the changes that each has made.

use super::nodes::{Link, Nodes};
use super::relax::Relaxation;
use super::riccati::Policy;
use algebra::simd::{Pack, Packed, ZERO};
use algebra::vector::add_scaled;
use algebra::vectorized;

pub struct NeighbourNodes<'a> {
    relaxation: &'a Relaxation,
    policy: &'a Policy,
    /// The derivative of the neighbours' part in each amplitude, at the relaxation's point.
    gradient: Vec<f64>,
    /// The features of each node.
    features: Vec<Pack>,
    /// Those of the nodes of the step before.
    parents: Vec<Pack>,
}

impl<'a> NeighbourNodes<'a> {
    /// The one node that is the reference itself, or `None` if the policy has no such features.
    pub fn new(relaxation: &'a Relaxation, policy: &'a Policy) -> Option<Self> {
        (policy.neighbour_size > 0).then(|| Self {
            relaxation,
            policy,
            gradient: relaxation.neighbours.gradient_at(&relaxation.point().amplitudes),
            features: vec![ZERO; policy.neighbour_size],
            parents: vec![],
        })
    }

    /// Takes the chosen children through a step, and adds to their costs and their feedback.
    pub fn advance(&mut self, step: usize, chosen: &[Link], children: &mut Nodes) {
        let (policy, size) = (self.policy, self.policy.neighbour_size);
        let lines = self.relaxation.model.lines();
        let first_site = policy.leg.slot(step) * lines.count();
        let (mut offsets, mut costs) =
            (vec![ZERO; lines.symbols() * size], vec![0.0; lines.symbols()]);
        for (symbol, (offset, cost)) in offsets.chunks_exact_mut(size).zip(&mut costs).enumerate() {
            for (site, amplitude) in
                (first_site..first_site + lines.count()).zip(lines.amplitudes(symbol))
            {
                let change = f64::from(amplitude) - self.relaxation.point().amplitudes[site];
                add_scaled(offset, change, self.relaxation.neighbours.response(site));
                *cost += (change * self.gradient[site]) as f32;
            }
        }
        // After the last step, no feedback is asked for.
        let next_laws =
            (step + 1) * lines.count()..policy.laws.len().min((step + 2) * lines.count());
        std::mem::swap(&mut self.features, &mut self.parents);
        self.features.resize(chosen.len() * size, ZERO);
        let nodes = self.features.chunks_exact_mut(size).zip(chosen).enumerate();
        vectorized!(|simd| for (node, (features, link)) in nodes {
            let (parent, symbol) = link.split();
            let terms = self.parents[parent * size..].iter().zip(&offsets[symbol * size..]);
            for (out, (&old, &offset)) in features.iter_mut().zip(terms) {
                *out = simd.add(old, offset);
            }
            children.costs[node] += costs[symbol];
            for (feedback, law) in children.feedback.iter_mut().zip(next_laws.clone()) {
                feedback[node] += simd.dot(policy.neighbour_gain(law), features) as f32;
            }
        });
    }

    /// Each node's `own` features, followed by these with the sign of the leg's direction.
    pub fn appended_to(&self, own: &[Pack]) -> Vec<Pack> {
        let mut signed = vec![ZERO; self.features.len()];
        add_scaled(&mut signed, self.policy.leg.sign(), &self.features);
        let by_node = signed.chunks_exact(self.policy.neighbour_size);
        let both = own.chunks_exact(own.len() / by_node.len()).zip(by_node);
        both.flat_map(|(own, added)| own.iter().chain(added)).copied().collect()
    }
}

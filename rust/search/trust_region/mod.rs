//! Algorithm 1 of Vogt and Petersson, arXiv:2106.10329.

mod descent;
mod knapsack;

pub use descent::{Scratch, TrustRegion};
pub use knapsack::Knapsack;

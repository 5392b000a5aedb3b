//! A sparse operator on one or two parts of a product space.

use algebra::matrix::Matrix;
use algebra::simd::{Pack, Packed, registers, registers_mut};
use algebra::{C64, vectorized};

/// The packs of one state of the product space: its amplitudes in the columns that go together.
pub const ROW_PACKS: usize = 2;
pub type Row = [Pack; ROW_PACKS];

pub struct Operator {
    /// The index of each state in which these parts are in level 0.
    origins: Vec<usize>,
    /// Each row's distance from an origin, and its entries, each with its column's distance.
    rows: Vec<(usize, Vec<(usize, C64)>)>,
}

impl Operator {
    /// The `matrix` on the product of the `parts`, without its entries up to `negligible`. `sizes`
    /// has the levels of every part, and the first part is the most significant.
    pub fn new(sizes: &[usize], parts: &[usize], matrix: &Matrix, negligible: f64) -> Self {
        let others: Vec<_> = (0..sizes.len()).filter(|part| !parts.contains(part)).collect();
        let distances = indices(sizes, parts);
        let row = |(i, &distance): (usize, &usize)| {
            let entries = distances.iter().enumerate().map(|(j, &from)| (from, matrix[(i, j)]));
            (distance, entries.filter(|(_, entry)| entry.norm() > negligible).collect())
        };
        Self {
            origins: indices(sizes, &others),
            rows: distances.iter().enumerate().map(row).collect(),
        }
    }

    /// Adds this operator times a vector to `out`.
    pub fn add_product(&self, vector: &[C64], out: &mut [C64]) {
        for &origin in &self.origins {
            for (distance, entries) in &self.rows {
                let terms = entries.iter().map(|(from, entry)| entry * vector[origin + from]);
                out[origin + distance] += terms.sum::<C64>();
            }
        }
    }

    /// Replaces `state` by this operator times it. `scratch` is as long.
    pub fn apply(&self, state: &mut Vec<Row>, scratch: &mut Vec<Row>) {
        vectorized!(|simd| for &origin in &self.origins {
            let (state, out) = (&state[origin..], &mut scratch[origin..]);
            for (distance, entries) in &self.rows {
                out[*distance] = product(simd, entries, state);
            }
        });
        std::mem::swap(state, scratch);
    }
}

#[inline(always)]
fn product<S: Packed>(simd: S, entries: &[(usize, C64)], state: &[Row]) -> Row {
    let (mut real, mut imaginary): (Row, Row) = Default::default();
    for (from, entry) in entries {
        for (i, &x) in state[*from].iter().enumerate() {
            real[i] = simd.fma(x, simd.splat(entry.re), real[i]);
            imaginary[i] = simd.fma(x, simd.splat(entry.im), imaginary[i]);
        }
    }
    for (sum, &other) in registers_mut::<S>(&mut real).iter_mut().zip(registers::<S>(&imaginary)) {
        *sum = simd.add_times_i(*sum, other);
    }
    real
}

/// The indices of the states in which only these parts are excited, the first most significant.
fn indices(sizes: &[usize], parts: &[usize]) -> Vec<usize> {
    parts.iter().fold(vec![0], |indices, &part| {
        let stride: usize = sizes[part + 1..].iter().product();
        let with_levels = |index| (0..sizes[part]).map(move |level| index + level * stride);
        indices.into_iter().flat_map(with_levels).collect()
    })
}

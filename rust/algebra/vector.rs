//! Real vectors of packs, for callers outside a vectorized kernel.

use crate::simd::{Pack, Packed, ZERO, reals_mut};
use crate::vectorized;

/// A squared length that is all rounding error.
const NOTHING: f64 = 1e-18;

pub fn dot(a: &[Pack], b: &[Pack]) -> f64 {
    vectorized!(|simd| simd.dot(a, b))
}

/// `out += factor * a`.
pub fn add_scaled(out: &mut [Pack], factor: f64, a: &[Pack]) {
    vectorized!(|simd| simd.add_scaled(out, factor, a))
}

/// `sum weights * x^2` over the columns of `x`, each as long as `weights`.
pub fn weighted_norm(weights: &[Pack], x: &[Pack]) -> f64 {
    vectorized!(|simd| {
        let mut total = ZERO;
        for column in x.chunks_exact(weights.len()) {
            for (&x, &weight) in column.iter().zip(weights) {
                total = simd.fma(simd.mul(x, weight), x, total);
            }
        }
        simd.sum(total)
    })
}

fn rescale(vector: &mut [Pack], factor: f64) {
    reals_mut(vector).iter_mut().for_each(|x| *x *= factor);
}

pub fn project_out(vector: &mut [Pack], basis: &[Vec<Pack>]) {
    for direction in basis {
        add_scaled(vector, -dot(vector, direction), direction);
    }
}

/// Adds what is new in `vector` to an orthonormal basis, if its squared length exceeds `least`.
pub fn extend_basis(basis: &mut Vec<Vec<Pack>>, mut vector: Vec<Pack>, least: f64) -> bool {
    project_out(&mut vector, basis);
    let squared = dot(&vector, &vector);
    if squared > least {
        rescale(&mut vector, squared.sqrt().recip());
        basis.push(vector);
    }
    squared > least
}

/// Up to `most` orthonormal directions in which some vectors of `size` packs are longest, longest
/// first, by power iteration.
pub fn principal_directions(mut sample: Vec<Pack>, size: usize, most: usize) -> Vec<Vec<Pack>> {
    let mut basis = vec![];
    vectorized!(|simd| while basis.len() < most {
        let (mut longest, mut direction) = (NOTHING, vec![ZERO; size]);
        for point in sample.chunks_exact(size) {
            if simd.dot(point, point) > longest {
                longest = simd.dot(point, point);
                direction.copy_from_slice(point);
            }
        }
        if longest == NOTHING {
            break;
        }
        for _ in 0..2 {
            let (mut next, scale) = (vec![ZERO; size], simd.dot(&direction, &direction).sqrt());
            for point in sample.chunks_exact(size) {
                simd.add_scaled(&mut next, simd.dot(point, &direction) / scale, point);
            }
            direction = next;
        }
        if !extend_basis(&mut basis, direction, 0.0) {
            break;
        }
        let newest: &Vec<Pack> = &basis[basis.len() - 1];
        for point in sample.chunks_exact_mut(size) {
            simd.add_scaled(point, -simd.dot(point, newest), newest);
        }
    });
    basis
}

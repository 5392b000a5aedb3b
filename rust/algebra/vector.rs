//! Vectors of packs, for callers outside a vectorized kernel. All but [`overlap`] read them as
//! real.

use bytemuck::cast_slice;

use crate::simd::{Pack, Packed, ZERO, reals_mut};
use crate::{C64, vectorized};

/// A squared norm up to this is only rounding error.
const NEGLIGIBLE_SQUARED_NORM: f64 = 1e-18;
/// The number of power iterations for each principal direction.
const POWER_ITERATIONS: usize = 2;

pub fn dot(a: &[Pack], b: &[Pack]) -> f64 {
    vectorized!(|simd| simd.dot(a, b))
}

/// The complex inner product `<a|b> = sum conj(a) b`, summed in the order of the entries.
#[inline]
pub fn overlap(a: &[Pack], b: &[Pack]) -> C64 {
    cast_slice::<_, C64>(a).iter().zip(cast_slice::<_, C64>(b)).map(|(a, b)| a.conj() * b).sum()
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

/// Removes from `vector` its components along an orthonormal basis.
pub fn project_out(vector: &mut [Pack], basis: &[Vec<Pack>]) {
    for direction in basis {
        add_scaled(vector, -dot(vector, direction), direction);
    }
}

/// One Gram-Schmidt step: adds to an orthonormal basis the part of `vector` that is orthogonal to
/// it, if that part's squared norm exceeds `min_squared_norm`. Returns whether it was added.
pub fn extend_basis(
    basis: &mut Vec<Vec<Pack>>,
    mut vector: Vec<Pack>,
    min_squared_norm: f64,
) -> bool {
    project_out(&mut vector, basis);
    let squared_norm = dot(&vector, &vector);
    let is_independent = squared_norm > min_squared_norm;
    if is_independent {
        rescale(&mut vector, squared_norm.sqrt().recip());
        basis.push(vector);
    }
    is_independent
}

/// The leading principal directions of `points`, which are vectors of `size` packs each: at most
/// `max_directions` orthonormal vectors, the strongest first.
///
/// Each comes from power iteration, started at the longest point, and is then projected out of the
/// points.
pub fn principal_directions(
    mut points: Vec<Pack>,
    size: usize,
    max_directions: usize,
) -> Vec<Vec<Pack>> {
    let mut basis = vec![];
    vectorized!(|simd| while basis.len() < max_directions {
        let (mut max_squared_norm, mut direction) = (NEGLIGIBLE_SQUARED_NORM, vec![ZERO; size]);
        for point in points.chunks_exact(size) {
            if simd.dot(point, point) > max_squared_norm {
                max_squared_norm = simd.dot(point, point);
                direction.copy_from_slice(point);
            }
        }
        if max_squared_norm == NEGLIGIBLE_SQUARED_NORM {
            break;
        }
        for _ in 0..POWER_ITERATIONS {
            let (mut next, norm) = (vec![ZERO; size], simd.dot(&direction, &direction).sqrt());
            for point in points.chunks_exact(size) {
                simd.add_scaled(&mut next, simd.dot(point, &direction) / norm, point);
            }
            direction = next;
        }
        if !extend_basis(&mut basis, direction, 0.0) {
            break;
        }
        let newest: &Vec<Pack> = &basis[basis.len() - 1];
        for point in points.chunks_exact_mut(size) {
            simd.add_scaled(point, -simd.dot(point, newest), newest);
        }
    });
    basis
}

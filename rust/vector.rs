//! Real vectors of packs, for callers outside a vectorized kernel.

use crate::simd::{Pack, Packed, reals_mut};

pub fn dot(a: &[Pack], b: &[Pack]) -> f64 {
    vectorized!(|simd| simd.dot(a, b))
}

/// `out += factor * a`.
pub fn add_scaled(out: &mut [Pack], factor: f64, a: &[Pack]) {
    vectorized!(|simd| simd.add_scaled(out, factor, a))
}

pub fn rescale(vector: &mut [Pack], factor: f64) {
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

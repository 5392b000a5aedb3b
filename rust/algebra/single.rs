//! Sixteen-wide arithmetic in single precision, for work that only ranks.

use bytemuck::{Pod, Zeroable, cast_slice, cast_slice_mut};
use pulp::Simd;

/// Sixteen reals: one cache line.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C, align(64))]
pub struct Singles(pub [f32; 16]);

/// Smaller values are dropped, since their products would be subnormal, and slow.
const TINY: f64 = 1e-15;

pub fn narrowed(value: f64) -> f32 {
    if value.abs() < TINY { 0.0 } else { value as f32 }
}

impl Singles {
    #[inline(always)]
    pub fn splat<S: Simd>(simd: S, value: f32) -> Self {
        let mut out = Self::default();
        cast_slice_mut::<f32, S::f32s>(&mut out.0).fill(simd.splat_f32s(value));
        out
    }

    /// `self + a * b`.
    #[inline(always)]
    pub fn plus_product<S: Simd>(mut self, simd: S, a: Self, b: Self) -> Self {
        let (a, b): (&[S::f32s], &[S::f32s]) = (cast_slice(&a.0), cast_slice(&b.0));
        for (i, sum) in cast_slice_mut::<f32, S::f32s>(&mut self.0).iter_mut().enumerate() {
            *sum = simd.mul_add_e_f32s(a[i], b[i], *sum);
        }
        self
    }

    #[inline(always)]
    pub fn sum<S: Simd>(self, simd: S) -> f32 {
        let registers: &[S::f32s] = cast_slice(&self.0);
        let mut total = registers[0];
        for &register in &registers[1..] {
            total = simd.add_f32s(total, register);
        }
        simd.reduce_sum_f32s(total)
    }
}

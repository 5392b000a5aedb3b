//! Complex numbers in single precision, for work that only ranks candidates.

use bytemuck::{Pod, Zeroable, cast, cast_slice};
use pulp::{Simd, c32};

/// Eight complex numbers with their parts interleaved: one cache line.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C, align(64))]
pub struct Singles(pub [f32; 16]);

/// Smaller values are flushed to zero, since their products would be subnormal, and slow.
const MIN_MAGNITUDE: f64 = 1e-15;

/// `value` in single precision, or zero if it is tiny.
#[inline(always)]
pub fn to_single(value: f64) -> f32 {
    if value.abs() < MIN_MAGNITUDE { 0.0 } else { value as f32 }
}

/// The part of [`Singles`] that one register holds: at least one complex number.
pub type Lanes<S> = <S as Simd>::c32s;

#[inline(always)]
pub fn lanes<S: Simd>(singles: &[Singles]) -> &[Lanes<S>] {
    cast_slice(singles)
}

/// Single-precision arithmetic on one register.
pub trait Single: Simd {
    /// `a * b + c`, on real and imaginary parts alike.
    #[inline(always)]
    fn fma_parts(self, a: Lanes<Self>, b: Lanes<Self>, c: Lanes<Self>) -> Lanes<Self> {
        if const { Self::F32_LANES == 1 } {
            let [a, b, c]: [[f32; 2]; 3] = cast([a, b, c]);
            return cast([a[0] * b[0] + c[0], a[1] * b[1] + c[1]]);
        }
        cast(self.mul_add_e_f32s(cast(a), cast(b), cast(c)))
    }

    /// `a + i b`.
    #[inline(always)]
    fn plus_times_i(self, a: Lanes<Self>, b: Lanes<Self>) -> Lanes<Self> {
        self.fma_parts(self.swap_re_im_c32s(b), self.splat_c32s(c32::new(-1.0, 1.0)), a)
    }

    /// The sum of all the real and imaginary parts.
    #[inline(always)]
    fn sum_parts(self, a: Lanes<Self>) -> f32 {
        let sum = self.reduce_sum_c32s(a);
        sum.re + sum.im
    }
}

impl<S: Simd> Single for S {}

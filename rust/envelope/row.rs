//! One level's amplitudes in some columns, in single precision.

use std::array::from_fn;
use std::slice::{from_mut, from_ref};

use bytemuck::{Pod, Zeroable, cast_slice, cast_slice_mut};

use algebra::C64;
use algebra::pulp::c32;
use algebra::single::{Lanes, Single, to_single};

/// The real and the imaginary part of four columns in turn: what one AVX2 register holds.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(32))]
struct Quartet([f32; 8]);

/// A row of `4 N` columns.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(transparent)]
pub struct Row<const N: usize>([Quartet; N]);

impl<const N: usize> Row<N> {
    pub const COLUMNS: usize = 4 * N;
    /// The value from which a sum starts, -0, so that the compiler drops the first addition.
    pub const EMPTY_SUM: Self = Self::filled(-0.0);

    #[inline(always)]
    const fn filled(value: f32) -> Self {
        Self([Quartet([value; 8]); N])
    }

    pub fn from_fn(entry: impl Fn(usize) -> C64) -> Self {
        Self(from_fn(|k| bytemuck::cast::<[c32; 4], _>(from_fn(|i| single(entry(4 * k + i))))))
    }

    pub fn entry(&self, column: usize) -> C64 {
        let entry: c32 = cast_slice(&self.0)[column];
        C64::new(entry.re.into(), entry.im.into())
    }

    /// `self + a b`, on real and imaginary parts alike.
    #[inline(always)]
    pub fn plus_product<S: Single>(mut self, simd: S, a: Self, b: Self) -> Self {
        let (a, b) = (a.registers::<S>(), b.registers::<S>());
        for (i, sum) in self.registers_mut::<S>().iter_mut().enumerate() {
            *sum = simd.fma_parts(a[i], b[i], *sum);
        }
        self
    }

    /// `self + factor x`.
    #[inline(always)]
    pub fn plus<S: Single>(self, simd: S, factor: f32, x: Self) -> Self {
        self.plus_product(simd, Self::filled(factor), x)
    }

    /// `self + i x`.
    #[inline(always)]
    pub fn plus_times_i<S: Single>(mut self, simd: S, x: Self) -> Self {
        for (sum, &x) in self.registers_mut::<S>().iter_mut().zip(x.registers::<S>()) {
            *sum = simd.plus_times_i(*sum, x);
        }
        self
    }

    #[inline(always)]
    pub fn times<S: Single>(self, simd: S, factor: c32) -> Self {
        let imaginary = Self::EMPTY_SUM.plus(simd, factor.im, self);
        Self::EMPTY_SUM.plus(simd, factor.re, self).plus_times_i(simd, imaginary)
    }

    /// The sum of all the real and imaginary parts.
    #[inline(always)]
    pub fn sum<S: Single>(self, simd: S) -> f32 {
        let mut sum = -0.0;
        for &register in self.registers::<S>() {
            sum += simd.sum_parts(register);
        }
        sum
    }

    #[inline(always)]
    fn registers<S: Single>(&self) -> &[Lanes<S>] {
        cast_slice(from_ref(self))
    }

    #[inline(always)]
    fn registers_mut<S: Single>(&mut self) -> &mut [Lanes<S>] {
        cast_slice_mut(from_mut(self))
    }
}

pub fn single(value: C64) -> c32 {
    c32::new(to_single(value.re), to_single(value.im))
}

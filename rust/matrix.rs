//! Small dense complex matrices, stored by column with each column padded to whole packs.

use std::ops::{Index, IndexMut, Mul};

use bytemuck::{cast_slice, cast_slice_mut};
use ndarray::{Array2, ArrayView2};

use crate::C64;
use crate::simd::{Pack, Packed, ZERO, reals};
use crate::vector;

/// The packs in a column of `rows` complex numbers.
#[inline(always)]
pub const fn height(rows: usize) -> usize {
    rows.div_ceil(4)
}

/// The sizes in `out = a x`. Constant sizes unroll the kernel.
#[derive(Clone, Copy)]
pub struct Product {
    /// Packs in a column of `a` and of `out`.
    pub height: usize,
    /// Columns of `a`.
    pub inner: usize,
    /// Columns of `x` and of `out`.
    pub columns: usize,
    /// Packs from one column of `x` to the next.
    pub stride: usize,
}

impl Product {
    /// A square matrix of `levels` rows times `columns` columns.
    #[inline(always)]
    pub const fn square(levels: usize, columns: usize) -> Self {
        let height = height(levels);
        Self { height, inner: levels, columns, stride: height }
    }

    #[inline(always)]
    pub fn apply<S: Packed>(self, simd: S, a: &[Pack], x: &[Pack], out: &mut [Pack]) {
        let a = &a[..self.height * self.inner];
        let mut column = 0;
        while column < self.columns {
            let (x, out) = (&x[column * self.stride..], &mut out[column * self.height..]);
            // Narrow registers hold fewer running sums.
            column += match self.columns - column {
                4.. if S::F64_LANES == 8 => self.strip::<S, 4>(simd, a, x, out),
                2.. => self.strip::<S, 2>(simd, a, x, out),
                _ => self.strip::<S, 1>(simd, a, x, out),
            };
        }
    }

    #[inline(always)]
    fn strip<S: Packed, const C: usize>(
        self,
        simd: S,
        a: &[Pack],
        x: &[Pack],
        out: &mut [Pack],
    ) -> usize {
        let mut row = 0;
        while row < self.height {
            row += match self.height - row {
                2.. if S::F64_LANES == 8 => self.tile::<S, 2, C>(simd, row, a, x, out),
                _ => self.tile::<S, 1, C>(simd, row, a, x, out),
            };
        }
        C
    }

    /// `R` packs of `C` columns of the product, summed in registers.
    #[inline(always)]
    fn tile<S: Packed, const R: usize, const C: usize>(
        self,
        simd: S,
        row: usize,
        a: &[Pack],
        x: &[Pack],
        out: &mut [Pack],
    ) -> usize {
        let mut factors: [&[[f64; 2]]; C] = [&[]; C];
        for (c, factors) in factors.iter_mut().enumerate() {
            *factors = &reals(&x[c * self.stride..]).as_chunks().0[..self.inner];
        }
        let mut sums = [[[ZERO; 2]; R]; C];
        for j in 0..self.inner {
            let entries = &a[j * self.height + row..][..R];
            for (sums, factors) in sums.iter_mut().zip(factors) {
                let (re, im) = (simd.splat(factors[j][0]), simd.splat(factors[j][1]));
                for (sum, &entry) in sums.iter_mut().zip(entries) {
                    *sum = [simd.fma(entry, re, sum[0]), simd.fma(entry, im, sum[1])];
                }
            }
        }
        for (c, sums) in sums.iter().enumerate() {
            for (out, sum) in out[c * self.height + row..][..R].iter_mut().zip(sums) {
                *out = simd.add_times_i(sum[0], sum[1]);
            }
        }
        R
    }

    /// As [`Self::apply`], for callers outside a vectorized kernel.
    pub fn run(self, a: &[Pack], x: &[Pack], out: &mut [Pack]) {
        vectorized!(|simd| match (self.height, self.stride) {
            (1, 1) => Self { height: 1, stride: 1, ..self }.apply(simd, a, x, out),
            (2, 2) => Self { height: 2, stride: 2, ..self }.apply(simd, a, x, out),
            _ => self.apply(simd, a, x, out),
        })
    }
}

/// Writes the conjugate transpose of the square matrix `a`.
pub fn adjoint_into(levels: usize, a: &[Pack], out: &mut [Pack]) {
    let stride = 4 * height(levels);
    let (a, out): (&[C64], &mut [C64]) = (cast_slice(a), cast_slice_mut(out));
    for (j, column) in out.chunks_exact_mut(stride).enumerate() {
        for (entry, source) in column.iter_mut().zip(a.chunks_exact(stride)) {
            *entry = source[j].conj();
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Matrix {
    pub rows: usize,
    pub columns: usize,
    pub packs: Vec<Pack>,
}

impl Matrix {
    pub fn zeros(rows: usize, columns: usize) -> Self {
        Self { rows, columns, packs: vec![ZERO; height(rows) * columns] }
    }

    pub fn from_packs(rows: usize, packs: &[Pack]) -> Self {
        Self { rows, columns: packs.len() / height(rows), packs: packs.to_vec() }
    }

    pub fn from_fn(rows: usize, columns: usize, entry: impl Fn(usize, usize) -> C64) -> Self {
        let mut matrix = Self::zeros(rows, columns);
        for j in 0..columns {
            for i in 0..rows {
                matrix[(i, j)] = entry(i, j);
            }
        }
        matrix
    }

    /// The first columns of the identity.
    pub fn identity(rows: usize, columns: usize) -> Self {
        Self::from_fn(rows, columns, |i, j| f64::from(i == j).into())
    }

    pub fn from_array(array: ArrayView2<C64>) -> Self {
        Self::from_fn(array.nrows(), array.ncols(), |i, j| array[(i, j)])
    }

    pub fn to_array(&self) -> Array2<C64> {
        Array2::from_shape_fn((self.rows, self.columns), |index| self[index])
    }

    pub fn adjoint(&self) -> Self {
        Self::from_fn(self.columns, self.rows, |i, j| self[(j, i)].conj())
    }

    /// `self + factor * other`.
    pub fn plus(mut self, factor: f64, other: &Self) -> Self {
        vector::add_scaled(&mut self.packs, factor, &other.packs);
        self
    }

    pub fn scaled(&self, factor: C64) -> Self {
        Self::from_fn(self.rows, self.columns, |i, j| factor * self[(i, j)])
    }

    /// `Re <self, other>`.
    pub fn dot(&self, other: &Self) -> f64 {
        vector::dot(&self.packs, &other.packs)
    }
}

impl Mul for &Matrix {
    type Output = Matrix;

    fn mul(self, x: &Matrix) -> Matrix {
        let mut out = Matrix::zeros(self.rows, x.columns);
        let sizes = Product {
            height: height(self.rows),
            inner: self.columns,
            columns: x.columns,
            stride: height(x.rows),
        };
        sizes.run(&self.packs, &x.packs, &mut out.packs);
        out
    }
}

impl Index<(usize, usize)> for Matrix {
    type Output = C64;

    #[inline]
    fn index(&self, (i, j): (usize, usize)) -> &C64 {
        &cast_slice(&self.packs)[4 * height(self.rows) * j + i]
    }
}

impl IndexMut<(usize, usize)> for Matrix {
    #[inline]
    fn index_mut(&mut self, (i, j): (usize, usize)) -> &mut C64 {
        &mut cast_slice_mut(&mut self.packs)[4 * height(self.rows) * j + i]
    }
}

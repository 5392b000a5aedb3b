//! Small dense complex matrices, stored by column with each column padded to whole packs.

use std::ops::{Index, IndexMut, Mul};

use bytemuck::{cast_slice, cast_slice_mut};
use ndarray::{Array2, ArrayView2};

use crate::C64;
use crate::simd::{Pack, Packed, Register, ZERO, reals, registers, registers_mut};
use crate::vector;

/// The packs in a column of `rows` complex numbers.
#[inline(always)]
pub const fn height(rows: usize) -> usize {
    rows.div_ceil(4)
}

/// Where the parts of the four complex numbers lie within a pack.
pub(crate) trait Layout {
    /// The pairs of reals that hold a column's first entries.
    fn pairs(column: &[Pack], entries: usize) -> &[[f64; 2]];
    /// The real and the imaginary part of one of those.
    fn entry(pairs: &[[f64; 2]], j: usize) -> [f64; 2];
    /// `a + i b`.
    fn add_times_i<S: Packed>(simd: S, a: Register<S>, b: Register<S>) -> Register<S>;
}

/// The layout of a [`Matrix`].
struct Interleaved;

impl Layout for Interleaved {
    #[inline(always)]
    fn pairs(column: &[Pack], entries: usize) -> &[[f64; 2]] {
        &reals(column).as_chunks().0[..entries]
    }

    #[inline(always)]
    fn entry(pairs: &[[f64; 2]], j: usize) -> [f64; 2] {
        pairs[j]
    }

    #[inline(always)]
    fn add_times_i<S: Packed>(simd: S, a: Register<S>, b: Register<S>) -> Register<S> {
        simd.add_times_i(a, b)
    }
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
        self.apply_rows(simd, 4 * self.height, a, x, out);
    }

    /// As [`Self::apply`], where `a` has only so many `rows`. Narrow paths then skip its padding,
    /// which on AVX2 is a quarter of the work at five or six rows.
    #[inline(always)]
    pub fn apply_rows<S: Packed>(
        self,
        simd: S,
        rows: usize,
        a: &[Pack],
        x: &[Pack],
        out: &mut [Pack],
    ) {
        self.apply_as::<S, Interleaved>(simd, rows, a, x, out);
    }

    /// As [`Self::apply_rows`], in any layout.
    #[inline(always)]
    pub(crate) fn apply_as<S: Packed, L: Layout>(
        self,
        simd: S,
        rows: usize,
        a: &[Pack],
        x: &[Pack],
        out: &mut [Pack],
    ) {
        debug_assert_eq!(height(rows), self.height);
        let a = registers::<S>(&a[..self.height * self.inner]);
        let filled = rows.div_ceil(S::C64_LANES);
        if filled * S::C64_LANES < 4 * self.height {
            for column in 1..self.columns + 1 {
                out[column * self.height - 1] = ZERO;
            }
        }
        // A tile takes 2 R C registers for its sums, and R + 1 for its operands. Counted loops let
        // constant sizes drop the other shapes.
        let (out, mut done) = (registers_mut::<S>(out), 0);
        if const { S::F64_LANES == 8 } {
            for k in 0..self.columns / 4 {
                self.strip::<S, L, 4>(simd, filled, 4 * k, a, x, out);
            }
            done = self.columns / 4 * 4;
        }
        for k in 0..(self.columns - done) / 2 {
            self.strip::<S, L, 2>(simd, filled, done + 2 * k, a, x, out);
        }
        if self.columns % 2 == 1 {
            self.strip::<S, L, 1>(simd, filled, self.columns - 1, a, x, out);
        }
    }

    /// The first `filled` registers of `C` columns of the product.
    #[inline(always)]
    fn strip<S: Packed, L: Layout, const C: usize>(
        self,
        simd: S,
        filled: usize,
        column: usize,
        a: &[Register<S>],
        x: &[Pack],
        out: &mut [Register<S>],
    ) {
        let tall = self.height * (4 / S::C64_LANES);
        let out = &mut out[column * tall..][..C * tall];
        let mut factors: [&[[f64; 2]]; C] = [&[]; C];
        for (c, factors) in factors.iter_mut().enumerate() {
            *factors = L::pairs(&x[(column + c) * self.stride..], self.inner);
        }
        let done = if const { S::F64_LANES == 2 } {
            for k in 0..filled / 4 {
                self.tile::<S, L, 4, C>(simd, 4 * k, a, factors, out);
            }
            filled / 4 * 4
        } else {
            // Four go as two and two: a tile of one has too few sums to hide their latency.
            let threes = (filled / 3).saturating_sub(usize::from(filled % 3 == 1));
            for k in 0..threes {
                self.tile::<S, L, 3, C>(simd, 3 * k, a, factors, out);
            }
            3 * threes
        };
        for k in 0..(filled - done) / 2 {
            self.tile::<S, L, 2, C>(simd, done + 2 * k, a, factors, out);
        }
        if (filled - done) % 2 == 1 {
            self.tile::<S, L, 1, C>(simd, filled - 1, a, factors, out);
        }
    }

    /// `R` registers of `C` columns of the product. The real and the imaginary parts of the factors
    /// have a sum each, so that only the end needs a shuffle.
    #[inline(always)]
    fn tile<S: Packed, L: Layout, const R: usize, const C: usize>(
        self,
        simd: S,
        row: usize,
        a: &[Register<S>],
        factors: [&[[f64; 2]]; C],
        out: &mut [Register<S>],
    ) {
        let tall = self.height * (4 / S::C64_LANES);
        let mut sums = [[[simd.empty_sum(); R]; 2]; C];
        for (j, column) in (0..self.inner).zip(a.chunks_exact(tall)) {
            let entries = &column[row..][..R];
            for c in 0..C {
                let [re, im] = L::entry(factors[c], j);
                accumulate(simd, &mut sums[c][0], re, entries);
                accumulate(simd, &mut sums[c][1], im, entries);
            }
        }
        for c in 0..C {
            let out = &mut out[c * tall + row..][..R];
            for r in 0..R {
                out[r] = L::add_times_i(simd, sums[c][0][r], sums[c][1][r]);
            }
        }
    }

    /// As [`Self::apply`], for callers outside a vectorized kernel.
    pub fn run(self, a: &[Pack], x: &[Pack], out: &mut [Pack]) {
        // Each shape has its own function, so that a small product pays for no other's set-up.
        match (self.height, self.stride) {
            (1, 1) if self.inner == 4 => {
                vectorized!(|simd| Self::square(4, self.columns).apply(simd, a, x, out))
            }
            (1, 1) => {
                vectorized!(|simd| Self { height: 1, stride: 1, ..self }.apply(simd, a, x, out))
            }
            (2, 2) if self.inner == 6 && has_six_rows(a) => {
                vectorized!(|simd| Self::square(6, self.columns).apply_rows(simd, 6, a, x, out))
            }
            (2, 2) => {
                vectorized!(|simd| Self { height: 2, stride: 2, ..self }.apply(simd, a, x, out))
            }
            _ => vectorized!(|simd| self.apply(simd, a, x, out)),
        }
    }
}

/// `sums += factor * entries`.
#[inline(always)]
fn accumulate<S: Packed, const R: usize>(
    simd: S,
    sums: &mut [Register<S>; R],
    factor: f64,
    entries: &[Register<S>],
) {
    let factor = simd.splat_as(factor);
    for r in 0..R {
        sums[r] = simd.fma(entries[r], factor, sums[r]);
    }
}

/// Whether six columns of two packs are zero below the sixth row, as at the default size.
fn has_six_rows(a: &[Pack]) -> bool {
    let below = a[..12].chunks_exact(2).flat_map(|column| &column[1].0[4..]);
    f64::from_bits(below.fold(0, |bits, entry| bits | entry.to_bits())) == 0.0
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

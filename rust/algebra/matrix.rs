//! Small dense complex matrices, stored by column with each column padded to whole packs.

use std::ops::{Index, IndexMut, Mul};

use bytemuck::{cast_slice, cast_slice_mut};

use crate::C64;
use crate::simd::{Pack, Packed, Register, ZERO, is_wide, reals, registers, registers_mut};
use crate::{vector, vectorized};

/// The number of Newton-Schulz steps in [`Matrix::nearest_unitary`].
const POLAR_ITERATIONS: usize = 8;

/// The number of packs in a column of `rows` complex numbers.
#[inline(always)]
pub const fn height(rows: usize) -> usize {
    rows.div_ceil(4)
}

/// Where the parts of the four complex numbers lie within a pack.
pub trait Layout {
    /// The pairs of reals that hold a column's first entries.
    fn pairs(column: &[Pack], entries: usize) -> &[[f64; 2]];
    /// The real and the imaginary part of entry `j`.
    fn entry(pairs: &[[f64; 2]], j: usize) -> [f64; 2];
    /// `a + i b`.
    fn add_times_i<S: Packed>(simd: S, a: Register<S>, b: Register<S>) -> Register<S>;
}

/// The layout of a [`Matrix`]: each real part is followed by its imaginary part.
pub struct Interleaved;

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
    /// The rows of `a` and of `out`. Instruction sets with narrow registers skip the padding below.
    pub rows: usize,
    /// The columns of `a`.
    pub inner: usize,
    /// The columns of `x` and of `out`.
    pub columns: usize,
    /// The distance from one column of `x` to the next, in packs.
    pub stride: usize,
}

impl Product {
    /// The sizes of a square matrix of `levels` rows times a matrix of `columns` columns.
    #[inline(always)]
    pub const fn square(levels: usize, columns: usize) -> Self {
        Self { rows: levels, inner: levels, columns, stride: height(levels) }
    }

    /// The number of packs in a column of `a` and of `out`.
    #[inline(always)]
    pub const fn height(self) -> usize {
        height(self.rows)
    }

    /// Writes `a x` into `out`.
    #[inline]
    pub fn run(self, a: &[Pack], x: &[Pack], out: &mut [Pack]) {
        match (self.rows, self.inner, self.columns) {
            (4, 4, 2) => unrolled_product::<4, 2>(a, x, out),
            (4, 4, 4) => unrolled_product::<4, 4>(a, x, out),
            (6, 6, 2) => unrolled_product::<6, 2>(a, x, out),
            (6, 6, 6) => unrolled_product::<6, 6>(a, x, out),
            (8, 8, 2) => unrolled_product::<8, 2>(a, x, out),
            (8, 8, 8) => unrolled_product::<8, 8>(a, x, out),
            _ => self.run_any(a, x, out),
        }
    }

    #[inline(never)]
    fn run_any(self, a: &[Pack], x: &[Pack], out: &mut [Pack]) {
        vectorized!(|simd| self.apply::<_, Interleaved>(simd, a, x, out))
    }

    /// Does what [`Self::run`] does, but inlined into a kernel, and in any layout.
    #[inline(always)]
    pub fn apply<S: Packed, L: Layout>(self, simd: S, a: &[Pack], x: &[Pack], out: &mut [Pack]) {
        let a = registers::<S>(&a[..self.height() * self.inner]);
        let filled = self.rows.div_ceil(S::C64_LANES);
        if filled * S::C64_LANES < 4 * self.height() {
            for column in 1..self.columns + 1 {
                out[column * self.height() - 1] = ZERO;
            }
        }
        // A tile of R registers by C columns needs 2 R C registers for its sums, and R + 1 for its
        // operands. With counted loops, constant sizes let the compiler drop the unused tile
        // shapes.
        let (out, mut done) = (registers_mut::<S>(out), 0);
        if const { is_wide::<S>() } {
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

    /// Writes the first `filled` registers of `C` columns of the product.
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
        let column_registers = self.height() * (4 / S::C64_LANES);
        let out = &mut out[column * column_registers..][..C * column_registers];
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
            // The last four registers are split as 2 + 2, not 3 + 1: a tile of one register has too
            // few sums to hide their latency.
            let triples = (filled / 3).saturating_sub(usize::from(filled % 3 == 1));
            for k in 0..triples {
                self.tile::<S, L, 3, C>(simd, 3 * k, a, factors, out);
            }
            3 * triples
        };
        for k in 0..(filled - done) / 2 {
            self.tile::<S, L, 2, C>(simd, done + 2 * k, a, factors, out);
        }
        if (filled - done) % 2 == 1 {
            self.tile::<S, L, 1, C>(simd, filled - 1, a, factors, out);
        }
    }

    /// Writes `R` registers of `C` columns of the product. The real and the imaginary parts of the
    /// factors have a sum each, so that only the end needs a shuffle.
    #[inline(always)]
    fn tile<S: Packed, L: Layout, const R: usize, const C: usize>(
        self,
        simd: S,
        row: usize,
        a: &[Register<S>],
        factors: [&[[f64; 2]]; C],
        out: &mut [Register<S>],
    ) {
        let column_registers = self.height() * (4 / S::C64_LANES);
        let mut sums = [[[simd.empty_sum(); R]; 2]; C];
        for (j, column) in (0..self.inner).zip(a.chunks_exact(column_registers)) {
            let entries = &column[row..][..R];
            for c in 0..C {
                let [re, im] = L::entry(factors[c], j);
                accumulate(simd, &mut sums[c][0], re, entries);
                accumulate(simd, &mut sums[c][1], im, entries);
            }
        }
        for c in 0..C {
            let out = &mut out[c * column_registers + row..][..R];
            for r in 0..R {
                out[r] = L::add_times_i(simd, sums[c][0][r], sums[c][1][r]);
            }
        }
    }
}

/// The product for the sizes that one qubit usually has. Each size is a function of its own, so
/// that it does not pay for the set-up of the others.
#[inline(never)]
fn unrolled_product<const N: usize, const C: usize>(a: &[Pack], x: &[Pack], out: &mut [Pack]) {
    vectorized!(|simd| Product::square(N, C).apply::<_, Interleaved>(simd, a, x, out))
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

/// Writes the conjugate transpose of the square matrix `a`.
pub fn adjoint_into(levels: usize, a: &[Pack], out: &mut [Pack]) {
    vectorized!(|_simd| adjoint_inline(levels, a, out))
}

/// Does what [`adjoint_into`] does, but inlined into a kernel. It transposes tiles of four by four
/// entries, so that it stores whole registers.
#[inline(always)]
pub fn adjoint_inline(levels: usize, a: &[Pack], out: &mut [Pack]) {
    let column_packs = height(levels);
    for (down, across) in (0..column_packs).flat_map(|i| (0..column_packs).map(move |j| (i, j))) {
        let mut tile = [ZERO; 4];
        for (j, pack) in (4 * across..levels).zip(&mut tile) {
            *pack = a[j * column_packs + down];
        }
        for i in 0..4 {
            // Odd lanes hold imaginary parts, whose sign the conjugate changes.
            let lane = |k: usize| tile[k / 2].0[2 * i + k % 2] * [1.0, -1.0][k % 2];
            if 4 * down + i < levels {
                out[(4 * down + i) * column_packs + across] = Pack(std::array::from_fn(lane));
            }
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

    /// The entries, row by row.
    pub fn entries(&self) -> impl Iterator<Item = C64> {
        (0..self.rows).flat_map(move |i| (0..self.columns).map(move |j| self[(i, j)]))
    }

    pub fn adjoint(&self) -> Self {
        if self.rows != self.columns {
            return Self::from_fn(self.columns, self.rows, |i, j| self[(j, i)].conj());
        }
        let mut out = Self::zeros(self.rows, self.rows);
        adjoint_into(self.rows, &self.packs, &mut out.packs);
        out
    }

    /// Writes `self * x` into `out`, which has that size.
    #[inline]
    pub fn multiply_into(&self, x: &Self, out: &mut Self) {
        let (rows, inner) = (self.rows, self.columns);
        let sizes = Product { rows, inner, columns: x.columns, stride: height(x.rows) };
        sizes.run(&self.packs, &x.packs, &mut out.packs);
    }

    /// Replaces `self` by `square * self`. `scratch` has the size of `self`.
    #[inline]
    pub fn multiply_by(&mut self, square: &Self, scratch: &mut Self) {
        square.multiply_into(self, scratch);
        std::mem::swap(&mut self.packs, &mut scratch.packs);
    }

    /// Multiplies row `j` by `exp(i frequencies[j] time)`. Rows beyond the frequencies are
    /// unchanged.
    pub fn rotate_row_phases(&mut self, frequencies: &[f64], time: f64) {
        let phase_factor =
            |&frequency: &f64| if frequency == 0.0 { C64::ONE } else { C64::cis(frequency * time) };
        self.scale_rows(frequencies.iter().map(phase_factor));
    }

    pub fn scale_rows(&mut self, factors: impl Iterator<Item = C64>) {
        let stride = 4 * height(self.rows);
        let entries = cast_slice_mut::<_, C64>(&mut self.packs);
        for (i, factor) in factors.take(self.rows).enumerate() {
            entries.chunks_exact_mut(stride).for_each(|column| column[i] *= factor);
        }
    }

    /// The unitary factor of the polar decomposition, for a matrix whose singular values are at
    /// most 1.
    pub fn nearest_unitary(self) -> Self {
        (0..POLAR_ITERATIONS).fold(self, |matrix, _| matrix.nearer_unitary())
    }

    /// One Newton-Schulz step towards the nearest unitary: `(3 M - M M† M) / 2`.
    pub fn nearer_unitary(&self) -> Self {
        self.scaled(1.5.into()).plus(-0.5, &(self * &(&self.adjoint() * self)))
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
        self.multiply_into(x, &mut out);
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

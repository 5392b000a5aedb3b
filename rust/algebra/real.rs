//! Dense real matrices, stored by column with each column padded to whole packs.

use std::ops::{Index, IndexMut, Mul};

use crate::simd::{Pack, Packed, ZERO, reals, reals_mut};
use crate::vectorized;

#[derive(Clone, Default)]
pub struct Real {
    pub rows: usize,
    pub columns: usize,
    packs: Vec<Pack>,
}

impl Real {
    pub fn zeros(rows: usize, columns: usize) -> Self {
        Self { rows, columns, packs: vec![ZERO; rows.div_ceil(8) * columns] }
    }

    pub fn from_fn(rows: usize, columns: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        let mut matrix = Self::zeros(rows, columns);
        for j in 0..columns {
            (0..rows).for_each(|i| matrix[(i, j)] = entry(i, j));
        }
        matrix
    }

    /// Row by row.
    pub fn entries(&self) -> impl Iterator<Item = f64> {
        (0..self.rows).flat_map(move |i| (0..self.columns).map(move |j| self[(i, j)]))
    }

    /// Writes `self * x` into `out`, which has the size of `x`. `self` is square.
    pub fn multiply_into(&self, x: &Self, out: &mut Self) {
        let size = self.rows.div_ceil(8);
        let in_strips = x.columns / 4 * 4 * size;
        out.packs.fill(ZERO);
        add_product::<false>(&mut out.packs[..in_strips], &self.packs, &x.packs, size);
        let rest = out.packs[in_strips..].chunks_exact_mut(size);
        for (out, x) in rest.zip(x.packs[in_strips..].chunks_exact(size)) {
            add_column_product(out, &self.packs, reals(x));
        }
    }
}

impl Mul for &Real {
    type Output = Real;

    fn mul(self, x: &Real) -> Real {
        let mut out = Real::zeros(x.rows, x.columns);
        self.multiply_into(x, &mut out);
        out
    }
}

impl Index<(usize, usize)> for Real {
    type Output = f64;

    fn index(&self, (i, j): (usize, usize)) -> &f64 {
        &reals(&self.packs)[self.rows.next_multiple_of(8) * j + i]
    }
}

impl IndexMut<(usize, usize)> for Real {
    fn index_mut(&mut self, (i, j): (usize, usize)) -> &mut f64 {
        &mut reals_mut(&mut self.packs)[self.rows.next_multiple_of(8) * j + i]
    }
}

/// `out += a x`, for one column.
fn add_column_product(out: &mut [Pack], a: &[Pack], x: &[f64]) {
    let size = out.len();
    vectorized!(|simd| {
        let (tiles, rest) = out.as_chunks_mut::<4>();
        for (tile, sums) in tiles.iter_mut().enumerate() {
            add_tile(simd, sums, a, x, size, 4 * tile);
        }
        for (place, sum) in rest.as_chunks_mut::<1>().0.iter_mut().enumerate() {
            add_tile(simd, sum, a, x, size, size / 4 * 4 + place);
        }
    })
}

/// `R` packs of one column, summed in registers.
#[inline(always)]
fn add_tile<S: Packed, const R: usize>(
    simd: S,
    out: &mut [Pack; R],
    a: &[Pack],
    x: &[f64],
    size: usize,
    row: usize,
) {
    assert!(row + R <= size);
    let mut sums = *out;
    for (column, &factor) in a.chunks_exact(size).zip(x) {
        for (sum, &entry) in sums.iter_mut().zip(&column[row..][..R]) {
            *sum = simd.fma(entry, simd.splat(factor), *sum);
        }
    }
    *out = sums;
}

/// `out += a b`, or `a b^T`, for real columns of `size` packs. Those of `out` come in fours.
pub fn add_product<const TRANSPOSED: bool>(out: &mut [Pack], a: &[Pack], b: &[Pack], size: usize) {
    vectorized!(|simd| add_product_inline::<_, TRANSPOSED>(simd, out, a, b, size))
}

/// The same within a kernel, where the sizes may be constants.
#[inline(always)]
pub fn add_product_inline<S: Packed, const TRANSPOSED: bool>(
    simd: S,
    out: &mut [Pack],
    a: &[Pack],
    b: &[Pack],
    size: usize,
) {
    let mut row = 0;
    while row < size {
        row += match size - row {
            6.. if is_wide(simd) => add_strip::<_, 6, TRANSPOSED>(simd, out, a, b, size, row),
            3.. if is_wide(simd) => add_strip::<_, 3, TRANSPOSED>(simd, out, a, b, size, row),
            2.. if is_wide(simd) => add_strip::<_, 2, TRANSPOSED>(simd, out, a, b, size, row),
            _ => add_strip::<_, 1, TRANSPOSED>(simd, out, a, b, size, row),
        };
    }
}

/// Whether one register holds a pack.
#[inline(always)]
fn is_wide<S: Packed>(_: S) -> bool {
    S::F64_LANES == 8
}

/// `R` packs of every column, four columns at a time, summed in registers.
#[inline(always)]
fn add_strip<S: Packed, const R: usize, const TRANSPOSED: bool>(
    simd: S,
    out: &mut [Pack],
    a: &[Pack],
    b: &[Pack],
    size: usize,
    row: usize,
) -> usize {
    assert!(row + R <= size);
    let (b, inner) = (reals(b), a.len() / size);
    for strip in 0..out.len() / (4 * size) {
        let columns = &mut out[4 * size * strip..][..4 * size];
        let mut sums = [[ZERO; R]; 4];
        for (c, sums) in sums.iter_mut().enumerate() {
            sums.copy_from_slice(&columns[c * size + row..][..R]);
        }
        if TRANSPOSED {
            for j in 0..inner {
                let factors = b.as_chunks().0[2 * size * j + strip];
                add_outer(simd, &mut sums, &a[j * size + row..][..R], factors);
            }
        } else {
            let column = |c: usize| &b[(4 * strip + c) * 8 * size..][..inner];
            let [w, x, y, z] = [column(0), column(1), column(2), column(3)];
            for j in 0..inner {
                add_outer(simd, &mut sums, &a[j * size + row..][..R], [w[j], x[j], y[j], z[j]]);
            }
        }
        for (c, sums) in sums.iter().enumerate() {
            columns[c * size + row..][..R].copy_from_slice(sums);
        }
    }
    R
}

#[inline(always)]
fn add_outer<S: Packed, const R: usize>(
    simd: S,
    sums: &mut [[Pack; R]; 4],
    entries: &[Pack],
    factors: [f64; 4],
) {
    for (sums, factor) in sums.iter_mut().zip(factors) {
        let factor = simd.splat(factor);
        for (sum, &entry) in sums.iter_mut().zip(entries) {
            *sum = simd.fma(entry, factor, *sum);
        }
    }
}

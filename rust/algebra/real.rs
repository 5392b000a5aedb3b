//! Dense real matrices, stored by column with each column padded to whole packs.

use std::ops::{Index, IndexMut, Mul};

use crate::simd::{Pack, Packed, ZERO, is_wide, reals, reals_mut};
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
            matrix.column_mut(j).iter_mut().enumerate().for_each(|(i, x)| *x = entry(i, j));
        }
        matrix
    }

    /// The entries, row by row.
    pub fn entries(&self) -> impl Iterator<Item = f64> {
        (0..self.rows).flat_map(move |i| (0..self.columns).map(move |j| self[(i, j)]))
    }

    #[inline]
    pub fn column(&self, j: usize) -> &[f64] {
        &reals(&self.packs)[self.rows.next_multiple_of(8) * j..][..self.rows]
    }

    #[inline]
    pub fn column_mut(&mut self, j: usize) -> &mut [f64] {
        &mut reals_mut(&mut self.packs)[self.rows.next_multiple_of(8) * j..][..self.rows]
    }

    /// Writes `self * x` into `out`, which has the size of `x`. `self` is square.
    pub fn multiply_into(&self, x: &Self, out: &mut Self) {
        let column_packs = self.rows.div_ceil(8);
        // Columns are multiplied four at a time, and those left over one by one.
        let grouped_packs = x.columns / 4 * 4 * column_packs;
        out.packs.fill(ZERO);
        add_product::<false>(&mut out.packs[..grouped_packs], &self.packs, &x.packs, column_packs);
        let rest = out.packs[grouped_packs..].chunks_exact_mut(column_packs);
        for (out, x) in rest.zip(x.packs[grouped_packs..].chunks_exact(column_packs)) {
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
    let column_packs = out.len();
    vectorized!(|simd| {
        let (tiles, rest) = out.as_chunks_mut::<4>();
        for (tile, sums) in tiles.iter_mut().enumerate() {
            add_tile(simd, sums, a, x, column_packs, 4 * tile);
        }
        for (offset, sum) in rest.as_chunks_mut::<1>().0.iter_mut().enumerate() {
            add_tile(simd, sum, a, x, column_packs, column_packs / 4 * 4 + offset);
        }
    })
}

/// Adds `R` packs of the column `a x`, from pack `row` on, to `out`. The sums stay in registers.
#[inline(always)]
fn add_tile<S: Packed, const R: usize>(
    simd: S,
    out: &mut [Pack; R],
    a: &[Pack],
    x: &[f64],
    column_packs: usize,
    row: usize,
) {
    assert!(row + R <= column_packs);
    let mut sums = *out;
    for (column, &factor) in a.chunks_exact(column_packs).zip(x) {
        for (sum, &entry) in sums.iter_mut().zip(&column[row..][..R]) {
            *sum = simd.fma(entry, simd.splat(factor), *sum);
        }
    }
    *out = sums;
}

/// `out += a b`, or `out += a b^T` if `TRANSPOSED`, for real matrices whose columns have
/// `column_packs` packs. The number of columns of `out` is a multiple of four.
pub fn add_product<const TRANSPOSED: bool>(
    out: &mut [Pack],
    a: &[Pack],
    b: &[Pack],
    column_packs: usize,
) {
    vectorized!(|simd| add_product_inline::<_, TRANSPOSED>(simd, out, a, b, column_packs))
}

/// Does what [`add_product`] does, but inlined into a kernel, where the sizes may be constants.
#[inline(always)]
pub fn add_product_inline<S: Packed, const TRANSPOSED: bool>(
    simd: S,
    out: &mut [Pack],
    a: &[Pack],
    b: &[Pack],
    column_packs: usize,
) {
    let mut row = 0;
    while row < column_packs {
        row += match column_packs - row {
            6.. if is_wide::<S>() => {
                add_strip::<_, 6, TRANSPOSED>(simd, out, a, b, column_packs, row)
            }
            3.. if is_wide::<S>() => {
                add_strip::<_, 3, TRANSPOSED>(simd, out, a, b, column_packs, row)
            }
            2.. if is_wide::<S>() => {
                add_strip::<_, 2, TRANSPOSED>(simd, out, a, b, column_packs, row)
            }
            _ => add_strip::<_, 1, TRANSPOSED>(simd, out, a, b, column_packs, row),
        };
    }
}

/// Adds `R` packs of every column of the product, from pack `row` on, and returns `R`. It takes
/// four columns at a time, whose sums stay in registers.
#[inline(always)]
fn add_strip<S: Packed, const R: usize, const TRANSPOSED: bool>(
    simd: S,
    out: &mut [Pack],
    a: &[Pack],
    b: &[Pack],
    column_packs: usize,
    row: usize,
) -> usize {
    assert!(row + R <= column_packs);
    let (b, inner) = (reals(b), a.len() / column_packs);
    for group in 0..out.len() / (4 * column_packs) {
        let columns = &mut out[4 * column_packs * group..][..4 * column_packs];
        let mut sums = [[ZERO; R]; 4];
        for (c, sums) in sums.iter_mut().enumerate() {
            sums.copy_from_slice(&columns[c * column_packs + row..][..R]);
        }
        if TRANSPOSED {
            for j in 0..inner {
                let factors = b.as_chunks().0[2 * column_packs * j + group];
                add_outer(simd, &mut sums, &a[j * column_packs + row..][..R], factors);
            }
        } else {
            let column = |c: usize| &b[(4 * group + c) * 8 * column_packs..][..inner];
            let [w, x, y, z] = [column(0), column(1), column(2), column(3)];
            for j in 0..inner {
                add_outer(
                    simd,
                    &mut sums,
                    &a[j * column_packs + row..][..R],
                    [w[j], x[j], y[j], z[j]],
                );
            }
        }
        for (c, sums) in sums.iter().enumerate() {
            columns[c * column_packs + row..][..R].copy_from_slice(sums);
        }
    }
    R
}

/// Adds the outer product of `entries` and `factors` to `sums`.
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

//! The gradient entries of the sites around one boundary between words.
//!
//! They are linear in the anti-Hermitian `A = L X† - X L†` and the Hermitian `H = c X X†`. For
//! either kind, the real matrix `Re + Im` loses nothing and keeps inner products, and it costs half
//! as much to form. `Z` holds that of `A` in the low half of each pack and that of `H` in the high.

use algebra::unrolled;
use std::ops::Range;
use std::sync::Arc;

use crate::planar::{add_times_i, halves, is_wide, joined, sub_from_low};
use crate::tables::{Row, SIDE};
use algebra::matrix::height;
use algebra::simd::{Pack, Packed, Register, registers};

/// The packs that [`Boundary::terms`] gives.
pub const TERMS: usize = 3;

/// The planar state `X` and costate `L` at a boundary.
pub struct Boundary<'a> {
    pub levels: usize,
    pub columns: usize,
    pub state: &'a [Pack],
    /// Packs from one column of the state to the next.
    pub stride: usize,
    pub costate: &'a [Pack],
    /// `c`.
    pub source: Pack,
}

impl Boundary<'_> {
    /// Writes `Z`, and perhaps junk in the columns up to the next multiple of four. `N` is the
    /// number of levels and `E` of columns, or zeros. `terms` has [`TERMS`] packs for each column.
    #[inline(always)]
    pub fn form<S: Packed, const N: usize, const E: usize>(
        &self,
        simd: S,
        terms: &mut [Pack],
        z: &mut [Pack],
    ) {
        let (levels, columns, tall) = (self.levels, self.columns, height(self.levels));
        if const { N != 0 && (N <= 6 || is_wide::<S>()) } {
            // The registers hold a whole row, so each term is needed once.
            for i in 0..tall {
                let mut sums = [simd.empty_sum(); N];
                unrolled!(for e in 0..columns as E {
                    self.add(simd, self.terms(simd, e, i), e, 0, &mut sums);
                });
                for j in 0..N {
                    z[j * tall + i] = sums[j];
                }
            }
            return;
        }
        let terms = terms.as_chunks_mut::<TERMS>().0;
        for i in 0..tall {
            let terms = &mut terms[..self.columns];
            for (e, terms) in terms.iter_mut().enumerate() {
                *terms = self.terms(simd, e, i);
            }
            let (blocks, mut done) = (height(levels - 1), 0);
            if const { is_wide::<S>() } {
                for k in 0..blocks / 2 {
                    self.tile::<S, E, 8>(simd, terms, i, 2 * k, z);
                }
                done = blocks / 2 * 2;
            }
            for block in done..blocks {
                self.tile::<S, E, 4>(simd, terms, i, block, z);
            }
            if blocks < tall {
                self.tile::<S, E, 1>(simd, terms, i, blocks, z);
            }
        }
    }

    /// What multiplies the real and the imaginary part of an entry of `X`, and then both parts of
    /// one of `L`, in pack `i` of column `e`. They follow from `Re z + Im z = Re (1 - i) z`.
    #[inline(always)]
    fn terms<S: Packed>(&self, simd: S, e: usize, i: usize) -> [Pack; TERMS] {
        let (x, l) = (self.state[e * self.stride + i], self.costate[e * height(self.levels) + i]);
        let (x, l) = (add_times_i(simd, x, -1.0, x), halves(add_times_i(simd, l, -1.0, l)));
        let scaled = halves(simd.mul(self.source, x));
        [joined(l[0], scaled[0]), joined(l[1], scaled[1]), x]
    }

    /// Pack `i` of `C` columns of `Z`, from column `4 block` on.
    #[inline(always)]
    fn tile<S: Packed, const E: usize, const C: usize>(
        &self,
        simd: S,
        terms: &[[Pack; TERMS]],
        i: usize,
        block: usize,
        z: &mut [Pack],
    ) {
        let mut sums = [simd.empty_sum(); C];
        let columns = self.columns;
        unrolled!(for e in 0..columns as E {
            self.add(simd, terms[e], e, block, &mut sums);
        });
        for c in 0..C {
            z[(4 * block + c) * height(self.levels) + i] = sums[c];
        }
    }

    /// Adds the share of column `e` to a tile.
    #[inline(always)]
    fn add<S: Packed, const C: usize>(
        &self,
        simd: S,
        terms: [Pack; TERMS],
        e: usize,
        block: usize,
        sums: &mut [Pack; C],
    ) {
        let x = &entry(self.state, e, self.stride)[block..block + height(C)];
        let l = &entry(self.costate, e, height(self.levels))[block..block + height(C)];
        let [re, im] = halves(terms[2]);
        unrolled!(for c in 0..C {
            let l = &l[c / 4].0;
            sums[c] = sub_from_low(simd, sums[c], l[c % 4], re);
            sums[c] = sub_from_low(simd, sums[c], l[4 + c % 4], im);
        });
        unrolled!(for c in 0..C {
            let x = &x[c / 4].0;
            sums[c] = simd.fma(terms[0], simd.splat(x[c % 4]), sums[c]);
            sums[c] = simd.fma(terms[1], simd.splat(x[4 + c % 4]), sums[c]);
        });
    }
}

/// `<row, Z>` for the `K` sites on either side of a boundary, in the middle of a pack.
#[inline(always)]
pub fn entries<S: Packed, const N: usize, const K: usize>(
    simd: S,
    z: &[Pack],
    tail: &[Arc<Row>; SIDE],
    head: &[Arc<Row>; SIDE],
) -> Pack {
    let mut rows: [&[Register<S>]; 2 * SIDE] = [&[]; 2 * SIDE];
    for lane in SIDE - K..SIDE + K {
        let row = if lane < SIDE { &tail[lane] } else { &head[lane - SIDE] };
        rows[lane] = registers::<S>(row.packs(z.len()));
    }
    // One register for each total, not one pack: AVX2 has only sixteen.
    let mut totals = [simd.empty_sum(); 2 * SIDE];
    let z = registers::<S>(z);
    if const { N <= 4 } {
        add_products::<S, K>(simd, &rows, z, 0..z.len(), &mut totals);
    } else {
        let run = z.len() / N;
        unrolled!(for j in 0..N {
            add_products::<S, K>(simd, &rows, z, j * run..(j + 1) * run, &mut totals);
        });
    }
    simd.sums(totals)
}

#[inline(always)]
fn add_products<S: Packed, const K: usize>(
    simd: S,
    rows: &[&[Register<S>]; 2 * SIDE],
    z: &[Register<S>],
    range: Range<usize>,
    totals: &mut [Register<S>; 2 * SIDE],
) {
    for i in range {
        for lane in SIDE - K..SIDE + K {
            totals[lane] = simd.fma(rows[lane][i], z[i], totals[lane]);
        }
    }
}

#[inline(always)]
pub fn entry(table: &[Pack], index: usize, size: usize) -> &[Pack] {
    &table[index * size..(index + 1) * size]
}

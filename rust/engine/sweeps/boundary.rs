//! The gradient entries of the sites around one boundary between blocks of slots.
//!
//! They are linear in the anti-Hermitian `A = L X† - X L†` and the Hermitian `H = c X X†`. For
//! either kind, the real matrix `Re + Im` loses nothing and keeps inner products, and it costs half
//! as much to form. `Z` holds that of `A` in the low half of each pack and that of `H` in the high.

use algebra::unrolled;
use std::ops::Range;
use std::sync::Arc;

use crate::block_tables::{GradientMatrix, SITES_PER_SIDE};
use crate::planar::{add_times_i, halves, joined, sub_from_low};
use algebra::matrix::height;
use algebra::simd::{Pack, Packed, Register, is_wide, registers};

/// The number of packs that [`Boundary::multipliers`] returns.
pub const MULTIPLIERS: usize = 3;

/// The planar state `X` and costate `L` at a boundary.
pub struct Boundary<'a> {
    pub levels: usize,
    pub columns: usize,
    pub state: &'a [Pack],
    /// The distance from one column of the state to the next, in packs.
    pub stride: usize,
    pub costate: &'a [Pack],
    /// The factor `c` in every lane: twice the price of one slot's leakage.
    pub leakage_factor: Pack,
}

impl Boundary<'_> {
    /// Writes `Z`, and perhaps junk in the columns up to the next multiple of four.
    ///
    /// `N` is the number of levels and `E` that of columns; both are zero if known only at run
    /// time. `multipliers` is scratch, with [`MULTIPLIERS`] packs for each column.
    #[inline(always)]
    pub fn write_z<S: Packed, const N: usize, const E: usize>(
        &self,
        simd: S,
        multipliers: &mut [Pack],
        z: &mut [Pack],
    ) {
        let (levels, columns, column_packs) = (self.levels, self.columns, height(self.levels));
        if const { N != 0 && (N <= 6 || is_wide::<S>()) } {
            // The registers hold a whole row, so each multiplier is needed only once.
            for i in 0..column_packs {
                let mut sums = [simd.empty_sum(); N];
                unrolled!(for e in 0..columns as E {
                    self.add(simd, self.multipliers(simd, e, i), e, 0, &mut sums);
                });
                for j in 0..N {
                    z[j * column_packs + i] = sums[j];
                }
            }
            return;
        }
        let multipliers = multipliers.as_chunks_mut::<MULTIPLIERS>().0;
        for i in 0..column_packs {
            let multipliers = &mut multipliers[..self.columns];
            for (e, multipliers) in multipliers.iter_mut().enumerate() {
                *multipliers = self.multipliers(simd, e, i);
            }
            let (quads, mut done) = (height(levels - 1), 0);
            if const { is_wide::<S>() } {
                for k in 0..quads / 2 {
                    self.tile::<S, E, 8>(simd, multipliers, i, 2 * k, z);
                }
                done = quads / 2 * 2;
            }
            for quad in done..quads {
                self.tile::<S, E, 4>(simd, multipliers, i, quad, z);
            }
            if quads < column_packs {
                self.tile::<S, E, 1>(simd, multipliers, i, quads, z);
            }
        }
    }

    /// The three packs that column `e` contributes to pack `i` of each column `j` of `Z`. They
    /// multiply `Re X[j, e]`, `Im X[j, e]`, and both parts of `L[j, e]`, in that order, and follow
    /// from `Re z + Im z = Re (1 - i) z`.
    #[inline(always)]
    fn multipliers<S: Packed>(&self, simd: S, e: usize, i: usize) -> [Pack; MULTIPLIERS] {
        let (x, l) = (self.state[e * self.stride + i], self.costate[e * height(self.levels) + i]);
        let (x, l) = (add_times_i(simd, x, -1.0, x), halves(add_times_i(simd, l, -1.0, l)));
        let scaled = halves(simd.mul(self.leakage_factor, x));
        [joined(l[0], scaled[0]), joined(l[1], scaled[1]), x]
    }

    /// Writes pack `i` of `C` columns of `Z`, from column `4 quad` on. A *quad* is four columns.
    #[inline(always)]
    fn tile<S: Packed, const E: usize, const C: usize>(
        &self,
        simd: S,
        multipliers: &[[Pack; MULTIPLIERS]],
        i: usize,
        quad: usize,
        z: &mut [Pack],
    ) {
        let mut sums = [simd.empty_sum(); C];
        let columns = self.columns;
        unrolled!(for e in 0..columns as E {
            self.add(simd, multipliers[e], e, quad, &mut sums);
        });
        for c in 0..C {
            z[(4 * quad + c) * height(self.levels) + i] = sums[c];
        }
    }

    /// Adds the contribution of column `e` to a tile.
    #[inline(always)]
    fn add<S: Packed, const C: usize>(
        &self,
        simd: S,
        multipliers: [Pack; MULTIPLIERS],
        e: usize,
        quad: usize,
        sums: &mut [Pack; C],
    ) {
        let x = &nth_chunk(self.state, e, self.stride)[quad..quad + height(C)];
        let l = &nth_chunk(self.costate, e, height(self.levels))[quad..quad + height(C)];
        let [re, im] = halves(multipliers[2]);
        unrolled!(for c in 0..C {
            let l = &l[c / 4].0;
            sums[c] = sub_from_low(simd, sums[c], l[c % 4], re);
            sums[c] = sub_from_low(simd, sums[c], l[4 + c % 4], im);
        });
        unrolled!(for c in 0..C {
            let x = &x[c / 4].0;
            sums[c] = simd.fma(multipliers[0], simd.splat(x[c % 4]), sums[c]);
            sums[c] = simd.fma(multipliers[1], simd.splat(x[4 + c % 4]), sums[c]);
        });
    }
}

/// The gradient entries `<R, Z>` of the `K` sites on either side of a boundary. They are in time
/// order, with the boundary in the middle of the pack.
#[inline(always)]
pub fn gradient_entries<S: Packed, const N: usize, const K: usize>(
    simd: S,
    z: &[Pack],
    sites_before: &[Arc<GradientMatrix>; SITES_PER_SIDE],
    sites_after: &[Arc<GradientMatrix>; SITES_PER_SIDE],
) -> Pack {
    let mut matrices: [&[Register<S>]; 2 * SITES_PER_SIDE] = [&[]; 2 * SITES_PER_SIDE];
    for lane in SITES_PER_SIDE - K..SITES_PER_SIDE + K {
        let matrix = if lane < SITES_PER_SIDE {
            &sites_before[lane]
        } else {
            &sites_after[lane - SITES_PER_SIDE]
        };
        matrices[lane] = registers::<S>(matrix.packs(z.len()));
    }
    // One register for each total, not one pack: AVX2 has only sixteen.
    let mut totals = [simd.empty_sum(); 2 * SITES_PER_SIDE];
    let z = registers::<S>(z);
    if const { N <= 4 } {
        add_products::<S, K>(simd, &matrices, z, 0..z.len(), &mut totals);
    } else {
        let column_registers = z.len() / N;
        unrolled!(for j in 0..N {
            add_products::<S, K>(
                simd,
                &matrices,
                z,
                j * column_registers..(j + 1) * column_registers,
                &mut totals,
            );
        });
    }
    simd.sums(totals)
}

/// Adds to each site's total the products of its `R` with `Z`, over a range of registers.
#[inline(always)]
fn add_products<S: Packed, const K: usize>(
    simd: S,
    matrices: &[&[Register<S>]; 2 * SITES_PER_SIDE],
    z: &[Register<S>],
    range: Range<usize>,
    totals: &mut [Register<S>; 2 * SITES_PER_SIDE],
) {
    for i in range {
        for lane in SITES_PER_SIDE - K..SITES_PER_SIDE + K {
            totals[lane] = simd.fma(matrices[lane][i], z[i], totals[lane]);
        }
    }
}

/// Item `index` of a table whose items have `size` packs each.
#[inline(always)]
pub fn nth_chunk(table: &[Pack], index: usize, size: usize) -> &[Pack] {
    &table[index * size..(index + 1) * size]
}

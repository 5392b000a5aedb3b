//! Complex arithmetic on *planar* packs: four real parts, and then their imaginary parts.
//!
//! Where each half of a pack has its own registers, a product by `i` is free. A complex sum then
//! needs no shuffle and half the registers, which is what the sweeps are short of. Where one
//! register holds a whole pack ([`is_wide`]), its halves cannot be worked on apart.

use algebra::unrolled;
use std::array::from_fn;

use bytemuck::{Pod, Zeroable, cast, cast_slice};

use algebra::matrix::{Layout, Product};
use algebra::simd::{Pack, Packed, Register, is_wide, registers, registers_mut};

/// The real parts of a planar pack, or its imaginary parts.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(32))]
pub struct Half([f64; 4]);

/// Converts a pack from the interleaved layout to the planar one.
#[inline(always)]
pub fn planar(pack: Pack) -> Pack {
    Pack(from_fn(|i| pack.0[2 * (i % 4) + i / 4]))
}

/// Converts a pack from the planar layout to the interleaved one.
#[inline(always)]
pub fn interleaved(pack: Pack) -> Pack {
    Pack(from_fn(|i| pack.0[4 * (i % 2) + i / 2]))
}

#[inline(always)]
pub fn halves(pack: Pack) -> [Half; 2] {
    cast(pack)
}

#[inline(always)]
pub fn joined(low: Half, high: Half) -> Pack {
    cast([low, high])
}

/// The last two numbers of a pack, moved to its start and followed by zeros.
#[inline(always)]
pub fn last_two(Pack(a): Pack) -> Pack {
    Pack([a[2], a[3], 0.0, 0.0, a[6], a[7], 0.0, 0.0])
}

/// `a + i factor b`.
#[inline(always)]
pub fn add_times_i<S: Packed>(simd: S, a: Pack, factor: f64, b: Pack) -> Pack {
    let [re, im] = halves(b);
    if const { is_wide::<S>() } {
        simd.fma(joined(im, re), joined(Half([-factor; 4]), Half([factor; 4])), a)
    } else {
        let ([low, high], factor) = (halves(a), simd.splat_as(factor));
        joined(simd.fnma(im, factor, low), simd.fma(re, factor, high))
    }
}

/// `a - factor b` in the low half, and `a` in the high.
#[inline(always)]
pub fn sub_from_low<S: Packed>(simd: S, a: Pack, factor: f64, b: Half) -> Pack {
    if const { is_wide::<S>() } {
        simd.fnma(joined(b, Half::zeroed()), simd.splat(factor), a)
    } else {
        let [low, high] = halves(a);
        joined(simd.fnma(b, simd.splat_as(factor), low), high)
    }
}

/// `out = a x`, with each pack passed through `finish(column, row, pack)` if that is given.
///
/// A nonzero `N` unrolls the product. It is the number of columns of `a`, and `out` must then have
/// two columns of at most four packs each.
#[inline(always)]
pub fn product<S: Packed, const N: usize>(
    simd: S,
    sizes: Product,
    (a, x, out): (&[Pack], &[Pack], &mut [Pack]),
    finish: Option<impl Fn(usize, usize, Pack) -> Pack>,
) {
    let (height, columns) = (sizes.height(), sizes.columns);
    if const { !is_wide::<S>() } {
        for k in 0..columns / 2 {
            strip::<S, N, 2>(simd, sizes, 2 * k, (a, x, out), &finish);
        }
        if const { N == 0 } && columns % 2 == 1 {
            strip::<S, N, 1>(simd, sizes, columns - 1, (a, x, out), &finish);
        }
        return;
    }
    // With a whole pack in one register, a product by i needs a shuffle in either layout. So the
    // general tiles of `Product` serve.
    if const { N == 0 } {
        sizes.apply::<S, Planar>(simd, a, x, out);
    } else {
        whole_columns::<S, N, 4>(simd, sizes, registers::<S>(a), x, registers_mut::<S>(out));
    }
    if let Some(finish) = finish {
        for column in 0..columns {
            for (row, pack) in out[column * height..][..height].iter_mut().enumerate() {
                *pack = finish(column, row, *pack);
            }
        }
    }
}

/// Writes two columns of at most `R` packs as one tile. Only AVX-512 has the registers for that.
#[inline(always)]
fn whole_columns<S: Packed, const N: usize, const R: usize>(
    simd: S,
    sizes: Product,
    a: &[Register<S>],
    x: &[Pack],
    out: &mut [Register<S>],
) {
    let (height, x) = (sizes.height(), [Planar::pairs(x, N), Planar::pairs(&x[sizes.stride..], N)]);
    let mut sums = [[simd.empty_sum(); 4]; R];
    unrolled!(for j in 0..N {
        let factors = cast([Planar::entry(x[0], j), Planar::entry(x[1], j)]);
        accumulate(simd, &mut sums, &a[j * height..][..height], factors);
    });
    unrolled!(for r in 0..R {
        if r < height {
            out[r] = Planar::add_times_i(simd, sums[r][0], sums[r][1]);
            out[height + r] = Planar::add_times_i(simd, sums[r][2], sums[r][3]);
        }
    });
}

/// Adds the outer product of `entries` and `factors` to `sums`.
#[inline(always)]
fn accumulate<S: Packed, const R: usize>(
    simd: S,
    sums: &mut [[Register<S>; 4]; R],
    entries: &[Register<S>],
    factors: [f64; 4],
) {
    unrolled!(for r in 0..R {
        if let Some(&entry) = entries.get(r) {
            for k in 0..4 {
                sums[r][k] = simd.fma(entry, simd.splat_as(factors[k]), sums[r][k]);
            }
        }
    });
}

/// The planar layout for the general tiles of [`Product`]. It needs a whole pack in one register.
struct Planar;

impl Layout for Planar {
    #[inline(always)]
    fn pairs(column: &[Pack], entries: usize) -> &[[f64; 2]] {
        cast_slice(&column[..entries.div_ceil(4)])
    }

    #[inline(always)]
    fn entry(pairs: &[[f64; 2]], j: usize) -> [f64; 2] {
        let pack = &pairs.as_flattened().as_chunks::<8>().0[j / 4];
        [pack[j % 4], pack[4 + j % 4]]
    }

    #[inline(always)]
    fn add_times_i<S: Packed>(simd: S, a: Register<S>, b: Register<S>) -> Register<S> {
        cast(add_times_i(simd, cast(a), 1.0, cast(b)))
    }
}

/// Writes `C` columns of the product, tile by tile.
#[inline(always)]
fn strip<S: Packed, const N: usize, const C: usize>(
    simd: S,
    sizes: Product,
    column: usize,
    (a, x, out): (&[Pack], &[Pack], &mut [Pack]),
    finish: &Option<impl Fn(usize, usize, Pack) -> Pack>,
) {
    for k in 0..sizes.height() / 2 {
        tile::<S, N, 2, C>(simd, sizes, (2 * k, column), (a, x, out), finish);
    }
    if sizes.height() % 2 == 1 {
        tile::<S, N, 1, C>(simd, sizes, (sizes.height() - 1, column), (a, x, out), finish);
    }
}

/// Writes `R` packs of `C` columns of the product, summed in registers.
#[inline(always)]
fn tile<S: Packed, const N: usize, const R: usize, const C: usize>(
    simd: S,
    sizes: Product,
    (row, column): (usize, usize),
    (a, x, out): (&[Pack], &[Pack], &mut [Pack]),
    finish: &Option<impl Fn(usize, usize, Pack) -> Pack>,
) {
    let (height, Product { inner, stride, .. }) = (sizes.height(), sizes);
    let mut sums = [[simd.empty_sum(); R]; C];
    let mut factors: [&[[f64; 2]]; C] = [&[]; C];
    for (c, factors) in factors.iter_mut().enumerate() {
        *factors = Planar::pairs(&x[(column + c) * stride..], inner);
    }
    unrolled!(for j in 0..inner as N {
        let entries = &a[j * height + row..j * height + row + R];
        for c in 0..C {
            let [re, im] = Planar::entry(factors[c], j);
            for r in 0..R {
                let sum = simd.fma(entries[r], simd.splat(re), sums[c][r]);
                sums[c][r] = add_times_i(simd, sum, im, entries[r]);
            }
        }
    });
    for (c, sums) in sums.iter().enumerate() {
        let out = &mut out[(column + c) * height + row..][..R];
        for r in 0..R {
            out[r] = match finish {
                Some(finish) => finish(column + c, row + r, sums[r]),
                None => sums[r],
            };
        }
    }
}

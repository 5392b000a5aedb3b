//! Eight-wide arithmetic on whichever instruction set the machine has, chosen at run time.

use std::array::from_fn;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use bytemuck::{Pod, Zeroable, cast_slice, cast_slice_mut};
use pulp::{Arch, Simd};

/// Eight reals, or four complex numbers with their parts interleaved: one cache line.
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(C, align(64))]
pub struct Pack(pub [f64; 8]);

pub const ZERO: Pack = Pack([0.0; 8]);

static PATHS: LazyLock<Vec<(&str, Arch)>> = LazyLock::new(|| {
    let paths = [
        #[cfg(target_arch = "x86_64")]
        pulp::x86::V4::try_new().map(|simd| ("avx512", Arch::V4(simd))),
        #[cfg(target_arch = "x86_64")]
        pulp::x86::V3::try_new().map(|simd| ("avx2", Arch::V3(simd))),
        #[cfg(target_arch = "aarch64")]
        pulp::aarch64::Neon::try_new().map(|simd| ("neon", Arch::Neon(simd))),
        Some(("scalar", Arch::Scalar)),
    ];
    paths.into_iter().flatten().collect()
});
static CHOSEN: AtomicUsize = AtomicUsize::new(0);

/// The paths that this machine has, widest first.
pub fn paths() -> Vec<&'static str> {
    PATHS.iter().map(|path| path.0).collect()
}

#[inline]
pub fn chosen() -> (&'static str, Arch) {
    PATHS[CHOSEN.load(Ordering::Relaxed)]
}

/// Makes the whole process use one path; false if the machine lacks it.
pub fn choose(name: &str) -> bool {
    let index = PATHS.iter().position(|path| path.0 == name);
    index.inspect(|&i| CHOSEN.store(i, Ordering::Relaxed)).is_some()
}

/// Makes a closure `FnOnce` alone. Any other kind is called through a shim that is compiled without
/// the path's instructions, which turns every vector operation into a function call.
#[inline(always)]
pub fn once<T, F: FnOnce() -> T>(closure: F) -> F {
    closure
}

/// Compiles the body once for each path. All that it calls with `$simd` must be `inline(always)`.
macro_rules! vectorized {
    (|$simd:ident| $body:expr) => {
        match $crate::simd::chosen().1 {
            #[cfg(target_arch = "x86_64")]
            pulp::Arch::V4($simd) => $simd.vectorize($crate::simd::once(
                #[inline(always)]
                || $body,
            )),
            #[cfg(target_arch = "x86_64")]
            pulp::Arch::V3($simd) => $simd.vectorize($crate::simd::once(
                #[inline(always)]
                || $body,
            )),
            #[cfg(target_arch = "aarch64")]
            pulp::Arch::Neon($simd) => $simd.vectorize($crate::simd::once(
                #[inline(always)]
                || $body,
            )),
            _ => {
                let $simd = pulp::Scalar::new();
                $body
            }
        }
    };
}

/// Applies one native operation to each of the registers that make up a pack.
macro_rules! by_register {
    ($simd:ident.$op:ident($($pack:ident),*)) => {{
        let mut out = ZERO;
        let registers: &mut [Self::f64s] = cast_slice_mut(&mut out.0);
        for (i, register) in registers.iter_mut().enumerate() {
            *register = $simd.$op($(cast_slice::<f64, Self::f64s>(&$pack.0)[i]),*);
        }
        out
    }};
}

/// Arithmetic on packs, so that each kernel is written once for every width.
pub trait Packed: Simd {
    #[inline(always)]
    fn splat(self, value: f64) -> Pack {
        let mut out = ZERO;
        for register in cast_slice_mut::<f64, Self::f64s>(&mut out.0) {
            *register = self.splat_f64s(value);
        }
        out
    }

    #[inline(always)]
    fn add(self, a: Pack, b: Pack) -> Pack {
        by_register!(self.add_f64s(a, b))
    }

    #[inline(always)]
    fn sub(self, a: Pack, b: Pack) -> Pack {
        by_register!(self.sub_f64s(a, b))
    }

    #[inline(always)]
    fn mul(self, a: Pack, b: Pack) -> Pack {
        by_register!(self.mul_f64s(a, b))
    }

    #[inline(always)]
    fn min(self, a: Pack, b: Pack) -> Pack {
        by_register!(self.min_f64s(a, b))
    }

    /// `a * b + c`.
    #[inline(always)]
    fn fma(self, a: Pack, b: Pack, c: Pack) -> Pack {
        by_register!(self.mul_add_e_f64s(a, b, c))
    }

    /// `a + i b`, for packs of complex numbers.
    #[inline(always)]
    fn add_times_i(self, a: Pack, b: Pack) -> Pack {
        let signs = Pack([-1.0, 1.0, -1.0, 1.0, -1.0, 1.0, -1.0, 1.0]);
        let mut swapped = b;
        for register in cast_slice_mut::<f64, Self::c64s>(&mut swapped.0) {
            *register = self.swap_re_im_c64s(*register);
        }
        self.fma(swapped, signs, a)
    }

    #[inline(always)]
    fn times_i(self, a: Pack) -> Pack {
        self.add_times_i(ZERO, a)
    }

    /// Turns the lanes within each register.
    #[inline(always)]
    fn rotated(self, mut a: Pack, lanes: usize) -> Pack {
        for register in cast_slice_mut::<f64, Self::f64s>(&mut a.0) {
            *register = self.rotate_right_f64s(*register, lanes);
        }
        a
    }

    #[inline(always)]
    fn sum(self, a: Pack) -> f64 {
        let registers: &[Self::f64s] = cast_slice(&a.0);
        let mut total = registers[0];
        for &register in &registers[1..] {
            total = self.add_f64s(total, register);
        }
        self.reduce_sum_f64s(total)
    }

    #[inline(always)]
    fn least(self, a: Pack) -> f64 {
        let registers: &[Self::f64s] = cast_slice(&a.0);
        let mut least = registers[0];
        for &register in &registers[1..] {
            least = self.min_f64s(least, register);
        }
        self.reduce_min_f64s(least)
    }

    /// The sums of neighbouring lanes: four of `a`, then four of `b`.
    #[inline(always)]
    fn pair_sums(self, a: Pack, b: Pack) -> Pack {
        let both: [f64; 16] = bytemuck::cast([a, b]);
        self.add(Pack(from_fn(|i| both[2 * i])), Pack(from_fn(|i| both[2 * i + 1])))
    }

    /// The sum of each of eight packs, at a third of the cost of eight separate sums.
    #[inline(always)]
    fn sums(self, p: [Pack; 8]) -> Pack {
        let low = self.pair_sums(self.pair_sums(p[0], p[1]), self.pair_sums(p[2], p[3]));
        let high = self.pair_sums(self.pair_sums(p[4], p[5]), self.pair_sums(p[6], p[7]));
        self.pair_sums(low, high)
    }

    /// The real dot product, which for complex data is `Re <a, b>`.
    #[inline(always)]
    fn dot(self, a: &[Pack], b: &[Pack]) -> f64 {
        let mut total = ZERO;
        for (&a, &b) in a.iter().zip(b) {
            total = self.fma(a, b, total);
        }
        self.sum(total)
    }

    /// `out += factor * a`.
    #[inline(always)]
    fn add_scaled(self, out: &mut [Pack], factor: f64, a: &[Pack]) {
        let factor = self.splat(factor);
        for (out, &a) in out.iter_mut().zip(a) {
            *out = self.fma(factor, a, *out);
        }
    }

    /// `sum weights * x^2` over the columns of `x`, each as long as `weights`.
    #[inline(always)]
    fn weighted_norm(self, weights: &[Pack], x: &[Pack]) -> f64 {
        let mut total = ZERO;
        for (&x, &weight) in x.iter().zip(weights.iter().cycle()) {
            total = self.fma(self.mul(x, weight), x, total);
        }
        self.sum(total)
    }
}

impl<S: Simd> Packed for S {}

#[inline(always)]
pub fn reals(packs: &[Pack]) -> &[f64] {
    cast_slice(packs)
}

#[inline(always)]
pub fn reals_mut(packs: &mut [Pack]) -> &mut [f64] {
    cast_slice_mut(packs)
}

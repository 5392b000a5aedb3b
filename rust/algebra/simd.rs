//! Eight-wide arithmetic on whichever instruction set the machine has, chosen at run time.
//!
//! A *path* is the code for one instruction set: AVX-512, AVX2, NEON or scalar.

use std::slice::{from_mut, from_ref};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use bytemuck::{Pod, Zeroable, cast_slice, cast_slice_mut};
use pulp::{Arch, Simd};

use crate::C64;

/// Eight reals, or four complex numbers with their parts interleaved: one cache line.
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(C, align(64))]
pub struct Pack(pub [f64; 8]);

pub const ZERO: Pack = Pack([0.0; 8]);

/// The part of a pack that one register holds: four complex numbers on AVX-512, two on AVX2, and
/// otherwise one. Kernels that would run out of registers with whole packs work on these.
pub type Register<S> = <S as Simd>::c64s;

/// Whether one register holds a whole pack, as on AVX-512.
#[inline(always)]
pub const fn is_wide<S: Simd>() -> bool {
    S::F64_LANES == 8
}

/// The name and the instruction set of each path that this machine has, widest first.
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
/// The index in [`PATHS`] of the path in use.
static CHOSEN: AtomicUsize = AtomicUsize::new(0);

/// The names of the paths that this machine has, widest first.
pub fn paths() -> Vec<&'static str> {
    PATHS.iter().map(|path| path.0).collect()
}

/// The name and the instruction set of the path in use.
#[inline]
pub fn chosen() -> (&'static str, Arch) {
    PATHS[CHOSEN.load(Ordering::Relaxed)]
}

/// The instruction set in use, or AVX2 in place of AVX-512.
#[inline]
pub fn at_most_avx2() -> Arch {
    match chosen().1 {
        #[cfg(target_arch = "x86_64")]
        Arch::V4(simd) => Arch::V3(*simd),
        arch => arch,
    }
}

/// Makes the whole process use one path. Returns false if the machine lacks it.
pub fn choose(name: &str) -> bool {
    let index = PATHS.iter().position(|path| path.0 == name);
    index.inspect(|&i| CHOSEN.store(i, Ordering::Relaxed)).is_some()
}

/// Makes a closure implement only `FnOnce`. Any other kind is called through a shim that is
/// compiled without the path's instructions, which turns every vector operation into a function
/// call.
#[inline(always)]
pub fn as_fn_once<T, F: FnOnce() -> T>(closure: F) -> F {
    closure
}

/// Runs `body` on the scalar path, in a function of its own, as the other paths do.
#[inline(never)]
pub fn on_scalars<T>(body: impl FnOnce(pulp::Scalar) -> T) -> T {
    body(pulp::Scalar::new())
}

/// Compiles the body once for each path. All that it calls with `$simd` must be `inline(always)`,
/// and the time to compile grows faster than the body, so keep each use to one small kernel.
///
/// With `FLAG = condition`, it is compiled once more with that constant true, to run when the
/// condition holds. The scalar path is not worth that time, and always has the constant false.
/// With `up_to_avx2`, AVX-512 runs the code of AVX2, for kernels whose vectors are too short for it.
#[macro_export]
macro_rules! vectorized {
    ($flag:ident = $condition:expr, |$simd:ident| $body:expr) => {
        if $condition && !matches!($crate::simd::chosen().1, $crate::pulp::Arch::Scalar) {
            const $flag: bool = true;
            $crate::vectorized!(|$simd| $body, unreachable!())
        } else {
            const $flag: bool = false;
            $crate::vectorized!(|$simd| $body)
        }
    };
    (up_to_avx2, |$simd:ident| $body:expr) => {
        match $crate::simd::at_most_avx2() {
            #[cfg(target_arch = "x86_64")]
            $crate::pulp::Arch::V3($simd) => $simd.vectorize($crate::simd::as_fn_once(
                #[inline(always)]
                || $body,
            )),
            #[cfg(target_arch = "aarch64")]
            $crate::pulp::Arch::Neon($simd) => $simd.vectorize($crate::simd::as_fn_once(
                #[inline(always)]
                || $body,
            )),
            _ => $crate::simd::on_scalars(|$simd| $body),
        }
    };
    (|$simd:ident| $body:expr) => {
        $crate::vectorized!(|$simd| $body, $crate::simd::on_scalars(|$simd| $body))
    };
    (|$simd:ident| $body:expr, $on_scalars:expr) => {
        match $crate::simd::chosen().1 {
            #[cfg(target_arch = "x86_64")]
            $crate::pulp::Arch::V4($simd) => $simd.vectorize($crate::simd::as_fn_once(
                #[inline(always)]
                || $body,
            )),
            #[cfg(target_arch = "x86_64")]
            $crate::pulp::Arch::V3($simd) => $simd.vectorize($crate::simd::as_fn_once(
                #[inline(always)]
                || $body,
            )),
            #[cfg(target_arch = "aarch64")]
            $crate::pulp::Arch::Neon($simd) => $simd.vectorize($crate::simd::as_fn_once(
                #[inline(always)]
                || $body,
            )),
            _ => $on_scalars,
        }
    };
}

/// A `for` loop that is always unrolled. Left to itself, the compiler keeps a long loop of sums, or
/// unrolls it but then computes one sum after another, which spills their operands. Each use is
/// slow to compile, so use it only where the assembly shows the need.
///
/// The count is a constant up to 8. `0..count as KNOWN` unrolls to the constant `KNOWN`, or, if
/// that is 0, is a plain loop up to the variable `count`.
#[macro_export]
macro_rules! unrolled {
    (for $index:ident in 0..$count:ident as $known:ident $body:block) => {
        if const { $known == 0 } {
            #[allow(clippy::needless_range_loop)]
            for $index in 0..$count $body
        } else {
            $crate::unrolled!(for $index in 0..$known $body);
        }
    };
    (for $index:ident in 0..$known:tt $body:block) => {
        const { assert!($known <= 8) };
        $crate::unrolled!($index $known $body 0 1 2 3 4 5 6 7);
    };
    ($index:ident $known:tt $body:block $($value:literal)*) => {
        $(if const { $value < $known } {
            let $index: usize = $value;
            $body
        })*
    };
}

/// Applies one native operation to each of the registers that make up its operands. A loop here
/// would be copied to every use, and take half of the build's time to unroll.
macro_rules! by_register {
    ($simd:ident.$op:ident($($operand:ident),* $(; $scalar:ident)?)) => {{
        let mut out = T::zeroed();
        let registers: &mut [Self::f64s] = cast_slice_mut(from_mut(&mut out));
        $(let $operand: &[Self::f64s] = cast_slice(from_ref(&$operand));)*
        unrolled!(for i in 0..{ size_of::<T>() / size_of::<Self::f64s>() } {
            registers[i] = $simd.$op($($operand[i]),* $($scalar)?);
        });
        out
    }};
}

/// Arithmetic that lets each kernel be written once for every width. `T` is any whole number of
/// registers, such as a [`Pack`].
pub trait Packed: Simd {
    #[inline(always)]
    fn splat(self, value: f64) -> Pack {
        self.splat_as(value)
    }

    #[inline(always)]
    fn splat_as<T: Pod>(self, value: f64) -> T {
        by_register!(self.splat_f64s(; value))
    }

    /// The value from which a sum starts, -0. Adding to it changes nothing, not even a zero's sign,
    /// so the compiler drops the first addition.
    #[inline(always)]
    fn empty_sum<T: Pod>(self) -> T {
        self.splat_as(-0.0)
    }

    #[inline(always)]
    fn add<T: Pod>(self, a: T, b: T) -> T {
        by_register!(self.add_f64s(a, b))
    }

    #[inline(always)]
    fn sub<T: Pod>(self, a: T, b: T) -> T {
        by_register!(self.sub_f64s(a, b))
    }

    #[inline(always)]
    fn mul<T: Pod>(self, a: T, b: T) -> T {
        by_register!(self.mul_f64s(a, b))
    }

    #[inline(always)]
    fn min<T: Pod>(self, a: T, b: T) -> T {
        by_register!(self.min_f64s(a, b))
    }

    /// `a * b + c`.
    #[inline(always)]
    fn fma<T: Pod>(self, a: T, b: T, c: T) -> T {
        by_register!(self.mul_add_e_f64s(a, b, c))
    }

    /// `c - a * b`.
    #[inline(always)]
    fn fnma<T: Pod>(self, a: T, b: T, c: T) -> T {
        by_register!(self.negate_mul_add_e_f64s(a, b, c))
    }

    /// `a + i b`, for complex numbers.
    #[inline(always)]
    fn add_times_i(self, a: Register<Self>, b: Register<Self>) -> Register<Self> {
        self.fma(self.swap_re_im_c64s(b), self.splat_c64s(C64::new(-1.0, 1.0)), a)
    }

    /// Shifts the lanes of each register cyclically to the right.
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

    /// The sum of each of eight registers, at a third of the cost of eight separate sums.
    #[inline(always)]
    fn sums(self, totals: [Register<Self>; 8]) -> Pack {
        // Each pair of totals shares a register, as its real and its imaginary parts.
        let mut pairs = [totals[0]; 4];
        for k in 0..4 {
            let (mut first, mut second) = (totals[2 * k], totals[2 * k + 1]);
            let a: &mut [C64] = cast_slice_mut(from_mut(&mut first));
            let b: &mut [C64] = cast_slice_mut(from_mut(&mut second));
            for lane in 0..Self::C64_LANES {
                (a[lane].im, b[lane].re) = (b[lane].re, a[lane].im);
            }
            pairs[k] = self.add(first, second);
        }
        // Each round adds neighbouring complex numbers, until four are left.
        for round in 0..Self::C64_LANES.ilog2() {
            for k in 0..2 >> round {
                let inputs: &[C64] = cast_slice(&pairs[2 * k..][..2]);
                let mut halves = [pairs[0]; 2];
                let deinterleaved: &mut [C64] = cast_slice_mut(&mut halves);
                for lane in 0..Self::C64_LANES {
                    deinterleaved[lane] = inputs[2 * lane];
                    deinterleaved[Self::C64_LANES + lane] = inputs[2 * lane + 1];
                }
                pairs[k] = self.add(halves[0], halves[1]);
            }
        }
        Pack(*cast_slice(&pairs).first_chunk().expect("four complex numbers"))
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

#[inline(always)]
pub fn registers<S: Simd>(packs: &[Pack]) -> &[Register<S>] {
    cast_slice(packs)
}

#[inline(always)]
pub fn registers_mut<S: Simd>(packs: &mut [Pack]) -> &mut [Register<S>] {
    cast_slice_mut(packs)
}

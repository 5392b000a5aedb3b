//! One slot's matrix work, for the loops that go through a whole gate.
//!
//! Most steps of a relaxation are for one qubit on four levels, where a call costs as much as a
//! product. There the sizes are constants, and all of a slot's work is written out in the loop.

use algebra::matrix::{Interleaved, Product, adjoint_inline, adjoint_into, height};
use algebra::simd::{Pack, Packed};
use engine::{Engine, EnsembleSample};

/// The levels, the carried columns and the lines for which the loops are written out.
pub const SMALL: [usize; 3] = [4, 2, 1];

/// Runs the body once, with a [`Kernel`] for the engine's sizes.
macro_rules! with_kernel {
    ($engine:expr, |$kernel:ident| $body:expr) => {{
        let sizes = $crate::kernel::sizes($engine);
        algebra::vectorized!(IS_SMALL = sizes == $crate::kernel::SMALL, |simd| {
            let $kernel = $crate::kernel::Kernel::<_, IS_SMALL>::new(simd, sizes);
            $body
        })
    }};
}
pub(super) use with_kernel;

pub fn sizes(engine: &Engine) -> [usize; 3] {
    [engine.levels(), engine.carried(), engine.lines().count()]
}

#[derive(Clone, Copy)]
pub struct Kernel<S, const IS_SMALL: bool> {
    pub simd: S,
    pub levels: usize,
    pub carried: usize,
    pub lines: usize,
}

impl<S: Packed, const IS_SMALL: bool> Kernel<S, IS_SMALL> {
    #[inline(always)]
    pub fn new(simd: S, sizes: [usize; 3]) -> Self {
        let [levels, carried, lines] = if IS_SMALL { SMALL } else { sizes };
        Self { simd, levels, carried, lines }
    }

    /// The packs in a propagator.
    #[inline(always)]
    pub fn square(self) -> usize {
        height(self.levels) * self.levels
    }

    /// The packs in one member's carried columns.
    #[inline(always)]
    pub fn part(self) -> usize {
        height(self.levels) * self.carried
    }

    /// `out = square x`, for so many columns.
    #[inline(always)]
    pub fn multiply(self, columns: usize, square: &[Pack], x: &[Pack], out: &mut [Pack]) {
        let product = Product::square(self.levels, columns);
        if IS_SMALL {
            product.apply::<S, Interleaved>(self.simd, square, x, out);
        } else {
            product.run(square, x, out);
        }
    }

    #[inline(always)]
    pub fn adjoint(self, square: &[Pack], out: &mut [Pack]) {
        if IS_SMALL {
            adjoint_inline(self.levels, square, out);
        } else {
            adjoint_into(self.levels, square, out);
        }
    }

    /// `out = W x` on the carried columns, where `W` holds the guard weights.
    #[inline(always)]
    pub fn guarded(self, sample: &EnsembleSample, x: &[Pack], out: &mut [Pack]) {
        let weights = &sample.alphabet.guard[..height(self.levels)];
        let (x, out) = (&x[..self.part()], &mut out[..self.part()]);
        for column in 0..self.carried {
            for (row, &weight) in weights.iter().enumerate() {
                let i = column * weights.len() + row;
                out[i] = self.simd.mul(weight, x[i]);
            }
        }
    }

    /// Writes the matrix of a slot's amplitudes and then, with `SLOPES`, its derivative in each.
    #[inline(always)]
    pub fn interpolate<const SLOPES: bool>(
        self,
        sample: &EnsembleSample,
        slot: &[f64],
        out: &mut [Pack],
    ) {
        let (hermite, slot) = (sample.hermite(), &slot[..self.lines]);
        if IS_SMALL {
            hermite.apply::<S, SLOPES>(self.simd, self.square(), slot, out);
        } else if SLOPES {
            hermite.write_propagator_and_derivatives(slot, out);
        } else {
            hermite.write_propagator(slot, out);
        }
    }
}

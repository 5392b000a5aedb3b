//! One slot's matrix work, for the loops that go through a whole gate.
//!
//! Most steps of a relaxation are for one qubit on four levels, where a call costs as much as a
//! product. There the sizes are constants, and all of a slot's work is written out in the loop.

use algebra::matrix::{Interleaved, Product, adjoint_inline, adjoint_into, height};
use algebra::simd::{Pack, Packed};
use engine::{Engine, EnsembleSample};

/// The [`dimensions`] for which the loops are written out: those of one qubit on four levels.
pub const SMALL: [usize; 3] = [4, 2, 1];

/// Runs the body once, with a [`Kernel`] for the engine's dimensions.
macro_rules! with_kernel {
    ($engine:expr, |$kernel:ident| $body:expr) => {{
        let dimensions = $crate::kernel::dimensions($engine);
        algebra::vectorized!(IS_SMALL = dimensions == $crate::kernel::SMALL, |simd| {
            let $kernel = $crate::kernel::Kernel::<_, IS_SMALL>::new(simd, dimensions);
            $body
        })
    }};
}
pub(super) use with_kernel;

/// The numbers of levels, of propagated columns and of lines.
pub fn dimensions(engine: &Engine) -> [usize; 3] {
    [engine.levels(), engine.propagated_columns(), engine.lines().count()]
}

#[derive(Clone, Copy)]
pub struct Kernel<S, const IS_SMALL: bool> {
    pub simd: S,
    pub levels: usize,
    pub propagated_columns: usize,
    pub lines: usize,
}

impl<S: Packed, const IS_SMALL: bool> Kernel<S, IS_SMALL> {
    #[inline(always)]
    pub fn new(simd: S, dimensions: [usize; 3]) -> Self {
        let [levels, propagated_columns, lines] = if IS_SMALL { SMALL } else { dimensions };
        Self { simd, levels, propagated_columns, lines }
    }

    /// The packs in a propagator.
    #[inline(always)]
    pub fn matrix_size(self) -> usize {
        height(self.levels) * self.levels
    }

    /// The packs in one ensemble sample's propagated columns.
    #[inline(always)]
    pub fn sample_packs(self) -> usize {
        height(self.levels) * self.propagated_columns
    }

    /// Writes `out = matrix x`, where `x` has this many columns.
    #[inline(always)]
    pub fn multiply(self, columns: usize, matrix: &[Pack], x: &[Pack], out: &mut [Pack]) {
        let product = Product::square(self.levels, columns);
        if IS_SMALL {
            product.apply::<S, Interleaved>(self.simd, matrix, x, out);
        } else {
            product.run(matrix, x, out);
        }
    }

    #[inline(always)]
    pub fn adjoint(self, matrix: &[Pack], out: &mut [Pack]) {
        if IS_SMALL {
            adjoint_inline(self.levels, matrix, out);
        } else {
            adjoint_into(self.levels, matrix, out);
        }
    }

    /// Writes `out = W x` on the propagated columns, where `W` holds the guard weights.
    #[inline(always)]
    pub fn guarded(self, sample: &EnsembleSample, x: &[Pack], out: &mut [Pack]) {
        let weights = &sample.alphabet.guard[..height(self.levels)];
        let (x, out) = (&x[..self.sample_packs()], &mut out[..self.sample_packs()]);
        for column in 0..self.propagated_columns {
            for (row, &weight) in weights.iter().enumerate() {
                let i = column * weights.len() + row;
                out[i] = self.simd.mul(weight, x[i]);
            }
        }
    }

    /// Writes the propagator of a slot's amplitudes and then, if asked, its derivative in each.
    #[inline(always)]
    pub fn interpolate<const WITH_DERIVATIVES: bool>(
        self,
        sample: &EnsembleSample,
        amplitudes: &[f64],
        out: &mut [Pack],
    ) {
        let (hermite, amplitudes) = (sample.hermite(), &amplitudes[..self.lines]);
        if IS_SMALL {
            hermite.apply::<S, WITH_DERIVATIVES>(self.simd, self.matrix_size(), amplitudes, out);
        } else if WITH_DERIVATIVES {
            hermite.write_propagator_and_derivatives(amplitudes, out);
        } else {
            hermite.write_propagator(amplitudes, out);
        }
    }
}

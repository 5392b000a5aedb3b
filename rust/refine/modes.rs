//! The ensemble samples of a spread respond nearly alike, so a few combinations of them hold almost
//! all of the response: their mean, their first-order sensitivities, and so on. These principal
//! components, or *modes*, keep the Riccati matrix small.

use algebra::simd::{Pack, Packed, ZERO, reals, reals_mut};
use algebra::vector::principal_directions;
use algebra::vectorized;

/// The number of evenly spaced sites whose responses choose the modes.
const SITES_USED: usize = 12;

/// Orthonormal combinations of the ensemble samples.
#[derive(Default)]
pub struct Modes {
    ensemble_size: usize,
    /// The coefficients of the combinations, by mode and then by sample.
    coefficients: Vec<f64>,
    /// Those coefficients, each times its sample's scale.
    scaled_coefficients: Vec<f64>,
}

impl Modes {
    /// Finds the modes of unscaled `responses`, which are by site and then by sample.
    pub fn new(responses: &[Pack], sample_packs: usize, scales: &[f64]) -> Self {
        let ensemble_size = scales.len();
        let point_size = ensemble_size.div_ceil(8);
        let mut coefficients = vec![1.0];
        if ensemble_size > 1 {
            let sites = responses.chunks_exact(ensemble_size * sample_packs);
            let stride = sites.len().div_ceil(SITES_USED);
            // Each real entry of a site's response gives a point, with a coordinate for each sample.
            let mut points = vec![];
            for (site, lane) in sites
                .step_by(stride)
                .flat_map(|site| (0..8 * sample_packs).map(move |lane| (site, lane)))
            {
                let first = points.len();
                points.resize(first + point_size, ZERO);
                for (m, out) in
                    reals_mut(&mut points[first..])[..ensemble_size].iter_mut().enumerate()
                {
                    *out = scales[m] * reals(site)[8 * m * sample_packs + lane];
                }
            }
            let directions = principal_directions(points, point_size, ensemble_size);
            coefficients = directions
                .iter()
                .flat_map(|direction| &reals(direction)[..ensemble_size])
                .copied()
                .collect();
            coefficients.resize(ensemble_size * ensemble_size, 0.0);
        }
        let scaled_coefficients =
            coefficients.iter().zip(scales.iter().cycle()).map(|(x, scale)| x * scale).collect();
        Self { ensemble_size, coefficients, scaled_coefficients }
    }

    /// Writes the features by mode of an unscaled response by sample.
    #[inline(always)]
    pub fn of_response<S: Packed>(
        &self,
        simd: S,
        sample_packs: usize,
        response: &[Pack],
        out: &mut [Pack],
    ) {
        let strides = (self.ensemble_size, 1);
        self.combine(simd, &self.scaled_coefficients, strides, sample_packs, response, out);
    }

    /// Applies the adjoint of [`Self::of_response`].
    #[inline(always)]
    pub fn to_samples<S: Packed>(
        &self,
        simd: S,
        sample_packs: usize,
        by_mode: &[Pack],
        out: &mut [Pack],
    ) {
        let strides = (1, self.ensemble_size);
        self.combine(simd, &self.scaled_coefficients, strides, sample_packs, by_mode, out);
    }

    /// Returns features by sample as features by mode.
    pub fn of_features(&self, features: &[Pack]) -> Vec<Pack> {
        let mut out = vec![ZERO; features.len()];
        let strides = (self.ensemble_size, 1);
        let sample_packs = features.len() / self.ensemble_size;
        let factors = &self.coefficients;
        vectorized!(|simd| self.combine(simd, factors, strides, sample_packs, features, &mut out));
        out
    }

    /// Writes `out[i] = sum over j of factors[i strides.0 + j strides.1] inputs[j]`, where `out` and
    /// `inputs` are lists of vectors that are `sample_packs` long.
    #[inline(always)]
    fn combine<S: Packed>(
        &self,
        simd: S,
        factors: &[f64],
        strides: (usize, usize),
        sample_packs: usize,
        inputs: &[Pack],
        out: &mut [Pack],
    ) {
        for (i, out) in out.chunks_exact_mut(sample_packs).enumerate() {
            // Two packs at a time, since one running sum would wait on itself.
            for (first, out) in (0..sample_packs).step_by(2).zip(out.chunks_mut(2)) {
                let mut sums = [ZERO; 2];
                let last = first + out.len() - 1;
                for (j, input) in inputs.chunks_exact(sample_packs).enumerate() {
                    let factor = simd.splat(factors[i * strides.0 + j * strides.1]);
                    sums = [
                        simd.fma(factor, input[first], sums[0]),
                        simd.fma(factor, input[last], sums[1]),
                    ];
                }
                (out[0], out[last - first]) = (sums[0], sums[1]);
            }
        }
    }
}

//! The members of a spread respond nearly alike, so a few combinations of them say it all: their
//! mean, their first-order sensitivities, and so on. These *modes* keep the Riccati matrix small.

use algebra::simd::{Pack, Packed, ZERO, reals, reals_mut};
use algebra::vector::principal_directions;
use algebra::vectorized;

/// The sites whose responses choose the modes.
const SAMPLE: usize = 12;

/// Orthonormal combinations of the members, each with its own scale folded in.
#[derive(Default)]
pub struct Modes {
    ensemble_size: usize,
    /// By mode, then by member: without the scales, and with them.
    plain: Vec<f64>,
    scaled: Vec<f64>,
}

impl Modes {
    /// `responses` are unscaled, by site and then by member, with `part` packs each.
    pub fn new(responses: &[Pack], part: usize, scales: &[f64]) -> Self {
        let (ensemble_size, size) = (scales.len(), scales.len().div_ceil(8));
        let mut plain = vec![1.0];
        if ensemble_size > 1 {
            let sites = responses.chunks_exact(ensemble_size * part);
            let stride = sites.len().div_ceil(SAMPLE);
            let mut points = vec![];
            for (site, lane) in
                sites.step_by(stride).flat_map(|site| (0..8 * part).map(move |lane| (site, lane)))
            {
                let first = points.len();
                points.resize(first + size, ZERO);
                for (m, out) in
                    reals_mut(&mut points[first..])[..ensemble_size].iter_mut().enumerate()
                {
                    *out = scales[m] * reals(site)[8 * m * part + lane];
                }
            }
            let directions = principal_directions(points, size, ensemble_size);
            plain = directions
                .iter()
                .flat_map(|direction| &reals(direction)[..ensemble_size])
                .copied()
                .collect();
            plain.resize(ensemble_size * ensemble_size, 0.0);
        }
        let scaled = plain.iter().zip(scales.iter().cycle()).map(|(x, scale)| x * scale).collect();
        Self { ensemble_size, plain, scaled }
    }

    /// Unscaled features by member, as features by mode.
    #[inline(always)]
    pub fn of_response<S: Packed>(
        &self,
        simd: S,
        part: usize,
        response: &[Pack],
        out: &mut [Pack],
    ) {
        self.combine(simd, &self.scaled, (self.ensemble_size, 1), part, response, out);
    }

    /// The adjoint of that.
    #[inline(always)]
    pub fn to_members<S: Packed>(&self, simd: S, part: usize, by_mode: &[Pack], out: &mut [Pack]) {
        self.combine(simd, &self.scaled, (1, self.ensemble_size), part, by_mode, out);
    }

    /// Features by member, as features by mode.
    pub fn of_features(&self, features: &[Pack]) -> Vec<Pack> {
        let (mut out, strides) = (vec![ZERO; features.len()], (self.ensemble_size, 1));
        let part = features.len() / self.ensemble_size;
        vectorized!(|simd| self.combine(simd, &self.plain, strides, part, features, &mut out));
        out
    }

    /// `strides` lead through `factors` from one part of `out` to the next, and of `parts`.
    #[inline(always)]
    fn combine<S: Packed>(
        &self,
        simd: S,
        factors: &[f64],
        strides: (usize, usize),
        part: usize,
        parts: &[Pack],
        out: &mut [Pack],
    ) {
        for (i, out) in out.chunks_exact_mut(part).enumerate() {
            // Two packs at a time, since one running sum would wait on itself.
            for (first, out) in (0..part).step_by(2).zip(out.chunks_mut(2)) {
                let (mut sums, last) = ([ZERO; 2], first + out.len() - 1);
                for (j, source) in parts.chunks_exact(part).enumerate() {
                    let factor = simd.splat(factors[i * strides.0 + j * strides.1]);
                    sums = [
                        simd.fma(factor, source[first], sums[0]),
                        simd.fma(factor, source[last], sums[1]),
                    ];
                }
                (out[0], out[last - first]) = (sums[0], sums[1]);
            }
        }
    }
}

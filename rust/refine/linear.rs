//! The first-order effect of each site on the gate, around a relaxed reference.
//!
//! Everything is pulled back to time zero with the reference's propagator `U`, where an error made
//! at one slot stays constant. A *feature* vector stacks that error over the members, scaled so
//! that its squared length is the infidelity's part of the objective.

use super::kernel::{Kernel, with_kernel};
use super::modes::Modes;
use super::passes::Passes;
use algebra::C64;
use algebra::matrix::{Matrix, Product, height};
use algebra::simd::{Pack, Packed, ZERO, reals};
use algebra::vector::{add_scaled, extend_basis};
use algebra::vectorized;
use engine::{Engine, Workspace, unit};

/// The squared length below which a free angle adds no direction: on a gate such as X, turning
/// before it and after it are the same but for the gate's own error.
const MIN_GAUGE: f64 = 2e-3;

pub struct Linear<'a> {
    pub engine: &'a Engine,
    /// The objective's gradient at the reference.
    pub gradient: Vec<f64>,
    /// The features of the reference's own error.
    pub residual: Vec<Pack>,
    /// Orthonormal directions that cost nothing: global phases and free phases.
    pub gauge: Vec<Vec<Pack>>,
    /// `U` by boundary, then by member.
    pub propagators: Vec<Pack>,
    /// The features of a unit change of each site, by mode.
    responses: Vec<Pack>,
    /// For each complex entry of a response, its square summed over the sites.
    pub activity: Vec<f64>,
    pub modes: Modes,
    /// By member.
    scales: Vec<f64>,
    passes: Vec<Passes>,
}

impl<'a> Linear<'a> {
    /// Empty until [`Self::update`].
    pub fn new(engine: &'a Engine) -> Self {
        let (gradient, residual, gauge, propagators, responses, activity, passes) =
            Default::default();
        let share = engine.error_weights().0 / engine.essential() as f64;
        let scales = engine.ensemble.iter().map(|sample| (share * sample.weight).sqrt()).collect();
        Self {
            engine,
            gradient,
            residual,
            gauge,
            propagators,
            responses,
            activity,
            modes: Modes::default(),
            scales,
            passes,
        }
    }

    /// `space` holds the relaxed evaluation of `amplitudes`. `None` if `stop` said so.
    pub fn update(
        &mut self,
        amplitudes: &[f64],
        space: &mut Workspace,
        stop: &dyn Fn() -> bool,
    ) -> Option<()> {
        let engine = self.engine;
        let (ensemble, levels) = (engine.ensemble.len(), engine.levels());
        if self.propagators.is_empty() {
            self.propagators = Matrix::identity(levels, levels).packs.repeat(ensemble);
        }
        self.propagators.resize((engine.slots + 1) * ensemble * height(levels) * levels, ZERO);
        self.responses.resize(engine.sites() * self.state_size(), ZERO);
        self.gradient.clear();
        self.gradient.resize(engine.sites(), 0.0);
        let mut sources = vec![ZERO; self.state_size()];
        with_kernel!(engine, |kernel| self.propagate(kernel, amplitudes, &mut sources, stop))?;
        let register = |m| Matrix::from_packs(levels, self.propagator(engine.slots, m));
        let passes = |m| Passes::new(register(m), engine.repeats, engine.essential());
        self.passes = (0..ensemble).map(passes).collect();
        if engine.repeats > 1 {
            self.gradient = engine.relaxed_gradient(amplitudes, space);
            self.sum_responses_over_passes(stop)?;
        } else {
            self.finish_gradient(amplitudes, sources, space);
        }
        self.take_modes();
        self.measure_end(space);
        Some(())
    }

    #[inline]
    pub fn feature_size(&self) -> usize {
        self.engine.ensemble.len() * height(self.engine.levels()) * self.engine.essential()
    }

    /// The packs in a state: the carried columns of every member.
    pub fn state_size(&self) -> usize {
        self.engine.ensemble.len() * height(self.engine.levels()) * self.engine.carried()
    }

    #[inline]
    pub fn propagator(&self, boundary: usize, m: usize) -> &[Pack] {
        let square = height(self.engine.levels()) * self.engine.levels();
        &self.propagators[(boundary * self.engine.ensemble.len() + m) * square..][..square]
    }

    /// The reference's state at a boundary.
    pub fn state(&self, boundary: usize) -> impl Iterator<Item = &[Pack]> {
        let ensemble = self.engine.ensemble.len();
        let size = self.state_size() / ensemble;
        (0..ensemble).map(move |m| &self.propagator(boundary, m)[..size])
    }

    #[inline]
    pub fn response(&self, site: usize) -> &[Pack] {
        &self.responses[site * self.feature_size()..][..self.feature_size()]
    }

    /// The infidelity that a change of one site typically causes.
    pub fn mean_square_response(&self) -> f64 {
        self.activity.iter().sum::<f64>() / self.engine.sites() as f64
    }

    /// Writes the gain whose dot product with a change of the state at `boundary` equals that of
    /// `by_mode` with the change's features. Each `scratch` is as long as a state.
    #[inline(always)]
    pub fn push_forward<S: Packed, const IS_SMALL: bool>(
        &self,
        kernel: Kernel<S, IS_SMALL>,
        boundary: usize,
        by_mode: &[Pack],
        [by_member, scratch]: &mut [Vec<Pack>; 2],
        gain: &mut [Pack],
    ) {
        let (ensemble, part) = (self.passes.len(), height(kernel.levels) * self.engine.essential());
        self.modes.to_members(kernel.simd, part, by_mode, &mut by_member[..by_mode.len()]);
        for (m, passes) in self.passes.iter().enumerate() {
            let features = passes.apply_adjoint(&by_member[m * part..][..part], scratch);
            let propagator = &self.propagators[(boundary * ensemble + m) * kernel.square()..];
            kernel.multiply(kernel.carried, propagator, features, &mut gain[m * kernel.part()..]);
        }
    }

    /// The features of deviations from the reference's state at one boundary; gauge removed.
    pub fn features_of(&self, boundary: usize, deviations: &[Pack]) -> Vec<Pack> {
        let (levels, ensemble) = (self.engine.levels(), self.engine.ensemble.len());
        let (size, part) = (self.state_size() / ensemble, self.feature_size() / ensemble);
        let back = |m| {
            let propagator = Matrix::from_packs(levels, self.propagator(boundary, m));
            propagator.adjoint().scaled(self.scales[m].into())
        };
        let backs: Vec<_> = (0..ensemble).map(back).collect();
        let mut features = vec![ZERO; deviations.len() / size * part];
        let (product, mut error) =
            (Product::square(levels, self.engine.carried()), vec![ZERO; size]);
        let parts = features.chunks_exact_mut(part).zip((0..ensemble).cycle());
        for (deviation, (part, m)) in deviations.chunks_exact(size).zip(parts) {
            product.run(&backs[m].packs, deviation, &mut error);
            self.passes[m].apply(&error, part);
        }
        vectorized!(|simd| for one in features.chunks_exact_mut(ensemble * part) {
            for direction in &self.gauge {
                simd.add_scaled(one, -simd.dot(one, direction), direction);
            }
        });
        features
    }

    /// Fills the propagators, and the responses with `U† (dD/dx) U` on the carried columns.
    ///
    /// Pulled back, a site's costate is the last one plus the *sources* `2 price U† W X` of the later
    /// slots' leakage. This sums them, and takes the earlier ones' part off the gradient.
    #[inline(always)]
    fn propagate<S: Packed, const IS_SMALL: bool>(
        &mut self,
        kernel: Kernel<S, IS_SMALL>,
        amplitudes: &[f64],
        sources: &mut [Pack],
        stop: &dyn Fn() -> bool,
    ) -> Option<()> {
        let (engine, Kernel { simd, levels, carried, lines }) = (self.engine, kernel);
        let (ensemble, square, part) = (engine.ensemble.len(), kernel.square(), kernel.part());
        let (mut matrices, mut inverse) = (vec![ZERO; (1 + lines) * square], vec![ZERO; square]);
        let (mut moved, mut source) = (vec![ZERO; part], vec![ZERO; part]);
        let price = 2.0 * engine.leak_price();
        for (k, slot) in amplitudes.chunks_exact(lines).enumerate() {
            if k % (if IS_SMALL { 1024 } else { 64 }) == 0 && stop() {
                return None;
            }
            for (m, sample) in engine.ensemble.iter().enumerate() {
                let (before, after) =
                    self.propagators[(k * ensemble + m) * square..].split_at_mut(ensemble * square);
                let (after, sources) = (&mut after[..square], &mut sources[m * part..][..part]);
                kernel.interpolate::<true>(sample, slot, &mut matrices);
                kernel.multiply(levels, &matrices, before, after);
                kernel.adjoint(after, &mut inverse);
                for (line, site) in (k * lines..(k + 1) * lines).enumerate() {
                    kernel.multiply(carried, &matrices[(1 + line) * square..], before, &mut moved);
                    let response = &mut self.responses[(site * ensemble + m) * part..][..part];
                    kernel.multiply(carried, &inverse, &moved, response);
                    self.gradient[site] -= simd.dot(sources, response);
                }
                kernel.guarded(sample, after, &mut moved);
                kernel.multiply(carried, &inverse, &moved, &mut source);
                simd.add_scaled(sources, price * sample.weight, &source);
            }
        }
        Some(())
    }

    /// Adds the part of the last costate and of all the sources, and the prices.
    fn finish_gradient(
        &mut self,
        amplitudes: &[f64],
        mut costates: Vec<Pack>,
        space: &mut Workspace,
    ) {
        let (engine, size) = (self.engine, self.state_size());
        let parts = costates.chunks_exact_mut(size / self.passes.len());
        for (m, (part, passes)) in parts.zip(&self.passes).enumerate() {
            let last = &passes.whole.adjoint() * engine.relaxed_costate(m, space).0;
            add_scaled(part, 1.0, &last.packs);
        }
        let sites = self.gradient.iter_mut().zip(self.responses.chunks_exact(size));
        vectorized!(|simd| for (slope, response) in sites {
            *slope += simd.dot(&costates, response);
        });
        engine.add_price_derivatives(|site| amplitudes[site], &mut self.gradient);
    }

    fn sum_responses_over_passes(&mut self, stop: &dyn Fn() -> bool) -> Option<()> {
        let ensemble = self.passes.len();
        let mut summed = vec![ZERO; self.engine.sites() * self.feature_size()];
        let parts = summed.chunks_exact_mut(self.feature_size() / ensemble);
        let errors = self.responses.chunks_exact(self.state_size() / ensemble);
        for ((part, error), passes) in parts.zip(errors).zip(self.passes.iter().cycle()) {
            passes.apply(error, part);
            if stop() {
                return None;
            }
        }
        self.responses = summed;
        Some(())
    }

    /// Puts the responses in terms of modes, and measures their activity.
    fn take_modes(&mut self) {
        let size = self.feature_size();
        let part = size / self.scales.len();
        self.modes = Modes::new(&self.responses, part, &self.scales);
        let (mut squares, mut by_mode) = (vec![ZERO; size], vec![ZERO; size]);
        vectorized!(|simd| for response in self.responses.chunks_exact_mut(size) {
            self.modes.of_response(simd, part, response, &mut by_mode);
            for ((sum, out), &x) in squares.iter_mut().zip(response).zip(&by_mode) {
                (*sum, *out) = (simd.fma(x, x, *sum), x);
            }
        });
        self.activity = reals(&squares).chunks(2).map(|parts| parts.iter().sum()).collect();
    }

    /// Finds the residual and the gauge from the final states.
    fn measure_end(&mut self, space: &Workspace) {
        let (engine, ensemble) = (self.engine, self.engine.ensemble.len());
        let (levels, essential) = (engine.levels(), engine.essential());
        let part = self.feature_size() / ensemble;
        let mut directions = vec![vec![ZERO; ensemble * part]; ensemble];
        let mut shared = vec![vec![]; engine.goal.free_bits().count()];
        self.residual.clear();
        self.gauge.clear();
        let mut target = Matrix::zeros(levels, essential);
        for (m, state) in space.finals.iter().enumerate() {
            let back = self.passes[m].whole.adjoint().scaled(self.scales[m].into());
            engine.goal.write_target(&space.phases, unit(space.overlap(m)), &mut target);
            self.residual.extend((&back * &state.clone().plus(-1.0, &target)).packs);
            let turned = (&back * state).scaled(C64::I);
            directions[m][m * part..][..part].copy_from_slice(&turned.packs);
            for (direction, bit) in shared.iter_mut().zip(engine.goal.free_bits()) {
                direction.extend((&back * &engine.goal.turned(bit, state)).packs);
            }
        }
        for direction in directions {
            extend_basis(&mut self.gauge, direction, 1e-12);
        }
        for direction in shared {
            extend_basis(&mut self.gauge, direction, MIN_GAUGE);
        }
    }
}

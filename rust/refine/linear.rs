//! The first-order effect of each site on the gate, around a relaxed reference.
//!
//! Everything is pulled back to time zero with the reference's propagator `U`, where an error made
//! at one slot stays constant. A *feature* vector stacks that error over the ensemble samples,
//! scaled so that its squared length is the infidelity's part of the objective. A site's *response*
//! is the derivative of the features in its amplitude: a column of their Jacobian.
//!
//! A *boundary* `k` is the time between slots `k - 1` and `k`, and `m` numbers the samples.

use std::sync::Arc;

use super::kernel::{Kernel, with_kernel};
use super::modes::Modes;
use super::passes::Passes;
use algebra::C64;
use algebra::matrix::{Matrix, Product, height};
use algebra::simd::{Pack, Packed, ZERO, reals};
use algebra::vector::{add_scaled, extend_basis};
use algebra::vectorized;
use engine::{Engine, Workspace, phase_factor};

/// The squared length below which a free angle adds no direction: on a gate such as X, turning
/// before it and after it are the same but for the gate's own error.
const MIN_FREE_ANGLE_SQUARE: f64 = 2e-3;
/// The squared length below which a sample's global phase adds no direction.
const MIN_GLOBAL_PHASE_SQUARE: f64 = 1e-12;
/// The slots between two calls of `stop`.
const SLOTS_PER_CHECK: usize = 64;
/// The slots between two calls of `stop` in the kernel for one qubit on four levels.
const SMALL_SLOTS_PER_CHECK: usize = 1024;

pub struct LinearModel {
    /// The engine, without any neighbours.
    pub engine: Arc<Engine>,
    /// The objective's gradient at the reference.
    pub gradient: Vec<f64>,
    /// The features of the reference's own error.
    pub residual: Vec<Pack>,
    /// Orthonormal directions that cost nothing: global phases and free phases.
    pub gauge: Vec<Vec<Pack>>,
    /// The propagator `U` from time zero, by boundary and then by sample.
    pub propagators: Vec<Pack>,
    /// The response of each site, by mode.
    responses: Vec<Pack>,
    /// For each complex entry of a response, its square summed over the sites.
    pub activity: Vec<f64>,
    pub modes: Modes,
    /// The factor that turns each sample's error into its features.
    scales: Vec<f64>,
    /// Each sample's sum over the repeats.
    passes: Vec<Passes>,
}

impl LinearModel {
    /// Returns a model that is empty until [`Self::update`].
    pub fn new(engine: &Engine) -> Self {
        let (infidelity_weight, _) = engine.error_weights();
        let column_weight = infidelity_weight / engine.essential() as f64;
        let scales = engine.ensemble.iter().map(|sample| (column_weight * sample.weight).sqrt());
        Self {
            engine: Arc::new(engine.alone()),
            gradient: vec![],
            residual: vec![],
            gauge: vec![],
            propagators: vec![],
            responses: vec![],
            activity: vec![],
            modes: Modes::default(),
            scales: scales.collect(),
            passes: vec![],
        }
    }

    /// Makes `amplitudes` the reference. `space` must hold their relaxed evaluation. Returns `None`
    /// if `stop` returned true.
    pub fn update(
        &mut self,
        amplitudes: &[f64],
        space: &mut Workspace,
        stop: &dyn Fn() -> bool,
    ) -> Option<()> {
        self.find_responses(amplitudes, space, stop)?;
        self.find_residual_and_gauge(space);
        Some(())
    }

    /// The part of [`Self::update`] that gives the propagators, the responses and the gradient.
    pub fn find_responses(
        &mut self,
        amplitudes: &[f64],
        space: &mut Workspace,
        stop: &dyn Fn() -> bool,
    ) -> Option<()> {
        let engine = &*self.engine.clone();
        let (ensemble_size, levels) = (engine.ensemble.len(), engine.levels());
        if self.propagators.is_empty() {
            self.propagators = Matrix::identity(levels, levels).packs.repeat(ensemble_size);
        }
        self.propagators.resize((engine.slots + 1) * ensemble_size * height(levels) * levels, ZERO);
        self.responses.resize(engine.sites() * self.state_size(), ZERO);
        self.gradient.clear();
        self.gradient.resize(engine.sites(), 0.0);
        let mut sources = vec![ZERO; self.state_size()];
        with_kernel!(engine, |kernel| self.propagate(kernel, amplitudes, &mut sources, stop))?;
        let register = |m| Matrix::from_packs(levels, self.propagator(engine.slots, m));
        let passes = |m| Passes::new(register(m), engine.repeats, engine.essential());
        self.passes = (0..ensemble_size).map(passes).collect();
        if engine.repeats > 1 {
            self.gradient = engine.relaxed_gradient(amplitudes, space);
            self.sum_responses_over_passes(stop)?;
        } else {
            self.finish_gradient(amplitudes, sources, space);
        }
        self.convert_to_modes();
        Some(())
    }

    /// The packs in a vector of features: the essential columns of every sample.
    #[inline]
    pub fn feature_size(&self) -> usize {
        self.engine.ensemble.len() * height(self.engine.levels()) * self.engine.essential()
    }

    /// The packs in a state: the propagated columns of every sample.
    pub fn state_size(&self) -> usize {
        self.engine.ensemble.len() * height(self.engine.levels()) * self.engine.propagated_columns()
    }

    #[inline]
    pub fn propagator(&self, boundary: usize, m: usize) -> &[Pack] {
        let matrix_size = height(self.engine.levels()) * self.engine.levels();
        &self.propagators[(boundary * self.engine.ensemble.len() + m) * matrix_size..]
            [..matrix_size]
    }

    /// One sample's propagator of the whole gate, with its repeats.
    pub fn gate_propagator(&self, m: usize) -> &Matrix {
        &self.passes[m].propagator
    }

    /// The reference's state at a boundary, for each sample.
    pub fn state(&self, boundary: usize) -> impl Iterator<Item = &[Pack]> {
        let ensemble_size = self.engine.ensemble.len();
        let size = self.state_size() / ensemble_size;
        (0..ensemble_size).map(move |m| &self.propagator(boundary, m)[..size])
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
        [by_sample, scratch]: &mut [Vec<Pack>; 2],
        gain: &mut [Pack],
    ) {
        let ensemble_size = self.passes.len();
        let sample_packs = height(kernel.levels) * self.engine.essential();
        self.modes.to_samples(kernel.simd, sample_packs, by_mode, &mut by_sample[..by_mode.len()]);
        for (m, passes) in self.passes.iter().enumerate() {
            let features =
                passes.apply_adjoint(&by_sample[m * sample_packs..][..sample_packs], scratch);
            let propagator =
                &self.propagators[(boundary * ensemble_size + m) * kernel.matrix_size()..];
            kernel.multiply(
                kernel.propagated_columns,
                propagator,
                features,
                &mut gain[m * kernel.sample_packs()..],
            );
        }
    }

    /// The features of deviations from the reference's state at one boundary, without their gauge
    /// directions.
    pub fn features_of(&self, boundary: usize, deviations: &[Pack]) -> Vec<Pack> {
        let (levels, ensemble_size) = (self.engine.levels(), self.engine.ensemble.len());
        let deviation_size = self.state_size() / ensemble_size;
        let sample_packs = self.feature_size() / ensemble_size;
        let pull_back = |m| {
            let propagator = Matrix::from_packs(levels, self.propagator(boundary, m));
            propagator.adjoint().scaled(self.scales[m].into())
        };
        let pull_backs: Vec<_> = (0..ensemble_size).map(pull_back).collect();
        let mut features = vec![ZERO; deviations.len() / deviation_size * sample_packs];
        let product = Product::square(levels, self.engine.propagated_columns());
        let mut error = vec![ZERO; deviation_size];
        let outputs = features.chunks_exact_mut(sample_packs).zip((0..ensemble_size).cycle());
        for (deviation, (out, m)) in deviations.chunks_exact(deviation_size).zip(outputs) {
            product.run(&pull_backs[m].packs, deviation, &mut error);
            self.passes[m].apply(&error, out);
        }
        vectorized!(|simd| for vector in features.chunks_exact_mut(ensemble_size * sample_packs) {
            for direction in &self.gauge {
                simd.add_scaled(vector, -simd.dot(vector, direction), direction);
            }
        });
        features
    }

    /// Fills the propagators, and the responses with `U† (dD/dx) U` on the propagated columns.
    ///
    /// Without repeats it also begins the gradient, which is each response times its costate. Pulled
    /// back, a site's costate is the final one plus the *sources* `2 price U† W X` of the later
    /// slots' leakage: that is, plus all the sources, less the earlier ones. This subtracts the
    /// earlier ones' part, and leaves the sum of all in `sources` for [`Self::finish_gradient`].
    #[inline(always)]
    fn propagate<S: Packed, const IS_SMALL: bool>(
        &mut self,
        kernel: Kernel<S, IS_SMALL>,
        amplitudes: &[f64],
        sources: &mut [Pack],
        stop: &dyn Fn() -> bool,
    ) -> Option<()> {
        let engine = &*self.engine.clone();
        let Kernel { simd, levels, propagated_columns, lines } = kernel;
        let ensemble_size = engine.ensemble.len();
        let (matrix_size, sample_packs) = (kernel.matrix_size(), kernel.sample_packs());
        // With repeats every level's column is propagated, so the small kernel never has them.
        let sums_gradient = IS_SMALL || engine.repeats == 1;
        // A slot's propagator, and then its derivative in each line's amplitude.
        let mut matrices = vec![ZERO; (1 + lines) * matrix_size];
        let mut inverse = vec![ZERO; matrix_size];
        let mut scratch = vec![ZERO; sample_packs];
        let mut source = vec![ZERO; sample_packs];
        let price = 2.0 * engine.leakage_price();
        for (k, slot) in amplitudes.chunks_exact(lines).enumerate() {
            if k % (if IS_SMALL { SMALL_SLOTS_PER_CHECK } else { SLOTS_PER_CHECK }) == 0 && stop() {
                return None;
            }
            for (m, sample) in engine.ensemble.iter().enumerate() {
                let (before, after) = self.propagators[(k * ensemble_size + m) * matrix_size..]
                    .split_at_mut(ensemble_size * matrix_size);
                let after = &mut after[..matrix_size];
                let sources = &mut sources[m * sample_packs..][..sample_packs];
                kernel.interpolate::<true>(sample, slot, &mut matrices);
                kernel.multiply(levels, &matrices, before, after);
                kernel.adjoint(after, &mut inverse);
                for (line, site) in (k * lines..(k + 1) * lines).enumerate() {
                    let derivative = &matrices[(1 + line) * matrix_size..];
                    kernel.multiply(propagated_columns, derivative, before, &mut scratch);
                    let response = &mut self.responses[(site * ensemble_size + m) * sample_packs..]
                        [..sample_packs];
                    kernel.multiply(propagated_columns, &inverse, &scratch, response);
                    if sums_gradient {
                        self.gradient[site] -= simd.dot(sources, response);
                    }
                }
                if sums_gradient {
                    kernel.guarded(sample, after, &mut scratch);
                    kernel.multiply(propagated_columns, &inverse, &scratch, &mut source);
                    simd.add_scaled(sources, price * sample.weight, &source);
                }
            }
        }
        Some(())
    }

    /// Adds to the gradient the part of the final costate and of all the sources, and the prices.
    /// `costates` begin as the sum of the sources.
    fn finish_gradient(
        &mut self,
        amplitudes: &[f64],
        mut costates: Vec<Pack>,
        space: &mut Workspace,
    ) {
        let engine = &*self.engine.clone();
        let size = self.state_size();
        let by_sample = costates.chunks_exact_mut(size / self.passes.len());
        for (m, (costate, passes)) in by_sample.zip(&self.passes).enumerate() {
            let final_costate = &passes.propagator.adjoint() * engine.relaxed_costate(m, space).0;
            add_scaled(costate, 1.0, &final_costate.packs);
        }
        let sites = self.gradient.iter_mut().zip(self.responses.chunks_exact(size));
        vectorized!(|simd| for (derivative, response) in sites {
            *derivative += simd.dot(&costates, response);
        });
        engine.add_price_derivatives(|site| amplitudes[site], &mut self.gradient);
    }

    fn sum_responses_over_passes(&mut self, stop: &dyn Fn() -> bool) -> Option<()> {
        let ensemble_size = self.passes.len();
        let mut summed = vec![ZERO; self.engine.sites() * self.feature_size()];
        let outputs = summed.chunks_exact_mut(self.feature_size() / ensemble_size);
        let errors = self.responses.chunks_exact(self.state_size() / ensemble_size);
        for ((out, error), passes) in outputs.zip(errors).zip(self.passes.iter().cycle()) {
            passes.apply(error, out);
            if stop() {
                return None;
            }
        }
        self.responses = summed;
        Some(())
    }

    /// Puts the responses in terms of modes, and measures their activity.
    fn convert_to_modes(&mut self) {
        let size = self.feature_size();
        let sample_packs = size / self.scales.len();
        self.modes = Modes::new(&self.responses, sample_packs, &self.scales);
        let (mut squares, mut by_mode) = (vec![ZERO; size], vec![ZERO; size]);
        vectorized!(|simd| for response in self.responses.chunks_exact_mut(size) {
            self.modes.of_response(simd, sample_packs, response, &mut by_mode);
            for ((sum, out), &x) in squares.iter_mut().zip(response).zip(&by_mode) {
                (*sum, *out) = (simd.fma(x, x, *sum), x);
            }
        });
        self.activity = reals(&squares).chunks(2).map(|parts| parts.iter().sum()).collect();
    }

    /// Finds the residual and the gauge from the final states.
    fn find_residual_and_gauge(&mut self, space: &Workspace) {
        let engine = &*self.engine.clone();
        let ensemble_size = engine.ensemble.len();
        let (levels, essential) = (engine.levels(), engine.essential());
        let sample_packs = self.feature_size() / ensemble_size;
        // Each sample has its own global phase, but they all share the free Z angles.
        let mut global_phases = vec![vec![ZERO; ensemble_size * sample_packs]; ensemble_size];
        let mut free_angles = vec![vec![]; engine.goal.free_bits().count()];
        self.residual.clear();
        self.gauge.clear();
        let mut target = Matrix::zeros(levels, essential);
        for (m, state) in space.final_states.iter().enumerate() {
            let pull_back = self.passes[m].propagator.adjoint().scaled(self.scales[m].into());
            engine.goal.write_target(&space.phases, phase_factor(space.overlap(m)), &mut target);
            self.residual.extend((&pull_back * &state.clone().plus(-1.0, &target)).packs);
            let phase_direction = (&pull_back * state).scaled(C64::I);
            global_phases[m][m * sample_packs..][..sample_packs]
                .copy_from_slice(&phase_direction.packs);
            for (direction, bit) in free_angles.iter_mut().zip(engine.goal.free_bits()) {
                direction
                    .extend((&pull_back * &engine.goal.free_angle_derivative(bit, state)).packs);
            }
        }
        for direction in global_phases {
            extend_basis(&mut self.gauge, direction, MIN_GLOBAL_PHASE_SQUARE);
        }
        for direction in free_angles {
            extend_basis(&mut self.gauge, direction, MIN_FREE_ANGLE_SQUARE);
        }
    }
}

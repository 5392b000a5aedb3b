//! The first-order effect of each site on the gate, around a relaxed reference.
//!
//! Everything is pulled back to time zero with the reference's propagator `U`, where an error made
//! at one slot stays constant. A *feature* vector stacks that error over the members, scaled so
//! that its squared length is the infidelity's part of the objective.

use super::passes::Passes;
use crate::C64;
use crate::engine::{Engine, Workspace, unit};
use crate::matrix::{Matrix, Product, adjoint_into, height};
use crate::simd::{Pack, Packed, ZERO};
use crate::vector::{add_scaled, dot, extend_basis, project_out, rescale};

/// The squared length below which a free angle adds no direction: on a gate such as X, turning
/// before it and after it are the same but for the gate's own error.
const LEAST_GAUGE: f64 = 2e-3;

pub struct Linear<'a> {
    pub engine: &'a Engine,
    /// The objective's exact gradient at the reference.
    pub gradient: Vec<f64>,
    /// The features of the reference's own error.
    pub residual: Vec<Pack>,
    /// Orthonormal directions that cost nothing: global phases and free phases.
    pub gauge: Vec<Vec<Pack>>,
    /// `U` by boundary, then by member.
    frames: Vec<Pack>,
    /// The features of a unit change of each site.
    responses: Vec<Pack>,
    /// For each pack of a feature vector, its squared responses summed over the sites.
    pub activity: Vec<f64>,
    /// By member.
    passes: Vec<Passes>,
}

impl<'a> Linear<'a> {
    /// Empty until [`Self::update`].
    pub fn new(engine: &'a Engine) -> Self {
        let (gradient, residual, gauge, frames, responses, activity, passes) = Default::default();
        Self { engine, gradient, residual, gauge, frames, responses, activity, passes }
    }

    /// `space` holds the relaxed evaluation of `amplitudes`. `None` if `stop` said so.
    pub fn update(
        &mut self,
        amplitudes: &[f64],
        space: &mut Workspace,
        stop: &dyn Fn() -> bool,
    ) -> Option<()> {
        let engine = self.engine;
        self.gradient = engine.relaxed_gradient(amplitudes, space);
        let generators = self.propagate(amplitudes, stop)?;
        let register = |m| Matrix::from_packs(engine.levels(), self.frame(engine.slots, m));
        let passes = |m| Passes::new(register(m), engine.repeats, engine.essential());
        self.passes = (0..engine.members.len()).map(passes).collect();
        let mut responses = std::mem::take(&mut self.responses);
        responses.resize(engine.sites() * self.feature_size(), ZERO);
        let parts = responses.chunks_exact_mut(height(engine.levels()) * engine.essential());
        let errors = generators.chunks_exact(height(engine.levels()) * engine.carried());
        for ((part, error), m) in parts.zip(errors).zip((0..engine.members.len()).cycle()) {
            self.write_features(m, error, part);
            if engine.repeats > 1 && stop() {
                return None;
            }
        }
        let mut squares = vec![ZERO; self.feature_size()];
        vectorized!(|simd| {
            for response in responses.chunks_exact(squares.len()) {
                for (sum, &x) in squares.iter_mut().zip(response) {
                    *sum = simd.fma(x, x, *sum);
                }
            }
        });
        self.activity = squares.iter().map(|pack| pack.0.iter().sum()).collect();
        self.responses = responses;
        self.measure_end(space);
        Some(())
    }

    pub fn feature_size(&self) -> usize {
        self.engine.members.len() * height(self.engine.levels()) * self.engine.essential()
    }

    /// The packs in a state: the carried columns of every member.
    pub fn state_size(&self) -> usize {
        self.engine.members.len() * height(self.engine.levels()) * self.engine.carried()
    }

    pub fn frame(&self, boundary: usize, m: usize) -> &[Pack] {
        let square = height(self.engine.levels()) * self.engine.levels();
        &self.frames[(boundary * self.engine.members.len() + m) * square..][..square]
    }

    /// The reference's state at a boundary.
    pub fn state(&self, boundary: usize) -> impl Iterator<Item = &[Pack]> {
        let members = self.engine.members.len();
        let size = self.state_size() / members;
        (0..members).map(move |m| &self.frame(boundary, m)[..size])
    }

    pub fn response(&self, site: usize) -> &[Pack] {
        &self.responses[site * self.feature_size()..][..self.feature_size()]
    }

    /// The infidelity that a change of one site typically causes.
    pub fn mean_square_response(&self) -> f64 {
        self.activity.iter().sum::<f64>() / self.engine.sites() as f64
    }

    /// Writes the gain whose dot product with a change of the state at `boundary` equals that of
    /// `sign * features` with the change's features. Returns the gain's dot product with the
    /// reference's state. `scratch` is as long as one member's state.
    pub fn pull_back(
        &self,
        boundary: usize,
        sign: f64,
        features: &[Pack],
        scratch: &mut [Pack],
        gain: &mut [Pack],
    ) -> f64 {
        let product = Product::square(self.engine.levels(), self.engine.carried());
        let parts = features.chunks_exact(features.len() / self.passes.len());
        let mut offset = 0.0;
        for (m, (part, gain)) in parts.zip(gain.chunks_exact_mut(scratch.len())).enumerate() {
            self.passes[m].apply_adjoint(part, scratch);
            product.run(self.frame(boundary, m), scratch, gain);
            rescale(gain, sign * self.scale(m));
            offset += dot(gain, self.frame(boundary, m));
        }
        offset
    }

    /// The features of how each state, at one boundary, differs from the reference; gauge removed.
    pub fn features_of(&self, boundary: usize, states: &[Pack]) -> Vec<Pack> {
        let (levels, members) = (self.engine.levels(), self.engine.members.len());
        let (size, part) = (self.state_size() / members, self.feature_size() / members);
        let inverses: Vec<_> = (0..members)
            .map(|m| Matrix::from_packs(levels, self.frame(boundary, m)).adjoint())
            .collect();
        let mut features = vec![ZERO; states.len() / size * part];
        let (mut change, mut error) = (vec![ZERO; size], vec![ZERO; size]);
        let parts = features.chunks_exact_mut(part).zip((0..members).cycle());
        for (state, (part, m)) in states.chunks_exact(size).zip(parts) {
            change.copy_from_slice(state);
            add_scaled(&mut change, -1.0, self.frame(boundary, m));
            Product::square(levels, self.engine.carried()).run(
                &inverses[m].packs,
                &change,
                &mut error,
            );
            self.write_features(m, &error, part);
        }
        features
            .chunks_exact_mut(self.feature_size())
            .for_each(|one| project_out(one, &self.gauge));
        features
    }

    fn scale(&self, m: usize) -> f64 {
        (self.engine.error_weights().0 * self.engine.members[m].weight
            / self.engine.essential() as f64)
            .sqrt()
    }

    /// One member's features for an error in the register.
    fn write_features(&self, m: usize, error: &[Pack], out: &mut [Pack]) {
        self.passes[m].apply(error, out);
        rescale(out, self.scale(m));
    }

    /// Fills the frames, and returns `U† (dD/dx) U` on the carried columns, by site and member.
    fn propagate(&mut self, amplitudes: &[f64], stop: &dyn Fn() -> bool) -> Option<Vec<Pack>> {
        let engine = self.engine;
        let (levels, lines, members) =
            (engine.levels(), engine.lines().count(), engine.members.len());
        let (square, size) = (height(levels) * levels, self.state_size() / members);
        if self.frames.is_empty() {
            self.frames = Matrix::identity(levels, levels).packs.repeat(members);
        }
        self.frames.resize((engine.slots + 1) * members * square, ZERO);
        let mut generators = vec![ZERO; engine.sites() * self.state_size()];
        let mut matrices = vec![ZERO; (1 + lines) * square];
        let (mut inverse, mut moved) = (vec![ZERO; square], vec![ZERO; size]);
        let carry = Product::square(levels, engine.carried());
        for (k, slot) in amplitudes.chunks_exact(lines).enumerate() {
            if k % 16 == 0 && stop() {
                return None;
            }
            for (m, member) in engine.members.iter().enumerate() {
                let (before, after) =
                    self.frames[(k * members + m) * square..].split_at_mut(members * square);
                member.hermite().step_and_slopes(slot, &mut matrices);
                Product::square(levels, levels).run(&matrices, before, after);
                adjoint_into(levels, after, &mut inverse);
                for line in 0..lines {
                    carry.run(&matrices[(1 + line) * square..], before, &mut moved);
                    carry.run(
                        &inverse,
                        &moved,
                        &mut generators[((k * lines + line) * members + m) * size..],
                    );
                }
            }
        }
        Some(generators)
    }

    /// Finds the residual and the gauge from the final states.
    fn measure_end(&mut self, space: &Workspace) {
        let (engine, members) = (self.engine, self.engine.members.len());
        let (levels, essential) = (engine.levels(), engine.essential());
        let part = self.feature_size() / members;
        let mut directions = vec![vec![ZERO; members * part]; members];
        let mut shared = vec![vec![]; engine.goal.free_bits().count()];
        self.residual.clear();
        self.gauge.clear();
        let mut target = Matrix::zeros(levels, essential);
        for (m, state) in space.finals.iter().enumerate() {
            let back = self.passes[m].whole.adjoint().scaled(self.scale(m).into());
            engine.goal.write_target(&space.phases, unit(space.overlap(m)), &mut target);
            self.residual.extend((&back * &state.clone().plus(-1.0, &target)).packs);
            let turned = (&back * state).scaled(C64::I);
            directions[m][m * part..][..part].copy_from_slice(&turned.packs);
            for (direction, bit) in shared.iter_mut().zip(engine.goal.free_bits()) {
                let chosen = |i, e| f64::from(i < essential && engine.goal.term(i, e) & bit != 0);
                let turned = Matrix::from_fn(levels, essential, |i, e| {
                    C64::I * chosen(i, e) * state[(i, e)]
                });
                direction.extend((&back * &turned).packs);
            }
        }
        for direction in directions {
            extend_basis(&mut self.gauge, direction, 1e-12);
        }
        for direction in shared {
            extend_basis(&mut self.gauge, direction, LEAST_GAUGE);
        }
    }
}

//! A cheaper engine on the most populated levels alone, for the many early steps of a relaxation.

use algebra::matrix::{Matrix, height};
use algebra::simd::{Pack, reals};
use engine::{Alphabet, Engine, EnsembleSample};

/// The limit on a linear model's memory, which is that of Python's `limits.MAX_BYTES`.
const MAX_MODEL_BYTES: u64 = 4 << 30;

/// Whether there is memory for a relaxation on at least so many levels. Python has checked that for
/// the whole system, unless the problem has envelopes.
pub fn fits(whole: &Engine, min_levels: usize) -> bool {
    let levels = model_levels(whole, min_levels);
    // A slot has its propagator, and each of its sites a response and a gain.
    let columns = levels + 2 * whole.lines().count() * whole.essential();
    let packs = whole.slots * whole.ensemble.len() * height(levels) * columns;
    (packs * size_of::<Pack>()) as u64 <= MAX_MODEL_BYTES
}

/// The levels of the model that [`reduced`] gives, or those of the whole system.
fn model_levels(whole: &Engine, min_levels: usize) -> usize {
    let count = 4 * height(min_levels.max(2 * whole.goal.subspace()));
    if 5 * count > 4 * whole.levels() { whole.levels() } else { count }
}

/// Returns an engine on the levels that these amplitudes populate most: at least `min_levels`, and
/// whole packs of four. Returns `None` if that would leave out less than a fifth of the levels.
pub fn reduced(whole: &Engine, amplitudes: &[f64], min_levels: usize) -> Option<Engine> {
    let count = model_levels(whole, min_levels);
    if count == whole.levels() {
        return None;
    }
    let populations = populations(whole, amplitudes);
    let mut ranked: Vec<_> = (0..whole.levels()).collect();
    // The target's levels stay first.
    ranked[whole.goal.subspace()..].sort_by(|&a, &b| populations[b].total_cmp(&populations[a]));
    let restrict = |sample: &EnsembleSample| {
        let alphabet = restricted(&sample.alphabet, &ranked[..count]);
        EnsembleSample::with_small_tables(alphabet).weighted(sample.weight)
    };
    Some(Engine { ensemble: whole.ensemble.iter().map(restrict).collect(), ..whole.clone() })
}

/// Each level's population in the first ensemble sample, summed over the register's slots.
fn populations(engine: &Engine, amplitudes: &[f64]) -> Vec<f64> {
    let (levels, essential) = (engine.levels(), engine.essential());
    let mut state = Matrix::identity(levels, essential);
    let mut propagator = Matrix::zeros(levels, levels);
    let mut sums = vec![0.0; levels];
    for slot in amplitudes.chunks_exact(engine.lines().count()) {
        engine.ensemble[0].hermite().write_propagator(slot, &mut propagator.packs);
        state = &propagator * &state;
        for (level, sum) in sums.iter_mut().enumerate() {
            *sum += (0..essential).map(|e| state[(level, e)].norm_sqr()).sum::<f64>();
        }
    }
    sums
}

/// The alphabet on some of its levels, made unitary again, as if the others were not there.
fn restricted(alphabet: &Alphabet, levels: &[usize]) -> Alphabet {
    let submatrix = |matrix: &Matrix| {
        Matrix::from_fn(levels.len(), levels.len(), |i, j| matrix[(levels[i], levels[j])])
    };
    let propagators: Vec<_> =
        alphabet.propagators.iter().map(|whole| submatrix(whole).nearest_unitary()).collect();
    let mut derivatives = vec![];
    for (i, derivative) in alphabet.derivatives.iter().enumerate() {
        // The derivative of a unitary `D` is `D G` with `G` anti-Hermitian, so keep only that part.
        let propagator = &propagators[i / alphabet.lines.count()];
        let generator = &propagator.adjoint() * &submatrix(derivative);
        let anti_hermitian = generator.scaled(0.5.into()).plus(-0.5, &generator.adjoint());
        derivatives.push(propagator * &anti_hermitian);
    }
    let guard: Vec<_> = levels.iter().map(|&level| reals(&alphabet.guard)[2 * level]).collect();
    Alphabet::new(alphabet.lines.clone(), propagators, derivatives, &guard)
        .expect("the sizes fit each other")
}

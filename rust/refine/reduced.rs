//! A cheaper engine on the busiest levels alone, for the many early steps of a relaxation.

use algebra::matrix::{Matrix, height};
use algebra::simd::reals;
use engine::{Alphabet, Engine, EnsembleSample};

/// On the levels that these amplitudes fill most: at least so many, and whole packs of them.
/// On all of them if that saves little.
pub fn reduced(whole: &Engine, amplitudes: &[f64], levels: usize) -> Engine {
    let levels = 4 * height(levels.max(2 * whole.goal.subspace()));
    if 5 * levels > 4 * whole.levels() {
        return whole.clone();
    }
    let (mut kept, populations): (Vec<_>, _) =
        ((0..whole.levels()).collect(), populations(whole, amplitudes));
    kept[whole.goal.subspace()..].sort_by(|&a, &b| populations[b].total_cmp(&populations[a]));
    let sample = |old: &EnsembleSample| {
        EnsembleSample::brief(restricted(&old.alphabet, &kept[..levels])).weighted(old.weight)
    };
    Engine { ensemble: whole.ensemble.iter().map(sample).collect(), ..whole.clone() }
}

/// Each level's population, summed over the register's slots.
fn populations(engine: &Engine, amplitudes: &[f64]) -> Vec<f64> {
    let (levels, essential, sample) = (engine.levels(), engine.essential(), &engine.ensemble[0]);
    let (mut state, mut step) =
        (Matrix::identity(levels, essential), Matrix::zeros(levels, levels));
    let mut sums = vec![0.0; levels];
    for slot in amplitudes.chunks_exact(engine.lines().count()) {
        sample.hermite().write_propagator(slot, &mut step.packs);
        state = &step * &state;
        for (level, sum) in sums.iter_mut().enumerate() {
            *sum += (0..essential).map(|e| state[(level, e)].norm_sqr()).sum::<f64>();
        }
    }
    sums
}

/// The matrices among some levels, made unitary again, as if the others were not there.
fn restricted(alphabet: &Alphabet, kept: &[usize]) -> Alphabet {
    let block = |matrix: &Matrix| {
        Matrix::from_fn(kept.len(), kept.len(), |i, j| matrix[(kept[i], kept[j])])
    };
    let steps: Vec<_> =
        alphabet.propagators.iter().map(|step| block(step).nearest_unitary()).collect();
    let mut slopes = vec![];
    for (i, slope) in alphabet.derivatives.iter().enumerate() {
        let step = &steps[i / alphabet.lines.count()];
        let generator = &step.adjoint() * &block(slope);
        slopes.push(step * &generator.scaled(0.5.into()).plus(-0.5, &generator.adjoint()));
    }
    let guard: Vec<_> = kept.iter().map(|&level| reals(&alphabet.guard)[2 * level]).collect();
    Alphabet::new(alphabet.lines.clone(), steps, slopes, &guard).expect("the sizes fit each other")
}

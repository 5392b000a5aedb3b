//! The sweeps on any number of columns, against the same columns taken two at a time, and the choice
//! of leaps.

use super::*;
use crate::{Alphabet, Lines};
use algebra::{C64, simd};

fn arbitrary(rows: usize, columns: usize, seed: usize) -> Matrix {
    let modulus = 1.0 / (rows as f64).sqrt();
    let angle = |i: usize, j: usize| ((seed + 3 * i + 31 * j).pow(2) % 1009) as f64;
    Matrix::from_fn(rows, columns, |i, j| C64::from_polar(modulus, angle(i, j)))
}

/// Sweeps forward and back. Returns the final state and the initial costate, and then the gradient
/// with the summed leakage appended.
fn sweep(sample: &EnsembleSample, state: Matrix, costate: Matrix) -> ([Matrix; 2], Vec<f64>) {
    let sequence = [1, 0, 0, 1, 1, 1, 0, 1, 0, 1];
    let mut blocks = Encoded::default();
    sample.block_table().encode(&sample.alphabet.lines, &sequence, &mut blocks.codes);
    sweep_encoded(sample, &blocks, sequence.len(), state, costate)
}

fn sweep_encoded(
    sample: &EnsembleSample,
    sequence: &Encoded,
    sites: usize,
    mut state: Matrix,
    mut costate: Matrix,
) -> ([Matrix; 2], Vec<f64>) {
    let count = sequence.codes.len();
    // Nothing may depend on what the scratch held before.
    let stale = Pack([f64::NAN; 8]);
    let mut records = vec![stale; sequence.record_packs(count, &state)];
    let mut scratch = state.clone();
    let leakage = forward(sample, sequence, 0..count, &mut state, &mut scratch, &mut records);
    let mut sums = vec![0.0; sites + 2 * SITES_PER_SIDE];
    let adjoint = AdjointSweep { sample, sequence, records: &records, leakage_factor: 0.3 };
    adjoint.run(&mut costate, &mut vec![stale; 1000], &mut sums);
    sums.push(leakage);
    ([state, costate], sums)
}

fn check(sample: &EnsembleSample, columns: usize) {
    let levels = sample.alphabet.levels;
    let (state, costate) = (arbitrary(levels, columns, 1), arbitrary(levels, columns, 2));
    let (ends, mut sums) = sweep(sample, state.clone(), costate.clone());
    let tolerance = 1e-12 * sums.iter().fold(1.0, |max: f64, sum| max.max(sum.abs()));
    for first in (0..columns).step_by(2) {
        let two_columns = |matrix: &Matrix| {
            let entry = |i, j| if j < columns { matrix[(i, j)] } else { C64::ZERO };
            Matrix::from_fn(levels, 2, |i, j| entry(i, first + j))
        };
        let (parts, contributions) = sweep(sample, two_columns(&state), two_columns(&costate));
        for (part, end) in parts.into_iter().zip(&ends) {
            let error = part.plus(-1.0, &two_columns(end));
            assert!(error.dot(&error).sqrt() < tolerance);
        }
        sums.iter_mut().zip(contributions).for_each(|(sum, contribution)| *sum -= contribution);
    }
    assert!(sums.iter().all(|residual| residual.abs() < tolerance));
}

#[test]
fn columns_add_up() {
    for path in simd::paths() {
        assert!(simd::choose(path));
        for levels in 2..=13 {
            let two_matrices =
                |seed| vec![arbitrary(levels, levels, seed), arbitrary(levels, levels, seed + 1)];
            let guard: Vec<_> = (0..levels).map(|i| 0.1 * i as f64).collect();
            let alphabet =
                Alphabet::new(Lines { lowest: vec![0] }, two_matrices(3), two_matrices(5), &guard);
            let sample = EnsembleSample::new(alphabet.unwrap());
            (1..=8).for_each(|columns| check(&sample, columns));
        }
    }
}

/// An alphabet whose empty slot is diagonal, with entries of this modulus.
fn with_diagonal_gaps(lowest: &[i8], levels: usize, modulus: f64) -> EnsembleSample {
    let lines = Lines { lowest: lowest.to_vec() };
    let matrices = |count, seed| (0..count).map(move |k| arbitrary(levels, levels, seed + k));
    let mut propagators: Vec<_> = matrices(lines.symbols(), 3).collect();
    let entry = |i, j| C64::from_polar(if i == j { modulus } else { 0.0 }, 0.7 * (i * i) as f64);
    propagators[lines.empty_symbol()] = Matrix::from_fn(levels, levels, entry);
    let derivatives = matrices(lines.symbols() * lines.count(), 40).collect();
    let guard: Vec<_> = (0..levels).map(|i| 0.1 * i as f64).collect();
    EnsembleSample::new(Alphabet::new(lines, propagators, derivatives, &guard).unwrap())
}

#[test]
fn leaps_are_taken_only_where_gaps_keep_the_populations() {
    let has_leaps = |sample: EnsembleSample, sequence: &[i8]| {
        let mut encoded = Encoded::default();
        encoded.write(&[sample], sequence, 4, 1);
        encoded.has_leaps
    };
    let sparse = [1, 0, 0, 0, 0, 0, 0, 0, 0, 0].repeat(100);
    assert!(has_leaps(with_diagonal_gaps(&[0, 0], 25, 1.0), &sparse));
    assert!(!has_leaps(with_diagonal_gaps(&[0, 0], 25, 1.0), &[1; 1000]));
    assert!(!has_leaps(with_diagonal_gaps(&[0, 0], 25, 1.0 - 1e-9), &sparse));
    assert!(!has_leaps(with_diagonal_gaps(&[0], 4, 1.0), &sparse));
}

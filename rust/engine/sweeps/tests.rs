//! The sweeps on any number of columns, against the same columns taken two at a time.

use super::*;
use crate::{Alphabet, Lines};
use algebra::{C64, simd};

fn arbitrary(rows: usize, columns: usize, seed: usize) -> Matrix {
    let size = 1.0 / (rows as f64).sqrt();
    let angle = |i: usize, j: usize| ((seed + 3 * i + 31 * j).pow(2) % 1009) as f64;
    Matrix::from_fn(rows, columns, |i, j| C64::from_polar(size, angle(i, j)))
}

/// The final state and the first costate, then the gradient with the leakage at its end.
fn sweep(
    sample: &EnsembleSample,
    mut state: Matrix,
    mut costate: Matrix,
) -> ([Matrix; 2], Vec<f64>) {
    let (sequence, mut words) = ([1, 0, 0, 1, 1, 1, 0, 1, 0, 1], vec![]);
    sample.words().encode(&sample.alphabet.lines, &sequence, &mut words);
    // Nothing may depend on what the scratch held before.
    let stale = Pack([f64::NAN; 8]);
    let mut records = vec![stale; (words.len() + 1) * record_size(&state)];
    let leak = forward(sample, &words, &mut state, &mut records);
    let mut sums = vec![0.0; sequence.len() + 2 * SIDE];
    let backward = Backward { sample, words: &words, records: &records, source: 0.3 };
    backward.run(&mut costate, &mut vec![stale; 1000], &mut sums);
    sums.push(leak);
    ([state, costate], sums)
}

fn check(sample: &EnsembleSample, columns: usize) {
    let levels = sample.alphabet.levels;
    let (state, costate) = (arbitrary(levels, columns, 1), arbitrary(levels, columns, 2));
    let (ends, mut sums) = sweep(sample, state.clone(), costate.clone());
    let tolerance = 1e-12 * sums.iter().fold(1.0, |most: f64, sum| most.max(sum.abs()));
    for first in (0..columns).step_by(2) {
        let two = |matrix: &Matrix| {
            let entry = |i, j| if j < columns { matrix[(i, j)] } else { C64::ZERO };
            Matrix::from_fn(levels, 2, |i, j| entry(i, first + j))
        };
        let (parts, shares) = sweep(sample, two(&state), two(&costate));
        for (part, end) in parts.into_iter().zip(&ends) {
            let error = part.plus(-1.0, &two(end));
            assert!(error.dot(&error).sqrt() < tolerance);
        }
        sums.iter_mut().zip(shares).for_each(|(sum, share)| *sum -= share);
    }
    assert!(sums.iter().all(|rest| rest.abs() < tolerance));
}

#[test]
fn columns_add_up() {
    for path in simd::paths() {
        assert!(simd::choose(path));
        for levels in 2..=13 {
            let pair =
                |seed| vec![arbitrary(levels, levels, seed), arbitrary(levels, levels, seed + 1)];
            let guard: Vec<_> = (0..levels).map(|i| 0.1 * i as f64).collect();
            let alphabet = Alphabet::new(Lines { lowest: vec![0] }, pair(3), pair(5), &guard);
            let sample = EnsembleSample::new(alphabet.unwrap());
            (1..=8).for_each(|columns| check(&sample, columns));
        }
    }
}

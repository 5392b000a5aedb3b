//! The eigenvectors of a Hermitian matrix, by Householder's reduction to a real tridiagonal one.

use crate::matrix::Matrix;
use crate::{C64, tridiagonal};

/// The reflection `1 - v v†` of the rows from `first` on, where `|v|^2` is 2.
struct Reflection {
    first: usize,
    v: Vec<C64>,
}

impl Reflection {
    /// The reflection that leaves only the first entry of `x`, which begins at row `first`; or
    /// `None` if the rest is negligible already. It writes that first entry.
    fn onto_first_entry(first: usize, x: &mut [C64]) -> Option<Self> {
        let rest: f64 = x[1..].iter().map(C64::norm_sqr).sum();
        if !rest.is_normal() {
            return None;
        }
        let (modulus, norm) = (x[0].norm(), (x[0].norm_sqr() + rest).sqrt());
        let image = -norm * phase_of(x[0]);
        let mut v = x.to_vec();
        v[0] -= image;
        x[0] = image;
        let scale = (norm * (norm + modulus)).sqrt().recip();
        v.iter_mut().for_each(|entry| *entry *= scale);
        Some(Self { first, v })
    }

    /// Reflects the rows and the columns of a Hermitian matrix, from `first` on.
    fn apply_to_both_sides(&self, columns: &mut [Vec<C64>]) {
        let Self { first, v } = self;
        // The matrix A becomes A - v w† - w v†, with w = A v - (v† A v / 2) v.
        let mut w = vec![C64::ZERO; v.len()];
        for (column, &factor) in columns[*first..].iter().zip(v) {
            add_scaled(&mut w, factor, &column[*first..]);
        }
        let mean = overlap(v, &w).re / 2.0;
        add_scaled(&mut w, (-mean).into(), v);
        for (j, column) in columns[*first..].iter_mut().enumerate() {
            add_scaled(&mut column[*first..], -w[j].conj(), v);
            add_scaled(&mut column[*first..], -v[j].conj(), &w);
        }
    }

    fn apply(&self, column: &mut [C64]) {
        let rows = &mut column[self.first..];
        add_scaled(rows, -overlap(&self.v, rows), &self.v);
    }
}

/// The eigenvalues in rising order, and the eigenvectors as columns. Only the lower triangle is
/// read.
pub fn eigensystem(matrix: &Matrix) -> (Vec<f64>, Matrix) {
    let size = matrix.rows;
    let entry = |i, j| if i >= j { matrix[(i, j)] } else { matrix[(j, i)].conj() };
    let mut columns: Vec<Vec<_>> =
        (0..size).map(|j| (0..size).map(|i| entry(i, j)).collect()).collect();
    let mut reflections = vec![];
    for first in 1..size {
        if let Some(reflection) =
            Reflection::onto_first_entry(first, &mut columns[first - 1][first..])
        {
            reflection.apply_to_both_sides(&mut columns);
            reflections.push(reflection);
        }
    }

    // The basis in which the matrix is tridiagonal, with phases that make it real.
    let mut basis = vec![vec![C64::ZERO; size]; size];
    let mut phase = C64::ONE;
    for (j, vector) in basis.iter_mut().enumerate() {
        if j > 0 {
            phase = phase_of(phase * phase_of(columns[j - 1][j]));
        }
        vector[j] = phase;
        let acting = reflections.iter().rev().filter(|reflection| reflection.first <= j);
        acting.for_each(|reflection| reflection.apply(vector));
    }
    let diagonal: Vec<_> = (0..size).map(|j| columns[j][j].re).collect();
    let off_diagonal: Vec<_> = (1..size).map(|j| columns[j - 1][j].norm()).collect();
    let pairs = tridiagonal::eigenpairs(&diagonal, &off_diagonal);
    let vectors = &Matrix::from_fn(size, size, |i, j| basis[j][i])
        * &Matrix::from_fn(size, size, |i, j| pairs[j].1[i].into());
    (pairs.iter().map(|pair| pair.0).collect(), vectors)
}

/// `z / |z|`, or 1 if `z` is too small to have a phase.
fn phase_of(z: C64) -> C64 {
    if z.norm().is_normal() { z / z.norm() } else { C64::ONE }
}

/// The inner product `<a|b>`.
pub fn overlap(a: &[C64], b: &[C64]) -> C64 {
    a.iter().zip(b).map(|(a, b)| a.conj() * b).sum()
}

/// `out += factor * a`.
pub fn add_scaled(out: &mut [C64], factor: C64, a: &[C64]) {
    out.iter_mut().zip(a).for_each(|(out, a)| *out += factor * a);
}

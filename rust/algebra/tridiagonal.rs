//! The eigenvectors of a real symmetric tridiagonal matrix, by QL steps with Wilkinson's shift.
//!
//! NumPy has only a dense solver, which wakes OpenBLAS's threads. They then spin for a tenth of a
//! second, which is longer than a whole search, on the cores that the search needs.

/// The limit on QL steps for one eigenvalue. Each step about triples the correct digits, so a
/// finite matrix never comes near it.
const MAX_STEPS: usize = 60;

/// The eigenvalues in rising order, each with its eigenvector. `off_diagonal` has one entry fewer
/// than `diagonal`.
pub fn eigenpairs(diagonal: &[f64], off_diagonal: &[f64]) -> Vec<(f64, Vec<f64>)> {
    let size = diagonal.len();
    // The QL steps drive the off-diagonal `e` to zero, which leaves the eigenvalues in `d`.
    let mut d = diagonal.to_vec();
    let mut e = [off_diagonal, &[0.0]].concat();
    let unit_vector = |i| (0..size).map(|j| f64::from(i == j)).collect();
    let mut vectors: Vec<Vec<f64>> = (0..size).map(unit_vector).collect();
    for first in 0..size {
        for _ in 0..MAX_STEPS {
            let is_negligible =
                |&i: &usize| e[i].abs() <= f64::EPSILON * (d[i].abs() + d[i + 1].abs());
            let last = (first..size - 1).find(is_negligible).unwrap_or(size - 1);
            if last == first {
                break;
            }
            ql_step(&mut d[first..=last], &mut e[first..=last], &mut vectors[first..=last]);
        }
    }
    let mut pairs: Vec<_> = d.into_iter().zip(vectors).collect();
    pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
    pairs
}

/// One implicit QL step on a submatrix with diagonal `d` and no negligible entry in its
/// off-diagonal `e`. Givens rotations chase the bulge that the shift makes from the last row up to
/// the first.
fn ql_step(d: &mut [f64], e: &mut [f64], vectors: &mut [Vec<f64>]) {
    let last = d.len() - 1;
    // Wilkinson's shift is the eigenvalue of the leading 2 x 2 submatrix that is nearer to d[0].
    let half_gap = (d[1] - d[0]) / 2.0;
    let shift = d[0] - e[0] * e[0] / (half_gap + half_gap.hypot(e[0]).copysign(half_gap));
    let (mut pivot, mut bulge) = (d[last] - shift, e[last - 1]);
    for i in (0..last).rev() {
        let norm = (pivot * pivot + bulge * bulge).sqrt();
        let (cosine, sine) = if norm > 0.0 { (pivot / norm, bulge / norm) } else { (1.0, 0.0) };
        e[i + 1] = if i + 1 < last { norm } else { 0.0 };
        // The rotation of rows and columns i and i + 1.
        let mixing = (d[i] - d[i + 1]) * sine + 2.0 * cosine * e[i];
        d[i] -= sine * mixing;
        d[i + 1] += sine * mixing;
        e[i] = cosine * mixing - e[i];
        if i > 0 {
            pivot = e[i];
            bulge = sine * e[i - 1];
            e[i - 1] *= cosine;
        }
        let [upper, lower] = vectors.get_disjoint_mut([i, i + 1]).expect("two vectors");
        for (a, b) in upper.iter_mut().zip(lower) {
            (*a, *b) = (cosine * *a - sine * *b, sine * *a + cosine * *b);
        }
    }
}

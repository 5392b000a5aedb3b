//! The eigenvectors of a real symmetric tridiagonal matrix, by QL steps with Wilkinson's shift.
//!
//! NumPy has only a dense solver, which wakes OpenBLAS's threads. They then spin for a tenth of a
//! second, which is longer than a whole search, on the cores that the search needs.

/// Each step gains about three times the digits, so a finite matrix never comes near this.
const MAX_STEPS: usize = 60;

/// The eigenvalues in rising order, each with its vector. `beside` has one entry fewer than
/// `diagonal`.
pub fn eigenpairs(diagonal: &[f64], beside: &[f64]) -> Vec<(f64, Vec<f64>)> {
    let size = diagonal.len();
    let (mut d, mut e) = (diagonal.to_vec(), [beside, &[0.0]].concat());
    let unit = |i| (0..size).map(|j| f64::from(i == j)).collect();
    let mut vectors: Vec<Vec<f64>> = (0..size).map(unit).collect();
    for first in 0..size {
        for _ in 0..MAX_STEPS {
            let is_split = |&i: &usize| e[i].abs() <= f64::EPSILON * (d[i].abs() + d[i + 1].abs());
            let last = (first..size - 1).find(is_split).unwrap_or(size - 1);
            if last == first {
                break;
            }
            step(&mut d[first..=last], &mut e[first..=last], &mut vectors[first..=last]);
        }
    }
    let mut pairs: Vec<_> = d.into_iter().zip(vectors).collect();
    pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
    pairs
}

/// Chases the shift's bulge up an unsplit block, by one plane rotation after another.
fn step(d: &mut [f64], e: &mut [f64], vectors: &mut [Vec<f64>]) {
    let (last, half_gap) = (d.len() - 1, (d[1] - d[0]) / 2.0);
    let shift = d[0] - e[0] * e[0] / (half_gap + half_gap.hypot(e[0]).copysign(half_gap));
    let (mut pivot, mut bulge) = (d[last] - shift, e[last - 1]);
    for i in (0..last).rev() {
        let length = (pivot * pivot + bulge * bulge).sqrt();
        let (cosine, sine) =
            if length > 0.0 { (pivot / length, bulge / length) } else { (1.0, 0.0) };
        e[i + 1] = if i + 1 < last { length } else { 0.0 };
        let slope = (d[i] - d[i + 1]) * sine + 2.0 * cosine * e[i];
        (d[i], d[i + 1], e[i]) =
            (d[i] - sine * slope, d[i + 1] + sine * slope, cosine * slope - e[i]);
        if i > 0 {
            (pivot, bulge, e[i - 1]) = (e[i], sine * e[i - 1], cosine * e[i - 1]);
        }
        let [upper, lower] = vectors.get_disjoint_mut([i, i + 1]).expect("two vectors");
        for (a, b) in upper.iter_mut().zip(lower) {
            (*a, *b) = (cosine * *a - sine * *b, sine * *a + cosine * *b);
        }
    }
}

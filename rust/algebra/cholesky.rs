//! Small positive definite systems.

/// Overwrites `right` with the solution, and `matrix` with its factor. That is square and by row, and
/// is read only up to its diagonal. False if it is not positive definite.
pub fn solve(matrix: &mut [f64], right: &mut [f64]) -> bool {
    let size = right.len();
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    for i in 0..size {
        let (done, row) = matrix.split_at_mut(i * size);
        for (j, above) in done.chunks_exact(size).enumerate() {
            row[j] = (row[j] - dot(&row[..j], above)) / above[j];
        }
        row[i] = (row[i] - dot(&row[..i], row)).sqrt();
        if !row[i].is_normal() {
            return false;
        }
        right[i] = (right[i] - dot(&row[..i], right)) / row[i];
    }
    for (i, row) in matrix.chunks_exact(size.max(1)).enumerate().rev() {
        right[i] /= row[i];
        let (earlier, own) = right.split_at_mut(i);
        earlier.iter_mut().zip(row).for_each(|(x, entry)| *x -= entry * own[0]);
    }
    true
}

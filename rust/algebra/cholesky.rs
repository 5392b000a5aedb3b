//! Small positive definite linear systems, by Cholesky factorization.

/// Solves `matrix x = right_side`. Returns false if the matrix is not positive definite.
///
/// `matrix` is square and stored by row, and only its lower triangle is read. That is overwritten
/// with the Cholesky factor `L`, and `right_side` with `x`.
pub fn solve(matrix: &mut [f64], right_side: &mut [f64]) -> bool {
    let size = right_side.len();
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    // Factorize row by row, and solve L y = right_side on the way.
    for i in 0..size {
        let (rows_above, row) = matrix.split_at_mut(i * size);
        for (j, above) in rows_above.chunks_exact(size).enumerate() {
            row[j] = (row[j] - dot(&row[..j], above)) / above[j];
        }
        row[i] = (row[i] - dot(&row[..i], row)).sqrt();
        if !row[i].is_normal() {
            return false;
        }
        right_side[i] = (right_side[i] - dot(&row[..i], right_side)) / row[i];
    }
    // Solve Lᵀ x = y by back substitution.
    for (i, row) in matrix.chunks_exact(size.max(1)).enumerate().rev() {
        right_side[i] /= row[i];
        let solved = right_side[i];
        right_side[..i].iter_mut().zip(row).for_each(|(x, entry)| *x -= entry * solved);
    }
    true
}

//! Slot propagators at real amplitudes, by cubic Hermite interpolation between the symbols.

use super::alphabet::Alphabet;
use super::lines::MAX_LINES;
use algebra::matrix::Matrix;
use algebra::simd::{Pack, Packed, ZERO};
use algebra::vectorized;

/// The polynomial's coefficients on each unit cell of amplitudes.
pub struct Hermite {
    /// The lowest amplitude of each line.
    lowest: Vec<i8>,
    /// The number of packs in a propagator.
    matrix_packs: usize,
    /// The coefficients by cell, then by pack of the propagator, then by monomial. The power of the
    /// first line's amplitude varies fastest.
    coefficients: Vec<Pack>,
}

/// The cubic Hermite basis on `0 <= t <= 1`, as the coefficients of 1, t, t^2 and t^3.
const HERMITE_BASIS: [[f64; 4]; 4] = [
    [1.0, 0.0, -3.0, 2.0], // multiplies the value at 0
    [0.0, 1.0, -2.0, 1.0], // multiplies the derivative at 0
    [0.0, 0.0, 3.0, -2.0], // multiplies the value at 1
    [0.0, 0.0, -1.0, 1.0], // multiplies the derivative at 1
];

impl Hermite {
    pub fn new(alphabet: &Alphabet) -> Self {
        let lines = &alphabet.lines;
        let matrix_packs = alphabet.propagators[0].packs.len();
        let mut coefficients = vec![];
        // A cell is named by its lowest corner.
        let corners = (0..lines.symbols()).map(|symbol| lines.amplitudes(symbol));
        for corner in corners.filter(|corner| corner.iter().all(|&amplitude| amplitude < 1)) {
            let polynomial = cell_polynomial(alphabet, corner);
            coefficients.extend(
                (0..matrix_packs)
                    .flat_map(|i| polynomial.iter().map(move |matrix| matrix.packs[i])),
            );
        }
        Self { lowest: lines.lowest.clone(), matrix_packs, coefficients }
    }

    /// Writes the propagator of a slot with these amplitudes.
    pub fn write_propagator(&self, amplitudes: &[f64], out: &mut [Pack]) {
        vectorized!(|simd| self.apply::<_, false>(simd, self.matrix_packs, amplitudes, out))
    }

    /// Writes the propagator, and then its derivative in each amplitude.
    pub fn write_propagator_and_derivatives(&self, amplitudes: &[f64], out: &mut [Pack]) {
        vectorized!(|simd| self.apply::<_, true>(simd, self.matrix_packs, amplitudes, out))
    }

    /// Writes the propagator, and its derivatives if `DERIVATIVES`, inlined into a kernel. There
    /// `matrix_packs` may be a constant.
    #[inline(always)]
    pub fn apply<S: Packed, const DERIVATIVES: bool>(
        &self,
        simd: S,
        matrix_packs: usize,
        amplitudes: &[f64],
        out: &mut [Pack],
    ) {
        // The cell's index, and each amplitude's distance from the cell's lowest corner.
        let (mut cell, mut t) = (0, [ZERO; MAX_LINES]);
        for ((&amplitude, &lowest), t) in amplitudes.iter().zip(&self.lowest).zip(&mut t) {
            let corner = if amplitude < 0.0 { lowest } else { 0 };
            cell = cell * (1 - lowest) as usize + (corner - lowest) as usize;
            *t = simd.splat(amplitude - f64::from(corner));
        }
        let cubics: &[[Pack; 4]] = self.coefficients.as_chunks().0;
        if amplitudes.len() == 1 {
            for (i, &powers) in cubics[cell * matrix_packs..][..matrix_packs].iter().enumerate() {
                let (value, derivative) = horner(simd, powers, t[0]);
                out[i] = value;
                if DERIVATIVES {
                    out[matrix_packs + i] = derivative;
                }
            }
            return;
        }
        if amplitudes.len() == 2 {
            for (i, patch) in
                cubics[4 * cell * matrix_packs..][..4 * matrix_packs].chunks_exact(4).enumerate()
            {
                let [value, by_first_line, by_second_line] = bicubic(simd, patch, t);
                out[i] = value;
                if DERIVATIVES {
                    (out[matrix_packs + i], out[2 * matrix_packs + i]) =
                        (by_first_line, by_second_line);
                }
            }
            return;
        }
        for (i, tricubic) in
            cubics[16 * cell * matrix_packs..][..16 * matrix_packs].chunks_exact(16).enumerate()
        {
            let mut powers = [[ZERO; 4]; 3];
            for (power, patch) in tricubic.chunks_exact(4).enumerate() {
                [powers[0][power], powers[1][power], powers[2][power]] = bicubic(simd, patch, t);
            }
            let (value, by_third_line) = horner(simd, powers[0], t[2]);
            out[i] = value;
            if DERIVATIVES {
                out[matrix_packs + i] = horner(simd, powers[1], t[2]).0;
                out[2 * matrix_packs + i] = horner(simd, powers[2], t[2]).0;
                out[3 * matrix_packs + i] = by_third_line;
            }
        }
    }
}

/// The matrix that multiplies each monomial, in the cell with this lowest corner.
///
/// The polynomial is a sum over products of one Hermite basis function for each line. Such a
/// product and a monomial are both indexed by a number with one base-4 digit for each line.
fn cell_polynomial(alphabet: &Alphabet, corner: [i8; MAX_LINES]) -> Vec<Matrix> {
    let lines = || 0..alphabet.lines.count();
    let count = 4usize.pow(alphabet.lines.count() as u32);
    let digit = |index: usize, line: usize| index >> (2 * line) & 3;
    let mut polynomial = vec![Matrix::zeros(alphabet.levels, alphabet.levels); count];
    for basis in 0..count {
        // A digit's high bit picks the end of the cell, and its low bit the derivative over the
        // value.
        let node: Vec<_> =
            lines().map(|line| corner[line] + (digit(basis, line) / 2) as i8).collect();
        let differentiated: Vec<_> = lines().filter(|&line| digit(basis, line) % 2 == 1).collect();
        let at_node = mixed_derivative(alphabet, alphabet.lines.number(&node), &differentiated);
        for (monomial, matrix) in polynomial.iter_mut().enumerate() {
            let factors =
                lines().map(|line| HERMITE_BASIS[digit(basis, line)][digit(monomial, line)]);
            *matrix = std::mem::take(matrix).plus(factors.product(), &at_node);
        }
    }
    polynomial
}

/// The value and the derivative of a cubic, by Horner's scheme.
#[inline(always)]
fn horner<S: Packed>(simd: S, powers: [Pack; 4], t: Pack) -> (Pack, Pack) {
    let second = simd.fma(powers[3], t, powers[2]);
    let first = simd.fma(second, t, powers[1]);
    (simd.fma(first, t, powers[0]), simd.fma(simd.fma(powers[3], t, second), t, first))
}

/// The value of a bicubic in the first two amplitudes, and its derivative in each of them.
#[inline(always)]
fn bicubic<S: Packed>(simd: S, patch: &[[Pack; 4]], t: [Pack; MAX_LINES]) -> [Pack; 3] {
    let (mut values, mut derivatives) = ([ZERO; 4], [ZERO; 4]);
    for power in 0..4 {
        (values[power], derivatives[power]) = horner(simd, patch[power], t[0]);
    }
    let (value, by_second_line) = horner(simd, values, t[1]);
    [value, horner(simd, derivatives, t[1]).0, by_second_line]
}

/// A symbol's propagator, differentiated once in the amplitude of each of `lines`. With several,
/// this is the mean over their orders, which is exact if their generators commute, as they very
/// nearly do.
fn mixed_derivative(alphabet: &Alphabet, symbol: usize, lines: &[usize]) -> Matrix {
    let propagator = &alphabet.propagators[symbol];
    match *lines {
        [] => propagator.clone(),
        [line] => alphabet.derivative(symbol, line).clone(),
        _ => lines.iter().fold(Matrix::zeros(propagator.rows, propagator.rows), |sum, &line| {
            let others: Vec<_> = lines.iter().copied().filter(|&other| other != line).collect();
            let rest = &propagator.adjoint() * &mixed_derivative(alphabet, symbol, &others);
            sum.plus(1.0 / lines.len() as f64, &(alphabet.derivative(symbol, line) * &rest))
        }),
    }
}

//! Slot matrices at real amplitudes, by cubic Hermite interpolation between the symbols.

use super::alphabet::Alphabet;
use super::lines::MAX_LINES;
use algebra::matrix::Matrix;
use algebra::simd::{Pack, Packed, ZERO};
use algebra::vectorized;

/// The polynomial's coefficients on each unit cell of amplitudes.
pub struct Hermite {
    lowest: Vec<i8>,
    size: usize,
    /// By cell, then by pack of the matrix, then by term: powers of the first line vary fastest.
    coefficients: Vec<Pack>,
}

/// The powers of t in the cubics that go with: the value at 0, its slope, the value at 1, its slope.
const CUBICS: [[f64; 4]; 4] =
    [[1.0, 0.0, -3.0, 2.0], [0.0, 1.0, -2.0, 1.0], [0.0, 0.0, 3.0, -2.0], [0.0, 0.0, -1.0, 1.0]];

impl Hermite {
    pub fn new(alphabet: &Alphabet) -> Self {
        let (lines, size) = (&alphabet.lines, alphabet.propagators[0].packs.len());
        let terms = 4usize.pow(lines.count() as u32);
        let digit = |term: usize, line: usize| term >> (2 * line) & 3;
        let mut coefficients = vec![];
        let corners = (0..lines.symbols()).map(|symbol| lines.amplitudes(symbol));
        for corner in corners.filter(|corner| corner.iter().all(|&amplitude| amplitude < 1)) {
            let mut powers = vec![Matrix::zeros(alphabet.levels, alphabet.levels); terms];
            for datum in 0..terms {
                let node: Vec<_> = (0..lines.count())
                    .map(|line| corner[line] + (digit(datum, line) / 2) as i8)
                    .collect();
                let matrix = derivative(
                    alphabet,
                    lines.number(&node),
                    &(0..lines.count())
                        .filter(|&line| digit(datum, line) % 2 == 1)
                        .collect::<Vec<_>>(),
                );
                for (term, power) in powers.iter_mut().enumerate() {
                    let factor = (0..lines.count())
                        .map(|line| CUBICS[digit(datum, line)][digit(term, line)]);
                    *power = std::mem::take(power).plus(factor.product(), &matrix);
                }
            }
            coefficients
                .extend((0..size).flat_map(|i| powers.iter().map(move |power| power.packs[i])));
        }
        Self { lowest: lines.lowest.clone(), size, coefficients }
    }

    /// Writes the matrix of one slot's amplitudes.
    pub fn write_propagator(&self, amplitudes: &[f64], out: &mut [Pack]) {
        vectorized!(|simd| self.apply::<_, false>(simd, self.size, amplitudes, out))
    }

    /// Writes that matrix, and then its derivative in each amplitude.
    pub fn write_propagator_and_derivatives(&self, amplitudes: &[f64], out: &mut [Pack]) {
        vectorized!(|simd| self.apply::<_, true>(simd, self.size, amplitudes, out))
    }

    /// Either within a kernel, where `size`, the packs of a matrix, may be a constant.
    #[inline(always)]
    pub fn apply<S: Packed, const SLOPES: bool>(
        &self,
        simd: S,
        size: usize,
        amplitudes: &[f64],
        out: &mut [Pack],
    ) {
        let (mut cell, mut t) = (0, [ZERO; MAX_LINES]);
        for ((&amplitude, &lowest), t) in amplitudes.iter().zip(&self.lowest).zip(&mut t) {
            let corner = if amplitude < 0.0 { lowest } else { 0 };
            cell = cell * (1 - lowest) as usize + (corner - lowest) as usize;
            *t = simd.splat(amplitude - f64::from(corner));
        }
        let cubics: &[[Pack; 4]] = self.coefficients.as_chunks().0;
        if amplitudes.len() == 1 {
            for (i, &powers) in cubics[cell * size..][..size].iter().enumerate() {
                let (value, slope) = horner(simd, powers, t[0]);
                out[i] = value;
                if SLOPES {
                    out[size + i] = slope;
                }
            }
            return;
        }
        if amplitudes.len() == 2 {
            for (i, patch) in cubics[4 * cell * size..][..4 * size].chunks_exact(4).enumerate() {
                let [value, first, second] = bicubic(simd, patch, t);
                out[i] = value;
                if SLOPES {
                    (out[size + i], out[2 * size + i]) = (first, second);
                }
            }
            return;
        }
        for (i, block) in cubics[16 * cell * size..][..16 * size].chunks_exact(16).enumerate() {
            let mut powers = [[ZERO; 4]; 3];
            for (power, patch) in block.chunks_exact(4).enumerate() {
                [powers[0][power], powers[1][power], powers[2][power]] = bicubic(simd, patch, t);
            }
            let (value, third) = horner(simd, powers[0], t[2]);
            out[i] = value;
            if SLOPES {
                out[size + i] = horner(simd, powers[1], t[2]).0;
                out[2 * size + i] = horner(simd, powers[2], t[2]).0;
                out[3 * size + i] = third;
            }
        }
    }
}

/// A cubic and its derivative.
#[inline(always)]
fn horner<S: Packed>(simd: S, powers: [Pack; 4], t: Pack) -> (Pack, Pack) {
    let second = simd.fma(powers[3], t, powers[2]);
    let first = simd.fma(second, t, powers[1]);
    (simd.fma(first, t, powers[0]), simd.fma(simd.fma(powers[3], t, second), t, first))
}

/// A cubic in each of the first two amplitudes, and its derivative in each.
#[inline(always)]
fn bicubic<S: Packed>(simd: S, patch: &[[Pack; 4]], t: [Pack; MAX_LINES]) -> [Pack; 3] {
    let (mut values, mut slopes) = ([ZERO; 4], [ZERO; 4]);
    for power in 0..4 {
        (values[power], slopes[power]) = horner(simd, patch[power], t[0]);
    }
    let (value, second_slope) = horner(simd, values, t[1]);
    [value, horner(simd, slopes, t[1]).0, second_slope]
}

/// A symbol's matrix, differentiated once in each of some lines. With several, this is the mean over
/// their orders, which is exact if their generators commute, as they very nearly do.
fn derivative(alphabet: &Alphabet, symbol: usize, lines: &[usize]) -> Matrix {
    let step = &alphabet.propagators[symbol];
    match *lines {
        [] => step.clone(),
        [line] => alphabet.derivative(symbol, line).clone(),
        _ => lines.iter().fold(Matrix::zeros(step.rows, step.rows), |sum, &line| {
            let others: Vec<_> = lines.iter().copied().filter(|&other| other != line).collect();
            let rest = &step.adjoint() * &derivative(alphabet, symbol, &others);
            sum.plus(1.0 / lines.len() as f64, &(alphabet.derivative(symbol, line) * &rest))
        }),
    }
}

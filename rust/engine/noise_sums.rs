//! The sums along a trajectory that give the cost of noise to first order.
//!
//! The states of eight times are worked on together, one time in each lane. Most entries of an
//! operator on many levels join two that stay all but empty, and those entries are left out.

use super::alphabet::Alphabet;
use super::leap_tables::Gaps;
use algebra::matrix::{Matrix, height};
use algebra::simd::{Pack, Packed, ZERO};
use algebra::{C64, vectorized};

/// The number of times in a [`Batch`].
const LANES: usize = 8;
/// An operator's entry is left out if it can change no term of a sum by this fraction of the term's
/// scale. A real pair's sums then change by about 1e-8 of themselves.
const NEGLIGIBLE_FRACTION: f64 = 1e-8;
/// The number of slots that are played between calls of `stop`.
const SLOTS_PER_STOP_CHECK: usize = 256;

/// An operator `L`, which may have more rows than there are levels.
pub struct NoiseOperator {
    pub operator: Matrix,
    /// The symbol before each of whose slots `L` acts. With `None` it acts all the time, and its
    /// sums are integrals over time in slots, by trapezoidal quadrature.
    pub symbol: Option<usize>,
    /// Whether the sums with `L X` in them are wanted. If not they are 0, which is quicker.
    pub needs_norms: bool,
}

/// Sums over the times at which a noise operator `L` acts.
///
/// `X` has the states at such a time as its columns, and `A = X† L X` holds the matrix elements of
/// `L` between them. Norms are Frobenius norms.
pub struct TrajectorySums {
    /// The sum of `A`.
    pub matrix_elements: Matrix,
    /// The sum of `|L X|^2`.
    pub squared_norm: f64,
    /// The sum of `|Tr A|^2 + |A|^2`, which is what a jump adds back to the average fidelity.
    pub fidelity_term: f64,
    /// The sum of `|L X - X A|`, the norm of the part of `L X` that is orthogonal to the states.
    pub orthogonal_norm: f64,
}

/// The real and the imaginary parts of a number at the times of a batch.
type Lanes = [Pack; 2];

/// The states at up to [`LANES`] times, and the operators that act at those times.
struct Batch {
    /// The operators' [`NoiseOperator::symbol`].
    symbol: Option<usize>,
    /// The operators, each with its place in the caller's list.
    operators: Vec<(usize, SparseOperator)>,
    /// The states' entries, by column and then by level.
    states: Vec<Lanes>,
    /// The weight of each time. A lane that is not in use has 0.
    weights: Pack,
    count: usize,
}

impl Batch {
    /// Adds a time. Once the batch is full, its terms go into `sums`.
    fn push(&mut self, weight: f64, state: &Matrix, sums: &mut [TrajectorySums]) {
        let lane = self.count;
        for (out, column) in self.states.chunks_exact_mut(state.rows).zip(columns_of(state)) {
            for ([re, im], entry) in out.iter_mut().zip(column) {
                (re.0[lane], im.0[lane]) = (entry.re, entry.im);
            }
        }
        self.weights.0[lane] = weight;
        self.count += 1;
        if self.count == LANES {
            self.flush(sums);
        }
    }

    fn flush(&mut self, sums: &mut [TrajectorySums]) {
        for (index, operator) in &mut self.operators {
            operator.add_terms(&self.states, self.weights, &mut sums[*index]);
        }
        (self.weights, self.count) = (ZERO, 0);
    }
}

/// An operator without the entries that are negligible along a trajectory.
struct SparseOperator {
    /// For each column of the states and then each row, the level and the value of each entry.
    rows: Vec<Vec<(usize, C64)>>,
    needs_norms: bool,
    /// Scratch for the operator times one column of the states.
    image: Vec<Lanes>,
}

impl SparseOperator {
    /// `peaks` has the largest amplitude of each entry of the states, by column and then by level.
    ///
    /// With `a` the peaks of one column, the entries of its image are at most `b = |L| a`. The entry
    /// `L[i, j]` adds at most `|L[i, j]| a[j]` to row `i` of the image, which `A` multiplies by at
    /// most `a[i]`, and the squared norm by about `b[i]`.
    fn new(
        &NoiseOperator { ref operator, needs_norms, .. }: &NoiseOperator,
        peaks: &[f64],
    ) -> Self {
        // A multiple of the identity is no error, so it must not set the scale, nor be cut.
        let modulus = |i, j| {
            let offset = if i == j { operator[(0, 0)] } else { C64::ZERO };
            (operator[(i, j)] - offset).l1_norm()
        };
        let mut rows = vec![];
        for peaks in peaks.chunks_exact(operator.columns) {
            let terms = |i| peaks.iter().enumerate().map(move |(j, peak)| modulus(i, j) * peak);
            let bounds: Vec<f64> = (0..operator.rows).map(|i| terms(i).sum()).collect();
            let largest = bounds.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
            let factor = |i: usize| {
                let peak = peaks.get(i).copied().unwrap_or(0.0);
                if needs_norms { peak.max(bounds[i] / largest) } else { peak }
            };
            let scale = (0..operator.rows).map(|i| factor(i) * bounds[i]).fold(0.0, f64::max);
            for i in 0..operator.rows {
                let (factor, negligible) = (factor(i), NEGLIGIBLE_FRACTION * scale);
                let kept =
                    terms(i).enumerate().filter(|&(j, term)| i == j || factor * term > negligible);
                rows.push(kept.map(|(j, _)| (j, operator[(i, j)])).collect());
            }
        }
        Self { rows, needs_norms, image: vec![[ZERO; 2]; operator.rows] }
    }

    /// Adds the terms of a batch's times to `sums`.
    fn add_terms(&mut self, states: &[Lanes], weights: Pack, sums: &mut TrajectorySums) {
        let levels = states.len() / sums.matrix_elements.columns;
        vectorized!(|simd| {
            let mut trace = [ZERO; 2];
            let (mut squared_norm, mut squared_elements) = (ZERO, ZERO);
            for (j, ket) in states.chunks_exact(levels).enumerate() {
                let rows = &self.rows[j * self.image.len()..];
                for (out, row) in self.image.iter_mut().zip(rows) {
                    let mut products = [ZERO; 4];
                    for &(level, entry) in row {
                        let entry = [simd.splat(entry.re), simd.splat(entry.im)];
                        add_products(simd, entry, ket[level], &mut products);
                    }
                    *out = [simd.sub(products[0], products[1]), simd.add(products[2], products[3])];
                    squared_norm = simd.add(squared_norm, squared_modulus(simd, *out));
                }
                for (i, bra) in states.chunks_exact(levels).enumerate() {
                    let mut products = [ZERO; 4];
                    for (&bra, &image) in bra.iter().zip(&self.image) {
                        add_products(simd, bra, image, &mut products);
                    }
                    let re = simd.add(products[0], products[1]);
                    let im = simd.sub(products[2], products[3]);
                    sums.matrix_elements[(i, j)] +=
                        C64::new(simd.dot(&[weights], &[re]), simd.dot(&[weights], &[im]));
                    squared_elements = simd.add(squared_elements, squared_modulus(simd, [re, im]));
                    if i == j {
                        trace = [simd.add(trace[0], re), simd.add(trace[1], im)];
                    }
                }
            }
            let fidelity_term = simd.add(squared_modulus(simd, trace), squared_elements);
            sums.fidelity_term += simd.dot(&[weights], &[fidelity_term]);
            if !self.needs_norms {
                return;
            }
            sums.squared_norm += simd.dot(&[weights], &[squared_norm]);
            // The states are orthonormal, so |L X - X A|^2 = |L X|^2 - |A|^2.
            let orthogonal = simd.sub(squared_norm, squared_elements);
            for (weight, squared) in weights.0.into_iter().zip(orthogonal.0) {
                sums.orthogonal_norm += weight * squared.max(0.0).sqrt();
            }
        })
    }
}

/// Adds `Re a Re b`, `Im a Im b`, `Re a Im b` and `Im a Re b` to four sums.
#[inline(always)]
fn add_products<S: Packed>(simd: S, a: Lanes, b: Lanes, sums: &mut [Pack; 4]) {
    sums[0] = simd.fma(a[0], b[0], sums[0]);
    sums[1] = simd.fma(a[1], b[1], sums[1]);
    sums[2] = simd.fma(a[0], b[1], sums[2]);
    sums[3] = simd.fma(a[1], b[0], sums[3]);
}

#[inline(always)]
fn squared_modulus<S: Packed>(simd: S, [re, im]: Lanes) -> Pack {
    simd.fma(re, re, simd.mul(im, im))
}

impl TrajectorySums {
    fn zeros(columns: usize) -> Self {
        Self {
            matrix_elements: Matrix::zeros(columns, columns),
            squared_norm: 0.0,
            fidelity_term: 0.0,
            orthogonal_norm: 0.0,
        }
    }
}

impl Alphabet {
    /// The sums of each operator and the final states, for states that start in the first `columns`
    /// levels. Returns `None` if `stop` returned true.
    pub fn sums_along_trajectory(
        &self,
        sequence: &[i8],
        repeats: usize,
        columns: usize,
        operators: &[NoiseOperator],
        stop: &dyn Fn() -> bool,
    ) -> Option<(Vec<TrajectorySums>, Matrix)> {
        let mut peaks = vec![0.0; self.levels * columns];
        self.follow(sequence, repeats, columns, stop, &mut |state, _| {
            for (peaks, column) in peaks.chunks_exact_mut(self.levels).zip(columns_of(state)) {
                for (peak, entry) in peaks.iter_mut().zip(column) {
                    *peak = entry.norm_sqr().max(*peak);
                }
            }
        })?;
        peaks.iter_mut().for_each(|peak| *peak = peak.sqrt());

        let mut sums: Vec<_> = operators.iter().map(|_| TrajectorySums::zeros(columns)).collect();
        let mut batches = batches(operators, &peaks);
        let mut is_first = true;
        let final_state =
            self.follow(sequence, repeats, columns, stop, &mut |state, next_symbol| {
                let quadrature_weight = if is_first || next_symbol.is_none() { 0.5 } else { 1.0 };
                is_first = false;
                for batch in &mut batches {
                    match batch.symbol {
                        None => batch.push(quadrature_weight, state, &mut sums),
                        symbol if symbol == next_symbol => batch.push(1.0, state, &mut sums),
                        _ => {}
                    }
                }
            })?;
        batches.iter_mut().for_each(|batch| batch.flush(&mut sums));
        Some((sums, final_state))
    }

    /// Gives `visit` the state before each slot with the slot's symbol, and then the final state,
    /// which it also returns. Returns `None` if `stop` returned true.
    fn follow(
        &self,
        sequence: &[i8],
        repeats: usize,
        columns: usize,
        stop: &dyn Fn() -> bool,
        visit: &mut dyn FnMut(&Matrix, Option<usize>),
    ) -> Option<Matrix> {
        // With ramps, an empty slot's propagator depends on the slots before it.
        let gaps = self.ramps.is_none().then(|| Gaps::new(self));
        let mut state = Matrix::identity(self.levels, columns);
        let mut scratch = state.clone();
        let mut time = 0;
        self.play(sequence, repeats, &mut |symbol, propagator| {
            visit(&state, Some(symbol));
            match &gaps {
                Some(gaps) => gaps.play_slot(symbol, propagator, &mut state, &mut scratch),
                None => state.multiply_by(propagator, &mut scratch),
            }
            let is_stopped = time % SLOTS_PER_STOP_CHECK == 0 && stop();
            time += 1;
            (!is_stopped).then_some(())
        })?;
        visit(&state, None);
        Some(state)
    }
}

fn columns_of(matrix: &Matrix) -> impl Iterator<Item = &[C64]> {
    matrix.packs.chunks_exact(height(matrix.rows)).map(bytemuck::cast_slice)
}

/// An empty batch for each set of operators that act at the same times.
fn batches(operators: &[NoiseOperator], peaks: &[f64]) -> Vec<Batch> {
    let mut batches: Vec<Batch> = vec![];
    for (index, noise) in operators.iter().enumerate() {
        let operator = (index, SparseOperator::new(noise, peaks));
        match batches.iter_mut().find(|batch| batch.symbol == noise.symbol) {
            Some(batch) => batch.operators.push(operator),
            None => batches.push(Batch {
                symbol: noise.symbol,
                operators: vec![operator],
                states: vec![[ZERO; 2]; peaks.len()],
                weights: ZERO,
                count: 0,
            }),
        }
    }
    batches
}

//! The partial sequences of a beam, and the kernel that takes them through a slot.
//!
//! A node holds its state as a *deviation* from the reference, which is small enough for single
//! precision. Under a symbol's propagator `D` its motion is still exact:
//! `deviation <- D deviation + offset`, where `offset = D reference - next reference`.

use algebra::pulp::c32;
use algebra::vectorized;
use bytemuck::{Zeroable, cast_slice, cast_slice_mut};

use super::kernel;
use super::linear::LinearModel;
use algebra::C64;
use algebra::matrix::{Matrix, Product, height};
use algebra::simd::{Pack, ZERO, reals_mut};
use algebra::single::{Lanes, Single, Singles, lanes, to_single};
use engine::MAX_LINES;

/// The low bits of a link hold a symbol, and the rest its parent.
const SYMBOL_BITS: u32 = 5;

/// The limit on the nodes in a batch, which then stays in the cache.
const MAX_BATCH: usize = 64;

/// A child: the node that it continues, and its symbol.
#[derive(Clone, Copy, Default)]
pub struct Link(u32);

impl Link {
    #[inline(always)]
    pub fn new(parent: usize, symbol: usize) -> Self {
        Self((parent << SYMBOL_BITS | symbol) as u32)
    }

    /// Returns the parent and the symbol.
    #[inline(always)]
    pub fn split(self) -> (usize, usize) {
        ((self.0 >> SYMBOL_BITS) as usize, (self.0 & ((1 << SYMBOL_BITS) - 1)) as usize)
    }
}

/// The survivors at one boundary.
#[derive(Default)]
pub struct Nodes {
    /// The deviations, by node, then by ensemble sample, then by column.
    deviations: Vec<Singles>,
    /// What the leakage and the pulses so far add to the objective, up to a constant.
    pub costs: Vec<f32>,
    /// For each line of the next slot, each node's `gain . deviation`.
    pub feedback: [Vec<f32>; MAX_LINES],
}

/// What one slot does to a deviation.
pub struct Stepper<'a> {
    linear: &'a LinearModel,
    /// The packs in a column of singles.
    column_size: usize,
    /// The propagators in the direction of travel, by symbol and then by sample.
    propagators: Vec<Matrix>,
    /// Those propagators by column: a column's real parts, each twice, and then its imaginary
    /// parts. A diagonal one, as an empty slot's mostly is, has its diagonal as its first column.
    split_propagators: Vec<Singles>,
    /// Whether each symbol's propagators are all diagonal.
    is_diagonal: Vec<bool>,
    /// The price of each symbol's pulses.
    pulse_prices: Vec<f32>,
    /// Each symbol's offset in this slot, laid out as a deviation.
    offsets: Vec<Singles>,
    /// Each line's gain in the next slot, laid out as a deviation.
    gains: Vec<Singles>,
    /// The gradient of this slot's leakage, at the reference.
    leak_gradient: Vec<Singles>,
    /// The priced guard weights. A deviation `x` adds `x . (leak_gradient + leak_weights x)`.
    leak_weights: Vec<Singles>,
    scratch: Vec<Pack>,
}

impl<'a> Stepper<'a> {
    pub fn new(linear: &'a LinearModel, forward: bool) -> Self {
        let (engine, levels) = (&*linear.engine, linear.engine.levels());
        let lines = engine.lines();
        let column_size = levels.div_ceil(8);
        let mut propagators = vec![];
        for symbol in 0..lines.symbols() {
            for sample in &engine.ensemble {
                let propagator = &sample.alphabet.propagators[symbol];
                propagators.push(if forward { propagator.clone() } else { propagator.adjoint() });
            }
        }
        let ensemble_size = engine.ensemble.len();
        let is_diagonal: Vec<_> = (0..lines.symbols())
            .map(|symbol| engine.ensemble.iter().all(|sample| sample.alphabet.is_diagonal(symbol)))
            .collect();
        let mut split_propagators =
            vec![Singles::default(); propagators.len() * 2 * levels * column_size];
        for (k, out) in split_propagators.chunks_exact_mut(2 * levels * column_size).enumerate() {
            let parts = split_parts(&propagators[k], is_diagonal[k / ensemble_size]);
            narrow(levels, &parts.packs, out);
        }
        let price = |symbol| engine.price_of(&lines.amplitudes(symbol)[..lines.count()]) as f32;
        let node_size = engine.ensemble.len() * engine.propagated_columns() * column_size;
        let vectors = |count: usize| vec![Singles::default(); count * node_size];
        let mut leak_weights = vectors(1);
        let by_sample = leak_weights.chunks_exact_mut(engine.propagated_columns() * column_size);
        for (sample, out) in engine.ensemble.iter().zip(by_sample) {
            let price = sample.weight * engine.leakage_price() * engine.repeats as f64;
            let weights = Matrix::from_packs(levels, &sample.alphabet.guard).scaled(price.into());
            narrow(levels, &weights.packs.repeat(engine.essential()), out);
        }
        Self {
            linear,
            column_size,
            propagators,
            split_propagators,
            is_diagonal,
            pulse_prices: (0..lines.symbols()).map(price).collect(),
            offsets: vectors(lines.symbols()),
            gains: vectors(lines.count()),
            leak_gradient: vectors(1),
            leak_weights,
            scratch: vec![ZERO; linear.state_size()],
        }
    }

    /// The one node that is the reference itself.
    pub fn root(&self) -> Nodes {
        let deviations = vec![Singles::default(); self.leak_gradient.len()];
        Nodes { deviations, costs: vec![0.0], feedback: std::array::from_fn(|_| vec![0.0]) }
    }

    /// The nodes' deviations in double precision, each laid out as a state.
    pub fn widened(&self, nodes: &Nodes) -> Vec<Pack> {
        let levels = self.linear.engine.levels();
        let mut out = vec![ZERO; nodes.costs.len() * self.linear.state_size()];
        let columns = nodes.deviations.chunks_exact(self.column_size);
        for (wide, column) in out.chunks_exact_mut(height(levels)).zip(columns) {
            let pairs = reals_mut(wide).iter_mut().zip(cast_slice::<_, f32>(column));
            pairs.for_each(|(wide, &value)| *wide = value.into());
        }
        out
    }

    /// Takes the chosen children, which are sorted by symbol, from one boundary to the next. `gains`
    /// are those of the slot after.
    pub fn advance(
        &mut self,
        (from, to): (usize, usize),
        gains: &[Pack],
        chosen: &[Link],
        old: &Nodes,
        new: &mut Nodes,
    ) {
        let engine = &*self.linear.engine;
        self.prepare(from, to);
        narrow(engine.levels(), gains, &mut self.gains);
        let node_size = self.leak_gradient.len();
        if new.deviations.len() < chosen.len() * node_size {
            new.deviations.resize(chosen.len() * node_size, Singles::default());
        }
        new.costs.clear();
        new.costs.extend(chosen.iter().map(|link| {
            let (parent, symbol) = link.split();
            old.costs[parent] + self.pulse_prices[symbol]
        }));
        let dimensions @ [.., lines] = kernel::dimensions(engine);
        for line in &mut new.feedback[..lines] {
            line.clear();
            line.resize(chosen.len(), 0.0);
        }
        // Constant sizes unroll the kernel, for one qubit on its usual levels.
        match dimensions {
            [4, 2, 1] => vectorized!(|simd| self.run(simd, [4, 2, 1], chosen, old, new)),
            [6, 2, 1] => vectorized!(|simd| self.run(simd, [6, 2, 1], chosen, old, new)),
            [8, 2, 1] => vectorized!(|simd| self.run(simd, [8, 2, 1], chosen, old, new)),
            _ => vectorized!(|simd| self.run(simd, dimensions, chosen, old, new)),
        }
    }

    /// Sets the offsets and the leakage's gradient, for the slot between two boundaries.
    fn prepare(&mut self, from: usize, to: usize) {
        let (linear, engine) = (self.linear, &*self.linear.engine);
        let (levels, ensemble_size) = (engine.levels(), engine.ensemble.len());
        let product = Product::square(levels, engine.propagated_columns());
        let per_sample = engine.propagated_columns() * self.column_size;
        let moved = &mut self.scratch[..product.height() * product.columns];
        for (i, (propagator, offset)) in
            self.propagators.iter().zip(self.offsets.chunks_exact_mut(per_sample)).enumerate()
        {
            product.run(&propagator.packs, linear.propagator(from, i % ensemble_size), moved);
            algebra::vector::add_scaled(moved, -1.0, linear.propagator(to, i % ensemble_size));
            narrow(levels, moved, offset);
        }
        for (reference, out) in
            linear.state(to).zip(self.leak_gradient.chunks_exact_mut(per_sample))
        {
            narrow(levels, reference, out);
        }
        let weights: &[f32] = cast_slice(&self.leak_weights);
        let gradient = cast_slice_mut::<_, f32>(&mut self.leak_gradient).iter_mut();
        gradient.zip(weights).for_each(|(entry, weight)| *entry *= 2.0 * weight);
    }

    /// Writes the children's deviations, and adds up their feedback and their leakage.
    #[inline(always)]
    fn run<S: Single>(
        &self,
        simd: S,
        [levels, columns, lines]: [usize; 3],
        chosen: &[Link],
        old: &Nodes,
        new: &mut Nodes,
    ) {
        let column = Columns::<S>::new(simd, levels, columns);
        let (per_sample, matrix_size) = (columns * column.stride, 2 * levels * column.stride);
        let (gradient, weights) = (lanes::<S>(&self.leak_gradient), lanes::<S>(&self.leak_weights));
        let node_size = gradient.len();
        let ensemble_size = node_size / per_sample;
        let parents = lanes::<S>(&old.deviations);
        let children = cast_slice_mut(&mut new.deviations);
        // A batch of nodes shares a symbol. Short loops let one node's work overlap the next one's.
        let mut first = 0;
        while let Some(link) = chosen.get(first) {
            let (_, symbol) = link.split();
            let rest = &chosen[first..];
            let count =
                rest[..rest.len().min(MAX_BATCH)].partition_point(|link| link.split().1 == symbol);
            for m in 0..ensemble_size {
                let propagator = &lanes::<S>(&self.split_propagators)
                    [(symbol * ensemble_size + m) * matrix_size..][..matrix_size];
                let offset =
                    &lanes::<S>(&self.offsets)[symbol * node_size + m * per_sample..][..per_sample];
                let parents = &parents[m * per_sample..];
                let batch = &mut children[first * node_size + m * per_sample..];
                let is_diagonal = self.is_diagonal[symbol];
                for (node, link) in rest[..count].iter().enumerate() {
                    let x = &parents[link.split().0 * node_size..][..per_sample];
                    let out = &mut batch[node * node_size..][..per_sample];
                    if is_diagonal {
                        column.multiply_diagonal(propagator, x, offset, out);
                    } else {
                        column.multiply(propagator, x, offset, out);
                    }
                }
                for (line, feedback) in new.feedback[..lines].iter_mut().enumerate() {
                    let gains =
                        &lanes::<S>(&self.gains)[line * node_size + m * per_sample..][..per_sample];
                    for (node, out) in feedback[first..][..count].iter_mut().enumerate() {
                        *out += column.dot(&batch[node * node_size..][..per_sample], gains, None);
                    }
                }
                let gradient = &gradient[m * per_sample..][..per_sample];
                let weights = &weights[m * per_sample..][..per_sample];
                for (node, out) in new.costs[first..][..count].iter_mut().enumerate() {
                    let x = &batch[node * node_size..][..per_sample];
                    *out += column.dot(x, gradient, Some(weights));
                }
            }
            first += count;
        }
    }
}

/// The layout of one sample's columns of singles, in SIMD registers.
#[derive(Clone, Copy)]
struct Columns<S> {
    simd: S,
    count: usize,
    levels: usize,
    /// The SIMD registers of a column that hold a level.
    filled: usize,
    /// The SIMD registers from one column to the next.
    stride: usize,
}

impl<S: Single> Columns<S> {
    #[inline(always)]
    fn new(simd: S, levels: usize, count: usize) -> Self {
        let stride = levels.next_multiple_of(8) / S::C32_LANES;
        Self { simd, count, levels, filled: levels.div_ceil(S::C32_LANES), stride }
    }

    /// Returns `x . (gradient + weights x)`.
    #[inline(always)]
    fn dot(self, x: &[Lanes<S>], gradient: &[Lanes<S>], weights: Option<&[Lanes<S>]>) -> f32 {
        let (simd, mut sum) = (self.simd, Lanes::<S>::zeroed());
        for column in 0..self.count {
            for i in column * self.stride..column * self.stride + self.filled {
                let factor = match weights {
                    Some(weights) => simd.fma_parts(weights[i], x[i], gradient[i]),
                    None => gradient[i],
                };
                sum = simd.fma_parts(x[i], factor, sum);
            }
        }
        simd.sum_parts(sum)
    }

    /// Writes `out = propagator x + offset`, for a diagonal propagator.
    #[inline(always)]
    fn multiply_diagonal(
        self,
        propagator: &[Lanes<S>],
        x: &[Lanes<S>],
        offset: &[Lanes<S>],
        out: &mut [Lanes<S>],
    ) {
        for column in 0..self.count {
            for row in 0..self.filled {
                let (i, zero) = (column * self.stride + row, Lanes::<S>::zeroed());
                let real = self.simd.fma_parts(propagator[row], x[i], offset[i]);
                out[i] = self.simd.plus_times_i(
                    real,
                    self.simd.fma_parts(propagator[self.stride + row], x[i], zero),
                );
            }
        }
    }

    /// Writes `out = propagator x + offset`, in tiles of two columns and two SIMD registers.
    #[inline(always)]
    fn multiply(
        self,
        propagator: &[Lanes<S>],
        x: &[Lanes<S>],
        offset: &[Lanes<S>],
        out: &mut [Lanes<S>],
    ) {
        let last = self.count - 1;
        for first in 0..last / 2 + 1 {
            // An odd column is paired with itself.
            let column_offsets = [2 * first * self.stride, last.min(2 * first + 1) * self.stride];
            for row in 0..self.filled / 2 {
                self.tile::<2>(2 * row, column_offsets, propagator, x, offset, out);
            }
            if self.filled % 2 == 1 {
                self.tile::<1>(self.filled - 1, column_offsets, propagator, x, offset, out);
            }
        }
    }

    /// Writes one tile, of `R` SIMD registers from `row` on. The propagator's real and imaginary
    /// parts have a sum each, so that few products wait on another.
    #[inline(always)]
    fn tile<const R: usize>(
        self,
        row: usize,
        column_offsets: [usize; 2],
        propagator: &[Lanes<S>],
        x: &[Lanes<S>],
        offset: &[Lanes<S>],
        out: &mut [Lanes<S>],
    ) {
        let (simd, mut sums) = (self.simd, [[[Lanes::<S>::zeroed(); R]; 2]; 2]);
        let mut factors: [&[c32]; 2] = [&[]; 2];
        for c in 0..2 {
            sums[c][0].copy_from_slice(&offset[column_offsets[c] + row..][..R]);
            factors[c] = &cast_slice(&x[column_offsets[c]..])[..self.levels];
        }
        for j in 0..self.levels {
            let column = &propagator[2 * j * self.stride..][..2 * self.stride];
            let (real, imaginary) = (&column[row..][..R], &column[self.stride + row..][..R]);
            for (sums, factors) in sums.iter_mut().zip(factors) {
                let factor = simd.splat_c32s(factors[j]);
                for r in 0..R {
                    sums[0][r] = simd.fma_parts(real[r], factor, sums[0][r]);
                    sums[1][r] = simd.fma_parts(imaginary[r], factor, sums[1][r]);
                }
            }
        }
        for (column_offset, [real, imaginary]) in column_offsets.into_iter().zip(sums) {
            for r in 0..R {
                out[column_offset + row + r] = simd.plus_times_i(real[r], imaginary[r]);
            }
        }
    }
}

/// A propagator in the layout of `Stepper::split_propagators`, but in double precision.
fn split_parts(propagator: &Matrix, is_diagonal: bool) -> Matrix {
    Matrix::from_fn(propagator.rows, 2 * propagator.rows, |i, j| {
        let entry = propagator[(i, if is_diagonal { i } else { j / 2 })];
        let value = if j % 2 == 0 { entry.re } else { entry.im };
        C64::new(value, value)
    })
}

/// Copies columns into single precision.
fn narrow(levels: usize, columns: &[Pack], out: &mut [Singles]) {
    let pairs = columns.chunks_exact(height(levels)).zip(out.chunks_exact_mut(levels.div_ceil(8)));
    vectorized!(|_simd| for (column, out) in pairs {
        for (pack, half) in column.iter().zip(cast_slice_mut::<_, [f32; 8]>(out)) {
            *half = pack.0.map(to_single);
        }
    })
}

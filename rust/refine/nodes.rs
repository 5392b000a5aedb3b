//! The partial sequences of a beam, and the kernel that takes them through a slot.
//!
//! A node holds its state as a *deviation* from the reference, which is small enough for single
//! precision. Under a symbol's matrix `D` that is still exact: `deviation <- D deviation + offset`,
//! where `offset = D reference - next reference`.

use algebra::pulp::c32;
use algebra::vectorized;
use bytemuck::{Zeroable, cast_slice, cast_slice_mut};

use super::kernel;
use super::linear::Linear;
use algebra::C64;
use algebra::matrix::{Matrix, Product, height};
use algebra::simd::{Pack, ZERO, reals_mut};
use algebra::single::{Lanes, Single, Singles, lanes, narrowed};
use engine::MAX_LINES;

/// The low bits of a link hold a symbol, and the rest its parent.
const SYMBOL_BITS: u32 = 5;

const BATCH: usize = 64;
/// An entry this small is lost in single precision.
const UNSEEN: f64 = 1e-10;

/// A child: the node that it continues, and its symbol.
#[derive(Clone, Copy, Default)]
pub struct Link(u32);

impl Link {
    #[inline(always)]
    pub fn new(parent: usize, symbol: usize) -> Self {
        Self((parent << SYMBOL_BITS | symbol) as u32)
    }

    #[inline(always)]
    pub fn split(self) -> (usize, usize) {
        ((self.0 >> SYMBOL_BITS) as usize, (self.0 & ((1 << SYMBOL_BITS) - 1)) as usize)
    }
}

/// The survivors at one boundary.
#[derive(Default)]
pub struct Nodes {
    /// By node, then by member, then by column.
    deviations: Vec<Singles>,
    /// What the leakage and the pulses so far add to the objective, up to a constant.
    pub costs: Vec<f32>,
    /// For each line of the next slot, each node's `gain . deviation`.
    pub feedback: [Vec<f32>; MAX_LINES],
}

/// What one slot does to a deviation.
pub struct Stepper<'a> {
    linear: &'a Linear<'a>,
    /// The packs in a column of singles.
    tall: usize,
    /// By symbol, then by member: in the direction of travel.
    steps: Vec<Matrix>,
    /// The same by column: its real parts, each twice, and then its imaginary parts. A diagonal
    /// matrix, as an empty slot's mostly is, has its diagonal as its first column.
    split_steps: Vec<Singles>,
    is_diagonal: Vec<bool>,
    pulse_prices: Vec<f32>,
    /// Laid out as deviations: by symbol; by line; and, for the leakage `deviation . (slopes +
    /// weights deviation)`, one each.
    offsets: Vec<Singles>,
    gains: Vec<Singles>,
    leak_slopes: Vec<Singles>,
    leak_weights: Vec<Singles>,
    scratch: Vec<Pack>,
}

impl<'a> Stepper<'a> {
    pub fn new(linear: &'a Linear<'a>, forward: bool) -> Self {
        let (engine, levels) = (linear.engine, linear.engine.levels());
        let (lines, tall) = (engine.lines(), levels.div_ceil(8));
        let mut steps = vec![];
        for symbol in 0..lines.symbols() {
            let own = engine.ensemble.iter().map(|sample| &sample.alphabet.propagators[symbol]);
            steps.extend(own.map(|step| if forward { step.clone() } else { step.adjoint() }));
        }
        let is_bare = |step: &Matrix| {
            step.entries().enumerate().all(|(k, z)| k % (levels + 1) == 0 || z.l1_norm() < UNSEEN)
        };
        let ensemble = engine.ensemble.len();
        let is_diagonal: Vec<_> =
            steps.chunks(ensemble).map(|own| own.iter().all(is_bare)).collect();
        let mut split_steps = vec![Singles::default(); steps.len() * 2 * levels * tall];
        for (k, out) in split_steps.chunks_exact_mut(2 * levels * tall).enumerate() {
            let parts = |i, j: usize| {
                let entry = steps[k][(i, if is_diagonal[k / ensemble] { i } else { j / 2 })];
                C64::new(1.0, 1.0) * [entry.re, entry.im][j % 2]
            };
            narrow(levels, &Matrix::from_fn(levels, 2 * levels, parts).packs, out);
        }
        let price = |symbol| engine.price_of(&lines.amplitudes(symbol)[..lines.count()]) as f32;
        let size = engine.ensemble.len() * engine.carried() * tall;
        let vectors = |count: usize| vec![Singles::default(); count * size];
        let mut leak_weights = vectors(1);
        for (sample, out) in
            engine.ensemble.iter().zip(leak_weights.chunks_exact_mut(engine.carried() * tall))
        {
            let price = sample.weight * engine.leak_price() * engine.repeats as f64;
            let weights = Matrix::from_packs(levels, &sample.alphabet.guard).scaled(price.into());
            narrow(levels, &weights.packs.repeat(engine.essential()), out);
        }
        Self {
            linear,
            tall,
            steps,
            split_steps,
            is_diagonal,
            pulse_prices: (0..lines.symbols()).map(price).collect(),
            offsets: vectors(lines.symbols()),
            gains: vectors(lines.count()),
            leak_slopes: vectors(1),
            leak_weights,
            scratch: vec![ZERO; linear.state_size()],
        }
    }

    /// The one node that is the reference itself.
    pub fn root(&self) -> Nodes {
        let deviations = vec![Singles::default(); self.leak_slopes.len()];
        Nodes { deviations, costs: vec![0.0], feedback: std::array::from_fn(|_| vec![0.0]) }
    }

    /// The nodes' deviations in double precision, each laid out as a state.
    pub fn widened(&self, nodes: &Nodes) -> Vec<Pack> {
        let levels = self.linear.engine.levels();
        let mut out = vec![ZERO; nodes.costs.len() * self.linear.state_size()];
        for (wide, column) in
            out.chunks_exact_mut(height(levels)).zip(nodes.deviations.chunks_exact(self.tall))
        {
            let pairs = reals_mut(wide).iter_mut().zip(cast_slice::<_, f32>(column));
            pairs.for_each(|(wide, &value)| *wide = value.into());
        }
        out
    }

    /// Takes the chosen children, which are by symbol, from one boundary to the next. `gains` are
    /// those of the slot after.
    pub fn advance(
        &mut self,
        (from, to): (usize, usize),
        gains: &[Pack],
        chosen: &[Link],
        old: &Nodes,
        new: &mut Nodes,
    ) {
        let engine = self.linear.engine;
        self.prepare(from, to);
        narrow(engine.levels(), gains, &mut self.gains);
        let size = self.leak_slopes.len();
        if new.deviations.len() < chosen.len() * size {
            new.deviations.resize(chosen.len() * size, Singles::default());
        }
        new.costs.clear();
        new.costs.extend(chosen.iter().map(|link| {
            let (parent, symbol) = link.split();
            old.costs[parent] + self.pulse_prices[symbol]
        }));
        let sizes @ [.., lines] = kernel::sizes(engine);
        for line in &mut new.feedback[..lines] {
            line.clear();
            line.resize(chosen.len(), 0.0);
        }
        // Constant sizes unroll the kernel, for one qubit on its usual levels.
        match sizes {
            [4, 2, 1] => vectorized!(|simd| self.run(simd, [4, 2, 1], chosen, old, new)),
            [6, 2, 1] => vectorized!(|simd| self.run(simd, [6, 2, 1], chosen, old, new)),
            [8, 2, 1] => vectorized!(|simd| self.run(simd, [8, 2, 1], chosen, old, new)),
            _ => vectorized!(|simd| self.run(simd, sizes, chosen, old, new)),
        }
    }

    fn prepare(&mut self, from: usize, to: usize) {
        let (linear, engine) = (self.linear, self.linear.engine);
        let (levels, ensemble) = (engine.levels(), engine.ensemble.len());
        let (product, part) =
            (Product::square(levels, engine.carried()), engine.carried() * self.tall);
        let moved = &mut self.scratch[..product.height() * product.columns];
        for (i, (step, offset)) in
            self.steps.iter().zip(self.offsets.chunks_exact_mut(part)).enumerate()
        {
            product.run(&step.packs, linear.propagator(from, i % ensemble), moved);
            algebra::vector::add_scaled(moved, -1.0, linear.propagator(to, i % ensemble));
            narrow(levels, moved, offset);
        }
        for (reference, out) in linear.state(to).zip(self.leak_slopes.chunks_exact_mut(part)) {
            narrow(levels, reference, out);
        }
        let weights: &[f32] = cast_slice(&self.leak_weights);
        let slopes = cast_slice_mut::<_, f32>(&mut self.leak_slopes).iter_mut();
        slopes.zip(weights).for_each(|(slope, weight)| *slope *= 2.0 * weight);
    }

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
        let (part, square) = (columns * column.stride, 2 * levels * column.stride);
        let (slopes, weights) = (lanes::<S>(&self.leak_slopes), lanes::<S>(&self.leak_weights));
        let (size, ensemble) = (slopes.len(), slopes.len() / part);
        let (parents, children) =
            (lanes::<S>(&old.deviations), cast_slice_mut(&mut new.deviations));
        // Short loops let one node's work overlap the next one's, and a batch stays in the cache.
        let mut first = 0;
        while let Some(link) = chosen.get(first) {
            let (symbol, rest) = (link.split().1, &chosen[first..]);
            let count =
                rest[..rest.len().min(BATCH)].partition_point(|link| link.split().1 == symbol);
            for m in 0..ensemble {
                let step =
                    &lanes::<S>(&self.split_steps)[(symbol * ensemble + m) * square..][..square];
                let offset = &lanes::<S>(&self.offsets)[symbol * size + m * part..][..part];
                let (parents, batch) =
                    (&parents[m * part..], &mut children[first * size + m * part..]);
                let is_diagonal = self.is_diagonal[symbol];
                for (node, link) in rest[..count].iter().enumerate() {
                    let (x, out) = (
                        &parents[link.split().0 * size..][..part],
                        &mut batch[node * size..][..part],
                    );
                    if is_diagonal {
                        column.turn(step, x, offset, out);
                    } else {
                        column.multiply(step, x, offset, out);
                    }
                }
                for (line, feedback) in new.feedback[..lines].iter_mut().enumerate() {
                    let gains = &lanes::<S>(&self.gains)[line * size + m * part..][..part];
                    for (node, out) in feedback[first..][..count].iter_mut().enumerate() {
                        *out += column.dot(&batch[node * size..][..part], gains, None);
                    }
                }
                let (slopes, weights) = (&slopes[m * part..][..part], &weights[m * part..][..part]);
                for (node, out) in new.costs[first..][..count].iter_mut().enumerate() {
                    *out += column.dot(&batch[node * size..][..part], slopes, Some(weights));
                }
            }
            first += count;
        }
    }
}

/// The registers of one member's columns of singles.
#[derive(Clone, Copy)]
struct Columns<S> {
    simd: S,
    count: usize,
    levels: usize,
    /// In a column: those that hold a level, and those up to the next column.
    filled: usize,
    stride: usize,
}

impl<S: Single> Columns<S> {
    #[inline(always)]
    fn new(simd: S, levels: usize, count: usize) -> Self {
        let stride = levels.next_multiple_of(8) / S::C32_LANES;
        Self { simd, count, levels, filled: levels.div_ceil(S::C32_LANES), stride }
    }

    /// `x . (slopes + weights x)`.
    #[inline(always)]
    fn dot(self, x: &[Lanes<S>], slopes: &[Lanes<S>], weights: Option<&[Lanes<S>]>) -> f32 {
        let (simd, mut sum) = (self.simd, Lanes::<S>::zeroed());
        for column in 0..self.count {
            for i in column * self.stride..column * self.stride + self.filled {
                let factor = match weights {
                    Some(weights) => simd.fma_parts(weights[i], x[i], slopes[i]),
                    None => slopes[i],
                };
                sum = simd.fma_parts(x[i], factor, sum);
            }
        }
        simd.sum_parts(sum)
    }

    /// `out = step x + offset`, for a diagonal step.
    #[inline(always)]
    fn turn(self, step: &[Lanes<S>], x: &[Lanes<S>], offset: &[Lanes<S>], out: &mut [Lanes<S>]) {
        for column in 0..self.count {
            for row in 0..self.filled {
                let (i, zero) = (column * self.stride + row, Lanes::<S>::zeroed());
                let real = self.simd.fma_parts(step[row], x[i], offset[i]);
                out[i] = self
                    .simd
                    .plus_times_i(real, self.simd.fma_parts(step[self.stride + row], x[i], zero));
            }
        }
    }

    /// The same for any step, in tiles of two columns and two registers.
    #[inline(always)]
    fn multiply(
        self,
        step: &[Lanes<S>],
        x: &[Lanes<S>],
        offset: &[Lanes<S>],
        out: &mut [Lanes<S>],
    ) {
        let last = self.count - 1;
        for first in 0..last / 2 + 1 {
            // An odd column is paired with itself.
            let starts = [2 * first * self.stride, last.min(2 * first + 1) * self.stride];
            for row in 0..self.filled / 2 {
                self.tile::<2>(2 * row, starts, step, x, offset, out);
            }
            if self.filled % 2 == 1 {
                self.tile::<1>(self.filled - 1, starts, step, x, offset, out);
            }
        }
    }

    /// The step's real and imaginary parts have a sum each, so that few products wait on another.
    #[inline(always)]
    fn tile<const R: usize>(
        self,
        row: usize,
        starts: [usize; 2],
        step: &[Lanes<S>],
        x: &[Lanes<S>],
        offset: &[Lanes<S>],
        out: &mut [Lanes<S>],
    ) {
        let (simd, mut sums) = (self.simd, [[[Lanes::<S>::zeroed(); R]; 2]; 2]);
        let mut factors: [&[c32]; 2] = [&[]; 2];
        for c in 0..2 {
            sums[c][0].copy_from_slice(&offset[starts[c] + row..][..R]);
            factors[c] = &cast_slice(&x[starts[c]..])[..self.levels];
        }
        for j in 0..self.levels {
            let column = &step[2 * j * self.stride..][..2 * self.stride];
            let (real, imaginary) = (&column[row..][..R], &column[self.stride + row..][..R]);
            for (sums, factors) in sums.iter_mut().zip(factors) {
                let factor = simd.splat_c32s(factors[j]);
                for r in 0..R {
                    sums[0][r] = simd.fma_parts(real[r], factor, sums[0][r]);
                    sums[1][r] = simd.fma_parts(imaginary[r], factor, sums[1][r]);
                }
            }
        }
        for (start, [real, imaginary]) in starts.into_iter().zip(sums) {
            for r in 0..R {
                out[start + row + r] = simd.plus_times_i(real[r], imaginary[r]);
            }
        }
    }
}

/// Copies columns into single precision.
fn narrow(levels: usize, columns: &[Pack], out: &mut [Singles]) {
    let pairs = columns.chunks_exact(height(levels)).zip(out.chunks_exact_mut(levels.div_ceil(8)));
    vectorized!(|_simd| for (column, out) in pairs {
        for (pack, half) in column.iter().zip(cast_slice_mut::<_, [f32; 8]>(out)) {
            *half = pack.0.map(narrowed);
        }
    })
}

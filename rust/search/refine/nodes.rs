//! The partial sequences of a beam, and the kernel that takes them through a slot.
//!
//! A node holds its state as a *deviation* from the reference, which is small enough for single
//! precision. Under a symbol's matrix `D` that is still exact: `deviation <- D deviation + offset`,
//! where `offset = D reference - next reference`.

use algebra::pulp::Simd;
use algebra::vectorized;
use bytemuck::{cast_slice, cast_slice_mut};

use super::linear::Linear;
use algebra::C64;
use algebra::matrix::{Matrix, Product, height};
use algebra::simd::{Pack, ZERO, reals_mut};
use algebra::single::{Singles, narrowed};
use engine::MAX_LINES;

/// The low bits of a link hold a symbol, and the rest its parent.
const SYMBOL_BITS: u32 = 5;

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
    /// By symbol, then by member: in the direction of travel, and as real matrices by column.
    steps: Vec<Matrix>,
    real_steps: Vec<Singles>,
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
            let own = engine.members.iter().map(|member| &member.alphabet.steps[symbol]);
            steps.extend(own.map(|step| if forward { step.clone() } else { step.adjoint() }));
        }
        let mut real_steps = vec![Singles::default(); steps.len() * 2 * levels * tall];
        for (step, out) in steps.iter().zip(real_steps.chunks_exact_mut(2 * levels * tall)) {
            let parts = |i, j: usize| {
                step[(i, j / 2)] * if j.is_multiple_of(2) { C64::ONE } else { C64::I }
            };
            narrow(levels, &Matrix::from_fn(levels, 2 * levels, parts).packs, out);
        }
        let price = |symbol| engine.price_of(&lines.amplitudes(symbol)[..lines.count()]) as f32;
        let size = engine.members.len() * engine.carried() * tall;
        let vectors = |count: usize| vec![Singles::default(); count * size];
        let mut leak_weights = vectors(1);
        for (member, out) in
            engine.members.iter().zip(leak_weights.chunks_exact_mut(engine.carried() * tall))
        {
            let price = member.weight * engine.leak_price() * engine.repeats as f64;
            let weights = Matrix::from_packs(levels, &member.alphabet.guard).scaled(price.into());
            narrow(levels, &weights.packs.repeat(engine.essential()), out);
        }
        Self {
            linear,
            tall,
            steps,
            real_steps,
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

    /// Takes the chosen children from one boundary to the next. `gains` are those of the slot after.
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
        new.feedback.iter_mut().for_each(|line| line.resize(chosen.len(), 0.0));
        let (members, lines) = (engine.members.len(), engine.lines().count());
        let sizes = [engine.levels(), engine.carried(), members, lines];
        // Constant sizes unroll the kernel, for one qubit on its default levels.
        match sizes {
            [6, 2, 1, 1] => {
                vectorized!(|simd| self.run(simd, [6, 2, 1, 1], chosen, old, new))
            }
            [8, 2, 1, 1] => {
                vectorized!(|simd| self.run(simd, [8, 2, 1, 1], chosen, old, new))
            }
            [6, 2, ..] => {
                vectorized!(|simd| self.run(simd, [6, 2, members, lines], chosen, old, new))
            }
            [8, 2, ..] => {
                vectorized!(|simd| self.run(simd, [8, 2, members, lines], chosen, old, new))
            }
            _ => vectorized!(|simd| self.run(simd, sizes, chosen, old, new)),
        }
    }

    fn prepare(&mut self, from: usize, to: usize) {
        let (linear, engine) = (self.linear, self.linear.engine);
        let (levels, members) = (engine.levels(), engine.members.len());
        let (product, part) =
            (Product::square(levels, engine.carried()), engine.carried() * self.tall);
        let moved = &mut self.scratch[..product.height() * product.columns];
        for (i, (step, offset)) in
            self.steps.iter().zip(self.offsets.chunks_exact_mut(part)).enumerate()
        {
            product.run(&step.packs, linear.propagator(from, i % members), moved);
            algebra::vector::add_scaled(moved, -1.0, linear.propagator(to, i % members));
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
    fn run<S: Simd>(
        &self,
        simd: S,
        [levels, columns, members, lines]: [usize; 4],
        chosen: &[Link],
        old: &Nodes,
        new: &mut Nodes,
    ) {
        let tall = levels.div_ceil(8);
        let (part, square) = (columns * tall, 2 * levels * tall);
        let size = members * part;
        let (slopes, weights) = (&self.leak_slopes[..size], &self.leak_weights[..size]);
        for (node, (link, child)) in
            chosen.iter().zip(new.deviations.chunks_exact_mut(size)).enumerate()
        {
            let (parent, symbol) = link.split();
            let parent = &old.deviations[parent * size..][..size];
            let offset = &self.offsets[symbol * size..][..size];
            for m in 0..members {
                let step = &self.real_steps[(symbol * members + m) * square..][..square];
                let mut at = m * part;
                while at < (m + 1) * part {
                    let (x, offset, out) = (&parent[at..], &offset[at..], &mut child[at..]);
                    at += tall
                        * match ((m + 1) * part - at) / tall {
                            4.. => step_columns::<S, 4>(simd, levels, step, x, offset, out),
                            2.. => step_columns::<S, 2>(simd, levels, step, x, offset, out),
                            _ => step_columns::<S, 1>(simd, levels, step, x, offset, out),
                        };
                }
            }
            for line in 0..lines {
                let mut sum = Singles::default();
                for (&x, &gain) in child.iter().zip(&self.gains[line * size..][..size]) {
                    sum = sum.plus_product(simd, x, gain);
                }
                new.feedback[line][node] = sum.sum(simd);
            }
            let mut sum = Singles::default();
            for i in 0..size {
                sum = sum.plus_product(
                    simd,
                    child[i],
                    slopes[i].plus_product(simd, weights[i], child[i]),
                );
            }
            new.costs[node] += sum.sum(simd);
        }
    }
}

/// `out = step x + offset`, for `C` columns.
#[inline(always)]
fn step_columns<S: Simd, const C: usize>(
    simd: S,
    levels: usize,
    step: &[Singles],
    x: &[Singles],
    offset: &[Singles],
    out: &mut [Singles],
) -> usize {
    let tall = levels.div_ceil(8);
    let mut factors: [&[f32]; C] = [&[]; C];
    for (c, factors) in factors.iter_mut().enumerate() {
        *factors = &cast_slice(&x[c * tall..])[..2 * levels];
    }
    for row in 0..tall {
        let mut sums = [Singles::default(); C];
        for (c, sum) in sums.iter_mut().enumerate() {
            *sum = offset[c * tall + row];
        }
        for j in 0..2 * levels {
            let entry = step[j * tall + row];
            for (sum, factors) in sums.iter_mut().zip(factors) {
                *sum = sum.plus_product(simd, entry, Singles::splat(simd, factors[j]));
            }
        }
        for (c, sum) in sums.into_iter().enumerate() {
            out[c * tall + row] = sum;
        }
    }
    C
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

//! Plays a program in a few matrix products, and asks the engine for its error.

use algebra::matrix::{Interleaved, Matrix, Product};
use algebra::simd::Pack;
use algebra::vectorized;
use engine::{Alphabet, Engine, Halves, Neighbour, Workspace};

use super::layout::Program;
use crate::runs::{Model, events_of};

/// The most blocks of one length in a table.
const MAX_BLOCKS: usize = 256;
/// A coherent error counts as at least this, since the walk compares errors by their ratios.
const MIN_COHERENT_ERROR: f64 = 1e-14;

/// The terms of the objective that depend on a program's length, and the objective's floor.
#[derive(Clone, Default)]
pub struct LengthTerms {
    /// The price of each slot.
    pub price: f64,
    /// The frequency of the target's frame for each essential level, in radians per slot.
    pub frame_frequencies: Vec<f64>,
    /// The error that no program avoids. It is subtracted, so that the rest can be judged by
    /// ratios.
    pub floor: f64,
}

/// One ensemble sample's propagator for every block of up to `max_length` slots.
struct BlockTable {
    max_length: usize,
    symbol_count: usize,
    lowest_amplitude: i8,
    /// Block 0 is empty, and appending the `d`-th symbol to block `b` gives block
    /// `symbol_count * b + d + 1`.
    products: Vec<Matrix>,
}

impl BlockTable {
    fn new(alphabet: &Alphabet) -> Self {
        let symbol_count = alphabet.lines.symbols();
        let max_length = MAX_BLOCKS.ilog(symbol_count);
        let extendable_blocks = (0..max_length).map(|length| symbol_count.pow(length)).sum();
        let mut products = vec![Matrix::identity(alphabet.levels, alphabet.levels)];
        for block in 0..extendable_blocks {
            let longer: Vec<_> = alphabet
                .propagators
                .iter()
                .map(|propagator| propagator * &products[block])
                .collect();
            products.extend(longer);
        }
        let lowest_amplitude = alphabet.lines.lowest[0];
        Self { max_length: max_length as usize, symbol_count, lowest_amplitude, products }
    }

    /// The factors that make the propagator of some symbols, in time order.
    #[inline]
    fn factors(&self, symbols: &[i8]) -> impl Iterator<Item = &Matrix> {
        let append =
            |number, &x: &i8| self.symbol_count * number + (x - self.lowest_amplitude) as usize + 1;
        symbols
            .chunks(self.max_length)
            .map(move |block| &self.products[block.iter().fold(0, append)])
    }

    /// Writes `body^count` by repeated squaring.
    #[inline]
    fn write_body_power(
        &self,
        program: &Program,
        power: &mut Matrix,
        [body, spare]: &mut [Matrix; 2],
    ) {
        if program.count == 0 {
            return power.packs.copy_from_slice(&self.products[0].packs);
        }
        multiply::<4>(self.factors(&program.body), body, spare);
        power.packs.copy_from_slice(&body.packs);
        for bit in (0..program.count.ilog2()).rev() {
            Product::square(body.rows, body.rows).run(&power.packs, &power.packs, &mut spare.packs);
            std::mem::swap(&mut power.packs, &mut spare.packs);
            if program.count >> bit & 1 == 1 {
                power.multiply_by(body, spare);
            }
        }
    }

    /// Writes the first columns of a program's propagator, given its `body^count`.
    #[inline]
    fn play(&self, program: &Program, power: &Matrix, state: &mut Matrix, spare: &mut Matrix) {
        let factors = self.factors(&program.head).chain([power]).chain(self.factors(&program.tail));
        multiply::<2>(factors, state, spare);
    }
}

/// Plays programs on the system with one neighbour.
struct NeighbourScorer<'a> {
    neighbour: &'a Neighbour,
    table: BlockTable,
    power: Matrix,
    spare_squares: [Matrix; 2],
    columns: [Matrix; 2],
}

impl<'a> NeighbourScorer<'a> {
    fn new(neighbour: &'a Neighbour, essential: usize) -> Self {
        let alphabet = &neighbour.sample.alphabet;
        let square = || Matrix::zeros(alphabet.levels, alphabet.levels);
        Self {
            neighbour,
            table: BlockTable::new(alphabet),
            power: square(),
            spare_squares: [square(), square()],
            columns: std::array::from_fn(|_| Matrix::zeros(alphabet.levels, 2 * essential)),
        }
    }

    fn infidelity(&mut self, program: &Program) -> f64 {
        let [state, spare] = &mut self.columns;
        self.table.write_body_power(program, &mut self.power, &mut self.spare_squares);
        self.table.play(program, &self.power, state, spare);
        let halves = Halves { state, own_levels: self.neighbour.own_levels.len() };
        (1.0 - halves.fidelity()).max(0.0) + self.neighbour.idle_infidelity(program.slots())
    }
}

/// Writes the first columns of the product of some factors, of which the first acts first.
/// `USUAL_COLUMNS` is the number of columns that has a fast path on four levels.
fn multiply<'a, const USUAL_COLUMNS: usize>(
    mut factors: impl Iterator<Item = &'a Matrix>,
    out: &mut Matrix,
    spare: &mut Matrix,
) {
    let (first, size) = (factors.next().expect("a factor"), out.packs.len());
    if (out.rows, out.columns) == (4, USUAL_COLUMNS) {
        // Most walks are on four levels, where a call would cost as much as the product.
        return vectorized!(|simd| {
            let mut state: [Pack; USUAL_COLUMNS] = *first.packs.first_chunk().expect("a square");
            for factor in factors {
                let old = state;
                Product::square(4, USUAL_COLUMNS).apply::<_, Interleaved>(
                    simd,
                    &factor.packs,
                    &old,
                    &mut state,
                );
            }
            out.packs.copy_from_slice(&state);
        });
    }
    out.packs.copy_from_slice(&first.packs[..size]);
    factors.for_each(|factor| out.multiply_by(factor, spare));
}

/// Scores programs of one line on an engine, whose own length and price for leakage it ignores.
pub struct Scorer<'a> {
    engine: &'a Engine,
    length_terms: &'a LengthTerms,
    /// The table of each ensemble sample. There are none if `runs` is set.
    tables: Vec<BlockTable>,
    /// The model that plays programs with ramps, which reach from one block into the next.
    runs: Option<Model<'a>>,
    neighbours: Vec<NeighbourScorer<'a>>,
    space: Workspace,
    /// Scratch for the essential columns.
    spare_columns: Matrix,
    /// Scratch for whole propagators.
    spare_squares: [Matrix; 2],
}

impl<'a> Scorer<'a> {
    pub fn new(engine: &'a Engine, length_terms: &'a LengthTerms) -> Self {
        let runs = engine.has_ramps().then(|| Model::new(engine, &|| false)).flatten();
        let ensemble = engine.ensemble.iter().filter(|_| runs.is_none());
        let tables = ensemble.map(|sample| BlockTable::new(&sample.alphabet)).collect();
        let mut space = Workspace::default();
        space.reset(engine);
        let spare_columns = space.final_states[0].clone();
        let square = Matrix::zeros(engine.levels(), engine.levels());
        let spare_squares = [square.clone(), square];
        let scorer = |neighbour| NeighbourScorer::new(neighbour, engine.essential());
        let neighbours = engine.neighbours.iter().map(scorer).collect();
        Self { engine, length_terms, tables, runs, neighbours, space, spare_columns, spare_squares }
    }

    /// Writes each ensemble sample's `body^count`.
    pub fn write_body_powers(&mut self, program: &Program, body_powers: &mut Vec<Matrix>) {
        body_powers.resize_with(self.tables.len(), || self.spare_squares[0].clone());
        for (table, power) in self.tables.iter().zip(body_powers) {
            table.write_body_power(program, power, &mut self.spare_squares);
        }
    }

    /// Returns the objective above its floor, or `None` if that exceeds `limit`. `body_powers` must
    /// be what `write_body_powers` wrote for this body and count.
    pub fn error_below(
        &mut self,
        limit: f64,
        program: &Program,
        body_powers: &[Matrix],
    ) -> Option<f64> {
        let engine = self.engine;
        let slots = program.slots() as f64;
        for ((table, power), state) in
            self.tables.iter().zip(body_powers).zip(&mut self.space.final_states)
        {
            table.play(program, power, state, &mut self.spare_columns);
        }
        if let Some(runs) = &self.runs {
            runs.play(
                &events_of(engine, &program.played(program.count)),
                program.slots(),
                &mut self.space,
            );
        }
        for state in &mut self.space.final_states {
            state.rotate_row_phases(&self.length_terms.frame_frequencies, slots);
        }
        let coherent_error =
            engine.gate_error_below(limit, &mut self.space)?.max(MIN_COHERENT_ERROR);
        let pulse_price = engine.price_of(&program.head)
            + program.count as f64 * engine.price_of(&program.body)
            + engine.price_of(&program.tail);
        let noise = pulse_price + self.length_terms.price * slots - self.length_terms.floor;
        let within_limit = |error: f64| (error <= limit).then_some(error);
        // A neighbour is many times the work, and most programs are over the limit without any.
        let (weight, _) = engine.error_weights();
        let alone = within_limit(coherent_error + noise.max(0.0))?;
        self.neighbours.iter_mut().try_fold(alone, |error, neighbour| {
            within_limit(error + weight * neighbour.infidelity(program))
        })
    }
}

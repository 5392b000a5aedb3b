//! Plays a program in a few matrix products, and asks the engine for its error.

use algebra::matrix::{Interleaved, Matrix, Product};
use algebra::simd::Pack;
use algebra::vectorized;
use engine::{Alphabet, Engine, Workspace};

use super::layout::Program;
use crate::runs::{Model, events_of};

/// The most words of one length in the table.
const WORDS: usize = 256;

/// How the objective depends on a program's length.
#[derive(Clone, Default)]
pub struct Lengths {
    /// The price of each slot.
    pub price: f64,
    /// For each essential level, the phase by which the target's frame turns in a slot.
    pub frame_frequencies: Vec<f64>,
    /// What no program gets below. It is taken off, so that the rest can be judged by its ratios.
    pub floor: f64,
}

/// One member's product of every word up to some length.
struct Words {
    length: usize,
    symbols: usize,
    lowest: i8,
    /// Appending the digit `d` to word `w` gives word `symbols * w + d + 1`, and word 0 is empty.
    products: Vec<Matrix>,
}

impl Words {
    fn new(alphabet: &Alphabet) -> Self {
        let (symbols, lowest) = (alphabet.lines.symbols(), alphabet.lines.lowest[0]);
        let length = WORDS.ilog(symbols);
        let mut products = vec![Matrix::identity(alphabet.levels, alphabet.levels)];
        for word in 0..(0..length).map(|length| symbols.pow(length)).sum() {
            let longer: Vec<_> =
                alphabet.propagators.iter().map(|step| step * &products[word]).collect();
            products.extend(longer);
        }
        Self { length: length as usize, symbols, lowest, products }
    }

    /// The factors that make the propagator of some symbols, in time order.
    #[inline]
    fn of(&self, symbols: &[i8]) -> impl Iterator<Item = &Matrix> {
        let append = |number, &x: &i8| self.symbols * number + (x - self.lowest) as usize + 1;
        symbols.chunks(self.length).map(move |word| &self.products[word.iter().fold(0, append)])
    }
}

/// Writes the first columns of the product of some factors, of which the first acts first.
fn multiply<'a, const USUAL_COLUMNS: usize>(
    mut factors: impl Iterator<Item = &'a Matrix>,
    out: &mut Matrix,
    spare: &mut Matrix,
) {
    let (first, size) = (factors.next().expect("a factor"), out.packs.len());
    if (out.rows, out.columns) == (4, USUAL_COLUMNS) {
        // Most steps are on four levels, where a call would cost as much as the product.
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
    lengths: &'a Lengths,
    /// By member; or, where ramps reach across the words, none and a model of the runs.
    words: Vec<Words>,
    runs: Option<Model<'a>>,
    space: Workspace,
    /// Scratch: for the essential columns, and for whole propagators.
    columns: Matrix,
    squares: [Matrix; 2],
}

impl<'a> Scorer<'a> {
    pub fn new(engine: &'a Engine, lengths: &'a Lengths) -> Self {
        let runs = engine.has_ramps().then(|| Model::new(engine, &|| false)).flatten();
        let ensemble = engine.ensemble.iter().filter(|_| runs.is_none());
        let words = ensemble.map(|sample| Words::new(&sample.alphabet)).collect();
        let (mut space, levels) = (Workspace::default(), engine.levels());
        space.reset(engine);
        let (columns, square) = (space.finals[0].clone(), Matrix::zeros(levels, levels));
        Self { engine, lengths, words, runs, space, columns, squares: [square.clone(), square] }
    }

    /// Writes each member's propagator for the body with all its repeats.
    pub fn write_middle(&mut self, program: &Program, middle: &mut Vec<Matrix>) {
        let [body, spare] = &mut self.squares;
        middle.resize_with(self.words.len(), || spare.clone());
        for (words, power) in self.words.iter().zip(middle) {
            if program.count == 0 {
                power.packs.copy_from_slice(&words.products[0].packs);
                continue;
            }
            multiply::<4>(words.of(&program.body), body, spare);
            power.packs.copy_from_slice(&body.packs);
            for bit in (0..program.count.ilog2()).rev() {
                Product::square(body.rows, body.rows).run(
                    &power.packs,
                    &power.packs,
                    &mut spare.packs,
                );
                std::mem::swap(&mut power.packs, &mut spare.packs);
                if program.count >> bit & 1 == 1 {
                    power.multiply_by(body, spare);
                }
            }
        }
    }

    /// The objective above its floor, if that is within `limit`.
    pub fn error_below(&mut self, limit: f64, program: &Program, middle: &[Matrix]) -> Option<f64> {
        let (engine, slots) = (self.engine, program.slots() as f64);
        for ((words, middle), state) in self.words.iter().zip(middle).zip(&mut self.space.finals) {
            let factors = words.of(&program.head).chain([middle]).chain(words.of(&program.tail));
            multiply::<2>(factors, state, &mut self.columns);
        }
        if let Some(runs) = &self.runs {
            runs.play(
                &events_of(engine, &program.played(program.count)),
                program.slots(),
                &mut self.space,
            );
        }
        for state in &mut self.space.finals {
            state.turn_rows(&self.lengths.frame_frequencies, slots);
        }
        let coherent = engine.gate_error_below(limit, &mut self.space)?.max(1e-14);
        let pulses = engine.price_of(&program.head)
            + program.count as f64 * engine.price_of(&program.body)
            + engine.price_of(&program.tail);
        let noise = pulses + self.lengths.price * slots - self.lengths.floor;
        Some(coherent + noise.max(0.0)).filter(|&error| error <= limit)
    }
}

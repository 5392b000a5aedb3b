//! The error of a program, at the cost of a few matrix products.

use super::layout::Program;
use crate::C64;
use crate::engine::{Engine, Terms, find_best};
use crate::matrix::{Matrix, Product, height};
use crate::simd::{Pack, Packed, ZERO};

/// The most words of one length in the table.
const WORDS: usize = 81;

/// How the objective depends on a program's length.
#[derive(Clone, Default)]
pub struct Lengths {
    /// The price of each slot.
    pub price: f64,
    /// For each essential level, the phase by which the target's frame turns in a slot.
    pub frame_rates: Vec<f64>,
    /// What no program gets below. It is taken off, so that the rest can be judged by its ratios.
    pub floor: f64,
}

/// Scores programs of one line on an engine, whose own length and price for leakage it ignores.
pub struct Scorer<'a> {
    engine: &'a Engine,
    lengths: &'a Lengths,
    word_length: usize,
    /// By member, the product of every word up to that length. Appending the digit `d` to word `w`
    /// gives word `symbols * w + d + 1`, and word 0 is empty.
    words: Vec<Vec<Pack>>,
    scratch: [Vec<Pack>; 3],
    state: Matrix,
    terms: Vec<Terms>,
    phases: Vec<C64>,
}

impl<'a> Scorer<'a> {
    pub fn new(engine: &'a Engine, lengths: &'a Lengths) -> Self {
        let (levels, symbols) = (engine.levels(), engine.lines().symbols());
        let word_length = WORDS.ilog(symbols) as usize;
        let table = |steps: &[Matrix]| {
            let mut words = vec![Matrix::identity(levels, levels)];
            for word in 0..(0..word_length).map(|length| symbols.pow(length as u32)).sum() {
                let longer: Vec<_> = steps.iter().map(|step| step * &words[word]).collect();
                words.extend(longer);
            }
            words.into_iter().flat_map(|word| word.packs).collect()
        };
        let words = engine.members.iter().map(|member| table(&member.alphabet.steps)).collect();
        let terms =
            engine.members.iter().map(|m| Terms { weight: m.weight, values: vec![] }).collect();
        let scratch = std::array::from_fn(|_| vec![ZERO; height(levels) * levels]);
        let state = Matrix::zeros(levels, engine.essential());
        Self { engine, lengths, word_length, words, scratch, state, terms, phases: vec![] }
    }

    /// Writes each member's propagator for the body with all its repeats.
    pub fn write_middle(&mut self, program: &Program, middle: &mut Vec<Pack>) {
        let levels = self.engine.levels();
        middle.resize(self.words.len() * height(levels) * levels, ZERO);
        vectorized!(|simd| match levels {
            4 => self.middle_kernel(simd, 4, program, middle),
            _ => self.middle_kernel(simd, levels, program, middle),
        })
    }

    /// The objective above its floor.
    pub fn error(&mut self, program: &Program, middle: &[Pack]) -> f64 {
        let (engine, mut leakage) = (self.engine, 0.0);
        for m in 0..self.words.len() {
            vectorized!(|simd| match (engine.levels(), engine.essential()) {
                (4, 2) => self.play(simd, (4, 2), m, program, middle),
                shape => self.play(simd, shape, m, program, middle),
            });
            for (i, rate) in
                self.lengths.frame_rates.iter().enumerate().filter(|rate| *rate.1 != 0.0)
            {
                let phase = C64::cis(rate * program.slots() as f64);
                (0..engine.essential()).for_each(|e| self.state[(i, e)] *= phase);
            }
            engine.goal.write_terms(&self.state, &mut self.terms[m].values);
            leakage += self.terms[m].weight * engine.goal.final_leakage(&self.state);
        }
        let infidelity = if let [only] = &self.terms[..] {
            // A gate on two levels that is nearly unitary lets free angles align all its terms.
            let aligned: f64 = only.values.iter().map(|term| term.norm_sqr().sqrt()).sum();
            engine.goal.infidelity(aligned.into())
        } else {
            find_best(&self.terms, &mut self.phases);
            self.terms
                .iter()
                .map(|t| t.weight * engine.goal.infidelity(t.overlap(&self.phases)))
                .sum()
        };
        let (of_infidelity, of_leakage) = engine.goal.averaging_weights();
        let price = |part: &[i8]| engine.prices.of_sequence(engine.lines(), part);
        let pulses = price(&program.head)
            + program.count as f64 * price(&program.body)
            + price(&program.tail);
        let noise = pulses + self.lengths.price * program.slots() as f64 - self.lengths.floor;
        (of_infidelity * infidelity + of_leakage * leakage).max(1e-14) + noise.max(0.0)
    }

    /// Takes `columns` through some symbols, with `spare` as scratch.
    #[inline(always)]
    fn apply<S: Packed>(
        &self,
        simd: S,
        product: Product,
        m: usize,
        symbols: &[i8],
        columns: &mut [Pack],
        spare: &mut [Pack],
    ) {
        let (square, size) = (product.height * product.inner, product.height * product.columns);
        let (base, lowest) = (self.engine.lines().symbols(), self.engine.lines().lowest[0]);
        for word in symbols.chunks(self.word_length) {
            let number =
                word.iter().fold(0, |number, &x| base * number + (x - lowest) as usize + 1);
            product.apply(simd, &self.words[m][number * square..], columns, spare);
            columns[..size].copy_from_slice(&spare[..size]);
        }
    }

    #[inline(always)]
    fn middle_kernel<S: Packed>(
        &mut self,
        simd: S,
        levels: usize,
        program: &Program,
        middle: &mut [Pack],
    ) {
        let (product, square) = (Product::square(levels, levels), height(levels) * levels);
        let [mut body, mut spare, unused] = std::mem::take(&mut self.scratch);
        for (m, power) in middle.chunks_exact_mut(square).enumerate() {
            body[..square].copy_from_slice(&self.words[m][..square]);
            self.apply(simd, product, m, &program.body, &mut body, &mut spare);
            power.copy_from_slice(if program.count == 0 {
                &self.words[m][..square]
            } else {
                &body[..square]
            });
            for bit in (0..program.count.max(1).ilog2()).rev() {
                product.apply(simd, power, power, &mut spare);
                if program.count >> bit & 1 == 1 {
                    product.apply(simd, &body, &spare, power);
                } else {
                    power.copy_from_slice(&spare[..square]);
                }
            }
        }
        self.scratch = [body, spare, unused];
    }

    /// Leaves one member's final columns in `state`.
    #[inline(always)]
    fn play<S: Packed>(
        &mut self,
        simd: S,
        (levels, columns): (usize, usize),
        m: usize,
        program: &Program,
        middle: &[Pack],
    ) {
        let (product, tall) = (Product::square(levels, columns), height(levels));
        let [mut early, mut late, mut spare] = std::mem::take(&mut self.scratch);
        early[..tall * columns].copy_from_slice(&self.words[m][..tall * columns]);
        self.apply(simd, product, m, &program.head, &mut early, &mut spare);
        product.apply(simd, &middle[m * tall * levels..], &early, &mut late);
        self.apply(simd, product, m, &program.tail, &mut late, &mut spare);
        self.state.packs[..tall * columns].copy_from_slice(&late[..tall * columns]);
        self.scratch = [early, late, spare];
    }
}

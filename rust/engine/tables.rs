//! Tables that let a sweep take a *word* of up to eight slots in one step.

use super::alphabet::Alphabet;
use super::lines::Lines;
use crate::matrix::{Matrix, height};
use crate::simd::{Pack, ZERO};

/// The gradient entries that one side of a boundary between words can give.
pub const SIDE: usize = 4;
/// Beyond this, fetching a longer word from memory costs more than it saves.
const TABLE_BYTES: usize = 1 << 20;

/// For each word, its product `M` and the leakage form `Q = sum F† W F` over its prefixes `F`.
///
/// Whole words come first, by [`Lines::number`]. Single slots follow, to finish a sequence.
pub struct WordTable {
    /// Slots in a whole word: an even number.
    pub length: usize,
    pub whole: usize,
    /// `M` stacked on `Q`, so that one product gives both.
    pub stacked: Vec<Pack>,
    pub adjoints: Vec<Pack>,
}

impl WordTable {
    pub fn new(alphabet: &Alphabet) -> Self {
        let (levels, symbols) = (alphabet.levels, alphabet.lines.symbols());
        let bytes = 2 * levels * height(levels) * size_of::<Pack>();
        let most = 256.min(TABLE_BYTES / bytes);
        let length = [8, 6, 4].into_iter().find(|&n| symbols.pow(n) <= most).unwrap_or(2) as usize;
        let singles: Vec<_> =
            alphabet.steps.iter().map(|step| (step.clone(), alphabet.leak_form(step))).collect();
        let mut words = singles.clone();
        for _ in 1..length {
            let longer = alphabet.steps.iter().flat_map(|step| {
                words.iter().map(move |(product, form)| {
                    let product = step * product;
                    let form = alphabet.leak_form(&product).plus(1.0, form);
                    (product, form)
                })
            });
            words = longer.collect();
        }
        let mut table = Self { length, whole: words.len(), stacked: vec![], adjoints: vec![] };
        for (product, form) in words.iter().chain(&singles) {
            let tall = height(levels);
            for (top, bottom) in product.packs.chunks(tall).zip(form.packs.chunks(tall)) {
                table.stacked.extend(top.iter().chain(bottom));
            }
            table.adjoints.extend(product.adjoint().packs);
        }
        table
    }

    /// Cuts a sequence into words.
    pub fn encode(&self, lines: &Lines, sequence: &[i8], words: &mut Vec<u16>) {
        words.clear();
        let whole = sequence.chunks_exact(self.length * lines.count());
        let rest = whole.remainder().chunks_exact(lines.count());
        if self.length == 8 {
            // The product gathers the low bit of each byte into the top byte.
            let gather =
                |bytes| u64::from_le_bytes(bytes).wrapping_mul(0x0102_0408_1020_4080) >> 56;
            let bytes: &[u8] = bytemuck::cast_slice(sequence);
            words.extend(bytes.as_chunks().0.iter().map(|&word| gather(word) as u16));
        } else {
            words.extend(whole.map(|word| lines.number(word) as u16));
        }
        words.extend(rest.map(|slot| (self.whole + lines.number(slot)) as u16));
    }
}

/// Matrices `R` that give a site's gradient entry as `Re <R, Z>`.
///
/// `Z = L X† - X L† + c X X†` is formed from the state `X` and costate `L` at the boundary nearest
/// to the site, so `R` depends only on the few slots in between and the table stays in the L1
/// cache. Its anti-Hermitian part is the site's generator, moved to the boundary; its Hermitian
/// part accounts for the leakage in between.
pub struct SlopeRows {
    pub rows: Vec<Pack>,
    /// For each word, the rows of its first sites and of its last; row 0, which is zero, pads them.
    pub heads: Vec<[u16; SIDE]>,
    pub tails: Vec<[u16; SIDE]>,
}

impl SlopeRows {
    pub fn new(alphabet: &Alphabet, table: &WordTable) -> Self {
        let symbols = alphabet.lines.symbols();
        let (lines, half) = (alphabet.lines.count(), table.length / 2);
        let mut rows = vec![ZERO; alphabet.steps[0].packs.len()];
        let after = Self::tabulate(alphabet, half, true, &mut rows);
        let before = Self::tabulate(alphabet, half, false, &mut rows);
        let mut heads = vec![[0; SIDE]; table.whole + symbols];
        let mut tails = heads.clone();
        for word in 0..table.whole {
            let symbol = |slot: usize| word / symbols.pow(slot as u32) % symbols;
            let (mut head, mut tail) = (0, 0);
            for depth in 0..half {
                head = head * symbols + symbol(depth);
                tail = tail * symbols + symbol(table.length - 1 - depth);
                for line in 0..lines {
                    heads[word][depth * lines + line] = after[depth][head] + line as u16;
                    tails[word][SIDE - (depth + 1) * lines + line] =
                        before[depth][tail] + line as u16;
                }
            }
        }
        for (head, first) in heads[table.whole..].iter_mut().zip(&after[0]) {
            (0..lines).for_each(|line| head[line] = first + line as u16);
        }
        Self { rows, heads, tails }
    }

    /// Adds the rows for every run of symbols that leads away from a boundary, forward or back in
    /// time. Returns the row of each run's first line, by depth and then by run.
    fn tabulate(
        alphabet: &Alphabet,
        depth: usize,
        forward: bool,
        rows: &mut Vec<Pack>,
    ) -> Vec<Vec<u16>> {
        let levels = alphabet.levels;
        let mut runs = vec![(Matrix::identity(levels, levels), Matrix::zeros(levels, levels))];
        let mut numbers = vec![vec![]; depth];
        for numbers in &mut numbers {
            let mut longer = vec![];
            for (near, form) in &runs {
                for (symbol, step) in alphabet.steps.iter().enumerate() {
                    let far = if forward { step * near } else { &step.adjoint() * near };
                    let (early, late) = if forward { (near, &far) } else { (&far, near) };
                    let next_form = alphabet.leak_form(late).plus(1.0, form);
                    let (between, sign) = if forward { (form, -0.5) } else { (&next_form, 0.5) };
                    numbers.push((rows.len() / step.packs.len()) as u16);
                    for line in 0..alphabet.lines.count() {
                        let generator = &late.adjoint() * &(alphabet.slope(symbol, line) * early);
                        let leak = between * &generator;
                        let row = Matrix::zeros(levels, levels)
                            .plus(0.25, &generator)
                            .plus(-0.25, &generator.adjoint())
                            .plus(sign, &leak)
                            .plus(sign, &leak.adjoint());
                        rows.extend(row.packs);
                    }
                    longer.push((far, next_form));
                }
            }
            runs = longer;
        }
        numbers
    }
}

//! Tables that let a sweep take a *word* of up to eight slots in one step.

use std::array::from_fn;
use std::sync::Arc;

use super::alphabet::Alphabet;
use super::lines::Lines;
use super::planar::planar;
use algebra::C64;
use algebra::matrix::{Matrix, height};
use algebra::simd::{Pack, ZERO};

/// The gradient entries that one side of a boundary between words can give.
pub const SIDE: usize = 4;
/// Beyond this, fetching a longer word from memory costs more than it saves.
const TABLE_BYTES: usize = 1 << 20;

/// Whether the last pack of a column is at most half full. A matrix stacked below then puts its
/// own last rows in the other half.
#[inline(always)]
pub const fn shares_pack(levels: usize) -> bool {
    matches!(levels % 4, 1 | 2)
}

/// The packs in a column of one matrix stacked on another.
#[inline(always)]
pub const fn stacked_height(levels: usize) -> usize {
    2 * height(levels) - shares_pack(levels) as usize
}

/// For each word, its product `M` and the leakage form `Q = sum F† W F` over its prefixes `F`.
///
/// Whole words come first, by [`Lines::number`]. Single slots follow, to finish a sequence.
/// All packs are planar.
pub struct WordTable {
    /// Slots in a whole word: an even number.
    pub length: usize,
    pub whole: usize,
    /// `M` stacked on `Q`, so that one product gives both.
    pub stacked: Vec<Pack>,
    /// `M†`, and last that of the empty word, which stands before the first boundary.
    pub adjoints: Vec<Pack>,
}

impl WordTable {
    pub fn new(alphabet: &Alphabet, max_words: usize) -> Self {
        let (levels, symbols) = (alphabet.levels, alphabet.lines.symbols());
        let bytes = 2 * levels * height(levels) * size_of::<Pack>();
        let most = max_words.min(TABLE_BYTES / bytes);
        let length = [8, 6, 4].into_iter().find(|&n| symbols.pow(n) <= most).unwrap_or(2) as usize;
        let singles: Vec<_> = alphabet
            .propagators
            .iter()
            .map(|step| (step.clone(), alphabet.leak_form(step)))
            .collect();
        let mut words = singles.clone();
        for _ in 1..length {
            let longer = alphabet.propagators.iter().flat_map(|step| {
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
                let start = table.stacked.len();
                table.stacked.extend(top.iter().chain(bottom));
                if shares_pack(levels) {
                    table.stacked.pop();
                    table.stacked[start + tall - 1].0[4..]
                        .copy_from_slice(&bottom[tall - 1].0[..4]);
                }
            }
            table.adjoints.extend(product.adjoint().packs);
        }
        table.adjoints.extend(Matrix::identity(levels, levels).packs);
        for pack in table.stacked.iter_mut().chain(&mut table.adjoints) {
            *pack = planar(*pack);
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
/// part accounts for the leakage in between. Rows are stored as the sweep stores `Z`: `Re + Im` of
/// the first part in the low half of each pack, and of the second in the high.
pub struct SlopeRows {
    /// By word, with the empty word last.
    pub words: Vec<WordRows>,
}

/// One `R`, in planar packs. Up to eight levels, they are held in place, so that an unrolled
/// sweep reaches them with no bounds check.
pub struct Row {
    small: [Pack; 16],
    large: Vec<Pack>,
}

impl Row {
    fn new(matrix: &Matrix) -> Self {
        let mut row = Self { small: [ZERO; 16], large: vec![] };
        let packs: Vec<_> = matrix.packs.iter().copied().map(planar).collect();
        match row.small.get_mut(..packs.len()) {
            Some(small) => small.copy_from_slice(&packs),
            None => row.large = packs,
        }
        row
    }

    #[inline(always)]
    pub fn packs(&self, count: usize) -> &[Pack] {
        if count <= self.small.len() { &self.small[..count] } else { &self.large[..count] }
    }
}

/// The rows of a word's first sites and of its last, padded with rows of zeros: one cache line.
/// A pointer, unlike an index, lets x86 merge each load from a row with its multiplication.
#[derive(Clone)]
#[repr(align(64))]
pub struct WordRows {
    pub head: [Arc<Row>; SIDE],
    pub tail: [Arc<Row>; SIDE],
}

impl SlopeRows {
    pub fn new(alphabet: &Alphabet, table: &WordTable) -> Self {
        let symbols = alphabet.lines.symbols();
        let (lines, half) = (alphabet.lines.count(), table.length / 2);
        let after = Self::tabulate(alphabet, half, true);
        let before = Self::tabulate(alphabet, half, false);
        let zero = Arc::new(Row::new(&Matrix::zeros(alphabet.levels, alphabet.levels)));
        let blank = WordRows { head: from_fn(|_| zero.clone()), tail: from_fn(|_| zero.clone()) };
        let mut words = vec![blank; table.whole + symbols + 1];
        for (number, word) in words[..table.whole].iter_mut().enumerate() {
            let symbol = |slot: usize| number / symbols.pow(slot as u32) % symbols;
            let (mut head, mut tail) = (0, 0);
            for depth in 0..half {
                head = head * symbols + symbol(depth);
                tail = tail * symbols + symbol(table.length - 1 - depth);
                word.head[depth * lines..][..lines]
                    .clone_from_slice(&after[depth][head * lines..][..lines]);
                word.tail[SIDE - (depth + 1) * lines..][..lines]
                    .clone_from_slice(&before[depth][tail * lines..][..lines]);
            }
        }
        for (word, rows) in words[table.whole..].iter_mut().zip(after[0].chunks(lines)) {
            word.head[..lines].clone_from_slice(rows);
        }
        Self { words }
    }

    /// The rows for every run of symbols that leads away from a boundary, forward or back in time:
    /// by depth, and then by run and line.
    fn tabulate(alphabet: &Alphabet, depth: usize, forward: bool) -> Vec<Vec<Arc<Row>>> {
        let levels = alphabet.levels;
        let mut runs = vec![(Matrix::identity(levels, levels), Matrix::zeros(levels, levels))];
        let mut rows = vec![vec![]; depth];
        for rows in &mut rows {
            let mut longer = vec![];
            for (near, form) in &runs {
                for (symbol, step) in alphabet.propagators.iter().enumerate() {
                    let far = if forward { step * near } else { &step.adjoint() * near };
                    let (early, late) = if forward { (near, &far) } else { (&far, near) };
                    let next_form = alphabet.leak_form(late).plus(1.0, form);
                    let (between, sign) = if forward { (form, -0.5) } else { (&next_form, 0.5) };
                    for line in 0..alphabet.lines.count() {
                        let generator =
                            &late.adjoint() * &(alphabet.derivative(symbol, line) * early);
                        let leak = between * &generator;
                        let row = Matrix::from_fn(levels, levels, |i, j| {
                            let skew = 0.25 * (generator[(i, j)] - generator[(j, i)].conj());
                            let hermitian = sign * (leak[(i, j)] + leak[(j, i)].conj());
                            C64::new(skew.re + skew.im, hermitian.re + hermitian.im)
                        });
                        rows.push(Arc::new(Row::new(&row)));
                    }
                    longer.push((far, next_form));
                }
            }
            runs = longer;
        }
        rows
    }
}

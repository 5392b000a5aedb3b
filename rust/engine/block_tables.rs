//! Tables that let a sweep apply a *block* of up to eight slots with one matrix product.

use std::array::from_fn;
use std::ops::Range;
use std::sync::Arc;

use super::alphabet::Alphabet;
use super::lines::Lines;
use super::planar::planar;
use algebra::C64;
use algebra::matrix::{Matrix, height};
use algebra::simd::{Pack, ZERO};

/// The largest number of sites on one side of a boundary between blocks whose gradient entries are
/// computed at that boundary.
pub const SITES_PER_SIDE: usize = 4;
/// The limit on a table's size. Beyond it, fetching a longer block from memory costs more than it
/// saves.
const MAX_TABLE_BYTES: usize = 1 << 20;
/// The number of packs that a [`GradientMatrix`] holds in place: enough for eight levels.
const INLINE_PACKS: usize = 16;

/// Whether the last pack of a column is at most half full. A matrix stacked below then puts its
/// own last rows in the other half.
#[inline(always)]
pub const fn shares_pack(levels: usize) -> bool {
    matches!(levels % 4, 1 | 2)
}

/// The number of packs in a column of one matrix stacked on another.
#[inline(always)]
pub const fn stacked_height(levels: usize) -> usize {
    2 * height(levels) - shares_pack(levels) as usize
}

/// The propagator `M` and the leakage operator `Q` of each block of slots.
///
/// `Q = sum F† W F`, where `F` is the propagator from the block's start to the end of each of its
/// slots, and `W` holds the guard weights. A state `X` gathers the leakage `Tr X† Q X` in the
/// block.
///
/// Full blocks come first, indexed by [`Lines::number`]. Blocks of a single slot follow, for the
/// end of a sequence. All packs are planar.
pub struct BlockTable {
    /// The number of slots in a full block, which is even.
    pub block_slots: usize,
    /// The number of full blocks.
    pub full_blocks: usize,
    /// Each block's `M` stacked on its `Q`, so that one product applies both.
    pub stacked: Vec<Pack>,
    /// Each block's `M†`. The last is that of the empty block, which precedes the first boundary.
    pub adjoints: Vec<Pack>,
}

impl BlockTable {
    /// The number of slots in the longest blocks of which there are at most `max_blocks`, and whose
    /// table is not too large; but at least 2.
    pub fn longest_blocks(alphabet: &Alphabet, max_blocks: usize) -> usize {
        let levels = alphabet.levels;
        let symbols = alphabet.lines.symbols();
        let bytes_per_block = 2 * levels * height(levels) * size_of::<Pack>();
        let max_blocks = max_blocks.min(MAX_TABLE_BYTES / bytes_per_block);
        [8, 6, 4].into_iter().find(|&n| symbols.pow(n) <= max_blocks).unwrap_or(2) as usize
    }

    pub fn new(alphabet: &Alphabet, block_slots: usize) -> Self {
        let levels = alphabet.levels;
        let single_slots: Vec<_> = alphabet
            .propagators
            .iter()
            .map(|propagator| (propagator.clone(), alphabet.leakage_operator(propagator)))
            .collect();
        let mut blocks = single_slots.clone();
        for _ in 1..block_slots {
            let longer = alphabet.propagators.iter().flat_map(|propagator| {
                blocks.iter().map(move |(product, leakage)| {
                    let product = propagator * product;
                    let leakage = alphabet.leakage_operator(&product).plus(1.0, leakage);
                    (product, leakage)
                })
            });
            blocks = longer.collect();
        }
        let mut table =
            Self { block_slots, full_blocks: blocks.len(), stacked: vec![], adjoints: vec![] };
        for (product, leakage) in blocks.iter().chain(&single_slots) {
            push_stacked(&mut table.stacked, product, leakage);
            table.adjoints.extend(product.adjoint().packs);
        }
        table.adjoints.extend(Matrix::identity(levels, levels).packs);
        for pack in table.stacked.iter_mut().chain(&mut table.adjoints) {
            *pack = planar(*pack);
        }
        table
    }

    /// Cuts a sequence into blocks, and writes their indices in the table.
    pub fn encode(&self, lines: &Lines, sequence: &[i8], blocks: &mut Vec<u16>) {
        blocks.clear();
        let full_blocks = sequence.chunks_exact(self.block_slots * lines.count());
        let last_slots = full_blocks.remainder().chunks_exact(lines.count());
        if self.block_slots == 8 {
            // Only one binary line has blocks this long, so each slot is a byte of 0 or 1. The
            // product gathers the low bit of each byte into the top byte.
            let gather =
                |bytes| u64::from_le_bytes(bytes).wrapping_mul(0x0102_0408_1020_4080) >> 56;
            let bytes: &[u8] = bytemuck::cast_slice(sequence);
            blocks.extend(bytes.as_chunks().0.iter().map(|&block| gather(block) as u16));
        } else {
            blocks.extend(full_blocks.map(|block| lines.number(block) as u16));
        }
        blocks.extend(last_slots.map(|slot| (self.full_blocks + lines.number(slot)) as u16));
    }
}

/// Appends the columns of `top` stacked on those of `bottom`, each in [`stacked_height`] packs.
fn push_stacked(out: &mut Vec<Pack>, top: &Matrix, bottom: &Matrix) {
    let column_packs = height(top.rows);
    let last = column_packs - 1;
    for (upper, lower) in top.packs.chunks(column_packs).zip(bottom.packs.chunks(column_packs)) {
        let start = out.len();
        out.extend(upper.iter().chain(lower));
        if shares_pack(top.rows) {
            out.pop();
            out[start + last].0[4..].copy_from_slice(&lower[last].0[..4]);
        }
    }
}

/// The matrices `R` that give each site's gradient entry as `Re <R, Z>`.
///
/// `Z = L X† - X L† + c X X†` comes from the state `X` and the costate `L` at the boundary nearest
/// to the site, and `c` is twice the price of one slot's leakage. So `R` depends only on the few
/// slots in between, and the table stays in the L1 cache. The anti-Hermitian part of `R` is the
/// site's generator, moved to the boundary. Its Hermitian part accounts for the leakage in between.
///
/// `R` is stored as the sweep stores `Z`: `Re + Im` of the anti-Hermitian part in the low half of
/// each pack, and `Re + Im` of the Hermitian part in the high half.
pub struct GradientTable {
    /// The matrices of each block, in the order of [`BlockTable`], with the empty block last.
    pub blocks: Vec<BlockGradients>,
}

/// One `R`, in planar packs.
pub struct GradientMatrix {
    /// The packs, up to eight levels. Held in place, an unrolled sweep reaches them with no bounds
    /// check.
    small: [Pack; INLINE_PACKS],
    /// The packs, on more levels.
    large: Vec<Pack>,
}

impl GradientMatrix {
    fn new(matrix: &Matrix) -> Self {
        let mut stored = Self { small: [ZERO; INLINE_PACKS], large: vec![] };
        let packs: Vec<_> = matrix.packs.iter().copied().map(planar).collect();
        match stored.small.get_mut(..packs.len()) {
            Some(small) => small.copy_from_slice(&packs),
            None => stored.large = packs,
        }
        stored
    }

    #[inline(always)]
    pub fn packs(&self, count: usize) -> &[Pack] {
        if count <= self.small.len() { &self.small[..count] } else { &self.large[..count] }
    }
}

/// The matrices `R` of a block's first sites and of its last, padded with zero matrices. The
/// pointers fill one cache line. A pointer, unlike an index, lets x86 merge each load with its
/// multiplication.
#[derive(Clone)]
#[repr(align(64))]
pub struct BlockGradients {
    pub first_sites: [Arc<GradientMatrix>; SITES_PER_SIDE],
    pub last_sites: [Arc<GradientMatrix>; SITES_PER_SIDE],
}

impl GradientTable {
    pub fn new(alphabet: &Alphabet, table: &BlockTable) -> Self {
        let symbols = alphabet.lines.symbols();
        let lines = alphabet.lines.count();
        let half_block = table.block_slots / 2;
        let after_boundary = Self::tabulate(alphabet, 0..symbols, half_block, true);
        let before_boundary = Self::tabulate(alphabet, 0..symbols, half_block, false);
        let zero = Arc::new(GradientMatrix::new(&Matrix::zeros(alphabet.levels, alphabet.levels)));
        let blank = BlockGradients {
            first_sites: from_fn(|_| zero.clone()),
            last_sites: from_fn(|_| zero.clone()),
        };
        let mut blocks = vec![blank; table.full_blocks + symbols + 1];
        for (index, block) in blocks[..table.full_blocks].iter_mut().enumerate() {
            let symbol = |slot: usize| index / symbols.pow(slot as u32) % symbols;
            // The symbols from the block's start inwards, and from its end inwards, as digits.
            let (mut prefix, mut suffix) = (0, 0);
            for depth in 0..half_block {
                prefix = prefix * symbols + symbol(depth);
                suffix = suffix * symbols + symbol(table.block_slots - 1 - depth);
                block.first_sites[depth * lines..][..lines]
                    .clone_from_slice(&after_boundary[depth][prefix * lines..][..lines]);
                block.last_sites[SITES_PER_SIDE - (depth + 1) * lines..][..lines]
                    .clone_from_slice(&before_boundary[depth][suffix * lines..][..lines]);
            }
        }
        let single_slots = blocks[table.full_blocks..].iter_mut();
        for (block, matrices) in single_slots.zip(after_boundary[0].chunks(lines)) {
            block.first_sites[..lines].clone_from_slice(matrices);
        }
        Self { blocks }
    }

    /// The `R` of the last slot of every string of `symbols` that leads away from a boundary, forward
    /// or back in time. They are ordered by the string's length, then by string, then by line.
    ///
    /// Let `F_start` and `F_end` propagate from the boundary to the slot's start and end. The
    /// slot's generator at the boundary is `G = F_end† (dD/dx) F_start`. With `Q` the leakage
    /// operator of the slots that end between the boundary and the site,
    /// `R = (G - G†) / 4 ∓ (Q G + G† Q) / 2`, with the minus sign after the boundary.
    pub fn tabulate(
        alphabet: &Alphabet,
        symbols: Range<usize>,
        max_slots: usize,
        forward: bool,
    ) -> Vec<Vec<Arc<GradientMatrix>>> {
        let levels = alphabet.levels;
        // The propagator and the leakage operator of each string so far.
        let mut strings = vec![(Matrix::identity(levels, levels), Matrix::zeros(levels, levels))];
        let mut by_length = vec![vec![]; max_slots];
        for matrices in &mut by_length {
            let mut longer = vec![];
            for (near, near_leakage) in &strings {
                for symbol in symbols.clone() {
                    let propagator = &alphabet.propagators[symbol];
                    let far =
                        if forward { propagator * near } else { &propagator.adjoint() * near };
                    let (to_start, to_end) = if forward { (near, &far) } else { (&far, near) };
                    let far_leakage = alphabet.leakage_operator(to_end).plus(1.0, near_leakage);
                    let (leakage_between, factor) =
                        if forward { (near_leakage, -0.5) } else { (&far_leakage, 0.5) };
                    for line in 0..alphabet.lines.count() {
                        let generator =
                            &to_end.adjoint() * &(alphabet.derivative(symbol, line) * to_start);
                        let leakage = leakage_between * &generator;
                        let matrix = Matrix::from_fn(levels, levels, |i, j| {
                            let skew = 0.25 * (generator[(i, j)] - generator[(j, i)].conj());
                            let hermitian = factor * (leakage[(i, j)] + leakage[(j, i)].conj());
                            C64::new(skew.re + skew.im, hermitian.re + hermitian.im)
                        });
                        matrices.push(Arc::new(GradientMatrix::new(&matrix)));
                    }
                    longer.push((far, far_leakage));
                }
            }
            strings = longer;
        }
        by_length
    }
}

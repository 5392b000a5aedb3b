//! Takes states through an envelope's time steps, and costates back.
//!
//! A step is a kick `exp(-i H)` in the middle of a free drift, with `H = Σ u R + conj(u) R†` for each
//! line's amplitude `u` and raising operator `R`. `H` joins only levels of even quanta to levels of odd
//! quanta, so the kick is a leapfrog: half of it on the odd levels, all of it on the even ones, and the
//! other half on the odd ones.

use algebra::pulp::c32;
use algebra::single::Single;
use algebra::{C64, vectorized};

use super::ladder::{Ladder, Sample};
use super::row::{Row, single};

/// One entry of a sparse matrix: where its factor is, and the level that it multiplies.
#[derive(Clone, Copy)]
struct Entry {
    factor: u32,
    level: u32,
}

/// Some rows of a sparse matrix: each one's level and its entries.
type Rows = Vec<(usize, Vec<Entry>)>;

/// The time steps of one ensemble sample.
pub struct Steps {
    /// The rows of `-i H` for the levels of even quanta, and those for the odd. Its factors are each
    /// transition's element upwards, and then each one's downwards.
    kick: [Rows; 2],
    /// Those factors for an amplitude of 1 and of `i` on each line in turn.
    unit_factors: Vec<Vec<c32>>,
    /// The rows of each line's `-i R`, with its factors for an amplitude of 1.
    raising: Vec<Rows>,
    /// Each level's phase factor from one kick to the next.
    drift: Vec<c32>,
}

impl Steps {
    /// Steps that are `slots` long, which need not be a whole number.
    pub fn new(ladder: &Ladder, sample: &Sample, slots: f64) -> Self {
        let count = ladder.transitions.len();
        let rows = |keeps: &dyn Fn(usize, usize) -> bool| -> Rows {
            let row = |level: usize| {
                let transitions = ladder.transitions.iter().enumerate();
                let entries = transitions
                    .flat_map(|(t, ends)| {
                        [(t, ends.upper, ends.lower), (count + t, ends.lower, ends.upper)]
                    })
                    .filter(|&(factor, to, _)| to == level && keeps(level, factor))
                    .map(|(factor, _, from)| Entry { factor: factor as u32, level: from as u32 });
                (level, entries.collect::<Vec<_>>())
            };
            (0..ladder.levels.len()).map(row).filter(|(_, entries)| !entries.is_empty()).collect()
        };
        let factors = |elements: &[C64], amplitude: C64| {
            let upwards = elements.iter().map(|element| -C64::I * slots * amplitude * element);
            upwards.clone().chain(upwards.map(|factor| -factor.conj())).map(single).collect()
        };
        let by_line = sample.elements.iter();
        Self {
            kick: [0, 1]
                .map(|odd| rows(&|level, _| ladder.levels[level].quanta.rem_euclid(2) == odd)),
            unit_factors: by_line
                .clone()
                .flat_map(|elements| [C64::ONE, C64::I].map(|unit| factors(elements, unit)))
                .collect(),
            raising: by_line
                .map(|elements| {
                    rows(&|_, t| t < count && elements[t].norm() > 1e-3 * ladder.strength(t))
                })
                .collect(),
            drift: sample.detunings.iter().map(|&rate| single(C64::cis(-rate * slots))).collect(),
        }
    }

    /// Takes `state` from just before the first kick to a whole step after the last. The `amplitudes`
    /// are by step and then by line. `records` gets the state in the middle of each kick.
    ///
    /// Returns each level's population, summed over the steps and the columns.
    pub fn forward<const N: usize>(
        &self,
        amplitudes: &[c32],
        state: &mut [Row<N>],
        records: &mut [Row<N>],
    ) -> Vec<f64> {
        let mut factors = self.unit_factors[0].clone();
        let mut squares = vec![Row::EMPTY_SUM; state.len()];
        let steps = amplitudes.chunks_exact(self.raising.len());
        let records = records.chunks_exact_mut(state.len());
        vectorized!(up_to_avx2, |simd| {
            for (amplitudes, record) in steps.zip(records) {
                self.write_factors(amplitudes, &mut factors);
                leapfrog(simd, [&self.kick[1], &self.kick[0]], &factors, 1.0, state, record);
                for ((x, &phase), (sum, &middle)) in
                    state.iter_mut().zip(&self.drift).zip(squares.iter_mut().zip(&*record))
                {
                    *sum = sum.plus_product(simd, middle, middle);
                    *x = x.times(simd, phase);
                }
            }
            squares.iter().map(|row| f64::from(row.sum(simd))).collect()
        })
    }

    /// Takes `costate` back through the steps that [`Self::forward`] recorded, and adds to `gradient`
    /// the derivatives in the real and the imaginary part of each amplitude. `prices` are the
    /// derivatives in each level's summed population.
    pub fn backward<const N: usize>(
        &self,
        amplitudes: &[c32],
        records: &[Row<N>],
        prices: &[f32],
        costate: &mut [Row<N>],
        gradient: &mut [c32],
    ) {
        let lines = self.raising.len();
        let mut factors = self.unit_factors[0].clone();
        let mut middle = costate.to_vec();
        let steps = amplitudes.chunks_exact(lines).zip(gradient.chunks_exact_mut(lines));
        let steps = steps.zip(records.chunks_exact(costate.len())).rev();
        vectorized!(up_to_avx2, |simd| for ((amplitudes, gradient), record) in steps {
            self.write_factors(amplitudes, &mut factors);
            for (((y, &x), phase), &price) in
                costate.iter_mut().zip(record).zip(&self.drift).zip(prices)
            {
                *y = y.times(simd, phase.conj()).plus(simd, 2.0 * price, x);
            }
            leapfrog(simd, [&self.kick[0], &self.kick[1]], &factors, -1.0, costate, &mut middle);
            for (line, derivative) in gradient.iter_mut().enumerate() {
                *derivative += self.derivative(simd, line, record, &middle);
            }
        })
    }

    #[inline(always)]
    fn write_factors(&self, amplitudes: &[c32], factors: &mut [c32]) {
        let factors: &mut [f32] = bytemuck::cast_slice_mut(factors);
        factors.fill(0.0);
        for (amplitude, [real, imaginary]) in amplitudes.iter().zip(self.unit_factors.as_chunks().0)
        {
            let units = bytemuck::cast_slice::<_, f32>(real)
                .iter()
                .zip(bytemuck::cast_slice::<_, f32>(imaginary));
            for (factor, (real, imaginary)) in factors.iter_mut().zip(units) {
                *factor += amplitude.re * real + amplitude.im * imaginary;
            }
        }
    }

    /// `<A x|y> - <A y|x>` for `A = -i R`, and the state `x` and the costate `y` in mid-kick. It is
    /// off by about the square of the kick's angle, which is too little to slow a search.
    #[inline(always)]
    fn derivative<S: Single, const N: usize>(
        &self,
        simd: S,
        line: usize,
        x: &[Row<N>],
        y: &[Row<N>],
    ) -> c32 {
        let factors = &self.unit_factors[2 * line];
        // The real and the imaginary parts of the two terms.
        let mut sums = [Row::EMPTY_SUM; 4];
        for (level, entries) in &self.raising[line] {
            let [raised_x, raised_y] = products(simd, entries, factors, [x, y]);
            for (k, (a, b)) in
                [(raised_x, y[*level]), (raised_y, x[*level])].into_iter().enumerate()
            {
                sums[2 * k] = sums[2 * k].plus_product(simd, a, b);
                let turned = Row::EMPTY_SUM.plus_times_i(simd, b);
                sums[2 * k + 1] = sums[2 * k + 1].plus_product(simd, a, turned);
            }
        }
        let (real, imaginary) =
            (sums[0].plus(simd, -1.0, sums[2]), sums[3].plus(simd, -1.0, sums[1]));
        c32::new(real.sum(simd), imaginary.sum(simd))
    }
}

/// Applies `sign` times the kick: half of it on the `outer` rows, all of it on the `inner` ones, and
/// the other half. `middle` gets the state halfway through.
#[inline(always)]
fn leapfrog<S: Single, const N: usize>(
    simd: S,
    [outer, inner]: [&Rows; 2],
    factors: &[c32],
    sign: f32,
    state: &mut [Row<N>],
    middle: &mut [Row<N>],
) {
    for (level, entries) in outer {
        middle[*level] =
            state[*level].plus(simd, 0.5 * sign, products(simd, entries, factors, [state])[0]);
    }
    for (level, entries) in inner {
        let change = products(simd, entries, factors, [middle])[0];
        middle[*level] = state[*level].plus(simd, 0.5 * sign, change);
        state[*level] = state[*level].plus(simd, sign, change);
    }
    for (level, entries) in outer {
        state[*level] =
            middle[*level].plus(simd, 0.5 * sign, products(simd, entries, factors, [state])[0]);
    }
}

/// One row of a sparse matrix times each of some states.
#[inline(always)]
fn products<S: Single, const N: usize, const K: usize>(
    simd: S,
    entries: &[Entry],
    factors: &[c32],
    states: [&[Row<N>]; K],
) -> [Row<N>; K] {
    let (mut real, mut imaginary) = ([Row::EMPTY_SUM; K], [Row::EMPTY_SUM; K]);
    for entry in entries {
        let factor = factors[entry.factor as usize];
        for k in 0..K {
            let x = states[k][entry.level as usize];
            real[k] = real[k].plus(simd, factor.re, x);
            imaginary[k] = imaginary[k].plus(simd, factor.im, x);
        }
    }
    for k in 0..K {
        real[k] = real[k].plus_times_i(simd, imaginary[k]);
    }
    real
}

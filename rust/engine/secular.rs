//! Plays sequences on a device whose master equation is secular between pulses.
//!
//! In an empty slot each coherence is then only multiplied by a number, and the populations by a
//! small matrix. So a wait of any length costs far less than one pulse. A density matrix is the
//! real vector `Re + Im` of its rows, as in Python's `superoperators.py`.

use super::channels::SlotAndWait;
use super::grammar::Grammar;
use algebra::C64;
use algebra::real::Real;

/// The number of tokens that are played between calls of `stop`.
const TOKENS_PER_STOP_CHECK: usize = 64;

pub struct SecularDevice {
    /// The channel of each symbol's pulses, which acts before the slot's time passes.
    pub pulses: Vec<Real>,
    /// The logarithm of the factor by which a slot multiplies each coherence, row by row.
    pub exponents: Vec<C64>,
    /// The matrix by which a slot multiplies the populations.
    pub transfer: Real,
    pub initial_populations: Vec<f64>,
}

/// What some slots of time do to a density matrix.
struct FreeEvolution {
    factors: Vec<C64>,
    transfer: Real,
}

impl SecularDevice {
    pub fn levels(&self) -> usize {
        self.initial_populations.len()
    }

    /// The final populations of each sequence in turn. Returns `None` if `stop` returned true.
    pub fn final_populations(
        &self,
        grammar: &Grammar,
        stop: &dyn Fn() -> bool,
    ) -> Option<Vec<f64>> {
        let levels = self.levels();
        let evolutions = self.evolutions(&grammar.terminals);
        let channels = self.channels_of_pairs(grammar, &evolutions, stop)?;
        let mut state = Real::zeros(levels * levels, 1);
        let mut scratch = state.clone();
        let mut populations = Vec::with_capacity(grammar.sequences.len() * levels);
        for tokens in &grammar.sequences {
            state.column_mut(0).fill(0.0);
            for (level, &population) in self.initial_populations.iter().enumerate() {
                state[(level * (levels + 1), 0)] = population;
            }
            for (count, &token) in tokens.iter().enumerate() {
                if let Some(channel) = &channels[token] {
                    channel.multiply_into(&state, &mut scratch);
                    std::mem::swap(&mut state, &mut scratch);
                } else {
                    self.pulses[grammar.terminals[token].channel]
                        .multiply_into(&state, &mut scratch);
                    evolutions[token].apply(&scratch, &mut state);
                }
                if count % TOKENS_PER_STOP_CHECK == 0 && stop() {
                    return None;
                }
            }
            populations.extend((0..levels).map(|level| state[(level * (levels + 1), 0)]));
        }
        Some(populations)
    }

    /// The time of each terminal: that of its own slot and of its wait.
    fn evolutions(&self, terminals: &[SlotAndWait]) -> Vec<FreeEvolution> {
        let levels = self.levels();
        let longest = terminals.iter().map(|terminal| terminal.wait + 1).max().unwrap_or(1);
        let squares =
            std::iter::successors(Some(self.transfer.clone()), |square| Some(square * square));
        let squares: Vec<_> = squares.take(longest.ilog2() as usize + 1).collect();
        let evolution = |terminal: &SlotAndWait| {
            let slots = terminal.wait + 1;
            let mut factors = vec![C64::ZERO; levels * levels];
            for (i, j) in (0..levels).flat_map(|i| (0..i).map(move |j| (i, j))) {
                factors[i * levels + j] = (self.exponents[i * levels + j] * slots as f64).exp();
                factors[j * levels + i] = factors[i * levels + j].conj();
            }
            let mut powers = (0..squares.len()).filter(|bit| slots >> bit & 1 == 1);
            let lowest = squares[powers.next().expect("a terminal has a slot")].clone();
            FreeEvolution {
                factors,
                transfer: powers.fold(lowest, |power, bit| &squares[bit] * &power),
            }
        };
        terminals.iter().map(evolution).collect()
    }

    /// The channel of each token that is a pair, or a part of one.
    fn channels_of_pairs(
        &self,
        grammar: &Grammar,
        evolutions: &[FreeEvolution],
        stop: &dyn Fn() -> bool,
    ) -> Option<Vec<Option<Real>>> {
        let mut channels = vec![None; grammar.terminals.len()];
        for &(earlier, later) in &grammar.pairs {
            for part in [earlier, later] {
                if channels[part].is_none() {
                    let pulse = &self.pulses[grammar.terminals[part].channel];
                    let mut channel = pulse.clone();
                    evolutions[part].apply(pulse, &mut channel);
                    channels[part] = Some(channel);
                }
            }
            let product = channels[later].as_ref().zip(channels[earlier].as_ref());
            channels.push(product.map(|(later, earlier)| later * earlier));
            if stop() {
                return None;
            }
        }
        Some(channels)
    }
}

impl FreeEvolution {
    /// With `h = Re + Im`, a factor `c + i s` on entry (i, j) gives `c h[i, j] + s h[j, i]`.
    fn apply(&self, states: &Real, out: &mut Real) {
        let levels = self.transfer.rows;
        for column in 0..states.columns {
            let (state, out) = (states.column(column), out.column_mut(column));
            for i in 0..levels {
                for j in 0..levels {
                    let factor = self.factors[i * levels + j];
                    out[i * levels + j] =
                        factor.re * state[i * levels + j] + factor.im * state[j * levels + i];
                }
            }
            // The diagonal's factors are zero, so the populations begin from nothing.
            for j in 0..levels {
                for (i, weight) in self.transfer.column(j).iter().enumerate() {
                    out[i * (levels + 1)] += weight * state[j * (levels + 1)];
                }
            }
        }
    }
}

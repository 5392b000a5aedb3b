//! The objective and the relaxed gradient of a sequence of symbols.

use std::ops::Range;

use super::phases::{self, Terms};
use super::problem::Engine;
use super::sample::EnsembleSample;
use super::sweeps::{self, Backward};
use super::tables::SIDE;
use algebra::C64;
use algebra::matrix::Matrix;
use algebra::simd::{Pack, ZERO};

/// Words swept between returns to the start of the records, which so stay in the L1 cache.
const STRETCH: usize = 32;

/// Means over the members.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Figures {
    pub infidelity: f64,
    pub leakage: f64,
    pub objective: f64,
}

/// Scratch that the caller owns, so that repeated calls allocate nothing.
#[derive(Default)]
pub struct Workspace {
    words: Vec<u16>,
    pub(super) records: Vec<Pack>,
    scratch: Vec<Pack>,
    gradient: Vec<f64>,
    pub(super) costate: Matrix,
    /// Each member's final state, and its leakage summed over the slots.
    pub finals: Vec<Matrix>,
    pub leaks: Vec<f64>,
    /// The price of the pulses and the toggles.
    pub(super) spent: f64,
    terms: Vec<Terms>,
    pub phases: Vec<C64>,
}

impl Workspace {
    /// Puts every member in its initial state.
    pub fn reset(&mut self, engine: &Engine) {
        let (levels, essential) = (engine.levels(), engine.essential());
        if (self.costate.rows, self.costate.columns) != (levels, essential) {
            self.costate = Matrix::zeros(levels, essential);
            self.finals.clear();
        }
        self.finals.resize_with(engine.ensemble.len(), || Matrix::zeros(levels, essential));
        for state in &mut self.finals {
            state.packs.fill(ZERO);
            (0..essential).for_each(|e| state[(e, e)] = 1.0.into());
        }
        self.leaks.clear();
        self.leaks.resize(engine.ensemble.len(), 0.0);
    }

    pub(super) fn reserve_records(&mut self, packs: usize) {
        if self.records.len() < packs {
            self.records.resize(packs, ZERO);
        }
    }

    /// One member's `Tr V†M`, with the free phases.
    pub fn overlap(&self, sample: usize) -> C64 {
        self.terms[sample].overlap(&self.phases)
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.records[..]) + size_of_val(&self.words[..])
    }
}

impl Engine {
    pub fn figures(&self, sequence: &[i8], space: &mut Workspace) -> Figures {
        self.figures_unless(sequence, space, || false).expect("nothing stops it")
    }

    /// `None` if `stop` said so.
    pub(super) fn figures_unless(
        &self,
        sequence: &[i8],
        space: &mut Workspace,
        stop: impl Fn() -> bool,
    ) -> Option<Figures> {
        if self.has_ramps() {
            self.charge(sequence, space);
            self.sweep_ramped(&reals(sequence), space, &stop)?;
            return Some(self.figures_of_finals(space));
        }
        self.load(sequence, space);
        let words = std::mem::take(&mut space.words);
        let mut passes =
            (0..self.ensemble.len()).flat_map(|m| std::iter::repeat_n(m, self.repeats));
        let swept = passes.try_for_each(|m| self.sweep(m, &words, space, &stop));
        space.words = words;
        swept.map(|()| self.figures_of_finals(space))
    }

    /// Takes one member's state through some words, and adds up its leakage.
    pub(super) fn sweep(
        &self,
        m: usize,
        words: &[u16],
        space: &mut Workspace,
        stop: impl Fn() -> bool,
    ) -> Option<()> {
        space.reserve_records((STRETCH + 1) * sweeps::record_size(&space.costate));
        for words in words.chunks(STRETCH) {
            if stop() {
                return None;
            }
            let state = &mut space.finals[m];
            space.leaks[m] += sweeps::forward(&self.ensemble[m], words, state, &mut space.records);
        }
        Some(())
    }

    /// As [`Self::figures`], keeping the states that [`Self::gradient`] needs.
    pub fn record(&self, sequence: &[i8], space: &mut Workspace) -> Figures {
        if self.has_ramps() {
            return self.figures(sequence, space);
        }
        self.load(sequence, space);
        let pass = (space.words.len() + 1) * sweeps::record_size(&space.costate);
        space.reserve_records(self.ensemble.len() * self.repeats * pass);
        let mut passes = space.records.chunks_exact_mut(pass);
        for (m, sample) in self.ensemble.iter().enumerate() {
            for records in passes.by_ref().take(self.repeats) {
                let state = &mut space.finals[m];
                space.leaks[m] += sweeps::forward(sample, &space.words, state, records);
            }
        }
        self.figures_of_finals(space)
    }

    /// The objective's derivative in each site's amplitude, at the sequence last recorded.
    pub fn gradient<'a>(&self, sequence: &[i8], space: &'a mut Workspace) -> &'a [f64] {
        space.gradient.clear();
        space.gradient.resize(self.sites() + 2 * SIDE, 0.0);
        if self.has_ramps() {
            let gradient = self.ramped_gradient(&reals(sequence), space);
            space.gradient[SIDE..][..self.sites()].copy_from_slice(&gradient);
            return &space.gradient[SIDE..][..self.sites()];
        }
        let pass = (space.words.len() + 1) * sweeps::record_size(&space.costate);
        for (m, sample) in self.ensemble.iter().enumerate() {
            let source = self.final_costate(m, space);
            let passes = space.records[m * self.repeats * pass..].chunks_exact(pass);
            for records in passes.take(self.repeats).rev() {
                let sweep = Backward { sample, words: &space.words, records, source };
                sweep.run(&mut space.costate, &mut space.scratch, &mut space.gradient);
            }
        }
        let gradient = &mut space.gradient[SIDE..][..self.sites()];
        self.add_price_derivatives(|site| sequence[site].into(), gradient);
        gradient
    }

    /// The same, in the workspace's own buffer, which saves a copy. The sites are at the range.
    pub fn owned_gradient(
        &self,
        sequence: &[i8],
        space: &mut Workspace,
    ) -> (Vec<f64>, Range<usize>) {
        self.gradient(sequence, space);
        (std::mem::take(&mut space.gradient), SIDE..SIDE + self.sites())
    }

    /// Resets the workspace, and puts the sequence's prices in it.
    pub(super) fn charge(&self, sequence: &[i8], space: &mut Workspace) {
        space.reset(self);
        space.spent = self.price_of(sequence) + self.toggle_price(|site| sequence[site].into());
    }

    /// The same, and its words too.
    fn load(&self, sequence: &[i8], space: &mut Workspace) {
        self.charge(sequence, space);
        self.ensemble[0].words().encode(self.lines(), sequence, &mut space.words);
    }

    /// The figures of the workspace's final states and summed leakage.
    pub(super) fn figures_of_finals(&self, space: &mut Workspace) -> Figures {
        let mut leakage = 0.0;
        for ((sample, state), leak) in self.ensemble.iter().zip(&space.finals).zip(&space.leaks) {
            // The trapezoidal rule gives the last slot half its weight.
            leakage += sample.weight * (leak - 0.5 * sample.alphabet.leak(&state.packs));
        }
        self.combine(self.infidelity_of_finals(space), leakage / self.played() as f64, space)
    }

    /// The objective's term for the gate itself, for a search that works out `space.finals` in a
    /// way of its own. `None` if that is sure to exceed `limit`, which is far quicker to tell.
    pub fn gate_error_below(&self, limit: f64, space: &mut Workspace) -> Option<f64> {
        self.write_terms(space);
        // No phases do better than to align every term.
        let least = |terms: &Terms| {
            let aligned: f64 = terms.values.iter().map(|term| term.norm_sqr().sqrt()).sum();
            terms.weight * self.goal.infidelity(aligned.into())
        };
        let may_do = self.error_weights().0 * space.terms.iter().map(least).sum::<f64>() <= limit;
        may_do.then(|| self.error_from(self.infidelity_of_terms(space), space))
    }

    fn write_terms(&self, space: &mut Workspace) {
        space.terms.resize_with(self.ensemble.len(), Terms::default);
        for ((terms, sample), state) in
            space.terms.iter_mut().zip(&self.ensemble).zip(&space.finals)
        {
            terms.weight = sample.weight;
            self.goal.write_terms(state, &mut terms.values);
        }
    }

    /// Leaves the best free phases in the workspace.
    pub(super) fn infidelity_of_finals(&self, space: &mut Workspace) -> f64 {
        self.write_terms(space);
        self.infidelity_of_terms(space)
    }

    fn infidelity_of_terms(&self, space: &mut Workspace) -> f64 {
        phases::find_best(&space.terms, &mut space.phases);
        space
            .terms
            .iter()
            .map(|terms| terms.weight * self.goal.infidelity(terms.overlap(&space.phases)))
            .sum()
    }

    fn error_from(&self, infidelity: f64, space: &Workspace) -> f64 {
        if self.prices.is_averaged {
            self.average_infidelity(infidelity, space)
        } else {
            infidelity
        }
    }

    pub(super) fn average_infidelity(&self, infidelity: f64, space: &Workspace) -> f64 {
        let (of_infidelity, of_leakage) = self.goal.averaging_weights();
        of_infidelity * infidelity + of_leakage * self.final_leakage(space)
    }

    pub(super) fn combine(&self, infidelity: f64, leakage: f64, space: &Workspace) -> Figures {
        let (infidelity, leakage) = (infidelity.max(0.0), leakage.max(0.0));
        let priced = self.prices.leakage * leakage;
        let objective =
            self.error_from(infidelity, space) + priced + space.spent + self.prices.fixed;
        Figures { infidelity, leakage, objective }
    }

    pub(super) fn final_leakage(&self, space: &Workspace) -> f64 {
        let ensemble = self.ensemble.iter().zip(&space.finals);
        ensemble.map(|(sample, state)| sample.weight * self.goal.final_leakage(state)).sum()
    }

    pub fn add_price_derivatives(&self, amplitude: impl Fn(usize) -> f64, gradient: &mut [f64]) {
        if self.prices.charges_pulses() {
            for (site, entry) in gradient.iter_mut().enumerate() {
                *entry += self.price_derivative(site, amplitude(site));
            }
        }
        if self.prices.charges_toggles() {
            for (site, entry) in gradient.iter_mut().enumerate() {
                *entry += self.toggle_derivative(site, &amplitude);
            }
        }
    }

    /// Sets the costate from which a member's adjoint sweep starts, and returns that sweep's source.
    pub(super) fn final_costate(&self, m: usize, space: &mut Workspace) -> f64 {
        let EnsembleSample { alphabet, weight, .. } = &self.ensemble[m];
        let (essential, (of_infidelity, of_leakage)) = (self.essential(), self.error_weights());
        let factor = -2.0 * weight * of_infidelity * space.overlap(m) / essential.pow(2) as f64;
        self.goal.write_target(&space.phases, factor, &mut space.costate);
        let factor = 2.0 * weight * of_leakage / essential as f64;
        for e in 0..essential {
            for i in self.goal.subspace()..self.levels() {
                space.costate[(i, e)] = factor * space.finals[m][(i, e)];
            }
        }
        let price = weight * self.leak_price();
        alphabet.add_guarded(&mut space.costate.packs, -price, &space.finals[m].packs);
        2.0 * price
    }
}

fn reals(sequence: &[i8]) -> Vec<f64> {
    sequence.iter().copied().map(f64::from).collect()
}

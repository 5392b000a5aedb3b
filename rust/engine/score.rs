//! The objective and the relaxed gradient of a sequence of symbols.

use super::goal::{Diagonal, Phases, overlap};
use super::member::Member;
use super::problem::Engine;
use super::sweeps::{self, Backward};
use super::tables::SIDE;
use crate::matrix::Matrix;
use crate::simd::{Pack, ZERO};

/// Words swept between returns to the start of the records, which so stay in the L1 cache.
const STRETCH: usize = 32;

/// Means over the members.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Figures {
    pub infidelity: f64,
    pub leakage: f64,
    pub objective: f64,
}

pub struct Report {
    pub figures: Figures,
    pub average_infidelity: f64,
    pub final_leakage: f64,
    pub phases: Phases,
}

/// Scratch that the caller owns, so that repeated calls allocate nothing.
#[derive(Default)]
pub struct Workspace {
    words: Vec<u16>,
    pub(super) records: Vec<Pack>,
    pub(super) scratch: Vec<Pack>,
    gradient: Vec<f64>,
    pub(super) costate: Matrix,
    /// Each member's final state, and its leakage summed over the slots.
    pub finals: Vec<Matrix>,
    pub(super) leaks: Vec<f64>,
    pub diagonals: Vec<(f64, Diagonal)>,
    pub phases: Phases,
}

impl Workspace {
    /// Puts every member in its initial state.
    pub(super) fn reset(&mut self, engine: &Engine) {
        let (levels, essential) = (engine.levels(), engine.essential());
        if (self.costate.rows, self.costate.columns) != (levels, essential) {
            self.costate = Matrix::zeros(levels, essential);
            self.finals.clear();
        }
        self.finals.resize_with(engine.members.len(), || Matrix::zeros(levels, essential));
        for state in &mut self.finals {
            state.packs.fill(ZERO);
            (0..essential).for_each(|e| state[(e, e)] = 1.0.into());
        }
        self.leaks.clear();
        self.leaks.resize(engine.members.len(), 0.0);
    }

    pub(super) fn reserve_records(&mut self, packs: usize) {
        if self.records.len() < packs {
            self.records.resize(packs, ZERO);
        }
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.records[..]) + size_of_val(&self.words[..])
    }
}

impl Engine {
    pub fn figures(&self, sequence: &[i8], space: &mut Workspace) -> Figures {
        self.load(sequence, space);
        space.reserve_records((STRETCH + 1) * sweeps::record_size(&space.costate));
        for (m, member) in self.members.iter().enumerate() {
            for words in (0..self.repeats).flat_map(|_| space.words.chunks(STRETCH)) {
                let state = &mut space.finals[m];
                space.leaks[m] += sweeps::forward(member, words, state, &mut space.records);
            }
        }
        self.figures_of_finals(space)
    }

    /// As [`Self::figures`], keeping the states that [`Self::gradient`] needs.
    pub fn record(&self, sequence: &[i8], space: &mut Workspace) -> Figures {
        self.load(sequence, space);
        let pass = (space.words.len() + 1) * sweeps::record_size(&space.costate);
        space.reserve_records(self.members.len() * self.repeats * pass);
        let mut passes = space.records.chunks_exact_mut(pass);
        for (m, member) in self.members.iter().enumerate() {
            for records in passes.by_ref().take(self.repeats) {
                let state = &mut space.finals[m];
                space.leaks[m] += sweeps::forward(member, &space.words, state, records);
            }
        }
        self.figures_of_finals(space)
    }

    /// The objective's derivative in each site's amplitude, at the sequence last recorded.
    pub fn gradient<'a>(&self, space: &'a mut Workspace) -> &'a [f64] {
        space.gradient.clear();
        space.gradient.resize(self.sites() + 2 * SIDE, 0.0);
        let pass = (space.words.len() + 1) * sweeps::record_size(&space.costate);
        for (m, member) in self.members.iter().enumerate() {
            let source = self.final_costate(m, space);
            let passes = space.records[m * self.repeats * pass..].chunks_exact(pass);
            for records in passes.take(self.repeats).rev() {
                let sweep = Backward { member, words: &space.words, records, source };
                sweep.run(&mut space.costate, &mut space.scratch, &mut space.gradient);
            }
        }
        &space.gradient[SIDE..][..self.sites()]
    }

    pub fn report(&self, sequence: &[i8], space: &mut Workspace) -> Report {
        let figures = self.figures(sequence, space);
        let essential = self.essential();
        let mut outside = 0.0;
        for (member, state) in self.members.iter().zip(&space.finals) {
            let guards = (essential..state.rows).flat_map(|i| (0..essential).map(move |e| (i, e)));
            outside += member.weight * guards.fold(0.0, |sum, at| sum + state[at].norm_sqr());
        }
        let size = essential as f64;
        let final_leakage = outside / size;
        let average_infidelity = (final_leakage + size * figures.infidelity) / (size + 1.0);
        Report { figures, average_infidelity, final_leakage, phases: space.phases }
    }

    /// Resets the workspace, and puts the sequence's words in it.
    fn load(&self, sequence: &[i8], space: &mut Workspace) {
        space.reset(self);
        self.members[0].words().encode(self.lines(), sequence, &mut space.words);
    }

    /// The figures of the workspace's final states and summed leakage.
    pub(super) fn figures_of_finals(&self, space: &mut Workspace) -> Figures {
        let members = || self.members.iter().zip(&space.finals);
        space.diagonals.clear();
        space
            .diagonals
            .extend(members().map(|(member, state)| (member.weight, self.goal.diagonal(state))));
        space.phases = self.goal.best_phases(&space.diagonals);
        let (mut infidelity, mut leakage) = (0.0, 0.0);
        for (m, (member, state)) in members().enumerate() {
            let overlap = overlap(&space.diagonals[m].1, &space.phases);
            infidelity += member.weight * self.goal.infidelity(overlap);
            // The trapezoidal rule gives the last slot half its weight.
            leakage += member.weight * (space.leaks[m] - 0.5 * member.alphabet.leak(&state.packs));
        }
        self.combine(infidelity, leakage / self.played() as f64)
    }

    pub(super) fn combine(&self, infidelity: f64, leakage: f64) -> Figures {
        let (infidelity, leakage) = (infidelity.max(0.0), leakage.max(0.0));
        Figures { infidelity, leakage, objective: infidelity + self.leakage_weight * leakage }
    }

    /// Sets the costate from which a member's adjoint sweep starts, and returns that sweep's source.
    pub(super) fn final_costate(&self, m: usize, space: &mut Workspace) -> f64 {
        let Member { alphabet, weight, .. } = &self.members[m];
        let overlap = overlap(&space.diagonals[m].1, &space.phases);
        let factor = -2.0 * weight * overlap / self.essential().pow(2) as f64;
        self.goal.write_target(&space.phases, factor, &mut space.costate);
        let price = weight * self.leak_price();
        alphabet.add_guarded(&mut space.costate.packs, -price, &space.finals[m].packs);
        2.0 * price
    }
}

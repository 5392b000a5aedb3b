//! The objective of a sequence of symbols, and its gradient in the amplitudes, taken as real
//! numbers.

use std::ops::Range;

use super::block_tables::SITES_PER_SIDE;
use super::disturbance::Halves;
use super::engine::Engine;
use super::ensemble::EnsembleSample;
use super::free_phases::{self, OverlapTerms};
use super::sweeps::{self, AdjointSweep, Encoded};
use algebra::C64;
use algebra::matrix::Matrix;
use algebra::simd::{Pack, ZERO};

/// The number of blocks or leaps after which a sweep reuses its records, so that they stay in the
/// cache.
const CODES_PER_CHUNK: usize = 32;

/// The figures of a sequence, as weighted means over the ensemble.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Figures {
    pub infidelity: f64,
    pub leakage: f64,
    pub objective: f64,
}

/// Scratch that the caller owns, so that repeated calls allocate nothing.
#[derive(Default)]
pub struct Workspace {
    sequence: Encoded,
    /// The states that a forward sweep stored for the adjoint sweep.
    pub(super) records: Vec<Pack>,
    scratch: Vec<Pack>,
    /// The gradient, with [`SITES_PER_SIDE`] entries of padding at each end.
    gradient: Vec<f64>,
    /// The costate of an adjoint sweep, and scratch for a forward one.
    pub(super) costate: Matrix,
    /// Each ensemble sample's final state.
    pub final_states: Vec<Matrix>,
    /// Each ensemble sample's guard population, summed over the slots.
    pub leakage_sums: Vec<f64>,
    /// The price of the pulses and the toggles.
    pub(super) event_cost: f64,
    /// The terms of each ensemble sample's overlap with the target.
    terms: Vec<OverlapTerms>,
    /// The phase factor that the best free angles give each term.
    pub phases: Vec<C64>,
    /// The workspace of each neighbour's engine.
    pub(super) neighbours: Vec<Workspace>,
    /// What the neighbours add to the infidelity.
    pub(super) neighbour_infidelity: f64,
}

impl Workspace {
    /// Puts every ensemble sample in its initial state.
    pub fn reset(&mut self, engine: &Engine) {
        let (levels, essential) = (engine.levels(), engine.essential());
        if (self.costate.rows, self.costate.columns) != (levels, essential) {
            self.costate = Matrix::zeros(levels, essential);
            self.final_states.clear();
        }
        self.final_states.resize_with(engine.ensemble.len(), || Matrix::zeros(levels, essential));
        for state in &mut self.final_states {
            state.packs.fill(ZERO);
            (0..essential).for_each(|e| state[(e, e)] = 1.0.into());
        }
        self.neighbour_infidelity = 0.0;
        self.leakage_sums.clear();
        self.leakage_sums.resize(engine.ensemble.len(), 0.0);
    }

    pub(super) fn reserve_records(&mut self, packs: usize) {
        if self.records.len() < packs {
            self.records.resize(packs, ZERO);
        }
    }

    /// The number of packs that one pass of the sequence records.
    fn packs_per_pass(&self) -> usize {
        self.sequence.record_packs(self.sequence.codes.len(), &self.costate)
    }

    /// One ensemble sample's overlap `Tr V†M` with the target, at the best free angles.
    pub fn overlap(&self, sample_index: usize) -> C64 {
        self.terms[sample_index].overlap(&self.phases)
    }

    /// The size in bytes of the records and the sequence.
    pub fn bytes(&self) -> usize {
        let neighbours: usize = self.neighbours.iter().map(Self::bytes).sum();
        size_of_val(&self.records[..]) + size_of_val(&self.sequence.codes[..]) + neighbours
    }
}

impl Engine {
    pub fn figures(&self, sequence: &[i8], workspace: &mut Workspace) -> Figures {
        self.figures_unless_stopped(sequence, workspace, &|| false).expect("nothing stops it")
    }

    /// The figures of a sequence. Returns `None` if `stop` returned true.
    pub(super) fn figures_unless_stopped(
        &self,
        sequence: &[i8],
        workspace: &mut Workspace,
        stop: &impl Fn() -> bool,
    ) -> Option<Figures> {
        if self.has_ramps() {
            self.reset_with_prices(sequence, workspace);
            self.sweep_ramped(&to_reals(sequence), workspace, stop)?;
            return Some(self.figures_of_final_states(workspace));
        }
        self.reset_with_sequence(sequence, workspace);
        let encoded = std::mem::take(&mut workspace.sequence);
        let mut passes = (0..self.ensemble.len())
            .flat_map(|sample_index| std::iter::repeat_n(sample_index, self.repeats));
        let completed =
            passes.try_for_each(|sample_index| self.sweep(sample_index, &encoded, workspace, stop));
        workspace.sequence = encoded;
        completed?;
        self.count_neighbours(workspace, |engine, space| {
            Some(engine.figures_unless_stopped(sequence, space, stop)?.infidelity)
        })?;
        Some(self.figures_of_final_states(workspace))
    }

    /// Takes one ensemble sample's state through a sequence, and adds up its leakage. Returns
    /// `None` if `stop` returned true.
    pub(super) fn sweep(
        &self,
        sample_index: usize,
        sequence: &Encoded,
        workspace: &mut Workspace,
        stop: impl Fn() -> bool,
    ) -> Option<()> {
        workspace.reserve_records(sequence.record_packs(CODES_PER_CHUNK, &workspace.costate));
        let sample = &self.ensemble[sample_index];
        let count = sequence.codes.len();
        for start in (0..count).step_by(CODES_PER_CHUNK) {
            if stop() {
                return None;
            }
            let state = &mut workspace.final_states[sample_index];
            let (scratch, records) = (&mut workspace.costate, &mut workspace.records);
            let chunk = start..count.min(start + CODES_PER_CHUNK);
            workspace.leakage_sums[sample_index] +=
                sweeps::forward(sample, sequence, chunk, state, scratch, records);
        }
        Some(())
    }

    /// The figures of a sequence. It also stores the states that [`Self::gradient`] needs.
    pub fn record(&self, sequence: &[i8], workspace: &mut Workspace) -> Figures {
        if self.has_ramps() {
            return self.figures(sequence, workspace);
        }
        self.reset_with_sequence(sequence, workspace);
        let packs_per_pass = workspace.packs_per_pass();
        workspace.reserve_records(self.ensemble.len() * self.repeats * packs_per_pass);
        let mut passes = workspace.records.chunks_exact_mut(packs_per_pass);
        for (sample_index, sample) in self.ensemble.iter().enumerate() {
            for records in passes.by_ref().take(self.repeats) {
                let state = &mut workspace.final_states[sample_index];
                let (sequence, scratch) = (&workspace.sequence, &mut workspace.costate);
                let whole = 0..sequence.codes.len();
                workspace.leakage_sums[sample_index] +=
                    sweeps::forward(sample, sequence, whole, state, scratch, records);
            }
        }
        self.count_neighbours(workspace, |engine, space| {
            Some(engine.record(sequence, space).infidelity)
        });
        self.figures_of_final_states(workspace)
    }

    /// The objective's derivative in each site's amplitude, at the sequence last recorded.
    pub fn gradient<'a>(&self, sequence: &[i8], workspace: &'a mut Workspace) -> &'a [f64] {
        workspace.gradient.clear();
        workspace.gradient.resize(self.sites() + 2 * SITES_PER_SIDE, 0.0);
        if self.has_ramps() {
            let gradient = self.ramped_gradient(&to_reals(sequence), workspace);
            workspace.gradient[SITES_PER_SIDE..][..self.sites()].copy_from_slice(&gradient);
            return &workspace.gradient[SITES_PER_SIDE..][..self.sites()];
        }
        let packs_per_pass = workspace.packs_per_pass();
        for (sample_index, sample) in self.ensemble.iter().enumerate() {
            let leakage_factor = self.final_costate(sample_index, workspace);
            let passes = workspace.records[sample_index * self.repeats * packs_per_pass..]
                .chunks_exact(packs_per_pass);
            for records in passes.take(self.repeats).rev() {
                let sweep =
                    AdjointSweep { sample, sequence: &workspace.sequence, records, leakage_factor };
                sweep.run(&mut workspace.costate, &mut workspace.scratch, &mut workspace.gradient);
            }
        }
        let gradient = &mut workspace.gradient[SITES_PER_SIDE..][..self.sites()];
        self.add_price_derivatives(|site| sequence[site].into(), gradient);
        self.add_neighbour_gradient(sequence, &mut workspace.neighbours, gradient);
        gradient
    }

    /// Computes [`Self::gradient`] and takes its buffer out of the workspace, which saves a copy.
    /// Returns the padded buffer, and the range of the sites in it.
    pub fn owned_gradient(
        &self,
        sequence: &[i8],
        workspace: &mut Workspace,
    ) -> (Vec<f64>, Range<usize>) {
        self.gradient(sequence, workspace);
        (std::mem::take(&mut workspace.gradient), SITES_PER_SIDE..SITES_PER_SIDE + self.sites())
    }

    /// Resets the workspace, and puts the sequence's prices in it.
    pub(super) fn reset_with_prices(&self, sequence: &[i8], workspace: &mut Workspace) {
        workspace.reset(self);
        workspace.event_cost =
            self.price_of(sequence) + self.toggle_price(|site| sequence[site].into());
    }

    /// Resets the workspace, and puts the sequence and its prices in it.
    fn reset_with_sequence(&self, sequence: &[i8], workspace: &mut Workspace) {
        self.reset_with_prices(sequence, workspace);
        workspace.sequence.write(&self.ensemble, sequence, self.essential(), self.repeats);
    }

    /// The figures of the workspace's final states and summed leakage.
    pub(super) fn figures_of_final_states(&self, workspace: &mut Workspace) -> Figures {
        let mut leakage = 0.0;
        for ((sample, state), leakage_sum) in
            self.ensemble.iter().zip(&workspace.final_states).zip(&workspace.leakage_sums)
        {
            // Trapezoidal quadrature gives the final state half the weight of the others.
            leakage += sample.weight
                * (leakage_sum - 0.5 * sample.alphabet.guard_population(&state.packs));
        }
        let infidelity = self.infidelity_of_final_states(workspace);
        self.assemble_figures(infidelity, leakage / self.played() as f64, workspace)
    }

    /// The gate's error as the objective counts it, for a search that computes `workspace.final_states`
    /// itself. Returns `None` if a lower bound, which is far quicker to compute, already exceeds
    /// `limit`.
    pub fn gate_error_below(&self, limit: f64, workspace: &mut Workspace) -> Option<f64> {
        self.write_terms(workspace);
        // No free angles do better than to give every term the same phase.
        let min_infidelity = |terms: &OverlapTerms| {
            let max_overlap: f64 = terms.values.iter().map(|term| term.norm_sqr().sqrt()).sum();
            terms.weight * self.goal.infidelity(max_overlap.into())
        };
        let (infidelity_weight, _) = self.error_weights();
        let lower_bound =
            infidelity_weight * workspace.terms.iter().map(min_infidelity).sum::<f64>();
        (lower_bound <= limit)
            .then(|| self.gate_error(self.infidelity_of_terms(workspace), workspace))
    }

    fn write_terms(&self, workspace: &mut Workspace) {
        workspace.terms.resize_with(self.ensemble.len(), OverlapTerms::default);
        for ((terms, sample), state) in
            workspace.terms.iter_mut().zip(&self.ensemble).zip(&workspace.final_states)
        {
            terms.weight = sample.weight;
            self.goal.write_terms(state, &mut terms.values);
        }
    }

    /// The infidelity of the workspace's final states. It leaves the best free phases there.
    pub(super) fn infidelity_of_final_states(&self, workspace: &mut Workspace) -> f64 {
        self.write_terms(workspace);
        self.infidelity_of_terms(workspace)
    }

    fn infidelity_of_terms(&self, workspace: &mut Workspace) -> f64 {
        free_phases::find_best(&workspace.terms, &mut workspace.phases);
        workspace
            .terms
            .iter()
            .map(|terms| terms.weight * self.goal.infidelity(terms.overlap(&workspace.phases)))
            .sum()
    }

    /// The gate's error as the objective counts it: the average infidelity, or the plain one.
    fn gate_error(&self, infidelity: f64, workspace: &Workspace) -> f64 {
        if self.prices.is_averaged {
            self.average_infidelity(infidelity, workspace)
        } else {
            infidelity
        }
    }

    pub(super) fn average_infidelity(&self, infidelity: f64, workspace: &Workspace) -> f64 {
        let (infidelity_weight, final_leakage_weight) = self.goal.averaging_weights();
        infidelity_weight * infidelity + final_leakage_weight * self.final_leakage(workspace)
    }

    /// Adds up the objective from the infidelity, the leakage, and the prices in the workspace.
    pub(super) fn assemble_figures(
        &self,
        infidelity: f64,
        leakage: f64,
        workspace: &Workspace,
    ) -> Figures {
        let (mut infidelity, leakage) = (infidelity.max(0.0), leakage.max(0.0));
        if !self.neighbours.is_empty() {
            infidelity = (infidelity + workspace.neighbour_infidelity).min(1.0);
        }
        let leakage_cost = self.prices.leakage * leakage;
        let objective = self.gate_error(infidelity, workspace)
            + leakage_cost
            + workspace.event_cost
            + self.prices.fixed;
        Figures { infidelity, leakage, objective }
    }

    pub(super) fn final_leakage(&self, workspace: &Workspace) -> f64 {
        let ensemble = self.ensemble.iter().zip(&workspace.final_states);
        ensemble.map(|(sample, state)| sample.weight * self.goal.final_leakage(state)).sum()
    }

    /// Adds the derivatives of the prices of pulses and toggles to `gradient`.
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

    /// Sets the costate from which one ensemble sample's adjoint sweep starts.
    ///
    /// Returns the factor `c` in that sweep's recursion `L <- D† (L + c W X)`, where `X` is the
    /// state after the slot `D`. It is twice the price of one slot's leakage.
    pub(super) fn final_costate(&self, sample_index: usize, workspace: &mut Workspace) -> f64 {
        let EnsembleSample { alphabet, weight, .. } = &self.ensemble[sample_index];
        if let Some(own_levels) = self.goal.free_levels {
            let halves = Halves { state: &workspace.final_states[sample_index], own_levels };
            halves.write_gradient(-weight, &mut workspace.costate);
            return 0.0;
        }
        let essential = self.essential();
        let (infidelity_weight, final_leakage_weight) = self.error_weights();
        // The derivative of the infidelity, 1 - |overlap|^2 / essential^2.
        let factor = -2.0 * weight * infidelity_weight * workspace.overlap(sample_index)
            / essential.pow(2) as f64;
        self.goal.write_target(&workspace.phases, factor, &mut workspace.costate);
        // The derivative of the final leakage.
        let final_state = &workspace.final_states[sample_index];
        let factor = 2.0 * weight * final_leakage_weight / essential as f64;
        for e in 0..essential {
            for i in self.goal.subspace()..self.levels() {
                workspace.costate[(i, e)] = factor * final_state[(i, e)];
            }
        }
        // The sweep adds c W X for the final state too, which should have only half that weight.
        let price = weight * self.leakage_price();
        alphabet.add_guard_weighted(&mut workspace.costate.packs, -price, &final_state.packs);
        2.0 * price
    }
}

fn to_reals(sequence: &[i8]) -> Vec<f64> {
    sequence.iter().copied().map(f64::from).collect()
}

//! All the figures of one sequence, which may be a long stream.
//!
//! A segment that comes up often is multiplied out once, and then costs one product each time.

use std::ops::Range;

use super::engine::Engine;
use super::ensemble::EnsembleSample;
use super::objective::{Figures, Workspace};
use super::segments::Segments;
use super::sweeps::Encoded;
use algebra::matrix::Matrix;

/// The number of matrix products between calls of `stop`.
const PRODUCTS_PER_STOP_CHECK: usize = 64;
/// Multiplying a segment out costs about as much as a sweep of this many columns for each level.
const MULTIPLYING_OUT_COST: usize = 4;

pub struct Report {
    pub figures: Figures,
    pub average_infidelity: f64,
    pub final_leakage: f64,
    /// The free angles, in the order of [`super::Goal::free_bits`].
    pub angles: Vec<f64>,
}

/// One segment, ready to be played on one ensemble sample.
enum PreparedSegment {
    /// Its blocks or leaps, for a sweep.
    Encoded(Encoded),
    /// Its propagator and its leakage operator, as the table holds them for a block.
    MultipliedOut { propagator: Matrix, leakage: Matrix },
}

impl Engine {
    /// All the figures of a sequence. Returns `None` if `stop` returned true.
    ///
    /// `segments`, if given, make up all that is played.
    pub fn report(
        &self,
        sequence: &[i8],
        segments: Option<&Segments>,
        workspace: &mut Workspace,
        stop: &dyn Fn() -> bool,
    ) -> Option<Report> {
        let figures = match segments.filter(|_| !self.has_ramps()) {
            Some(segments) => self.figures_of_segments(sequence, segments, workspace, stop)?,
            None => self.figures_unless_stopped(sequence, workspace, &stop)?,
        };
        let final_leakage = self.final_leakage(workspace);
        let average_infidelity = self.average_infidelity(figures.infidelity, workspace);
        let angles = self.goal.free_bits().map(|bit| workspace.phases[bit].arg());
        Some(Report { figures, average_infidelity, final_leakage, angles: angles.collect() })
    }

    fn figures_of_segments(
        &self,
        sequence: &[i8],
        segments: &Segments,
        workspace: &mut Workspace,
        stop: &dyn Fn() -> bool,
    ) -> Option<Figures> {
        self.reset_with_prices(sequence, workspace);
        for (sample_index, sample) in self.ensemble.iter().enumerate() {
            let prepare = |(span, &uses): (&Range<usize>, _)| {
                self.prepare(sample, &sequence[span.clone()], uses, stop)
            };
            let prepared: Vec<_> =
                segments.spans.iter().zip(&segments.uses).map(prepare).collect::<Option<_>>()?;
            let mut scratch = workspace.final_states[sample_index].clone();
            for (count, &segment) in segments.order.iter().enumerate() {
                match &prepared[segment] {
                    PreparedSegment::Encoded(encoded) => {
                        self.sweep(sample_index, encoded, workspace, stop)?
                    }
                    PreparedSegment::MultipliedOut { propagator, leakage } => {
                        let state = &mut workspace.final_states[sample_index];
                        leakage.multiply_into(state, &mut scratch);
                        workspace.leakage_sums[sample_index] += state.dot(&scratch);
                        state.multiply_by(propagator, &mut scratch);
                    }
                }
                if count % PRODUCTS_PER_STOP_CHECK == 0 && stop() {
                    return None;
                }
            }
        }
        self.count_neighbours(workspace, |engine, space| {
            Some(engine.figures_of_segments(sequence, segments, space, stop)?.infidelity)
        })?;
        Some(self.figures_of_final_states(workspace))
    }

    fn prepare(
        &self,
        sample: &EnsembleSample,
        segment: &[i8],
        uses: usize,
        stop: &dyn Fn() -> bool,
    ) -> Option<PreparedSegment> {
        let alphabet = &sample.alphabet;
        let (lines, levels) = (self.lines(), self.levels());
        if uses * self.essential() <= MULTIPLYING_OUT_COST * levels {
            let mut encoded = Encoded::default();
            encoded.write(std::slice::from_ref(sample), segment, self.essential(), uses);
            return Some(PreparedSegment::Encoded(encoded));
        }
        let mut propagator = Matrix::identity(levels, levels);
        let mut leakage = Matrix::zeros(levels, levels);
        let mut scratch = propagator.clone();
        let has_guard_weights = alphabet.guard_population(&propagator.packs) > 0.0;
        for (count, slot) in segment.chunks_exact(lines.count()).enumerate() {
            let symbol = lines.number(slot);
            let slot = &alphabet.propagators[symbol];
            sample.gaps().play_slot(symbol, slot, &mut propagator, &mut scratch);
            if has_guard_weights {
                leakage = leakage.plus(1.0, &alphabet.leakage_operator(&propagator));
            }
            if count % PRODUCTS_PER_STOP_CHECK == 0 && stop() {
                return None;
            }
        }
        Some(PreparedSegment::MultipliedOut { propagator, leakage })
    }
}

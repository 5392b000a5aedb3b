//! All the figures of one sequence, which may be a long stream.
//!
//! A piece that comes up often is multiplied out once, and then costs one product each time.

use std::ops::Range;

use super::problem::Engine;
use super::sample::EnsembleSample;
use super::score::{Figures, Workspace};
use super::segments::Segments;
use algebra::matrix::Matrix;

/// Products between two questions whether to stop.
const PRODUCTS_PER_CHECK: usize = 64;

pub struct Report {
    pub figures: Figures,
    pub average_infidelity: f64,
    pub final_leakage: f64,
    /// The free angles, in the order of [`super::Goal::free_bits`].
    pub angles: Vec<f64>,
}

/// One piece on one member.
enum Played {
    Words(Vec<u16>),
    /// Its product `M`, and its leakage form `Q`, as a word has them.
    Whole(Matrix, Matrix),
}

impl Engine {
    /// `segments`, if known, make up all that is played. `None` if `stop` said so.
    pub fn report(
        &self,
        sequence: &[i8],
        segments: Option<&Segments>,
        space: &mut Workspace,
        stop: &dyn Fn() -> bool,
    ) -> Option<Report> {
        let figures = match segments.filter(|_| !self.has_ramps()) {
            Some(segments) => self.figures_of_segments(sequence, segments, space, stop)?,
            None => self.figures_unless(sequence, space, stop)?,
        };
        let final_leakage = self.final_leakage(space);
        let average_infidelity = self.average_infidelity(figures.infidelity, space);
        let angles = self.goal.free_bits().map(|bit| space.phases[bit].arg());
        Some(Report { figures, average_infidelity, final_leakage, angles: angles.collect() })
    }

    fn figures_of_segments(
        &self,
        sequence: &[i8],
        segments: &Segments,
        space: &mut Workspace,
        stop: &dyn Fn() -> bool,
    ) -> Option<Figures> {
        self.charge(sequence, space);
        for (m, sample) in self.ensemble.iter().enumerate() {
            let prepare = |(span, &uses): (&Range<usize>, _)| {
                self.prepare(sample, &sequence[span.clone()], uses, stop)
            };
            let played: Vec<_> =
                segments.spans.iter().zip(&segments.uses).map(prepare).collect::<Option<_>>()?;
            let mut spare = space.finals[m].clone();
            for (count, &segment) in segments.order.iter().enumerate() {
                match &played[segment] {
                    Played::Words(words) => self.sweep(m, words, space, stop)?,
                    Played::Whole(product, form) => {
                        let state = &mut space.finals[m];
                        form.multiply_into(state, &mut spare);
                        space.leaks[m] += state.dot(&spare);
                        state.multiply_by(product, &mut spare);
                    }
                }
                if count % PRODUCTS_PER_CHECK == 0 && stop() {
                    return None;
                }
            }
        }
        Some(self.figures_of_finals(space))
    }

    fn prepare(
        &self,
        sample: &EnsembleSample,
        segment: &[i8],
        uses: usize,
        stop: &dyn Fn() -> bool,
    ) -> Option<Played> {
        let (alphabet, lines, levels) = (&sample.alphabet, self.lines(), self.levels());
        // Multiplying out costs about as much as this many columns of a sweep.
        if uses * self.essential() <= 4 * levels {
            let mut words = vec![];
            sample.words().encode(lines, segment, &mut words);
            return Some(Played::Words(words));
        }
        let mut product = Matrix::identity(levels, levels);
        let (mut form, mut spare) = (Matrix::zeros(levels, levels), product.clone());
        let has_leakage = alphabet.leak(&product.packs) > 0.0;
        for (count, slot) in segment.chunks_exact(lines.count()).enumerate() {
            product.multiply_by(&alphabet.propagators[lines.number(slot)], &mut spare);
            if has_leakage {
                form = form.plus(1.0, &alphabet.leak_form(&product));
            }
            if count % PRODUCTS_PER_CHECK == 0 && stop() {
                return None;
            }
        }
        Some(Played::Whole(product, form))
    }
}

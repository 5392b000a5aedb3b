//! One start of one problem, which depends on the seed and its own number alone.

use std::time::Duration;

use rand::{Rng, RngExt, SeedableRng};

use crate::engine::Engine;
use crate::search::refine::Refine;
use crate::search::trust_region::{Scratch, TrustRegion};
use crate::search::{Generator, Outcome, Watch};

pub struct Job {
    pub engine: Engine,
    /// Whole sequences for the first starts; the others are random.
    pub initial: Vec<i8>,
}

#[derive(Clone)]
pub struct Options {
    pub trust_region: TrustRegion,
    /// Whether to go on from the trust region's result.
    pub refine: bool,
    pub starts: usize,
    /// Whether further starts follow for as long as `max_time` lasts.
    pub fill_time: bool,
    /// The trust region runs at least this often, shared among the starts.
    pub plain_starts: usize,
    pub seed: u64,
    pub target_infidelity: Option<f64>,
    /// Whether to abandon a start whose relaxation shows that it cannot meet the target.
    pub gives_up: bool,
    /// The share of its usual work that the default method spends on a start.
    pub effort: f64,
    /// For each problem.
    pub max_time: Option<Duration>,
}

impl Options {
    pub(super) fn run_start(
        &self,
        job: &Job,
        start: usize,
        scratch: &mut Scratch,
        watch: &Watch,
    ) -> Outcome {
        let engine = &job.engine;
        let given = job.initial.chunks_exact(engine.sites()).nth(start);
        let mut descend = |number: usize, given: Option<&[i8]>| {
            let sequence = given.map_or_else(
                || random_sequence(engine, &mut self.generator(engine, number)),
                <[i8]>::to_vec,
            );
            let mut outcome = Outcome { sequence, history: Vec::with_capacity(64) };
            self.trust_region.run(
                engine,
                &mut outcome.sequence,
                &mut outcome.history,
                scratch,
                watch,
            );
            outcome
        };
        let mut outcome = descend(start, given);
        for number in (start + self.starts..self.plain_starts).step_by(self.starts) {
            if watch.is_met(&outcome.figures()) || (watch.stop)() {
                break;
            }
            let other = descend(number, None);
            if watch.is_met(&other.figures())
                || other.figures().objective < outcome.figures().objective
            {
                outcome = other;
            }
        }
        if self.refine && !watch.is_met(&outcome.figures()) && !(watch.stop)() {
            let mut generator = self.generator(engine, start);
            generator.jump();
            let Self { starts, gives_up, effort, .. } = *self;
            let (space, best) = (&mut scratch.space, &mut outcome);
            Refine {
                engine,
                start,
                starts,
                given,
                gives_up,
                effort,
                generator,
                space,
                watch,
                best,
            }
            .run();
        }
        outcome
    }

    fn generator(&self, engine: &Engine, start: usize) -> Generator {
        let mix =
            |seed: u64, number: usize| Generator::seed_from_u64(seed).next_u64() ^ number as u64;
        Generator::seed_from_u64(mix(mix(self.seed, engine.slots), start))
    }
}

fn random_sequence(engine: &Engine, generator: &mut Generator) -> Vec<i8> {
    let lines = engine.lines();
    let mut sequence = vec![0; engine.sites()];
    if lines.is_binary() {
        generator.fill_bytes(bytemuck::cast_slice_mut(&mut sequence));
        sequence.iter_mut().for_each(|byte| *byte &= 1);
    } else {
        for (site, amplitude) in sequence.iter_mut().enumerate() {
            *amplitude = generator.random_range(lines.lowest_at(site)..=1);
        }
    }
    sequence
}

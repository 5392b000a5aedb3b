//! Real amplitudes that minimise `objective - temperature * entropy`.
//!
//! The entropy keeps each amplitude inside its bounds, and as far inside as it can afford, which
//! leaves rounding room to correct itself. Steps are Gauss-Newton steps with state feedback
//! (iterative LQR), so they follow the curved valley of good gates.

use super::linear::Linear;
use super::riccati::{Barrier, Leg, Policy, Weights};
use algebra::matrix::Product;
use algebra::simd::ZERO;
use algebra::vector::dot_of_difference;
use engine::{Engine, Figures, Lines, MAX_LINES, Workspace};

const LARGEST_LOGIT: f64 = 12.0;
const LARGEST_STEP: f64 = 2.0;
const STEP_LENGTHS: [f64; 3] = [1.0, 0.4, 0.15];

/// The amplitudes that a site may take: the lowest, plus the heads among some coins.
#[derive(Clone, Copy)]
struct Span {
    lowest: f64,
    coins: f64,
}

/// Amplitudes read as the means of random ones, whose coins are biased.
#[derive(Clone, Default)]
pub struct Point {
    pub amplitudes: Vec<f64>,
    spans: Vec<Span>,
    logits: Vec<f64>,
    variances: Vec<f64>,
    entropy: f64,
    temperature: f64,
    /// Added to the temperature in the barriers, to shorten steps that the model cannot vouch for.
    damping: f64,
}

impl Point {
    pub fn new(lines: &Lines, logits: &[f64], temperature: f64) -> Self {
        let mut point = Self { temperature, damping: 1.0 / logits.len() as f64, ..Self::default() };
        for (site, &logit) in logits.iter().enumerate() {
            let lowest = f64::from(lines.lowest_at(site));
            point.push(logit, Span { lowest, coins: 1.0 - lowest });
        }
        point
    }

    /// The same amplitudes, each held to its present sign, which takes the kink out of its price.
    pub fn with_signs_fixed(&self) -> Self {
        let mut point = Self { damping: 1.0 / self.spans.len() as f64, ..self.emptied() };
        for &amplitude in &self.amplitudes {
            let lowest = if amplitude < 0.0 { -1.0 } else { 0.0 };
            point.push(logit_of(amplitude - lowest), Span { lowest, coins: 1.0 });
        }
        point
    }

    /// The same point with its first amplitudes moved, as far as their spans allow.
    pub fn shifted(&self, changes: &[f64]) -> Self {
        let mut point = Self { damping: 1.0 / self.spans.len() as f64, ..self.emptied() };
        for (site, &span) in self.spans.iter().enumerate() {
            let logit = changes.get(site).map_or(self.logits[site], |change| {
                let chance = (self.amplitudes[site] + change - span.lowest) / span.coins;
                logit_of(chance.clamp(1e-3, 1.0 - 1e-3))
            });
            point.push(logit, span);
        }
        point
    }

    fn emptied(&self) -> Self {
        Self { temperature: self.temperature, damping: self.damping, ..Self::default() }
    }

    /// Returns the amplitude.
    fn push(&mut self, logit: f64, span: Span) -> f64 {
        let logit = logit.clamp(-LARGEST_LOGIT, LARGEST_LOGIT);
        let (coins, chance) = (span.coins, 1.0 / (1.0 + (-logit).exp()));
        let amplitude = span.lowest + coins * chance;
        self.spans.push(span);
        self.logits.push(logit);
        self.amplitudes.push(amplitude);
        self.variances.push(coins * chance * (1.0 - chance));
        self.entropy += coins * ((1.0 - chance) * logit - chance.ln());
        amplitude
    }

    fn free_energy(&self, figures: &Figures) -> f64 {
        figures.objective - self.temperature * self.entropy
    }
}

fn logit_of(chance: f64) -> f64 {
    (chance / (1.0 - chance)).ln()
}

pub struct Relaxation<'a> {
    point: Point,
    pub figures: Figures,
    pub linear: Linear<'a>,
    /// The first sites, which steps leave as they are.
    held: usize,
    space: Workspace,
}

impl<'a> Relaxation<'a> {
    /// `None`, here and below, if `stop` said so.
    pub fn new(engine: &'a Engine, point: Point, stop: &dyn Fn() -> bool) -> Option<Self> {
        let mut space = Workspace::default();
        let figures = engine.relaxed(&point.amplitudes, &mut space);
        let mut linear = Linear::new(engine);
        linear.update(&point.amplitudes, &mut space, stop)?;
        Some(Self { point, figures, linear, held: 0, space })
    }

    pub fn point(&self) -> &Point {
        &self.point
    }

    pub fn temperature(&self) -> f64 {
        self.point.temperature
    }

    /// Without its fixed part, which no search can change.
    pub fn objective(&self) -> f64 {
        self.figures.objective - self.linear.engine.prices.fixed
    }

    /// Moves to another point, whose first `held` sites then stay put.
    pub fn move_to(&mut self, point: Point, held: usize, stop: &dyn Fn() -> bool) -> Option<()> {
        self.figures = self.linear.engine.relaxed(&point.amplitudes, &mut self.space);
        self.linear.update(&point.amplitudes, &mut self.space, stop)?;
        (self.point, self.held) = (point, held);
        Some(())
    }

    pub fn cool(&mut self, factor: f64) {
        self.point.temperature /= factor;
    }

    /// What moving a site costs in entropy, to second order.
    pub fn barrier(&self, site: usize, damping: f64) -> Barrier {
        let stiffness = 0.5 * (self.temperature() + damping) / self.point.variances[site];
        Barrier { slope: self.temperature() * self.point.logits[site], stiffness }
    }

    /// Steps until an undamped one would gain less than the temperature.
    /// Returns the steps taken.
    pub fn settle(&mut self, most_steps: usize, stop: &dyn Fn() -> bool) -> Option<usize> {
        let (engine, temperature) = (self.linear.engine, self.temperature());
        for step in 1..=most_steps {
            let whole = Leg { slots: 0..engine.slots, forward: true };
            // Features whose curvature is below the barrier's do not bend a step.
            let weights = Weights {
                terminal: 1.0,
                running: 0.0,
                negligible: temperature + self.point.damping,
            };
            let policy = Policy::new(
                &self.linear,
                whole,
                weights,
                &|site| {
                    self.barrier(
                        site,
                        if site < self.held { f64::INFINITY } else { self.point.damping },
                    )
                },
                stop,
            )?;
            let energy = self.point.free_energy(&self.figures);
            let accepted = STEP_LENGTHS.into_iter().take_while(|_| !stop()).find_map(|length| {
                let point = self.steer(&policy, length);
                let figures = engine.relaxed(&point.amplitudes, &mut self.space);
                let gain = energy - point.free_energy(&figures);
                (gain > 0.0).then_some((point, figures, gain, length))
            });
            let damped = temperature + self.point.damping;
            let Some((point, figures, gain, length)) = accepted else {
                if self.point.damping > 1e3 * temperature + self.objective() {
                    return Some(step);
                }
                self.point.damping = 10.0 * damped;
                continue;
            };
            self.linear.update(&point.amplitudes, &mut self.space, stop)?;
            (self.point, self.figures) = (point, figures);
            self.point.damping =
                if length == 1.0 { self.point.damping / 4.0 } else { 0.7 * damped / length };
            if gain * damped < length * temperature * temperature {
                return Some(step);
            }
        }
        Some(most_steps)
    }

    /// Plays the policy, so that each site reacts to what the earlier ones really did.
    fn steer(&self, policy: &Policy, length: f64) -> Point {
        let (engine, size, reference) = (self.linear.engine, self.linear.state_size(), &self.point);
        let (lines, product) =
            (engine.lines().count(), Product::square(engine.levels(), engine.carried()));
        let part = product.height() * product.columns;
        let mut state: Vec<_> = self.linear.state(0).flatten().copied().collect();
        let (mut next, mut step) = (vec![ZERO; size], vec![ZERO; product.height() * product.inner]);
        let mut point = reference.emptied();
        for slot in 0..engine.slots {
            let mut changes = [0.0; MAX_LINES];
            for (line, site) in (slot * lines..(slot + 1) * lines).enumerate() {
                let (rule, mut along) = (policy.rules[site], 0.0);
                for m in 0..engine.members.len() {
                    let gain = &policy.gains[site * size + m * part..][..part];
                    along += dot_of_difference(
                        gain,
                        &state[m * part..],
                        self.linear.propagator(slot, m),
                    );
                }
                let force = length * rule.bias + 2.0 * along + rule.crossed(&changes);
                let wanted = -force * rule.inverse_hessian / reference.variances[site];
                let logit = reference.logits[site] + wanted.clamp(-LARGEST_STEP, LARGEST_STEP);
                changes[line] =
                    point.push(logit, reference.spans[site]) - reference.amplitudes[site];
            }
            for (m, member) in engine.members.iter().enumerate() {
                member.hermite().write_step(&point.amplitudes[slot * lines..], &mut step);
                product.run(&step, &state[m * part..], &mut next[m * part..]);
            }
            std::mem::swap(&mut state, &mut next);
        }
        point
    }
}

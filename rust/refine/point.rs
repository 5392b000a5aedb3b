//! Real amplitudes, read as the means of random whole ones.
//!
//! A site's amplitude is its lowest value plus a sum of Bernoulli variables: one, or two on a bipolar
//! line. Their probability is `p = 1 / (1 + exp(-logit))`, and steps move the logit.

use engine::Lines;
use envelope::Pulse;
use search::legal::Automaton;

/// Beyond this logit, an amplitude is all but whole. The logit then moves freely, since the beams
/// read from it what a change of that site costs.
const SATURATED_LOGIT: f64 = 5.0;
/// A site's probability follows its logit only this far.
const MAX_EFFECTIVE_LOGIT: f64 = 12.0;
/// The limit on a logit that moves freely.
const MAX_LOGIT: f64 = 1e5;
/// The limit on a logit's change in one step, within the range that is not saturated.
const MAX_LOGIT_STEP: f64 = 2.0;
/// The floor on the probability that a line is ready, which keeps its slots from being lost for good.
const MIN_READINESS: f64 = 1e-12;
/// Most sequences with a gap of `n` slots have a pulse in a fraction of about
/// `n^-THINNING_EXPONENT` of the slots where the line is ready.
const THINNING_EXPONENT: f64 = 0.7;
/// A shifted site's probability stays this far from 0 and from 1.
const SHIFT_MARGIN: f64 = 1e-3;
/// The entropy takes one logarithm of a product over this many sites, too few for it to underflow.
const SITES_PER_LOGARITHM: usize = 24;

/// A site's cost `derivative d + stiffness d^2` for moving by `d`, beside that in the objective.
#[derive(Clone, Copy)]
pub struct Barrier {
    pub derivative: f64,
    pub stiffness: f64,
}

/// The distribution of a site's amplitude, given that its line, which has a gap, is ready.
#[derive(Clone, Copy)]
pub struct Bernoulli {
    /// The probability of a pulse, with the pulse's sign.
    pub mean: f64,
    pub logit: f64,
    /// The variance, times the probability that the line is ready. It is 0 where the rules allow no
    /// pulse.
    pub variance: f64,
}

impl Bernoulli {
    pub fn entropy(&self) -> f64 {
        binary_entropy(self.mean.abs())
    }

    /// The logarithm of a whole amplitude's probability. It is minus infinity for a pulse that has
    /// the wrong sign, or that the rules forbid.
    pub fn log_probability(&self, amplitude: f64) -> f64 {
        if amplitude == 0.0 {
            -log_add_exp(0.0, self.logit)
        } else if amplitude * self.mean * self.variance > 0.0 {
            -log_add_exp(0.0, -self.logit)
        } else {
            f64::NEG_INFINITY
        }
    }
}

/// One amplitude, `lowest + span * probability`.
#[derive(Clone, Copy)]
struct Site {
    lowest: f64,
    /// The number of Bernoulli variables. With gaps there is one, which is drawn only if the line is
    /// ready: the span is then the probability of that, with the pulse's sign.
    span: f64,
    logit: f64,
    /// The probability that a Bernoulli variable is 1.
    probability: f64,
}

impl Site {
    #[inline(always)]
    fn new(lowest: f64, span: f64, logit: f64) -> Self {
        let effective = logit.clamp(-MAX_EFFECTIVE_LOGIT, MAX_EFFECTIVE_LOGIT);
        let logit = logit.clamp(-MAX_LOGIT, MAX_LOGIT);
        Self { lowest, span, logit, probability: 1.0 / (1.0 + (-effective).exp()) }
    }

    #[inline(always)]
    fn amplitude(self) -> f64 {
        self.lowest + self.span * self.probability
    }

    /// The variance, which is also the amplitude's derivative in the logit. It has the span's sign.
    #[inline(always)]
    fn variance(self) -> f64 {
        self.span * self.probability * (1.0 - self.probability)
    }
}

#[derive(Clone)]
pub struct Point {
    pub amplitudes: Vec<f64>,
    sites: Vec<Site>,
    pub temperature: f64,
    /// What the barriers add to the temperature, to shorten steps that the model cannot vouch for.
    pub damping: f64,
    /// The damping never falls below this, which holds the point near where it began.
    pub min_damping: f64,
    /// Whether it comes from an envelope that predicts its gate, and so only needs mending.
    pub is_near_minimum: bool,
    /// The automaton of each line, or none if no line has a gap.
    automata: Vec<Automaton>,
}

impl Point {
    pub fn new(lines: &Lines, logits: &[f64], temperature: f64) -> Self {
        let site = |(site, &logit)| {
            let lowest = f64::from(lines.lowest_at(site));
            Site::new(lowest, 1.0 - lowest, logit)
        };
        Self::from_sites(logits.iter().enumerate().map(site).collect(), temperature)
    }

    fn from_sites(sites: Vec<Site>, temperature: f64) -> Self {
        let amplitudes = sites.iter().map(|site| site.amplitude()).collect();
        Self {
            amplitudes,
            temperature,
            damping: 1.0 / sites.len() as f64,
            min_damping: 0.0,
            is_near_minimum: false,
            sites,
            automata: vec![],
        }
    }

    /// A point with these amplitudes, each held to its sign, which takes the kink out of its price.
    pub fn with_signs_fixed(&self) -> Self {
        let site = |&amplitude: &f64| {
            let lowest = if amplitude < 0.0 { -1.0 } else { 0.0 };
            Site::new(lowest, 1.0, logit_of(amplitude - lowest))
        };
        Self::from_sites(self.amplitudes.iter().map(site).collect(), self.temperature)
    }

    /// The point with these pulses, each held to its sign.
    pub fn from_pulses(pulses: &[Pulse], temperature: f64) -> Self {
        let site = |&Pulse { logit, is_negative }| match is_negative {
            true => Site::new(-1.0, 1.0, -logit),
            false => Site::new(0.0, 1.0, logit),
        };
        Self::from_sites(pulses.iter().map(site).collect(), temperature)
    }

    /// A point with these amplitudes, each of which may take any value of its line.
    pub fn with_signs_free(&self, lines: &Lines) -> Self {
        let logit = |(site, amplitude): (usize, &f64)| {
            let lowest = f64::from(lines.lowest_at(site));
            logit_of((amplitude - lowest) / (1.0 - lowest))
        };
        let logits: Vec<_> = self.amplitudes.iter().enumerate().map(logit).collect();
        Self::new(lines, &logits, self.temperature)
    }

    /// A point whose pulses keep their gaps. They have the signs of these amplitudes, and are
    /// likeliest where those are largest.
    pub fn with_gaps(&self, automata: Vec<Automaton>) -> Self {
        let site = |(site, &amplitude): (usize, &f64)| {
            let slot = site / automata.len();
            let automaton = &automata[site % automata.len()];
            let logit = if automaton.window.contains(&slot) {
                logit_of(amplitude.abs()) - THINNING_EXPONENT * (automaton.spacing as f64).ln()
            } else {
                f64::NEG_INFINITY
            };
            Site::new(0.0, 1f64.copysign(amplitude), logit)
        };
        let sites = self.amplitudes.iter().enumerate().map(site).collect();
        Self::from_sites(sites, self.temperature).with_automata(automata)
    }

    fn with_automata(mut self, automata: Vec<Automaton>) -> Self {
        self.automata = automata;
        if self.has_gaps() {
            (0..self.sites.len()).for_each(|site| self.update_readiness(site));
        }
        self
    }

    fn has_gaps(&self) -> bool {
        !self.automata.is_empty()
    }

    /// Brings a site up to date with the pulses before it. Its line is ready if it was ready a slot
    /// before and did not fire, or if it fired exactly its spacing before.
    pub fn update_readiness(&mut self, site: usize) {
        let lines = self.automata.len();
        let earlier = |slots: usize| site.checked_sub(slots * lines).map(|site| self.sites[site]);
        let rested = earlier(1).map_or(1.0, |last| last.span.abs() * (1.0 - last.probability));
        let fired = earlier(self.automata[site % lines].spacing).map_or(0.0, Site::amplitude).abs();
        let updated = &mut self.sites[site];
        updated.span = (rested + fired).clamp(MIN_READINESS, 1.0).copysign(updated.span);
        self.amplitudes[site] = updated.amplitude();
    }

    /// The spacing of each line, or `None` if no line has a gap.
    pub fn spacings(&self) -> Option<Vec<usize>> {
        self.has_gaps().then(|| self.automata.iter().map(|automaton| automaton.spacing).collect())
    }

    /// The distribution of each site under gaps. To give the same sequences, it must differ when the
    /// sites are drawn from the last slot back.
    pub fn distributions(&self, forward: bool) -> Vec<Bernoulli> {
        let lines = self.automata.len();
        let mut sites = self.sites.clone();
        if !forward {
            (0..lines).for_each(|line| self.reverse(line, &mut sites));
        }
        let distribution = |(number, site): (usize, Site)| {
            let is_allowed = self.automata[number % lines].window.contains(&(number / lines));
            Bernoulli {
                mean: site.probability.copysign(site.span),
                logit: site.logit,
                variance: if is_allowed { site.variance().abs() } else { 0.0 },
            }
        };
        sites.into_iter().enumerate().map(distribution).collect()
    }

    /// Replaces a line's `sites` with those for drawing backwards in time.
    ///
    /// Going backwards, a line is ready in slot `k` if no pulse follows within the gap. Going
    /// forwards, that is a line that fires in slot `k`, or is ready and rests in slot
    /// `k + spacing - 1`. The probabilities are kept as logarithms, so that a saturated logit still
    /// says what a change costs.
    fn reverse(&self, line: usize, sites: &mut [Site]) {
        let lines = self.automata.len();
        let spacing = self.automata[line].spacing;
        let slots = sites.len() / lines;
        // For each slot, the logarithm of the probability that the line is ready and fires, and
        // that it is ready and rests. After the last slot it always rests.
        let (mut fires, mut rests) = (vec![], vec![]);
        for slot in 0..slots + spacing {
            let fired = slot.checked_sub(spacing).map_or(f64::NEG_INFINITY, |slot| fires[slot]);
            let ready = log_add_exp(rests.last().copied().unwrap_or(0.0), fired);
            let logit = if slot < slots { self.sites[slot * lines + line].logit } else { f64::MIN };
            fires.push(ready - log_add_exp(0.0, -logit));
            rests.push(ready - log_add_exp(0.0, logit));
        }
        for (slot, site) in sites[line..].iter_mut().step_by(lines).enumerate() {
            let (fires, rests) = (fires[slot], rests[slot + spacing - 1]);
            let ready = log_add_exp(fires, rests).exp().max(MIN_READINESS);
            *site = Site::new(0.0, ready.copysign(site.span), fires - rests);
        }
    }

    /// This point with its first amplitudes moved by `changes`, as far as their spans allow.
    pub fn shifted(&self, changes: &[f64]) -> Self {
        let mut sites = self.sites.clone();
        for (site, change) in sites.iter_mut().zip(changes) {
            let probability =
                (site.probability + change / site.span).clamp(SHIFT_MARGIN, 1.0 - SHIFT_MARGIN);
            *site = Site::new(site.lowest, site.span, logit_of(probability));
        }
        Self::from_sites(sites, self.temperature).with_automata(self.automata.clone())
    }

    /// Moves a site's logit by what would change its amplitude by `change`, to first order. Returns
    /// the true change.
    #[inline(always)]
    pub fn move_site(&mut self, site: usize, change: f64) -> f64 {
        let old = self.sites[site];
        // How high a logit may rise. Only the way through the unsaturated range counts as a step.
        let ceiling = |logit: f64| match logit.max(-SATURATED_LOGIT) + MAX_LOGIT_STEP {
            bound if bound > SATURATED_LOGIT => f64::INFINITY,
            bound => bound,
        };
        let logit = old.logit + change * old.variance().recip();
        let new =
            Site::new(old.lowest, old.span, logit.clamp(-ceiling(-old.logit), ceiling(old.logit)));
        (self.sites[site], self.amplitudes[site]) = (new, new.amplitude());
        new.amplitude() - old.amplitude()
    }

    /// The derivative of `-temperature * entropy` in one amplitude.
    #[inline]
    pub fn barrier_derivative(&self, site: usize) -> f64 {
        self.temperature * self.sites[site].logit
    }

    /// What moving each site costs in entropy, to second order.
    pub fn barriers(&self, damping: f64) -> Vec<Barrier> {
        let barrier = |site: &Site| Barrier {
            derivative: self.temperature * site.logit,
            stiffness: 0.5 * (self.temperature + damping) / site.variance(),
        };
        self.sites.iter().map(barrier).collect()
    }

    pub fn free_energy(&self, objective: f64) -> f64 {
        objective - self.temperature * self.entropy()
    }

    /// The entropy of the random sequence, in nats.
    pub fn entropy(&self) -> f64 {
        if self.has_gaps() {
            let of_site = |site: &Site| site.span.abs() * binary_entropy(site.probability);
            return self.sites.iter().map(of_site).sum();
        }
        // A Bernoulli variable's entropy is `(1 - p) logit - ln p`, and a span here is 1 or 2.
        let mut entropy = 0.0;
        for sites in self.sites.chunks(SITES_PER_LOGARITHM) {
            let mut product: f64 = 1.0;
            for &Site { span, logit, probability: p, .. } in sites {
                entropy +=
                    span * (1.0 - p) * logit.clamp(-MAX_EFFECTIVE_LOGIT, MAX_EFFECTIVE_LOGIT);
                product *= if span == 1.0 { p } else { p * p };
            }
            entropy -= product.ln();
        }
        entropy
    }
}

fn logit_of(probability: f64) -> f64 {
    (probability / (1.0 - probability)).ln()
}

fn binary_entropy(p: f64) -> f64 {
    -p * p.ln() - (1.0 - p) * (1.0 - p).ln()
}

/// `ln(exp a + exp b)`.
fn log_add_exp(a: f64, b: f64) -> f64 {
    a.max(b) + (-(a - b).abs()).exp().ln_1p()
}

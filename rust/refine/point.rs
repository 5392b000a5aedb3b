//! Real amplitudes, read as the means of random ones whose coins are biased.

use engine::Lines;
use search::legal::Automaton;

/// Beyond the first, an amplitude is all but whole. Its logit then moves freely, since the beams read
/// from it what a change of that site costs; its chance follows only as far as the second.
const SATURATED: f64 = 5.0;
const LARGEST_LOGIT: f64 = 12.0;
const LARGEST_FREE_LOGIT: f64 = 1e5;
/// Of a logit, within the range that is not saturated.
const LARGEST_STEP: f64 = 2.0;
/// The least chance that a line is ready, which keeps its slots from being lost for good.
const MIN_READINESS: f64 = 1e-12;
/// Most sequences with a gap of `n` slots have a pulse in about `n^-this` of the slots that are ready.
const THINNING: f64 = 0.7;

/// A site's cost `slope d + stiffness d^2` for moving by `d`, beside its effect on the objective.
#[derive(Clone, Copy)]
pub struct Barrier {
    pub slope: f64,
    pub stiffness: f64,
}

/// What decides on a pulse, in a slot where a line with a gap is ready.
#[derive(Clone, Copy)]
pub struct Coin {
    /// Signed as the pulse is.
    pub chance: f64,
    pub logit: f64,
    /// Of the amplitude, over all sequences. It is 0 where the rules allow no pulse.
    pub variance: f64,
}

impl Coin {
    pub fn entropy(&self) -> f64 {
        entropy_of(self.chance.abs())
    }

    /// Minus the logarithm of an amplitude's chance.
    pub fn surprise(&self, amplitude: f64) -> f64 {
        match amplitude * self.chance * self.variance {
            _ if amplitude == 0.0 => log_sum(0.0, self.logit),
            allowed if allowed > 0.0 => log_sum(0.0, -self.logit),
            _ => f64::INFINITY,
        }
    }
}

/// One amplitude: the lowest that it may take, plus the heads among some coins. With gaps there is
/// one coin, which is thrown only if the line is ready: `coins` is that chance, signed as the pulse.
#[derive(Clone, Copy)]
struct Site {
    lowest: f64,
    coins: f64,
    logit: f64,
    /// Of heads.
    chance: f64,
}

impl Site {
    #[inline(always)]
    fn new(lowest: f64, coins: f64, logit: f64) -> Self {
        let bounded = logit.clamp(-LARGEST_LOGIT, LARGEST_LOGIT);
        let logit = logit.clamp(-LARGEST_FREE_LOGIT, LARGEST_FREE_LOGIT);
        Self { lowest, coins, logit, chance: 1.0 / (1.0 + (-bounded).exp()) }
    }

    #[inline(always)]
    fn amplitude(self) -> f64 {
        self.lowest + self.coins * self.chance
    }

    #[inline(always)]
    fn variance(self) -> f64 {
        self.coins * self.chance * (1.0 - self.chance)
    }
}

#[derive(Clone)]
pub struct Point {
    pub amplitudes: Vec<f64>,
    sites: Vec<Site>,
    pub temperature: f64,
    /// Added to the temperature in the barriers, to shorten steps that the model cannot vouch for.
    pub damping: f64,
    /// By line; empty without gaps.
    automata: Vec<Automaton>,
}

impl Point {
    pub fn new(lines: &Lines, logits: &[f64], temperature: f64) -> Self {
        let site = |(site, &logit)| {
            let lowest = f64::from(lines.lowest_at(site));
            Site::new(lowest, 1.0 - lowest, logit)
        };
        Self::of(logits.iter().enumerate().map(site).collect(), temperature)
    }

    fn of(sites: Vec<Site>, temperature: f64) -> Self {
        let amplitudes = sites.iter().map(|site| site.amplitude()).collect();
        Self { amplitudes, temperature, damping: 1.0 / sites.len() as f64, sites, automata: vec![] }
    }

    /// The same amplitudes, each held to its present sign, which takes the kink out of its price.
    pub fn with_signs_fixed(&self) -> Self {
        let site = |&amplitude: &f64| {
            let lowest = if amplitude < 0.0 { -1.0 } else { 0.0 };
            Site::new(lowest, 1.0, logit_of(amplitude - lowest))
        };
        Self::of(self.amplitudes.iter().map(site).collect(), self.temperature)
    }

    /// A point whose pulses keep their gaps. They have the signs of these amplitudes, and are
    /// likeliest where those are largest.
    pub fn with_gaps(&self, automata: Vec<Automaton>) -> Self {
        let site = |(site, &amplitude): (usize, &f64)| {
            let (slot, automaton) = (site / automata.len(), &automata[site % automata.len()]);
            let logit = logit_of(amplitude.abs()) - THINNING * (automaton.spacing as f64).ln();
            let logit = if automaton.window.contains(&slot) { logit } else { f64::NEG_INFINITY };
            Site::new(0.0, 1f64.copysign(amplitude), logit)
        };
        let sites = self.amplitudes.iter().enumerate().map(site).collect();
        Self::of(sites, self.temperature).following(automata)
    }

    fn following(mut self, automata: Vec<Automaton>) -> Self {
        self.automata = automata;
        if !self.automata.is_empty() {
            (0..self.sites.len()).for_each(|site| self.follow_gap(site));
        }
        self
    }

    /// Brings a site up to date with the pulses before it.
    pub fn follow_gap(&mut self, site: usize) {
        let lines = self.automata.len();
        let earlier = |slots: usize| site.checked_sub(slots * lines).map(|site| self.sites[site]);
        let stays = earlier(1).map_or(1.0, |last| last.coins.abs() * (1.0 - last.chance));
        let returns = earlier(self.automata[site % lines].spacing).map_or(0.0, Site::amplitude);
        let own = &mut self.sites[site];
        own.coins = (stays + returns.abs()).clamp(MIN_READINESS, 1.0).copysign(own.coins);
        self.amplitudes[site] = own.amplitude();
    }

    /// By line; `None` without gaps.
    pub fn spacings(&self) -> Option<Vec<usize>> {
        (!self.automata.is_empty()).then(|| self.automata.iter().map(|one| one.spacing).collect())
    }

    /// By site. Other coins give the same sequences when they are thrown from the last slot back.
    pub fn coins(&self, forward: bool) -> Vec<Coin> {
        let (lines, mut sites) = (self.automata.len(), self.sites.clone());
        if !forward {
            (0..lines).for_each(|line| self.reverse(line, &mut sites));
        }
        let coin = |(number, site): (usize, Site)| {
            let is_allowed = self.automata[number % lines].window.contains(&(number / lines));
            Coin {
                chance: site.chance.copysign(site.coins),
                logit: site.logit,
                variance: f64::from(is_allowed) * site.variance().abs(),
            }
        };
        sites.into_iter().enumerate().map(coin).collect()
    }

    /// Going back, a line is ready where it would be so a whole gap later. The work is in
    /// logarithms, so that a saturated logit still says what a change costs.
    fn reverse(&self, line: usize, sites: &mut [Site]) {
        let (lines, spacing) = (self.automata.len(), self.automata[line].spacing);
        let slots = sites.len() / lines;
        // By slot: that the line is ready and has a pulse, and that it is ready and has none.
        let (mut fires, mut rests) = (vec![], vec![]);
        for slot in 0..slots + spacing {
            let returns = slot.checked_sub(spacing).map_or(f64::NEG_INFINITY, |slot| fires[slot]);
            let ready = log_sum(rests.last().copied().unwrap_or(0.0), returns);
            let logit = if slot < slots { self.sites[slot * lines + line].logit } else { f64::MIN };
            fires.push(ready - log_sum(0.0, -logit));
            rests.push(ready - log_sum(0.0, logit));
        }
        for (slot, site) in sites[line..].iter_mut().step_by(lines).enumerate() {
            let (fires, rests) = (fires[slot], rests[slot + spacing - 1]);
            let ready = log_sum(fires, rests).exp().max(MIN_READINESS);
            *site = Site::new(0.0, ready.copysign(site.coins), fires - rests);
        }
    }

    /// The same point with its first amplitudes moved, as far as their spans allow.
    pub fn shifted(&self, changes: &[f64]) -> Self {
        let mut sites = self.sites.clone();
        for (site, change) in sites.iter_mut().zip(changes) {
            let chance = (site.chance + change / site.coins).clamp(1e-3, 1.0 - 1e-3);
            *site = Site::new(site.lowest, site.coins, logit_of(chance));
        }
        Self::of(sites, self.temperature).following(self.automata.clone())
    }

    /// Moves a site's logit by what would change its amplitude by `wanted`, to first order. Returns
    /// the true change.
    #[inline(always)]
    pub fn move_site(&mut self, site: usize, wanted: f64) -> f64 {
        let old = self.sites[site];
        let reach = |logit: f64| match logit.max(-SATURATED) + LARGEST_STEP {
            bound if bound > SATURATED => f64::INFINITY,
            bound => bound,
        };
        let logit = old.logit + wanted * old.variance().recip();
        let new =
            Site::new(old.lowest, old.coins, logit.clamp(-reach(-old.logit), reach(old.logit)));
        (self.sites[site], self.amplitudes[site]) = (new, new.amplitude());
        new.amplitude() - old.amplitude()
    }

    /// Of `-temperature * entropy`, in one amplitude.
    #[inline]
    pub fn entropy_slope(&self, site: usize) -> f64 {
        self.temperature * self.sites[site].logit
    }

    /// What moving each site costs in entropy, to second order.
    pub fn barriers(&self, damping: f64) -> Vec<Barrier> {
        let barrier = |site: &Site| Barrier {
            slope: self.temperature * site.logit,
            stiffness: 0.5 * (self.temperature + damping) / site.variance(),
        };
        self.sites.iter().map(barrier).collect()
    }

    pub fn free_energy(&self, objective: f64) -> f64 {
        objective - self.temperature * self.entropy()
    }

    /// In nats.
    pub fn entropy(&self) -> f64 {
        if !self.automata.is_empty() {
            return self.sites.iter().map(|site| site.coins.abs() * entropy_of(site.chance)).sum();
        }
        let mut entropy = 0.0;
        // One logarithm serves as many sites as cannot make their product underflow.
        for sites in self.sites.chunks(24) {
            let mut product: f64 = 1.0;
            for &Site { coins, logit, chance, .. } in sites {
                entropy += coins * (1.0 - chance) * logit.clamp(-LARGEST_LOGIT, LARGEST_LOGIT);
                product *= if coins == 1.0 { chance } else { chance * chance };
            }
            entropy -= product.ln();
        }
        entropy
    }
}

fn logit_of(chance: f64) -> f64 {
    (chance / (1.0 - chance)).ln()
}

fn entropy_of(chance: f64) -> f64 {
    -chance * chance.ln() - (1.0 - chance) * (1.0 - chance).ln()
}

/// `ln(exp a + exp b)`.
fn log_sum(a: f64, b: f64) -> f64 {
    a.max(b) + (-(a - b).abs()).exp().ln_1p()
}

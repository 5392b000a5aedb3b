//! Real amplitudes, read as the means of random ones whose coins are biased.

use super::riccati::Barrier;
use engine::Lines;

/// Beyond the first, an amplitude is all but whole. Its logit then moves freely, since the beams read
/// from it what a change of that site costs; its chance follows only as far as the second.
const SATURATED: f64 = 5.0;
const LARGEST_LOGIT: f64 = 12.0;
const LARGEST_FREE_LOGIT: f64 = 1e5;
/// Of a logit, within the range that is not saturated.
const LARGEST_STEP: f64 = 2.0;

/// One amplitude: the lowest that it may take, plus the heads among some coins.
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
        Self { amplitudes, temperature, damping: 1.0 / sites.len() as f64, sites }
    }

    /// The same amplitudes, each held to its present sign, which takes the kink out of its price.
    pub fn with_signs_fixed(&self) -> Self {
        let site = |&amplitude: &f64| {
            let lowest = if amplitude < 0.0 { -1.0 } else { 0.0 };
            Site::new(lowest, 1.0, logit_of(amplitude - lowest))
        };
        Self::of(self.amplitudes.iter().map(site).collect(), self.temperature)
    }

    /// The same point with its first amplitudes moved, as far as their spans allow.
    pub fn shifted(&self, changes: &[f64]) -> Self {
        let mut sites = self.sites.clone();
        for (site, change) in sites.iter_mut().zip(changes) {
            let chance = (site.chance + change / site.coins).clamp(1e-3, 1.0 - 1e-3);
            *site = Site::new(site.lowest, site.coins, logit_of(chance));
        }
        Self::of(sites, self.temperature)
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

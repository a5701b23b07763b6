//! One series' season, drifting level and changing noise, from a blend of exponential smoothers.
//!
//! A smoother has a level ℓ and an effect sⱼ for each slot j of its season, and forecasts ℓ + sⱼ or ℓ·(1 + sⱼ). Of each
//! error, the share α goes to ℓ, and γ·(1 − α) to sⱼ. The smoothers differ in α, γ and whether the season adds or
//! multiplies. Each is weighted by its recent one-step errors, so every forecast here is out of sample. A second blend
//! tracks the size of the errors.

use crate::domain::Cell;
use crate::math::simd::exp_nonpositive;
use crate::math::stats::{extent, normalize};

/// α, from a memory of 200 periods to nearly none, in steps of about three times.
const LEVEL_RATES: [f64; 6] = [0.005, 0.02, 0.06, 0.15, 0.35, 0.7];
/// γ, from a memory of 100 cycles to one of 5.
const SEASON_RATES: [f64; 3] = [0.01, 0.05, 0.2];
/// The same for the size of the errors, which needs more periods to judge than a level does.
const NOISE_RATES: [f64; 3] = [0.005, 0.04, 0.15];
/// The rate at which each slot of the season learns its own share of the noise: slowly, as it has few errors to go by.
const SLOT_NOISE_RATE: f64 = 0.02;
/// An error moves a smoother by at most this many of its mean absolute errors, so one odd day does little harm.
const CLIP: f64 = 2.5;

/// The smoothers' losses are remembered for about 50 periods. They are tempered, so that the blend does not just pick.
const OF_SMOOTHERS: Tempering = Tempering { discount: 0.98, sharpness: 0.3 };
/// Log scores of a scale are noisier, and are remembered a little longer.
const OF_NOISES: Tempering = Tempering { discount: 0.985, sharpness: 0.5 };

/// A weight is ∝ exp(−sharpness·Σ discountᵃᵍᵉ·loss).
#[derive(Clone, Copy)]
struct Tempering {
    discount: f64,
    sharpness: f64,
}

/// Weights that fall exponentially with discounted losses.
struct Blend {
    losses: Vec<f64>,
    weights: Vec<f64>,
    tempering: Tempering,
}

impl Blend {
    fn new(size: usize, tempering: Tempering) -> Self {
        Self { losses: vec![0.0; size], weights: vec![(size as f64).recip(); size], tempering }
    }

    fn of(&self, values: impl Iterator<Item = f64>) -> f64 {
        self.weights.iter().zip(values).map(|(weight, value)| weight * value).sum()
    }

    fn add_losses(&mut self, losses: impl Iterator<Item = f64>) {
        self.losses
            .iter_mut()
            .zip(losses)
            .for_each(|(total, loss)| *total = self.tempering.discount * *total + loss);
        let lowest = extent(self.losses.iter().copied()).0;
        self.weights.iter_mut().zip(&self.losses).for_each(|(weight, loss)| {
            *weight = exp_nonpositive(self.tempering.sharpness * (lowest - loss))
        });
        normalize(&mut self.weights);
    }
}

#[derive(Clone, Copy, Default)]
struct Slot {
    effect: f64,
    visits: f64,
}

/// How a smoother treats the season.
#[derive(Clone, Copy)]
struct Seasonality {
    length: usize,
    rate: f64,
    multiplies: bool,
}

/// Holt-Winters without a trend.
struct Smoother {
    level_rate: f64,
    season_rate: f64,
    multiplies: bool,
    level: f64,
    slots: Vec<Slot>,
    mean_error: f64,
    /// Until some slot comes round again, the slots hold their first values and only the level forecasts.
    is_in_first_cycle: bool,
}

impl Smoother {
    fn forecast(&self, period: usize) -> f64 {
        let Slot { effect, visits } = self.slots[period % self.slots.len()];
        if self.is_in_first_cycle {
            return if visits > 0.0 { effect } else { self.level };
        }
        if self.multiplies { self.level * (1.0 + effect) } else { self.level + effect }
    }

    /// Turns the first cycle's values into effects around their mean.
    fn end_first_cycle(&mut self) {
        self.is_in_first_cycle = false;
        for Slot { effect, .. } in self.slots.iter_mut().filter(|slot| slot.visits > 0.0) {
            *effect = match self.multiplies {
                true if self.level > 0.0 => *effect / self.level - 1.0,
                true => 0.0,
                false => *effect - self.level,
            };
        }
    }

    /// While little has been seen, the rates are those of a plain average.
    fn learn(&mut self, period: usize, error: f64, seen: f64) {
        let length = self.slots.len();
        if self.is_in_first_cycle && self.slots[period % length].visits == 0.0 {
            self.slots[period % length] = Slot { effect: self.level + error, visits: 1.0 };
            self.level += error / (seen + 1.0);
            self.mean_error += (error.abs() - self.mean_error) / (seen + 1.0);
            return;
        }
        if self.is_in_first_cycle {
            self.end_first_cycle();
        }
        let clipped = error.max(-CLIP * self.mean_error).min(CLIP * self.mean_error);
        self.mean_error +=
            seen.recip().max(0.1) * (error.abs().min(3.0 * self.mean_error) - self.mean_error);
        let Slot { effect, visits } = &mut self.slots[period % length];
        let level_rate = self.level_rate.max((seen + 1.0).recip());
        self.level +=
            level_rate * if self.multiplies { clipped / (1.0 + *effect).max(0.2) } else { clipped };
        *visits += 1.0;
        if length > 1 && (self.level > 0.0 || !self.multiplies) {
            let step = self.season_rate.max(visits.recip()) * (1.0 - level_rate) * clipped;
            *effect = if self.multiplies {
                (*effect + step / self.level).clamp(-1.0, length as f64)
            } else {
                *effect + step
            };
        }
    }
}

/// A forecast, and the mean absolute error to expect of it.
#[derive(Clone, Copy, Debug)]
pub struct Expected {
    pub center: f64,
    pub spread: f64,
}

pub struct Smoothing {
    smoothers: Vec<Smoother>,
    of_smoothers: Blend,
    /// For each rate, the errors' size relative to the level to the powers 0, ½ and 1.
    noises: [[f64; 3]; 3],
    of_noises: Blend,
    slot_noises: Vec<f64>,
    typical_level: f64,
    is_nonnegative: bool,
    least_spread: f64,
    /// What was expected of each period before it came; `None` before the first value.
    pub past: Vec<Option<Expected>>,
}

impl Smoothing {
    /// `least_spread` is a floor that keeps a flat stretch from making the next change infinitely surprising.
    pub fn new(cells: &[Cell], seasons: &[usize], least_spread: f64) -> Self {
        let values = || cells.iter().filter_map(|cell| cell.value);
        let (first, is_nonnegative) =
            (values().next().unwrap_or(0.0), values().all(|value| value >= 0.0));
        let (low, high) = extent(values().take(5));
        let spread = (0.5 * (high - low)).max(least_spread);
        let kinds = seasons.iter().flat_map(|&length| {
            SEASON_RATES.into_iter().flat_map(move |rate| {
                [false, true].map(|multiplies| Seasonality { length, rate, multiplies })
            })
        });
        let level_alone = Seasonality { length: 1, rate: 0.0, multiplies: false };
        let kinds = kinds.filter(|kind| is_nonnegative || !kind.multiplies).chain([level_alone]);
        let first_period = cells.iter().position(|cell| cell.value.is_some()).unwrap_or(0);
        let smoother =
            |Seasonality { length, rate: season_rate, multiplies }, level_rate| Smoother {
                is_in_first_cycle: length > 1,
                level_rate,
                season_rate,
                multiplies,
                level: first,
                slots: (0..length)
                    .map(|slot| {
                        if length > 1 && slot == first_period % length {
                            Slot { effect: first, visits: 1.0 }
                        } else {
                            Slot::default()
                        }
                    })
                    .collect(),
                mean_error: spread,
            };
        let smoothers: Vec<Smoother> =
            kinds.flat_map(|kind| LEVEL_RATES.map(|rate| smoother(kind, rate))).collect();
        let mut smoothing = Self {
            of_smoothers: Blend::new(smoothers.len(), OF_SMOOTHERS),
            smoothers,
            noises: [[0.0; 3]; 3],
            of_noises: Blend::new(9, OF_NOISES),
            slot_noises: vec![1.0; seasons.first().copied().unwrap_or(1)],
            typical_level: first.abs().max(spread),
            is_nonnegative,
            least_spread,
            past: Vec::with_capacity(cells.len()),
        };
        smoothing.noises = [smoothing.bases(first).map(|base| spread / base); 3];
        let mut seen = 0.0;
        for (period, cell) in cells.iter().enumerate() {
            let expected = (seen > 0.0).then(|| smoothing.expect(period));
            smoothing.past.push(expected);
            let Some(value) =
                cell.value.filter(|_| cell.exposure >= 0.3).map(|value| value / cell.exposure)
            else {
                continue;
            };
            if let Some(expected) = expected {
                smoothing.learn(
                    period,
                    if cell.censored { expected.above(value) } else { value },
                    expected,
                    seen,
                );
            }
            seen += 1.0;
        }
        smoothing
    }

    /// What the noise is taken to be proportional to.
    fn bases(&self, center: f64) -> [f64; 3] {
        let level = if self.is_nonnegative {
            center + 0.1 * self.typical_level + self.least_spread
        } else {
            1.0
        };
        [1.0, level.sqrt(), level]
    }

    fn spreads(&self, center: f64) -> impl Iterator<Item = f64> + use<> {
        let (bases, least) = (self.bases(center), self.least_spread);
        self.noises.into_iter().flat_map(move |noises| {
            (0..3).map(move |power| (noises[power] * bases[power]).max(least))
        })
    }

    /// The forecast of a period from now on.
    pub fn expect(&self, period: usize) -> Expected {
        let center =
            self.of_smoothers.of(self.smoothers.iter().map(|smoother| smoother.forecast(period)));
        let center = if self.is_nonnegative { center.max(0.0) } else { center };
        let spread = self.of_noises.of(self.spreads(center))
            * self.slot_noises[period % self.slot_noises.len()];
        Expected { center, spread: spread.max(self.least_spread) }
    }

    fn learn(
        &mut self,
        period: usize,
        value: f64,
        Expected { center, spread }: Expected,
        seen: f64,
    ) {
        let errors: Vec<f64> =
            self.smoothers.iter().map(|smoother| value - smoother.forecast(period)).collect();
        self.of_smoothers.add_losses(errors.iter().map(|error| (error.abs() / spread).min(6.0)));
        for (smoother, error) in self.smoothers.iter_mut().zip(errors) {
            smoother.mean_error = smoother.mean_error.max(self.least_spread);
            smoother.learn(period, error, seen);
        }
        let slot = period % self.slot_noises.len();
        let error = (value - center).abs() / self.slot_noises[slot];
        if self.slot_noises.len() > 1 {
            self.slot_noises[slot] *=
                1.0 + SLOT_NOISE_RATE * (((value - center).abs() / spread).min(3.0) - 1.0);
        }
        // The log score of a Laplace distribution.
        self.of_noises.add_losses(
            self.spreads(center).map(|own| (own / spread).ln() + (error / own).min(8.0)),
        );
        let bases = self.bases(center);
        for (noises, rate) in self.noises.iter_mut().zip(NOISE_RATES) {
            for (noise, base) in noises.iter_mut().zip(bases) {
                *noise += rate.max((seen + 1.0).recip())
                    * (error.min(3.0 * (*noise * base).max(self.least_spread)) / base - *noise);
            }
        }
        self.typical_level += seen.recip().max(0.05) * (center.abs() - self.typical_level);
    }

    /// The share of an error that stays in the level.
    pub fn level_rate(&self) -> f64 {
        self.of_smoothers.of(self.smoothers.iter().map(|smoother| smoother.level_rate))
    }

    /// The length of the season with the most weight; 1 for none.
    pub fn season(&self) -> usize {
        let weight_of = |length: usize| {
            self.of_smoothers.of(self
                .smoothers
                .iter()
                .map(|smoother| f64::from(u8::from(smoother.slots.len() == length))))
        };
        // There are six times as many smoothers of each season, so having none must be ahead by little.
        let merit = |length: usize| weight_of(length) * if length == 1 { 6.0 } else { 1.0 };
        self.smoothers
            .iter()
            .step_by(LEVEL_RATES.len())
            .map(|smoother| smoother.slots.len())
            .max_by(|&a, &b| merit(a).total_cmp(&merit(b)))
            .unwrap_or(1)
    }
}

impl Expected {
    /// The mean of a normal value, given that it is at least `bound`.
    fn above(self, bound: f64) -> f64 {
        use crate::math::normal::{ln_cdf, ln_pdf};
        let sd = 1.25 * self.spread;
        let z = (bound - self.center) / sd;
        self.center + sd * (ln_pdf(z) - ln_cdf(-z)).exp()
    }
}

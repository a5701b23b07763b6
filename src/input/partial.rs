//! Values that were seen only in part: lower bounds, and counts over a share of the period.

use statrs::function::beta::checked_beta_reg;
use statrs::function::gamma::{checked_gamma_lr, checked_gamma_ur, ln_gamma};

use super::{History, Law};
use crate::math::normal;
use crate::math::stats::Moments;
use crate::problem::{Cell, InputSpec};

/// The latest steps in which censoring is looked for.
const RECENT_STEPS: usize = 20;
/// Counts with a larger sd are as good as continuous, and their exact tails slow to sum.
const WIDE: f64 = 200.0;

impl Law {
    /// The law of the count in a share of the period.
    pub(super) fn exposed(self, share: f64) -> Self {
        match self {
            Self::Poisson { mean } => Self::Poisson { mean: share * mean },
            Self::NegativeBinomial { mean, sd } => Self::NegativeBinomial {
                mean: share * mean,
                sd: (share * mean + share * share * (sd * sd - mean)).sqrt(),
            },
            other => other,
        }
    }

    /// The log-probability of a cell that is censored, or a count with an exposure.
    pub fn ln_likelihood(self, cell: &Cell) -> f64 {
        let (law, value) = (self.exposed(cell.exposure), cell.value.unwrap_or(0.0));
        if cell.censored { law.ln_at_least(value) } else { law.ln_mass(value) }
    }

    fn negative_binomial_size(self) -> f64 {
        self.mean().powi(2) / (self.sd().powi(2) - self.mean()).max(1e-9 * self.mean().powi(2))
    }

    fn ln_mass(self, count: f64) -> f64 {
        let mean = self.mean();
        if let Self::Poisson { .. } = self {
            return count * mean.ln() - mean - ln_gamma(count + 1.0);
        }
        let size = self.negative_binomial_size();
        ln_gamma(count + size)
            - ln_gamma(size)
            - ln_gamma(count + 1.0)
            - size * (mean / size).ln_1p()
            - count * (size / mean).ln_1p()
    }

    /// ln P(value ≥ bound). Where that underflows, the tail's first term keeps the slope towards the bound.
    fn ln_at_least(self, bound: f64) -> f64 {
        let (mean, sd) = (self.mean(), self.sd());
        match self {
            Self::Normal { .. } => normal::ln_cdf((mean - bound) / sd),
            _ if bound <= 0.0 => 0.0,
            Self::Exponential { .. } => -bound / mean,
            Self::Lognormal { .. } => {
                let log_variance = (sd / mean).powi(2).ln_1p();
                normal::ln_cdf(((mean / bound).ln() - 0.5 * log_variance) / log_variance.sqrt())
            }
            Self::Gamma { .. } => {
                let (shape, scaled) = ((mean / sd).powi(2), bound * mean / (sd * sd));
                match (shape < 1e4).then(|| checked_gamma_ur(shape, scaled)) {
                    Some(Ok(chance)) if chance > 1e-300 => chance.ln(),
                    // Wilson and Hilferty: the cube root is nearly normal.
                    _ => normal::ln_cdf(
                        (1.0 - 1.0 / (9.0 * shape) - (bound / mean).cbrt()) * 3.0 * shape.sqrt(),
                    ),
                }
            }
            Self::Poisson { .. } | Self::NegativeBinomial { .. } if bound.fract() != 0.0 => {
                self.ln_at_least(bound.ceil())
            }
            Self::Poisson { .. } | Self::NegativeBinomial { .. } if sd > WIDE => {
                Self::Gamma { mean, sd }.ln_at_least(bound - 0.5)
            }
            Self::Poisson { .. } => {
                checked_gamma_lr(bound, mean).map_or(f64::NAN, f64::ln).max(self.ln_mass(bound))
            }
            Self::NegativeBinomial { .. } => {
                let size = self.negative_binomial_size();
                checked_beta_reg(bound, size, mean / (mean + size))
                    .map_or(f64::NAN, f64::ln)
                    .max(self.ln_mass(bound))
            }
        }
    }
}

/// Guesses at the true values, only to scale priors by. Sales that are all capped at one level would otherwise
/// give a prior that rules out any higher demand.
pub fn plausible_values(cells: &[Cell]) -> Vec<f64> {
    let seen = || {
        cells
            .iter()
            .filter(|cell| cell.exposure > 0.05)
            .filter_map(|cell| Some((cell.value? / cell.exposure, cell.censored)))
    };
    let sd = if cells.iter().any(|cell| cell.censored) {
        Moments::of(seen().map(|(value, _)| value)).sd()
    } else {
        0.0
    };
    // The quartiles and the median of an exponential excess, in turn.
    let excess = |value: f64, index: usize| {
        [0.29, 1.39, 0.69][index % 3]
            * if value == 0.0 && sd == 0.0 { 1.0 } else { (0.7 * sd).max(0.15 * value.abs()) }
    };
    let values: Vec<f64> = seen()
        .enumerate()
        .map(
            |(index, (value, censored))| {
                if censored { value + excess(value, index) } else { value }
            },
        )
        .collect();
    if values.is_empty() { vec![1.0] } else { values }
}

/// For each series, the share of the latest periods that was hidden by censoring or lack of exposure.
pub fn hidden_shares(spec: &InputSpec, history: &History) -> Vec<f64> {
    let share = |cells: &Vec<Cell>| {
        let recent = cells
            .iter()
            .rev()
            .filter(|cell| cell.value.is_some())
            .take(RECENT_STEPS * spec.rows_per_step());
        Moments::of(recent.map(|cell| if cell.censored { 1.0 } else { 1.0 - cell.exposure })).mean
    };
    history.columns().iter().map(share).collect()
}

pub fn warnings(spec: &InputSpec, history: &History) -> Vec<String> {
    let warn = |((name, cells), share): ((&String, &Vec<Cell>), f64)| {
        if cells.iter().all(|cell| cell.censored || cell.value.is_none() || cell.exposure == 0.0) {
            return Some(format!(
                "every value of `{name}` is censored, so how far above them it lies is a guess of the prior; decide generously until some are not"
            ));
        }
        (share > 0.5).then(|| format!("{:.0}% of the recent rows of `{name}` are censored, so its true level is poorly known; consider `\"exploration\": \"thompson\"`", 100.0 * share))
    };
    spec.series
        .iter()
        .zip(history.columns())
        .zip(hidden_shares(spec, history))
        .filter_map(warn)
        .collect()
}

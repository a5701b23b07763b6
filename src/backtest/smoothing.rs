//! Additive Holt-Winters in its error-correction form. With the error e of the forecast level + trend + season,
//!
//! ```text
//! level += trend + α·e,    trend += α·β·e,    season += (1 − α)·γ·e.
//! ```

use crate::domain::time::DAY;
use crate::math::stats::{Moments, argmin};

/// The grid of the fit, finer where small rates differ most. Trend and season should move more slowly than the level.
const ALPHAS: [f64; 9] = [0.01, 0.03, 0.06, 0.1, 0.15, 0.25, 0.4, 0.6, 0.9];
const BETAS: [f64; 3] = [0.0, 0.01, 0.1];
const GAMMAS: [f64; 4] = [0.01, 0.05, 0.15, 0.4];

/// The lengths of season worth trying: the spec's, else the one that goes with the time between rows, else common ones.
pub fn seasons(given: &[usize], spacing: Option<f64>) -> Vec<usize> {
    if !given.is_empty() {
        return given.to_vec();
    }
    match spacing.map(|spacing| spacing / DAY as f64) {
        Some(days) if days < 0.75 => vec![days.recip().round() as usize],
        Some(days) if days < 1.5 => vec![7],
        Some(days) => vec![((365.25 / days).round() as usize).max(1)],
        None => vec![4, 5, 7, 12, 24],
    }
}

#[derive(Clone, Copy)]
pub struct Smoother {
    season: usize,
    alpha: f64,
    beta: f64,
    gamma: f64,
}

/// Where a smoother stands after a series.
pub struct Smoothed {
    level: f64,
    trend: f64,
    season: Vec<f64>,
    /// Each row's value less its forecast from the start of its period; none in the first cycle.
    pub errors: Vec<Option<f64>>,
}

impl Smoothed {
    /// For the row that has so many coming rows before it.
    pub fn forecast(&self, ahead: usize) -> f64 {
        self.level
            + (ahead + 1) as f64 * self.trend
            + self.season[(self.errors.len() + ahead) % self.season.len()]
    }
}

impl Smoother {
    /// The least squared error on a grid, with no season or with one that the values hold twice.
    pub fn fit(values: &[Option<f64>], seasons: &[usize], period: usize) -> Self {
        let seasons =
            || seasons.iter().copied().filter(|season| 2 * season <= values.len()).chain([1]);
        let mut grid = Vec::new();
        for season in seasons() {
            let gammas = if season > 1 { &GAMMAS[..] } else { &[0.0] };
            for (alpha, beta) in
                ALPHAS.into_iter().flat_map(|alpha| BETAS.map(|beta| (alpha, beta)))
            {
                grid.extend(gammas.iter().map(|&gamma| Self { season, alpha, beta, gamma }));
            }
        }
        let warm_up = seasons().max().unwrap_or(1).next_multiple_of(period);
        let squares = |smoother: &Self| {
            smoother
                .run(values, period)
                .errors
                .iter()
                .skip(warm_up)
                .flatten()
                .map(|error| error * error)
                .sum()
        };
        grid[argmin(grid.iter().map(squares))]
    }

    /// Smooths the values, which come in periods of so many rows.
    pub fn run(&self, values: &[Option<f64>], period: usize) -> Smoothed {
        let level = Moments::of(values.iter().flatten().copied().take(self.season)).mean;
        let offset =
            |row: usize| values.get(row).copied().flatten().map_or(0.0, |value| value - level);
        let season = (0..self.season).map(offset).collect();
        let mut state =
            Smoothed { level, trend: 0.0, season, errors: Vec::with_capacity(values.len()) };
        let mut errors = Vec::new();
        for rows in values.chunks(period) {
            let is_warm = state.errors.len() >= self.season;
            errors.clear();
            errors.extend(
                rows.iter()
                    .enumerate()
                    .map(|(ahead, value)| Some(value.filter(|_| is_warm)? - state.forecast(ahead))),
            );
            for (value, from_start) in rows.iter().zip(&errors) {
                let (row, error) =
                    (state.errors.len(), value.map_or(0.0, |value| value - state.forecast(0)));
                // Plain averages at first, so that small gains do not keep the noise of the first cycle for ever.
                let alpha = self.alpha.max(1.0 / (row + 1).max(self.season) as f64);
                let gamma = if self.season > 1 {
                    self.gamma.max(1.0 / (row / self.season + 1) as f64)
                } else {
                    0.0
                };
                state.level += state.trend + alpha * error;
                state.trend += self.alpha * self.beta * error;
                state.season[row % self.season] += (1.0 - alpha) * gamma * error;
                state.errors.push(*from_start);
            }
        }
        state
    }
}

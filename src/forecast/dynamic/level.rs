//! A local level, ℓₜ = ℓₜ₋₁ + noise, seen through noise of variance 1. It stands in for all dynamics while effects are chosen.

/// The Kalman filter, whose gains depend only on which periods have a value.
pub struct LocalLevel {
    /// For each value, the variance of its forecast from the earlier ones, and from the later ones. It is infinite if there is none.
    forward: Vec<f64>,
    backward: Vec<f64>,
}

/// The share of a value's error that the level takes.
fn gain(variance: f64) -> f64 {
    1.0 - (1.0 + variance).recip()
}

fn variances<'a>(periods: impl Iterator<Item = &'a usize>, drift: f64) -> Vec<f64> {
    let mut last: Option<(usize, f64)> = None;
    let next = |&period: &usize| {
        let variance =
            last.map_or(f64::INFINITY, |(at, left)| left + drift * period.abs_diff(at) as f64);
        last = Some((period, gain(variance)));
        variance
    };
    periods.map(next).collect()
}

fn forecasts<'a>(pairs: impl Iterator<Item = (&'a f64, &'a f64)>) -> impl Iterator<Item = f64> {
    let mut level = 0.0;
    pairs.map(move |(value, variance)| {
        let before = level;
        level += gain(*variance) * (value - level);
        before
    })
}

impl LocalLevel {
    /// For values in these periods. `drift` is the variance of the level's steps.
    pub fn new(periods: &[usize], drift: f64) -> Self {
        let mut backward = variances(periods.iter().rev(), drift);
        backward.reverse();
        Self { forward: variances(periods.iter(), drift), backward }
    }

    /// Turns each column of these rows into its standardised errors, which are independent. The first row becomes 0.
    pub fn whiten(&self, rows: &[f64], width: usize) -> Vec<f64> {
        let (mut levels, mut errors) = (vec![0.0; width], rows.to_vec());
        for (row, variance) in errors.chunks_exact_mut(width.max(1)).zip(&self.forward) {
            let (gain, scale) = (gain(*variance), (1.0 + variance).sqrt().recip());
            for (value, level) in row.iter_mut().zip(&mut levels) {
                let error = *value - *level;
                (*value, *level) = (scale * error, *level + gain * error);
            }
        }
        errors
    }

    /// Of the covariance of the values after the first, given that.
    pub fn ln_determinant(&self) -> f64 {
        self.forward.iter().skip(1).map(|variance| variance.ln_1p()).sum()
    }

    /// The level at each value, as all the others show it.
    pub fn left_out(&self, values: &[f64]) -> Vec<f64> {
        let mut levels: Vec<f64> = forecasts(values.iter().zip(&self.backward).rev()).collect();
        levels.reverse();
        for (index, earlier) in forecasts(values.iter().zip(&self.forward)).enumerate() {
            let [before, after] = [self.forward[index], self.backward[index]].map(f64::recip);
            levels[index] +=
                (earlier - levels[index]) * before / (before + after).max(f64::MIN_POSITIVE);
        }
        levels
    }
}

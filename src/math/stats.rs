//! Summaries of samples.

/// The size, mean and unbiased variance of a sample. The variance of one value is 0.
#[derive(Clone, Copy, Debug, Default)]
pub struct Moments {
    pub count: usize,
    pub mean: f64,
    pub variance: f64,
}

impl Moments {
    pub fn of(values: impl IntoIterator<Item = f64>) -> Self {
        // About one of the values, the squares are at most `count` times those about the mean, so few digits cancel.
        let mut values = values.into_iter();
        let Some(first) = values.next() else { return Self::default() };
        let (count, sum, squares) = values.fold((1, 0.0, 0.0), |(count, sum, squares), value| {
            (count + 1, sum + (value - first), squares + (value - first) * (value - first))
        });
        let shift = sum / count as f64;
        let variance = (squares - sum * shift) / (count - 1).max(1) as f64;
        Self { count, mean: first + shift, variance: if variance < 0.0 { 0.0 } else { variance } }
    }

    pub fn sd(&self) -> f64 {
        self.variance.sqrt()
    }
}

/// The numbers from `min` to `max`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interval {
    pub min: f64,
    pub max: f64,
}

impl Interval {
    pub const EVERYTHING: Self = Self::new(f64::NEG_INFINITY, f64::INFINITY);

    pub const fn new(min: f64, max: f64) -> Self {
        Self { min, max }
    }

    /// The narrowest one that holds the values.
    pub fn spanning(values: impl IntoIterator<Item = f64>) -> Self {
        let (min, max) = extent(values);
        Self { min, max }
    }

    pub fn width(self) -> f64 {
        self.max - self.min
    }

    /// The member that is nearest to `value`; `min` for NaN.
    pub fn nearest(self, value: f64) -> f64 {
        value.max(self.min).min(self.max)
    }
}

/// One outcome of a discrete distribution, whose weights need not sum to 1.
#[derive(Clone, Copy, Debug, Default)]
pub struct Weighted {
    pub weight: f64,
    pub value: f64,
}

/// ln of the mean of the exponentials.
pub fn ln_mean_exp(logs: impl ExactSizeIterator<Item = f64> + Clone) -> f64 {
    let (largest, count) = (logs.clone().fold(f64::MIN, f64::max), logs.len());
    largest + (logs.map(|log| (log - largest).exp()).sum::<f64>() / count as f64).ln()
}

/// Scales the values to sum to 1, and returns their former sum.
#[inline]
pub fn normalize(values: &mut [f64]) -> f64 {
    let total: f64 = values.iter().sum();
    let scale = total.recip();
    values.iter_mut().for_each(|value| *value *= scale);
    total
}

/// The order statistic nearest to `level`, of at least one value. Reorders the values.
pub fn quantile(values: &mut [f64], level: f64) -> f64 {
    let rank = ((values.len() - 1) as f64 * level).round() as usize;
    *values.select_nth_unstable_by(rank, f64::total_cmp).1
}

/// The distance between the quartiles, which a few wild values do not move; 0 if there are no values.
pub fn robust_spread(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.into_iter().collect();
    if values.is_empty() { 0.0 } else { quantile(&mut values, 0.75) - quantile(&mut values, 0.25) }
}

/// The smallest and the largest value.
pub fn extent(values: impl IntoIterator<Item = f64>) -> (f64, f64) {
    values
        .into_iter()
        .fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), v| (low.min(v), high.max(v)))
}

/// The position of the first smallest value; 0 if there is none.
pub fn argmin(values: impl IntoIterator<Item = f64>) -> usize {
    let smaller =
        |best: (usize, f64), next: (usize, f64)| if next.1 < best.1 { next } else { best };
    values.into_iter().enumerate().fold((0, f64::INFINITY), smaller).0
}

/// The point in `[low, high]` at which a rising function reaches `target`.
pub fn invert_rising(
    function: impl Fn(f64) -> f64,
    target: f64,
    mut low: f64,
    mut high: f64,
) -> f64 {
    for _ in 0..40 {
        let middle = 0.5 * (low + high);
        *(if function(middle) < target { &mut low } else { &mut high }) = middle;
    }
    high
}

/// The correlation of a series with itself `lag` steps later; 0 for a constant series.
pub fn autocorrelation(values: &[f64], lag: usize) -> f64 {
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    let product = |lag| {
        values
            .iter()
            .zip(values.iter().skip(lag))
            .map(|(a, b)| (a - mean) * (b - mean))
            .sum::<f64>()
    };
    let variance = product(0);
    if variance > 0.0 { product(lag) / variance } else { 0.0 }
}

//! Finding a season in the values alone.
//!
//! For a length L, the residuals of n values from a moving average of L rows are grouped by their slot in the cycle. The
//! gain in log-likelihood is (n/2)·ln(squares about their mean / squares within the slots), and Schwarz's penalty for it
//! is (L + 2)·ln(n)/2.

use crate::math::stats::argmin;

/// Just over the hours of a week.
const LONGEST: usize = 170;
/// Four cycles of the longest season fit in these, with room to spare.
const ROWS: usize = 1000;

/// The sum and the number of some values.
#[derive(Clone, Copy, Default)]
struct Total {
    sum: f64,
    count: f64,
}

impl Total {
    fn with(self, value: f64) -> Self {
        Self { sum: self.sum + value, count: self.count + 1.0 }
    }
}

/// The length of the cycle that best explains what a moving average of that length leaves over, if any pays its
/// Schwarz penalty. Missing values are NaN.
pub fn detect(values: &[f64]) -> Option<usize> {
    let values = &values[values.len().saturating_sub(ROWS)..];
    let mut totals = vec![Total::default()];
    for value in values {
        let before = totals[totals.len() - 1];
        totals.push(if value.is_nan() { before } else { before.with(*value) });
    }
    let gain = |length: usize| {
        let (mut slots, mut squares) = (vec![Total::default(); length], 0.0);
        for (start, slot) in (0..=values.len() - length).zip((0..length).cycle()) {
            let (before, after) = (totals[start], totals[start + length]);
            let residual = values[start + length / 2]
                - (after.sum - before.sum) / (after.count - before.count);
            if !residual.is_nan() {
                slots[slot] = slots[slot].with(residual);
                squares += residual * residual;
            }
        }
        // A trend leaves one offset in every slot, which is no season.
        let sum: f64 = slots.iter().map(|slot| slot.sum).sum();
        let count: f64 = slots.iter().map(|slot| slot.count).sum();
        let explained: f64 =
            slots.iter().map(|Total { sum, count }| sum * sum / f64::max(*count, 1.0)).sum();
        let (within, around_mean) = (squares - explained, squares - sum * sum / count);
        if around_mean > 1e-9 * squares {
            0.5 * count * (around_mean / within.max(1e-9 * around_mean)).ln()
                - 0.5 * (length + 2) as f64 * count.ln()
        } else {
            0.0
        }
    };
    let gains: Vec<f64> = (2..=(values.len() / 4).min(LONGEST)).map(gain).collect();
    let best = argmin(gains.iter().map(|gain| -gain));
    (*gains.get(best)? > 0.0).then_some(best + 2)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::{standard_normal, stream};

    #[test]
    fn a_season_is_found_under_a_trend_and_none_in_noise() {
        let mut rng = stream(&[1]);
        for length in [4, 7, 24] {
            let wave =
                |row: usize| 2.0 * (std::f64::consts::TAU * row as f64 / length as f64).sin();
            let values: Vec<f64> = (0..300)
                .map(|row| {
                    if row % 31 == 0 {
                        f64::NAN
                    } else {
                        0.3 * row as f64 + wave(row) + standard_normal(&mut rng)
                    }
                })
                .collect();
            assert_eq!(detect(&values), Some(length));
        }
        assert_eq!(detect(&(0..300).map(|_| standard_normal(&mut rng)).collect::<Vec<_>>()), None);
        assert_eq!(detect(&[5.0; 100]), None);
    }
}

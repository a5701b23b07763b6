//! Evenly spaced levels of stock, on which value iteration works.

/// The most levels.
const SIZE: f64 = 128.0;

#[derive(Clone, Copy)]
pub struct Grid {
    lowest: f64,
    pub step: f64,
    pub size: usize,
}

impl Grid {
    /// It has 0, and a pack is a whole number of its steps unless it is smaller than one.
    pub fn spanning(low: f64, high: f64, pack: f64, is_whole: bool) -> Self {
        let least = (high - low) / SIZE;
        let step = match pack {
            _ if is_whole && pack.fract() == 0.0 && least <= 1.0 => 1.0,
            _ if pack >= least => pack / (pack / least).floor(),
            _ => least,
        };
        let lowest = (low / step).floor() * step;
        Self { lowest, step, size: ((high - lowest) / step).ceil() as usize + 2 }
    }

    #[inline]
    pub fn level(&self, index: usize) -> f64 {
        self.lowest + f64::from(index as u32) * self.step
    }

    /// In steps from the lowest level.
    #[inline]
    pub fn place(&self, level: f64) -> f64 {
        (level - self.lowest) * self.step.recip()
    }

    #[inline]
    pub fn nearest(&self, level: f64) -> usize {
        ((self.place(level) + 0.5) as u32 as usize).min(self.size - 1)
    }

    /// At each level y, the sum of (y − amount)⁺ over the amounts.
    pub fn surpluses(&self, amounts: impl Iterator<Item = f64>) -> Vec<f64> {
        // An amount that is shared between its two neighbours gives the same sums.
        let (mut sums, mut sum) = (vec![0.0; self.size], 0.0);
        for place in amounts.map(|amount| self.place(amount)) {
            sum += (-place).max(0.0);
            share(&mut sums, place);
        }
        let mut below = 0.0;
        for entry in &mut sums {
            below += std::mem::replace(entry, sum * self.step);
            sum += below;
        }
        sums
    }
}

/// Adds 1 to the two entries around a place, so as to keep its mean. Beyond the ends, the end gets all.
#[inline]
pub fn share(weights: &mut [f64], place: f64) {
    let (index, part) = between(weights.len(), place);
    weights[index] += 1.0 - part;
    weights[index + 1] += part;
}

#[inline]
pub fn interpolate(values: &[f64], place: f64) -> f64 {
    let (index, part) = between(values.len(), place);
    values[index] + part * (values[index + 1] - values[index])
}

#[inline]
fn between(length: usize, place: f64) -> (usize, f64) {
    let index = (place as u32 as usize).min(length - 2);
    (index, (place - f64::from(index as u32)).clamp(0.0, 1.0))
}

//! Linear scales with round ticks.

use crate::math::stats::extent;

/// Maps data values to pixels.
#[derive(Clone, Copy)]
pub struct Scale {
    data: (f64, f64),
    pixels: (f64, f64),
}

impl Scale {
    pub fn covering(values: impl IntoIterator<Item = f64>, pixels: (f64, f64)) -> Self {
        let data = match extent(values.into_iter().filter(|value| value.is_finite())) {
            (low, high) if high - low > 1e-12 * high.abs() => (low, high),
            (only, _) if only.is_finite() => {
                (only - only.abs().max(1.0) / 2.0, only + only.abs().max(1.0) / 2.0)
            }
            _ => (0.0, 1.0),
        };
        Self { data, pixels }
    }

    /// Rounded to a tenth of a pixel, which keeps files small.
    pub fn place(&self, value: f64) -> f64 {
        let share = (value - self.data.0) / (self.data.1 - self.data.0);
        (10.0 * (self.pixels.0 + share * (self.pixels.1 - self.pixels.0))).round() / 10.0
    }

    /// A few multiples of 1, 2 or 5 times a power of ten.
    pub fn ticks(&self) -> impl Iterator<Item = f64> {
        let rough = (self.data.1 - self.data.0) / 7.0;
        let power = 10f64.powf(rough.log10().floor());
        let step = power
            * [1.0, 2.0, 5.0]
                .into_iter()
                .find(|multiple| multiple * power >= rough)
                .unwrap_or(10.0);
        ((self.data.0 / step).ceil() as i64..=(self.data.1 / step).floor() as i64)
            .map(move |multiple| multiple as f64 * step)
    }
}

/// A number to so many significant digits, without trailing zeros.
pub fn format_number(value: f64, digits: usize) -> String {
    if value != 0.0 && !(1e-4..1e9).contains(&value.abs()) {
        return format!("{value:.*e}", digits - 1);
    }
    let decimals =
        if value == 0.0 { 0.0 } else { digits as f64 - 1.0 - value.abs().log10().floor() };
    let text = format!("{:.*}", decimals.max(0.0) as usize, value + 0.0);
    if text.contains('.') {
        text.trim_end_matches('0').trim_end_matches('.').to_owned()
    } else {
        text
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ticks_and_labels_are_round() {
        let labels: Vec<String> = Scale::covering([-0.07, 0.33], (0.0, 100.0))
            .ticks()
            .map(|tick| format_number(tick, 6))
            .collect();
        assert_eq!(labels, ["0", "0.1", "0.2", "0.3"]);
        assert_eq!(
            [1234.5, 0.012345, 2e12].map(|value| format_number(value, 3)),
            ["1234", "0.0123", "2.00e12"]
        );
    }
}

//! Numbers as they are written in decimals.

/// Rounded to so many significant decimal digits.
pub fn to_digits(number: f64, digits: usize) -> f64 {
    format!("{number:.*e}", digits - 1).parse().unwrap_or(number)
}

/// Without the rounding errors of a sum or a product of decimals.
pub fn tidy(number: f64) -> f64 {
    if number.fract() == 0.0 { number } else { to_digits(number, 12) }
}

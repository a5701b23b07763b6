//! The covariance of two calls: a sum of terms, each with a weight θ that the calls determine.
//!
//! The surface is a Taylor expansion at u = 0 with random coefficients. Its remainder is a cubic spline, along each axis and in all
//! directions, which needs no length scale and grows with the distance. The sum t of all variables has terms of its own, since one
//! resource can often stand in for another. Other inputs, an earlier stage and a block's random numbers each add a level and a slope.

use crate::math::simd::{dot, vectorized};

/// A value for each term.
pub type Terms = [f64; COUNT];

pub const COUNT: usize = 21;
pub const SLOPES: usize = 0;
pub const BOWL: usize = 1;
pub const SQUARES: usize = 2;
pub const PRODUCTS: usize = 3;
pub const AXIS_SPLINES: usize = 4;
pub const SPLINE: usize = 5;
pub const TOTAL_SLOPE: usize = 6;
pub const TOTAL_SPLINE: usize = 7;
pub const INPUTS_LEVEL: usize = 8;
pub const INPUTS_SLOPES: usize = 9;
pub const INPUTS_TOTAL: usize = 10;
pub const INPUTS_CURVES: usize = 11;
pub const AGE_LEVEL: usize = 12;
pub const AGE_SLOPES: usize = 13;
pub const BLOCK_LEVEL: usize = 14;
pub const BLOCK_SLOPES: usize = 15;
pub const BLOCK_TOTAL: usize = 16;
pub const BLOCK_ROUGHNESS: usize = 17;
/// A call's own error: always, if it is far worse than its block's best, and if it is far from the centre.
pub const NOISE: usize = 18;
pub const NOISE_OF_EXCESS: usize = 19;
pub const NOISE_OF_DISTANCE: usize = 20;

/// The power of the radius by which each weight grows with it.
pub const DEGREES: [i32; COUNT] = [2, 4, 4, 4, 3, 3, 2, 3, 0, 2, 2, 4, 0, 2, 0, 2, 2, 1, 0, 0, 4];

/// How lopsided the bowl may be, as when too little of anything costs more than too much.
const SKEW: f64 = 0.6;

#[derive(Clone)]
pub struct Site {
    pub u: Vec<f64>,
    pub square: f64,
    length: f64,
    /// Σ uᵢ/√d, and Σ uᵢ·|uᵢ| times [`SKEW`].
    total: f64,
    skew: f64,
    /// The seed of its block; `None` for the expected output.
    pub block: Option<u32>,
    /// In stages.
    pub age: f64,
}

/// The covariance of a curve whose second derivative is white noise, and whose value and slope are 0 at 0.
#[inline(always)]
fn spline(a: f64, b: f64) -> f64 {
    let (near, far) = if a.abs() < b.abs() { (a.abs(), b.abs()) } else { (b.abs(), a.abs()) };
    if a * b > 0.0 { near * near * (3.0 * far - near) } else { 0.0 }
}

/// Its derivative in `a`.
#[inline(always)]
fn spline_slope(a: f64, b: f64) -> f64 {
    1.5 * ((a - b) * (a - b).abs() - a * a.abs() + b * (2.0 * a.abs() + b.abs()))
}

/// The sums over the axes of u·v, of u²·v² and of their splines.
fn overlap(u: &[f64], v: &[f64]) -> [f64; 3] {
    vectorized(
        #[inline(always)]
        || {
            let mut sums = [[0.0; LANES]; 3];
            for (u, v) in u.as_chunks::<LANES>().0.iter().zip(v.as_chunks::<LANES>().0) {
                for lane in 0..LANES {
                    let product = u[lane] * v[lane];
                    sums[0][lane] += product;
                    sums[1][lane] += product * product;
                    sums[2][lane] += spline(u[lane], v[lane]);
                }
            }
            let total = |lanes: [f64; LANES]| (lanes[0] + lanes[1]) + (lanes[2] + lanes[3]);
            [total(sums[0]), total(sums[1]), total(sums[2])]
        },
    )
}

/// A site's coordinates are padded with zeros to a multiple of this.
const LANES: usize = 4;

impl Site {
    pub fn new(mut u: Vec<f64>) -> Self {
        let (square, total) = (dot(&u, &u), u.iter().sum::<f64>() / (u.len() as f64).sqrt());
        u.resize(u.len().next_multiple_of(LANES), 0.0);
        Self {
            skew: SKEW * u.iter().map(|u| u * u.abs()).sum::<f64>(),
            u,
            square,
            length: square.sqrt(),
            total,
            block: None,
            age: 0.0,
        }
    }

    pub fn squared_distance(&self, other: &Self) -> f64 {
        self.u.iter().zip(&other.u).map(|(u, v)| (u - v) * (u - v)).sum()
    }

    fn distance(&self, other: &Self, product: f64) -> f64 {
        (self.square + other.square - 2.0 * product).max(0.0).sqrt()
    }

    /// All terms but a call's own errors. `inputs` is the covariance of the two calls' inputs.
    pub fn terms(&self, other: &Self, inputs: f64) -> Terms {
        let ([product, squares, axis_splines], mut terms) =
            (overlap(&self.u, &other.u), [0.0; COUNT]);
        let (distance, lengths) = (self.distance(other, product), self.length + other.length);
        let (totals, age) = (self.total * other.total, self.age.min(other.age));
        let cubes = distance.powi(3) - self.length.powi(3) - other.length.powi(3);
        terms[SLOPES] = product;
        terms[BOWL] = self.square * other.square + self.skew * other.skew;
        terms[SQUARES] = squares;
        terms[PRODUCTS] = product * product;
        terms[AXIS_SPLINES] = axis_splines;
        terms[SPLINE] = cubes + 3.0 * product * lengths;
        terms[TOTAL_SLOPE] = totals;
        terms[TOTAL_SPLINE] = spline(self.total, other.total);
        terms[INPUTS_LEVEL] = inputs;
        terms[INPUTS_SLOPES] = inputs * product;
        terms[INPUTS_TOTAL] = inputs * totals;
        terms[INPUTS_CURVES] = inputs * axis_splines;
        terms[AGE_LEVEL] = age;
        terms[AGE_SLOPES] = age * product;
        if self.block.is_some() && self.block == other.block {
            terms[BLOCK_LEVEL] = 1.0;
            terms[BLOCK_SLOPES] = product;
            terms[BLOCK_TOTAL] = totals;
            terms[BLOCK_ROUGHNESS] = lengths - distance;
        }
        terms
    }

    /// Adds the gradient in u of Σ θ·terms, for an expected output of today.
    pub fn add_gradient(
        &self,
        other: &Self,
        inputs: f64,
        theta: &Terms,
        factor: f64,
        gradient: &mut [f64],
    ) {
        let product = dot(&self.u, &other.u);
        let (distance, lengths) = (self.distance(other, product), self.length + other.length);
        let bend = distance - self.length + product / self.length.max(1e-150);
        let of_own = 2.0 * theta[BOWL] * other.square + 3.0 * theta[SPLINE] * bend;
        let of_other = theta[SLOPES]
            + inputs * theta[INPUTS_SLOPES]
            + 2.0 * theta[PRODUCTS] * product
            + 3.0 * theta[SPLINE] * (lengths - distance);
        let of_total = (theta[TOTAL_SLOPE] + inputs * theta[INPUTS_TOTAL]) * other.total
            + theta[TOTAL_SPLINE] * spline_slope(self.total, other.total);
        let of_total = of_total / (gradient.len() as f64).sqrt();
        let of_skew = 2.0 * theta[BOWL] * other.skew * SKEW;
        let (of_squares, of_splines) =
            (2.0 * theta[SQUARES], theta[AXIS_SPLINES] + inputs * theta[INPUTS_CURVES]);
        vectorized(
            #[inline(always)]
            || {
                for ((slope, &u), &v) in gradient.iter_mut().zip(&self.u).zip(&other.u) {
                    let curves = of_squares * u * v * v
                        + of_splines * spline_slope(u, v)
                        + of_skew * u.abs();
                    *slope += factor * (of_own * u + of_other * v + of_total + curves);
                }
            },
        );
    }
}

/// The covariance of the effects of two offsets of the inputs: a line, and a random walk.
pub fn between_inputs(a: &[f64], b: &[f64]) -> f64 {
    let (product, squares) = (dot(a, b), [dot(a, a), dot(b, b)]);
    let distance = (squares[0] + squares[1] - 2.0 * product).max(0.0).sqrt();
    product + 0.1 * (squares[0].sqrt() + squares[1].sqrt() - distance)
}

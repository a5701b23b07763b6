//! The covariance of two calls: a sum of terms, each with a weight θ that the calls determine.
//!
//! The surface is a Taylor expansion at u = 0 with random coefficients. Its remainder is a cubic spline, along each axis and in all
//! directions, which needs no length scale and grows with the distance. The sum t of all variables has terms of its own, since one
//! resource can often stand in for another. Other inputs, an earlier stage and a block's random numbers each add a level and a slope.

use crate::math::order::{larger, smaller};
use crate::math::simd::{LANES, Lanes, dot, lanes};

/// A value for each term.
pub type Terms = [f64; COUNT];
pub type TermLanes = [Lanes; COUNT];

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
    let (near, far) = (smaller(a.abs(), b.abs()), larger(a.abs(), b.abs()));
    let value = near * near * (3.0 * far - near);
    if a * b > 0.0 { value } else { 0.0 }
}

/// Its derivative in `a`.
#[inline(always)]
fn spline_slope(a: f64, b: f64) -> f64 {
    1.5 * ((a - b) * (a - b).abs() - a * a.abs() + b * (2.0 * a.abs() + b.abs()))
}

impl Site {
    pub fn new(u: Vec<f64>) -> Self {
        let (square, total) = (dot(&u, &u), u.iter().sum::<f64>() / (u.len() as f64).sqrt());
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

    /// All terms but a call's own errors. `inputs` is the covariance of the two calls' inputs.
    pub fn terms(&self, other: &Self, inputs: f64) -> Terms {
        Pack::of(&[other]).terms(self, &[inputs; LANES]).map(|lanes| lanes[0])
    }

    /// Its block as a number, which without one equals no other.
    fn block_number(&self) -> f64 {
        self.block.map_or(f64::NAN, f64::from)
    }
}

/// As many sites as are worked on at once, with a lane for each. Spare lanes hold the centre.
pub struct Pack {
    u: Vec<Lanes>,
    square: Lanes,
    length: Lanes,
    total: Lanes,
    skew: Lanes,
    block: Lanes,
    age: Lanes,
}

impl Pack {
    pub fn of(sites: &[&Site]) -> Self {
        let gather =
            |of: &dyn Fn(&Site) -> f64| lanes(|at| sites.get(at).map_or(0.0, |own| of(own)));
        Self {
            u: (0..sites[0].u.len()).map(|axis| gather(&|site| site.u[axis])).collect(),
            square: gather(&|site| site.square),
            length: gather(&|site| site.length),
            total: gather(&|site| site.total),
            skew: gather(&|site| site.skew),
            block: gather(&Site::block_number),
            age: gather(&|site| site.age),
        }
    }

    pub fn is_at(&self, lane: usize, site: &Site) -> bool {
        self.u.iter().zip(&site.u).all(|(v, u)| v[lane] == *u)
    }

    /// Σ uᵢ·vᵢ, and the distance.
    #[inline(always)]
    fn products(&self, site: &Site) -> [Lanes; 2] {
        let mut product = [0.0; LANES];
        for (u, v) in site.u.iter().zip(&self.u) {
            product = lanes(|at| product[at] + u * v[at]);
        }
        let square = lanes(|at| site.square + self.square[at] - 2.0 * product[at]);
        [product, lanes(|at| larger(square[at], 0.0).sqrt())]
    }

    #[inline(always)]
    pub fn terms(&self, site: &Site, inputs: &Lanes) -> TermLanes {
        let ([product, distance], mut terms) = (self.products(site), [[0.0; LANES]; COUNT]);
        let (mut squares, mut splines) = ([0.0; LANES], [0.0; LANES]);
        for (u, v) in site.u.iter().zip(&self.u) {
            squares = lanes(|at| squares[at] + (u * v[at]) * (u * v[at]));
            splines = lanes(|at| splines[at] + spline(*u, v[at]));
        }
        let (lengths, block) = (lanes(|at| site.length + self.length[at]), site.block_number());
        let totals = lanes(|at| site.total * self.total[at]);
        let age = lanes(|at| smaller(site.age, self.age[at]));
        let shared = lanes(|at| if self.block[at] == block { 1.0 } else { 0.0 });
        let cubes =
            lanes(|at| distance[at].powi(3) - site.length.powi(3) - self.length[at].powi(3));
        let times = |a: &Lanes, b: &Lanes| lanes(|at| a[at] * b[at]);
        terms[SLOPES] = product;
        terms[BOWL] = lanes(|at| site.square * self.square[at] + site.skew * self.skew[at]);
        terms[SQUARES] = squares;
        terms[PRODUCTS] = times(&product, &product);
        terms[AXIS_SPLINES] = splines;
        terms[SPLINE] = lanes(|at| cubes[at] + 3.0 * product[at] * lengths[at]);
        terms[TOTAL_SLOPE] = totals;
        terms[TOTAL_SPLINE] = lanes(|at| spline(site.total, self.total[at]));
        terms[INPUTS_LEVEL] = *inputs;
        terms[INPUTS_SLOPES] = times(inputs, &product);
        terms[INPUTS_TOTAL] = times(inputs, &totals);
        terms[INPUTS_CURVES] = times(inputs, &splines);
        terms[AGE_LEVEL] = age;
        terms[AGE_SLOPES] = times(&age, &product);
        terms[BLOCK_LEVEL] = shared;
        terms[BLOCK_SLOPES] = times(&shared, &product);
        terms[BLOCK_TOTAL] = times(&shared, &totals);
        terms[BLOCK_ROUGHNESS] = lanes(|at| shared[at] * (lengths[at] - distance[at]));
        terms
    }

    /// For each axis, adds `factors` times the slope of Σ θ·terms in the site's u.
    #[inline(always)]
    pub fn add_slopes(
        &self,
        site: &Site,
        theta: &Terms,
        [inputs, factors]: [&Lanes; 2],
        slopes: &mut [Lanes],
    ) {
        let ([product, distance], root) = (self.products(site), (site.u.len() as f64).sqrt());
        let of_own = lanes(|at| {
            let bend = distance[at] - site.length + product[at] / larger(site.length, 1e-150);
            2.0 * theta[BOWL] * self.square[at] + 3.0 * theta[SPLINE] * bend
        });
        let of_other = lanes(|at| {
            theta[SLOPES]
                + inputs[at] * theta[INPUTS_SLOPES]
                + 2.0 * theta[PRODUCTS] * product[at]
                + 3.0 * theta[SPLINE] * (site.length + self.length[at] - distance[at])
        });
        let of_total = lanes(|at| {
            let line = (theta[TOTAL_SLOPE] + inputs[at] * theta[INPUTS_TOTAL]) * self.total[at];
            (line + theta[TOTAL_SPLINE] * spline_slope(site.total, self.total[at])) / root
        });
        let of_skew = lanes(|at| 2.0 * theta[BOWL] * self.skew[at] * SKEW);
        let of_splines = lanes(|at| theta[AXIS_SPLINES] + inputs[at] * theta[INPUTS_CURVES]);
        for ((slope, &u), v) in slopes.iter_mut().zip(&site.u).zip(&self.u) {
            *slope = lanes(|at| {
                let curves = 2.0 * theta[SQUARES] * u * v[at] * v[at]
                    + of_splines[at] * spline_slope(u, v[at])
                    + of_skew[at] * u.abs();
                let lines = of_own[at] * u + of_other[at] * v[at] + of_total[at];
                slope[at] + factors[at] * (lines + curves)
            });
        }
    }
}

/// Σ θ·terms
#[inline(always)]
pub fn weighted(theta: &Terms, terms: &TermLanes) -> Lanes {
    // Several sums, as one would wait for each addition.
    let mut sums = [[0.0; LANES]; 3];
    for (thetas, terms) in theta.as_chunks::<3>().0.iter().zip(terms.as_chunks::<3>().0) {
        for ((sum, theta), term) in sums.iter_mut().zip(thetas).zip(terms) {
            *sum = lanes(|at| sum[at] + theta * term[at]);
        }
    }
    lanes(|at| sums[0][at] + sums[1][at] + sums[2][at])
}

const _: () = assert!(COUNT.is_multiple_of(3));

/// The covariance of the effects of two offsets of the inputs: a line, and a random walk.
pub fn between_inputs(a: &[f64], b: &[f64]) -> f64 {
    let (product, squares) = (dot(a, b), [dot(a, a), dot(b, b)]);
    let distance = (squares[0] + squares[1] - 2.0 * product).max(0.0).sqrt();
    product + 0.1 * (squares[0].sqrt() + squares[1].sqrt() - distance)
}

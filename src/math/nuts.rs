//! One transition of the No-U-Turn sampler in two dimensions, as a step inside a Gibbs sweep.
//!
//! z is the position, in standard deviations from the start, p the momentum, and H = |p|²/2 − ln density(z) the energy.
//! A trajectory of leapfrog steps doubles, forward or backward in time, until it turns back (Hoffman and Gelman, 2014).
//! One of its points is drawn with weight e⁻ᴴ (Betancourt, 2017).

use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

use super::random::Rng;

/// A leapfrog step, in standard deviations. Steps of 2 or more are unstable on a normal density.
const STEP: f64 = 0.7;
/// Sixteen steps cross a density twice, even if it is wider than its scales say.
const MAX_DOUBLINGS: u32 = 4;
/// For the gradient, in standard deviations: far above the rounding of a sum of log-likelihoods.
const DIFFERENCE: f64 = 1e-2;
/// A rise in energy that shows the steps to have diverged. It is Stan's.
const MAX_ENERGY_ERROR: f64 = 1000.0;

type Vector = [f64; 2];

/// Moves `start` so that the density is kept. `scales` are about its standard deviations, and must not
/// depend on `start`. Nothing adapts, since the density changes between sweeps.
pub fn nuts_step(
    start: Vector,
    scales: Vector,
    ln_density: &dyn Fn(Vector) -> f64,
    rng: &mut Rng,
) -> Vector {
    let place = |z: Vector| [start[0] + scales[0] * z[0], start[1] + scales[1] * z[1]];
    let ln_density = &|z| ln_density(place(z));
    // With a stream of its own, the length of a trajectory does not shift the sweep's later draws.
    let mut rng = ChaCha8Rng::from_rng(rng);
    let momentum = [rng.sample(StandardNormal), rng.sample(StandardNormal)];
    // Staying put keeps the density too. It happens at the very edge of a prior.
    let Some(origin) = Point::at([0.0; 2], momentum, ln_density) else { return start };
    let mut sampler = Sampler { ln_density, first_energy: origin.energy(), rng };
    let mut trajectory = Trajectory::of(origin, 0.0);
    for doublings in 0..MAX_DOUBLINGS {
        let step = if sampler.rng.random() { STEP } else { -STEP };
        let Some(next) = sampler.grow(trajectory.end(step), step, doublings) else { break };
        // Weighing the new half against the old alone, and not against both, favours far points.
        let ln_chance = next.ln_weight - trajectory.ln_weight;
        if trajectory.join(&next, step, sampler.happens(ln_chance)).has_turned {
            break;
        }
    }
    place(trajectory.draw)
}

fn inner(a: Vector, b: Vector) -> f64 {
    a[0] * b[0] + a[1] * b[1]
}

fn moved(from: Vector, by: f64, along: Vector) -> Vector {
    [from[0] + by * along[0], from[1] + by * along[1]]
}

#[derive(Clone, Copy)]
struct Point {
    z: Vector,
    momentum: Vector,
    ln_density: f64,
    gradient: Vector,
}

impl Point {
    /// `None` outside the support. Leapfrog steps are reversible under any force field, so a finite difference leaves
    /// the sampler exact.
    fn at(z: Vector, momentum: Vector, ln_density: &dyn Fn(Vector) -> f64) -> Option<Self> {
        let value = ln_density(z);
        let gradient = [[1.0, 0.0], [0.0, 1.0]]
            .map(|axis| (ln_density(moved(z, DIFFERENCE, axis)) - value) / DIFFERENCE);
        let point = Self { z, momentum, ln_density: value, gradient };
        (value + gradient[0] + gradient[1]).is_finite().then_some(point)
    }

    fn energy(&self) -> f64 {
        0.5 * inner(self.momentum, self.momentum) - self.ln_density
    }

    /// Whether more steps, from this point or from the later one, would bring the two closer.
    fn turns_before(&self, later: &Self) -> bool {
        let span = moved(later.z, -1.0, self.z);
        inner(span, self.momentum) < 0.0 || inner(span, later.momentum) < 0.0
    }
}

struct Trajectory {
    earliest: Point,
    latest: Point,
    draw: Vector,
    /// ln Σ e⁻ᴴ over its points, with H counted from that of the start.
    ln_weight: f64,
    has_turned: bool,
}

impl Trajectory {
    fn of(point: Point, ln_weight: f64) -> Self {
        Self { earliest: point, latest: point, draw: point.z, ln_weight, has_turned: false }
    }

    fn end(&self, step: f64) -> Point {
        if step > 0.0 { self.latest } else { self.earliest }
    }

    /// Adds the trajectory that such steps from its end have made.
    fn join(&mut self, next: &Self, step: f64, takes_its_draw: bool) -> &Self {
        let (first, second) = if step > 0.0 { (&*self, next) } else { (next, &*self) };
        *self = Self {
            earliest: first.earliest,
            latest: second.latest,
            draw: if takes_its_draw { next.draw } else { self.draw },
            ln_weight: ln_sum(self.ln_weight, next.ln_weight),
            // The two shorter spans catch a turn that has come full circle over the whole.
            has_turned: first.earliest.turns_before(&second.latest)
                || first.earliest.turns_before(&second.earliest)
                || first.latest.turns_before(&second.latest),
        };
        self
    }
}

/// ln(eᵃ + eᵇ)
fn ln_sum(a: f64, b: f64) -> f64 {
    a.max(b) + (-(a - b).abs()).exp().ln_1p()
}

struct Sampler<'a> {
    ln_density: &'a dyn Fn(Vector) -> f64,
    first_energy: f64,
    rng: ChaCha8Rng,
}

impl Sampler<'_> {
    fn happens(&mut self, ln_chance: f64) -> bool {
        ln_chance >= 0.0 || self.rng.random_bool(ln_chance.exp())
    }

    /// The next 2^`doublings` points. `None` if they diverge or turn back, since none of them may then be drawn.
    fn grow(&mut self, from: Point, step: f64, doublings: u32) -> Option<Trajectory> {
        if doublings == 0 {
            let halfway = moved(from.momentum, step / 2.0, from.gradient);
            let mut point = Point::at(moved(from.z, step, halfway), halfway, self.ln_density)?;
            point.momentum = moved(halfway, step / 2.0, point.gradient);
            let error = point.energy() - self.first_energy;
            return (error.is_finite() && error <= MAX_ENERGY_ERROR)
                .then(|| Trajectory::of(point, -error));
        }
        let mut trajectory = self.grow(from, step, doublings - 1)?;
        let next = self.grow(trajectory.end(step), step, doublings - 1)?;
        let ln_chance = next.ln_weight - ln_sum(trajectory.ln_weight, next.ln_weight);
        trajectory.join(&next, step, self.happens(ln_chance));
        (!trajectory.has_turned).then_some(trajectory)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::stream;
    use crate::math::stats::Moments;

    #[test]
    fn single_transitions_keep_a_skewed_density() {
        // The logs of a Gamma(3, 1) and of a Gamma(20, 1) variate.
        let ln_density = |[a, b]: [f64; 2]| 3.0 * a - a.exp() + 20.0 * b - b.exp();
        let (mut rng, mut at) = (stream(&[1]), [1.0, 3.0]);
        let draws: Vec<[f64; 2]> = (0..10_000)
            .map(|_| {
                at = nuts_step(at, [0.6, 0.2], &ln_density, &mut rng);
                at.map(f64::exp)
            })
            .collect();
        for (axis, shape) in [3.0, 20.0].into_iter().enumerate() {
            let moments = Moments::of(draws.iter().map(|draw| draw[axis]));
            assert!(
                (moments.mean / shape - 1.0).abs() < 0.03
                    && (moments.variance / shape - 1.0).abs() < 0.08,
                "{moments:?}"
            );
        }
    }
}

//! The calls of a round: those that say most about how the loss changes near the centre.
//!
//! The targets are the effects of moving each variable alone. A call lowers their variances by the squares of its covariances with them,
//! over its own variance. The calls are chosen one by one from random candidates, which move few or many variables, little or far. So the
//! fitted noise decides how bold they are.

use rand::RngExt;

use super::kernel::Site;
use super::landscape::{Landscape, within};
use super::model::{Group, Posterior};
use super::region::Region;
use super::weights::own_error;
use crate::domain::{Space, VariableKind};
use crate::math::random::{Rng, uniform};
use crate::math::stats::argmin;
use crate::math::{interrupt, symmetric};
use crate::optimize::profile::single_moves;

/// Those that move several variables.
const CANDIDATES: usize = 64;
/// In radii.
const TARGET_REACH: f64 = 0.5;
const SIZES: [f64; 3] = [0.5, 1.0, 2.0];

/// A random decision near the centre, and its mirror image. It moves each variable with the chance `share`.
pub fn random_pair(
    space: &Space,
    region: &Region,
    share: f64,
    size: f64,
    rng: &mut Rng,
) -> Vec<Vec<f64>> {
    interrupt::check();
    let mut pair = [region.center.clone(), region.center.clone()];
    let sure = rng.random_range(0..space.dimension());
    for (variable, axis) in space.axes.iter().enumerate() {
        if variable != sure && uniform(rng) >= share {
            continue;
        }
        let side = if rng.random() { 1.0 } else { -1.0 };
        let reach = size * region.radii[variable];
        for (x, side) in pair.iter_mut().zip([side, -side]) {
            x[variable] = match axis.kind {
                VariableKind::Real => x[variable] + side * reach,
                VariableKind::Integer => x[variable] + side * reach.round().max(1.0),
                VariableKind::Choice => (uniform(rng) * (axis.max + 1.0)).floor(),
            };
        }
    }
    let bounds = region.bounds(space, size);
    pair.iter().filter_map(|x| bounds.nearest(x)).collect()
}

/// At least `count` of all kinds, as far as they are feasible.
pub fn random(space: &Space, region: &Region, count: usize, rng: &mut Rng) -> Vec<Vec<f64>> {
    let shares = [1.0, 0.5, 2.0 / space.dimension() as f64, 1.0];
    let pair = |index: usize| random_pair(space, region, shares[index % 4], SIZES[index % 3], rng);
    (0..count.div_ceil(2)).flat_map(pair).collect()
}

/// What is settled of a round under one scenario.
pub struct Plan<'a> {
    pub scenario: usize,
    pub member: usize,
    /// The seed of its block, if that has calls already.
    pub block: Option<u32>,
    /// Its first calls.
    pub first: &'a [Vec<f64>],
    pub count: usize,
}

/// The targets, the centre and the calls to choose from, in that order.
pub struct Candidates {
    targets: Vec<Site>,
    decisions: Vec<Vec<f64>>,
}

/// One output's posterior, as the chosen calls would leave it.
struct Knowledge {
    posterior: Posterior,
    /// Of each target.
    weights: Vec<f64>,
    errors: Vec<f64>,
}

impl Knowledge {
    fn variance(&self, call: usize) -> f64 {
        let at = self.weights.len() + 1 + call;
        self.posterior.between(at, at).max(0.0) + self.errors[call]
    }

    fn row(&self, call: usize) -> &[f64] {
        let size = self.posterior.means.len();
        &self.posterior.covariance[(self.weights.len() + 1 + call) * size..][..size]
    }

    fn gain(&self, call: usize) -> f64 {
        let (row, center) = (self.row(call), self.weights.len());
        let squares =
            self.weights.iter().zip(row).map(|(weight, own)| weight * (own - row[center]).powi(2));
        squares.sum::<f64>() / self.variance(call)
    }

    fn assume(&mut self, call: usize) {
        let (row, variance) = (self.row(call).to_vec(), self.variance(call));
        symmetric::add_outer(&mut self.posterior.covariance, -variance.recip(), &row);
    }
}

impl Candidates {
    pub fn new(landscape: &Landscape, space: &Space, region: &Region, rng: &mut Rng) -> Self {
        let moves = |reach: f64| {
            single_moves(&region.bounds(space, reach), &region.center).into_iter().map(|(_, x)| x)
        };
        let targets = moves(TARGET_REACH)
            .chain([region.center.clone()])
            .map(|x| landscape.site(&x))
            .collect();
        let mut decisions = random(space, region, CANDIDATES, rng);
        decisions.extend(moves(1.0));
        // Around a centre that is barred itself, only calls can find the way out.
        if !landscape.is_barred(&region.center) {
            decisions.retain(|x| !landscape.is_barred(x));
        }
        Self { targets, decisions }
    }

    /// The calls, and by how much they lower the variance. `prices` weigh the outputs.
    pub fn choose(
        &self,
        landscape: &Landscape,
        center: &[f64],
        prices: &[f64],
        plan: &Plan,
    ) -> (Vec<Vec<f64>>, f64) {
        let part = &landscape.parts[plan.scenario];
        let decisions: Vec<&Vec<f64>> = plan.first.iter().chain(&self.decisions).collect();
        let in_block = |x: &&Vec<f64>| {
            let mut site = landscape.site(x);
            // A new block is taken to have a seed that none has had.
            site.block = Some(plan.block.unwrap_or(0));
            site
        };
        let sites: Vec<Site> = decisions.iter().map(in_block).collect();
        let knowledge = |(output, price): (usize, &f64)| {
            let (weight, shares) = within(&landscape.shares(output, center)[plan.scenario]);
            let only: Vec<f64> =
                (0..shares.len()).map(|member| f64::from(member == plan.member)).collect();
            let groups = [
                Group { sites: &self.targets, shares: &shares },
                Group { sites: &sites, shares: &only },
            ];
            let (model, center) = (&part.models[output], self.targets.len() - 1);
            let posterior = model.posterior(&groups);
            let (of_center, of_calls) = (posterior.means[center], &posterior.means[center + 1..]);
            let error = |(site, mean): (&Site, &f64)| {
                own_error(
                    &model.weights,
                    site,
                    if output == 0 { (mean - of_center).abs() } else { 0.0 },
                )
            };
            let errors = sites.iter().zip(of_calls).map(error).collect();
            // A scenario that is outside the tail may yet belong in it.
            let weights = vec![(price * weight.max(0.1 * part.weight)).powi(2); center];
            Knowledge { posterior, weights, errors }
        };
        let mut outputs: Vec<Knowledge> =
            prices.iter().enumerate().filter(|(_, price)| **price > 0.0).map(knowledge).collect();
        let (mut chosen, mut total) = (Vec::new(), 0.0);
        for turn in 0..plan.count.min(decisions.len()) {
            let gain = |call: usize| outputs.iter().map(|output| output.gain(call)).sum::<f64>();
            let open =
                |call: usize| if chosen.contains(&call) { f64::INFINITY } else { -gain(call) };
            let call =
                if turn < plan.first.len() { turn } else { argmin((0..decisions.len()).map(open)) };
            total += gain(call);
            outputs.iter_mut().for_each(|output| output.assume(call));
            chosen.push(call);
        }
        (chosen.into_iter().map(|call| decisions[call].clone()).collect(), total)
    }
}

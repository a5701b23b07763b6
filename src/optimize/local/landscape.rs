//! What the local models of all scenarios together say of a decision.

use super::kernel::{DEGREES, Site, Terms};
use super::memory::{Call, Home};
use super::model::{Group, Model, Posterior};
use super::region::Region;
use super::sample::{Neighbour, Sample, find_bad};
use super::scenario::Scenario;
use crate::domain::Space;
use crate::math::interrupt;
use crate::math::order::sort_by_number;
use crate::math::simd::{add_scaled, dot};
use crate::math::stats::{Moments, argmin};
use crate::optimize::objective::Risk;
use crate::optimize::profile::{Move, single_moves};
use crate::optimize::{Task, tail_weights};

/// The calls of one model. A fit costs their cube.
const CALLS_PER_FEATURE: usize = 10;
const CALLS: [usize; 2] = [120, 500];

pub struct Landscape {
    /// The region at the fit, in which sites are located.
    pub region: Region,
    space: Space,
    origin: Vec<f64>,
    scales: Vec<f64>,
    pub parts: Vec<Part>,
    risk: Risk,
    /// The calls, and whether each failed or was wild. Empty if none was.
    hazards: Vec<(Site, bool)>,
    /// How many of this stage's were wild.
    pub wild: usize,
}

/// One scenario.
pub struct Part {
    pub weight: f64,
    /// For the loss, and then each constrained output.
    pub models: Vec<Model>,
    /// The equal shares of its members, and each model's links to that mixture.
    even: Vec<f64>,
    links: Vec<Vec<f64>>,
}

/// For each scenario, the weight of each member. They sum to 1 in all.
pub type Shares = Vec<Vec<f64>>;

impl Landscape {
    /// Starts from the home's weights. `None` if the outputs cannot be modelled.
    pub fn fit(
        task: &Task,
        scenarios: &[Scenario],
        home: &Home,
        is_quadratic: bool,
    ) -> Option<Self> {
        let (Task { spec, space, memory, stage, .. }, Home { region, weights: warm, .. }) =
            (task, home);
        let mut landscape = Self {
            region: region.clone(),
            space: space.clone(),
            origin: space.features(&region.center),
            scales: region.scales(space),
            parts: Vec::new(),
            risk: spec.objective.risk,
            hazards: Vec::new(),
            wild: 0,
        };
        // The calls of a block follow one another, and have the same inputs.
        let mut runs: Vec<Vec<(&[Call], Vec<f64>)>> = vec![Vec::new(); scenarios.len()];
        for run in memory.local.calls.chunk_by(|a, b| a.context == b.context) {
            if let Some(own) = Scenario::of(scenarios, &run[0].context) {
                runs[own].push((run, run[0].context.offset_from(&scenarios[own].context)));
            }
        }
        for (index, (scenario, runs)) in scenarios.iter().zip(&runs).enumerate() {
            let neighbours = landscape.nearest(runs, *stage);
            let is_bad = find_bad(&neighbours);
            let model = |output: usize| {
                let warm = warm.get(index).and_then(|weights| weights.get(output)).copied();
                let sample = Sample::new(&neighbours, &is_bad, output, spec.budget.replications);
                Model::fit(&sample, &scenario.members, landscape.scales.len(), is_quadratic, warm)
            };
            let outputs = 0..spec.objective.modelled_outputs().count();
            let models: Vec<Model> = outputs.map(model).collect::<Option<_>>()?;
            let even = vec![(scenario.members.len() as f64).recip(); scenario.members.len()];
            let links = models.iter().map(|model| model.links(&even)).collect();
            landscape.parts.push(Part { weight: scenario.weight, models, even, links });
            let is_new = |own: &Neighbour| own.call.stage == *stage && !own.call.outputs.is_empty();
            landscape.wild += neighbours
                .iter()
                .zip(&is_bad)
                .filter(|(own, is_bad)| **is_bad && is_new(own))
                .count();
            landscape
                .hazards
                .extend(neighbours.into_iter().map(|neighbour| neighbour.site).zip(is_bad));
        }
        if landscape.hazards.iter().all(|(_, is_bad)| !is_bad) {
            landscape.hazards.clear();
        }
        // A scenario of which nothing is known yet leaves the decision to the others.
        landscape
            .parts
            .iter_mut()
            .filter(|part| part.models[0].calls() == 0)
            .for_each(|part| part.weight = 0.0);
        let total: f64 = landscape.parts.iter().map(|part| part.weight).sum();
        landscape.parts.iter_mut().for_each(|part| part.weight /= total);
        (total > 0.0).then_some(landscape)
    }

    /// The calls that are nearest in their decisions, inputs and age, in their own order.
    fn nearest<'a>(&self, runs: &'a [(&[Call], Vec<f64>)], stage: u64) -> Vec<Neighbour<'a>> {
        let locate = |(call, offset): (&'a Call, &'a [f64])| {
            let mut site = self.site(&call.decision);
            (site.block, site.age) = (Some(call.seed), stage.saturating_sub(call.stage) as f64);
            Neighbour { call, site, offset }
        };
        let calls =
            runs.iter().flat_map(|(run, offset)| run.iter().map(|call| (call, &offset[..])));
        let mut all: Vec<(usize, Neighbour)> = calls.map(locate).enumerate().collect();
        let features = self.scales.len();
        sort_by_number(&mut all, |(_, Neighbour { site, offset, .. })| {
            site.square / features as f64 + 4.0 * dot(offset, offset) + 0.1 * site.age
        });
        all.truncate((CALLS_PER_FEATURE * features).clamp(CALLS[0], CALLS[1]));
        all.sort_unstable_by_key(|(position, _)| *position);
        all.into_iter().map(|(_, neighbour)| neighbour).collect()
    }

    /// The fitted weights, as they would be in a region of other radii.
    pub fn weights_in(&self, region: &Region) -> Vec<Vec<Terms>> {
        let ratios = region.radii.iter().zip(&self.region.radii).map(|(new, old)| (new / old).ln());
        let growth = Moments::of(ratios).mean.exp();
        let scaled = |model: &Model| {
            std::array::from_fn(|term| model.weights[term] * growth.powi(DEGREES[term]))
        };
        let of_part = |part: &Part| {
            part.models.iter().filter(|model| model.calls() > 1).map(scaled).collect()
        };
        self.parts.iter().map(of_part).collect()
    }

    pub fn site(&self, x: &[f64]) -> Site {
        let mut u = self.space.features(x);
        u.iter_mut()
            .zip(&self.origin)
            .zip(&self.scales)
            .for_each(|((u, origin), scale)| *u = (*u - origin) / scale);
        Site::new(u)
    }

    /// Whether the nearest call to a decision failed, or was wild.
    pub fn is_barred(&self, x: &[f64]) -> bool {
        let site = self.site(x);
        // Where the edge lies between a good call and a bad one is not known, so the bad one reaches further.
        let remoteness = |(other, is_bad): &(Site, bool)| {
            site.squared_distance(other) * if *is_bad { 0.75 } else { 1.0 }
        };
        self.hazards
            .get(argmin(self.hazards.iter().map(remoteness)))
            .is_some_and(|(_, is_bad)| *is_bad)
    }

    pub fn even_shares(&self) -> Shares {
        self.parts
            .iter()
            .map(|part| part.even.iter().map(|share| share * part.weight).collect())
            .collect()
    }

    /// Those of one scenario alone.
    pub fn shares_in(&self, scenario: usize) -> Shares {
        let of_part = |(index, part): (usize, &Part)| {
            part.even.iter().map(|share| share * f64::from(index == scenario)).collect()
        };
        self.parts.iter().enumerate().map(of_part).collect()
    }

    /// Those under which an output's mean at a decision is what counts of it: for the loss under CVaR, the worst members'.
    pub fn shares(&self, output: usize, x: &[f64]) -> Shares {
        let mut shares = self.even_shares();
        if let (Risk::Cvar { level }, 0) = (self.risk, output) {
            let site = self.site(x);
            let losses: Vec<f64> =
                self.parts.iter().flat_map(|part| part.models[0].member_means(&site)).collect();
            let tail = tail_weights(&losses, &shares.concat(), level);
            shares.iter_mut().flatten().zip(tail).for_each(|(share, weight)| *share = weight);
        }
        shares
    }

    /// What counts of an output at a decision, and its gradient if that is asked for.
    pub fn mean(&self, output: usize, x: &[f64], with_gradient: bool) -> (f64, Vec<f64>) {
        interrupt::check();
        let (site, mut value) = (self.site(x), 0.0);
        let mut gradient = vec![0.0; if with_gradient { self.scales.len() } else { 0 }];
        let tail = (output == 0 && self.risk != Risk::default()).then(|| self.shares(0, x));
        for (index, part) in self.parts.iter().enumerate() {
            let model = &part.models[output];
            let own = tail
                .as_ref()
                .map(|tail| within(&tail[index]))
                .map(|(weight, shares)| (weight, model.links(&shares)));
            let (weight, links) = own
                .as_ref()
                .map_or((part.weight, &part.links[output]), |(weight, links)| (*weight, links));
            if weight > 0.0 {
                value += weight * model.mean(&site, links);
                if with_gradient {
                    add_scaled(&mut gradient, weight, &model.gradient(&site, links));
                }
            }
        }
        gradient.iter_mut().zip(&self.scales).for_each(|(slope, scale)| *slope /= scale);
        (value, if with_gradient { self.space.fold_features(&gradient) } else { gradient })
    }

    /// By how much the loss is known to exceed its mean, at a decision that has been simulated.
    pub fn misfit(&self, x: &[f64]) -> f64 {
        let site = self.site(x);
        self.parts.iter().map(|part| part.weight * part.models[0].misfit(&site)).sum()
    }

    /// What moving each variable to an end of these bounds does to the sum of the outputs, each times its multiplier.
    pub fn moves(&self, bounds: &Space, center: &[f64], multipliers: &[f64]) -> Vec<Move> {
        let (variables, mut decisions): (Vec<usize>, Vec<_>) =
            single_moves(bounds, center).into_iter().unzip();
        decisions.push(center.to_vec());
        let mut moves: Vec<Move> =
            variables.iter().map(|&variable| Move { variable, rise: 0.0, error: 0.0 }).collect();
        for (output, multiplier) in
            multipliers.iter().enumerate().filter(|(_, multiplier)| **multiplier != 0.0)
        {
            let posterior = self.posterior(output, &decisions, &self.shares(output, center));
            for (index, own) in moves.iter_mut().enumerate() {
                let (rise, variance) = posterior.difference(index, variables.len());
                (own.rise, own.error) =
                    (own.rise + multiplier * rise, own.error.hypot(multiplier * variance.sqrt()));
            }
        }
        moves
    }

    /// Of an output's means at these decisions, under one mixture.
    pub fn posterior(&self, output: usize, decisions: &[Vec<f64>], shares: &Shares) -> Posterior {
        let sites: Vec<Site> = decisions.iter().map(|x| self.site(x)).collect();
        let size = sites.len();
        let mut sum = Posterior { means: vec![0.0; size], covariance: vec![0.0; size * size] };
        for (part, (weight, shares)) in self.parts.iter().zip(shares.iter().map(|own| within(own)))
        {
            if weight > 0.0 {
                let own =
                    part.models[output].posterior(&[Group { sites: &sites, shares: &shares }]);
                add_scaled(&mut sum.means, weight, &own.means);
                add_scaled(&mut sum.covariance, weight * weight, &own.covariance);
            }
        }
        sum
    }
}

/// A scenario's weight, and its members' shares of that.
pub fn within(shares: &[f64]) -> (f64, Vec<f64>) {
    let weight: f64 = shares.iter().sum();
    (weight, shares.iter().map(|share| share / weight.max(f64::MIN_POSITIVE)).collect())
}

//! A Gaussian process of one output under one scenario, with the covariance K = Σ θₘ·Kₘ of `kernel`.

use super::kernel::{self, Site, Terms, between_inputs};
use super::sample::Sample;
use super::scenario::Member;
use super::weights::{guess, own_error, pairs, solve, update, weighted};
use crate::math::interrupt;
use crate::math::product::{Block, add_product};
use crate::math::simd::{add_scaled, dot};
use crate::math::stats::Moments;
use crate::surrogate::Factor;

/// The updates of one fit take about so many steps of arithmetic.
const EFFORT: usize = 4_000_000;
const MOST_UPDATES: usize = 8;

pub struct Model {
    pub weights: Terms,
    /// The part of every call's own error that is chance, as a variance.
    pub noise: f64,
    pub needed_more_jitter: bool,
    sites: Vec<Site>,
    /// The mean of the values, and the prior variance of the level about it.
    mean: f64,
    level_variance: f64,
    factor: Factor,
    coefficients: Vec<f64>,
    /// For each site, the part of its residual that is no noise, but beyond what the smooth terms can follow.
    misfits: Vec<f64>,
    /// For each member of the scenario, the covariance of its inputs with each site's, and with each member's.
    links: Vec<Vec<f64>>,
    among: Vec<Vec<f64>>,
}

/// Sites under one mixture of the scenario's members.
pub struct Group<'a> {
    pub sites: &'a [Site],
    pub shares: &'a [f64],
}

/// The joint posterior of some sites.
#[derive(Clone)]
pub struct Posterior {
    pub means: Vec<f64>,
    /// Row by row.
    pub covariance: Vec<f64>,
}

impl Posterior {
    pub fn between(&self, a: usize, b: usize) -> f64 {
        self.covariance[a * self.means.len() + b]
    }

    /// The mean and the variance of one site's value less another's.
    pub fn difference(&self, a: usize, b: usize) -> (f64, f64) {
        let variance = self.between(a, a) + self.between(b, b) - 2.0 * self.between(a, b);
        (self.means[a] - self.means[b], variance.max(0.0))
    }
}

impl Model {
    /// Starts from the `warm` weights. `None` if the outputs are too large to be squared.
    pub fn fit(
        sample: &Sample,
        members: &[Member],
        features: usize,
        is_quadratic: bool,
        warm: Option<Terms>,
    ) -> Option<Self> {
        let ([guess, most], pairs) = (guess(sample, features, is_quadratic), pairs(sample));
        let Moments { mean, variance, count } = Moments::of(sample.values.iter().copied());
        let values: Vec<f64> = sample.values.iter().map(|value| value - mean).collect();
        let level_variance = 10.0 * (variance + sample.noise + sample.contrast);
        let mut weights = warm.unwrap_or(guess);
        let least = if warm.is_some() { 1 } else { MOST_UPDATES / 2 };
        for _ in 0..(EFFORT / count.max(1).pow(3)).clamp(least, MOST_UPDATES) {
            let (factor, alpha, _) = solve(&pairs, &weights, level_variance, &values)?;
            let updated = update(&weights, &guess, &pairs, &factor, &alpha);
            weights = std::array::from_fn(|term| updated[term].min(most[term]));
        }
        let (factor, coefficients, needed_more_jitter) =
            solve(&pairs, &weights, level_variance, &values)?;
        let noise = weights[kernel::NOISE].min(sample.most_noise);
        let misfit = |((site, excess), alpha): ((&&Site, &f64), &f64)| {
            alpha * (own_error(&weights, site, *excess) - noise)
        };
        let misfits =
            sample.sites.iter().zip(&sample.excesses).zip(&coefficients).map(misfit).collect();
        let links = |offsets: &[&[f64]]| {
            let of_member = |member: &Member| {
                offsets.iter().map(|own| between_inputs(&member.offset, own)).collect()
            };
            members.iter().map(of_member).collect()
        };
        let among = links(&members.iter().map(|member| &member.offset[..]).collect::<Vec<_>>());
        let sites = sample.sites.iter().copied().cloned().collect();
        Some(Self {
            weights,
            noise,
            needed_more_jitter,
            misfits,
            sites,
            mean,
            level_variance,
            factor,
            coefficients,
            links: links(&sample.offsets),
            among,
        })
    }

    pub fn calls(&self) -> usize {
        self.sites.len()
    }

    /// The covariance of each site's inputs with a mixture of the members.
    pub fn links(&self, shares: &[f64]) -> Vec<f64> {
        let mut links = vec![0.0; self.sites.len()];
        self.links.iter().zip(shares).for_each(|(own, share)| add_scaled(&mut links, *share, own));
        links
    }

    fn covariance(&self, a: &Site, b: &Site, inputs: f64) -> f64 {
        self.level_variance + weighted(&self.weights, &a.terms(b, inputs))
    }

    /// The expected output under the mixture that has these `links`.
    pub fn mean(&self, site: &Site, links: &[f64]) -> f64 {
        let parts = self.sites.iter().zip(links).zip(&self.coefficients);
        self.mean
            + parts
                .map(|((other, link), alpha)| alpha * self.covariance(site, other, *link))
                .sum::<f64>()
    }

    /// Adds `factor` times its gradient in u.
    pub fn add_gradient(&self, site: &Site, links: &[f64], factor: f64, gradient: &mut [f64]) {
        for ((other, link), alpha) in self.sites.iter().zip(links).zip(&self.coefficients) {
            site.add_gradient(other, *link, &self.weights, factor * alpha, gradient);
        }
    }

    /// The expected output under each member. It is linear in the links.
    pub fn member_means(&self, site: &Site) -> Vec<f64> {
        let (mut base, mut effects) = (self.mean, Vec::with_capacity(self.sites.len()));
        for (other, alpha) in self.sites.iter().zip(&self.coefficients) {
            let terms = site.terms(other, 1.0);
            let of_inputs = kernel::INPUTS_LEVEL..=kernel::INPUTS_CURVES;
            let effect: f64 = of_inputs.map(|term| self.weights[term] * terms[term]).sum();
            base += alpha * (self.level_variance + weighted(&self.weights, &terms) - effect);
            effects.push(alpha * effect);
        }
        self.links.iter().map(|links| base + dot(links, &effects)).collect()
    }

    /// What the calls at this very site have shown beyond the mean; 0 if there were none.
    pub fn misfit(&self, site: &Site) -> f64 {
        let own = self.sites.iter().zip(&self.misfits).filter(|(other, _)| other.u == site.u);
        Moments::of(own.map(|(_, misfit)| *misfit)).mean
    }

    /// Of the groups' sites in turn.
    pub fn posterior(&self, groups: &[Group]) -> Posterior {
        interrupt::check();
        let links: Vec<Vec<f64>> = groups.iter().map(|group| self.links(group.shares)).collect();
        let all: Vec<(usize, &Site)> = (0..)
            .zip(groups)
            .flat_map(|(index, group)| group.sites.iter().map(move |site| (index, site)))
            .collect();
        let (size, mut cross) = (all.len(), Vec::with_capacity(self.sites.len() * all.len()));
        let mut means = vec![self.mean; size];
        for (row, other) in self.sites.iter().enumerate() {
            cross.extend(
                all.iter().map(|(group, site)| self.covariance(site, other, links[*group][row])),
            );
            add_scaled(&mut means, self.coefficients[row], &cross[row * size..]);
        }
        let of_groups = |a: &Group, b: &Group| {
            self.among
                .iter()
                .zip(a.shares)
                .map(|(own, share)| share * dot(own, b.shares))
                .sum::<f64>()
        };
        let inputs: Vec<Vec<f64>> =
            groups.iter().map(|a| groups.iter().map(|b| of_groups(a, b)).collect()).collect();
        let mut covariance = vec![0.0; size * size];
        for (row, (group, site)) in all.iter().enumerate() {
            for (column, (other_group, other)) in all[..=row].iter().enumerate() {
                let prior = self.covariance(site, other, inputs[*group][*other_group]);
                (covariance[row * size + column], covariance[column * size + row]) = (prior, prior);
            }
        }
        self.factor.solve_many(&mut cross, size);
        let whitened = Block::of(&cross, size, 0..size);
        add_product(&mut covariance, size, -1.0, whitened.transposed(), whitened);
        Posterior { means, covariance }
    }
}

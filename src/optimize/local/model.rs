//! A Gaussian process of one output under one scenario, with the covariance K = Σ θₘ·Kₘ of `kernel`.

use super::kernel::{self, Site, Terms};
use super::sample::Sample;
use super::scenario::Member;
use super::sites::{self, Sites};
use super::weights::{guess, own_error, pairs, solve, update};
use crate::math::interrupt;
use crate::math::product::{Block, add_product};
use crate::math::simd::{add_scaled, dot, multiply};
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
    sites: Sites,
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
        let sites = Sites::new(&sample.sites);
        let ([guess, most], pairs) = (guess(sample, features, is_quadratic), pairs(sample, &sites));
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
            members.iter().map(|member| sites::links(&member.offset, offsets)).collect()
        };
        let among = links(&members.iter().map(|member| &member.offset[..]).collect::<Vec<_>>());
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
        self.coefficients.len()
    }

    /// The covariance of each site's inputs with a mixture of the members.
    pub fn links(&self, shares: &[f64]) -> Vec<f64> {
        let mut links = vec![0.0; self.calls()];
        self.links.iter().zip(shares).for_each(|(own, share)| add_scaled(&mut links, *share, own));
        links
    }

    /// The prior ones of a site with others.
    fn covariances(&self, site: &Site, others: &Sites, inputs: &[f64]) -> Vec<f64> {
        others.covariances(site, inputs, &self.weights, self.level_variance)
    }

    /// The expected output under the mixture that has these `links`.
    pub fn mean(&self, site: &Site, links: &[f64]) -> f64 {
        self.mean + dot(&self.covariances(site, &self.sites, links), &self.coefficients)
    }

    /// Its gradient in u.
    pub fn gradient(&self, site: &Site, links: &[f64]) -> Vec<f64> {
        self.sites.gradient(site, links, &self.weights, &self.coefficients)
    }

    /// The expected output under each member. It is linear in the links.
    pub fn member_means(&self, site: &Site) -> Vec<f64> {
        let of_inputs = kernel::INPUTS_LEVEL..=kernel::INPUTS_CURVES;
        let weights =
            std::array::from_fn(|term| self.weights[term] * f64::from(of_inputs.contains(&term)));
        let mut effects = self.sites.covariances(site, &vec![1.0; self.calls()], &weights, 0.0);
        multiply(&mut effects, &self.coefficients);
        let base = self.mean(site, &vec![0.0; self.calls()]);
        self.links.iter().map(|links| base + dot(links, &effects)).collect()
    }

    /// What the calls at this very site have shown beyond the mean; 0 if there were none.
    pub fn misfit(&self, site: &Site) -> f64 {
        let own = (0..self.calls()).filter(|call| self.sites.is_at(*call, site));
        Moments::of(own.map(|call| self.misfits[call])).mean
    }

    /// Of the groups' sites in turn.
    pub fn posterior(&self, groups: &[Group]) -> Posterior {
        interrupt::check();
        let all: Vec<&Site> = groups.iter().flat_map(|group| group.sites).collect();
        let (size, packed) = (all.len(), Sites::new(&all));
        let between = |a: &Group, b: &Group| {
            self.among.iter().zip(a.shares).map(|(own, share)| share * dot(own, b.shares)).sum()
        };
        let (mut means, mut covariance) = (Vec::new(), Vec::with_capacity(size * size));
        let mut cross = vec![0.0; self.calls() * size];
        for group in groups {
            let of_group =
                |other: &Group| std::iter::repeat_n(between(group, other), other.sites.len());
            let inputs: Vec<f64> = groups.iter().flat_map(of_group).collect();
            let links = self.links(group.shares);
            for site in group.sites {
                let with_calls = self.covariances(site, &self.sites, &links);
                let column = cross.iter_mut().skip(means.len()).step_by(size);
                column.zip(&with_calls).for_each(|(entry, own)| *entry = *own);
                means.push(self.mean + dot(&with_calls, &self.coefficients));
                covariance.extend(self.covariances(site, &packed, &inputs));
            }
        }
        self.factor.solve_many(&mut cross, size);
        let whitened = Block::of(&cross, size, 0..size);
        add_product(&mut covariance, size, -1.0, whitened.transposed(), whitened);
        Posterior { means, covariance }
    }
}

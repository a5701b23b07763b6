//! A Gaussian process of one output under one scenario, with the covariance K = Σ θₘ·Kₘ of `kernel`.
//!
//! The weights climb the evidence by MacKay's updates. With α = K⁻¹·y, a term explains θₘ²·αᵀKₘα and uses θₘ·tr(K⁻¹Kₘ) degrees of freedom,
//! and its new weight is the one over the other.

use super::kernel::{self, COUNT, Site, Terms, between_inputs};
use super::sample::{Sample, median};
use super::scenario::Member;
use crate::math::interrupt;
use crate::math::product::{Block, add_product};
use crate::math::simd::{add_scaled, dot};
use crate::math::stats::Moments;
use crate::surrogate::Factor;

/// The degrees of freedom that a weight's guess counts for.
const GUESS_WEIGHT: f64 = 0.4;
/// The updates of one fit take about so many steps of arithmetic.
const EFFORT: usize = 4_000_000;
const MOST_UPDATES: usize = 8;

pub struct Model {
    pub weights: Terms,
    sites: Vec<Site>,
    /// The mean of the values, and the prior variance of the level about it.
    mean: f64,
    level_variance: f64,
    factor: Factor,
    coefficients: Vec<f64>,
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

fn weighted(theta: &Terms, terms: &Terms) -> f64 {
    // Several sums, as one would wait for each addition.
    let mut sums = [0.0; 4];
    for term in 0..COUNT {
        sums[term % 4] += theta[term] * terms[term];
    }
    (sums[0] + sums[1]) + (sums[2] + sums[3])
}

fn add_own_errors(terms: &mut Terms, site: &Site, excess: f64) {
    terms[kernel::NOISE] = 1.0;
    terms[kernel::NOISE_OF_EXCESS] = excess * excess;
    terms[kernel::NOISE_OF_DISTANCE] = site.square * site.square;
}

/// Each term is guessed to give a share of the differences within a block, or of the noise. Inputs are taken to be a unit apart.
fn guess(sample: &Sample, features: usize, is_quadratic: bool) -> Terms {
    use kernel::*;
    let usual = median(sample.sites.iter().map(|site| site.square).filter(|square| *square > 0.0));
    let mut site = Site::new(vec![(usual.unwrap_or(1.0) / features as f64).sqrt(); features]);
    (site.block, site.age) = (Some(0), 1.0);
    let mut sizes = site.terms(&site, 1.0);
    add_own_errors(&mut sizes, &site, sample.contrast.sqrt());
    // A step has as much in the sum of the variables as in any one direction.
    for term in [TOTAL_SLOPE, INPUTS_TOTAL, BLOCK_TOTAL] {
        sizes[term] /= features as f64;
    }
    sizes[TOTAL_SPLINE] /= (features as f64).powf(1.5);

    let mut shares = [0.0; COUNT];
    let noise = sample.noise / sample.contrast;
    let splines = if is_quadratic { 0.0 } else { 1.0 };
    for (term, share) in [
        (SLOPES, 0.5),
        (BOWL, 0.6),
        (SQUARES, 0.02),
        (PRODUCTS, 0.01),
        (TOTAL_SLOPE, 0.1),
        (AXIS_SPLINES, 0.15 * splines),
        (SPLINE, 0.03 * splines),
        (TOTAL_SPLINE, 0.03 * splines),
        (INPUTS_LEVEL, 10.0 * noise + 1.0),
        (INPUTS_SLOPES, 0.2),
        (INPUTS_TOTAL, 0.1),
        (INPUTS_CURVES, 0.03 * splines),
        (AGE_LEVEL, 0.003 * noise),
        (AGE_SLOPES, 3e-4),
        (BLOCK_LEVEL, noise + 1e-3),
        (BLOCK_SLOPES, 0.01),
        (BLOCK_TOTAL, 0.01),
        (BLOCK_ROUGHNESS, 0.005),
        (NOISE, 0.003),
        (NOISE_OF_EXCESS, 0.003),
        (NOISE_OF_DISTANCE, 3e-4),
    ] {
        shares[term] = share;
    }
    std::array::from_fn(|term| shares[term] * sample.contrast / sizes[term])
}

/// The terms of each pair of sites, row by row up to the diagonal.
fn pairs(sample: &Sample) -> Vec<Terms> {
    let count = sample.sites.len();
    let mut pairs = Vec::with_capacity(count * (count + 1) / 2);
    for (row, site) in sample.sites.iter().enumerate() {
        let mut inputs = 0.0;
        for column in 0..=row {
            // The calls of a block follow one another, and have the same inputs.
            if column == 0 || sample.offsets[column] != sample.offsets[column - 1] {
                inputs = between_inputs(sample.offsets[row], sample.offsets[column]);
            }
            pairs.push(site.terms(sample.sites[column], inputs));
        }
        pairs
            .last_mut()
            .into_iter()
            .for_each(|own| add_own_errors(own, site, sample.excesses[row]));
    }
    pairs
}

/// K's factor, and α.
fn solve(
    pairs: &[Terms],
    theta: &Terms,
    level_variance: f64,
    values: &[f64],
) -> Option<(Factor, Vec<f64>)> {
    interrupt::check();
    let mut packed: Vec<f64> =
        pairs.iter().map(|terms| level_variance + weighted(theta, terms)).collect();
    let factor = [1e-12, 1e-9, 1e-6].into_iter().find_map(|jitter| {
        (0..values.len()).for_each(|row| packed[row * (row + 3) / 2] *= 1.0 + jitter);
        Factor::of(&packed, values.len())
    })?;
    let mut coefficients = values.to_vec();
    factor.solve(&mut coefficients);
    factor.solve_transposed(&mut coefficients);
    Some((factor, coefficients))
}

fn update(theta: &Terms, guess: &Terms, pairs: &[Terms], factor: &Factor, alpha: &[f64]) -> Terms {
    let (mut explained, mut used) = ([0.0; COUNT], [0.0; COUNT]);
    let places = (0..alpha.len()).flat_map(|row| (0..=row).map(move |column| (row, column)));
    for ((terms, inverse), (row, column)) in pairs.iter().zip(factor.packed_inverse()).zip(places) {
        let copies = if row == column { 1.0 } else { 2.0 };
        let (of_fit, of_trace) = (copies * alpha[row] * alpha[column], copies * inverse);
        for term in 0..COUNT {
            explained[term] += of_fit * terms[term];
            used[term] += of_trace * terms[term];
        }
    }
    std::array::from_fn(|term| {
        let (explained, used) = (theta[term] * explained[term], theta[term] * used[term]);
        (theta[term] * explained.max(0.0) + GUESS_WEIGHT * guess[term])
            / (used.max(0.0) + GUESS_WEIGHT)
    })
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
        let (guess, pairs) = (guess(sample, features, is_quadratic), pairs(sample));
        let Moments { mean, variance, count } = Moments::of(sample.values.iter().copied());
        let values: Vec<f64> = sample.values.iter().map(|value| value - mean).collect();
        let level_variance = 10.0 * (variance + sample.noise + sample.contrast);
        let mut weights = warm.unwrap_or(guess);
        let least = if warm.is_some() { 1 } else { MOST_UPDATES / 2 };
        for _ in 0..(EFFORT / count.max(1).pow(3)).clamp(least, MOST_UPDATES) {
            let (factor, alpha) = solve(&pairs, &weights, level_variance, &values)?;
            weights = update(&weights, &guess, &pairs, &factor, &alpha);
        }
        let (factor, coefficients) = solve(&pairs, &weights, level_variance, &values)?;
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

    /// The variance of a call's own error, if its loss is so far above its block's best.
    pub fn own_error(&self, site: &Site, excess: f64) -> f64 {
        let mut terms = [0.0; COUNT];
        add_own_errors(&mut terms, site, excess);
        weighted(&self.weights, &terms)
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

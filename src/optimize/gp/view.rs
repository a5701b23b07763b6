//! The process fitted to the working set, and the objective that it gives under today's belief.

use super::Memory;
use super::style::Style;
use super::working_set::{Point, Region};
use crate::math::simd::{dot, multiply};
use crate::math::stats::argmin;
use crate::surrogate::{
    Average, Hyperparameters, Mixture, Process, Sample, SampleVariance, Sites, fit,
    smooth_variances,
};

/// The share of the region's width over which noise variances are averaged.
const NOISE_BANDWIDTH: f64 = 0.06;

#[derive(Clone)]
pub struct View {
    pub process: Process,
    pub average: Average,
    /// The fitted sites in the unit region, and the variance between replications at each.
    pub sites: Sites,
    pub variances: Vec<f64>,
}

pub fn sample_of(point: &Point, variance: f64) -> Sample<'_> {
    Sample {
        x: &point.x,
        lambda: &point.lambda,
        value: point.output.mean,
        noise: variance / point.replications,
        nugget_share: point.calls.recip(),
    }
}

impl View {
    /// Refits the hyperparameters if they are due. `None` if there are no points, or they cannot be factorised.
    pub fn new(
        memory: &mut Memory,
        style: Style,
        region: &Region,
        mixture: &Mixture,
    ) -> Option<Self> {
        let points = &memory.points;
        points.first()?;
        let located: Vec<Vec<f64>> =
            points.iter().map(|point| region.locate(&point.x, &point.lambda)).collect();
        let scaled: Vec<Vec<f64>> = located
            .iter()
            .map(|site| site.iter().map(|unit| unit / NOISE_BANDWIDTH).collect())
            .collect();
        let own = points.iter().zip(&scaled).map(|(point, at)| SampleVariance {
            at,
            variance: point.output.variance,
            degrees_of_freedom: point.degrees_of_freedom(),
        });
        let variances = if style.local_noise {
            smooth_variances(&own.collect::<Vec<_>>())
        } else {
            vec![own.map(|sample| sample.variance).sum::<f64>() / points.len() as f64; points.len()]
        };
        let samples: Vec<Sample> = points
            .iter()
            .zip(&variances)
            .map(|(point, variance)| sample_of(point, *variance))
            .collect();

        let guess = Hyperparameters::guess(
            style.kernel,
            &Region::widths(&region.x),
            &Region::widths(&region.lambda),
            &samples,
        );
        // Hyperparameters settle as calls accumulate, so they are refitted after each growth by a third.
        let calls: f64 = points.iter().map(|point| point.calls).sum();
        let hyper = match memory.hyper.take() {
            Some(warm) if (memory.unfitted_calls as f64) < (0.25 * calls).min(300.0) => warm,
            earlier => {
                memory.unfitted_calls = 0;
                let evaluations = if earlier.is_none() || points.len() < 100 { 30 } else { 8 };
                fit(&guess, earlier.as_ref().unwrap_or(&guess), &samples, evaluations)
                    .unwrap_or(guess)
            }
        };
        memory.hyper = Some(hyper.clone());
        let components = Sites::new(
            hyper.kernel,
            &hyper.lambda_lengths,
            mixture.lambdas.iter().map(Vec::as_slice),
        );
        let sampled = points.iter().map(|point| &point.lambda[..]);
        let (process, average) = rayon::join(
            || Process::new(hyper, &samples),
            || Average::new(components, &mixture.weights, sampled),
        );
        Some(Self { process: process?, average, sites: Sites::unscaled(&located), variances })
    }

    pub fn push(&mut self, sample: &Sample) {
        self.process.push(sample);
        self.average.push(sample.lambda);
    }

    /// The variance between replications to expect at a site of the unit region: the nearest sample's.
    pub fn expected_variance(&self, site: &[f64]) -> f64 {
        let mut distances = vec![0.0; self.sites.len()];
        self.sites.squared_distances(site, &mut distances);
        self.variances[argmin(distances)]
    }

    /// The posterior mean of Z(x, λ) for each λ of the mixture.
    pub fn component_means(&self, coefficients: &[f64], x: &[f64], mixture: &Mixture) -> Vec<f64> {
        let mut terms = self.process.xs.correlations(x);
        multiply(&mut terms, coefficients);
        mixture
            .lambdas
            .iter()
            .map(|lambda| {
                self.process.hyper.restore(dot(&self.process.lambdas.correlations(lambda), &terms))
            })
            .collect()
    }
}

//! The process of one output, fitted to the working set, and its average under today's belief.

use super::Memory;
use super::context::Context;
use super::working_set::{Point, Region, pool_nearest};
use crate::math::stats::argmin;
use crate::surrogate::{
    Average, Hyperparameters, Process, Sample, SampleVariance, Sites, fit, smooth_variances,
};

/// The share of the region's width over which noise variances are averaged. A wider one blurs quiet regimes with busy ones.
const NOISE_BANDWIDTH: f64 = 0.06;
/// The size of the working set. A fit costs its cube, and a larger one did not lower the regret.
const POINTS_PER_COORDINATE: usize = 48;
pub const MOST_POINTS: usize = 400;
/// Evaluations of the likelihood: to find the hyperparameters, and to follow ones that have settled.
const FULL_FIT: usize = 30;
const TOUCH_UP: usize = 8;
/// A result this many standard deviations from its prediction calls for a new fit. Skewed costs reach less by chance.
const SURPRISE: f64 = 8.0;

#[derive(Clone)]
pub struct OutputModel {
    pub output: usize,
    pub process: Process,
    pub average: Average,
    /// The fitted sites in the unit region, and the variance between replications at each.
    pub sites: Sites,
    pub variances: Vec<f64>,
}

fn sample_of(point: &Point, output: usize, variance: f64) -> Sample<'_> {
    Sample {
        x: &point.x,
        lambda: &point.lambda,
        value: point.outputs[output].mean,
        noise: variance / point.replications,
        nugget_share: point.calls.recip(),
    }
}

impl OutputModel {
    /// A model of each modelled output, after pooling the working set down to its capacity with the help of
    /// the `earlier` models. `None` if there are no points, or they cannot be factorised.
    pub fn fit_all(context: &Context, memory: &mut Memory, earlier: &[Self]) -> Option<Vec<Self>> {
        memory.points.first()?;
        let capacity = (POINTS_PER_COORDINATE
            * (context.region.x.len() + context.region.lambda.len()))
        .clamp(3 * POINTS_PER_COORDINATE, MOST_POINTS);
        if memory.points.len() > capacity {
            let coefficients: Vec<Vec<f64>> =
                earlier.iter().map(|model| model.process.coefficients()).collect();
            // A memory rebuilt from the store has no models yet, so its first pooling goes uncorrected.
            let surface = |output: usize, point: &Point| {
                earlier.get(output).map_or(0.0, |model| {
                    model.process.mean_at(&coefficients[output], &point.x, &point.lambda)
                })
            };
            pool_nearest(&mut memory.points, capacity, &context.region, surface);
        }
        // Hyperparameters settle as calls accumulate, so they are refitted after each growth by a third.
        let calls: f64 = memory.points.iter().map(|point| point.calls).sum();
        let is_due = memory.unfitted_calls as f64 >= (0.25 * calls).min(300.0);
        let effort = match () {
            () if memory.hypers.is_empty()
                || memory.surprised
                || (is_due && memory.points.len() < 100) =>
            {
                FULL_FIT
            }
            () if is_due => TOUCH_UP,
            () => 0,
        };
        let model = |output: usize| {
            Self::new(context, &memory.points, output, memory.hypers.get(output), effort)
        };
        let models: Vec<Self> = (0..context.spec.objective.modelled_outputs().count())
            .map(model)
            .collect::<Option<_>>()?;
        if effort > 0 {
            memory.hypers = models.iter().map(|model| model.process.hyper.clone()).collect();
            (memory.unfitted_calls, memory.surprised) = (0, false);
        }
        Some(models)
    }

    /// Spends up to `effort` evaluations of the likelihood on improving the `warm` hyperparameters.
    fn new(
        context: &Context,
        points: &[Point],
        output: usize,
        warm: Option<&Hyperparameters>,
        effort: usize,
    ) -> Option<Self> {
        let Context { recipe, region, mixture, .. } = context;
        let located: Vec<Vec<f64>> =
            points.iter().map(|point| region.locate(&point.x, &point.lambda)).collect();
        let scaled: Vec<Vec<f64>> = located
            .iter()
            .map(|site| site.iter().map(|unit| unit / NOISE_BANDWIDTH).collect())
            .collect();
        let own = points.iter().zip(&scaled).map(|(point, at)| SampleVariance {
            at,
            variance: point.outputs[output].variance,
            degrees_of_freedom: point.degrees_of_freedom(),
        });
        let variances = if recipe.local_noise {
            smooth_variances(&own.collect::<Vec<_>>())
        } else {
            vec![own.map(|sample| sample.variance).sum::<f64>() / points.len() as f64; points.len()]
        };
        let samples: Vec<Sample> = points
            .iter()
            .zip(&variances)
            .map(|(point, variance)| sample_of(point, output, *variance))
            .collect();

        let guess = Hyperparameters::guess(
            recipe.kernel,
            &Region::widths(&region.x),
            &Region::widths(&region.lambda),
            &samples,
        );
        let hyper = match warm {
            Some(warm) if effort == 0 => warm.clone(),
            _ => fit(&guess, warm.unwrap_or(&guess), &samples, effort).unwrap_or(guess),
        };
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
        Some(Self {
            output,
            process: process?,
            average,
            sites: Sites::unscaled(&located),
            variances,
        })
    }

    /// Averages the process, which was fitted to `points`, over these weighted input parameters instead.
    pub fn average_over(&mut self, lambdas: &[Vec<f64>], weights: &[f64], points: &[Point]) {
        let components = self.process.lambdas.others(lambdas.iter().map(Vec::as_slice));
        self.average =
            Average::new(components, weights, points.iter().map(|point| &point.lambda[..]));
    }

    /// A new point as a sample, with a noise between its own and its neighbour's.
    pub fn sample<'a>(&self, point: &'a Point, region: &Region) -> Sample<'a> {
        let expected = self.expected_variance(&region.locate(&point.x, &point.lambda));
        sample_of(point, self.output, 0.5 * (expected + point.outputs[self.output].variance))
    }

    pub fn push(&mut self, sample: &Sample) {
        self.process.push(sample);
        self.average.push(sample.lambda);
    }

    /// Whether the latest result was far from what was predicted.
    pub fn is_surprised(&self) -> bool {
        self.process.whitened.last().is_some_and(|innovation| innovation.abs() > SURPRISE)
    }

    /// The variance between replications to expect at a site of the unit region: the nearest sample's.
    pub fn expected_variance(&self, site: &[f64]) -> f64 {
        let mut distances = vec![0.0; self.sites.len()];
        self.sites.squared_distances(site, &mut distances);
        self.variances[argmin(distances)]
    }
}

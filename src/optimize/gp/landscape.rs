//! What the fitted processes say of any decision, and the best decision that they show.

use std::sync::OnceLock;

use super::Memory;
use super::context::Context;
use super::failure_model::{FailureModel, TOLERABLE};
use super::output_model::OutputModel;
use super::tail::Components;
use crate::math::simd::add_scaled;
use crate::math::stats::Interval;
use crate::optimize::objective::Risk;
use crate::optimize::{Appraisal, ConstraintEstimate, Estimate, descent, tail_weights};

/// A recommendation stays this many standard errors of the process inside a limit on an output: 90% sure to keep it.
const SAFETY_MARGIN: f64 = 1.28;

pub struct Landscape<'a> {
    context: &'a Context,
    /// The loss, and then each constrained output.
    outputs: Vec<Output<'a>>,
    pub failure_model: FailureModel,
}

struct Output<'a> {
    model: &'a OutputModel,
    coefficients: Vec<f64>,
    components: OnceLock<Components>,
    prior_variance: OnceLock<f64>,
}

impl<'a> Landscape<'a> {
    pub fn new(context: &'a Context, models: &'a [OutputModel], memory: &Memory) -> Self {
        let output = |model: &'a OutputModel| Output {
            model,
            coefficients: model.process.coefficients(),
            components: OnceLock::new(),
            prior_variance: OnceLock::new(),
        };
        Self {
            context,
            outputs: models.iter().map(output).collect(),
            failure_model: FailureModel::new(&context.region, &memory.points, &memory.failures),
        }
    }

    fn components(&self, output: usize) -> &Components {
        self.outputs[output]
            .components
            .get_or_init(|| Components::new(self.outputs[output].model, &self.context.mixture))
    }

    fn component_means(&self, output: usize, features: &[f64]) -> Vec<f64> {
        self.components(output).means(
            self.outputs[output].model,
            &self.outputs[output].coefficients,
            features,
        )
    }

    fn mean(&self, output: usize, features: &[f64], with_gradient: bool) -> (f64, Vec<f64>) {
        let Output { model, coefficients, .. } = &self.outputs[output];
        model.average.mean(&model.process, coefficients, features, with_gradient)
    }

    /// The standard error of an output's average, or of its difference between two decisions.
    pub fn standard_error(&self, output: usize, features: &[f64], less: Option<&[f64]>) -> f64 {
        let Output { model, prior_variance, .. } = &self.outputs[output];
        let prior =
            *prior_variance.get_or_init(|| model.average.prior_variance(&self.context.mixture));
        model.average.variance(&model.process, prior, features, less).sqrt()
    }

    /// What is minimised: the posterior mean of the loss, or its CVaR.
    pub fn loss(&self, features: &[f64], with_gradient: bool) -> (f64, Vec<f64>) {
        let Output { model, coefficients, .. } = &self.outputs[0];
        match self.context.spec.objective.risk {
            Risk::Mean {} => self.mean(0, features, with_gradient),
            Risk::Cvar { level } => {
                self.components(0).cvar(model, coefficients, &self.context.mixture, level, features)
            }
        }
    }

    /// The loss of a decision, with the sign that users see.
    pub fn objective(&self, x: &[f64]) -> f64 {
        self.context.spec.objective.sense.sign()
            * self.loss(&self.context.space.features(x), false).0
    }

    /// The weights of the components in the CVaR of a decision.
    pub fn tail_at(&self, features: &[f64], level: f64) -> Vec<f64> {
        tail_weights(&self.component_means(0, features), &self.context.mixture.weights, level)
    }

    /// The minimiser of the loss, among decisions that the simulator is likely to accept and whose outputs
    /// keep their limits. If no decision keeps them, it is the one that comes nearest.
    pub fn best(&self, starts: Vec<Vec<f64>>) -> Option<Vec<f64>> {
        let (space, constraints) = (&self.context.space, &self.context.spec.objective.constraints);
        let mut limits: Vec<Interval> =
            constraints.iter().map(|constraint| constraint.limits()).collect();
        let first = self.best_within(&limits, starts.clone())?;
        if limits.is_empty() {
            return Some(first);
        }
        for (output, Interval { min, max }) in (1..).zip(&mut limits) {
            let error = self.standard_error(output, &space.features(&first), None);
            let margin = (SAFETY_MARGIN * error)
                .max(1e-5 * self.outputs[output].model.process.hyper.amplitude)
                .min(0.5 * (*max - *min));
            (*min, *max) = (*min + margin, *max - margin);
        }
        self.best_within(&limits, [starts, vec![first]].concat())
    }

    /// A quadratic penalty, raised step by step so that the descent can slide along the limits.
    fn best_within(&self, limits: &[Interval], mut starts: Vec<Vec<f64>>) -> Option<Vec<f64>> {
        let space = &self.context.space;
        let amplitude = |output: usize| self.outputs[output].model.process.hyper.amplitude;
        let penalties: &[f64] =
            if limits.is_empty() { &[0.0] } else { &[1e1, 1e2, 1e3, 1e4, 1e5, 1e7, 1e9] };
        let mut best = None;
        for penalty in penalties {
            let surface = |x: &[f64], with_gradient: bool| {
                let features = space.features(x);
                let (mut value, mut gradient) = self.loss(&features, with_gradient);
                for (output, limit) in (1..).zip(limits) {
                    let (mean, slopes) = self.mean(output, &features, with_gradient);
                    let excess = (mean - limit.nearest(mean)) / amplitude(output);
                    value += penalty * amplitude(0) * excess * excess;
                    add_scaled(
                        &mut gradient,
                        2.0 * penalty * amplitude(0) * excess / amplitude(output),
                        &slopes,
                    );
                }
                let value = if self.failure_model.at(&features) < TOLERABLE {
                    value
                } else {
                    f64::INFINITY
                };
                (value, if with_gradient { space.fold_features(&gradient) } else { Vec::new() })
            };
            let (found, _) = descent::minimize(space, &surface, starts.clone(), 2)?;
            starts.push(found.clone());
            best = Some(found);
        }
        best
    }

    /// An output's expected value, or its difference between two decisions, under each posterior draw and
    /// with the error of the process.
    pub fn estimate(&self, output: usize, x: &[f64], less: Option<&[f64]>) -> Estimate {
        let Context { spec, space, belief, .. } = self.context;
        let (features, less) = (space.features(x), less.map(|other| space.features(other)));
        let sign = if output == 0 { spec.objective.sense.sign() } else { 1.0 };
        let (mut means, error) = rayon::join(
            || self.component_means(output, &features),
            || self.standard_error(output, &features, less.as_deref()),
        );
        if let Some(other) = &less {
            add_scaled(&mut means, -1.0, &self.component_means(output, other));
        }
        Estimate::of_draws(&belief.average_by_draw(means.iter().map(|mean| sign * mean)), error)
    }

    pub fn appraise(&self, x: &[f64]) -> Appraisal {
        let objective = &self.context.spec.objective;
        let cvar = (objective.risk != Risk::default()).then(|| self.objective(x));
        let constraints = (1..).zip(&objective.constraints).map(|(output, constraint)| {
            ConstraintEstimate::new(constraint, self.estimate(output, x, None))
        });
        Appraisal { cvar, constraints: constraints.collect(), ..self.estimate(0, x, None).into() }
    }
}

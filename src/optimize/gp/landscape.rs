//! What the fitted processes say of any decision, and the best decision that they show.

use std::sync::OnceLock;

use super::Memory;
use super::context::Context;
use super::failure_model::{FailureModel, TOLERABLE};
use super::output_model::OutputModel;
use super::tail::Components;
use crate::math::simd::add_scaled;
use crate::optimize::descent::Limit;
use crate::optimize::objective::{Risk, SAFETY_MARGIN};
use crate::optimize::profile::{Move, single_moves};
use crate::optimize::{Appraisal, ConstraintEstimate, Estimate, descent, tail_weights};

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

    /// By how much the loss is higher at one decision than at another, and the standard error of that.
    pub fn rise(&self, features: &[f64], other: &[f64]) -> (f64, f64) {
        let rise = self.loss(features, false).0 - self.loss(other, false).0;
        (rise, self.standard_error(0, features, Some(other)))
    }

    /// The loss of a decision under these input parameters.
    pub fn loss_under(&self, x: &[f64], lambda: &[f64]) -> f64 {
        let Output { model, coefficients, .. } = &self.outputs[0];
        model.process.mean_at(coefficients, &self.context.space.features(x), lambda)
    }

    /// Whether the simulator is more likely to accept a decision than not.
    pub fn is_safe(&self, features: &[f64]) -> bool {
        self.failure_model.at(features) < 0.5
    }

    /// What moving each variable by this share of its range does to the loss.
    pub fn moves(&self, x: &[f64], share: f64) -> Vec<Move> {
        let space = &self.context.space;
        let (bounds, center) =
            (space.around(x, |variable| share * space.axes[variable].width()), space.features(x));
        let of_move = |(variable, moved): (usize, Vec<f64>)| {
            let (rise, error) = self.rise(&space.features(&moved), &center);
            Move { variable, rise, error }
        };
        single_moves(&bounds, x).into_iter().map(of_move).collect()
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
        let amplitude = |output: usize| self.outputs[output].model.process.hyper.amplitude;
        let outputs = |output: usize, x: &[f64], with_gradient: bool| {
            let features = space.features(x);
            let (value, gradient) = match output {
                0 if self.failure_model.at(&features) >= TOLERABLE => {
                    (f64::INFINITY, vec![0.0; features.len()])
                }
                0 => self.loss(&features, with_gradient),
                _ => self.mean(output, &features, with_gradient),
            };
            (value, if with_gradient { space.fold_features(&gradient) } else { Vec::new() })
        };
        let best_within = |margin: &dyn Fn(usize) -> f64, starts: Vec<Vec<f64>>| {
            let limits: Vec<Limit> = (1..)
                .zip(constraints)
                .map(|(output, own)| Limit::within(own.limits(), margin(output), amplitude(output)))
                .collect();
            descent::minimize_within(space, &outputs, amplitude(0), &limits, starts, 2)
        };
        let first = best_within(&|_| 0.0, starts.clone())?;
        if constraints.is_empty() {
            return Some(first);
        }
        let features = space.features(&first);
        let margin = |output: usize| {
            (SAFETY_MARGIN * self.standard_error(output, &features, None))
                .max(1e-5 * amplitude(output))
        };
        best_within(&margin, [starts, vec![first]].concat())
    }

    /// An output's expected value, or its difference between two decisions, under each posterior draw and
    /// with the error of the process.
    pub fn estimate(&self, output: usize, x: &[f64], less: Option<&[f64]>) -> Estimate {
        let Context { spec, space, belief, .. } = self.context;
        let (features, less) = (space.features(x), less.map(|other| space.features(other)));
        let sign = spec.objective.sign_of(output);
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

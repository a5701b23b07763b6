//! The objective over the decision space, as the remembered simulations show it. It makes no new call.

use super::Memory;
use super::context::Context;
use super::landscape::Landscape;
use super::output_model::OutputModel;
use super::search::UNMODELLED;
use super::working_set::Point;
use crate::domain::{Axis, VariableKind};
use crate::math::normal::CENTRAL_90;
use crate::optimize::Task;

/// These three are what a page has room for.
const MOST_SLICES: usize = 12;
const SLICE_STEPS: usize = 48;
const PLANE_STEPS: [usize; 2] = [30, 22];

pub struct ObjectiveSurface {
    pub slices: Vec<Slice>,
    /// Present if there are just two numeric variables, which move independently.
    pub plane: Option<Plane>,
    pub tried: Vec<Tried>,
    /// How many variables can move by themselves.
    pub freedom: usize,
    /// The objective at the decision that the slices go through.
    pub at_center: f64,
    /// By regime. Empty if the process does not see the inputs, as on paths.
    pub regimes: Vec<Option<RegimeChoice>>,
}

/// The objective along one variable, with the others held.
pub struct Slice {
    pub variable: usize,
    /// The feasible ones.
    pub points: Vec<SlicePoint>,
}

#[derive(Clone, Copy)]
pub struct SlicePoint {
    pub coordinate: f64,
    pub objective: f64,
    /// That of the process, at 90%.
    pub error: f64,
}

/// A simulated decision, with its result moved from its own inputs to today's belief.
pub struct Tried {
    pub decision: Vec<f64>,
    pub objective: f64,
}

pub struct Plane {
    pub coordinates: [Vec<f64>; 2],
    /// By the first variable, then the second; `None` where the decision is infeasible.
    pub values: Vec<Vec<Option<f64>>>,
}

/// What would be best if the next period were known to be in one regime.
pub struct RegimeChoice {
    pub decision: Vec<f64>,
    /// In that regime: the objective of this decision, and of the recommended one.
    pub own: f64,
    pub hedged: f64,
}

pub fn surface(task: Task, center: &[f64]) -> Result<ObjectiveSurface, String> {
    let (context, mut memory) = Context::for_questions(task);
    let models = OutputModel::fit_all(&context, &mut memory, &[]).ok_or(UNMODELLED)?;
    let (space, landscape) = (&context.space, Landscape::new(&context, &models, &memory));

    let slice = |variable: usize| {
        let point = |coordinate: f64| {
            let x = space.moved(center, variable, coordinate)?;
            let error = landscape.standard_error(0, &space.features(&x), None);
            Some(SlicePoint {
                coordinate,
                objective: landscape.objective(&x),
                error: CENTRAL_90 * error,
            })
        };
        let steps = steps(&space.axes[variable], SLICE_STEPS);
        Slice { variable, points: steps.into_iter().filter_map(point).collect() }
    };
    let slices = (0..space.dimension()).map(slice).filter(|slice| slice.points.len() > 1);

    let is_range = |axis: &Axis| axis.kind != VariableKind::Choice && axis.width() > 0.0;
    let is_plane =
        space.dimension() == 2 && space.freedom() == 2 && space.axes.iter().all(is_range);
    let plane = is_plane.then(|| {
        let coordinates = [0, 1].map(|axis| steps(&space.axes[axis], PLANE_STEPS[axis]));
        let value = |x: [f64; 2]| space.contains(&x).then(|| landscape.objective(&x));
        let column = |&a: &f64| coordinates[1].iter().map(|&b| value([a, b])).collect();
        Plane { values: coordinates[0].iter().map(column).collect(), coordinates }
    });

    let coefficients = models[0].process.coefficients();
    let adjusted = |point: &Point| {
        let fitted = models[0].process.mean_at(&coefficients, &point.x, &point.lambda);
        let residual = context.spec.objective.sense.sign() * (point.outputs[0].mean - fitted);
        let x = space.fold_features(&point.x);
        Tried { objective: landscape.objective(&x) + residual, decision: x }
    };
    let tried: Vec<_> = memory.points.iter().map(adjusted).collect();

    let starts: Vec<Vec<f64>> = tried
        .iter()
        .filter_map(|tried| space.nearest(&tried.decision))
        .chain([center.to_vec()])
        .collect();
    let regimes = if context.region.lambda.is_empty() { 0 } else { context.belief.regimes };
    let choice = |regime| choose_in(regime, &context, &models, &memory, &starts, center);
    Ok(ObjectiveSurface {
        slices: slices.take(MOST_SLICES).collect(),
        freedom: space.freedom(),
        at_center: landscape.objective(center),
        regimes: (0..regimes).map(choice).collect(),
        plane,
        tried,
    })
}

fn choose_in(
    regime: usize,
    context: &Context,
    models: &[OutputModel],
    memory: &Memory,
    starts: &[Vec<f64>],
    hedged: &[f64],
) -> Option<RegimeChoice> {
    let own =
        Context::new(context.spec.clone(), context.space.clone(), context.belief.given(regime)?);
    let reweighted = |model: &OutputModel| {
        let mut model = model.clone();
        model.average_over(&own.mixture.lambdas, &own.mixture.weights, &memory.points);
        model
    };
    let models: Vec<OutputModel> = models.iter().map(reweighted).collect();
    let landscape = Landscape::new(&own, &models, memory);
    let decision = landscape.best(starts.to_vec())?;
    Some(RegimeChoice {
        own: landscape.objective(&decision),
        hedged: landscape.objective(hedged),
        decision,
    })
}

/// Evenly spaced coordinates from end to end; on a lattice, whole ones, and every choice.
fn steps(axis: &Axis, most: usize) -> Vec<f64> {
    let count = match axis.kind {
        _ if axis.width() == 0.0 => 0,
        VariableKind::Real => most - 1,
        VariableKind::Integer => (axis.width() as usize).min(most - 1),
        VariableKind::Choice => axis.width() as usize,
    };
    let step = |index: usize| {
        let coordinate = axis.min + axis.width() * index as f64 / count.max(1) as f64;
        if axis.is_discrete() { coordinate.round() } else { coordinate.min(axis.max) }
    };
    (0..=count).map(step).collect()
}

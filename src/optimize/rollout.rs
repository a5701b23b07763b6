//! The search of `replenishment`. Its rollouts share one policy for the later orders, so they are made all at once, and not as calls.

use super::gp::{ObjectiveSurface, Slice, SlicePoint};
use super::method::{Case, Method};
use super::{
    Appraisal, Budget, Contrast, Estimate, Memory, Optimizer, Proposal, Recommendation, Task,
};
use crate::domain::{Checks, Space, Variable, VariableKind};
use crate::math::normal::CENTRAL_90;
use crate::math::stats::Moments;
use crate::simulate::replenishment::{Plan, Planning, Spread};
use crate::simulate::{Approach, Job, Outputs, Simulation};

/// The error of the sample then adds about 0.3% to the cost.
const PATHS: usize = 400;
const CURVE_STEPS: usize = 32;
const MISPLACED: &str = "`rollout` is the optimizer of `replenishment`, which takes no other, and no `objective.risk` or `objective.constraints`";

pub struct Registration;

impl Method for Registration {
    fn suits(&self, case: &Case, _: &Space) -> bool {
        case.approach == Approach::Rollout
    }

    fn check(&self, case: &Case, _: &Space, checks: &mut Checks) {
        let is_free = |own: &Variable| {
            (own.kind, own.min, own.max, &own.start) == (VariableKind::Real, Some(0.0), None, &None)
        };
        let advice = "`replenishment` takes no `decision`: use its `pack_size`, `minimum_order` and `maximum_order`";
        checks.require(case.variables.iter().all(is_free), "/decision", advice);
    }

    fn default_budget(&self, case: &Case, _: Option<usize>) -> Budget {
        case.budget(1, PATHS)
    }

    fn start(&self, task: Task) -> Box<dyn Optimizer> {
        Box::new(Rollouts(task))
    }
}

/// Says whether the optimizer and the simulator go together.
pub fn check_pairing(is_rollout: bool, case: &Case, checks: &mut Checks) -> bool {
    let is_paired = is_rollout == (case.approach == Approach::Rollout);
    checks.require(is_paired, "/optimizer/kind", MISPLACED);
    is_paired
}

struct Rollouts(Task);

/// The same task gives the same paths, so later questions agree with the decision.
fn planning(task: &mut Task) -> Result<Planning, String> {
    let Task { spec, state, belief, rng, .. } = task;
    let settings = spec.replenishment.as_ref().ok_or(MISPLACED)?;
    Ok(Planning::new(settings, state, belief, spec.budget.replications, rng))
}

/// The cost per period on each path. The value of the position that it leaves counts as far as it differs from the `usual`.
fn objectives(plan: &Plan, costs: &[[f64; 2]], usual: f64) -> Vec<f64> {
    costs.iter().map(|[cost, value]| (cost + value - usual) / plan.periods() as f64).collect()
}

fn mean_value(costs: &[[f64; 2]]) -> f64 {
    Moments::of(costs.iter().map(|[_, value]| *value)).mean
}

fn appraise(plan: &Plan, order: f64, objectives: &[f64]) -> Appraisal {
    Appraisal { stock: Some(plan.outlook(order)), ..Estimate::of_paths(objectives).into() }
}

impl Optimizer for Rollouts {
    fn planned(&self) -> usize {
        0
    }

    fn ask(&mut self, _: usize, _: &[Job]) -> Option<Proposal> {
        None
    }

    fn tell(&mut self, _: &Simulation, _: Option<&Outputs>) {}

    fn conclude(mut self: Box<Self>) -> Result<(Recommendation, Memory), String> {
        let planning = planning(&mut self.0)?;
        let plan = planning.plan();
        let order = plan.best_order();
        let costs = plan.costs(order);
        let appraisal = appraise(&plan, order, &objectives(&plan, &costs, mean_value(&costs)));
        let warnings = planning.warnings(&plan, order);
        Ok((
            Recommendation { warnings, ..Recommendation::new(vec![order], appraisal) },
            self.0.memory,
        ))
    }
}

/// The second decision is the recommended one.
pub fn compare(mut task: Task, decisions: [&[f64]; 2]) -> Result<Contrast, String> {
    let planning = planning(&mut task)?;
    let (plan, orders) = (planning.plan(), decisions.map(|decision| decision[0]));
    let costs = orders.map(|order| plan.costs(order));
    let [theirs, ours] = costs.each_ref().map(|own| objectives(&plan, own, mean_value(&costs[1])));
    let gaps: Vec<f64> = theirs.iter().zip(&ours).map(|(a, b)| a - b).collect();
    Ok(Contrast {
        appraisals: [appraise(&plan, orders[0], &theirs), appraise(&plan, orders[1], &ours)],
        difference: Estimate::of_paths(&gaps),
    })
}

/// The cost of other orders that the supplier takes, and the stock that this one leads to.
pub fn around_order(mut task: Task, order: f64) -> Result<(ObjectiveSurface, Vec<Spread>), String> {
    let planning = planning(&mut task)?;
    let plan = planning.plan();
    let costs = plan.costs(order);
    let (usual, sizes) = (mean_value(&costs), plan.terms.sizes);
    let ours = objectives(&plan, &costs, usual);
    let top = 2.0 * order.max(sizes.least) + 8.0 * plan.resolution();
    let steps = (1..=CURVE_STEPS).map(|step| sizes.nearest(top * step as f64 / CURVE_STEPS as f64));
    let mut amounts: Vec<f64> = steps.chain([0.0, order]).collect();
    amounts.sort_by(f64::total_cmp);
    amounts.dedup();
    let point = |coordinate: f64| {
        let own = objectives(&plan, &plan.costs(coordinate), usual);
        let gaps = Moments::of(own.iter().zip(&ours).map(|(own, ours)| own - ours));
        let error = CENTRAL_90 * gaps.sd() / (gaps.count as f64).sqrt();
        SlicePoint { coordinate, objective: Moments::of(own).mean, error }
    };
    let surface = ObjectiveSurface {
        slices: vec![Slice { variable: 0, points: amounts.into_iter().map(point).collect() }],
        plane: None,
        tried: Vec::new(),
        freedom: 1,
        at_center: Moments::of(ours.iter().copied()).mean,
        regimes: Vec::new(),
    };
    Ok((surface, plan.projection(order)))
}

/// Those of these amounts that the supplier takes, or the nearest, each with the whole expected cost that follows from it.
pub fn order_costs(mut task: Task, mut amounts: Vec<f64>) -> Result<Vec<[f64; 2]>, String> {
    let planning = planning(&mut task)?;
    let plan = planning.plan();
    let sizes = plan.terms.sizes;
    amounts
        .iter_mut()
        .filter(|amount| **amount > 0.0)
        .for_each(|own| *own = sizes.written(sizes.nearest(*own)));
    amounts.dedup();
    let cost =
        |amount: f64| Moments::of(plan.costs(amount).iter().map(|[cost, value]| cost + value)).mean;
    Ok(amounts.into_iter().map(|amount| [amount, cost(amount)]).collect())
}

//! A stage's last calls. They have fresh random numbers, so the search cannot have flattered the decisions that they simulate.

use statrs::distribution::{ContinuousCDF, StudentsT};

use super::landscape::Landscape;
use super::scenario::Scenario;
use crate::forecast::Belief;
use crate::math::normal::CENTRAL_90;
use crate::math::stats::{Moments, Weighted};
use crate::optimize::{Estimate, ObjectiveSpec};
use crate::simulate::{Outputs, Simulation};

/// Calls that differ so many times more than their replications explain show the effect of their parameters.
const CLEAR_RATIO: f64 = 4.0;

/// A call that succeeded.
pub struct Trial {
    pub decision: Vec<f64>,
    pub evaluation: u32,
    pub seed: u32,
    pub scenario: usize,
    /// For the loss and each constrained output, its value in each replication.
    pub outputs: Vec<Vec<f64>>,
}

impl Trial {
    pub fn new(
        objective: &ObjectiveSpec,
        simulation: &Simulation,
        outputs: &Outputs,
        scenario: usize,
    ) -> Self {
        let signed = |(output, name): (usize, &str)| {
            outputs[name].iter().map(|value| objective.sign_of(output) * value).collect()
        };
        let (Simulation { evaluation, seed, .. }, decision) =
            (simulation, simulation.decision.clone());
        let outputs = objective.modelled_outputs().enumerate().map(signed).collect();
        Self { decision, evaluation: *evaluation, seed: *seed, scenario, outputs }
    }
}

/// The scenario of one of so many seeds, and the quantile of its members. An unlikely scenario may carry much of the cost, so they
/// get more even shares than their weights.
pub fn allot(scenarios: &[Scenario], seed: usize, seeds: usize) -> (usize, f64) {
    let total: f64 = scenarios.iter().map(|scenario| scenario.weight.sqrt()).sum();
    let scenario_of = |seed: usize| {
        let mut rest = total * (seed as f64 + 0.5) / seeds as f64;
        let is_reached = |scenario: &Scenario| {
            rest -= scenario.weight.sqrt();
            rest < 0.0
        };
        scenarios.iter().position(is_reached).unwrap_or(scenarios.len() - 1)
    };
    let scenario = scenario_of(seed);
    let among =
        |count: usize| (0..count).filter(|other| scenario_of(*other) == scenario).count() as f64;
    (scenario, (among(seed) + 0.5) / among(seeds))
}

/// The loss of one decision less another's on the same random numbers, with its standard error; `None` unless each scenario that
/// matters has such a pair.
pub fn paired_rise(
    trials: &[Trial],
    scenarios: &[Scenario],
    [new, old]: [&[f64]; 2],
) -> Option<(f64, f64)> {
    let (mut rise, mut variance) = (0.0, 0.0);
    for (index, scenario) in scenarios.iter().enumerate() {
        let differences = |trial: &Trial| {
            let other =
                trials.iter().find(|other| other.seed == trial.seed && other.decision == old)?;
            Some(
                trial.outputs[0]
                    .iter()
                    .zip(&other.outputs[0])
                    .map(|(new, old)| new - old)
                    .collect::<Vec<_>>(),
            )
        };
        let own = trials.iter().filter(|trial| trial.scenario == index && trial.decision == new);
        let moments = Moments::of(own.filter_map(differences).flatten());
        if moments.count < 2 && scenario.weight > 0.05 {
            return None;
        }
        rise += scenario.weight * moments.mean;
        variance += scenario.weight.powi(2) * moments.variance / moments.count.max(1) as f64;
    }
    Some((rise, variance.sqrt()))
}

/// What is known of an output's mean under one scenario.
struct Level {
    mean: f64,
    /// That of the simulation, and that of the inputs' parameters.
    variance: f64,
    /// The third cumulant of the simulation's error, and the degrees of freedom of its variance.
    skew: f64,
    freedom: f64,
}

fn level(trials: &[&Trial], output: usize, scenario: &Scenario, modelled: &[f64]) -> Level {
    let calls: Vec<Moments> =
        trials.iter().map(|trial| Moments::of(trial.outputs[output].iter().copied())).collect();
    let values = || trials.iter().flat_map(|trial| trial.outputs[output].iter().copied());
    let (all, between) = (Moments::of(values()), Moments::of(calls.iter().map(|call| call.mean)));
    let (count, replications) = (all.count as f64, calls[0].count as f64);
    let within = Moments::of(calls.iter().map(|call| call.variance)).mean;
    // On paths, or with single replications, the calls differ by chance alone.
    let is_pooled = scenario.regime.is_none() || calls[0].count == 1;
    let is_clear = !is_pooled && between.variance > CLEAR_RATIO * within / replications;
    let within = if is_clear { within } else { all.variance };
    let shown = if is_clear { between.variance - within / replications } else { 0.0 };
    let of_inputs =
        shown.max(Moments::of(modelled.iter().copied()).variance).max(scenario.doubt * within);
    // The calls' parameters are spread evenly, which leaves little of their variance in the mean.
    let variance = within / count + of_inputs * (1.0 + (calls.len() as f64).powi(-2));
    let skew = values().map(|value| (value - all.mean).powi(3)).sum::<f64>() / count.powi(3);
    Level {
        mean: all.mean,
        variance,
        skew,
        freedom: if is_clear { f64::INFINITY } else { count - 1.0 },
    }
}

/// An output's expected value at a decision: by its trials, and by the models under a scenario in which it had none.
pub fn estimate(
    trials: &[Trial],
    (belief, scenarios, landscape): (&Belief, &[Scenario], &Landscape),
    output: usize,
    x: &[f64],
) -> Estimate {
    let of_scenario = |(index, scenario): (usize, &Scenario)| {
        let own: Vec<&Trial> =
            trials.iter().filter(|trial| trial.scenario == index && trial.decision == x).collect();
        let modelled = landscape.parts[index].models[output].member_means(&landscape.site(x));
        if own.iter().map(|trial| trial.outputs[output].len()).sum::<usize>() > 1 {
            return level(&own, output, scenario, &modelled);
        }
        let posterior = landscape.posterior(output, &[x.to_vec()], &landscape.shares_in(index));
        let variance = posterior.covariance[0].max(0.0) + Moments::of(modelled).variance;
        Level { mean: posterior.means[0], variance, skew: 0.0, freedom: f64::INFINITY }
    };
    let levels: Vec<Level> = scenarios.iter().enumerate().map(of_scenario).collect();
    let parts = || landscape.parts.iter().map(|part| part.weight).zip(&levels);
    let mean: f64 = parts().map(|(weight, level)| weight * level.mean).sum();
    let variance: f64 = parts().map(|(weight, level)| weight * weight * level.variance).sum();
    let sd = variance.sqrt().max(1e-100);
    let skewness: f64 = parts().map(|(weight, level)| (weight / sd).powi(3) * level.skew).sum();

    // Welch's degrees of freedom, and the Cornish–Fisher shift of a mean over its estimated error.
    let spread = |(weight, level): (f64, &Level)| {
        ((weight / sd).powi(2) * level.variance).powi(2) / level.freedom
    };
    let freedom = parts().map(spread).sum::<f64>().recip().clamp(1.0, 1e3);
    let quantile =
        StudentsT::new(0.0, 1.0, freedom).map_or(CENTRAL_90, |law| law.inverse_cdf(0.95));
    let shift = sd * skewness.clamp(-1.0, 1.0) * (2.0 * quantile.min(2.0).powi(2) + 1.0) / 6.0;

    let of_regime = |regime: usize| {
        let index = scenarios.iter().position(|scenario| scenario.regime == Some(regime));
        index
            .filter(|index| landscape.parts[*index].weight > 0.0)
            .map_or(mean, |index| levels[index].mean)
    };
    let draws: Vec<Weighted> =
        belief.average_by_draw(belief.components.iter().map(|own| of_regime(own.regime)));
    let mut estimate = Estimate::of_draws(&draws, variance.sqrt() * quantile / CENTRAL_90);
    // The long tail is on the side that a small sample misses.
    let side = usize::from(shift > 0.0);
    estimate.interval[side] += shift;
    estimate
}

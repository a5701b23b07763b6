//! Cases whose true regimes and parameters are known, so that decisions can be scored exactly.
//!
//! *Regret* is the expected cost of a decision, less that of the best one, under the true parameters and the
//! true forecast of the next regime. *GAP* compares under the regime that then came, and so also holds the
//! cost of not knowing it, which no method can remove.

use serde_json::Value;
use statrs::distribution::{Continuous, Exp, Normal};

use super::methods::{Decider, exact_objective, exact_optimum, parse_spec};
use super::{Case, StreamId, Trial};
use crate::domain::InputScale;
use crate::forecast::{Distribution, Inputs, stationary};
use crate::math::random::{Rng, categorical, stream};
use crate::math::stats::normalize;

pub struct SwitchingCase {
    pub name: String,
    pub methods: Vec<&'static str>,
    pub spec: Value,
    pub paper_prior: Value,
    /// The input in each regime.
    pub distributions: Vec<Distribution>,
    pub transition: Vec<f64>,
    /// The regime of each period, where it is history and not drawn from the chain.
    pub recorded_path: Option<Vec<usize>>,
    /// Periods before the first decision, and periods decided.
    pub history: usize,
    pub stages: usize,
    /// Costs are reported in this unit.
    pub unit: f64,
}

impl SwitchingCase {
    fn draw_path(&self, rng: &mut Rng) -> Vec<usize> {
        let regimes = self.distributions.len();
        let first = categorical(&stationary(&self.transition), rng);
        let next =
            |state: &usize| Some(categorical(&self.transition[state * regimes..][..regimes], rng));
        std::iter::successors(Some(first), next).take(self.history + self.stages).collect()
    }

    /// For each period, the true probabilities of its regime given the rows before it. This filter shares no
    /// code with the product's, which it scores.
    fn true_forecasts(&self, rows: &[Vec<f64>]) -> Vec<Vec<f64>> {
        let density = |distribution: &Distribution, value: f64| match *distribution {
            Distribution::Exponential { mean } => {
                Exp::new(mean.recip()).map_or(f64::NAN, |distribution| distribution.pdf(value))
            }
            Distribution::Normal { mean, sd } => {
                Normal::new(mean, sd).map_or(f64::NAN, |normal| normal.pdf(value))
            }
            // No case has another family, and one that did would get no score.
            _ => f64::NAN,
        };
        let regimes = self.distributions.len();
        let mut forecasts = vec![stationary(&self.transition)];
        for (period, row) in rows.iter().enumerate() {
            let mut filtered: Vec<f64> = forecasts[period]
                .iter()
                .zip(&self.distributions)
                .map(|(chance, distribution)| chance * density(distribution, row[0]))
                .collect();
            normalize(&mut filtered);
            forecasts.push(
                (0..regimes)
                    .map(|to| {
                        (0..regimes)
                            .map(|from| filtered[from] * self.transition[from * regimes + to])
                            .sum()
                    })
                    .collect(),
            );
        }
        forecasts
    }
}

impl Case for SwitchingCase {
    fn name(&self) -> &str {
        &self.name
    }

    fn methods(&self) -> Vec<&'static str> {
        self.methods.clone()
    }

    fn curve_labels(&self) -> (&'static str, &'static str) {
        ("stage", "cumulative regret")
    }

    fn run(&self, method: &str, id: StreamId) -> Result<Trial, String> {
        let mut rng = stream(&[id.seed]);
        let path = self.recorded_path.clone().unwrap_or_else(|| self.draw_path(&mut rng));
        let rows: Vec<Vec<f64>> =
            path.iter().map(|&regime| vec![self.distributions[regime].draw(&mut rng)]).collect();
        let forecasts = self.true_forecasts(&rows);
        let spec = parse_spec(&self.spec)?;
        let space = spec.space(&[InputScale::UNIT]);
        let inputs: Vec<Inputs> = self
            .distributions
            .iter()
            .map(|distribution| Inputs::independent(vec![*distribution]))
            .collect();
        let excess = |x: &[f64], mixture: &[(f64, &Inputs)]| {
            (exact_objective(&spec, x, mixture) - exact_optimum(&spec, &space, mixture).1)
                / self.unit
        };

        let mut decider = Decider::new(method, self.spec.clone(), &self.paper_prior, id)?;
        let (mut regret, mut gap, mut covered, mut curve) = (0.0, 0.0, Some(0.0), Vec::new());
        for period in self.history..self.history + self.stages {
            let decided = decider.decide(&rows[..period])?;
            let mixture: Vec<(f64, &Inputs)> =
                forecasts[period].iter().copied().zip(&inputs).collect();
            regret += excess(&decided.decision, &mixture);
            gap += excess(&decided.decision, &[(1.0, &inputs[path[period]])]);
            let truth = exact_objective(&spec, &decided.decision, &mixture);
            covered = covered.zip(decided.interval).map(|(count, [low, high])| {
                count + f64::from(u8::from((low..=high).contains(&truth)))
            });
            curve.push(regret);
        }
        let coverage = covered.map(|count| ("coverage", count / self.stages as f64));
        Ok(Trial {
            metrics: [("regret", regret), ("gap", gap)].into_iter().chain(coverage).collect(),
            curve,
        })
    }
}

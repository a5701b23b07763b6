//! All that a page shows of a decided stage, beyond the decision itself.

use super::{Engine, Forecast, StageError};
use crate::domain::{OBJECTIVE, Space};
use crate::forecast::{Belief, Parts};
use crate::math::random::{stream, systematic};
use crate::optimize;
use crate::optimize::{ObjectiveSurface, RegimeChoice, compass};
use crate::simulate::Drive;
use crate::simulate::replenishment::Spread;
use crate::spec::Spec;

/// A drawing needs fewer simulated values than a forecast whose numbers are read.
const FAN_VALUES: usize = 100_000;
/// A regime's own decision is only shown, so a rough one will do.
const DRAWS_PER_REGIME: usize = 8;
const FAN_LEVELS: [f64; 5] = [0.1, 0.25, 0.5, 0.75, 0.9];

pub struct Insight {
    /// For each of the latest rows up to the decision's last, the probability of each regime.
    pub row_regimes: Vec<Vec<f64>>,
    /// The same of what each series is made of, if the model says.
    pub row_parts: Vec<Vec<Parts>>,
    /// With the quantiles 10%, 25%, 50%, 75% and 90%.
    pub forecast: Forecast,
    pub surface: Result<ObjectiveSurface, String>,
    /// Under `replenishment`: the closing stock of each coming period.
    pub projection: Vec<Spread>,
}

impl Engine {
    pub fn insight(
        mut self,
        stage: u64,
        recommended: &[f64],
        horizon: usize,
    ) -> Result<Insight, StageError> {
        let (belief, row_regimes, row_parts) = self.fitted(stage, true)?;
        let task = self.task(stage, belief.clone())?;
        let space = task.space.clone();
        let (mut surface, projection) = match self.spec.replenishment() {
            Some(_) => {
                let (surface, stock) =
                    optimize::around_order(task, recommended[0]).map_err(StageError::Numerical)?;
                (Ok(surface), stock)
            }
            None => (optimize::surface(task, recommended), Vec::new()),
        };
        // A search on paths leaves nothing about single regimes. A small problem can be solved anew in each.
        if let Ok(surface) = &mut surface
            && surface.regimes.is_empty()
            && space.freedom() <= 2
            && matches!(self.spec.simulator.get().drive(&self.spec.input), Drive::Either)
        {
            let choice =
                |regime| choose_anew(&self.spec, &space, &belief.given(regime)?, recommended);
            surface.regimes = (0..belief.regimes).map(choice).collect();
        }
        Ok(Insight {
            row_regimes,
            row_parts,
            forecast: self.forecast_from(&belief, stage, horizon, &FAN_LEVELS, FAN_VALUES),
            surface,
            projection,
        })
    }
}

/// The best decision under a belief, by the built-in simulator with common random numbers.
fn choose_anew(
    spec: &Spec,
    space: &Space,
    belief: &Belief,
    hedged: &[f64],
) -> Option<RegimeChoice> {
    let mut rng = stream(&[spec.seed]);

    let picks = systematic(&belief.weights(), DRAWS_PER_REGIME, &mut rng);
    let sources: Vec<_> =
        picks.iter().map(|&pick| belief.components[pick].inputs.source()).collect();
    let objective = |x: &[f64]| {
        let (numbers, mut rng) = (spec.decision_numbers(x), rng.clone());
        let run = |source| spec.simulator.get().run(&numbers, source, 1, &mut rng)[OBJECTIVE][0];
        sources.iter().map(run).sum::<f64>() / sources.len() as f64
    };
    let decision = compass::minimize(space, &|x| spec.objective.sense.sign() * objective(x), 8, 1)?;
    Some(RegimeChoice { own: objective(&decision), hedged: objective(hedged), decision })
}

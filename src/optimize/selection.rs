//! Ranking and selection by optimal computing budget allocation (OCBA; Chen, Lin, Yücesan and Chick, 2000).
//!
//! An alternative's loss is Σₖ pₖ·(its mean under regime k), so calls are stratified: each goes to one cell
//! (alternative, regime), under one posterior draw of that regime. Every cell goes through the draws in the
//! same order, from the median outwards, so that their effect largely cancels between alternatives.

use super::method::{Case, MAX_ALTERNATIVES, Method};
use super::{Appraisal, Estimate, Memory, Optimizer, Proposal, Recommendation, Task, on_paths};
use crate::domain::{Checks, OBJECTIVE, Space, VariableKind};
use crate::forecast::Inputs;
use crate::math::normal;
use crate::math::order::sort_by_number;
use crate::math::stats::{Moments, argmin};
use crate::simulate::{Job, JobInput, Outputs, Simulation};

/// Posterior draws that stand for each regime: more than most cells get calls, and a power of two.
const DRAWS: usize = 32;
/// Up to so many alternatives, the usual budget gives each a call under every regime.
const SHORT_LIST: usize = 12;

pub struct Registration;

impl Method for Registration {
    /// Choices have no order for a Gaussian process to use.
    fn suits(&self, case: &Case, space: &Space) -> bool {
        case.variables.iter().all(|variable| variable.kind == VariableKind::Choice)
            && case.alternatives(space).is_some_and(|count| count <= SHORT_LIST)
    }

    fn check(&self, case: &Case, space: &Space, checks: &mut Checks) {
        let advice = format!(
            "selection needs integer or choice variables with stated bounds, and at most {MAX_ALTERNATIVES} combinations"
        );
        checks.require(case.alternatives(space).is_some(), "/optimizer/kind", advice);
    }

    fn start(&self, task: Task) -> Box<dyn Optimizer> {
        on_paths::adapted(task, |task| Box::new(Selection::new(task)))
    }
}

struct Selection {
    task: Task,
    alternatives: Vec<Vec<f64>>,
    probabilities: Vec<f64>,
    /// For each regime, its components of the belief in ascending order of mean.
    draws: Vec<Vec<usize>>,
    /// Alternative by alternative, and regime by regime within each.
    cells: Vec<Cell>,
}

#[derive(Clone, Default)]
struct Cell {
    calls: Vec<Call>,
    failures: usize,
}

#[derive(Clone)]
struct Call {
    loss: f64,
    /// The variance of `loss` that its replications show.
    noise: f64,
}

impl Cell {
    fn means(&self) -> Moments {
        Moments::of(self.calls.iter().map(|call| call.loss))
    }

    fn noise(&self) -> f64 {
        self.calls.iter().map(|call| call.noise).sum::<f64>() / self.calls.len() as f64
    }
}

/// What is known of an alternative that has results under every regime.
struct Standing {
    alternative: usize,
    loss: f64,
    /// The variance of `loss`.
    variance: f64,
    /// pₖ times the sd of one call, for each regime.
    spreads: Vec<f64>,
}

impl Selection {
    fn new(mut task: Task) -> Self {
        let Task { belief, rng, .. } = &mut task;
        let of_regime = |regime| {
            let mut picks = belief.pick_in_regime(regime, DRAWS, rng);
            let mean_of =
                |component: usize| belief.components[component].inputs.marginals[0].mean();
            sort_by_number(&mut picks, |&pick| mean_of(pick));
            picks
        };
        let draws = (0..belief.regimes).map(of_regime).collect();
        let (alternatives, probabilities) = (
            task.space.enumerate(MAX_ALTERNATIVES).unwrap_or_default(),
            task.belief.regime_probabilities(),
        );
        Self {
            cells: vec![Cell::default(); alternatives.len() * probabilities.len()],
            task,
            alternatives,
            probabilities,
            draws,
        }
    }

    fn cell_of(&self, decision: &[f64], input: Option<&Inputs>) -> Option<usize> {
        let alternative = self.alternatives.iter().position(|known| known == decision)?;
        let regime = self.draws.iter().position(|draws| {
            draws.iter().any(|&draw| {
                input.is_none_or(|input| self.task.belief.components[draw].inputs == *input)
            })
        })?;
        Some(alternative * self.draws.len() + regime)
    }

    /// For each regime, the variance between calls that their replications do not explain: that of the draws.
    fn variances_between_calls(&self) -> Vec<f64> {
        let of_regime = |regime: usize| {
            let repeated = self
                .cells
                .iter()
                .skip(regime)
                .step_by(self.draws.len())
                .filter(|cell| cell.calls.len() > 1);
            let (excess, degrees) = repeated.fold((0.0, 0.0), |(excess, degrees), cell| {
                let more = (cell.calls.len() - 1) as f64;
                (excess + more * (cell.means().variance - cell.noise()), degrees + more)
            });
            f64::max(excess / degrees, 0.0)
        };
        (0..self.draws.len()).map(of_regime).collect()
    }

    fn standings(&self) -> Vec<Standing> {
        let between = self.variances_between_calls();
        let is_known =
            |cells: &[Cell]| cells.iter().all(|cell| cell.calls.len() > cell.failures / 2);
        let standing = |(alternative, cells): (usize, &[Cell])| {
            let weighted = || cells.iter().zip(&self.probabilities);
            let spreads: Vec<f64> = weighted()
                .zip(&between)
                .map(|((cell, chance), between)| chance * (cell.noise() + between).sqrt())
                .collect();
            let variance = cells
                .iter()
                .zip(&spreads)
                .map(|(cell, spread)| spread * spread / cell.calls.len() as f64)
                .sum();
            Standing {
                alternative,
                loss: weighted().map(|(cell, chance)| chance * cell.means().mean).sum(),
                variance,
                spreads,
            }
        };
        self.cells
            .chunks(self.draws.len())
            .enumerate()
            .filter(|(_, cells)| is_known(cells))
            .map(standing)
            .collect()
    }

    /// The cell that lags most behind its optimal share of the calls. A rival's share is ∝ (σᵢ/δᵢ)², where δᵢ
    /// is its gap to the leader, and the leader's is σ·√Σ(shareᵢ/σᵢ)².
    fn neediest(&self, calls: &[usize]) -> Option<usize> {
        let standings = self.standings();
        let leader = standings.get(argmin(standings.iter().map(|standing| standing.loss)))?;
        // A variance that no replication has shown yet is taken as the same tiny one for all.
        let floor =
            1e-9 * standings.iter().map(|standing| standing.loss.abs()).fold(1e-100, f64::max);
        let sd = |standing: &Standing| standing.spreads.iter().sum::<f64>().max(floor);
        // A gap is known only to its standard error, which also keeps ties from taking the whole budget.
        let squared_gap = |rival: &Standing| {
            (rival.loss - leader.loss).powi(2)
                + 0.25 * (rival.variance + leader.variance)
                + floor * floor
        };
        let rival_share = |rival: &Standing| sd(rival).powi(2) / squared_gap(rival);
        let is_rival = |standing: &&Standing| standing.alternative != leader.alternative;
        let leader_share = sd(leader)
            * standings
                .iter()
                .filter(is_rival)
                .map(|rival| (rival_share(rival) / sd(rival)).powi(2))
                .sum::<f64>()
                .sqrt();

        let regimes = self.draws.len();
        let calls_of = |standing: &Standing| &calls[standing.alternative * regimes..][..regimes];
        let saturation = |standing: &Standing| {
            calls_of(standing).iter().sum::<usize>() as f64
                / if is_rival(&standing) { rival_share(standing) } else { leader_share }
        };
        let chosen = &standings[argmin(standings.iter().map(saturation))];
        // Within it, the regime in which one more call lowers the variance most.
        let gains = chosen
            .spreads
            .iter()
            .zip(calls_of(chosen))
            .map(|(spread, &calls)| spread.max(floor).powi(2) / (calls * (calls + 1)) as f64);
        Some(chosen.alternative * regimes + argmin(gains.map(|gain| -gain)))
    }
}

impl Optimizer for Selection {
    fn planned(&self) -> usize {
        self.task.spec.budget.evaluations.max(self.cells.len())
    }

    fn ask(&mut self, evaluation: usize, pending: &[Job]) -> Option<Proposal> {
        let mut calls: Vec<usize> =
            self.cells.iter().map(|cell| cell.calls.len() + cell.failures).collect();
        pending
            .iter()
            .filter_map(|job| self.cell_of(&job.decision, job.input.parameters()))
            .for_each(|cell| calls[cell] += 1);
        // One replication shows no variance, so then each cell needs two calls.
        let first_calls = if self.task.spec.budget.replications > 1 { 1 } else { 2 };
        let second_chance =
            || (0..calls.len()).find(|&cell| calls[cell] == 1 && self.cells[cell].failures == 1);
        let cell = match evaluation < first_calls * calls.len() {
            true => evaluation % calls.len(),
            false if 2 * (evaluation - pending.len()) < calls.len() => return None,
            false => second_chance()
                .or_else(|| self.neediest(&calls))
                .unwrap_or(evaluation % calls.len()),
        };
        // Van der Corput's sequence: 1/2, 1/4, 3/4, 1/8, …
        let rank = (calls[cell] % (DRAWS - 1) + 1).reverse_bits() >> (usize::BITS - DRAWS.ilog2());
        Some(Proposal {
            decision: self.alternatives[cell / self.draws.len()].clone(),
            input: JobInput::Parameters(
                self.task.belief.components[self.draws[cell % self.draws.len()][rank]]
                    .inputs
                    .clone(),
            ),
            seed_index: evaluation,
            replications: self.task.spec.budget.replications,
        })
    }

    fn tell(&mut self, simulation: &Simulation, _: Option<&Outputs>) {
        let Some(cell) = self.cell_of(&simulation.decision, simulation.input.as_ref()) else {
            return;
        };
        let Task { spec, space, memory, .. } = &mut self.task;
        memory.gp.record(spec, space, simulation);
        match simulation.outputs.get(OBJECTIVE) {
            Some(output) => self.cells[cell].calls.push(Call {
                loss: spec.objective.sense.sign() * output.mean,
                noise: output.variance / simulation.replications as f64,
            }),
            None => self.cells[cell].failures += 1,
        }
    }

    fn conclude(mut self: Box<Self>) -> Result<(Recommendation, Memory), String> {
        let standings = self.standings();
        let best = standings
            .get(argmin(standings.iter().map(|standing| standing.loss)))
            .ok_or("no alternative has a result under every regime")?;
        let mut warnings = Vec::new();
        if standings.len() < self.alternatives.len() {
            warnings.push(format!(
                "only {} of the {} alternatives have results under every regime, and were compared",
                standings.len(),
                self.alternatives.len()
            ));
        }
        let (belief, sign) = (&self.task.belief, self.task.spec.objective.sense.sign());
        let cells = &self.cells[best.alternative * belief.regimes..];
        let by_draw = belief.average_by_draw(
            belief.components.iter().map(|component| sign * cells[component.regime].means().mean),
        );
        let of_inputs: f64 = self
            .variances_between_calls()
            .iter()
            .zip(&self.probabilities)
            .map(|(between, chance)| chance * chance * between)
            .sum();
        let objective = Estimate::of_draws(&by_draw, (best.variance + of_inputs).sqrt());
        let appraisal = Appraisal {
            probability_of_correct_selection: Some(chance_of_being_best(best, &standings)),
            ..objective.into()
        };
        self.task.memory.gp.truncate(super::REMEMBERED);
        let decision = self.alternatives[best.alternative].clone();
        Ok((
            Recommendation { warnings, ..Recommendation::new(decision, appraisal) },
            self.task.memory,
        ))
    }
}

/// E over the leader's loss y of Πᵢ P(rival i's loss > y), under independent normal posteriors.
fn chance_of_being_best(leader: &Standing, standings: &[Standing]) -> f64 {
    let rivals = || standings.iter().filter(|rival| rival.alternative != leader.alternative);
    let nodes = (-250..=250).map(|node| f64::from(node) / 50.0);
    let beats_all = |loss: f64| {
        rivals()
            .map(|rival| normal::cdf((rival.loss - loss) / rival.variance.sqrt().max(1e-300)))
            .product::<f64>()
    };
    nodes
        .map(|z| {
            normal::ln_pdf(z).exp() / 50.0 * beats_all(leader.loss + z * leader.variance.sqrt())
        })
        .sum::<f64>()
        .min(1.0)
}

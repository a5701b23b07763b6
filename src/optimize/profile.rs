//! What a move of each variable by itself would do to the loss: whether a bound holds the decision back, and how much may still be gained.

use super::Recommendation;
use crate::domain::{Space, VariableKind};
use crate::math::interrupt;
use crate::math::normal::ln_expected_gain;

/// The other values of a choice that are looked at.
const MOST_CHOICES: usize = 8;
/// In moves: the furthest that a variable's best value is taken to be.
const FURTHEST: f64 = 1.5;
/// A search that may still gain this share of the objective has not settled.
const SETTLED: f64 = 0.02;

pub struct Move {
    pub variable: usize,
    /// Of the loss, with its standard error.
    pub rise: f64,
    pub error: f64,
}

/// The decisions that have one variable moved to an end of these bounds, each with that variable.
pub fn single_moves(bounds: &Space, center: &[f64]) -> Vec<(usize, Vec<f64>)> {
    let mut moves = Vec::new();
    for (variable, axis) in bounds.axes.iter().enumerate() {
        let coordinates = match axis.kind {
            VariableKind::Choice => {
                let next = |step: usize| (center[variable] + step as f64) % (axis.max + 1.0);
                (1..=MOST_CHOICES.min(axis.max as usize)).map(next).collect()
            }
            _ => vec![axis.min, axis.max],
        };
        for coordinate in coordinates {
            interrupt::check();
            let mut x = center.to_vec();
            x[variable] = coordinate;
            moves.extend(bounds.nearest(&x).filter(|x| x != center).map(|x| (variable, x)));
        }
    }
    moves
}

/// What a search may still gain: for each variable, the depth of the parabola through its two moves, with the doubt about its slope.
pub fn open_gain(space: &Space, moves: &[Move]) -> f64 {
    let of_variable = |own: &[Move]| match (own, space.axes[own[0].variable].kind) {
        ([down, up], kind @ (VariableKind::Real | VariableKind::Integer)) => {
            let doubt = 0.5 * (down.error.powi(2) + up.error.powi(2));
            let square = (0.5 * (up.rise - down.rise)).powi(2) + doubt;
            let curvature = (up.rise + down.rise).max(square.sqrt() / FURTHEST);
            // A whole number may be half a step from the parabola's lowest point, and a move is about two steps.
            let beyond_reach = if kind == VariableKind::Integer { curvature / 32.0 } else { 0.0 };
            (0.5 * square / curvature.max(f64::MIN_POSITIVE) - beyond_reach).max(0.0)
        }
        _ => own.iter().map(|own| ln_expected_gain(-own.rise, own.error.max(1e-150)).exp()).sum(),
    };
    moves.chunk_by(|a, b| a.variable == b.variable).map(of_variable).sum()
}

impl Recommendation {
    /// Notes the variables that have only one move, under which the loss is likely to rise.
    pub(super) fn note_bounds(&mut self, moves: &[Move]) {
        let is_pressed =
            |own: &&[Move]| matches!(own, [inward] if inward.rise > 0.5 * inward.error);
        let pressed = moves.chunk_by(|a, b| a.variable == b.variable).filter(is_pressed);
        self.pressed = pressed.map(|own| own[0].variable).collect();
    }

    pub(super) fn note_wild(&mut self, calls: usize) {
        self.warnings.extend((calls > 0).then(|| {
            format!("{calls} simulator calls gave an objective far worse than the rest, as a penalty does, and their decisions are avoided")
        }));
    }

    pub(super) fn note_jitter(&mut self, was_needed: bool) {
        let warning = "the Gaussian process was ill-conditioned, and was smoothed to factorise it";
        self.warnings.extend(was_needed.then(|| warning.to_owned()));
    }

    /// Warns if much may still be gained after so many calls. The `spread` of their objectives stands in for one near 0.
    pub(super) fn note_progress(&mut self, gain: f64, calls: usize, spread: f64) {
        let share = gain / self.appraisal.objective.mean.abs().max(spread).max(1e-50);
        if share > SETTLED {
            // What is left falls about as one over the calls.
            let more = ((calls as f64 * (share / SETTLED - 1.0).min(4.0)) as usize + 1)
                .next_multiple_of(30);
            self.warnings.push(format!(
                "the search has not settled, and a decision that is better by several percent may exist; it needs about {more} more simulator calls, \
                which later stages make, or sooner a larger `budget.evaluations`"
            ));
        }
    }
}

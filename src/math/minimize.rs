//! Bounded L-BFGS, behind one function.

use super::stats::Interval;
use crate::math::interrupt;
use std::cell::RefCell;

use basin::{
    BoxBounds, ConstraintDescription, ConstraintSet, Constraints, CostFunction, Executor,
    FirstOrderState, Gradient, Lbfgsb,
};

/// The lowest point seen, with its value.
pub struct Minimum {
    pub at: Vec<f64>,
    pub value: f64,
}

/// Minimises `function`, which returns its value and gradient, within the box. The search ends at
/// the first point where the function returns `None`, or after `max_evaluations`. The answer is `None`
/// only if the function failed at the start.
pub fn minimize_in_box(
    mut function: impl FnMut(&[f64]) -> Option<(f64, Vec<f64>)>,
    start: &[f64],
    bounds: &[Interval],
    max_evaluations: usize,
    gradient_tolerance: f64,
) -> Option<Minimum> {
    let start: Vec<f64> =
        start.iter().zip(bounds).map(|(x, bound)| x.clamp(bound.min, bound.max)).collect();
    let (lower, upper) = bounds.iter().map(|bound| (bound.min, bound.max)).unzip();
    let mut best: Option<Minimum> = None;
    let mut evaluations = 0;
    let mut tracked = |at: &[f64]| {
        interrupt::check();
        evaluations += 1;
        let (value, gradient) = (evaluations <= max_evaluations).then(|| function(at)).flatten()?;
        if !value.is_finite() || gradient.iter().any(|slope| !slope.is_finite()) {
            return None;
        }
        if best.as_ref().is_none_or(|best| value < best.value) {
            best = Some(Minimum { at: at.to_vec(), value });
        }
        Some((value, gradient))
    };
    let problem = Problem { function: RefCell::new(&mut tracked), lower, upper };
    let solver = Lbfgsb::new().with_absolute_projected_gradient_tolerance(gradient_tolerance);
    // However the solver ends, `best` holds the answer.
    let _ = Executor::new(problem, solver, FirstOrderState::new(start))
        .max_iter(max_evaluations as u64)
        .run();
    best
}

type Function<'a> = &'a mut dyn FnMut(&[f64]) -> Option<(f64, Vec<f64>)>;

struct Problem<'a> {
    function: RefCell<Function<'a>>,
    lower: Vec<f64>,
    upper: Vec<f64>,
}

#[derive(Debug, thiserror::Error)]
#[error("the search was stopped")]
struct Stopped;

impl CostFunction for Problem<'_> {
    type Param = Vec<f64>;
    type Output = f64;
    type Error = Stopped;

    fn cost(&self, at: &Vec<f64>) -> Result<f64, Stopped> {
        Ok(self.cost_and_gradient(at)?.0)
    }
}

impl Gradient for Problem<'_> {
    type Gradient = Vec<f64>;

    fn gradient(&self, at: &Vec<f64>) -> Result<Vec<f64>, Stopped> {
        Ok(self.cost_and_gradient(at)?.1)
    }

    fn cost_and_gradient(&self, at: &Vec<f64>) -> Result<(f64, Vec<f64>), Stopped> {
        self.function.borrow_mut()(at).ok_or(Stopped)
    }
}

impl Constraints for Problem<'_> {
    type Set = ConstraintSet<BoxBounds<Vec<f64>>>;

    fn constraints(&self) -> <Self::Set as ConstraintDescription>::Borrowed<'_> {
        ConstraintSet::new().with_bounds(BoxBounds::new(Some(&self.lower), Some(&self.upper)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_a_minimum_on_a_bound() {
        let bowl = |x: &[f64]| {
            Some((
                (x[0] - 3.0).powi(2) + (x[1] - x[0]).powi(2),
                vec![4.0 * x[0] - 6.0 - 2.0 * x[1], 2.0 * (x[1] - x[0])],
            ))
        };
        let minimum = minimize_in_box(
            bowl,
            &[0.0, -4.0],
            &[Interval::new(-5.0, 2.0), Interval::new(-5.0, 5.0)],
            50,
            1e-9,
        )
        .unwrap();
        assert!((minimum.at[0] - 2.0).abs() < 1e-6 && (minimum.at[1] - 2.0).abs() < 1e-6);
    }
}

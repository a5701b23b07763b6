//! The linear algebra of the dynamic model, against the dense formulas.

use nalgebra::{DMatrix, DVector};

use super::*;
use crate::domain::Cell;
use crate::forecast::data::Context;
use crate::forecast::family::FamilyName;
use crate::math::random::{standard_normal, stream};

#[test]
fn whitening_and_leaving_out_equal_the_dense_normal() {
    let (periods, drift, mut rng) = ([0, 1, 2, 5, 6, 10], 0.3, stream(&[1]));
    let values = DVector::from_fn(6, |_, _| standard_normal(&mut rng));
    // A level of this variance at the start is as good as unknown.
    let walk = |a: usize, b: usize| 1e7 + drift * periods[a.min(b)] as f64 + f64::from(a == b);
    let (covariance, level) = (DMatrix::from_fn(6, 6, walk), LocalLevel::new(&periods, drift));
    let precision = covariance.clone().try_inverse().unwrap();
    let squares: f64 = level.whiten(values.as_slice(), 1).iter().map(|error| error * error).sum();
    assert!((squares - values.dot(&(&precision * &values))).abs() < 1e-5);
    assert!((level.ln_determinant() - (covariance.determinant() / 1e7).ln()).abs() < 1e-5);
    for (row, found) in level.left_out(values.as_slice()).into_iter().enumerate() {
        let expected = values[row] - (&precision * &values)[row] / precision[(row, row)];
        assert!((found - expected).abs() < 1e-5, "row {row}: {found} against {expected}");
    }
}

#[test]
fn a_bound_is_taken_for_the_mean_of_what_lies_above_it() {
    let bound = Cell { censored: true, ..Cell::of(7.0) };
    // An exponential has no memory, and half a normal has the mean √(2/π).
    let taken = Link::Log.take(&bound, false, 4.0, 16.0).unwrap();
    assert!((taken.value - 11.0).abs() < 1e-9 && (taken.doubt - 16.0).abs() < 1e-7);
    let (taken, half) =
        (Link::Identity.take(&bound, false, 7.0, 1.0).unwrap(), std::f64::consts::FRAC_2_PI);
    assert!(
        (taken.value - 7.0 - half.sqrt()).abs() < 1e-9 && (taken.doubt - 1.0 + half).abs() < 1e-9
    );
}

#[test]
fn a_warm_fit_goes_on_from_its_rows_and_notices_when_they_change() {
    let mut rng = stream(&[2]);
    let mut cells: Vec<Cell> = (0..302)
        .map(|row| Cell::of(f64::from(50 + 9 * (row % 7)) + 4.0 * standard_normal(&mut rng)))
        .collect();
    let design = design::Design::of(&Context {
        past: 300,
        length: 1400,
        seasons: vec![7],
        ..Context::default()
    });
    let fit = |cells: &[Cell], earlier: Option<&Warm>| {
        warm::fit(cells, FamilyName::Auto, &design, 3, earlier)
    };
    let (first, warm) = fit(&cells[..300], None);
    let (by_steps, at_once, cold) = (
        fit(&cells, Some(&fit(&cells[..301], Some(&warm)).1)).0,
        fit(&cells, Some(&warm)).0,
        fit(&cells, None).0,
    );
    assert_eq!(
        (&by_steps.state.mean, &by_steps.levels[..300]),
        (&at_once.state.mean, &first.levels[..])
    );
    assert!(
        cold.levels[299] != first.levels[299]
            && (cold.past[301].mean / at_once.past[301].mean - 1.0).abs() < 0.005
    );
    cells[5] = Cell::MISSING;
    assert_eq!(fit(&cells, Some(&warm)).0.levels, fit(&cells, None).0.levels);
}

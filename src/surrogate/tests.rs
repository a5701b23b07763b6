use nalgebra::{DMatrix, DVector};

use super::fit::negative_log_likelihood;
use super::*;
use crate::math::random::{standard_normal, stream, uniform};

const KERNELS: [Kernel; 2] = [Kernel::Gaussian, Kernel::Matern52];

fn truth(site: &[f64]) -> f64 {
    (3.0 * site[0]).sin() + site[1] * site[2]
}

/// Rows of (x₁, x₂, λ, value).
pub fn rows(count: usize) -> Vec<[f64; 4]> {
    let mut rng = stream(&[1]);
    let row = |_| {
        let site = [(); 3].map(|()| uniform(&mut rng));
        [site[0], site[1], site[2], truth(&site) + 0.05 * standard_normal(&mut rng)]
    };
    (0..count).map(row).collect()
}

pub fn samples(rows: &[[f64; 4]]) -> Vec<Sample<'_>> {
    rows.iter()
        .map(|row| Sample {
            x: &row[..2],
            lambda: &row[2..3],
            value: row[3],
            noise: 0.002 * row[0],
            nugget_share: 0.5,
        })
        .collect()
}

pub fn hyper(kernel: Kernel) -> Hyperparameters {
    Hyperparameters {
        kernel,
        x_lengths: vec![0.4, 0.9],
        lambda_lengths: vec![0.6],
        mean: 0.3,
        amplitude: 1.7,
        nugget: 0.05,
    }
}

pub fn mixture() -> Mixture {
    Mixture {
        lambdas: vec![vec![0.1], vec![0.2], vec![0.7], vec![0.95]],
        weights: vec![0.1, 0.2, 0.3, 0.4],
    }
}

pub fn average_of(process: &Process, rows: &[[f64; 4]]) -> Average {
    Average::new(
        process.lambdas.others(mixture().lambdas.iter().map(Vec::as_slice)),
        &mixture().weights,
        rows.iter().map(|row| &row[2..3]),
    )
}

/// The textbook posterior, with scalar kernels and a dense inverse.
pub struct Textbook {
    hyper: Hyperparameters,
    rows: Vec<[f64; 4]>,
    inverse: DMatrix<f64>,
}

impl Textbook {
    pub fn new(kernel: Kernel, rows: &[[f64; 4]]) -> Self {
        let mut textbook =
            Self { hyper: hyper(kernel), rows: rows.to_vec(), inverse: DMatrix::zeros(0, 0) };
        let noise = |row: usize| 0.002 * rows[row][0] + 0.5 * 0.05f64.powi(2);
        let covariance = DMatrix::from_fn(rows.len(), rows.len(), |i, j| {
            textbook.prior(&rows[i], &rows[j]) + if i == j { noise(i) } else { 0.0 }
        });
        textbook.inverse = covariance.try_inverse().unwrap();
        textbook
    }

    fn prior(&self, a: &[f64], b: &[f64]) -> f64 {
        let correlation = |r: f64| match self.hyper.kernel {
            Kernel::Gaussian => (-0.5 * r * r).exp(),
            Kernel::Matern52 => {
                (1.0 + 5f64.sqrt() * r + 5.0 * r * r / 3.0) * (-(5f64.sqrt()) * r).exp()
            }
        };
        1.7 * 1.7
            * correlation(((a[0] - b[0]) / 0.4).hypot((a[1] - b[1]) / 0.9))
            * correlation((a[2] - b[2]).abs() / 0.6)
    }

    fn with_rows(&self, site: &[f64]) -> DVector<f64> {
        DVector::from_iterator(self.rows.len(), self.rows.iter().map(|row| self.prior(row, site)))
    }

    pub fn mean(&self, site: &[f64]) -> f64 {
        0.3 + self.with_rows(site).dot(
            &(&self.inverse
                * DVector::from_iterator(
                    self.rows.len(),
                    self.rows.iter().map(|row| row[3] - 0.3),
                )),
        )
    }

    pub fn covariance(&self, a: &[f64], b: &[f64]) -> f64 {
        self.prior(a, b) - self.with_rows(a).dot(&(&self.inverse * self.with_rows(b)))
    }
}

/// Σᵢ wᵢ·f(x, λᵢ) over the test mixture.
pub fn averaged(x: &[f64], function: impl Fn(&[f64]) -> f64) -> f64 {
    mixture()
        .lambdas
        .iter()
        .zip(mixture().weights)
        .map(|(lambda, weight)| weight * function(&[x[0], x[1], lambda[0]]))
        .sum()
}

#[test]
fn the_incremental_process_equals_a_fresh_one() {
    let rows = rows(150);
    let samples = samples(&rows);
    for kernel in KERNELS {
        let mut grown = Process::new(hyper(kernel), &samples[..3]).unwrap();
        samples[3..].iter().for_each(|sample| grown.push(sample));
        let fresh = Process::new(hyper(kernel), &samples).unwrap();
        let differ = |a: &[f64], b: &[f64]| a.iter().zip(b).any(|(a, b)| (a - b).abs() > 1e-7);
        assert!(!(0..150).any(|row| differ(grown.factor.row(row), fresh.factor.row(row))));
        assert!(!differ(&grown.whitened, &fresh.whitened));
    }
}

#[test]
fn the_factorised_average_equals_the_double_sums() {
    let rows = rows(40);
    let x = [0.3, 0.8];
    for kernel in KERNELS {
        let process = Process::new(hyper(kernel), &samples(&rows)).unwrap();
        let average = average_of(&process, &rows);
        let textbook = Textbook::new(kernel, &rows);
        assert!(
            (average.mean(&process, &process.coefficients(), &x, false).0
                - averaged(&x, |site| textbook.mean(site)))
            .abs()
                < 1e-7
        );
        let variance = averaged(&x, |a| averaged(&x, |b| textbook.covariance(a, b)));
        let prior = average.prior_variance(&mixture());
        assert!((average.variance(&process, prior, &x, None) - variance).abs() < 1e-8);
        let between =
            |x: &[f64], y: &[f64]| averaged(x, |a| averaged(y, |b| textbook.covariance(a, b)));
        let y = [0.6, 0.1];
        assert!(
            (average.variance(&process, prior, &x, Some(&y))
                - (variance + between(&y, &y) - 2.0 * between(&x, &y)))
            .abs()
                < 1e-8
        );
    }
}

fn assert_gradient(function: impl Fn(&[f64]) -> (f64, Vec<f64>), at: &[f64]) {
    for (axis, slope) in function(at).1.into_iter().enumerate() {
        let shifted = |step: f64| {
            function(
                &at.iter()
                    .enumerate()
                    .map(|(i, x)| if i == axis { x + step } else { *x })
                    .collect::<Vec<_>>(),
            )
            .0
        };
        let difference = (shifted(1e-5) - shifted(-1e-5)) / 2e-5;
        assert!(
            (slope - difference).abs() < 1e-5 * (1.0 + slope.abs()),
            "axis {axis}: {slope} against {difference}"
        );
    }
}

#[test]
fn gradients_equal_finite_differences() {
    let rows = rows(40);
    let samples = samples(&rows);
    for kernel in KERNELS {
        assert_gradient(
            |logs| negative_log_likelihood(&hyper(kernel).with_logs(logs), &samples).unwrap(),
            &hyper(kernel).logs(),
        );
        let process = Process::new(hyper(kernel), &samples).unwrap();
        let average = average_of(&process, &rows);
        assert_gradient(|x| average.mean(&process, &process.coefficients(), x, true), &[0.3, 0.8]);
    }
}

#[test]
fn the_fit_finds_noise_that_replications_do_not_show() {
    let rows = rows(150);
    let samples: Vec<Sample> = samples(&rows)
        .into_iter()
        .map(|sample| Sample { noise: 0.0, nugget_share: 1.0, ..sample })
        .collect();
    let guess = Hyperparameters::guess(Kernel::Matern52, &[1.0, 1.0], &[1.0], &samples);
    let process = Process::new(fit(&guess, &guess, &samples, 40).unwrap(), &samples).unwrap();
    assert!((process.hyper.nugget - 0.05).abs() < 0.01, "{:?}", process.hyper);
    assert!(
        (process.mean_at(&process.coefficients(), &[0.5, 0.5], &[0.5]) - truth(&[0.5; 3])).abs()
            < 0.04
    );
}

#[test]
fn repeated_sites_without_noise_factorise() {
    let sample =
        Sample { x: &[0.5, 0.5], lambda: &[0.5], value: 2.0, noise: 0.0, nugget_share: 0.0 };
    let mut process = Process::new(hyper(Kernel::Gaussian), &[sample; 50]).unwrap();
    process.push(&sample);
    assert!((process.mean_at(&process.coefficients(), sample.x, sample.lambda) - 2.0).abs() < 1e-4);
}

use super::acquisition::{Line, PoolPosterior, SHORTLIST, ln_knowledge_gradient, rough_gain};
use super::output_model::OutputModel;
use super::pool::{Candidate, Pool};
use super::working_set::{Point, Region, pool_nearest};
use crate::math::random::{stream, uniform};
use crate::math::stats::{Interval, argmin};
use crate::simulate::OutputSummary;
use crate::surrogate::tests::{Textbook, average_of, averaged, hyper, rows, samples};
use crate::surrogate::{Kernel, Process, Sites};

/// Of the first 20 rows.
fn model_of(rows: &[[f64; 4]]) -> OutputModel {
    let process = Process::new(hyper(Kernel::Matern52), &samples(rows)[..20]).unwrap();
    let average = average_of(&process, &rows[..20]);
    OutputModel { output: 0, process, average, sites: Sites::unscaled(rows), variances: Vec::new() }
}

#[test]
fn the_pool_follows_the_textbook_posterior_as_results_arrive() {
    let rows = rows(30);
    let (samples, mut model) = (samples(&rows), model_of(&rows));
    let (decisions, lambdas) = (vec![vec![0.2, 0.3], vec![0.8, 0.6]], [&[0.15][..], &[0.9]]);
    let candidates = [(0, 0), (1, 0), (1, 1)].map(|(x, lambda)| Candidate { x, lambda }).to_vec();
    let mut pool = Pool::new(
        &model,
        samples[..20].iter().map(|sample| (sample.x, sample.lambda)),
        &decisions,
        &lambdas,
        candidates.clone(),
    );
    for sample in &samples[20..] {
        model.push(sample);
        pool.push(&model, sample);
    }
    let textbook = Textbook::new(Kernel::Matern52, &rows);
    let scale = model.process.hyper.amplitude.powi(2);
    for (index, x) in decisions.iter().enumerate() {
        assert!(
            (model.process.hyper.restore(pool.objectives()[index])
                - averaged(x, |site| textbook.mean(site)))
            .abs()
                < 1e-7
        );
        for (candidate, &Candidate { x: decision, lambda }) in candidates.iter().enumerate() {
            let site = [decisions[decision][0], decisions[decision][1], lambdas[lambda][0]];
            assert!(
                (scale * pool.variances[candidate] - textbook.covariance(&site, &site)).abs()
                    < 1e-8
            );
            assert!(
                (scale * pool.cross[index * 3 + candidate]
                    - averaged(x, |other| textbook.covariance(other, &site)))
                .abs()
                    < 1e-8
            );
        }
    }
}

#[test]
fn the_shortlist_is_that_of_comparing_every_rival_at_every_candidate() {
    let rows = rows(20);
    let (samples, model) = (samples(&rows), model_of(&rows));
    // With more noise, fewer rivals could overtake the best.
    for (seed, noise) in (0..12).zip([1e-4, 1e-2, 1.0].into_iter().cycle()) {
        let mut rng = stream(&[seed]);
        let decisions = Vec::from_iter((0..60).map(|_| vec![uniform(&mut rng), uniform(&mut rng)]));
        let chances = Vec::from_iter((0..120).map(|_| uniform(&mut rng)));
        let candidates = (0..120).map(|own| Candidate { x: own / 2, lambda: own % 2 }).collect();
        let sampled = samples.iter().map(|sample| (sample.x, sample.lambda));
        let pool = Pool::new(&model, sampled, &decisions, &[&[0.15], &[0.9]], candidates);
        let (means, best) = (pool.objectives(), argmin(pool.objectives().iter().copied()));
        let gain = |candidate: usize| {
            let covariance = |decision: usize| pool.cross[decision * 120 + candidate];
            let of_rival = |rival: usize| {
                let shift = (covariance(rival) - covariance(best)).abs()
                    / (pool.variances[candidate] + noise).sqrt();
                chances[candidate] * rough_gain(means[rival] - means[best], shift)
            };
            (0..60).map(of_rival).fold(0.0, f64::max)
        };
        let mut all = Vec::from_iter(0..120);
        all.sort_by(|a, b| gain(*b).total_cmp(&gain(*a)));
        let (noises, offsets) = (vec![noise; 120], vec![0.0; 60]);
        let posterior = PoolPosterior { pool, noises, offsets, limits: Interval::new(0.0, 1.0) };
        assert_eq!(posterior.shortlist(best, &Vec::from_iter(0..60), &chances), all[..SHORTLIST]);
    }
}

#[test]
fn pooling_keeps_every_replication_and_stays_on_a_curved_surface() {
    let surface = |_: usize, point: &Point| 10.0 * point.x[0] * point.x[0] + point.lambda[0];
    let mut points: Vec<Point> = rows(200)
        .iter()
        .map(|row| Point {
            x: vec![row[0]],
            lambda: vec![row[1]],
            calls: 1.0,
            replications: 10.0,
            outputs: vec![OutputSummary { mean: 0.0, variance: 1.0 }],
        })
        .collect();
    points.iter_mut().for_each(|point| point.outputs[0].mean = surface(0, point));
    pool_nearest(
        &mut points,
        30,
        &Region { x: vec![Interval::new(0.0, 1.0)], lambda: vec![Interval::new(0.0, 1.0)] },
        surface,
    );
    assert_eq!(
        (points.len(), points.iter().map(|point| point.replications).sum::<f64>()),
        (30, 2000.0)
    );
    assert!(points.iter().all(|point| (point.outputs[0].mean - surface(0, point)).abs() < 1e-12));
}

#[test]
fn the_knowledge_gradient_equals_quadrature() {
    let lines: Vec<(f64, f64)> = rows(12)
        .iter()
        .map(|row| (row[0], 2.0 * row[1] - 1.0))
        .chain([(0.9, 0.3), (0.2, 0.3)])
        .collect();
    let lowest = |z: f64| lines.iter().map(|(a, b)| a + b * z).fold(f64::MAX, f64::min);
    let expected: f64 = (-80_000..80_000)
        .map(|node| f64::from(node) * 1e-4)
        .map(|z| 1e-4 * crate::math::normal::ln_pdf(z).exp() * lowest(z))
        .sum();
    assert!(
        (ln_knowledge_gradient(
            lines.iter().map(|&(intercept, slope)| Line { intercept, slope }).collect()
        )
        .exp()
            - (lowest(0.0) - expected))
            .abs()
            < 1e-7
    );
}

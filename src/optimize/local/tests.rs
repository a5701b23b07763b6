//! The local models' mathematics, against finite differences and dense formulas.

use nalgebra::DMatrix;

use super::kernel::{COUNT, Site, Terms, between_inputs};
use super::model::{Group, Model};
use super::sample::Sample;
use super::scenario::Member;
use super::sites::Sites;
use crate::math::random::{Rng, standard_normal, stream};

fn point(size: usize, rng: &mut Rng) -> Vec<f64> {
    (0..size).map(|_| standard_normal(rng)).collect()
}

#[test]
fn each_term_is_a_covariance_and_its_gradient_equals_finite_differences() {
    let mut rng = stream(&[1]);
    let (points, offsets): (Vec<_>, Vec<_>) =
        (0..30).map(|_| (point(5, &mut rng), point(2, &mut rng))).unzip();
    let site = |index: usize| {
        let mut site = Site::new(points[index].clone());
        (site.block, site.age) = (Some(index as u32 / 10), (index / 7) as f64);
        site
    };
    for term in 0..COUNT {
        let entry = |a: usize, b: usize| {
            site(a).terms(&site(b), between_inputs(&offsets[a], &offsets[b]))[term]
        };
        let shifted: DMatrix<f64> =
            DMatrix::from_fn(30, 30, entry) + DMatrix::identity(30, 30).scale(1e-8);
        assert!(shifted.cholesky().is_some(), "term {term}");

        let theta: Terms = std::array::from_fn(|other| f64::from(other == term));
        let gradient =
            Sites::new(&[&site(9)]).gradient(&Site::new(points[0].clone()), &[0.7], &theta, &[1.0]);
        for (axis, slope) in gradient.iter().enumerate() {
            let at = |step: f64| {
                let mut u = points[0].clone();
                u[axis] += step;
                Site::new(u).terms(&site(9), 0.7)[term]
            };
            assert!(
                ((at(1e-6) - at(-1e-6)) / 2e-6 - slope).abs() < 1e-5,
                "term {term}, axis {axis}"
            );
        }
    }
}

/// Each block's level is off by far more than the function varies, and each call by a little.
#[test]
fn a_model_sees_through_its_blocks_and_knows_its_own_error() {
    let (mut rng, members) = (stream(&[2]), [Member { component: 0, offset: Vec::new() }]);
    let truth = |u: &[f64]| {
        u.iter().zip(1..).map(|(u, axis)| (u - 0.1 * f64::from(axis)).powi(2)).sum::<f64>()
    };
    let levels = point(10, &mut rng);
    let of_call = |call: usize| {
        let mut site = Site::new(point(4, &mut rng));
        site.block = Some(call as u32 / 12);
        (truth(&site.u) + 100.0 * levels[call / 12] + 0.3 * standard_normal(&mut rng), site)
    };
    let (values, sites): (Vec<f64>, Vec<Site>) = (0..120).map(of_call).unzip();
    let (offsets, excesses) = (vec![&[][..]; 120], vec![0.0; 120]);
    let sample = Sample {
        sites: sites.iter().collect(),
        offsets,
        values,
        excesses,
        contrast: 4.0,
        noise: 1e4,
        most_noise: 2e4,
    };
    let model = Model::fit(&sample, &members, 4, false, None).unwrap();

    let queries: Vec<Site> = (0..41).map(|_| Site::new(point(4, &mut rng))).collect();
    let posterior = model.posterior(&[Group { sites: &queries, shares: &[1.0] }]);
    let (mut squares, mut scaled) = (0.0, 0.0);
    for query in 1..41 {
        let (rise, variance) = posterior.difference(query, query - 1);
        let miss = rise - (truth(&queries[query].u) - truth(&queries[query - 1].u));
        (squares, scaled) = (squares + miss * miss / 40.0, scaled + miss * miss / variance / 40.0);
        let means = [
            model.mean(&queries[query], &model.links(&[1.0])),
            model.member_means(&queries[query])[0],
        ];
        assert!(means.iter().all(|mean| (mean - posterior.means[query]).abs() < 1e-6));
    }
    assert!(squares < 0.3f64.powi(2) && (0.15..3.0).contains(&scaled), "{squares}, {scaled}");
}

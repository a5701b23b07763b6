//! One canonical order of the regimes, for draws whose own labels are arbitrary.
//!
//! Sorting each draw by its means would mix up regimes that differ only in their spread, or in a second
//! series. So each draw is matched to a common reference, and the reference is sorted.

use crate::forecast::family::Inputs;
use crate::math::order;
use crate::math::stats::argmin;

/// For each draw, the canonical label of each of its regimes. Labels rise with the first series' mean.
///
/// A draw lists its regimes by importance. Its first `count` get a label each, and any others share the
/// nearest. `pivot` is a draw with at least `count` regimes.
pub fn canonical(draws: &[Vec<Inputs>], count: usize, pivot: usize) -> Vec<Vec<usize>> {
    let profiles: Vec<Vec<Profile>> =
        draws.iter().map(|regimes| regimes.iter().map(profile).collect()).collect();
    let main = |regimes: &[Profile]| regimes.len().min(count);
    let first_guess = |regimes: &Vec<Profile>| {
        ranks(&regimes[..main(regimes)]).into_iter().chain(main(regimes)..count).collect()
    };
    // Each draw's permutation of the labels. A draw with too few regimes leaves the last ones unused.
    let mut labels: Vec<Vec<usize>> = profiles.iter().map(first_guess).collect();
    // The first reference is a single draw, as an average over mixed-up labels tells no regimes apart.
    let mut reference = centers(&profiles[pivot..=pivot], &labels[pivot..=pivot]);
    let units = units(&reference);
    for _ in 0..2 {
        for (regimes, labels) in profiles.iter().zip(&mut labels) {
            improve_by_swaps(labels, |regime, label| {
                regimes
                    .get(regime)
                    .map_or(0.0, |regime| distance(regime, &reference[label], &units))
            });
        }
        reference = centers(&profiles, &labels);
    }
    let order = ranks(&reference);
    let nearest =
        |regime: &Profile| argmin(reference.iter().map(|center| distance(regime, center, &units)));
    let label_all = |(regimes, labels): (&Vec<Profile>, &Vec<usize>)| {
        regimes
            .iter()
            .enumerate()
            .map(|(index, regime)| {
                order[labels.get(index).copied().unwrap_or_else(|| nearest(regime))]
            })
            .collect()
    };
    profiles.iter().zip(&labels).map(label_all).collect()
}

/// A regime's mean and sd for each series in turn.
type Profile = Vec<f64>;

fn profile(inputs: &Inputs) -> Profile {
    inputs
        .marginals
        .iter()
        .flat_map(|distribution| [distribution.mean(), distribution.sd()])
        .collect()
}

/// Each series' average sd, once for each entry of a profile.
fn units(regimes: &[Profile]) -> Vec<f64> {
    (0..regimes[0].len())
        .map(|entry| {
            regimes.iter().map(|regime| regime[entry | 1]).sum::<f64>() / regimes.len() as f64
        })
        .collect()
}

fn distance(a: &Profile, b: &Profile, units: &[f64]) -> f64 {
    a.iter().zip(b).zip(units).map(|((a, b), unit)| ((a - b) / unit).powi(2)).sum()
}

fn ranks(regimes: &[Profile]) -> Vec<usize> {
    order::ranks(&regimes.iter().map(|regime| regime[0]).collect::<Vec<_>>())
}

fn centers(profiles: &[Vec<Profile>], labels: &[Vec<usize>]) -> Vec<Profile> {
    let mut centers = vec![vec![0.0; profiles[0][0].len()]; labels[0].len()];
    let mut counts = vec![0.0; centers.len()];
    for (regime, &label) in
        profiles.iter().zip(labels).flat_map(|(regimes, labels)| regimes.iter().zip(labels))
    {
        counts[label] += 1.0;
        centers[label]
            .iter_mut()
            .zip(regime)
            .for_each(|(center, value)| *center += (value - *center) / counts[label]);
    }
    centers
}

fn improve_by_swaps(labels: &mut [usize], cost: impl Fn(usize, usize) -> f64) {
    for _ in 0..labels.len() {
        let before = labels.to_vec();
        for a in 0..labels.len() {
            for b in 0..a {
                if cost(a, labels[b]) + cost(b, labels[a]) < cost(a, labels[a]) + cost(b, labels[b])
                {
                    labels.swap(a, b);
                }
            }
        }
        if labels == before {
            break;
        }
    }
}

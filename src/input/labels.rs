//! One canonical order of the regimes, for draws whose own labels are arbitrary.
//!
//! Sorting each draw by its means would mix up regimes that differ only in their spread, or in a second
//! series. So each draw is matched to a common reference, and the reference is sorted.

use super::Inputs;

/// For each draw, the canonical label of each of its regimes. Labels rise with the first series' mean.
pub fn canonical(draws: &[Vec<Inputs>]) -> Vec<Vec<usize>> {
    let profiles: Vec<Vec<Profile>> =
        draws.iter().map(|regimes| regimes.iter().map(profile).collect()).collect();
    let mut labels: Vec<Vec<usize>> = profiles.iter().map(|regimes| ranks(regimes)).collect();
    // The first reference is a single draw, as an average over mixed-up labels tells no regimes apart.
    let mut reference = centers(&profiles[profiles.len() - 1..], &labels[profiles.len() - 1..]);
    let units = units(&reference);
    for _ in 0..2 {
        for (regimes, labels) in profiles.iter().zip(&mut labels) {
            improve_by_swaps(labels, |regime, label| {
                distance(&regimes[regime], &reference[label], &units)
            });
        }
        reference = centers(&profiles, &labels);
    }
    let order = ranks(&reference);
    labels.iter().map(|labels| labels.iter().map(|&label| order[label]).collect()).collect()
}

/// A regime's mean and sd for each series in turn.
type Profile = Vec<f64>;

fn profile(inputs: &Inputs) -> Profile {
    inputs.laws.iter().flat_map(|law| [law.mean(), law.sd()]).collect()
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
    let mut order: Vec<usize> = (0..regimes.len()).collect();
    order.sort_by(|&a, &b| regimes[a][0].total_cmp(&regimes[b][0]));
    let mut ranks = vec![0; regimes.len()];
    order.iter().enumerate().for_each(|(rank, &regime)| ranks[regime] = rank);
    ranks
}

fn centers(profiles: &[Vec<Profile>], labels: &[Vec<usize>]) -> Vec<Profile> {
    let mut centers = vec![vec![0.0; profiles[0][0].len()]; labels[0].len()];
    for (regime, &label) in profiles.iter().flatten().zip(labels.iter().flatten()) {
        centers[label]
            .iter_mut()
            .zip(regime)
            .for_each(|(center, value)| *center += value / profiles.len() as f64);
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

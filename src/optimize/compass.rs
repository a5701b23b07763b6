//! Compass search. A cost on fixed scenarios has kinks and steps, so gradients mislead.

use crate::domain::Space;
use crate::math::order::sort_by_number;
use crate::math::random::stream;

/// The lowest point found from the best `tries` of so many evenly spread ones.
pub fn minimize(
    space: &Space,
    loss: &dyn Fn(&[f64]) -> f64,
    starts: usize,
    tries: usize,
) -> Option<Vec<f64>> {
    let points = space.sobol(starts, &mut stream(&[0])).into_iter().chain(space.anchor());
    let mut ranked: Vec<(f64, Vec<f64>)> = points.map(|x| (loss(&x), x)).collect();
    sort_by_number(&mut ranked, |(value, _)| *value);
    let polished = ranked.into_iter().take(tries).map(|start| polish(space, loss, start));
    polished.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, x)| x)
}

fn polish(
    space: &Space,
    loss: &dyn Fn(&[f64]) -> f64,
    mut best: (f64, Vec<f64>),
) -> (f64, Vec<f64>) {
    let mut step = 0.25;
    for _ in 0..200 {
        let before = best.0;
        for (index, axis) in space.axes.iter().enumerate() {
            for direction in [step, -step] {
                let mut aim = best.1.clone();
                aim[index] += direction * axis.width();
                let Some(x) = space.nearest(&aim).filter(|x| *x != best.1) else { continue };
                let value = loss(&x);
                if value < best.0 {
                    best = (value, x);
                }
            }
        }
        if best.0 >= before {
            step /= 2.0;
        }
        if step < 1e-5 {
            break;
        }
    }
    best
}

//! A limit on all orders together, given to the units that save most.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::item::Terms;
use crate::math::order::sort_by_number;

/// On one round's orders.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case", expecting = "must be {\"budget\": 5000} or {\"capacity\": 800}")]
pub enum Limit {
    /// Of the orders times each item's `unit_price`.
    Budget(f64),
    /// Of the orders times each item's `unit_size`.
    Capacity(f64),
}

impl Limit {
    pub fn name(self) -> &'static str {
        if let Self::Budget(_) = self { "budget" } else { "capacity" }
    }

    pub fn amount(self) -> f64 {
        let (Self::Budget(amount) | Self::Capacity(amount)) = self;
        amount
    }

    /// What one unit of an item takes of it, if the item says.
    pub(super) fn per_unit(self, terms: &Terms) -> Option<f64> {
        if let Self::Budget(_) = self { terms.unit_price } else { terms.unit_size.or(Some(1.0)) }
    }
}

/// What an item may order: in ascending order of amount, how much of the limit each choice takes, and its expected cost.
pub type Curve = Vec<[f64; 2]>;

/// The choices on the lower convex hull, as far as it falls. So a minimum order is judged as a whole.
fn hull(curve: &Curve) -> Vec<usize> {
    let slope =
        |from: usize, to: usize| (curve[to][1] - curve[from][1]) / (curve[to][0] - curve[from][0]);
    let mut hull = vec![0];
    for next in 1..curve.len() {
        if curve[next][1] >= curve[hull[hull.len() - 1]][1] {
            continue;
        }
        while matches!(hull[..], [.., before, last] if slope(before, next) < slope(before, last)) {
            hull.pop();
        }
        hull.push(next);
    }
    hull
}

/// Each item's choice. Steps along the hulls are taken in the order of their saving for each unit of the limit. Where a whole step
/// no longer fits, the best part of it that does is taken.
pub fn allot(curves: &[Curve], limit: f64) -> Vec<usize> {
    let mut steps = Vec::new();
    for (item, curve) in curves.iter().enumerate() {
        for pair in hull(curve).windows(2) {
            let ([used, cost], [more, less]) = (curve[pair[0]], curve[pair[1]]);
            steps.push((item, pair[1], (less - cost) / (more - used)));
        }
    }
    sort_by_number(&mut steps, |step| step.2);
    let (mut chosen, mut room) =
        (vec![0; curves.len()], limit - curves.iter().map(|curve| curve[0][0]).sum::<f64>());
    for (item, to, _) in steps {
        let (curve, from) = (&curves[item], chosen[item]);
        let fitting =
            (from..=to).filter(|choice| curve[*choice][0] - curve[from][0] <= room.max(0.0));
        chosen[item] = fitting.min_by(|a, b| curve[*a][1].total_cmp(&curve[*b][1])).unwrap_or(from);
        room -= curve[chosen[item]][0] - curve[from][0];
    }
    chosen
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::math::simd::quick_cases;

    proptest! {
        #![proptest_config(quick_cases())]

        #[test]
        fn units_of_one_size_go_as_enumeration_gives_them(
            savings in prop::collection::vec(prop::collection::vec(0.1..9.0f64, 3), 4),
            limit in 0..13usize,
        ) {
            let curve = |savings: &Vec<f64>| {
                let mut savings = savings.clone();
                sort_by_number(&mut savings, |saving| -saving);
                (0..=3).map(|units| [units as f64, -savings[..units].iter().sum::<f64>()]).collect()
            };
            let curves: Vec<Curve> = savings.iter().map(curve).collect();
            let cost = |chosen: &[usize]| chosen.iter().zip(&curves).map(|(own, curve)| curve[*own][1]).sum::<f64>();
            let all = (0..256).map(|code| [0, 2, 4, 6].map(|shift| (code >> shift) % 4));
            let best = all.filter(|own| own.iter().sum::<usize>() <= limit).map(|own| cost(&own)).fold(0.0, f64::min);
            let chosen = allot(&curves, limit as f64);
            prop_assert!(chosen.iter().sum::<usize>() <= limit && (cost(&chosen) - best).abs() < 1e-9);
        }
    }

    #[test]
    fn an_order_that_pays_only_whole_is_judged_whole() {
        let lumpy = vec![[0.0, 0.0], [5.0, 1.0], [10.0, -30.0]];
        let smooth = vec![[0.0, 0.0], [4.0, -8.0], [8.0, -12.0]];
        let curves = [lumpy, smooth];
        assert_eq!([9.0, 10.0, 14.0].map(|limit| allot(&curves, limit)), [[0, 2], [2, 0], [2, 1]]);
    }
}

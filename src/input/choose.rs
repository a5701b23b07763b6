//! The family of a series whose spec says `auto`.

use super::History;
use super::prior::DataScale;
use crate::problem::{FamilyName, InputSpec};

pub fn families(spec: &InputSpec, history: &History) -> Vec<FamilyName> {
    let choose = |series| match spec.family_of(series) {
        FamilyName::Auto if history.columns()[series].iter().any(|cell| cell.exposure < 1.0) => {
            FamilyName::NegativeBinomial
        }
        FamilyName::Auto => by_values(&history.values(series).collect::<Vec<_>>()),
        named => named,
    };
    (0..spec.series.len()).map(choose).collect()
}

/// A heuristic on the support of the values, and their variation from row to row.
fn by_values(values: &[f64]) -> FamilyName {
    let scale = DataScale::of(values);
    if scale.min >= 0.0
        && values.iter().all(|value| value.fract() == 0.0)
        && scale.noise * scale.noise < 2.0 * scale.mean + 1.0
    {
        FamilyName::Poisson
    } else if scale.min > 0.0 && scale.sd > 0.8 * scale.mean {
        FamilyName::Exponential
    } else {
        FamilyName::Normal
    }
}

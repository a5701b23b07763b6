//! The warning that a bound of the user's holds a decision back.

use super::Spec;
use crate::domain::Variable;

impl Spec {
    /// Names those of these variables that are on a bound of the user's own. A simulator's or a simplex's cannot be widened.
    pub fn bound_warning(&self, decision: &[f64], pressed: &[usize]) -> Option<String> {
        let natural = self.simulator.get().variables(&self.input);
        let describe = |&index: &usize| {
            let (Variable { name, min, max, .. }, value) =
                (&self.decision[index], Some(decision[index]));
            let is_natural =
                natural.get(index).is_some_and(|own| [own.min, own.max].contains(&value))
                    || (self.simplex.iter().flatten().any(|member| member == name)
                        && decision[index].fract() == 0.0);
            let side =
                [("min", min), ("max", max)].into_iter().find(|(_, bound)| **bound == value)?.0;
            (!is_natural).then(|| format!("`{name}` is at its `{side}` of {}", decision[index]))
        };
        let found: Vec<String> = pressed.iter().filter_map(describe).collect();
        let others = found.len().checked_sub(4).map(|more| format!(", as are {} more", more + 1));
        (!found.is_empty()).then(|| {
            let named = found[..found.len().min(3)].join(", ") + &others.unwrap_or_default();
            format!(
                "{named}, and the objective would improve beyond that bound; widen it if you can"
            )
        })
    }
}

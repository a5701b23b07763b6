//! Slots of a cycle in which nothing is ever sold: a shop's Sunday, or an off-season.
//!
//! A log cannot learn a mean of 0, and trying would blur all the other effects. So such periods are set aside, and forecast as all but 0.

use super::design::{Basis, Design, Role, Slots, Table};
use crate::domain::Cell;

/// What a closure adds to η.
pub const EFFECT: f64 = -12.0;
/// How many slots of a cycle may be taken for closed by chance.
const FALSE_FINDS: f64 = 0.15;

/// For each slot, whether it was 0 in two visits or more, where zeros are too rare in the other slots to explain that.
fn closed_slots(slots: &Slots, count: usize, cells: &[Cell]) -> Vec<bool> {
    let seen: Vec<(usize, bool)> = slots
        .iter()
        .zip(cells)
        .filter_map(|(slot, cell)| {
            Some(((*slot)?, cell.value? == 0.0 && cell.whole_value().is_some()))
        })
        .collect();
    let (mut visits, mut empty) = (vec![0; count], vec![0; count]);
    for visit in seen.chunk_by(|a, b| a.0 == b.0) {
        visits[visit[0].0] += 1;
        empty[visit[0].0] += i32::from(visit.iter().all(|(_, is_zero)| *is_zero));
    }
    let open = || (0..count).filter(|slot| empty[*slot] < visits[*slot]);
    let share = f64::from(open().map(|slot| empty[slot]).sum::<i32>() + 1)
        / f64::from(open().map(|slot| visits[slot]).sum::<i32>() + 2);
    let is_closed = |slot: usize| {
        visits[slot] > 1
            && empty[slot] == visits[slot]
            && share.powi(visits[slot]) * (count as f64) < FALSE_FINDS
    };
    (0..count).map(|slot| open().next().is_some() && is_closed(slot)).collect()
}

/// Makes the closed periods missing. The table has one slot, for all of them.
pub fn set_aside(design: &Design, cells: &mut [Cell]) -> Option<Table> {
    let of_terms = design.terms.iter().filter_map(|term| match &term.basis {
        Basis::Slots { slots, count, .. } => Some((term.role, slots, *count)),
        Basis::Waves { .. } | Basis::Line { .. } | Basis::Ramps { .. } => None,
    });
    let mut found: Option<(Role, Vec<Option<usize>>)> = None;
    for (role, slots, count) in
        of_terms.chain(design.tables.iter().map(|table| (table.role, &table.slots, table.count)))
    {
        if !cells.iter().any(|cell| cell.value == Some(0.0)) {
            break;
        }
        let closed = closed_slots(slots, count, cells);
        for period in (0..slots.len())
            .filter(|period| role.is_cycle() && slots[*period].is_some_and(|slot| closed[slot]))
        {
            found.get_or_insert_with(|| (role, vec![None; slots.len()])).1[period] = Some(0);
            cells.get_mut(period).into_iter().for_each(|cell| *cell = Cell::MISSING);
        }
    }
    found.map(|(role, slots)| Table { role, slots: slots.into(), count: 1, is_dense: false })
}

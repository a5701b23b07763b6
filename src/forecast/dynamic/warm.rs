//! What a series' fit carries to the next stage, which then only filters the new periods.
//!
//! It serves as long as the periods that it saw are unchanged, and few have come since its effects were chosen.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::blend::{Blend, Progress};
use super::design::{Basis, Design};
use super::series::{Choice, Series};
use crate::domain::Cell;
use crate::forecast::family::{FamilyName, Grain};
use crate::math::random::derive_seed;

/// The effects are chosen anew once one in so many of the periods is new.
const STALE_SHARE: usize = 50;

#[derive(Clone, Serialize, Deserialize)]
pub struct Warm {
    choice: Choice,
    /// How many periods there were at the choice, and a hash of the columns that it chose from.
    chosen_at: usize,
    outline: u64,
    progress: Progress,
    /// A hash of what the filters have seen.
    seen: u64,
}

impl fmt::Debug for Warm {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "a fit to {} periods", self.progress.periods())
    }
}

/// A predictor's columns change with its scale, which its last row shows, or with the order of its labels, which any row may show.
fn outline(design: &Design, period: usize) -> u64 {
    let mut row = Vec::new();
    design.extend(period, &mut row);
    let mut words: Vec<u64> = row.iter().map(|value| value.to_bits()).collect();
    words.extend(design.tables.iter().map(|table| table.count as u64));
    words.push(design.classes.len() as u64);
    let of_terms = design.terms.iter().filter_map(|term| match &term.basis {
        Basis::Slots { slots, .. } => Some((term.role, slots)),
        _ => None,
    });
    let of_tables = design.tables.iter().map(|table| (table.role, &table.slots));
    for (_, slots) in of_terms.chain(of_tables).filter(|(role, _)| !role.is_cycle()) {
        words.extend(slots[..period].iter().map(|slot| slot.map_or(u64::MAX, |slot| slot as u64)));
    }
    derive_seed(&words)
}

fn seen(series: &Series, periods: usize) -> u64 {
    let words = |cell: &Cell| {
        [cell.value.map_or(1, f64::to_bits), cell.exposure.to_bits() + u64::from(cell.censored)]
    };
    let kind = [
        series.link as u64,
        u64::from(series.scatter.grain == Grain::Whole),
        series.design.tables.len() as u64,
    ];
    derive_seed(&series.cells[..periods].iter().flat_map(words).chain(kind).collect::<Vec<_>>())
}

pub fn fit(
    cells: &[Cell],
    family: FamilyName,
    design: &Design,
    lead: usize,
    earlier: Option<&Warm>,
) -> (Blend, Warm) {
    let is_recent = |warm: &&Warm| {
        (warm.progress.periods()..=warm.chosen_at + warm.chosen_at / STALE_SHARE)
            .contains(&cells.len())
            && warm.outline == outline(design, warm.chosen_at - 1)
    };
    let resumed = earlier.filter(is_recent).and_then(|warm| {
        let (series, _) = Series::new(cells, family, design, lead, Some(warm.choice.clone()));
        (seen(&series, warm.progress.periods()) == warm.seen).then(|| (series, warm.clone()))
    });
    let (series, mut warm) = resumed.unwrap_or_else(|| {
        let (series, choice) = Series::new(cells, family, design, lead, None);
        let (chosen_at, progress) = (cells.len(), Progress::new(&series));
        (
            series,
            Warm { choice, chosen_at, outline: outline(design, chosen_at - 1), progress, seen: 0 },
        )
    });
    warm.seen = seen(&series, cells.len());
    (warm.progress.finish(series), warm)
}

//! The history as the candidate models see it: one entry for each period, with gaps as missing values and special
//! days set aside, and what is known of the periods to come.

use std::cell::OnceCell;
use std::collections::BTreeMap;

use super::prior::DataScale;
use super::smoothing::Smoothing;
use super::timeline::{Timeline, label_at};
use super::{History, partial, season};
use crate::problem::{Cell, FamilyName, InputSpec};
use crate::simulate::MAX_HORIZON;

/// Under `auto`, several models are fitted, and each looks back at most so many periods, or eight seasons.
const AUTO_WINDOW: usize = 2000;
const CLOSED: &str = "closed";

pub struct Periods {
    pub history: History,
    /// For each stored row in the window, its position in `history`, unless that starts later.
    pub positions: Vec<Option<usize>>,
    /// The label of each coming period, as far as any is special.
    pub coming_labels: Vec<Option<String>>,
    /// The special days' cells, which `history` has as missing, with their positions and labels.
    special: Vec<(usize, String, Vec<Cell>)>,
    of_calendar: Option<Vec<usize>>,
    smoothed: OnceCell<(Vec<usize>, Vec<Smoothing>)>,
}

/// How many periods there had been when so many rows were stored.
#[derive(Clone, Copy, Debug, Default, serde::Serialize, serde::Deserialize)]
pub struct Clock {
    pub rows: u64,
    pub periods: u64,
}

impl Periods {
    /// `clock` is that of an earlier fit, from which the count of periods carries on.
    pub fn new(spec: &InputSpec, rows: &History, clock: Clock) -> Self {
        let dates: Option<Vec<i64>> = rows.dates().iter().copied().collect();
        let timeline = dates.as_deref().and_then(Timeline::of);
        let of_calendar = timeline
            .as_ref()
            .map(|timeline| timeline.seasons.clone())
            .filter(|seasons| !seasons.is_empty());
        let longest =
            spec.seasons().iter().chain(of_calendar.iter().flatten()).copied().max().unwrap_or(1);
        let window = spec.rows_in_window().min(if spec.has_auto_family() {
            AUTO_WINDOW.max(8 * longest)
        } else {
            usize::MAX
        });

        // A long gap is cut short by whole seasons, so that the rows before it stay in the window.
        let longest_gap = (window / 4).next_multiple_of(longest) as u64;
        let step = |row: usize| match timeline.as_ref().map_or(1, |timeline| timeline.steps[row]) {
            long if long > longest_gap => longest_gap + long % longest as u64,
            step => step,
        };
        let steps: Vec<u64> = (0..rows.len()).map(step).collect();
        let new_rows = rows.end().saturating_sub(clock.rows);
        let skipped: u64 = steps.iter().rev().take(new_rows as usize).map(|step| step - 1).sum();
        let (length, end) = (
            steps.iter().sum::<u64>().min(window as u64) as usize,
            clock.periods + new_rows + skipped,
        );

        let mut positions = vec![None; rows.len()];
        let mut columns = vec![vec![Cell::MISSING; length]; rows.columns().len()];
        let (mut special, mut next) = (Vec::new(), length.checked_sub(1));
        for row in (0..rows.len()).rev() {
            let Some(position) = next else { break };
            positions[row] = next;
            let cells = rows.columns().iter().map(|cells| cells[row]);
            match rows.dates()[row].and_then(|at| label_at(&rows.special_days, at)) {
                Some(label) => special.push((position, label.to_owned(), cells.collect())),
                None => {
                    columns.iter_mut().zip(cells).for_each(|(column, cell)| column[position] = cell)
                }
            }
            next = position.checked_sub(steps[row] as usize);
        }
        let last_special =
            rows.special_days.last().map_or(i64::MIN, |day| day.0.saturating_add(86_400_000));
        let coming = timeline
            .iter()
            .flat_map(Timeline::coming)
            .take(MAX_HORIZON)
            .take_while(|at| *at < last_special);
        Self {
            history: History::of_columns(columns, end.saturating_sub(length as u64)),
            positions,
            coming_labels: coming
                .map(|at| label_at(&rows.special_days, at).map(str::to_owned))
                .collect(),
            special,
            of_calendar,
            smoothed: OnceCell::new(),
        }
    }

    /// The seasons to try, and each series' smoothing.
    pub fn smoothed(&self, spec: &InputSpec) -> &(Vec<usize>, Vec<Smoothing>) {
        self.smoothed.get_or_init(|| {
            let columns = self.history.columns();
            let of_values = || {
                columns.iter().take(3).find_map(|cells| {
                    season::detect(
                        &cells
                            .iter()
                            .map(|cell| cell.value.unwrap_or(f64::NAN))
                            .collect::<Vec<_>>(),
                    )
                })
            };
            let mut seasons = match &spec.season {
                Some(_) => spec.seasons().to_vec(),
                None => {
                    self.of_calendar.clone().unwrap_or_else(|| of_values().into_iter().collect())
                }
            };
            seasons.retain(|length| *length > 1);
            let smooth = |cells: &Vec<Cell>| {
                let values = partial::plausible_values(cells);
                // Whole numbers hide any change under a half, so no forecast of them is sharper than that.
                let least = (1e-3 * DataScale::of(&values).noise).max(if is_count(cells) {
                    0.4
                } else {
                    0.0
                });
                Smoothing::new(cells, &seasons, least)
            };
            let smoothings = columns.iter().map(smooth).collect();
            (seasons, smoothings)
        })
    }

    /// For each label and series, the factor by which such days differ from what was expected. A label that has no
    /// past changes nothing, but `closed` means 0.
    pub fn special_effects(&self, spec: &InputSpec) -> BTreeMap<String, Vec<f64>> {
        let labels =
            self.special.iter().map(|day| &day.1).chain(self.coming_labels.iter().flatten());
        let effect = |label: &str, series: usize| {
            let seen = self.special.iter().filter(|day| day.1 == label).filter_map(
                |(position, _, cells)| {
                    let expected = self.smoothed(spec).1[series].past[*position]
                        .filter(|expected| expected.center > 0.0)?;
                    Some((cells[series].value?, expected.center))
                },
            );
            let (actual, usual, days) = seen
                .fold((0.0, 0.0, 0.0), |sums, day| (sums.0 + day.0, sums.1 + day.1, sums.2 + 1.0));
            // The assumption counts as a quarter of a day.
            let assumed = if label == CLOSED { 0.0 } else { 1.0 };
            (0.25 * assumed + if days > 0.0 { days * f64::max(actual / usual, 0.0) } else { 0.0 })
                / (0.25 + days)
        };
        let labels: std::collections::BTreeSet<&String> = labels.collect();
        labels
            .into_iter()
            .map(|label| {
                (
                    label.clone(),
                    (0..spec.series.len()).map(|series| effect(label, series)).collect(),
                )
            })
            .collect()
    }

    /// The families that suit a series' values: one that fits any spread, and a plainer one if it is plausible.
    pub fn suitable_families(&self, series: usize) -> (FamilyName, Option<FamilyName>) {
        let cells = &self.history.columns()[series];
        let scale = DataScale::of(&partial::plausible_values(cells));
        if is_count(cells) {
            (
                FamilyName::NegativeBinomial,
                (scale.noise * scale.noise < 4.0 * scale.mean + 1.0).then_some(FamilyName::Poisson),
            )
        } else if scale.min > 0.0 {
            (FamilyName::Gamma, (scale.relative_noise > 0.5).then_some(FamilyName::Exponential))
        } else {
            (FamilyName::Normal, None)
        }
    }
}

/// A censored value may be any order quantity, and says nothing of whether demand is whole.
fn is_count(cells: &[Cell]) -> bool {
    let mut values =
        cells.iter().filter(|cell| !cell.censored).filter_map(|cell| cell.value).peekable();
    values.peek().is_some()
        && values.all(|value| (0.0..1e15).contains(&value) && value.fract() == 0.0)
}

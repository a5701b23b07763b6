//! The rows of one request, and which of them are new.

use serde_json::{Map, Value};

use super::{Cell, Observation, Place, Rejection, overlaid, text::MAX_FAULTS, time::Moment};

/// Valid rows: either none has a date, or their dates strictly increase.
pub struct Batch {
    rows: Vec<(Place, Observation)>,
    /// How many more rows the request held, which repeated these exactly.
    pub repeats: u64,
    /// The caller's state after the last of these rows.
    pub state: Option<Map<String, Value>>,
    /// Present if the problem has predictors: their values in the periods after these rows.
    pub coming: Option<Vec<Observation>>,
    /// Whether all earlier coming values are withdrawn.
    pub clears_coming: bool,
}

impl Batch {
    pub fn new(rows: Vec<(Place, Observation)>) -> Self {
        Self { rows, repeats: 0, state: None, coming: None, clears_coming: false }
    }

    pub fn rows(&self) -> impl DoubleEndedIterator<Item = &Observation> {
        self.rows.iter().map(|(_, row)| row)
    }

    /// How many rows the request held, repeats included.
    pub fn sent(&self) -> u64 {
        self.rows.len() as u64 + self.repeats
    }

    /// For sums, where a period of 0 after this date says no more than one without a line.
    pub fn without_zeros_after(mut self, date: Option<i64>) -> Self {
        let is_empty = |row: &Observation| row.cells.iter().all(|cell| *cell == Cell::of(0.0));
        let kept = self
            .rows
            .iter()
            .rposition(|(_, row)| row.at <= date || !is_empty(row))
            .map_or(0, |last| last + 1);
        self.rows.truncate(if date.is_some() { kept } else { kept.max(1) });
        self
    }

    /// The first and the last date.
    pub fn span(&self) -> Option<(i64, i64)> {
        self.rows.first()?.1.at.zip(self.rows.last()?.1.at)
    }

    /// Drops the rows that are already stored. `stored` holds those within the span, in order, and `latest` is the
    /// last stored date of all.
    pub fn into_new_rows(
        self,
        stored: &[Observation],
        latest: Option<i64>,
    ) -> Result<Vec<Observation>, Rejection> {
        let (mut new, mut faults) = (Vec::new(), Vec::new());
        for (place, row) in self.rows {
            let Some((at, latest)) = row.at.zip(latest).filter(|(at, latest)| at <= latest) else {
                new.push(row);
                continue;
            };
            let when = || Moment::of_instant(at, row.offset).shortest();
            let detail = match stored.binary_search_by_key(&row.at, |old| old.at) {
                Ok(index) if stored[index].cells == row.cells => {
                    let old = &stored[index].predictors;
                    if overlaid(&row.predictors, old).iter().flatten().eq(old.iter().flatten()) {
                        continue;
                    }
                    format!(
                        "{} is already stored with other predictors; leave it out, or change it at /corrections",
                        when()
                    )
                }
                Ok(index) => format!(
                    "{} is already stored as {}, and this row changes it; leave it out, or change it at /corrections",
                    when(),
                    values(&stored[index]),
                ),
                Err(_) => format!(
                    "{} is out of order, since rows up to {} are stored; send only later ones, or insert it at /corrections",
                    when(),
                    Moment::of_instant(latest, row.offset).shortest(),
                ),
            };
            faults.push(place.fault(Some("at"), detail));
            if faults.len() == MAX_FAULTS {
                break;
            }
        }
        if faults.is_empty() { Ok(new) } else { Err(Rejection::Conflicting(faults)) }
    }
}

fn values(row: &Observation) -> String {
    let show = |cell: &Cell| {
        let value = cell.value.map_or("null".to_owned(), |value| value.to_string());
        let bound = if cell.censored { "at least " } else { "" };
        let exposure = (cell.exposure < 1.0).then(|| format!(" (exposure {})", cell.exposure));
        format!("{bound}{value}{}", exposure.unwrap_or_default())
    };
    row.cells.iter().map(show).collect::<Vec<_>>().join(", ")
}

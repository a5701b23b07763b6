//! The flat form of a row: `at`, and for each series its value and flags.

use serde_json::{Map, Value, json};

use super::sheet;
use crate::domain::text::excerpt;
use crate::domain::{CENSORED, EXPOSURE, Known, Observation, time, time::Moment};
use crate::forecast::InputSpec;

/// What a name in a row stands for. The index is that of a series, or of a predictor.
#[derive(Clone, Copy, PartialEq)]
pub enum Field {
    At,
    Value(usize),
    Censored(usize),
    Exposure(usize),
    Predictor(usize),
}

impl Field {
    pub fn named(name: &str, input: &InputSpec) -> Option<Self> {
        let index = |name: &str| input.series.iter().position(|known| known == name);
        index(name)
            .map(Self::Value)
            .or_else(|| (name == "at").then_some(Self::At))
            .or_else(|| index(name.strip_suffix(CENSORED)?).map(Self::Censored))
            .or_else(|| index(name.strip_suffix(EXPOSURE)?).map(Self::Exposure))
            .or_else(|| {
                input.predictors.iter().position(|known| known == name).map(Self::Predictor)
            })
    }

    /// Writes `text` into this field of `row`. Empty text leaves the field at its default.
    pub fn set(self, row: &mut Observation, text: &str) -> Result<(), String> {
        if text.is_empty() {
            return Ok(());
        }
        let refusal = |expected: &str| format!("`{}` is not {expected}", excerpt(text));
        let number = || text.parse::<f64>().ok().filter(|number| number.is_finite());
        match self {
            Self::At => {
                let expected =
                    "an ISO 8601 date; write it as in 2024-03-01 or 2024-03-01T08:00:00Z";
                let written = Moment::parse(text).ok_or_else(|| refusal(expected))?;
                (row.at, row.offset) = (Some(written.instant()), written.offset);
            }
            Self::Value(series) => {
                let expected = "a finite number; a missing value is null or an empty cell";
                row.cells[series].value = Some(number().ok_or_else(|| refusal(expected))?);
            }
            Self::Censored(series) => {
                row.cells[series].censored = match text.to_ascii_lowercase().as_str() {
                    "true" | "1" => true,
                    "false" | "0" => false,
                    _ => return Err(refusal("true or false")),
                };
            }
            Self::Predictor(_) if sheet::is_absent(text.trim()) => {}
            Self::Predictor(index) => {
                row.predictors.resize(row.predictors.len().max(index + 1), None);
                row.predictors[index] = Some(Known::parse(text.trim())?);
            }
            Self::Exposure(series) => {
                let share = number().filter(|share| (0.0..=1.0).contains(share));
                row.cells[series].exposure = share.ok_or_else(|| refusal("a share from 0 to 1"))?;
            }
        }
        Ok(())
    }
}

/// Rows in the form in which they may be sent. Times are plain dates if all of them are at midnight.
pub fn to_json(rows: &[Observation], input: &InputSpec) -> Vec<Map<String, Value>> {
    let (zone, series) = (input.zone(), &input.series);
    let daily =
        rows.iter().filter_map(|row| row.at).all(|at| zone.listed(at).local % time::DAY == 0);
    let format = |at| if daily { Moment::shortest } else { Moment::timestamp }(zone.listed(at));
    let flatten = |row: &Observation| {
        let mut fields = Map::new();
        fields.extend(row.at.map(|at| ("at".to_owned(), format(at).into())));
        for (name, cell) in series.iter().zip(&row.cells) {
            fields.insert(name.clone(), cell.value.into());
            if cell.censored {
                fields.insert(format!("{name}{CENSORED}"), true.into());
            }
            if cell.exposure != 1.0 {
                fields.insert(format!("{name}{EXPOSURE}"), cell.exposure.into());
            }
        }
        let predictor =
            |(index, name): (usize, &String)| (name.clone(), json!(row.predictors.get(index)));
        fields.extend(input.predictors.iter().enumerate().map(predictor));
        fields
    };
    rows.iter().map(flatten).collect()
}

//! Public holidays, as the Python package `holidays` lists them. `generate.py` writes the file, and describes it.

use std::collections::BTreeMap;
use std::io::read_to_string;
use std::ops::RangeInclusive;
use std::sync::LazyLock;

use chrono::{DateTime, Datelike};
use flate2::read::GzDecoder;

use super::context::Labels;
use crate::domain::time::DAY;

pub const YEARS: RangeInclusive<i32> = 1995..=2055;

static TEXT: LazyLock<String> = LazyLock::new(|| {
    read_to_string(GzDecoder::new(&include_bytes!("dates.tsv.gz")[..])).unwrap_or_default()
});

/// Each holiday's name, by its day since 1970.
pub struct Holidays(BTreeMap<i64, &'static str>);

impl Holidays {
    /// By an ISO 3166 code, such as `DE` or `US-CA`. An error says what would do.
    pub fn of(code: &str) -> Result<Self, String> {
        let code = code.to_ascii_uppercase();
        let code = code.strip_prefix("UK").map_or(code.clone(), |rest| format!("GB{rest}"));
        let country = code.split('-').next().unwrap_or_default();
        let (mut days, mut codes) = (BTreeMap::new(), Vec::new());
        for line in TEXT.lines().filter(|line| country.len() == 2 && line.starts_with(country)) {
            let [own, name, steps] = line.split('\t').collect::<Vec<_>>()[..] else { continue };
            codes.push(own);
            let mut day = 0;
            for step in steps
                .split(' ')
                .filter(|_| own == country || own == code)
                .flat_map(str::parse::<i64>)
            {
                day += step;
                if name == "-" {
                    days.remove(&day)
                } else {
                    days.insert(day, name)
                };
            }
        }
        codes.dedup();
        match codes.contains(&code.as_str()) {
            true => Ok(Self(days)),
            false if codes.is_empty() => Err("must be the ISO 3166 code of a country, such as `DE`, or of a region, such as `US-CA`".into()),
            false => Err(format!("names no region of that country; give one of {}", codes.join(", "))),
        }
    }

    /// The first holiday in each period, given their starts and their length.
    pub fn in_periods(&self, starts: &[i64], step: i64) -> Labels {
        let mut names: Vec<String> = Vec::new();
        let mut code = |start: i64| {
            let name = *self
                .0
                .range(start.div_euclid(DAY)..=(start + (step - DAY).max(0)).div_euclid(DAY))
                .next()?
                .1;
            names.iter().position(|known| known == name).or_else(|| {
                names.push(name.to_owned());
                Some(names.len() - 1)
            })
        };
        let codes = starts.iter().map(|start| code(*start)).collect();
        Labels { names, codes }
    }
}

pub fn are_known_at(at: i64) -> bool {
    DateTime::from_timestamp_millis(at).is_some_and(|date| YEARS.contains(&date.year()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::domain::time::Moment;

    #[test]
    fn movable_and_regional_days_are_known() {
        let days = ["2024-03-29", "2024-05-30", "2024-11-28", "2031-04-14"]
            .map(|day| Moment::parse(day).unwrap().local);
        for (code, expected) in [
            ("DE", [true, false, false, true]),
            ("de-by", [true, true, false, true]),
            ("US-CA", [false, false, true, false]),
        ] {
            let labels = Holidays::of(code).unwrap().in_periods(&days, DAY);
            assert_eq!(
                labels.codes.iter().map(Option::is_some).collect::<Vec<_>>(),
                expected,
                "{code}"
            );
        }
        assert!(
            Holidays::of("DE-XX").is_err_and(|advice| advice.contains("DE-BY"))
                && Holidays::of("").is_err()
        );
    }
}

//! The stored form of a catalog: its items are spread over shards by their names, and each shard is gzipped JSON.
//!
//! Rows are held by column, and dates as steps, which leaves about a byte for a day's sales.

use std::collections::BTreeMap;
use std::io::{Read, Write};

use flate2::{Compression, read::GzDecoder, write::GzEncoder};
use serde::{Deserialize, Serialize, de::DeserializeOwned};

use super::item::{Item, Terms, hash};
use crate::domain::{Cell, Known, Observation};

pub type Number = u16;
/// It says where an item is stored, and so can never change.
pub const COUNT: Number = 1024;

pub fn number_of(item: &str) -> Number {
    // FNV's high bits depend little on a name's last letters, and its low bits only on the letters' low bits.
    let hash = hash(item);
    ((hash ^ (hash >> 32)) % u64::from(COUNT)) as Number
}

#[derive(Clone)]
pub struct Shard {
    pub number: Number,
    /// A list of [`Terms`], in the order of their names.
    pub terms: Vec<u8>,
    /// A list of their [`Columns`].
    pub rows: Vec<u8>,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct Columns {
    /// Milliseconds since the dated row before, the first since 1970; null for a row with no date.
    steps: Runs<Option<i64>>,
    offsets: Runs<Option<i64>>,
    values: Vec<Option<f64>>,
    censored: Runs<bool>,
    exposures: BTreeMap<usize, f64>,
    predictors: Vec<Runs<Option<Known>>>,
}

/// Each value, with how often it comes in a row.
type Runs<T> = Vec<(T, usize)>;

fn runs<T: PartialEq>(values: impl Iterator<Item = T>) -> Runs<T> {
    let mut runs = Runs::new();
    for value in values {
        match runs.last_mut() {
            Some((last, count)) if *last == value => *count += 1,
            _ => runs.push((value, 1)),
        }
    }
    runs
}

fn each<T: Clone>(runs: Runs<T>) -> impl Iterator<Item = T> {
    runs.into_iter().flat_map(|(value, count)| std::iter::repeat_n(value, count))
}

impl Columns {
    fn of(rows: &[Observation]) -> Self {
        let (mut last, width) = (0, rows.iter().map(|row| row.predictors.len()).max().unwrap_or(0));
        let cells = || rows.iter().map(|row| row.cells[0]);
        let predictor =
            |index| runs(rows.iter().map(|row| row.predictors.get(index).cloned().flatten()));
        Self {
            steps: runs(
                rows.iter().map(|row| row.at.map(|at| at - std::mem::replace(&mut last, at))),
            ),
            offsets: runs(rows.iter().map(|row| row.offset)),
            values: cells().map(|cell| cell.value).collect(),
            censored: runs(cells().map(|cell| cell.censored)),
            exposures: cells()
                .map(|cell| cell.exposure)
                .enumerate()
                .filter(|own| own.1 != 1.0)
                .collect(),
            predictors: (0..width).map(predictor).collect(),
        }
    }

    fn into_rows(self) -> Vec<Observation> {
        let (mut steps, mut offsets, mut censored) =
            (each(self.steps), each(self.offsets), each(self.censored));
        let (mut predictors, mut last): (Vec<_>, _) =
            (self.predictors.into_iter().map(each).collect(), 0);
        let row = |(index, value): (usize, Option<f64>)| Observation {
            at: steps.next().flatten().map(|step| {
                last += step;
                last
            }),
            offset: offsets.next().flatten(),
            cells: vec![Cell {
                value,
                censored: censored.next().unwrap_or(false),
                exposure: self.exposures.get(&index).copied().unwrap_or(1.0),
            }],
            predictors: predictors.iter_mut().map(|column| column.next().flatten()).collect(),
        };
        self.values.into_iter().enumerate().map(row).collect()
    }
}

pub fn pack(value: &impl Serialize) -> Result<Vec<u8>, serde_json::Error> {
    let mut packer = GzEncoder::new(Vec::new(), Compression::new(4));
    packer
        .write_all(&serde_json::to_vec(value)?)
        .and_then(|()| packer.finish())
        .map_err(serde_json::Error::io)
}

pub fn unpack<T: DeserializeOwned>(packed: &[u8]) -> Result<T, serde_json::Error> {
    let mut text = String::new();
    GzDecoder::new(packed).read_to_string(&mut text).map_err(serde_json::Error::io)?;
    serde_json::from_str(&text)
}

impl Shard {
    /// `items` are in the order of their names.
    pub fn of(number: Number, items: &mut [Item]) -> Result<Self, serde_json::Error> {
        items.iter_mut().for_each(|item| item.terms.observations = item.rows.len() as u64);
        let terms: Vec<&Terms> = items.iter().map(|item| &item.terms).collect();
        let columns: Vec<Columns> = items.iter().map(|item| Columns::of(&item.rows)).collect();
        Ok(Self { number, terms: pack(&terms)?, rows: pack(&columns)? })
    }

    pub fn items(&self) -> Result<Vec<Item>, serde_json::Error> {
        let (terms, columns): (Vec<Terms>, Vec<Columns>) =
            (unpack(&self.terms)?, unpack(&self.rows)?);
        Ok(terms
            .into_iter()
            .zip(columns)
            .map(|(terms, own)| Item { terms, rows: own.into_rows() })
            .collect())
    }
}

//! `regimen init`: a first spec for a file, which is known to read with it.

use std::path::PathBuf;

use chrono::Utc;
use serde_json::{Value, json};

use super::Outcome;
use super::files::{File, explained};
use super::reading::ReadingFlags;
use crate::domain::Rejection;
use crate::domain::text::listed;
use crate::ingest::preview::{self, Look};
use crate::ingest::{self, Format, ITEM, Reading, items};
use crate::spec::Spec;

/// Words of a header, the likeliest first.
const DEMAND_WORDS: [&str; 12] = [
    "demand", "quantity", "qty", "units", "sold", "sales", "menge", "count", "orders", "arrivals",
    "volume", "y",
];
/// What is set or known before its period. Weather is not, unless it is a forecast.
const PREDICTOR_WORDS: [&str; 9] =
    ["price", "preis", "promo", "promotion", "discount", "deal", "feature", "holiday", "event"];

#[derive(Clone, Copy, clap::ValueEnum)]
enum Simulator {
    /// Leftovers keep, and a delivery takes time
    Replenishment,
    /// Leftovers are lost
    Newsvendor,
}

#[derive(clap::Args)]
pub struct Options {
    /// The history of one series or of many items, as a table
    data: PathBuf,
    /// The header of the column to decide for [default: a guess]
    #[arg(long, env = "REGIMEN_SERIES", value_name = "HEADER")]
    series: Option<String>,
    #[arg(long, env = "REGIMEN_SIMULATOR", default_value = "replenishment")]
    simulator: Simulator,
    #[command(flatten)]
    reading: ReadingFlags,
}

fn has_word(header: &str, word: &str) -> bool {
    header.split(|letter: char| !letter.is_alphabetic()).any(|own| own.eq_ignore_ascii_case(word))
}

fn series_of(look: &Look, item: Option<&str>) -> Result<String, String> {
    let numeric = look.columns.iter().filter(|own| {
        own.has_numbers && !own.header.is_empty() && Some(own.header.as_str()) != item
    });
    let headers: Vec<&str> = numeric.map(|own| own.header.as_str()).collect();
    let named =
        DEMAND_WORDS.iter().find_map(|word| headers.iter().find(|header| has_word(header, word)));
    match (named, &headers[..]) {
        _ if look.has_dates_as_columns => Ok("sales".to_owned()),
        (Some(header), _) | (None, [header]) => Ok((*header).to_owned()),
        // Lines are then counted.
        (None, []) => Ok("sales".to_owned()),
        (None, _) => Err(format!(
            "any of {} could be what you decide for; name one with --series",
            listed(headers)
        )),
    }
}

struct Read {
    reading: Option<Reading>,
    ignored_columns: Vec<String>,
    /// Not so where the supposed items are receipts or prices.
    has_histories: bool,
}

fn read(
    spec: &Spec,
    body: &[u8],
    options: &ingest::Options,
    has_items: bool,
) -> Result<Read, Rejection> {
    let now = Utc::now().timestamp_millis();
    if !has_items {
        let own = ingest::read_with(spec, Format::Table, body, options, now)?;
        return Ok(Read {
            reading: own.reading,
            ignored_columns: own.ignored_columns,
            has_histories: true,
        });
    }
    let own =
        items::read(items::Terms { spec, now, is_ahead: false }, Format::Table, body, options)?;
    let rows: usize = own.batches.iter().map(|(_, batch)| batch.rows().count()).sum();
    let has_histories = rows >= spec.rows_needed() * own.batches.len();
    Ok(Read { reading: own.reading, ignored_columns: own.ignored_columns, has_histories })
}

/// The spec, and the flags that the file needs beside those given.
fn propose(
    options: &Options,
    given: &ingest::Options,
    body: &[u8],
) -> Result<(Value, Vec<String>), String> {
    let look = preview::columns(body, &given.for_items(), &[]).map_err(explained)?;
    let named = given
        .mapped(ITEM)
        .or(look.item_column.as_deref().filter(|_| !options.reading.has_filter()));
    let series = options.series.clone().map_or_else(|| series_of(&look, named), Ok)?;
    let headers =
        || look.columns.iter().map(|own| own.header.as_str()).filter(|own| *own != series);
    let predictors: Vec<&str> = headers()
        .filter(|header| PREDICTOR_WORDS.iter().any(|word| has_word(header, word)))
        .collect();
    let simulator = match options.simulator {
        Simulator::Replenishment => {
            json!({"kind": "replenishment", "holding_cost": 0.02, "fill_rate": 0.95, "lead_time": 2})
        }
        Simulator::Newsvendor => {
            json!({"kind": "newsvendor", "underage_cost": 3, "overage_cost": 1})
        }
    };

    // As it stands; by each column that may name its items; and then as a log of sales, whose predictors are known only where it sold.
    let others = look.columns.iter().filter(|own| {
        named.is_none() && own.header != series && !predictors.contains(&own.header.as_str())
    });
    let codes = others.clone().filter(|own| own.has_numbers).take(3);
    let names = others
        .filter(|own| own.has_names)
        .take(8)
        .chain(codes)
        .map(|own| Some(own.header.as_str()));
    let ways = [None].into_iter().chain(names).map(|item| (item, false)).chain([(None, true)]);
    let mut first_error = None;
    for (item, is_log) in ways {
        let (mut reading, mut flags) = (given.clone(), Vec::new());
        let item = item.or(named.filter(|_| is_log && given.mapped(ITEM).is_none()));
        for (name, value) in [
            ("column", item.map(|header| format!("{ITEM}={header}"))),
            ("sum_by", is_log.then(|| "day".to_owned())),
        ] {
            if let Some(value) = value {
                reading.set(name, &value)?;
                flags.push(format!("--{} {}", name.replace('_', "-"), quoted(&value)));
            }
        }
        let mut document = json!({"input": {"series": [series]}, "simulator": simulator});
        if !predictors.is_empty() && reading.sum_by.is_none() {
            document["input"]["predictors"] = json!(predictors);
        }
        let spec =
            Spec::parse(&document).map_err(|errors| explained(Rejection::conflicts(errors)))?;
        match read(&spec, body, &reading, item.or(named).is_some() || look.has_dates_as_columns) {
            Ok(own) if item.is_some() && !is_log && !own.has_histories => {}
            Ok(Read { reading, ignored_columns: ignored, .. }) => {
                reading.inspect(|reading| eprintln!("{}: {reading}", options.data.display()));
                if !ignored.is_empty() {
                    eprintln!(
                        "  not used: {}; add any that is known beforehand to `predictors`",
                        listed(ignored.iter().map(String::as_str))
                    );
                }
                return Ok((document, flags));
            }
            Err(rejection) => {
                let error = first_error.get_or_insert(explained(rejection));
                // Only a file whose dates repeat may be another kind of table.
                if !error.contains("sum_by") {
                    break;
                }
            }
        }
    }
    Err(first_error.unwrap_or_default())
}

/// For a POSIX shell.
fn quoted(word: &str) -> String {
    let is_plain =
        word.chars().all(|letter| letter.is_ascii_alphanumeric() || "=_-./+".contains(letter));
    if is_plain { word.to_owned() } else { format!("'{}'", word.replace('\'', "'\\''")) }
}

pub fn run(options: &Options) -> Outcome {
    let given = options.reading.options()?;
    let (spec, flags) = File::open(&options.data)?.read(|body| propose(options, &given, body))?;
    println!("{spec:#}");
    let command = [format!("regimen decide spec.json {}", quoted(&options.data.to_string_lossy()))];
    let besides =
        if given == ingest::Options::default() { "" } else { ", with the options given here" };
    eprintln!(
        "\nThe simulator's numbers are placeholders: put in your own. Save this as spec.json, and run{besides}:\n  {}",
        [&command[..], &flags].concat().join(" ")
    );
    Ok(())
}

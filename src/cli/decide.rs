//! `regimen decide`: from a file to a decision or an order list, with no service.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Instant;

use clap::builder::BoolishValueParser;
use indicatif::ProgressBar;
use serde_json::{Value, json};

use super::files::{self, Expected, Source, explained};
use super::reading::ReadingFlags;
use super::{Outcome, print, progress_bar};
use crate::catalog::{CatalogSpec, Item, Items, Line, Order, Round, Totals, to_csv};
use crate::chart::{format_number, text_table};
use crate::domain::{Addition, Batch, Rejection, SpecialDay, csv};
use crate::ingest;
use crate::spec::Spec;
use crate::stage::{Decision, Engine, Stage};

#[derive(clap::Args)]
pub struct Options {
    /// A spec, as JSON; `regimen init` writes a first one
    spec: PathBuf,
    /// The history of one series or of many items, as a table, JSON or JSON Lines
    data: PathBuf,
    /// For many items: their stock, groups, prices and settings
    #[arg(long, env = "REGIMEN_ITEMS", value_name = "FILE")]
    items: Option<PathBuf>,
    /// For one series: its state, such as {"on_hand": 12, "on_order": [0, 30]}
    #[arg(long, env = "REGIMEN_STATE", value_name = "JSON", conflicts_with = "items")]
    state: Option<String>,
    /// For one series: a table of special days, with lines such as 2024-12-25,closed
    #[arg(long, env = "REGIMEN_SPECIAL", value_name = "FILE", conflicts_with = "items")]
    special: Option<PathBuf>,
    /// Print JSON, as the service answers, in place of the table
    #[arg(long, env = "REGIMEN_JSON", value_parser = BoolishValueParser::new())]
    json: bool,
    /// Print CSV in place of the table
    #[arg(long, env = "REGIMEN_CSV", value_parser = BoolishValueParser::new(), conflicts_with = "json")]
    csv: bool,
    #[command(flatten)]
    reading: ReadingFlags,
}

type Text = Result<String, Box<dyn std::error::Error>>;

pub fn run(options: &Options) -> Outcome {
    let (reading, paths) = (options.reading.options()?, [&*options.spec, &*options.data]);
    let is_for_one = options.state.is_some() || options.special.is_some();
    let expected = if is_for_one || options.reading.has_filter() {
        Expected::Series
    } else {
        Expected::Either
    };
    let text = match Source::read(paths, options.items.as_deref(), &reading, expected)? {
        Source::Problem(spec, batch) => one_series(options, &reading, &spec, batch)?,
        Source::Catalog(..) if is_for_one => {
            return Err("--state and --special are for one series, and this file has many items; give their stock with --items".into());
        }
        Source::Catalog(spec, items) => many_items(options, spec, &items)?,
    };
    print(&text)
}

fn number(value: f64) -> String {
    format_number(value, 4)
}

fn shown(value: &Value) -> String {
    value.as_f64().map_or_else(|| value.to_string(), number)
}

fn warn(warnings: &[String]) {
    warnings.iter().for_each(|warning| eprintln!("warning: {warning}"));
}

fn engine(
    options: &Options,
    reading: &ingest::Options,
    spec: &Spec,
    mut batch: Batch,
) -> Result<Engine, String> {
    let given = options.state.as_deref().map(|text| {
        let state = serde_json::from_str(text)
            .map_err(|error| format!("--state is not valid JSON: {error}"))?;
        spec.parse_state(&state).map_err(|errors| explained(Rejection::conflicts(errors)))
    });
    let state = given.transpose()?.or(batch.state.take());
    let Addition { rows, coming, .. } = batch.added_to((&[], None), 0, &[]).map_err(explained)?;
    let special_days = files::special_days(options.special.as_deref(), reading)?;
    SpecialDay::check_rows(&special_days, &rows)?;
    let mut engine = Engine::new(spec);
    engine.set_state(state.map(|fields| (fields, rows.len() as u64)));
    engine.observe(0, &spec.modelled(rows));
    engine.set_coming(coming.unwrap_or_default());
    engine.set_special_days(special_days);
    Ok(engine)
}

fn decide(engine: Engine, bar: &ProgressBar) -> Result<Decision, crate::stage::StageError> {
    let clock = Instant::now();
    let stage = Stage::begin(engine, 1)?;
    let (inference, mut simulation) = (clock.elapsed().as_secs_f64(), 0.0);
    let (_, mut decision) = stage.complete(|stage, job| {
        let call = Instant::now();
        let outcome = stage.simulate(job);
        simulation += call.elapsed().as_secs_f64();
        bar.set_length(stage.planned() as u64);
        bar.inc(1);
        outcome
    })?;
    (decision.timing.inference_seconds, decision.timing.simulation_seconds) =
        (inference, simulation);
    decision.timing.search_seconds = clock.elapsed().as_secs_f64() - inference - simulation;
    Ok(decision)
}

fn one_series(options: &Options, reading: &ingest::Options, spec: &Spec, batch: Batch) -> Text {
    if spec.external().is_some() {
        return Err("a simulator of your own runs in a worker, which needs a service: `regimen serve`, or `regimen.serve()` in Python".into());
    }
    let decision =
        decide(engine(options, reading, spec, batch)?, &progress_bar("simulator calls"))?;
    warn(&decision.warnings);
    if options.json {
        let mut answer = json!(decision);
        answer["stale"] = false.into();
        return Ok(serde_json::to_string_pretty(&answer)? + "\n");
    }
    let (objective, actions) = (
        decision.appraisal.objective,
        decision.action.iter().map(|(name, own)| (name.as_str(), json!(own))),
    );
    let mut fields: Vec<(&str, Value)> = actions
        .chain(decision.decision.iter().map(|(name, own)| (name.as_str(), own.clone())))
        .collect();
    if options.csv {
        let [low, high] = objective.interval.map(Value::from);
        fields.extend([
            ("objective_mean", objective.mean.into()),
            ("objective_low", low),
            ("objective_high", high),
            ("warnings", json!(decision.warnings)),
        ]);
        return Ok(csv::header(fields.iter().map(|own| own.0))
            + &csv::line(fields.iter().map(|own| &own.1)));
    }
    let range = |[low, high]: [f64; 2]| format!("{} to {}", number(low), number(high));
    let mut rows: Vec<[String; 3]> = fields
        .iter()
        .map(|(name, value)| [(*name).to_owned(), shown(value), String::new()])
        .collect();
    rows.push([
        format!("expected {}", spec.objective.sense.noun()),
        number(objective.mean),
        format!("90% interval {}", range(objective.interval)),
    ]);
    if let Some(stock) = &decision.appraisal.stock {
        let amounts = [
            ("demand until the next order arrives", stock.demand_until_next_arrival),
            ("stock when this one arrives", stock.stock_at_arrival),
        ];
        rows.extend(amounts.map(|(name, own)| {
            [
                name.to_owned(),
                number(own.mean),
                format!("9 times in 10 from {}", range(own.interval)),
            ]
        }));
        let percent = |chance: f64| format!("{:.0}%", 100.0 * chance);
        rows.push([
            "chance of running out before then".to_owned(),
            percent(stock.stockout_before_arrival),
            format!("and {} after", percent(stock.stockout_after_arrival)),
        ]);
    }
    Ok(format!(
        "For the period after {} rows:\n\n{}",
        decision.observations,
        text_table(&Vec::from_iter(rows.into_iter().map(Vec::from)))
    ))
}

fn many_items(options: &Options, spec: CatalogSpec, items: &[Item]) -> Text {
    let (spec, bar) = (Arc::new(spec), progress_bar("items"));
    bar.set_length(items.len() as u64);
    bar.tick();
    let all = Items {
        count: items.len(),
        parts: items.len(),
        part: &|index| Ok(vec![items[index].clone()]),
    };
    let (orders, warnings) = Round::learn(spec.clone(), 1, &all, None)?
        .decide(&all, &|done| bar.set_position(done as u64))?;
    drop(bar);
    warn(&warnings);
    let lines = || orders.iter().map(|order| &order.line);
    let totals = Totals::of(lines(), spec.limit);
    Ok(if options.json {
        let decisions = orders
            .iter()
            .map(|Order { answer, .. }| serde_json::from_str(answer.get()))
            .collect::<Result<Vec<Value>, _>>()?;
        let list = json!({"decisions": decisions, "stale": false, "next_cursor": null, "totals": totals, "warnings": warnings});
        serde_json::to_string_pretty(&list)? + "\n"
    } else if options.csv {
        to_csv(&spec.spec, lines())
    } else {
        order_table(&spec.spec, &Vec::from_iter(lines()), &totals)
    })
}

/// Each distinct note stands once, under the table.
fn order_table(spec: &Spec, lines: &[&Line], totals: &Totals) -> String {
    let names = || spec.decision.iter().map(|variable| &variable.name);
    let has_stock = lines.iter().any(|line| line.state.is_some());
    let further = ["next demand"]
        .into_iter()
        .chain(["on hand", "on order"].into_iter().filter(|_| has_stock))
        .chain(["attention"]);
    let mut rows = vec![Vec::from_iter(
        ["item".to_owned()].into_iter().chain(names().cloned()).chain(further.map(str::to_owned)),
    )];
    let mut notes = std::collections::BTreeMap::new();
    for line in lines {
        let amounts =
            names().map(|name| line.decision.as_ref().and_then(|own| own.get(name)?.as_f64()));
        let stock = [
            line.state.as_ref().map(|own| own.on_hand),
            line.state.as_ref().map(|own| own.total_on_order()),
        ];
        let numbers = amounts.chain([line.forecast]).chain(stock.into_iter().filter(|_| has_stock));
        let mut words: Vec<String> =
            line.attention.iter().map(|sign| sign.name().replace('_', " ")).collect();
        for note in line.notes() {
            let next = notes.len() + 1;
            let mark = format!(" [{}]", notes.entry(note).or_insert(next));
            words.last_mut().into_iter().for_each(|last| *last += &mark);
        }
        let cells = [line.item.clone()]
            .into_iter()
            .chain(numbers.map(|own| own.map(number).unwrap_or_default()));
        rows.push(cells.chain([words.join(", ")]).collect());
    }
    let mut notes = Vec::from_iter(notes);
    notes.sort_unstable_by_key(|(_, mark)| *mark);
    let notes: String =
        notes.into_iter().map(|(note, mark)| format!("[{mark}] {note}\n")).collect();
    let worth = if totals.value > 0.0 {
        format!(", worth {}", number(totals.value))
    } else {
        String::new()
    };
    // A policy of several numbers is no amount to sum.
    let summary = match spec.decision.len() {
        1 => format!(
            "Order {} of {} items: {} units{worth}.\n",
            totals.ordered,
            totals.items,
            number(totals.units)
        ),
        _ => String::new(),
    };
    format!("{}\n{summary}{notes}", text_table(&rows))
}

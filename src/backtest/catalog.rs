//! A catalog's history, replayed round by round. Each item is played and scored as a problem is.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use rayon::prelude::*;

use super::catalog_report::{CatalogReport, Played};
use super::timeline::{Timeline, missing_like, skipped_dates};
use super::{BacktestError, Baseline, Options, Player, Progress, Result, Trial};
use crate::catalog::{CatalogSpec, Item, Items, Round};
use crate::domain::time::Moment;
use crate::domain::{Coming, Observation, Target};
use crate::forecast::pooled::DATES_COMPARED;
use crate::spec::Spec;

/// An item's rows by their place in time: their local dates, or else counted back from the last.
fn times(rows: &[Observation]) -> Vec<i64> {
    (1 - rows.len() as i64..)
        .zip(rows)
        .map(|(back, row)| row.moment().map_or(back, |at| at.local))
        .collect()
}

struct Replayed<'a> {
    item: &'a Item,
    times: Vec<i64>,
    spec: Spec,
}

impl Replayed<'_> {
    /// As it was known before a time. Predictors are known beforehand, by what they are. A round decides for the period after
    /// its last rows, so after a day on which many were closed, they get missing rows for the rest of the `recent` dates.
    fn before(&self, time: i64, recent: &[i64]) -> Item {
        let (past, later) = self.item.rows.split_at(self.times.partition_point(|own| *own < time));
        let coming = |(position, row): (u64, &Observation)| Coming {
            period: row.at.map_or(Target::Position(position), Target::Date),
            offset: row.offset,
            predictors: row.predictors.clone(),
        };
        let ahead = (past.len() as u64..).zip(later).take(self.spec.input.reach.periods);
        let mut item = Item { terms: self.item.terms.clone(), rows: past.to_vec() };
        if let Some(last) = past.last()
            && let Ok(place) = recent.binary_search(&self.times[past.len() - 1])
        {
            item.rows.extend(recent[place + 1..].iter().map(|local| missing_like(last, *local)));
        }
        (item.terms.coming, item.terms.state) = (ahead.map(coming).collect(), None);
        item
    }
}

/// `options.start` counts the catalog's periods, of which the first `end` are used. If any items are `named`, only those are decided.
pub fn run(
    spec: CatalogSpec,
    items: &[Item],
    (options, end): (&Options, Option<usize>),
    named: &[String],
    progress: Progress,
) -> Result<CatalogReport> {
    let refused = BacktestError::Refused;
    if let Some(name) = named.iter().find(|name| items.iter().all(|item| item.terms.name != **name))
    {
        return Err(refused(format!("there is no item named `{name}`")));
    }
    if !options.special_days.is_empty() {
        return Err(refused(
            "a catalog has no special days; give them as a predictor, or name `holidays`".into(),
        ));
    }
    super::check_baselines(&spec.spec, options)?;
    let prepare = |item| -> Result<Replayed> {
        let item: &Item = item;
        let own = spec.of_item(&item.terms).map_err(|errors| refused(errors[0].message.clone()))?;
        Ok(Replayed { item, times: times(&item.rows), spec: own })
    };
    let items: Vec<Replayed> = items.iter().map(prepare).collect::<Result<_>>()?;
    let is_dated = items.iter().any(|own| own.item.rows.iter().any(|row| row.at.is_some()));
    let mut periods: Vec<i64> = items
        .iter()
        .flat_map(|own| &own.times)
        .copied()
        .collect::<BTreeSet<_>>()
        .into_iter()
        .collect();
    periods.truncate(end.unwrap_or(usize::MAX));
    let Some(scored @ [first, ..]) = periods.get(options.start..) else {
        return Err(refused(format!(
            "there are {} periods, so a start of {} leaves none to decide for; lower it",
            periods.len(),
            options.start
        )));
    };

    // An item that is too young at the start is scored once the baselines can decide for it too.
    let quiet: Progress = &|_, _| std::ops::ControlFlow::Continue(());
    let trial = |own: &'_ Replayed| -> Option<Timeline> {
        let mut valued = (1..).zip(&own.item.rows).filter(|(_, row)| row.cells[0].value.is_some());
        let (least, _) = valued.nth(own.spec.rows_needed() - 1)?;
        let start = own.times.partition_point(|time| time < first).max(least);
        let rows = &own.item.rows[..own.times.partition_point(|time| Some(time) <= periods.last())];
        Timeline::new(&own.spec, rows, start)
            .ok()
            .filter(|_| named.is_empty() || named.contains(&own.item.terms.name))
    };
    let trials: Vec<(&Replayed, Trial)> = (items.iter())
        .filter_map(|own| {
            Some((
                own,
                Trial::new(
                    &own.spec,
                    own.spec.simulator.get().replay()?,
                    trial(own)?,
                    options,
                    quiet,
                ),
            ))
        })
        .collect();
    if trials.is_empty() {
        return Err(refused("no item has five values and then another after the start".into()));
    }
    let mut players: Vec<Player> = trials.iter().map(|(_, trial)| Player::new(trial)).collect();
    let (spec, mut learnt, mut warnings) = (Arc::new(spec), None, Vec::new());
    let mut places = vec![Vec::new(); trials.len()];
    for (place, &time) in scored.iter().enumerate() {
        let failed =
            |reason: String| BacktestError::Stage { row: options.start + place + 1, reason };
        let is_due = |index: &usize| {
            players[*index]
                .next()
                .is_some_and(|period| trials[*index].0.times[period.row - 1] == time)
        };
        let due: Vec<usize> = (0..trials.len()).filter(is_due).collect();
        if !due.is_empty() {
            let past = if is_dated { &periods[..options.start + place] } else { &[] };
            let latest = &past[past.len().saturating_sub(DATES_COMPARED)..];
            let recent = &[latest, &skipped_dates(past.iter().copied(), time)].concat();
            let known = |index: usize| {
                Ok(Vec::from_iter(
                    Some(items[index].before(time, recent)).filter(|item| !item.rows.is_empty()),
                ))
            };
            let all = Items { count: items.len(), parts: items.len(), part: &known };
            let round = Round::learn(spec.clone(), place as u64 + 1, &all, learnt.take())
                .map_err(|error| failed(error.to_string()))?;
            let stocked = |index: usize| {
                let ((own, trial), stock) = (&trials[due[index]], &players[due[index]].stock);
                let (mut item, state) =
                    (own.before(time, recent), trial.replay.state(&own.spec.input, stock));
                item.report(state.and_then(|state| state.as_object().cloned()), 0);
                Ok(vec![item])
            };
            let orders;
            (orders, warnings) = (round
                .decide(&Items { count: due.len(), parts: due.len(), part: &stocked }, &|_| ()))
            .map_err(|error| failed(error.to_string()))?;
            for (index, order) in due.into_iter().zip(orders) {
                let (line, own) = (order.line, &trials[index].0.spec);
                let decision =
                    line.decision.as_ref().and_then(|decision| own.decision_values(decision));
                players[index].play(decision.ok_or_else(|| {
                    failed(format!("`{}`: {}", line.item, line.reason.unwrap_or_default()))
                })?);
                places[index].push(place);
            }
            learnt = Some(round.shared.learnt.clone());
        }
        progress(place + 1, scored.len()).continue_value().ok_or(BacktestError::Cancelled)?;
    }

    let complete =
        |((player, places), (own, trial)): ((Player, Vec<usize>), &(&Replayed, Trial))| {
            let ours = player.finish();
            let others = options
                .baselines
                .iter()
                .map(|baseline| Ok((*baseline, trial.play_baseline(*baseline, &ours)?)));
            let others: BTreeMap<Baseline, _> = others.collect::<Result<_>>()?;
            let decisions =
                ours.decisions.iter().map(|decision| own.spec.decision_json(decision)).collect();
            Ok(Played { terms: own.item.terms.clone(), places, decisions, ours, others })
        };
    let played = players
        .into_par_iter()
        .zip(places)
        .zip(&trials)
        .map(complete)
        .collect::<Result<Vec<_>>>()?;
    let name = |(number, local): (usize, &i64)| match is_dated {
        true => Moment { local: *local, offset: None }.shortest(),
        false => format!("period {number}"),
    };
    let left_out = if named.is_empty() {
        items.len() - played.len()
    } else {
        BTreeSet::from_iter(named).len() - played.len()
    };
    warnings.extend((left_out > 0).then(|| {
        format!("items with no period to score, after five values and the start: {left_out}")
    }));
    Ok(CatalogReport::new(
        &spec.spec,
        (options.start + 1..).zip(scored).map(name).collect(),
        played,
        warnings,
    ))
}

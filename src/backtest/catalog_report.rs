//! What a catalog's backtest found: the totals, and where it wins and loses.

use std::{collections::BTreeMap, fmt};

use maud::html;
use serde::Serialize;
use serde_json::{Map, Value};

use super::page::{document, table};
use super::scores::{FREE_SHORTAGE, Scores};
use super::{Baseline, Track};
use crate::catalog::Terms;
use crate::chart::{format_number, text_table};
use crate::math::order::sort_by_number;
use crate::simulate::Tally;
use crate::spec::Spec;

/// Of the items, and of the groups, at either end.
const SHOWN: usize = 5;

pub struct Played {
    pub terms: Terms,
    /// Its periods' places among the scored ones.
    pub places: Vec<usize>,
    pub decisions: Vec<Map<String, Value>>,
    pub ours: Track,
    pub others: BTreeMap<Baseline, Track>,
}

#[derive(Serialize)]
pub struct CatalogReport {
    /// How many periods were scored. Costs are those of all items in a period.
    scored: usize,
    #[serde(flatten)]
    scores: Scores,
    warnings: Vec<String>,
    items: Vec<ItemReport>,
    #[serde(skip)]
    names: Vec<String>,
}

/// Its costs are totals over its periods.
#[derive(Serialize)]
struct ItemReport {
    item: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    group: Option<String>,
    cost: f64,
    baselines: BTreeMap<Baseline, f64>,
    periods: Vec<ItemPeriod>,
}

#[derive(Serialize)]
struct ItemPeriod {
    at: String,
    decision: Map<String, Value>,
    cost: f64,
}

impl CatalogReport {
    /// `names` are those of the scored periods.
    pub(super) fn new(
        spec: &Spec,
        names: Vec<String>,
        played: Vec<Played>,
        mut warnings: Vec<String>,
    ) -> Self {
        let total = |baseline: Option<Baseline>| {
            let stock =
                vec![Tally::default(); names.len() * usize::from(spec.replenishment().is_some())];
            let mut sum = Track { costs: vec![0.0; names.len()], stock, decisions: Vec::new() };
            for item in &played {
                let own = baseline.map_or(&item.ours, |name| &item.others[&name]);
                item.places
                    .iter()
                    .zip(&own.costs)
                    .for_each(|(place, cost)| sum.costs[*place] += cost);
                item.places
                    .iter()
                    .zip(&own.stock)
                    .for_each(|(place, tally)| sum.stock[*place] += *tally);
            }
            sum
        };
        let others: Vec<(Baseline, Track)> =
            played[0].others.keys().map(|name| (*name, total(Some(*name)))).collect();
        let scores =
            Scores::new(spec, &total(None), others.iter().map(|(name, track)| (*name, track)));
        warnings.extend(
            spec.replenishment()
                .and_then(|settings| settings.fill_rate)
                .map(|_| FREE_SHORTAGE.to_owned()),
        );
        let report = |Played { terms, places, decisions, ours, others }: Played| ItemReport {
            item: terms.name,
            group: terms.group,
            cost: ours.costs.iter().sum(),
            baselines: others
                .iter()
                .map(|(name, track)| (*name, track.costs.iter().sum()))
                .collect(),
            periods: (places.into_iter().zip(decisions).zip(ours.costs))
                .map(|((place, decision), cost)| ItemPeriod {
                    at: names[place].clone(),
                    decision,
                    cost,
                })
                .collect(),
        };
        Self {
            scored: names.len(),
            scores,
            warnings,
            items: played.into_iter().map(report).collect(),
            names,
        }
    }

    fn headline(&self) -> String {
        let (first, last) = (&self.names[0], &self.names[self.scored - 1]);
        format!("{} items over {} periods, from {first} to {last}", self.items.len(), self.scored)
    }

    /// A sentence and a table, against the best baseline that does not see the future.
    fn wins_and_losses(&self) -> Option<(String, Vec<Vec<String>>)> {
        let fair = self.scores.baselines.iter().filter(|other| other.name != Baseline::Fixed);
        let rival = fair.min_by(|a, b| a.cost.total_cmp(&b.cost))?.name;
        let mut groups = BTreeMap::<String, [f64; 2]>::new();
        let mut items = Vec::new();
        for own in &self.items {
            let costs = [own.cost, own.baselines[&rival]];
            items.push((own.item.clone(), costs));
            if let Some(group) = &own.group {
                let sum = groups.entry(format!("the group {group}")).or_default();
                *sum = [sum[0] + costs[0], sum[1] + costs[1]];
            }
        }
        let [wins, losses] = [f64::lt, f64::gt]
            .map(|holds| items.iter().filter(|(_, [ours, theirs])| holds(ours, theirs)).count());
        let words = rival.words().1;
        let mut rows = vec![
            ["where", "Regimen's cost", words, "Regimen saves", "Regimen is"]
                .map(str::to_owned)
                .to_vec(),
        ];
        for mut all in [Vec::from_iter(groups), items] {
            sort_by_number(&mut all, |(_, [ours, theirs])| ours - theirs);
            all.drain(
                SHOWN.min(all.len())..all.len().saturating_sub(SHOWN).max(SHOWN.min(all.len())),
            );
            rows.extend(all.into_iter().map(|(name, [ours, theirs])| {
                let saved = theirs - ours;
                let verdict = if saved == 0.0 {
                    "level"
                } else if saved > 0.0 {
                    "ahead"
                } else {
                    "behind"
                };
                [name]
                    .into_iter()
                    .chain([ours, theirs, saved].map(|own| format_number(own, 4)))
                    .chain([verdict.to_owned()])
                    .collect()
            }));
        }
        Some((
            format!(
                "Against {words}, Regimen costs less on {wins} items and more on {losses}. The two ends, over all periods:"
            ),
            rows,
        ))
    }

    pub fn page(&self, title: &str) -> String {
        let body = html! {
            p { (self.headline()) ". Each order rests on the rows before its period, and is scored on what then happened." }
            (table(&self.scores.table()))
            @if !self.warnings.is_empty() { ul { @for warning in &self.warnings { li { (warning) } } } }
            @if let Some((sentence, rows)) = self.wins_and_losses() { h2 { "Where it wins and loses" } p { (sentence) } (table(&rows)) }
        };
        document(title, body)
    }
}

impl fmt::Display for CatalogReport {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        writeln!(out, "{}\n", self.headline())?;
        writeln!(out, "{}", text_table(&self.scores.table()))?;
        if let Some((sentence, rows)) = self.wins_and_losses() {
            writeln!(out, "{sentence}\n")?;
            writeln!(out, "{}", text_table(&rows))?;
        }
        self.warnings.iter().try_for_each(|warning| writeln!(out, "Note: {warning}"))
    }
}

//! One round: what the items share is learnt from all of them, and then each is decided.

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use rayon::prelude::*;

use super::item::Item;
use super::limit::{Curve, Limit, allot};
use super::lookalike;
use super::order::Order;
use super::spec::CatalogSpec;
use crate::forecast::pooled::{Census, Grid, Learnt, Pooled, Series, Shared};
use crate::math::interrupt;
use crate::math::order::sort_by_number;
use crate::math::stats::{Moments, quantile};
use crate::stage::{Decision, Engine, run_stage};

/// The items that sell most are also fitted as problems are, until they have so many rows together. That takes 4 to 20 seconds of a
/// core. Each fit counts for so many rows more than it has.
const ROWS_FITTED_ALONE: usize = 250_000;
const ROWS_OF_A_FIT: usize = 150;
/// About so many items are in memory with their rows at one time.
const AT_ONCE: usize = 600;

type Result<T> = std::result::Result<T, serde_json::Error>;

/// A catalog's items, in parts that are made when they are needed.
pub struct Items<'a> {
    pub count: usize,
    pub parts: usize,
    pub part: &'a (dyn Fn(usize) -> Result<Vec<Item>> + Sync),
}

impl Items<'_> {
    /// Gives `take` all of them, some at a time and always in the same order.
    fn each(&self, mut take: impl FnMut(Vec<Item>) -> Result<()>) -> Result<()> {
        let at_once = (self.parts * AT_ONCE / self.count.max(1)).max(1);
        for first in (0..self.parts).step_by(at_once) {
            interrupt::check();
            let parts = (first..self.parts.min(first + at_once)).into_par_iter().map(self.part);
            take(parts.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect())?;
        }
        Ok(())
    }

    /// `work` is not interrupted. `done` is told how many items have had it.
    fn map<T: Send>(
        &self,
        work: impl Fn(&Item) -> T + Sync,
        done: &dyn Fn(usize),
    ) -> Result<Vec<T>> {
        let mut all = Vec::new();
        self.each(|items| {
            let whole = |item| interrupt::when(|| false, || work(item));
            all.extend(items.par_iter().filter_map(whole).collect::<Vec<T>>());
            done(all.len());
            Ok(())
        })?;
        Ok(all)
    }
}

pub struct Round {
    spec: Arc<CatalogSpec>,
    stage: u64,
    pub shared: Arc<Shared>,
    /// Items with no group are in the group 0.
    groups: BTreeMap<String, usize>,
    /// An item of more volume than this is also fitted alone, which gets this share of its belief.
    least_volume: f64,
    own_share: f64,
}

fn volume(item: &Item) -> f64 {
    Moments::of(item.rows.iter().rev().take(50).filter_map(|row| row.cells[0].value)).mean
}

impl Round {
    pub fn learn(
        spec: Arc<CatalogSpec>,
        stage: u64,
        items: &Items,
        earlier: Option<Arc<Learnt>>,
    ) -> Result<Self> {
        let (input, mut groups) = (&spec.spec.input, BTreeMap::new());
        let (mut census, mut sizes) = (Census::new(input), Vec::new());
        items.each(|items| {
            for item in items {
                census.add(&item.rows);
                sizes.push((volume(&item), item.rows.len()));
                groups.extend(item.terms.group.map(|group| (group, 0)));
            }
            Ok(())
        })?;
        groups.values_mut().zip(1..).for_each(|(own, number)| *own = number);
        let grid = Grid::new(input, &census);
        let lay_out = |item: &Item| {
            let reach = spec.of_item(&item.terms).map_or(1, |own| own.input.reach.periods);
            (item.terms.name.clone(), (Arc::new(series(&grid, &groups, item)), reach as f64))
        };
        // What is sampled from them must not depend on how they were stored.
        let by_name = BTreeMap::from_iter(items.map(lay_out, &|_| ())?);
        let (series, mut reaches): (Vec<_>, Vec<_>) = by_name.into_values().unzip();
        reaches.extend(reaches.is_empty().then_some(1.0));
        let rows = sizes.iter().map(|own| own.1 as u64).sum();
        let reach = quantile(&mut reaches, 0.75) as usize;
        let shared = Arc::new(Shared::new(grid, &series, (rows, reach), earlier, spec.spec.seed));

        sort_by_number(&mut sizes, |own| -own.0);
        let mut fitted = 0;
        let is_beyond = |own: &&(f64, usize)| {
            fitted += own.1.min(input.window) + ROWS_OF_A_FIT;
            fitted > ROWS_FITTED_ALONE
        };
        let least_volume = sizes.iter().find(is_beyond).map_or(f64::MIN, |own| own.0);
        // The fewer items there are, the less they have to teach each other.
        let own_share = 0.25 + 0.45 / (1.0 + sizes.len() as f64 / 10.0);
        Ok(Self { spec, stage, shared, groups, least_volume, own_share })
    }

    /// An item's engine, and what has changed for it. It is shown the rows only where it, or the caller, `needs_rows`.
    pub fn engine(
        &self,
        item: &Item,
        needs_rows: bool,
    ) -> std::result::Result<(Engine, Option<String>), String> {
        let spec = self.spec.of_item(&item.terms).map_err(|errors| errors[0].message.clone())?;
        let pooled =
            Pooled::new(self.shared.clone(), series(self.shared.grid(), &self.groups, item));
        let pooled = pooled
            .ok_or("it has no value, and no other item has the three that it could start from")?;
        let values = item
            .rows
            .iter()
            .rev()
            .take(spec.input.window)
            .filter(|row| row.cells[0].value.is_some());
        let own_share = match self.spec.leaves_model_open() {
            _ if values.count() < spec.rows_needed() || pooled.has_ended() => 0.0,
            false => 1.0,
            true if pooled.is_alone_enough() && volume(item) > self.least_volume => self.own_share,
            true => 0.0,
        };
        let (change, mut engine) = (pooled.change(), Engine::new(&spec));
        let rows = if needs_rows || own_share > 0.0 { &item.rows[..] } else { &[] };
        engine.observe((item.rows.len() - rows.len()) as u64, rows);
        engine.set_coming(item.terms.coming.clone());
        engine.set_state(item.terms.state.clone().map(|state| (state.fields, state.observations)));
        engine.join_catalog(pooled, own_share);
        Ok((engine, change))
    }

    /// Whatever goes wrong with an item stays with it.
    fn decided<T>(
        &self,
        item: &Item,
        then: impl FnOnce(Engine, Decision, Option<String>) -> std::result::Result<T, String>,
    ) -> std::result::Result<T, String> {
        let work = || {
            let (engine, change) = self.engine(item, false)?;
            let (engine, decision) = run_stage(engine, self.stage, None)?;
            then(engine, decision, change)
        };
        catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| Err("an internal error".to_owned()))
    }

    /// With `cut`, for that amount in place of the best.
    fn order(&self, item: &Item, cut: Option<f64>) -> Result<Order> {
        let order = self.decided(item, |engine, mut decision, change| {
            let wanted = cut.and_then(|_| decision.decision.values().next()?.as_f64());
            if let Some((amount, wanted)) = cut.zip(wanted) {
                let variable = &engine.spec().decision[0];
                let (amount, wanted) =
                    (variable.read(&amount.into())?, variable.read(&wanted.into())?);
                let priced = engine
                    .evaluate(self.stage, &[amount], &[wanted])
                    .map_err(|error| error.to_string())?;
                (decision.decision, decision.appraisal) =
                    (priced.proposed.decision, priced.proposed.appraisal);
            }
            let is_unpriced =
                self.spec.limit.is_some_and(|limit| limit.per_unit(&item.terms).is_none());
            decision.warnings.extend(
                is_unpriced
                    .then(|| "it has no `unit_price`, so it is left out of the budget".to_owned()),
            );
            Order::decided(item, &decision, change, wanted)
                .map_err(|_| "an estimate overflowed; rescale its data or its costs".to_owned())
        });
        order.or_else(|reason| Order::undecided(item, reason))
    }

    /// In the items' order, with warnings that hold for all. `done` is told how many items have been decided.
    pub fn decide(&self, items: &Items, done: &dyn Fn(usize)) -> Result<(Vec<Order>, Vec<String>)> {
        let mut orders = items
            .map(|item| self.order(item, None), done)?
            .into_iter()
            .collect::<Result<Vec<_>>>()?;
        let mut warnings = self.shared.grid().warnings.clone();
        warnings.extend(lookalike::warning("items", orders.iter().map(|order| &order.line.item)));
        warnings.extend(lookalike::warning("groups", self.groups.keys()));
        if let Some(limit) = self.spec.limit {
            warnings.extend(self.keep_to(limit, items, &mut orders)?);
        }
        Ok((orders, warnings))
    }

    /// Cuts the orders if they exceed it.
    fn keep_to(&self, limit: Limit, items: &Items, orders: &mut [Order]) -> Result<Option<String>> {
        let per_unit = items.map(|item| limit.per_unit(&item.terms).unwrap_or(0.0), &|_| ())?;
        let taken = |(order, size): (&Order, &f64)| order.line.quantity().unwrap_or(0.0) * size;
        let wanted: Vec<f64> = orders.iter().zip(&per_unit).map(taken).collect();
        if wanted.iter().sum::<f64>() <= limit.amount() {
            return Ok(None);
        }
        let places: BTreeMap<String, usize> =
            orders.iter().map(|order| order.line.item.clone()).zip(0..).collect();
        let costs_of = |item: &Item| {
            let place = places[&item.terms.name];
            let best = orders[place].line.quantity().unwrap_or(0.0);
            let priced = |engine: Engine, _, _| {
                engine.costs_up_to(self.stage, best).map_err(|error| error.to_string())
            };
            let costs = (wanted[place] > 0.0).then(|| self.decided(item, priced).ok());
            costs.flatten().unwrap_or_else(|| vec![[best, 0.0]])
        };
        let costs = items.map(costs_of, &|_| ())?;
        let curve = |(costs, size): (&Curve, &f64)| {
            costs.iter().map(|[amount, cost]| [amount * size, *cost]).collect()
        };
        let curves: Vec<Curve> = costs.iter().zip(&per_unit).map(curve).collect();
        let chosen = allot(&curves, limit.amount());
        let cut = |item: &Item| {
            let place = places[&item.terms.name];
            (chosen[place] + 1 < costs[place].len())
                .then(|| self.order(item, Some(costs[place][chosen[place]][0])))
        };
        for (order, cut) in orders.iter_mut().zip(items.map(cut, &|_| ())?) {
            if let Some(cut) = cut {
                *order = cut?;
            }
        }
        let least: f64 = curves.iter().map(|curve| curve[0][0]).sum();
        Ok((least > limit.amount()).then(|| {
            format!(
                "the {} is exceeded, as the items' least orders alone take {least}",
                limit.name()
            )
        }))
    }
}

fn series(grid: &Grid, groups: &BTreeMap<String, usize>, item: &Item) -> Series {
    let group = item.terms.group.as_ref().and_then(|group| groups.get(group));
    Series::new(grid, &item.rows, &item.terms.coming, group.copied().unwrap_or(0))
}

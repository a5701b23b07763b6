//! What items learn from each other, on generated shops whose true means are known.

use std::sync::Arc;

use serde_json::{Value, json};

use super::shard::{self, Shard};
use super::{Attention, CatalogSpec, Item, Items, Line, Round};
use crate::domain::time::{DAY, Moment};
use crate::domain::{Cell, Coming, Known, Observation, Target};
use crate::forecast::Distribution;
use crate::math::random::stream;
use crate::math::stats::Moments;

const WEEK: [f64; 7] = [0.6, 0.7, 0.8, 0.9, 1.2, 2.0, 0.8];

fn at(day: usize) -> Moment {
    Moment::of_instant((19_002 + day as i64) * DAY, None)
}

/// Poisson counts, where day 0 is a Monday.
fn item(number: usize, days: std::ops::Range<usize>, mean: impl Fn(usize) -> f64) -> Item {
    let mut rng = stream(&[19, number as u64]);
    let row = |day| {
        Observation::new(
            Some(at(day)),
            vec![Cell::of(Distribution::Poisson { mean: mean(day) }.draw(&mut rng))],
        )
    };
    Item { rows: days.map(row).collect(), ..Item::named(&format!("{number:03}")) }
}

fn decide(more: Value, items: &[Item]) -> Vec<Line> {
    let mut document = json!({"input": {"series": ["sales"]}, "simulator": {"kind": "newsvendor", "underage_cost": 9, "overage_cost": 1}});
    document.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    let all = Items {
        count: items.len(),
        parts: items.len(),
        part: &|index| Ok(vec![items[index].clone()]),
    };
    let round =
        Round::learn(Arc::new(CatalogSpec::parse(&document).unwrap()), 1, &all, None).unwrap();
    round.decide(&all, &|_| ()).unwrap().0.into_iter().map(|order| order.line).collect()
}

fn mean_forecast(lines: &[Line]) -> f64 {
    Moments::of(lines.iter().map(|line| line.forecast.unwrap())).mean
}

#[test]
fn a_new_item_starts_from_its_groups_level_and_week() {
    // A Saturday comes.
    let shop = |number: usize, first: usize| {
        let (group, level) = if number.is_multiple_of(2) { ("slow", 3.0) } else { ("fast", 50.0) };
        let mut item = item(number, first..61, |day| level * WEEK[day % 7]);
        item.terms.group = Some(group.to_owned());
        item
    };
    let items: Vec<Item> = (0..24)
        .map(|number| shop(number, 0))
        .chain([shop(24, 61), shop(25, 61), shop(27, 57)])
        .collect();
    let lines = decide(json!({}), &items);
    for (line, right) in lines[24..].iter().zip([6.0, 100.0, 100.0]) {
        assert!(
            (line.forecast.unwrap() / right - 1.0).abs() < 0.25,
            "{:?} for {right}",
            line.forecast
        );
        assert!(line.warnings[0].contains("rests mostly on its group"), "{:?}", line.warnings);
    }
}

#[test]
fn a_shared_change_is_seen_before_any_one_item_could() {
    let shop = |last: f64| {
        Vec::from_iter(
            (0..120).map(|number| item(number, 0..63, |day| if day < 60 { 1.0 } else { last })),
        )
    };
    let (calm, items) = (decide(json!({}), &shop(1.0)), shop(0.3));
    assert!((mean_forecast(&calm) - 1.0).abs() < 0.1, "{}", mean_forecast(&calm));
    assert!(calm.iter().filter(|line| line.change.is_some()).count() <= 3);
    let lines = decide(json!({}), &items);
    let alone: Vec<Line> = items[..12].chunks(1).flat_map(|one| decide(json!({}), one)).collect();
    assert!(
        mean_forecast(&lines) < 0.55 && mean_forecast(&alone) > 0.7,
        "{} {}",
        mean_forecast(&lines),
        mean_forecast(&alone)
    );
    assert!(lines.iter().all(|line| line.attention.contains(&Attention::Changed)));
}

#[test]
fn an_items_first_promotion_gets_the_others_lift() {
    let promoted = |number: usize| {
        let is_on = |day: usize| number > 0 && (day + 3 * number) % 10 < 2;
        let mut item = item(number, 0..20, |day| if is_on(day) { 40.0 } else { 20.0 });
        (0..)
            .zip(&mut item.rows)
            .for_each(|(day, row)| row.predictors = vec![Some(Known::Number(is_on(day).into()))]);
        item.terms.coming = vec![Coming {
            period: Target::Date(at(20).instant()),
            offset: None,
            predictors: vec![Some(Known::Number(1.0))],
        }];
        item
    };
    let lines = decide(
        json!({"input": {"series": ["sales"], "predictors": ["promo"]}}),
        &Vec::from_iter((0..30).map(promoted)),
    );
    assert!((34.0..46.0).contains(&lines[0].forecast.unwrap()), "{:?}", lines[0].forecast);
}

#[test]
fn items_pause_and_end_and_a_stray_date_moves_no_other() {
    let mut items: Vec<Item> =
        (0..12).map(|number| item(number, 0..96, |day| 30.0 * WEEK[day % 7])).collect();
    items[0].rows.truncate(90);
    items[1].rows.truncate(20);
    items[2].rows.push(Observation::new(Some(at(133)), vec![Cell::of(18.0)]));
    let lines = decide(json!({}), &items);
    let says = |index: usize, words: &str| lines[index].warnings.concat().contains(words);
    assert!(says(0, "last 6 periods") && says(1, "ended") && says(2, "beyond"));
    assert_eq!(lines[1].quantity(), Some(0.0));
    // A Saturday comes.
    for line in lines.iter().take(1).chain(&lines[3..]) {
        assert!(
            (50.0..70.0).contains(&line.forecast.unwrap()),
            "{}: {:?}",
            line.item,
            line.forecast
        );
    }
}

#[test]
fn a_budget_goes_to_the_units_that_save_most() {
    let priced = |(number, underage): (usize, u32)| {
        let mut item = item(number, 0..60, |_| 50.0);
        (item.terms.unit_price, item.terms.settings) =
            (Some(2.0), [("underage_cost".to_owned(), underage.into())].into_iter().collect());
        item
    };
    let items: Vec<Item> = [20, 1, 5].into_iter().enumerate().map(priced).collect();
    let lines = decide(json!({"limit": {"budget": 220}}), &items);
    let orders: Vec<f64> = lines.iter().map(|line| line.quantity().unwrap()).collect();
    // The last unit of each saves about 1, which the second item's first barely does.
    assert!(
        (105.0..=110.0).contains(&orders.iter().sum()) && orders[0] > orders[2] && orders[2] > 45.0,
        "{orders:?}"
    );
    assert!(lines[1].wanted > Some(45.0) && lines[1].attention.contains(&Attention::Cut));
    assert!(
        decide(json!({"limit": {"capacity": 1000}}), &items)
            .iter()
            .all(|line| line.wanted.is_none())
    );
}

#[test]
fn odd_items_get_a_finite_order_or_a_reason_and_hold_up_no_other() {
    let of_values = |number: usize, value: fn(usize) -> Option<f64>| {
        let mut item = item(number, 0..40, |_| 1.0);
        item.rows.iter_mut().enumerate().for_each(|(day, row)| row.cells[0].value = value(day));
        item
    };
    let odd: [fn(usize) -> Option<f64>; 6] = [
        |_| Some(0.0),
        |_| None,
        |day| Some(1e100 / (1 + day % 2) as f64),
        |day| Some(1e-90 * (day % 3) as f64),
        |day| Some(day as f64 - 20.5),
        |day| Some(if day == 39 { 1e9 } else { 0.0 }),
    ];
    let mut items: Vec<Item> = (0..20).map(|number| item(number, 0..40, |_| 10.0)).collect();
    items.extend((20..).zip(odd).map(|(number, value)| of_values(number, value)));
    let lines = decide(json!({}), &items);
    assert!((8.0..12.5).contains(&mean_forecast(&lines[..20])), "{}", mean_forecast(&lines[..20]));
    assert!(
        lines[20..]
            .iter()
            .all(|line| line.quantity().is_some_and(f64::is_finite) != line.reason.is_some())
    );
    assert_eq!(lines[20].quantity(), Some(0.0));
    assert!(decide(json!({}), &items[21..22])[0].reason.as_ref().unwrap().contains("no value"));
}

#[test]
fn a_shard_gives_back_every_field_and_its_numbers_never_move() {
    let mut item = item(0, 0..9, |_| 4.0);
    item.rows[1].cells[0] = Cell { value: Some(0.1 + 0.2), censored: true, exposure: 0.25 };
    (item.rows[2].cells[0], item.rows[3].offset, item.rows[8].at) =
        (Cell::MISSING, Some(-3_600_000), None);
    item.rows.iter_mut().for_each(|row| row.predictors = vec![None, Some(Known::Number(2.5))]);
    item.rows[4].predictors[0] = Some(Known::Label("1e3 é".into()));
    let mut items = [item, Item::named("empty")];
    let again = Shard::of(0, &mut items).unwrap().items().unwrap();
    assert!(
        again.iter().zip(&items).all(|(a, b)| a.rows == b.rows && a.terms == b.terms)
            && again.len() == 2
    );
    // By the published FNV-1a values of these two.
    let folded = |hash: u64| ((hash ^ (hash >> 32)) % 1024) as u16;
    assert_eq!(
        ["a", "foobar"].map(shard::number_of),
        [0xaf63_dc4c_8601_ec8c, 0x8594_4171_f739_67e8].map(folded)
    );
}

//! Public data sets, read from the folder that `REGIMEN_DATA` names. `--nocapture` shows the recommendations.

use std::{env, fs, path::Path};

use rand::{SeedableRng, seq::SliceRandom};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::json;

use crate::harness::{Server, number};

fn data(file: &str) -> String {
    let folder = env::var("REGIMEN_DATA").expect("REGIMEN_DATA names the folder of real data");
    fs::read_to_string(Path::new(&folder).join(file)).unwrap()
}

#[test]
#[ignore = "needs REGIMEN_DATA"]
fn factor_returns_give_weights_month_by_month_through_the_financial_crisis() {
    let server = Server::with_problem(&json!({
        "input": {"series": ["Mkt-RF", "SMB"], "family": "normal", "regimes": 2},
        "simulator": {"kind": "portfolio", "returns": "percent"}
    }));
    let file = data("ff_factors_monthly.csv");
    let mut market_weights = Vec::new();
    for month in
        (2008..=2009).flat_map(|year| (1..=12).map(move |month| format!("{year}-{month:02}")))
    {
        // The file as it stood when the month began.
        let known = &file[..file.find(&format!("\n{month}-01")).unwrap()];
        let receipt = server.upload("p", "text/csv", known).json(200);
        assert!(market_weights.is_empty() || receipt["accepted"] == 1);
        let decision = server.fresh_decision("p");
        let (market, size) =
            (number(&decision["decision"]["Mkt-RF"]), number(&decision["decision"]["SMB"]));
        let low = number(&decision["regimes"][0]["probability"]);
        println!("{month}: Mkt-RF {market:.2}, SMB {size:.2}, low regime {low:.2}");
        assert!(market >= 0.0 && size >= 0.0 && (market + size - 1.0).abs() < 1e-9, "{decision}");
        market_weights.push(market);
    }
    let (january, november) = (market_weights[0], market_weights[10]);
    assert!(november < january, "the crash of October 2008 should lower the weight of the market");
}

#[test]
#[ignore = "needs REGIMEN_DATA"]
fn restaurant_demand_gives_an_order_quantity_for_steak() {
    let server = Server::with_problem(&json!({
        "input": {"series": ["steak"], "family": "poisson", "regimes": 3},
        "simulator": {"kind": "newsvendor", "underage_cost": 9, "overage_cost": 1}
    }));
    server.upload("p", "text/csv", &data("yaz_restaurant_daily.csv")).json(200);
    let decision = server.fresh_decision("p");
    println!("{decision}");
    let quantity = number(&decision["decision"]["quantity"]);
    let days = server.list("/v1/problems/p/observations", 1000);
    let covered = days.iter().filter(|day| number(&day["steak"]) <= quantity).count() as f64
        / days.len() as f64;
    assert!(
        (0.7..0.99).contains(&covered),
        "at costs of 9 to 1, {quantity} covers {covered} of the days"
    );
}

const DOCKS: i32 = 19;

/// The customers lost in a day that starts with `bikes`, on average over the days of `table`. The file has only hourly
/// counts, so each hour's events are shuffled, 20 times over and alike for every starting level.
fn daily_loss(table: &str, bikes: i32) -> f64 {
    let hours: Vec<&str> = table.lines().collect();
    let (mut rng, mut lost) = (Xoshiro256PlusPlus::seed_from_u64(1), 0);
    for day in (0..20).flat_map(|_| hours.chunks_exact(24)) {
        let mut level = bikes;
        for hour in day {
            let counts: Vec<usize> =
                hour.split(',').skip(1).map(|count| count.parse().unwrap()).collect();
            let mut steps = [vec![-1; counts[0]], vec![1; counts[1]]].concat();
            steps.shuffle(&mut rng);
            for step in steps {
                if (0..=DOCKS).contains(&(level + step)) { level += step } else { lost += 1 }
            }
        }
    }
    f64::from(lost) / (20 * (hours.len() / 24)) as f64
}

#[test]
#[ignore = "needs REGIMEN_DATA"]
fn a_station_loses_fewer_customers_on_held_out_days_than_when_half_full() {
    let server = Server::with_problem(&json!({
        "input": {"series": ["returns", "pickups"]},
        "simulator": {"kind": "bike_rack", "capacity": DOCKS}
    }));
    let file = data("bike_station70_hourly.csv");
    assert!(file.starts_with("datetime,pickups,returns"));
    let (known, held_out) = file.split_at(file.find("2014-10-01T00:00").unwrap());
    server.upload("p", "text/csv", known).json(200);
    let decision = server.fresh_decision("p");
    let bikes = number(&decision["decision"]["bikes"]) as usize;
    let losses: Vec<f64> = (0..=DOCKS).map(|bikes| daily_loss(held_out, bikes)).collect();
    println!(
        "{bikes} bikes, expected to lose {}; daily losses by level: {losses:.2?}",
        decision["objective"]
    );
    assert!(losses[bikes] < losses[9].min(losses[10]), "{bikes} bikes: {losses:?}");
}

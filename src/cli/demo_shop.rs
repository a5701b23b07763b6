//! A generated shop: half a year of daily sales with promotions, a heat wave that has just lifted the drinks, and today's stock.

use std::sync::Arc;

use chrono::Utc;
use rand::RngExt;
use serde_json::{Value, json};

use super::Outcome;
use crate::domain::time::{self, DAY};
use crate::forecast::Distribution;
use crate::ingest::{Format, Options, item_table, items};
use crate::math::random::{Rng, standard_normal, stream};
use crate::service::{Service, ServiceError};

const NAME: &str = "demo-shop";
const DAYS: i64 = 180;
const HEAT_WAVE_DAYS: i64 = 4;
/// From Thursday on, as 1970 began.
const WEEK: [f64; 7] = [1.0, 1.3, 1.6, 0.6, 0.8, 0.8, 0.9];
const GROUPS: [(&str, [&str; 4]); 4] = [
    ("drinks", ["Water", "Lemonade", "Iced tea", "Apple juice"]),
    ("pantry", ["Rice", "Pasta", "Flour", "Lentils"]),
    ("snacks", ["Crisps", "Peanuts", "Biscuits", "Chocolate"]),
    ("household", ["Soap", "Sponges", "Candles", "Batteries"]),
];
const SIZES: [&str; 3] = ["small", "medium", "large"];

/// Its rows, the last ten of them coming ones, and its row of the item table.
fn item(name: &str, group: &str, today: i64, rng: &mut Rng) -> (Vec<Value>, Value) {
    let level = (1.8 + 0.9 * standard_normal(rng)).exp();
    let promoted_week = rng.random_range(0..9);
    let age = if rng.random_bool(0.06) { 3 } else { DAYS };
    let row = |day: i64| {
        let is_promoted = day / 7 % 9 == promoted_week;
        let heat = if group == "drinks" && day >= today - HEAT_WAVE_DAYS { 2.0 } else { 1.0 };
        let mean = level * WEEK[day as usize % 7] * heat * if is_promoted { 1.6 } else { 1.0 };
        let mut row =
            json!({"item": name, "at": time::shortest(day * DAY), "promotion": is_promoted});
        if day < today {
            row["sales"] = Distribution::Poisson { mean }.draw(rng).into();
        }
        row
    };
    let rows = (today - age..today + 10).map(row).collect();
    let (price, days_in_stock) =
        (f64::from(rng.random_range(8..60)) / 10.0, (1.0 + 0.9 * standard_normal(rng)).exp());
    let terms = json!({
        "item": name, "group": group, "unit_price": price, "holding_cost": price / 100.0, "pack_size": if level > 8.0 { 12 } else { 6 },
        "on_hand": (level * days_in_stock).round(), "on_order": [0, 6.0 * (level / 6.0).round()],
    });
    (rows, terms)
}

/// Creates it, unless there is one that has rows or another spec.
pub async fn open(service: &Arc<Service>) -> Outcome {
    let spec = json!({
        "input": {"series": ["sales"], "predictors": ["promotion"]},
        "simulator": {"kind": "replenishment", "holding_cost": 0.02, "fill_rate": 0.97, "lead_time": 2},
    });
    let catalog = match service.clone().create_catalog(NAME.to_owned(), spec).await {
        Ok((catalog, _)) if catalog.snapshot().contents.observations == 0 => catalog,
        Ok(_) | Err(ServiceError::SpecConflict(_)) => return Ok(()),
        Err(error) => return Err(error.into()),
    };
    let (now, spec, rng) =
        (Utc::now().timestamp_millis(), catalog.snapshot().spec, &mut stream(&[1]));
    let (mut rows, mut table) = (Vec::new(), Vec::new());
    for (group, products) in GROUPS {
        for name in
            products.iter().flat_map(|product| SIZES.map(|size| format!("{product}, {size}")))
        {
            let (own, terms) = item(&name, group, now / DAY, rng);
            rows.extend(own);
            table.push(terms);
        }
    }
    let (observations, coming): (Vec<Value>, Vec<Value>) =
        rows.into_iter().partition(|row| row.get("sales").is_some());
    let (body, options) =
        (json!({"observations": observations, "coming": coming}).to_string(), Options::default());
    let rows = items::read(
        items::Terms { spec: &spec.spec, now, is_ahead: false },
        Format::Json,
        body.as_bytes(),
        &options,
    );
    service
        .clone()
        .append_to_items(catalog.clone(), rows.map_err(ServiceError::Rows)?, Some(None))
        .await?;
    let table =
        item_table::read(&spec.spec, Format::Json, json!(table).to_string().as_bytes(), &options);
    service
        .clone()
        .change_items(catalog, table.map_err(ServiceError::Rows)?.changes, Some(None))
        .await?;
    tracing::info!("demo: see /catalogs/{NAME}");
    Ok(())
}

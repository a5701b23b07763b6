//! Example problems, each fed by a stream that switches between two regimes.

use std::{sync::Arc, time::Duration};

use chrono::Utc;
use rand::{RngExt, SeedableRng};
use rand_distr::{Exp1, Poisson, StandardNormal};
use rand_xoshiro::Xoshiro256PlusPlus as Rng;
use serde_json::{Value, json};

use super::Outcome;
use crate::ingest;
use crate::ingest::Format;
use crate::scheduler::Problem;
use crate::service::{Service, ServiceError};

const HISTORY: usize = 150;
const PERIOD: Duration = Duration::from_secs(1);
const SWITCH_PROBABILITY: f64 = 0.1;

/// Draws a row, given whether the regime is the high one.
type Draw = fn(&mut Rng, bool) -> Value;

const EXAMPLES: [(&str, &str, Draw); 3] = [
    (
        "demo-inventory",
        include_str!("../../examples/inventory.json"),
        |rng, high| json!({"demand": rng.sample::<f64, _>(Exp1) * if high { 20.0 } else { 1.0 }}),
    ),
    (
        "demo-newsvendor",
        include_str!("../../examples/newsvendor.json"),
        |rng, high| json!({"loaves": Poisson::new(if high { 60.0 } else { 35.0 }).ok().map(|sales| rng.sample::<f64, _>(sales))}),
    ),
    ("demo-portfolio", include_str!("../../examples/portfolio.json"), |rng, high| {
        let mut normal = |mean: f64, sd: f64| mean + sd * rng.sample::<f64, _>(StandardNormal);
        json!({"stocks": if high { normal(2.0, 2.5) } else { normal(-2.5, 7.0) }, "bonds": normal(0.3, 1.0)})
    }),
];

/// Creates the problems that are missing, and feeds each a row every period until it is deleted.
pub async fn start(service: &Arc<Service>) -> Outcome {
    for (index, (name, spec, draw)) in (0..).zip(EXAMPLES) {
        let problem = match create(service, name, serde_json::from_str(spec)?).await {
            Ok(problem) => problem,
            Err(ServiceError::SpecConflict(_)) => {
                tracing::warn!("`{name}` exists with another spec, so the demo leaves it alone");
                continue;
            }
            Err(error) => return Err(error.into()),
        };
        tracing::info!("demo: watch /v1/problems/{name}/decision");
        // The count of rows is in the seed, so that a restart does not replay the stream.
        let rng = Rng::seed_from_u64(problem.snapshot().basis.observations << 8 | index);
        let service = service.clone();
        tokio::spawn(async move {
            tokio::select! {
                Err(error) = feed(&service, problem, draw, rng) => tracing::warn!(%error, "the stream of `{name}` ends"),
                () = service.stopped() => {}
            }
        });
    }
    super::demo_shop::open(service).await
}

/// Without the example's bounds, which are a paper's and bind in calm spells. A stored demo that has them keeps them.
async fn create(
    service: &Arc<Service>,
    name: &str,
    example: Value,
) -> Result<Arc<Problem>, ServiceError> {
    let mut open = example.clone();
    open.as_object_mut().map(|fields| fields.remove("decision"));
    let created = match service.clone().create(name.to_owned(), &open).await {
        Err(ServiceError::SpecConflict(_)) => {
            service.clone().create(name.to_owned(), &example).await
        }
        other => other,
    };
    Ok(created?.0)
}

async fn feed(
    service: &Arc<Service>,
    problem: Arc<Problem>,
    draw: Draw,
    mut rng: Rng,
) -> Result<(), ServiceError> {
    let mut high = true;
    loop {
        let state = problem.snapshot();
        let count = if state.basis.observations == 0 { HISTORY } else { 1 };
        let rows = (0..count).map(|_| {
            high ^= rng.random_bool(SWITCH_PROBABILITY);
            draw(&mut rng, high)
        });
        let body = Value::from_iter(rows).to_string();
        let upload =
            ingest::read(&state.spec, Format::Json, body.as_bytes(), Utc::now().timestamp_millis());
        service
            .clone()
            .append(problem.clone(), upload.map_err(ServiceError::Rows)?.batch, None)
            .await?;
        tokio::time::sleep(PERIOD).await;
    }
}

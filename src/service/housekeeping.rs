//! Deletes what has outlived its use, at the start and then every hour.

use std::{sync::Arc, time::Duration};

use chrono::Utc;

use super::Service;
use crate::domain::time::DAY;
use crate::stage::Engine;
use crate::store::StoreError;

/// What is deleted is at least a day old, so an hour more does no harm.
const INTERVAL: Duration = Duration::from_secs(3600);

/// With no `simulation_days`, simulations are kept for good.
pub async fn run(service: Arc<Service>, simulation_days: Option<u32>) {
    let sweeps = async {
        loop {
            if let Err(error) = sweep(&service, simulation_days).await {
                tracing::warn!(%error, "old records were not deleted; this is tried again in an hour");
            }
            tokio::time::sleep(INTERVAL).await;
        }
    };
    tokio::select! {
        () = sweeps => {}
        () = service.stopped() => {}
    }
}

async fn sweep(service: &Service, simulation_days: Option<u32>) -> Result<(), StoreError> {
    let now = Utc::now().timestamp_millis();
    service.store.forget_answers(now - DAY).await?;
    if let Some(days) = simulation_days {
        let before = now - i64::from(days) * DAY;
        for problem in service.problems("", usize::MAX) {
            // An engine may have to be rebuilt from the latest ones.
            service.store.forget_simulations(problem.id, before, Engine::RECALLED as u64).await?;
        }
    }
    Ok(())
}

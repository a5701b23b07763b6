//! Deletes what has outlived its use, at the start and then every hour.

use std::{sync::Arc, time::Duration};

use chrono::Utc;

use super::Service;
use crate::domain::time::DAY;
use crate::stage::Engine;
use crate::store::StoreError;

/// What is deleted is at least a day old, so an hour more does no harm.
const INTERVAL: Duration = Duration::from_secs(3600);

/// For how many days records are kept. With none, they are kept for good.
#[derive(Clone, Copy)]
pub struct Retention {
    pub simulations: Option<u32>,
    pub orders: Option<u32>,
}

pub async fn run(service: Arc<Service>, retention: Retention) {
    let sweeps = async {
        loop {
            if let Err(error) = sweep(&service, retention).await {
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

async fn sweep(service: &Service, retention: Retention) -> Result<(), StoreError> {
    let now = Utc::now().timestamp_millis();
    service.store.forget_answers(now - DAY).await?;
    if let Some(days) = retention.orders {
        for catalog in service.catalogs() {
            service.store.forget_rounds(catalog.id, now - i64::from(days) * DAY).await?;
        }
    }
    if let Some(days) = retention.simulations {
        let before = now - i64::from(days) * DAY;
        for problem in service.problems("", usize::MAX) {
            // An engine may have to be rebuilt from the latest ones.
            service.store.forget_simulations(problem.id, before, Engine::RECALLED as u64).await?;
        }
    }
    Ok(())
}

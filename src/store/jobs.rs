//! The stages that wait for an external simulator, and their jobs. Both go when the stage ends.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use sqlx::Row;

use super::{Basis, ProblemId, Result, Statement, Store};
use crate::simulate::{Job, Outcome};
use crate::spec::Spec;

/// What a stage began with.
pub struct OpenStage {
    pub key: i64,
    pub basis: Basis,
    pub spec: Arc<Spec>,
    pub started_at: i64,
}

pub struct StoredStage {
    pub origin: OpenStage,
    /// In order.
    pub jobs: Vec<JobRecord>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct JobRecord {
    pub job: Job,
    /// How often it has been handed out.
    pub tries: u32,
    /// Present while a worker holds it.
    pub lease: Option<Lease>,
    pub outcome: Option<Outcome>,
}

/// Its end is not stored: after a restart each lease starts afresh, since no heartbeat could arrive meanwhile.
#[derive(Clone, Serialize, Deserialize)]
pub struct Lease {
    pub worker: String,
    pub seconds: f64,
}

impl Store {
    /// Replaces the problem's open stage, if it has one, by this one, which has no jobs yet.
    pub async fn open_stage(&self, id: ProblemId, stage: &OpenStage) -> Result<()> {
        let insert = sqlx::query("INSERT INTO open_stages VALUES (?, ?, ?, ?, ?, ?, ?)")
            .bind(id)
            .bind(stage.key);
        let insert = stage
            .basis
            .bind(insert)?
            .bind(serde_json::to_string(&stage.spec)?)
            .bind(stage.started_at);
        self.write_all(vec![close(id), insert]).await
    }

    pub async fn is_stage_open(&self, key: i64) -> Result<bool> {
        let select = sqlx::query("SELECT 1 FROM open_stages WHERE key = ?").bind(key);
        Ok(select.fetch_optional(&self.readers).await?.is_some())
    }

    /// The problem's open stage, unless another version wrote it in another form.
    pub async fn stage_to_resume(&self, id: ProblemId) -> Result<Option<StoredStage>> {
        let select = sqlx::query("SELECT * FROM open_stages WHERE problem_id = ?").bind(id);
        let Some(row) = select.fetch_optional(&self.readers).await? else { return Ok(None) };
        let (key, basis, started_at) =
            (row.try_get("key")?, Basis::read(&row)?, row.try_get("started_at")?);
        let jobs: Vec<String> =
            sqlx::query_scalar("SELECT body FROM jobs WHERE problem_id = ? ORDER BY evaluation")
                .bind(id)
                .fetch_all(&self.readers)
                .await?;
        let spec = Spec::parse(&serde_json::from_str(row.try_get("spec")?)?).ok().map(Arc::new);
        let jobs: Option<Vec<_>> =
            jobs.iter().map(|body| serde_json::from_str(body).ok()).collect();
        let origin = spec.map(|spec| OpenStage { key, basis, spec, started_at });
        Ok(origin.zip(jobs).map(|(origin, jobs)| StoredStage { origin, jobs }))
    }

    /// Stores new and changed jobs. Of two records of one job, the later stays.
    pub async fn save_jobs(&self, id: ProblemId, records: &[JobRecord]) -> Result<()> {
        if records.is_empty() {
            return Ok(());
        }
        let upsert = |record: &JobRecord| {
            Ok(sqlx::query("INSERT OR REPLACE INTO jobs VALUES (?, ?, ?)")
                .bind(id)
                .bind(record.job.evaluation)
                .bind(serde_json::to_string(record)?))
        };
        self.write_all(records.iter().map(upsert).collect::<Result<_>>()?).await
    }
}

pub(super) fn close(id: ProblemId) -> Statement {
    sqlx::query("DELETE FROM open_stages WHERE problem_id = ?").bind(id)
}

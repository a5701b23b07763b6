//! What stages produce: decisions, simulations, the fitted model and the engine's checkpoint.

use std::collections::HashMap;

use chrono::Utc;
use serde_json::{Map, Value};

use super::{ProblemId, Result, Store, jobs, signed};
use crate::stage::{Simulation, StageResult};

/// A decision as it was made. The body stays a document, so that those of older versions are served unchanged.
#[derive(Clone)]
pub struct DecisionRecord {
    pub stage: u64,
    pub observations: u64,
    pub decided_at: i64,
    pub body: Map<String, Value>,
}

type DecisionRow = (ProblemId, u64, u64, i64, String);

fn decision(
    (id, stage, observations, decided_at, body): DecisionRow,
) -> Result<(ProblemId, DecisionRecord)> {
    Ok((id, DecisionRecord { stage, observations, decided_at, body: serde_json::from_str(&body)? }))
}

/// A finished stage, encoded ahead of its transaction to keep that short.
pub struct StageRecord {
    decision: DecisionRecord,
    simulations: String,
    model: String,
    checkpoint: Vec<u8>,
}

impl StageRecord {
    pub fn new(
        stage: u64,
        observations: u64,
        result: &StageResult,
        checkpoint: Vec<u8>,
    ) -> Result<Self> {
        let simulations: Vec<String> =
            result.simulations.iter().map(serde_json::to_string).collect::<Result<_, _>>()?;
        Ok(Self {
            decision: DecisionRecord {
                stage,
                observations,
                decided_at: Utc::now().timestamp_millis(),
                body: serde_json::from_value(serde_json::to_value(&result.decision)?)?,
            },
            simulations: serde_json::to_string(&simulations)?,
            model: serde_json::to_string(&result.model)?,
            checkpoint,
        })
    }
}

impl Store {
    /// Stores all of a stage or, after a crash, none of it.
    pub async fn commit_stage(&self, id: ProblemId, record: StageRecord) -> Result<DecisionRecord> {
        let StageRecord { decision, simulations, model, checkpoint } = record;
        let statements = vec![
            sqlx::query("INSERT INTO decisions VALUES (?, ?, ?, ?, ?)")
                .bind(id)
                .bind(signed(decision.stage))
                .bind(signed(decision.observations))
                .bind(decision.decided_at)
                .bind(serde_json::to_string(&decision.body)?),
            sqlx::query("INSERT INTO simulations (problem_id, stage, body) SELECT ?, ?, value FROM json_each(?)")
                .bind(id)
                .bind(signed(decision.stage))
                .bind(simulations),
            sqlx::query("INSERT OR REPLACE INTO checkpoints VALUES (?, ?, ?)").bind(id).bind(model).bind(checkpoint),
            jobs::close(id),
        ];
        self.write_all(statements).await?;
        Ok(decision)
    }

    pub async fn latest_decisions(&self) -> Result<HashMap<ProblemId, DecisionRecord>> {
        let rows = sqlx::query_as(
            "SELECT problem_id, stage, observations, decided_at, body FROM problems CROSS JOIN decisions
             ON problem_id = problems.id AND stage = (SELECT max(stage) FROM decisions WHERE problem_id = problems.id)",
        )
        .fetch_all(&self.readers)
        .await?;
        rows.into_iter().map(decision).collect()
    }

    /// The decisions after stage `after`, oldest first.
    pub async fn decisions(
        &self,
        id: ProblemId,
        after: u64,
        limit: u64,
    ) -> Result<Vec<DecisionRecord>> {
        let rows = sqlx::query_as(
            "SELECT problem_id, stage, observations, decided_at, body FROM decisions
             WHERE problem_id = ? AND stage > ? ORDER BY stage LIMIT ?",
        )
        .bind(id)
        .bind(signed(after))
        .bind(signed(limit))
        .fetch_all(&self.readers)
        .await?;
        rows.into_iter().map(|row| Ok(decision(row)?.1)).collect()
    }

    /// The simulations whose key is past `after`, oldest first, each with its key.
    pub async fn simulations(
        &self,
        id: ProblemId,
        after: u64,
        limit: u64,
    ) -> Result<Vec<(u64, Simulation)>> {
        let rows: Vec<(u64, String)> = sqlx::query_as(
            "SELECT id, body FROM simulations WHERE problem_id = ? AND id > ? ORDER BY id LIMIT ?",
        )
        .bind(id)
        .bind(signed(after))
        .bind(signed(limit))
        .fetch_all(&self.readers)
        .await?;
        rows.into_iter().map(|(key, body)| Ok((key, serde_json::from_str(&body)?))).collect()
    }

    /// The latest `limit` simulations, oldest first.
    pub async fn recent_simulations(&self, id: ProblemId, limit: u64) -> Result<Vec<Simulation>> {
        let rows: Vec<String> = sqlx::query_scalar(
            "SELECT body FROM simulations WHERE problem_id = ? ORDER BY id DESC LIMIT ?",
        )
        .bind(id)
        .bind(signed(limit))
        .fetch_all(&self.readers)
        .await?;
        rows.iter().rev().map(|body| Ok(serde_json::from_str(body)?)).collect()
    }

    pub async fn model(&self, id: ProblemId) -> Result<Option<Value>> {
        let model: Option<String> =
            sqlx::query_scalar("SELECT model FROM checkpoints WHERE problem_id = ?")
                .bind(id)
                .fetch_optional(&self.readers)
                .await?;
        Ok(model.as_deref().map(serde_json::from_str).transpose()?)
    }

    /// The latest decision, and the checkpoint of the same stage.
    pub async fn checkpoint(&self, id: ProblemId) -> Result<Option<(DecisionRecord, Vec<u8>)>> {
        let row: Option<(u64, u64, i64, String, Vec<u8>)> = sqlx::query_as(
            "SELECT stage, observations, decided_at, body, engine FROM checkpoints JOIN decisions USING (problem_id)
             WHERE problem_id = ? ORDER BY stage DESC LIMIT 1",
        )
        .bind(id)
        .fetch_optional(&self.readers)
        .await?;
        row.map(|(stage, observations, decided_at, body, engine)| {
            Ok((decision((id, stage, observations, decided_at, body))?.1, engine))
        })
        .transpose()
    }
}

//! What stages produce: decisions, simulations, the fitted model and the engine's checkpoint.

use std::collections::HashMap;

use chrono::Utc;
use serde_json::{Map, Value};
use sqlx::{Row, sqlite::SqliteRow};

use super::{Basis, DELETED_AT_ONCE, ProblemId, Result, Statement, Store, jobs, signed};
use crate::simulate::Simulation;
use crate::stage::StageResult;

/// A decision as it was made. The body stays a document, so that those of older versions are served unchanged.
#[derive(Clone)]
pub struct DecisionRecord {
    pub stage: u64,
    pub basis: Basis,
    pub decided_at: i64,
    pub body: Map<String, Value>,
}

fn decision(row: &SqliteRow) -> Result<DecisionRecord> {
    Ok(DecisionRecord {
        stage: row.try_get("stage")?,
        basis: Basis::read(row)?,
        decided_at: row.try_get("decided_at")?,
        body: serde_json::from_str(row.try_get("body")?)?,
    })
}

/// The latest decision, and the model of the same stage.
pub struct Decided {
    pub decision: DecisionRecord,
    pub model: Map<String, Value>,
}

pub struct SimulationRecord {
    pub key: u64,
    /// Its stage gave no decision.
    pub abandoned: bool,
    pub simulation: Simulation,
}

/// One JSON array for all, whose elements are strings so that SQLite never reformats a number.
fn encode(simulations: &[Simulation]) -> Result<String> {
    let bodies: Vec<String> =
        simulations.iter().map(serde_json::to_string).collect::<Result<_, _>>()?;
    Ok(serde_json::to_string(&bodies)?)
}

fn insert_simulations(id: ProblemId, stage: u64, abandoned: bool, encoded: String) -> Statement {
    sqlx::query("INSERT INTO simulations SELECT NULL, ?, ?, ?, value FROM json_each(?)")
        .bind(id)
        .bind(signed(stage))
        .bind(abandoned)
        .bind(encoded)
}

/// A finished stage, encoded ahead of its transaction to keep that short.
pub struct StageRecord {
    decision: DecisionRecord,
    simulations: String,
    model: String,
    pub checkpoint: Vec<u8>,
}

impl StageRecord {
    pub fn new(basis: Basis, result: &StageResult, checkpoint: Vec<u8>) -> Result<Self> {
        Ok(Self {
            decision: DecisionRecord {
                stage: result.decision.stage,
                basis,
                decided_at: Utc::now().timestamp_millis(),
                body: serde_json::from_value(serde_json::to_value(&result.decision)?)?,
            },
            simulations: encode(&result.simulations)?,
            model: serde_json::to_string(&result.model)?,
            checkpoint,
        })
    }
}

impl Store {
    /// Stores all of a stage or, after a crash, none of it.
    pub async fn commit_stage(&self, id: ProblemId, record: StageRecord) -> Result<DecisionRecord> {
        let StageRecord { decision, simulations, model, checkpoint } = record;
        let insert = sqlx::query("INSERT INTO decisions VALUES (?, ?, ?, ?, ?, ?, ?)")
            .bind(id)
            .bind(signed(decision.stage));
        let statements = vec![
            decision
                .basis
                .bind(insert)?
                .bind(decision.decided_at)
                .bind(serde_json::to_string(&decision.body)?),
            insert_simulations(id, decision.stage, false, simulations),
            sqlx::query("INSERT OR REPLACE INTO checkpoints VALUES (?, ?, ?)")
                .bind(id)
                .bind(model)
                .bind(checkpoint),
            jobs::close(id),
        ];
        self.write_all(statements).await?;
        Ok(decision)
    }

    /// Ends a stage that gave no decision, and keeps its calls.
    pub async fn abandon_stage(
        &self,
        id: ProblemId,
        stage: u64,
        calls: &[Simulation],
    ) -> Result<()> {
        self.write_all(vec![insert_simulations(id, stage, true, encode(calls)?), jobs::close(id)])
            .await
    }

    pub async fn latest_decisions(&self) -> Result<HashMap<ProblemId, DecisionRecord>> {
        let rows = sqlx::query(
            "SELECT decisions.* FROM problems CROSS JOIN decisions
             ON problem_id = problems.id AND stage = (SELECT max(stage) FROM decisions WHERE problem_id = problems.id)",
        )
        .fetch_all(&self.readers)
        .await?;
        rows.iter().map(|row| Ok((row.try_get("problem_id")?, decision(row)?))).collect()
    }

    /// The decisions after stage `after`, oldest first.
    pub async fn decisions(
        &self,
        id: ProblemId,
        after: u64,
        limit: u64,
    ) -> Result<Vec<DecisionRecord>> {
        let rows = sqlx::query(
            "SELECT * FROM decisions
             WHERE problem_id = ? AND stage > ? ORDER BY stage LIMIT ?",
        )
        .bind(id)
        .bind(signed(after))
        .bind(signed(limit))
        .fetch_all(&self.readers)
        .await?;
        rows.iter().map(decision).collect()
    }

    /// The simulations whose key is past `after`, oldest first.
    pub async fn simulations(
        &self,
        id: ProblemId,
        after: u64,
        limit: u64,
    ) -> Result<Vec<SimulationRecord>> {
        let rows: Vec<(u64, bool, String)> = sqlx::query_as(
            "SELECT id, abandoned, body FROM simulations WHERE problem_id = ? AND id > ? ORDER BY id LIMIT ?",
        )
        .bind(id)
        .bind(signed(after))
        .bind(signed(limit))
        .fetch_all(&self.readers)
        .await?;
        rows.into_iter()
            .map(|(key, abandoned, body)| {
                Ok(SimulationRecord { key, abandoned, simulation: serde_json::from_str(&body)? })
            })
            .collect()
    }

    /// The latest `limit` simulations of decided stages, oldest first.
    pub async fn recent_simulations(&self, id: ProblemId, limit: u64) -> Result<Vec<Simulation>> {
        let rows: Vec<String> = sqlx::query_scalar(
            "SELECT body FROM simulations WHERE problem_id = ? AND NOT abandoned ORDER BY id DESC LIMIT ?",
        )
        .bind(id)
        .bind(signed(limit))
        .fetch_all(&self.readers)
        .await?;
        rows.iter().rev().map(|body| Ok(serde_json::from_str(body)?)).collect()
    }

    /// Deletes the simulations of the stages that were decided `before`, but for the latest `kept` good ones.
    pub async fn forget_simulations(&self, id: ProblemId, before: i64, kept: u64) -> Result<()> {
        // Stages rise with the keys, so the old simulations are the first ones.
        let delete = "DELETE FROM simulations WHERE id IN (
            SELECT id FROM (SELECT id, stage FROM simulations WHERE problem_id = ?1 ORDER BY id LIMIT ?4) AS oldest
            WHERE (SELECT decided_at FROM decisions WHERE problem_id = ?1 AND stage = oldest.stage) < ?2
            AND id < (SELECT id FROM simulations WHERE problem_id = ?1 AND NOT abandoned
                      ORDER BY id DESC LIMIT 1 OFFSET ?3 - 1))";
        let some =
            || sqlx::query(delete).bind(id).bind(before).bind(signed(kept)).bind(DELETED_AT_ONCE);
        self.delete_in_parts(some).await
    }

    /// What the latest decided stage left, with its engine's checkpoint.
    pub async fn checkpoint(&self, id: ProblemId) -> Result<Option<(Decided, Vec<u8>)>> {
        let row = sqlx::query(
            "SELECT * FROM checkpoints JOIN decisions USING (problem_id) WHERE problem_id = ? ORDER BY stage DESC LIMIT 1",
        )
        .bind(id)
        .fetch_optional(&self.readers)
        .await?;
        let Some(row) = row else { return Ok(None) };
        let model = serde_json::from_str(row.try_get("model")?)?;
        Ok(Some((Decided { decision: decision(&row)?, model }, row.try_get("engine")?)))
    }
}

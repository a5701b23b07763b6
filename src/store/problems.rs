//! The problems and their specs.

use chrono::Utc;
use sqlx::Row;

use super::{Basis, ProblemId, Result, Store, StoreError};
use crate::spec::Spec;

pub struct ProblemRecord {
    pub id: ProblemId,
    pub name: String,
    pub spec: Spec,
    pub paused: bool,
    pub created_at: i64,
    pub basis: Basis,
    pub has_open_stage: bool,
    /// How often the process has died during the stage on the present inputs.
    pub deaths: u32,
}

impl Store {
    pub async fn problems(&self) -> Result<Vec<ProblemRecord>> {
        let rows = sqlx::query(
            "SELECT *, id IN (SELECT problem_id FROM open_stages) AS has_open_stage,
                coalesce((SELECT deaths FROM unfinished_stages AS stage
                          WHERE problem_id = id AND stage.revision = problems.revision), 0) AS deaths
             FROM problems ORDER BY id",
        )
        .fetch_all(&self.readers)
        .await?;
        rows.iter()
            .map(|row| {
                let name: String = row.try_get("name")?;
                let spec = Spec::parse(&serde_json::from_str(row.try_get("spec")?)?)
                    .map_err(|errors| StoreError::spec(&name, &errors))?;
                Ok(ProblemRecord {
                    id: row.try_get("id")?,
                    name,
                    spec,
                    paused: row.try_get("paused")?,
                    created_at: row.try_get("created_at")?,
                    basis: Basis::read(row)?,
                    has_open_stage: row.try_get("has_open_stage")?,
                    deaths: row.try_get("deaths")?,
                })
            })
            .collect()
    }

    pub async fn create_problem(&self, name: String, spec: Spec) -> Result<ProblemRecord> {
        let created_at = Utc::now().timestamp_millis();
        let insert = sqlx::query("INSERT INTO problems (name, spec, created_at) VALUES (?, ?, ?)")
            .bind(name.clone())
            .bind(serde_json::to_string(&spec)?)
            .bind(created_at);
        let done = self
            .writer
            .write(|connection| Box::pin(async move { Ok(insert.execute(connection).await?) }))
            .await?;
        Ok(ProblemRecord {
            id: done.last_insert_rowid(),
            name,
            spec,
            paused: false,
            created_at,
            basis: Basis::default(),
            has_open_stage: false,
            deaths: 0,
        })
    }

    pub async fn update_problem(&self, id: ProblemId, spec: &Spec, paused: bool) -> Result<()> {
        let update = sqlx::query("UPDATE problems SET spec = ?, paused = ? WHERE id = ?")
            .bind(serde_json::to_string(spec)?)
            .bind(paused)
            .bind(id);
        self.write_all(vec![update]).await
    }

    /// Removes the problem with its observations, simulations and decisions. Its keys are freed for a namesake.
    pub async fn delete_problem(&self, id: ProblemId) -> Result<()> {
        let delete = sqlx::query("DELETE FROM problems WHERE id = ?").bind(id);
        let answers = sqlx::query(
            "DELETE FROM answers WHERE problem = (SELECT name FROM problems WHERE id = ?)",
        );
        self.write_all(vec![answers.bind(id), delete]).await
    }
}

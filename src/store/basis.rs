//! What a stage rests on: the rows, the caller's state, and a revision that any change of them, of the special
//! days or of the coming predictors raises.

use std::sync::Arc;

use chrono::Utc;
use serde_json::{Map, Value};
use sqlx::{Row, SqliteConnection, sqlite::SqliteRow};

use super::{ProblemId, Result, Statement, Store, StoreError, signed};
use crate::domain::ReportedState;

/// A problem's inputs at one moment. Of two, the one with the higher revision is the later.
#[derive(Clone, Default)]
pub struct Basis {
    pub revision: u64,
    pub observations: u64,
    pub state: Option<Arc<ReportedState>>,
}

impl Basis {
    /// From the columns `revision`, `observations` and `state`.
    pub(super) fn read(row: &SqliteRow) -> Result<Self> {
        let state: Option<&str> = row.try_get("state")?;
        Ok(Self {
            revision: row.try_get("revision")?,
            observations: row.try_get("observations")?,
            state: state.map(serde_json::from_str).transpose()?,
        })
    }

    /// Binds the same three, in that order.
    pub(super) fn bind(&self, statement: Statement) -> Result<Statement> {
        let state = self.state.as_ref().map(serde_json::to_string).transpose()?;
        Ok(statement.bind(signed(self.revision)).bind(signed(self.observations)).bind(state))
    }

    pub(super) async fn load(connection: &mut SqliteConnection, id: ProblemId) -> Result<Self> {
        let select = sqlx::query("SELECT revision, observations, state FROM problems WHERE id = ?");
        Self::read(&select.bind(id).fetch_optional(connection).await?.ok_or(StoreError::Deleted)?)
    }

    /// Takes the state as of the rows counted now. Returns whether that is news, which a repeated request is not.
    pub(super) fn report(&mut self, fields: Option<Map<String, Value>>) -> bool {
        let observations = self.observations;
        let known = self.state.as_ref().map(|state| (&state.fields, state.observations));
        let is_news = known != fields.as_ref().map(|fields| (fields, observations));
        if is_news {
            let reported_at = Utc::now().timestamp_millis();
            self.state =
                fields.map(|fields| Arc::new(ReportedState { fields, observations, reported_at }));
        }
        is_news
    }

    /// Stores it as the next revision. Every transaction that changes a problem's inputs ends with this.
    pub(super) async fn revise(
        &mut self,
        connection: &mut SqliteConnection,
        id: ProblemId,
    ) -> Result<()> {
        self.revision += 1;
        let update = sqlx::query(
            "UPDATE problems SET revision = ?, observations = ?, state = ? WHERE id = ?",
        );
        self.bind(update)?.bind(id).execute(connection).await?;
        Ok(())
    }
}

impl Store {
    /// Replaces or removes the caller's state.
    pub async fn report_state(
        &self,
        id: ProblemId,
        fields: Option<Map<String, Value>>,
    ) -> Result<Basis> {
        self.writer
            .write(move |connection| {
                Box::pin(async move {
                    let mut basis = Basis::load(connection, id).await?;
                    if basis.report(fields) {
                        basis.revise(connection, id).await?;
                    }
                    Ok(basis)
                })
            })
            .await
    }
}

//! How often the process has died during a problem's stage.

use super::{ProblemId, Result, Store, signed};

impl Store {
    /// Records the deaths during the stage on this revision. With none, the record goes.
    pub async fn record_deaths(&self, id: ProblemId, revision: u64, deaths: u32) -> Result<()> {
        let statement = match deaths {
            0 => sqlx::query("DELETE FROM unfinished_stages WHERE problem_id = ?").bind(id),
            _ => sqlx::query("INSERT OR REPLACE INTO unfinished_stages SELECT id, ?2, ?3 FROM problems WHERE id = ?1")
                .bind(id)
                .bind(signed(revision))
                .bind(deaths),
        };
        self.write_all(vec![statement]).await
    }
}

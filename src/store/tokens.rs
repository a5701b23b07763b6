//! Bearer tokens, by their digests.

use chrono::Utc;

use super::{Result, Store};

pub struct TokenRecord {
    pub name: String,
    pub role: String,
    pub digest: Vec<u8>,
    pub created_at: i64,
    pub revoked_at: Option<i64>,
}

impl Store {
    /// Oldest first, with the revoked ones.
    pub async fn tokens(&self) -> Result<Vec<TokenRecord>> {
        let select = sqlx::query_as(
            "SELECT name, role, digest, created_at, revoked_at FROM tokens ORDER BY id",
        );
        let record = |(name, role, digest, created_at, revoked_at)| TokenRecord {
            name,
            role,
            digest,
            created_at,
            revoked_at,
        };
        Ok(select.fetch_all(&self.urgent).await?.into_iter().map(record).collect())
    }

    /// Returns false if a token of that name is in use.
    pub async fn add_token(&self, name: &str, role: &str, digest: &[u8]) -> Result<bool> {
        let insert = sqlx::query("INSERT OR IGNORE INTO tokens VALUES (NULL, ?, ?, ?, ?, NULL)")
            .bind(name)
            .bind(role)
            .bind(digest)
            .bind(Utc::now().timestamp_millis());
        Ok(self.write_one(insert).await? > 0)
    }

    /// Returns false if no token of that name is in use.
    pub async fn revoke_token(&self, name: &str) -> Result<bool> {
        let update =
            sqlx::query("UPDATE tokens SET revoked_at = ? WHERE name = ? AND revoked_at IS NULL");
        Ok(self.write_one(update.bind(Utc::now().timestamp_millis()).bind(name)).await? > 0)
    }
}

//! Paging by key: a cursor is the key of the last item served, so pages stay put while rows are appended.

use axum::http::StatusCode;
use serde::Deserialize;
use utoipa::IntoParams;

use super::error::{ApiError, ApiResult};

const DEFAULT_LIMIT: u64 = 100;
const MAX_LIMIT: u64 = 10_000;

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(deny_unknown_fields)]
pub struct Page {
    /// The most items to return. More than 10,000 is taken as 10,000.
    #[param(minimum = 1, default = 100)]
    limit: Option<u64>,
    /// The `next_cursor` of the page before.
    cursor: Option<String>,
}

impl Page {
    /// For a route that reads the cursor itself.
    pub fn of_size(limit: Option<u64>) -> Self {
        Self { limit, cursor: None }
    }

    /// How many items to fetch: one more than the limit, to learn whether another page follows.
    pub fn fetch(&self) -> ApiResult<u64> {
        match self.limit {
            Some(0) => Err(ApiError::new(
                StatusCode::BAD_REQUEST,
                "`limit` is 0. Ask for at least 1 item.",
            )),
            _ => Ok(self.limit() + 1),
        }
    }

    /// The key after which the page starts; the default key precedes all others.
    pub fn after<K: std::str::FromStr + Default>(&self) -> ApiResult<K> {
        let cursor = self.cursor.as_deref().filter(|cursor| !cursor.is_empty());
        cursor.map_or(Ok(K::default()), str::parse).map_err(|_| {
            let detail =
                "`cursor` is not one of this list. Pass the `next_cursor` of the page before.";
            ApiError::new(StatusCode::BAD_REQUEST, detail)
        })
    }

    /// Cuts the fetched `items` to the limit, and returns the next cursor if any was cut.
    pub fn cut<T, K: ToString>(
        &self,
        items: &mut Vec<T>,
        key: impl FnOnce(&T) -> K,
    ) -> Option<String> {
        let has_more = items.len() as u64 > self.limit();
        items.truncate(self.limit() as usize);
        items.last().filter(|_| has_more).map(|last| key(last).to_string())
    }

    pub fn limit(&self) -> u64 {
        self.limit.unwrap_or(DEFAULT_LIMIT).min(MAX_LIMIT)
    }
}

//! One round's pool, with the models over all items, which last for several rounds.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::examples::Examples;
use super::global::Global;
use super::grid::Grid;
use super::pool::Pool;
use super::series::Series;

/// Starts each checkpoint. Raise it whenever the features or the layout change.
const VERSION: u32 = 1;
/// They are learnt anew once the rows have changed by one in so many, or after so many periods.
const STALE_SHARE: u64 = 25;
const LONGEST_USE: u64 = 28;

/// What a catalog carries from round to round.
#[derive(Serialize, Deserialize)]
pub struct Learnt {
    pub(super) global: Global,
    /// Of the catalog at the time.
    rows: u64,
    reach: usize,
    groups: usize,
    step: i64,
}

impl Learnt {
    pub fn checkpoint(&self) -> Vec<u8> {
        postcard::to_stdvec(&(VERSION, self)).unwrap_or_default()
    }

    /// `None` if the checkpoint is from another version.
    pub fn restore(checkpoint: &[u8]) -> Option<Self> {
        let (VERSION, rest) = postcard::take_from_bytes::<u32>(checkpoint).ok()? else {
            return None;
        };
        postcard::from_bytes(rest).ok()
    }
}

pub struct Shared {
    pub(super) pool: Pool,
    pub learnt: Arc<Learnt>,
}

impl Shared {
    /// The items have so many `rows` in all, and their decisions look about `reach` periods ahead.
    pub fn new(
        grid: Grid,
        items: &[Arc<Series>],
        (rows, reach): (u64, usize),
        earlier: Option<Arc<Learnt>>,
        seed: u64,
    ) -> Self {
        let pool = Pool::new(grid, items);
        let (codings, step, groups) =
            (&pool.grid.codings, pool.grid.context.step, pool.sizes.len());
        let is_fresh = |own: &Arc<Learnt>| {
            own.rows.abs_diff(rows)
                <= (own.rows / STALE_SHARE).min(LONGEST_USE * items.len() as u64)
                && (own.reach, own.step, &own.global.codings) == (reach, step, codings)
                && own.groups.abs_diff(groups) <= own.groups / 10
        };
        let learnt = earlier.filter(is_fresh).unwrap_or_else(|| {
            let global =
                Global::learn(&Examples::draw(&pool, items, reach, seed), codings.clone(), seed);
            Arc::new(Learnt { global, rows, reach, groups, step })
        });
        Self { pool, learnt }
    }

    pub fn grid(&self) -> &Grid {
        &self.pool.grid
    }
}

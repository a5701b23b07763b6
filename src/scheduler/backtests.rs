//! Backtests of stored problems. They run one at a time, and only the latest are kept, in memory.

use std::{
    collections::VecDeque,
    ops::ControlFlow,
    sync::{
        Arc, Mutex, MutexGuard, OnceLock, PoisonError,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
};

use super::compute::compute;
use super::{Problem, State};
use crate::backtest;
use crate::backtest::{BacktestError, Baseline, Options, Report};
use crate::store::{ProblemId, Store};

/// A report holds every period of every method.
const KEPT: usize = 16;

#[derive(Default)]
pub struct Backtest {
    done: AtomicUsize,
    total: AtomicUsize,
    /// Once it is set, a replay that still runs is cancelled.
    pub outcome: OnceLock<Result<Report, String>>,
}

impl Backtest {
    /// The decisions made, and those to make in all; `None` until it has its turn.
    pub fn progress(&self) -> Option<(usize, usize)> {
        Some((self.done.load(Relaxed), self.total.load(Relaxed))).filter(|(_, total)| *total > 0)
    }

    pub fn cancel(&self) {
        self.outcome.get_or_init(|| Err(BacktestError::Cancelled.to_string()));
    }

    fn step(&self, done: usize, total: usize) -> ControlFlow<()> {
        self.done.fetch_max(done, Relaxed);
        self.total.store(total, Relaxed);
        if self.outcome.get().is_some() {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    }
}

#[derive(Default)]
pub struct Backtests {
    /// Oldest first.
    kept: Mutex<VecDeque<(ProblemId, Arc<Backtest>)>>,
    running: Arc<tokio::sync::Mutex<()>>,
}

impl Backtests {
    pub fn of(&self, id: ProblemId) -> Option<Arc<Backtest>> {
        self.kept().iter().find(|(owner, _)| *owner == id).map(|(_, backtest)| backtest.clone())
    }

    /// Replays so many of the problem's latest periods, in place of its last backtest.
    pub fn start(&self, store: Store, problem: &Problem, periods: u64) {
        let (id, state, backtest) = (problem.id, problem.snapshot(), Arc::<Backtest>::default());
        let mut kept = self.kept();
        let own = kept.iter().position(|(owner, _)| *owner == id);
        let displaced = own.or((kept.len() == KEPT).then_some(0));
        if let Some((_, earlier)) = displaced.and_then(|index| kept.remove(index)) {
            earlier.cancel();
        }
        kept.push_back((id, backtest.clone()));
        let running = self.running.clone();
        tokio::spawn(async move {
            let _running = running.lock().await;
            if backtest.outcome.get().is_none() {
                let outcome = replay(&store, id, state, periods, backtest.clone()).await;
                backtest.outcome.get_or_init(|| outcome.map_err(|error| error.to_string()));
            }
        });
    }

    fn kept(&self) -> MutexGuard<'_, VecDeque<(ProblemId, Arc<Backtest>)>> {
        self.kept.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

async fn replay(
    store: &Store,
    id: ProblemId,
    State { spec, basis, .. }: State,
    periods: u64,
    backtest: Arc<Backtest>,
) -> Result<Report, Box<dyn std::error::Error + Send + Sync>> {
    let step = spec.input.rows_per_step() as u64;
    let start = (basis.observations / step).saturating_sub(periods) * step;
    // No stage looks further back than the window.
    let first = start.saturating_sub(spec.input.rows_in_window() as u64) / step * step;
    let rows = store.observations(id, first..basis.observations).await?;
    let options = Options {
        start: (start - first) as usize,
        baselines: Baseline::suited_to(&spec),
        special_days: store.special_days(id, basis.revision).await?,
    };
    let mut report = compute(move || {
        // Its long tasks would hold up the short ones that stages give to the shared threads.
        let threads = rayon::ThreadPoolBuilder::new().build();
        let run =
            || backtest::run(&spec, &rows, &options, &|done, total| backtest.step(done, total));
        Ok(threads.map(|threads| threads.install(run)))
    })
    .await???;
    report.periods.iter_mut().for_each(|period| period.row += first as usize);
    Ok(report)
}

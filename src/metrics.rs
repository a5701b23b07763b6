//! What the process counts, for Prometheus. No label holds a problem's name, so their number stays small.

use std::sync::LazyLock;

use prometheus_client::{
    metrics::{
        counter::Counter,
        family::Family,
        gauge::Gauge,
        histogram::{Histogram, exponential_buckets},
    },
    registry::{Metric, Registry},
};

type Label<T = &'static str> = (&'static str, T);

pub struct Metrics {
    pub registry: Registry,
    pub requests: Family<[Label<String>; 3], Counter>,
    pub request_seconds: Family<[Label<String>; 1], Histogram>,
    pub rows: Counter,
    pub stages: Family<[Label; 1], Counter>,
    pub stage_seconds: Histogram,
    pub rounds: Family<[Label; 1], Counter>,
    pub round_seconds: Histogram,
    pub catalogs: Family<[Label<String>; 1], Gauge>,
    pub stale_catalogs: Gauge,
    pub items: Family<[Label; 1], Gauge>,
    pub writes: Family<[Label; 1], Counter>,
    pub commits: Counter,
    pub problems: Family<[Label<String>; 1], Gauge>,
    pub stale_problems: Gauge,
    pub waiting_requests: Gauge,
    pub cache_bytes: Gauge,
    pub database_bytes: Gauge,
}

fn add<M: Metric + Clone>(registry: &mut Registry, name: &str, help: &str, metric: M) -> M {
    registry.register(name, help, metric.clone());
    metric
}

/// From a millisecond to over an hour.
fn seconds() -> Histogram {
    Histogram::new(exponential_buckets(0.001, 4.0, 12))
}

pub static METRICS: LazyLock<Metrics> = LazyLock::new(|| {
    let mut registry = Registry::with_prefix("regimen");
    let to = &mut registry;
    let metrics = Metrics {
        requests: add(
            to,
            "http_requests",
            "Answers, by route, method and status",
            Family::default(),
        ),
        request_seconds: add(
            to,
            "http_request_seconds",
            "Time to the answer's head, by route",
            Family::new_with_constructor(seconds),
        ),
        rows: add(to, "observations", "Rows appended", Counter::default()),
        stages: add(to, "stages", "Stages ended, by outcome", Family::default()),
        stage_seconds: add(to, "stage_seconds", "Time from a stage's turn to its end", seconds()),
        rounds: add(to, "rounds", "Catalogs' rounds ended, by outcome", Family::default()),
        round_seconds: add(
            to,
            "round_seconds",
            "Time from a round's turn to its order list",
            seconds(),
        ),
        catalogs: add(to, "catalogs", "Catalogs, by state", Family::default()),
        stale_catalogs: add(
            to,
            "stale_catalogs",
            "Catalogs whose order list lacks newer inputs",
            Gauge::default(),
        ),
        items: add(to, "items", "Items in the latest order lists, by outcome", Family::default()),
        writes: add(to, "database_writes", "Writes, by outcome", Family::default()),
        commits: add(
            to,
            "database_commits",
            "Transactions, each of one or more writes",
            Counter::default(),
        ),
        problems: add(to, "problems", "Problems, by state", Family::default()),
        stale_problems: add(
            to,
            "stale_problems",
            "Problems whose decision lacks newer inputs",
            Gauge::default(),
        ),
        waiting_requests: add(
            to,
            "waiting_requests",
            "Long polls, streams and queued questions",
            Gauge::default(),
        ),
        cache_bytes: add(
            to,
            "cache_bytes",
            "Estimated size of the cached engines",
            Gauge::default(),
        ),
        database_bytes: add(
            to,
            "database_bytes",
            "Size of the database, less its log",
            Gauge::default(),
        ),
        registry,
    };
    // A rate misses the first failure unless its counter starts from 0.
    for family in [&metrics.stages, &metrics.rounds, &metrics.writes] {
        family.get_or_create(&[("outcome", "failed")]).get();
    }
    metrics
});

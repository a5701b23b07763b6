//! The bike rack of Gibbons, Grant and Szechtman (section 5). What a method sees depends on its own decisions:
//! customers who find the rack empty or full leave no record.

use std::f64::consts::PI;

use serde_json::json;

use super::methods::parse_spec;
use super::{Case, StreamId, Trial};
use crate::domain::{Cell, Observation};
use crate::math::random::{Rng, standard_exponential, stream, uniform};
use crate::simulate::exact::rack_losses;
use crate::stage::{Engine, run_stage};

const CAPACITY: usize = 100;
const HOURS: f64 = 24.0;
/// Above the two rates' sum at any time.
const RATE_BOUND: f64 = 40.0;
const PAPER_DAYS: usize = 2000;
/// The days with a low estimate that a locked-in rack starts from.
const MISLEADING_DAYS: usize = 3;

/// The rates of returns and of pick-ups.
pub fn rates(hour: f64) -> (f64, f64) {
    (
        7.0 + 180.0 / (PI * (hour - 7.0).powi(2) + 4.0 * PI),
        8.0 + 200.0 / (PI * (hour - 17.0).powi(2) + 4.0 * PI),
    )
}

/// The expected number of unhappy customers for each starting level.
pub fn true_losses() -> Vec<f64> {
    const STEPS: usize = 480;
    let step = HOURS / STEPS as f64;
    let expected = |index: usize| rates((index as f64 + 0.5) * step);
    rack_losses(
        CAPACITY,
        &(0..STEPS)
            .map(expected)
            .map(|(returns, pickups)| (step * returns, step * pickups))
            .collect::<Vec<_>>(),
    )
}

/// One real day, as the operator records it. Its rates of returns are `returns_factor` times the true ones.
fn observe_day(
    mut level: usize,
    bins: usize,
    returns_factor: f64,
    rng: &mut Rng,
) -> Vec<Observation> {
    let width = HOURS / bins as f64;
    let observe_bin = |bin: usize| {
        let (mut now, mut counts, mut blind) = (0.0, [0.0; 2], [0.0; 2]);
        while now < width {
            let wait = (standard_exponential(rng) / RATE_BOUND).min(width - now);
            let blocked = [level == CAPACITY, level == 0];
            (0..2).filter(|&kind| blocked[kind]).for_each(|kind| blind[kind] += wait / width);
            now = if wait == width - now { width } else { now + wait };
            // Thinning: a candidate event is a return, a pick-up or nothing.
            let ((returns, pickups), mark) =
                (rates(bin as f64 * width + now), uniform(rng) * RATE_BOUND);
            let kind = if mark < returns_factor * returns {
                Some(0)
            } else {
                (mark > RATE_BOUND - pickups).then_some(1)
            };
            if let Some(kind) = kind.filter(|&kind| now < width && !blocked[kind]) {
                counts[kind] += 1.0;
                level = if kind == 0 { level + 1 } else { level - 1 };
            }
        }
        let cell = |kind: usize| Cell {
            exposure: f64::max(1.0 - blind[kind], 0.0),
            ..Cell::of(counts[kind])
        };
        Observation::new(None, (0..2).map(cell).collect())
    };
    (0..bins).map(observe_bin).collect()
}

pub struct RackCase {
    name: &'static str,
    methods: Vec<&'static str>,
    days: usize,
    is_locked_in: bool,
}

pub fn cases() -> [RackCase; 5] {
    let main = ["ours", "algorithm-1", "ignores-censoring"];
    let case = |name, methods: &[&'static str], days| RackCase {
        name,
        methods: methods.to_vec(),
        days,
        is_locked_in: false,
    };
    [
        case("100-days", &main, 100),
        RackCase {
            is_locked_in: true,
            ..case("locked-in", &["ours", "thompson", "algorithm-1", "ignores-censoring"], 100)
        },
        case("2000-days", &main, PAPER_DAYS),
        case("bins", &["bins-6", "bins-12", "bins-24", "bins-48", "bins-96"], PAPER_DAYS),
        case("schedules", &["power-0.1", "power-0.25", "power-0.5", "power-1"], PAPER_DAYS),
    ]
}

impl Case for RackCase {
    fn name(&self) -> &str {
        self.name
    }

    fn methods(&self) -> Vec<&'static str> {
        self.methods.clone()
    }

    fn curve_labels(&self) -> (&'static str, &'static str) {
        ("day", "cumulative regret")
    }

    fn run(&self, method: &str, id: StreamId) -> Result<Trial, String> {
        let setting = |prefix: &str| {
            method.strip_prefix(prefix).and_then(|number| number.parse::<f64>().ok())
        };
        let bins = setting("bins-").map_or(24, |bins| bins as usize);
        let mut spec = json!({"input": {"series": ["returns", "pickups"], "season": bins}, "simulator": {"kind": "bike_rack", "capacity": CAPACITY}, "seed": id.seed});
        match method {
            "ours" | "ignores-censoring" => {}
            "thompson" => spec["exploration"] = json!("thompson"),
            // Algorithm 1 takes its estimates for the truth, and has 20,000 replications for 2,000 days.
            _ => {
                (spec["input"]["regimes"], spec["input"]["inference"]) = (json!(1), json!("mle"));
                spec["budget"] = json!({"replications": 10, "schedule": {"exponent": setting("power-").unwrap_or(0.0), "stages": PAPER_DAYS}});
            }
        }
        let mut engine = Engine::new(&parse_spec(&spec)?);
        let (losses, mut rng) = (true_losses(), stream(&[id.seed]));
        let lowest = losses.iter().copied().fold(f64::MAX, f64::min);
        let mut rows: Vec<Observation> = (0..MISLEADING_DAYS)
            .filter(|_| self.is_locked_in)
            .flat_map(|_| observe_day(CAPACITY, bins, 0.2, &mut rng))
            .collect();
        let (mut level, mut regret, mut curve) =
            (if self.is_locked_in { CAPACITY } else { CAPACITY / 2 }, 0.0, Vec::new());
        for day in 1..=self.days {
            regret += losses[level] - lowest;
            curve.push(regret);
            rows.extend(observe_day(level, bins, 1.0, &mut rng));
            if method == "ignores-censoring" {
                rows.iter_mut().flat_map(|row| &mut row.cells).for_each(|cell| cell.exposure = 1.0);
            }
            engine.observe(engine.rows_held(), &std::mem::take(&mut rows));
            let decided;
            (engine, decided) = run_stage(engine, day as u64, None)?;
            level = decided.decision["bikes"].as_u64().unwrap_or(0) as usize;
        }
        let second_half = regret - curve[self.days / 2 - 1];
        Ok(Trial { metrics: vec![("regret", regret), ("in_second_half", second_half)], curve })
    }
}

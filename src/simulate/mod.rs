//! The simulator seam and the built-in models.

pub mod exact;
mod external;
mod inventory;
mod newsvendor;
mod portfolio;
mod production;
mod quadratic;
pub mod rack;
mod record;
mod replay;

pub use record::{
    Job, JobInput, JobView, OBJECTIVE, Outcome, OutputSummary, Outputs, Simulation, SimulationView,
    State,
};
pub use replay::Replay;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::openapi::{ObjectBuilder, OneOfBuilder, RefOr, Schema, Type};
use utoipa::{PartialSchema, ToSchema};

use crate::input::{Paths, Source};
use crate::math::random::Rng;
use crate::problem::{Checks, FieldError, InputSpec, Sense, Slab, Variable, parse_at};

pub const MAX_HORIZON: usize = 1000;

/// What a simulator runs on.
#[derive(Clone, Copy, PartialEq)]
pub enum Drive {
    Parameters,
    /// Input parameters, or paths of one period.
    Either,
    /// Paths of so many periods.
    Paths(usize),
}

/// A model of the user's system: what is decided, and what a decision costs under random inputs.
pub trait Simulator {
    /// Lets the simulator and the input model adjust to each other, before either is checked.
    fn attach(&mut self, _input: &mut InputSpec, _checks: &mut Checks) {}

    /// Checks the settings, also against the series that drive the model.
    fn check(&self, input: &InputSpec, checks: &mut Checks);

    /// The decision variables, in the order in which `run` takes them.
    fn variables(&self, input: &InputSpec) -> Vec<Variable>;

    /// A box that holds the best decision for inputs of this size, for variables with open bounds.
    fn bounds(&self, _scales: &[InputScale]) -> Vec<(f64, f64)> {
        Vec::new()
    }

    /// The variables that sum to 1, if any do.
    fn simplex(&self, _input: &InputSpec) -> Option<Vec<usize>> {
        None
    }

    fn slabs(&self) -> Vec<Slab> {
        Vec::new()
    }

    /// Which way its objective is better, if that is known.
    fn sense(&self) -> Option<Sense> {
        Some(Sense::Minimize)
    }

    /// The names of its outputs, if they are known.
    fn outputs(&self) -> Option<&'static [&'static str]> {
        Some(&[OBJECTIVE])
    }

    fn default_replications(&self) -> usize {
        10
    }

    /// The paths in each call of stochastic gradient descent.
    fn default_batch(&self) -> usize {
        20
    }

    fn drive(&self, input: &InputSpec) -> Drive;

    /// Checks a state that the caller reports, and turns it into the numbers that `run_paths` starts from.
    fn read_state(&self, _input: &InputSpec, _state: &Value, checks: &mut Checks) -> Vec<f64> {
        checks.fail("/state", NO_STATE);
        Vec::new()
    }

    /// What a decision means for this very period, by name, given the state.
    fn action(&self, _decision: &[f64], _state: &State) -> Option<(&'static str, f64)> {
        None
    }

    /// How its decisions are scored on what really happened, if they can be.
    fn replay(&self) -> Option<&dyn Replay> {
        None
    }

    /// Independent replications of the decision, each with inputs drawn from these distributions. A simulator
    /// that does not run on them gives no outputs, which counts as a failed call.
    fn run(
        &self,
        _decision: &[f64],
        _source: &Source,
        _replications: usize,
        _rng: &mut Rng,
    ) -> Outputs {
        Outputs::new()
    }

    /// One replication on each path; likewise.
    fn run_paths(
        &self,
        _decision: &[f64],
        _paths: &Paths,
        _state: &State,
        _rng: &mut Rng,
    ) -> Outputs {
        Outputs::new()
    }
}

const NO_STATE: &str = "this simulator starts from no state; `production`, `external` and `inventory_ss` with a `horizon` do";

/// How small and how large one series plausibly is in the next period.
#[derive(Clone, Copy, Debug)]
pub struct InputScale {
    /// The lowest and the highest plausible mean.
    pub mean: (f64, f64),
    /// The highest plausible standard deviation.
    pub sd: f64,
}

impl InputScale {
    pub const UNIT: Self = Self { mean: (1.0, 1.0), sd: 1.0 };
}

/// The name of the output that gives the share of demand met from stock at once.
const FILL_RATE: &str = "fill_rate";

/// What one replication of a stocking model adds up.
#[derive(Clone, Copy, Default)]
struct StockTally {
    cost: f64,
    demand: f64,
    unmet: f64,
    periods: usize,
}

impl StockTally {
    #[inline]
    fn add(&mut self, cost: f64, demand: f64, unmet: f64) {
        *self = Self {
            cost: self.cost + cost,
            demand: self.demand + demand,
            unmet: self.unmet + unmet,
            periods: self.periods + 1,
        };
    }

    /// The cost per period and the fill rate of each replication.
    fn outputs(tallies: impl Iterator<Item = Self>) -> Outputs {
        let fill_rate =
            |tally: &Self| if tally.demand > 0.0 { 1.0 - tally.unmet / tally.demand } else { 1.0 };
        let (costs, fill_rates) =
            tallies.map(|tally| (tally.cost / tally.periods as f64, fill_rate(&tally))).unzip();
        Outputs::from([(OBJECTIVE.to_owned(), costs), (FILL_RATE.to_owned(), fill_rates)])
    }
}

fn require_one_series(input: &InputSpec, checks: &mut Checks) {
    checks.require(
        input.series.len() <= 1,
        "/input/series",
        format!("this simulator takes one series, not {}", input.series.len()),
    );
}

/// The settings allow no other field, so `kind` must go among them and not, as a derived schema has it, beside them.
fn with_kind(kind: &str, mut settings: RefOr<Schema>) -> RefOr<Schema> {
    if let RefOr::T(Schema::Object(object)) = &mut settings {
        let name = ObjectBuilder::new().schema_type(Type::String).enum_values(Some([kind]));
        object.properties.insert("kind".to_owned(), name.into());
        object.required.push("kind".to_owned());
        object.title = Some(kind.to_owned());
    }
    settings
}

macro_rules! register {
    ($($kind:literal => $variant:ident($settings:ty)),* $(,)?) => {
        /// The model that prices a decision, with its settings.
        #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
        #[serde(tag = "kind")]
        pub enum SimulatorSpec {
            $(#[serde(rename = $kind)] $variant($settings)),*
        }

        impl PartialSchema for SimulatorSpec {
            fn schema() -> RefOr<Schema> {
                OneOfBuilder::new()$(.item(with_kind($kind, <$settings>::schema())))*.into()
            }
        }

        impl ToSchema for SimulatorSpec {
            fn schemas(schemas: &mut Vec<(String, RefOr<Schema>)>) {
                $(<$settings>::schemas(schemas);)*
            }
        }

        impl SimulatorSpec {
            pub fn get(&self) -> &dyn Simulator {
                match self { $(Self::$variant(settings) => settings),* }
            }

            pub fn get_mut(&mut self) -> &mut dyn Simulator {
                match self { $(Self::$variant(settings) => settings),* }
            }

            /// Serde loses track of the position inside a tagged enum, so this parses the settings alone.
            pub fn locate_faults(simulator: &Value) -> Result<(), Vec<FieldError>> {
                let mut settings: serde_json::Map<String, Value> = parse_at("/simulator", simulator)?;
                let mut checks = Checks::default();
                match settings.remove("kind").as_ref().and_then(Value::as_str) {
                    $(Some($kind) => { parse_at::<$settings>("/simulator", &settings.into())?; })*
                    Some(other) => checks.unknown("/simulator/kind", "simulator", other, &[$($kind),*]),
                    None => checks.fail("/simulator/kind", format!("`kind` is required: one of {}", [$($kind),*].join(", "))),
                }
                checks.finish()
            }
        }
    };
}

register! {
    "inventory_ss" => Inventory(inventory::Inventory),
    "newsvendor" => Newsvendor(newsvendor::Newsvendor),
    "portfolio" => Portfolio(portfolio::Portfolio),
    "production" => Production(production::Production),
    "bike_rack" => Rack(rack::Rack),
    "quadratic_1d" => Quadratic1d(quadratic::Quadratic1d),
    "quadratic_2d" => Quadratic2d(quadratic::Quadratic2d),
    "external" => External(external::External),
}

#[cfg(test)]
mod tests;

//! All that a problem carries between stages. It is a cache: the store can rebuild it.

use crate::domain::time::Moment;
use std::sync::Arc;

use serde_json::{Map, Value};

use super::StageError;
use crate::domain::{Cell, Checks, Coming, Observation, SpecialDay};
use crate::forecast::pooled::Pooled;
use crate::forecast::{Belief, Fit, History, InputModel, LastFit, Parts, hidden_shares};
use crate::math::random::stream;
use crate::optimize::{Memory, Task};
use crate::simulate::{Simulation, State};
use crate::spec::{Exploration, Spec};

/// Starts each checkpoint. Raise it whenever the layout or the meaning of one changes.
const CHECKPOINT_VERSION: u32 = 10;
/// The share of the recent past that must be hidden. Less says little against the decisions that were made.
const WORTH_EXPLORING: f64 = 0.1;

/// The purposes of a stage's random streams, as a part of their seeds.
pub(super) enum Purpose {
    Inference,
    Search,
    Simulation,
    Comparison,
    Forecast,
    Exploration,
}

/// What an item gets from its catalog.
#[derive(Clone)]
pub(super) struct Membership {
    pub pooled: Arc<Pooled>,
    /// That of the item's own input model in the belief.
    pub own_share: f64,
}

/// A fit's belief, and what it makes of the latest rows: the probability of each regime, and each series' parts.
pub(super) type Fitted = (Belief, Vec<Vec<f64>>, Vec<Vec<Parts>>);

#[derive(Clone)]
pub struct Engine {
    pub(super) spec: Arc<Spec>,
    pub(super) history: History,
    pub(super) input: InputModel,
    pub(super) memory: Memory,
    pub(super) state: Arc<State>,
    /// How many rows there were when the state was reported.
    pub(super) state_rows: u64,
    /// Identifies the latest change to past rows that the input model has taken in.
    correction: u64,
    pub(super) catalog: Option<Membership>,
}

impl Engine {
    /// How many of the latest stored simulations are worth a [`Self::recall`]: enough to fill any working set.
    pub const RECALLED: usize = 1000;

    pub fn new(spec: &Spec) -> Self {
        let history = History::new(spec.input.series.len(), spec.input.rows_in_window());
        Self {
            spec: Arc::new(spec.clone()),
            history,
            input: InputModel::default(),
            memory: Memory::default(),
            state: Arc::default(),
            state_rows: 0,
            correction: 0,
            catalog: None,
        }
    }

    /// The state of the sampler and of the search, without the rows. An engine that is restored from it and
    /// given the same rows makes the same decisions.
    pub fn checkpoint(&self) -> Vec<u8> {
        postcard::to_stdvec(&(CHECKPOINT_VERSION, &self.input, &self.memory, self.correction))
            .unwrap_or_default()
    }

    /// About how many bytes it takes, given its checkpoint. Its many small vectors take more room than their numbers,
    /// and its rows may have room to double.
    pub fn footprint(&self, checkpoint: &[u8]) -> usize {
        let input = &self.spec.input;
        let row = (input.series.len() + input.predictors.len() + 1) * size_of::<Cell>()
            + size_of::<Option<Moment>>();
        3 * checkpoint.len() + 2 * self.history.len() * row
    }

    /// `None` if the checkpoint is from another version.
    pub fn restore(spec: &Spec, checkpoint: &[u8]) -> Option<Self> {
        let (CHECKPOINT_VERSION, state) = postcard::take_from_bytes::<u32>(checkpoint).ok()? else {
            return None;
        };
        let (input, memory, correction) = postcard::from_bytes(state).ok()?;
        Some(Self { input, memory, correction, ..Self::new(spec) })
    }

    /// Takes stored simulations, oldest first, in place of a checkpoint.
    pub fn recall(&mut self, simulations: Vec<Simulation>) {
        self.memory.recall(&self.spec.search(), &self.spec.unit_space(), &simulations);
    }

    pub fn spec(&self) -> &Spec {
        &self.spec
    }

    /// How many of the latest rows it uses.
    pub fn window(&self) -> usize {
        self.spec.input.rows_in_window()
    }

    /// The index after the last row that it was given.
    pub fn rows_held(&self) -> u64 {
        self.history.end()
    }

    /// Takes rows, of which the first has this index in the problem's history.
    pub fn observe(&mut self, first_index: u64, rows: &[Observation]) {
        self.history.extend(first_index, rows);
    }

    /// If past rows have changed since, forgets all rows and their fit. The simulations still hold.
    pub fn follow_corrections(&mut self, latest: u64) {
        if latest != self.correction {
            *self = Self {
                memory: std::mem::take(&mut self.memory),
                correction: latest,
                ..Self::new(&self.spec)
            };
        }
    }

    /// Takes a state that [`Spec::parse_state`] has passed, with the number of rows when it was reported.
    pub fn set_state(&mut self, state: Option<(Map<String, Value>, u64)>) {
        let (reported, rows) = state.unzip();
        let read = |fields: &Map<String, Value>| {
            self.spec.simulator.get().read_state(
                &self.spec.input,
                &fields.clone().into(),
                &mut Checks::default(),
            )
        };
        (self.state, self.state_rows) = (
            Arc::new(State { numbers: reported.as_ref().map(read).unwrap_or_default(), reported }),
            rows.unwrap_or(0),
        );
    }

    /// Takes the special days, past and coming.
    pub fn set_special_days(&mut self, mut days: Vec<SpecialDay>) {
        days.sort();
        self.history.special_days = days;
    }

    /// Takes the predictors of the periods after the last row.
    pub fn set_coming(&mut self, coming: Vec<Coming>) {
        self.history.coming = coming;
    }

    pub fn belief(&mut self, number: u64) -> Result<Belief, StageError> {
        Ok(self.fitted(number, false)?.0)
    }

    /// What it makes of the rows is left out unless it is asked `with_rows`.
    pub(super) fn fitted(&mut self, number: u64, with_rows: bool) -> Result<Fitted, StageError> {
        let read = |fit: LastFit| match with_rows {
            true => (fit.belief(), fit.row_regimes(), fit.row_parts()),
            false => (fit.belief(), Vec::new(), Vec::new()),
        };
        let Some(Membership { pooled, own_share }) = self.catalog.clone() else {
            return self.read_fit(number, read);
        };
        let parts = pooled.row_parts(if with_rows { self.history.dates() } else { &[] });
        let (own, regimes) = match own_share > 0.0 {
            true => self.read_fit(number, read).map(|own| (Some((own.0, own_share)), own.1))?,
            false => (None, vec![vec![1.0]; parts.len()]),
        };
        Ok((pooled.belief(&self.spec.input, own), regimes, parts))
    }

    /// Reads the last fit of its own input model, or a new one if that was to other rows.
    fn read_fit<T>(&mut self, number: u64, read: impl Fn(LastFit) -> T) -> Result<T, StageError> {
        if let Some(answer) = self.input.read(&self.spec.input, &self.history, &read) {
            return Ok(answer);
        }
        self.infer_alone(number)?;
        let answer = self.input.read(&self.spec.input, &self.history, &read);
        answer.ok_or_else(|| StageError::Numerical("the fit cannot be read back".to_owned()))
    }

    /// Fits the input model to the rows held.
    pub fn infer(&mut self, number: u64) -> Result<Fit, StageError> {
        let Some(Membership { pooled, own_share }) = self.catalog.clone() else {
            return self.infer_alone(number);
        };
        let own = (own_share > 0.0).then(|| self.infer_alone(number)).transpose()?;
        Ok(pooled.fit(&self.spec.input, own.map(|own| (own, own_share)), self.history.end()))
    }

    fn infer_alone(&mut self, number: u64) -> Result<Fit, StageError> {
        let spec = &self.spec;
        let needed = spec.input.rows_needed();
        for (series, name) in spec.input.series.iter().enumerate() {
            // A seasonal rate that was never seen has its prior, so there any whole period will do.
            let found = if spec.input.rows_per_step() > 1 {
                self.history.len()
            } else {
                self.history.values(series).take(needed).count()
            };
            if found < needed {
                return Err(StageError::TooFewValues { series: name.clone(), found, needed });
            }
        }
        Ok(self.input.fit(
            &spec.input,
            &self.history,
            &mut stream(&[spec.seed, number, Purpose::Inference as u64]),
        )?)
    }

    /// Whether the next decision is an exploring one: it may be, and enough of a series' recent past was hidden.
    pub(super) fn explores(&self) -> bool {
        self.spec.exploration == Exploration::Thompson
            && hidden_shares(&self.history, self.spec.input.rows_per_step())
                .iter()
                .any(|share| *share >= WORTH_EXPLORING)
    }

    /// Hands the search's memory over to a task.
    pub(super) fn task(&mut self, number: u64, belief: Belief) -> Result<Task, StageError> {
        let spec = &self.spec;
        let mut rng = stream(&[spec.seed, number, Purpose::Search as u64]);
        let space = match spec.path_length() {
            _ if !spec.has_open_bounds() => spec.unit_space(),
            Some(horizon) => spec.space(&belief.scales_over(horizon, &mut rng)),
            None => spec.space(&belief.scales()),
        };
        let anchor = space.anchor().ok_or(StageError::NoFeasibleDecision)?;
        Ok(Task {
            spec: Arc::new(spec.search()),
            stage: number,
            space,
            anchor,
            belief,
            state: self.state.clone(),
            memory: std::mem::take(&mut self.memory),
            rng,
        })
    }
}

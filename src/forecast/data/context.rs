//! What is known of each period beforehand: its place in the calendar, and its predictors.

/// Each list runs over the periods of the history, and then over the coming ones.
#[derive(Clone, Default)]
pub struct Context {
    /// The periods of the history.
    pub past: usize,
    /// Those and the coming ones.
    pub length: usize,
    /// The cycles in periods, shortest first.
    pub seasons: Vec<usize>,
    /// The usual time between periods in milliseconds, and their local dates; 0 and empty unless the rows keep a cadence.
    pub step: i64,
    pub dates: Vec<i64>,
    pub holidays: Option<Labels>,
    pub predictors: Vec<Predictor>,
    pub warnings: Vec<String>,
}

#[derive(Clone)]
pub struct Predictor {
    pub name: String,
    pub values: Values,
}

/// With no gaps: what is not known has been filled in.
#[derive(Clone)]
pub enum Values {
    Numbers(Vec<f64>),
    /// The usual label has no code.
    Labels(Labels),
}

#[derive(Clone)]
pub struct Labels {
    pub names: Vec<String>,
    /// For each period, a place among the names.
    pub codes: Vec<Option<usize>>,
}

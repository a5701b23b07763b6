//! The history as forecasters see it: its periods, its calendar, its scale, and what censoring hides.

mod calendar;
mod censoring;
mod context;
mod history;
mod holidays;
mod local_time;
mod outline;
mod periods;
mod predictors;
mod scale;
mod season;

pub use calendar::Calendar;
pub use censoring::{hidden_shares, plausible_values};
pub use context::{Context, Labels, Values};
pub use history::History;
pub use holidays::Holidays;
pub use outline::Wishes;
pub use periods::{Clock, LookBack, Periods};
pub use predictors::holds_labels;
pub use scale::DataScale;

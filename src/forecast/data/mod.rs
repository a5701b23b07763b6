//! The history as forecasters see it: its periods, its calendar, its scale, and what censoring hides.

mod calendar;
mod censoring;
mod history;
mod local_time;
mod periods;
mod scale;
mod season;
mod smoothing;

pub use calendar::Calendar;
pub use censoring::{hidden_shares, plausible_values};
pub use history::History;
pub use periods::{Clock, LookBack, Periods, is_count};
pub use scale::DataScale;
pub use smoothing::{Expected, Smoothing};

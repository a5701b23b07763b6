//! A bike rack's event log to rows of counts and exposures, one for each slot of time.
//!
//! Events are not stored. A row depends only on events before its slot ends (and on the log's first one), and is made
//! only once the log has passed that end, so a log that has grown gives the same rows again.

mod grid;
mod read;
mod tally;

use serde::Deserialize;
use utoipa::IntoParams;

pub use grid::Stored;

use super::{Format, Options, Reading};
use crate::domain::Fault;
use crate::domain::time::{DAY, Moment};
use crate::domain::{Batch, Cell, Observation, Rejection, Zone, time};
use crate::simulate::SimulatorSpec;
use crate::simulate::rack::RETURNS;
use crate::spec::Spec;
use grid::Grid;
use read::Kind;
use tally::Tally;

/// Two events far apart make many rows from a small body.
const MAX_SLOTS: i64 = 1_000_000;

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct LogOptions {
    /// The log holds every event from this time on. By default, from the start of its first event's slot.
    from: Option<String>,
    /// The log holds every event before this time. By default, before its last event.
    until: Option<String>,
    /// Any time at which a period starts. By default that of the stored rows, or else local midnight.
    start: Option<String>,
    /// The length of a period. By default that of the stored rows, or else a day.
    #[param(minimum = 1)]
    period_seconds: Option<u32>,
}

impl LogOptions {
    pub const NAMES: [&str; 4] = ["from", "until", "start", "period_seconds"];
}

/// What a log gave.
pub struct Derived {
    pub batch: Batch,
    pub ignored_columns: Vec<String>,
    pub reading: Option<Reading>,
    /// The finished slots that the log covers, or that had to be filled.
    pub slots: u64,
    /// The new rows in which nothing was recorded.
    pub missing: u64,
    /// The events after the last finished slot.
    pub pending_events: u64,
    pub unlogged_restocks: u64,
    /// Where the first slot without a row starts.
    pub resume_from: i64,
}

/// Reads the log in `body`, and derives the rows that follow or repeat the `stored` ones.
pub fn derive(
    spec: &Spec,
    stored: &Stored,
    (options, reading): (&LogOptions, &Options),
    body: (Format, &[u8]),
    now: i64,
) -> Result<Derived, Rejection> {
    let SimulatorSpec::Rack(rack) = &spec.simulator else {
        return Err(invalid(
            "only a `bike_rack` problem takes an event log; send rows to `observations`".into(),
        ));
    };
    // Local times without a zone may be some hours ahead of UTC.
    let latest = now + DAY;
    let zone = spec.input.zone();
    let moment = |name, text, latest| moment(name, text, &zone, latest);
    let from = moment("from", options.from.as_deref(), latest)?;
    let until = moment("until", options.until.as_deref(), latest)?;
    let start = moment("start", options.start.as_deref(), i64::MAX)?;
    let log = read::read(body, reading, &zone, rack.capacity, latest)?;
    let (Some(first), Some(last)) = (log.events.first(), log.events.last()) else {
        return Err(invalid(
            "the log is empty; for a time without customers, send one `level` event".into(),
        ));
    };
    let until = until.unwrap_or(last.at);
    let opening = from.unwrap_or(first.at);
    if until < opening {
        let (opening, until) = (time::shortest(opening), time::shortest(until));
        return Err(invalid(format!(
            "the log would end at {until}, before it begins at {opening}; check `from` and `until`"
        )));
    }

    // An offset is only known to have changed at the first event that has the new one.
    let offset_at = |at: i64| {
        let earlier = log.events.partition_point(|event| event.at <= at).saturating_sub(1);
        zone.offset_at(at).or(log.events[earlier].offset)
    };
    let start = start.or(offset_at(opening).filter(|_| stored.count == 0).map(|offset| -offset));
    let grid =
        Grid::new(spec.input.rows_per_step(), stored, options.period_seconds, start, opening)?;
    let (next, first_slot, end) = (stored.count as i64, grid.slot_of(opening), grid.slot_of(until));
    if from.is_none() && next > 0 && first_slot > next {
        let (stored_until, begins) = (grid.start_of(next), grid.start_of(first_slot));
        let (stored_until, begins) = (time::timestamp(stored_until), time::timestamp(begins));
        let detail = format!(
            "rows are stored up to {stored_until}, and this log begins later; send it from that time on with \
             `from={stored_until}`, or, if the events between are lost, with `from={begins}`"
        );
        return Err(Rejection::Conflicting(vec![first.place.fault(Some("at"), detail)]));
    }
    // A log that is cut inside a stored slot lacks some of that slot's events, and cannot be compared with it.
    let is_cut = (0..next).contains(&first_slot) && from != Some(grid.start_of(first_slot));
    // Without a finished slot to follow them, missing rows would only block a log that reaches further back.
    let begin = if end > first_slot { first_slot.min(next) } else { end };
    if end - begin > MAX_SLOTS {
        return Err(invalid(format!(
            "from {} to {} there are more than {MAX_SLOTS} slots; check the years, or send the log in parts",
            time::shortest(grid.start_of(begin)),
            time::shortest(until),
        )));
    }

    let watched_from = match (from, first.kind) {
        (Some(from), _) => from,
        (None, Kind::Pickup | Kind::Return) => grid.start_of(first_slot),
        (None, Kind::Restock | Kind::Level) => first.at,
    };
    let mut tally = Tally::new(&log.events, rack.capacity, watched_from);
    let mut rows = Vec::new();
    for slot in begin..end {
        let (at, place) = (grid.start_of(slot), tally.next_place().unwrap_or(last.place));
        let [returns, pickups] = tally.slot(at..grid.start_of(slot + 1));
        let cell = |name: &String| if name == RETURNS { returns } else { pickups };
        if !(is_cut && slot == first_slot) {
            let cells = spec.input.series.iter().map(cell).collect();
            rows.push((
                place,
                Observation::new(Some(Moment::of_instant(at, offset_at(at))), cells),
            ));
        }
    }
    let is_missing = |row: &Observation| {
        row.at >= Some(grid.start_of(next)) && row.cells.iter().all(|cell| *cell == Cell::MISSING)
    };
    let resume_from = grid.start_of(if begin < end {
        end.max(next)
    } else if next > 0 {
        next
    } else {
        first_slot
    });
    Ok(Derived {
        slots: (end - begin) as u64,
        missing: rows.iter().filter(|(_, row)| is_missing(row)).count() as u64,
        pending_events: log.events.iter().filter(|event| event.at >= resume_from).count() as u64,
        unlogged_restocks: tally.unlogged_restocks,
        resume_from,
        batch: Batch::new(rows),
        ignored_columns: log.ignored_columns,
        reading: log.reading,
    })
}

/// The time that an option gives.
fn moment(
    name: &str,
    text: Option<&str>,
    zone: &Zone,
    latest: i64,
) -> Result<Option<i64>, Rejection> {
    let parse = |text: &str| {
        // In a query, the plus sign of a zone turns into a space.
        let with_zone = text.rsplit_once(' ').map(|(time, zone)| format!("{time}+{zone}"));
        let text = with_zone.as_deref().filter(|_| Moment::parse(text).is_none()).unwrap_or(text);
        read::written_time(text)
            .and_then(|at| read::past(zone.place(at, None), latest))
            .map_err(|detail| invalid(format!("in `{name}`, {detail}")))
    };
    text.map(parse).transpose()
}

fn invalid(detail: String) -> Rejection {
    Rejection::Invalid(vec![Fault { detail, ..Fault::default() }])
}

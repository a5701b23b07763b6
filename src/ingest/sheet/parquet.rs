//! A Parquet file's flat columns to cells.

use std::panic::{AssertUnwindSafe, catch_unwind};

use bytes::Bytes;
use chrono::DateTime;
use parquet::basic::{LogicalType, TimeUnit};
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::record::Field;

use super::{Error, Grid, Options, Reading, Table};
use crate::domain::text::excerpt;
use crate::domain::time::DAY;

/// Of its pages, once they are unpacked.
const MAX_BYTES: i64 = 512 << 20;

pub fn is_parquet(bytes: &[u8]) -> bool {
    // A table of text may start so too.
    bytes.starts_with(b"PAR1") && (bytes.ends_with(b"PAR1") || bytes.get(4) == Some(&0x15))
}

fn damaged(cause: impl ToString) -> Error {
    let cause = excerpt(&cause.to_string());
    Error::Unreadable(format!(
        "The file cannot be read as Parquet: {cause}. Write it again, with Snappy, Zstandard or gzip."
    ))
}

pub fn open(bytes: &[u8], options: &Options) -> Result<Table, Error> {
    // The library asserts what a sound file guarantees.
    let grid = catch_unwind(AssertUnwindSafe(|| cells(bytes, options)))
        .unwrap_or_else(|_| Err(damaged("it is damaged")))?;
    Ok(Table::under_first_row(grid, Reading { format: "parquet", ..Reading::default() }))
}

fn cells(bytes: &[u8], options: &Options) -> Result<Grid, Error> {
    let file = SerializedFileReader::new(Bytes::copy_from_slice(bytes)).map_err(damaged)?;
    let (about, mut grid) = (file.metadata().file_metadata(), Grid::under(options));
    let (fields, rows) =
        (about.schema().get_fields(), usize::try_from(about.num_rows()).map_err(damaged)?);
    grid.admits(rows, rows.saturating_mul(fields.len()))?;
    let chunks = file.metadata().row_groups().iter().flat_map(|group| group.columns());
    if chunks.fold(0, |sum: i64, chunk| sum.saturating_add(chunk.uncompressed_size().max(0)))
        > MAX_BYTES
    {
        return Err(Error::Unreadable(format!(
            "The file holds more than {} MiB. Send it in smaller parts.",
            MAX_BYTES >> 20
        )));
    }
    grid.start_row(1)?;
    fields.iter().try_for_each(|field| grid.push(field.name()))?;
    for (line, row) in (2..).zip(file.get_row_iter(None).map_err(damaged)?) {
        grid.start_row(line)?;
        for ((_, value), field) in row.map_err(damaged)?.get_column_iter().zip(fields) {
            push(&mut grid, value, field.get_basic_info().logical_type_ref())?;
        }
    }
    Ok(grid)
}

fn push(grid: &mut Grid, value: &Field, kind: Option<&LogicalType>) -> Result<(), Error> {
    let stamp = if let Some(LogicalType::Timestamp(stamp)) = kind { Some(stamp) } else { None };
    let time = |millis: i64| {
        let form = match stamp {
            Some(stamp) if stamp.is_adjusted_to_u_t_c => "%Y-%m-%dT%H:%M:%S%.fZ",
            _ if millis % DAY == 0 => "%Y-%m-%d",
            _ => "%Y-%m-%dT%H:%M:%S%.f",
        };
        DateTime::from_timestamp_millis(millis)
            .map_or_else(|| "#DATE".to_owned(), |at| at.format(form).to_string())
    };
    match value {
        Field::Null => grid.push(""),
        Field::Str(text) => grid.push(text),
        Field::Bytes(text) => grid.push(&String::from_utf8_lossy(text.data())),
        Field::Date(days) => grid.push(&time(i64::from(*days) * DAY)),
        Field::TimestampMillis(millis) => grid.push(&time(*millis)),
        Field::TimestampMicros(micros) => grid.push(&time(micros.div_euclid(1000))),
        Field::Long(nanos) if stamp.is_some_and(|own| own.unit == TimeUnit::NANOS) => {
            grid.push(&time(nanos.div_euclid(1_000_000)))
        }
        Field::Double(number) => grid.push_number(*number),
        // By its shortest digits, so that 0.1 stays 0.1.
        Field::Float(number) => grid.push_number(number.to_string().parse().unwrap_or(f64::NAN)),
        Field::Decimal(_) | Field::Float16(_) => {
            grid.push_number(value.to_string().parse().unwrap_or(f64::NAN))
        }
        // A long code keeps all its digits.
        other => grid.push(&other.to_string()),
    }
}

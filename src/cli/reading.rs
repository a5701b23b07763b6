//! The flags that say how to read a table.

use crate::ingest::Options;

#[derive(clap::Args)]
#[command(next_help_heading = "Reading a table")]
pub struct ReadingFlags {
    /// The column of a series, or of `at`; may be repeated, or hold several on separate lines
    #[arg(long, env = "REGIMEN_COLUMN", value_name = "FIELD=HEADER", value_delimiter = '\n')]
    column: Vec<String>,
    /// Read only the rows that have this value; may be repeated, or hold several on separate lines
    #[arg(long, env = "REGIMEN_FILTER", value_name = "HEADER=VALUE", value_delimiter = '\n')]
    filter: Vec<String>,
    /// dmy, mdy or ymd
    #[arg(long, env = "REGIMEN_DATE_ORDER", value_name = "ORDER")]
    date_order: Option<String>,
    /// point or comma
    #[arg(long, env = "REGIMEN_DECIMAL", value_name = "MARK")]
    decimal: Option<String>,
    /// The name of a workbook's sheet
    #[arg(long, env = "REGIMEN_SHEET", value_name = "NAME")]
    sheet: Option<String>,
    /// A name such as windows-1250
    #[arg(long, env = "REGIMEN_ENCODING", value_name = "NAME")]
    encoding: Option<String>,
    /// comma, semicolon, tab or pipe
    #[arg(long, env = "REGIMEN_DELIMITER", value_name = "NAME")]
    delimiter: Option<String>,
    /// missing or skip, in a table of values alone
    #[arg(long, env = "REGIMEN_BLANK_LINES", value_name = "MEANING")]
    blank_lines: Option<String>,
    /// Whether 12% is 0.12 (fraction) or 12 (points)
    #[arg(long, env = "REGIMEN_PERCENT", value_name = "SCALE")]
    percent: Option<String>,
    /// Sum or count single sales by hour, day, week or month
    #[arg(long, env = "REGIMEN_SUM_BY", value_name = "PERIOD")]
    sum_by: Option<String>,
}

impl ReadingFlags {
    pub fn has_filter(&self) -> bool {
        !self.filter.is_empty()
    }

    pub fn options(&self) -> Result<Options, String> {
        let mut options = Options::default();
        for (name, values) in [
            ("column", self.column.as_slice()),
            ("filter", self.filter.as_slice()),
            ("date_order", self.date_order.as_slice()),
            ("decimal", self.decimal.as_slice()),
            ("sheet", self.sheet.as_slice()),
            ("encoding", self.encoding.as_slice()),
            ("delimiter", self.delimiter.as_slice()),
            ("blank_lines", self.blank_lines.as_slice()),
            ("percent", self.percent.as_slice()),
            ("sum_by", self.sum_by.as_slice()),
        ] {
            values.iter().try_for_each(|value| options.set(name, value))?;
        }
        Ok(options)
    }
}

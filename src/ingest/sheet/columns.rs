//! Which column holds what.

use super::date_source::DateSource;
use super::{Error, Kind, Options, Reading, Row, Table, Wanted};
use crate::domain::text::{excerpt, listed};

/// A column, and the value in lower case that a row must have in it.
pub struct Filters(pub Vec<(usize, String)>);

impl Filters {
    pub fn find(table: &Table, options: &Options) -> Result<Self, Error> {
        let filter = |(name, value): &(String, String)| {
            Ok((table.required(name, "correct the option `filter`")?, value.to_lowercase()))
        };
        options.filters.iter().map(filter).collect::<Result<_, _>>().map(Self)
    }

    pub fn pass(&self, row: Row) -> bool {
        self.0.iter().all(|(column, value)| row.cell(*column).to_lowercase() == *value)
    }

    pub fn use_column(&self, column: usize) -> bool {
        self.0.iter().any(|filter| filter.0 == column)
    }
}

pub struct Columns {
    /// For each wanted column, where it is.
    pub values: Vec<(Kind, Option<usize>)>,
    pub date: Option<DateSource>,
    pub filters: Filters,
}

impl Columns {
    pub fn find(
        table: &Table,
        options: &Options,
        wanted: &[Wanted],
        reading: &mut Reading,
    ) -> Result<Self, Error> {
        let header = table.header();
        if table.rows().next().is_none() {
            return Err(Error::Unreadable(
                "The table has no rows under its header. With curl, use --data-binary: -d drops the line ends.".into(),
            ));
        }
        let fields = || wanted.iter().map(|wanted| wanted.name.as_str()).chain(["at"]);
        if let Some((field, _)) =
            options.columns.iter().find(|(field, _)| fields().all(|known| known != field))
        {
            let detail = format!(
                "the option `column` names `{}`, but the fields are {}",
                excerpt(field),
                listed(fields())
            );
            return Err(Error::at(header.line, None, detail));
        }
        let is_one_series = wanted.iter().filter(|wanted| wanted.kind == Kind::Series).count() == 1;
        let can_count = is_one_series && wanted.iter().all(|wanted| wanted.kind != Kind::Label);
        let counting =
            if can_count { ", or count the lines with one such as `sum_by=day`" } else { "" };
        let mut values = Vec::new();
        for Wanted { name, kind } in wanted {
            let column = if matches!(kind, Kind::Series | Kind::Label | Kind::Name)
                || options.mapped(name).is_some()
            {
                let cure =
                    format!("say which to read with the option `column={name}=HEADER`{counting}");
                Some(table.required(options.header_of(name), &cure)?)
            } else {
                table.column(name)?
            };
            reading
                .columns
                .extend(column.map(|column| (name.clone(), excerpt(header.cell(column)))));
            values.push((*kind, column));
        }
        let lacking =
            wanted.iter().zip(&values).filter(|(_, found)| **found == (Kind::Either, None));
        for (Wanted { name, .. }, _) in lacking {
            reading.notes.push(format!("no column is named `{name}`, so it has no values; `column={name}=HEADER` names its column"));
        }
        if options.sum_by.is_none()
            && !values.is_empty()
            && values.iter().all(|(_, column)| column.is_none())
        {
            table.required(&wanted[0].name, "say which to read with the option `column`")?;
        }
        let taken: Vec<usize> = values.iter().filter_map(|(_, column)| *column).collect();
        let date = DateSource::find(table, options, &taken)?;
        if let Some(source) = &date {
            let names: Vec<String> =
                source.columns().map(|part| excerpt(header.cell(part))).collect();
            reading.columns.insert("at".into(), names.join(" + "));
            reading.notes.extend(source.guess.clone());
        }
        Ok(Self { values, date, filters: Filters::find(table, options)? })
    }

    pub fn of_values(&self) -> impl Iterator<Item = usize> {
        // Predictors show which rows hold data only where nothing else is read, and names never do.
        let has_others =
            self.values.iter().any(|(kind, _)| !matches!(kind, Kind::Either | Kind::Name));
        self.values
            .iter()
            .filter(move |(kind, _)| *kind != Kind::Name && (*kind != Kind::Either || !has_others))
            .filter_map(|(_, column)| *column)
    }

    pub fn is_read(&self, column: usize) -> bool {
        let is_date = |date: &DateSource| date.columns().any(|part| part == column);
        self.values.iter().any(|(_, own)| *own == Some(column))
            || self.date.as_ref().is_some_and(is_date)
    }

    /// The columns that are neither read nor filtered by.
    pub fn unused(&self, table: &Table) -> impl Iterator<Item = usize> {
        (0..table.header().width())
            .filter(|&column| !self.is_read(column) && !self.filters.use_column(column))
    }

    pub fn ignored(&self, table: &Table) -> Vec<String> {
        self.unused(table).map(|column| excerpt(table.header().cell(column))).collect()
    }
}

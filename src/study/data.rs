//! The real data files that some studies read.

use std::path::Path;

/// A table whose first column is a date that starts with its year and month.
pub struct MonthlyTable {
    /// As 200801.
    months: Vec<u32>,
    pub rows: Vec<Vec<f64>>,
}

impl MonthlyTable {
    pub fn read(folder: Option<&Path>, file: &str, columns: &[&str]) -> Result<Self, String> {
        let path = folder
            .ok_or(format!(
                "this study runs on real data: pass --data with the folder that holds {file}"
            ))?
            .join(file);
        let fault = |what: String| format!("{}: {what}", path.display());
        let mut reader = csv::Reader::from_path(&path).map_err(|error| fault(error.to_string()))?;
        let header = reader.headers().map_err(|error| fault(error.to_string()))?.clone();
        let position = |name: &&str| {
            header
                .iter()
                .position(|cell| cell == *name)
                .ok_or_else(|| fault(format!("no column `{name}`")))
        };
        let positions = columns.iter().map(position).collect::<Result<Vec<_>, _>>()?;
        let mut table = Self { months: Vec::new(), rows: Vec::new() };
        for (record, line) in reader.records().zip(2..) {
            let record = record.map_err(|error| fault(error.to_string()))?;
            let month = record[0]
                .chars()
                .filter(char::is_ascii_digit)
                .take(6)
                .collect::<String>()
                .parse()
                .ok();
            let values = positions
                .iter()
                .map(|&position| {
                    record[position].trim().parse().ok().filter(|value: &f64| value.is_finite())
                })
                .collect();
            let (month, values) = Option::zip(month, values)
                .ok_or_else(|| fault(format!("line {line} is not a date with numbers")))?;
            table.months.push(month);
            table.rows.push(values);
        }
        Ok(table)
    }

    /// The row of January 2008, where the papers' decisions start, given that the rows around it exist.
    pub fn recession_start(&self, before: usize, after: usize) -> Result<usize, String> {
        let start = self
            .months
            .iter()
            .position(|month| *month == 200_801)
            .filter(|start| *start >= before && start + after <= self.rows.len());
        start.ok_or(format!(
            "the data must hold {before} months before January 2008, and {after} from then on"
        ))
    }
}

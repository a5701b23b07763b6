//! OpenDocument spreadsheets. calamine would spell out every repeated cell before any limit applies.

use std::io::{BufRead, BufReader, Read};

use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion, escape};

use super::super::{Error, Grid};
use super::{MAX_HELD_BYTES, MAX_SHEETS, Tab, too_large};

enum Value {
    Number(f64),
    Text(String),
}

/// Equal cells, side by side.
struct Run {
    column: usize,
    count: usize,
    value: Value,
}

#[derive(Default)]
struct Sheets {
    all: Vec<(Tab, Grid)>,
    /// The bytes of all but the last.
    held: usize,
    /// The latest style, and those that hide a sheet.
    style: String,
    hidden_styles: Vec<String>,
    row: usize,
    row_count: usize,
    column: usize,
    runs: Vec<Run>,
}

pub fn read(content: impl Read) -> Result<Vec<(Tab, Grid)>, Error> {
    read_from(&mut BufReader::new(content))
}

fn read_from(content: &mut dyn BufRead) -> Result<Vec<(Tab, Grid)>, Error> {
    let (mut reader, mut buffer, mut sheets) =
        (Reader::from_reader(content), Vec::new(), Sheets::default());
    reader.config_mut().expand_empty_elements = true;
    // Only a cell's own paragraphs are its text, and not those of a comment or a drawing in it.
    let (mut depth, mut cell_depth, mut wants_text, mut is_in_text) = (0, None, false, false);
    loop {
        buffer.clear();
        let mut text = String::new();
        match reader.read_event_into(&mut buffer).map_err(Error::damaged)? {
            Event::Start(element) => {
                depth += 1;
                match (element.local_name().into_inner(), cell_depth) {
                    _ if depth > 100 => return Err(Error::damaged("it is nested too deep")),
                    ("table-cell" | "covered-table-cell", None) => {
                        (cell_depth, wants_text) = (Some(depth), sheets.open_cell(&element)?);
                    }
                    (name, None) => sheets.open(name, &element)?,
                    ("p", Some(cell)) if depth == cell + 1 => {
                        (is_in_text, text) = (wants_text, " ".into())
                    }
                    ("s" | "tab" | "line-break", _) => text.push(' '),
                    _ => {}
                }
            }
            Event::End(element) => {
                is_in_text &= cell_depth != Some(depth - 1);
                cell_depth = cell_depth.filter(|cell| *cell < depth);
                depth -= 1;
                if cell_depth.is_none() && element.local_name().into_inner() == "table-row" {
                    sheets.close_row()?;
                }
            }
            Event::Text(part) => text.push_str(&part),
            Event::GeneralRef(name) => {
                text.push_str(&escape::unescape(&format!("&{};", &*name)).map_err(Error::damaged)?)
            }
            Event::Eof => return Ok(sheets.all),
            _ => {}
        }
        if let Some(Run { value: Value::Text(own), .. }) =
            sheets.runs.last_mut().filter(|_| is_in_text)
        {
            own.push_str(&text);
        }
    }
}

fn attribute(element: &BytesStart, name: &str) -> Option<String> {
    let mut attributes = element.attributes();
    let found = attributes
        .with_checks(false)
        .flatten()
        .find(|attribute| attribute.key.into_inner() == name)?;
    Some(found.normalized_value(XmlVersion::Implicit1_0).ok()?.into_owned())
}

fn repeats(element: &BytesStart, name: &str) -> usize {
    attribute(element, name).and_then(|count| count.parse::<u32>().ok()).unwrap_or(1) as usize
}

/// PT08H30M00S as 08:30:00.
fn clock(duration: &str) -> String {
    duration.trim_start_matches("PT").trim_end_matches('S').replace(['H', 'M'], ":")
}

impl Sheets {
    fn open(&mut self, name: &str, element: &BytesStart) -> Result<(), Error> {
        let get = |name| attribute(element, name).unwrap_or_default();
        match name {
            "style" => self.style = get("style:name"),
            "table-properties"
                if get("table:display") == "false" && self.hidden_styles.len() < MAX_SHEETS =>
            {
                self.hidden_styles.push(std::mem::take(&mut self.style));
            }
            "table" if self.all.len() == MAX_SHEETS => return Err(too_large()),
            "table" => {
                (self.held, self.row) = (self.all.iter().map(|(_, grid)| grid.bytes()).sum(), 0);
                let is_visible = !self.hidden_styles.contains(&get("table:style-name"));
                self.all.push((Tab { name: get("table:name"), is_visible }, Grid::default()));
            }
            "table-row" => {
                (self.row_count, self.column) = (repeats(element, "table:number-rows-repeated"), 0)
            }
            _ => {}
        }
        Ok(())
    }

    /// Says whether the cell's value is its text, which is still to come.
    fn open_cell(&mut self, element: &BytesStart) -> Result<bool, Error> {
        let (column, count) = (self.column, repeats(element, "table:number-columns-repeated"));
        self.column += count;
        let get = |name| attribute(element, name);
        let stated = match get("office:value-type").as_deref() {
            _ if get("calcext:value-type").as_deref() == Some("error") => None,
            Some("float" | "percentage" | "currency") => {
                get("office:value").and_then(|number| number.parse().ok()).map(Value::Number)
            }
            Some("date") => get("office:date-value").map(Value::Text),
            Some("time") => get("office:time-value").map(|time| Value::Text(clock(&time))),
            Some("boolean") => get("office:boolean-value").map(Value::Text),
            None if get("table:formula").is_some() => Some(Value::Text("#UNCALCULATED".into())),
            _ => None,
        };
        self.runs.pop_if(|run| run.is_empty());
        if self.runs.len() > usize::from(u16::MAX) {
            return Err(too_large());
        }
        let is_text = stated.is_none();
        self.runs.push(Run { column, count, value: stated.unwrap_or(Value::Text(String::new())) });
        Ok(is_text)
    }

    fn close_row(&mut self) -> Result<(), Error> {
        self.runs.retain(|run| !run.is_empty());
        if let Some((_, grid)) = self.all.last_mut().filter(|_| !self.runs.is_empty()) {
            for row in self.row..self.row + self.row_count {
                for Run { column, count, value } in &self.runs {
                    grid.skip_to(row, *column)?;
                    (0..*count).try_for_each(|_| match value {
                        Value::Number(number) => grid.push_number(*number),
                        Value::Text(text) => grid.push(text),
                    })?;
                }
                if self.held + grid.bytes() > MAX_HELD_BYTES {
                    return Err(too_large());
                }
            }
        }
        self.row += self.row_count;
        self.runs.clear();
        Ok(())
    }
}

impl Run {
    fn is_empty(&self) -> bool {
        self.count == 0 || matches!(&self.value, Value::Text(text) if text.trim().is_empty())
    }
}

//! What Excel's two formats share.

use calamine::{Data, Sheet, SheetType, SheetVisible};

use super::super::{Error, Grid};
use super::Tab;

pub fn tab(sheet: &Sheet) -> Tab {
    let is_visible = sheet.visible == SheetVisible::Visible && sheet.typ == SheetType::WorkSheet;
    Tab { name: sheet.name.clone(), is_visible }
}

pub fn push(grid: &mut Grid, value: &Data) -> Result<(), Error> {
    match value {
        Data::Int(number) => grid.push_number(*number as f64),
        Data::Float(number) => grid.push_number(*number),
        Data::String(text) | Data::DateTimeIso(text) | Data::DurationIso(text) => grid.push(text),
        Data::Bool(truth) => grid.push(&truth.to_string()),
        Data::DateTime(time) => grid.push(&date_text(*time)),
        Data::Error(error) => grid.push(&error.to_string()),
        Data::Empty => grid.push("#UNCALCULATED"),
    }
}

/// ISO 8601, to the second: a serial number's last digits are noise.
fn date_text(time: calamine::ExcelDateTime) -> String {
    let serial = time.as_f64();
    if !(0.0..3e6).contains(&serial) {
        return "#DATE".into();
    }
    let seconds = (serial.fract() * 86_400.0).round() as u32;
    let clock = match seconds {
        0 if serial >= 1.0 => String::new(),
        _ => format!("{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60),
    };
    let (year, month, day, hour, ..) = time.to_ymd_hms_milli();
    match (serial < 1.0, seconds) {
        (true, _) => clock,
        // Within half a millisecond of midnight, calamine may have moved on to the next day.
        (_, 86_400) if hour != 23 => format!("{year}-{month:02}-{day:02}"),
        _ => format!("{year}-{month:02}-{day:02} {clock}"),
    }
}

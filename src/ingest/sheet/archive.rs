//! gzip and zip, within limits on what they unpack to.

use std::borrow::Cow;
use std::io::{self, Cursor, Read};

use zip::ZipArchive;

use super::Error;
use crate::domain::text::listed;

/// As much as a plain body may hold.
const MAX_FILE_BYTES: u64 = 128 << 20;
const MAX_WORKBOOK_BYTES: u64 = 256 << 20;
/// Shared strings and styles are held in memory whole, at several times their size.
const MAX_HELD_BYTES: u64 = 32 << 20;
/// A workbook has a few for each sheet.
const MAX_PARTS: usize = 10_000;

const GZIP: &[u8] = b"\x1F\x8B";
pub const ZIP: &[u8] = b"PK\x03\x04";

pub type Archive<'a> = ZipArchive<Cursor<&'a [u8]>>;

pub fn is_packed(bytes: &[u8]) -> bool {
    bytes.starts_with(GZIP) || bytes.starts_with(ZIP)
}

/// The one file in a gzip or zip archive. Anything else, a workbook too, stays as it is.
pub fn unpack(bytes: &[u8]) -> Result<Cow<'_, [u8]>, Error> {
    if bytes.starts_with(GZIP) {
        return read_within_limit(&mut flate2::read::MultiGzDecoder::new(bytes));
    }
    if !bytes.starts_with(ZIP) {
        return Ok(bytes.into());
    }
    let mut archive = open(bytes)?;
    let mut files = Vec::new();
    for index in 0..archive.len() {
        let name = String::from_utf8_lossy(
            archive.by_index_raw(index).map_err(Error::damaged)?.name_raw(),
        )
        .into_owned();
        if name.eq_ignore_ascii_case("[Content_Types].xml")
            || name.ends_with("workbook.xml")
            || name == "content.xml"
        {
            return Ok(bytes.into());
        }
        // macOS adds files of its own.
        if !(name.ends_with('/') || name.starts_with("__MACOSX") || name.ends_with(".DS_Store")) {
            files.push((index, name));
        }
    }
    match files[..] {
        [(index, _)] => read_within_limit(&mut archive.by_index(index).map_err(Error::damaged)?),
        _ => Err(Error::Unreadable(format!(
            "The archive holds {} files ({}). Send the one with the table.",
            files.len(),
            listed(files.iter().take(5).map(|(_, name)| name.as_str()))
        ))),
    }
}

fn read_within_limit(file: &mut dyn Read) -> Result<Cow<'static, [u8]>, Error> {
    let mut bytes = Vec::new();
    file.take(MAX_FILE_BYTES).read_to_end(&mut bytes).map_err(Error::damaged)?;
    if file.read(&mut [0]).map_err(Error::damaged)? > 0 {
        return Err(Error::Unreadable(format!(
            "The file unpacks to more than {} MiB. Send it in parts.",
            MAX_FILE_BYTES >> 20
        )));
    }
    Ok(bytes.into())
}

fn open(bytes: &[u8]) -> Result<Archive<'_>, Error> {
    let archive = ZipArchive::new(Cursor::new(bytes)).map_err(Error::damaged)?;
    if archive.len() > MAX_PARTS {
        Err(Error::damaged("it has too many parts"))
    } else {
        Ok(archive)
    }
}

/// Goes by the sizes that the archive states, and then holds each part to its word.
pub fn open_workbook(bytes: &[u8]) -> Result<Archive<'_>, Error> {
    let (mut archive, mut total) = (open(bytes)?, 0u64);
    for index in 0..archive.len() {
        let part = archive.by_index(index).map_err(Error::damaged)?;
        let size = part.size();
        let name = String::from_utf8_lossy(part.name_raw()).to_lowercase();
        let is_held = ["sharedstrings.xml", "styles.xml", "workbook.xml", ".rels"]
            .iter()
            .any(|end| name.ends_with(end));
        total = total.saturating_add(size);
        if total > MAX_WORKBOOK_BYTES || (is_held && size > MAX_HELD_BYTES) {
            return Err(Error::Unreadable(format!(
                "The workbook unpacks to more than {} MiB, or its strings or styles to more than {} MiB. \
                 Save the sheet as CSV.",
                MAX_WORKBOOK_BYTES >> 20,
                MAX_HELD_BYTES >> 20
            )));
        }
        if io::copy(&mut part.take(size + 1), &mut io::sink()).map_err(Error::damaged)? > size {
            return Err(Error::damaged("a part is larger than it says"));
        }
    }
    Ok(archive)
}

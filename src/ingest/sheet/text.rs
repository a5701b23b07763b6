//! Bytes to text.

use std::borrow::Cow;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::Error;

/// How much of a file the guess of its encoding rests on.
const SAMPLE_BYTES: usize = 1 << 16;

/// The starts of files that are often taken for tables.
const OTHER_FORMATS: [(&[u8], &str); 7] = [
    (b"\x1F\x8B", "packed more than once"),
    (b"7z\xBC\xAF", "packed with 7-Zip"),
    (b"\x28\xB5\x2F\xFD", "packed with zstd"),
    (b"%PDF", "a PDF"),
    (b"PAR1\x15", "Parquet"),
    (b"\xFF\xFE\0\0", "UTF-32"),
    (b"\0\0\xFE\xFF", "UTF-32"),
];

/// The text and its encoding. A byte-order mark overrules `given`, which overrules the guess.
pub fn decode<'a>(
    bytes: &'a [u8],
    given: Option<&'static Encoding>,
) -> Result<(Cow<'a, str>, &'static Encoding), Error> {
    if let Some((_, format)) = OTHER_FORMATS.iter().find(|(start, _)| bytes.starts_with(start)) {
        return Err(Error::Unreadable(format!(
            "The file is {format}. Save it as xlsx or as CSV in UTF-8."
        )));
    }
    let (text, encoding, _) = given.unwrap_or_else(|| guess(bytes)).decode(bytes);
    if text.trim().is_empty() {
        return Err(Error::Unreadable("The body is empty. Send at least one row.".into()));
    }
    Ok((text, encoding))
}

fn guess(bytes: &[u8]) -> &'static Encoding {
    // Digits and delimiters in UTF-16 have a zero in every other byte.
    let head = &bytes[..bytes.len().min(SAMPLE_BYTES)];
    let zeros = |from: usize| head.iter().skip(from).step_by(2).filter(|&&byte| byte == 0).count();
    match (zeros(0), zeros(1)) {
        (even, odd) if odd > head.len() / 8 + 2 * even => return UTF_16LE,
        (even, odd) if even > head.len() / 8 + 2 * odd => return UTF_16BE,
        _ if str::from_utf8(bytes).is_ok() => return UTF_8,
        _ => {}
    }
    let start = Encoding::ascii_valid_up_to(bytes).saturating_sub(64);
    let sample = &bytes[start..bytes.len().min(start + SAMPLE_BYTES)];
    // Text in a code page is seldom valid UTF-8 by chance, so this is UTF-8 with a few stray bytes.
    let (valid, stray) = head.utf8_chunks().fold((0, 0), |(valid, stray), chunk| {
        let signs = chunk.valid().chars().filter(|sign| !sign.is_ascii()).count();
        (valid + signs, stray + chunk.invalid().len())
    });
    if valid > 3 * stray {
        return UTF_8;
    }
    // The detector goes by words. It makes letters of a lone €, £, dash or hard space, and too much of one accent.
    let is_letter = |byte: &&u8| !byte.is_ascii() && !b"\x80\x96\x97\xA0\xA3".contains(byte);
    if sample.iter().filter(is_letter).count() < 2 {
        return WINDOWS_1252;
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(sample, false);
    detector.guess(None, Utf8Detection::Deny)
}

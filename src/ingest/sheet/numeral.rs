//! The spellings of one number.

const MISSING: [&str; 24] = [
    "", "na", "n/a", "n.a.", "#n/a", "#na", "#nv", "<na>", "nan", "null", "(null)", "none", "nil",
    "missing", "\\n", "n/d", "k.a.", "-", "--", "–", "—", ".", "..", "?",
];
const CURRENCIES: [&str; 30] = [
    "US$", "R$", "A$", "C$", "$", "€", "£", "¥", "￥", "₹", "₩", "₽", "₺", "₪", "USD", "EUR",
    "GBP", "CHF", "JPY", "CAD", "AUD", "CNY", "INR", "BRL", "SEK", "PLN", "kr.", "kr", "zł", "Kč",
];
/// What may stand between thousands under either decimal mark.
const SPACERS: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];

/// The decimal mark.
#[derive(Clone, Copy, PartialEq)]
pub enum Mark {
    Point,
    Comma,
}

impl Mark {
    pub fn name(self) -> &'static str {
        if self == Self::Point { "point" } else { "comma" }
    }

    pub fn other(self) -> Self {
        if self == Self::Point { Self::Comma } else { Self::Point }
    }

    pub fn sign(self) -> char {
        if self == Self::Point { '.' } else { ',' }
    }
}

/// A number's parts, before the decimal mark is known.
pub struct Numeral<'a> {
    is_negative: bool,
    /// Digits and separators.
    pub digits: &'a str,
    exponent: Option<i16>,
    /// A currency, a percent sign, or nothing.
    pub unit: &'static str,
}

impl<'a> Numeral<'a> {
    pub fn parse(cell: &'a str) -> Option<Self> {
        // Spreadsheets keep a number as text by writing '12 or ="12".
        let guarded = cell.strip_prefix("=\"").and_then(|rest| rest.strip_suffix('"'));
        let mut text = guarded.or(cell.strip_prefix('\'')).unwrap_or(cell);
        let (mut sign, mut unit) = (None, "");
        let is_digit = |letter: char| letter.is_ascii_digit();
        while !(text.starts_with(is_digit) && text.ends_with(is_digit)) {
            let without = |affix: &str| text.strip_prefix(affix).or(text.strip_suffix(affix));
            let mut units = CURRENCIES.iter().chain(&["%"]);
            let minus = ["-", "−", "–"].into_iter().find_map(without);
            let minus = minus.or_else(|| text.strip_prefix('(')?.strip_suffix(')'));
            if let (None, Some(rest)) = (sign, minus.or(text.strip_prefix('+'))) {
                (sign, text) = (Some(minus.is_some()), rest.trim());
            } else if let ("", Some((found, rest))) =
                (unit, units.find_map(|unit| Some((*unit, without(unit)?))))
            {
                (unit, text) = (found, rest.trim());
            } else {
                break;
            }
        }
        // The accounting format writes zero as a currency and a dash.
        if text.is_empty() && sign == Some(true) && !matches!(unit, "" | "%") {
            (text, sign) = ("0", None);
        }
        let (digits, exponent) = match text.split_once(['e', 'E']) {
            Some((digits, exponent)) => (digits, Some(exponent.parse().ok()?)),
            None => (text, None),
        };
        let is_allowed = |letter| {
            is_digit(letter) || letter == '.' || letter == ',' || SPACERS.contains(&letter)
        };
        let is_numeral = digits.contains(is_digit) && digits.chars().all(is_allowed);
        is_numeral.then_some(Self { is_negative: sign == Some(true), digits, exponent, unit })
    }

    /// Whether the separators stand where they can under this mark.
    pub fn fits(&self, mark: Mark) -> bool {
        let (whole, fraction) = self.digits.split_once(mark.sign()).unwrap_or((self.digits, ""));
        let is_plain = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
        let Some(separator) = whole.chars().find(|letter| !letter.is_ascii_digit()) else {
            return is_plain(fraction);
        };
        let groups: Vec<&str> = whole.split(separator).collect();
        let [first, middle @ .., last] = &groups[..] else { return false };
        // In India, all groups but the last have two digits.
        let all_have = |length: usize| {
            first.len() <= length && middle.iter().all(|group| group.len() == length)
        };
        self.exponent.is_none()
            && is_plain(fraction)
            && groups.iter().all(|group| !group.is_empty() && is_plain(group))
            && !first.starts_with('0')
            && last.len() == 3
            && (all_have(3) || (separator == ',' && all_have(2)))
    }

    /// The finite value under this mark. With `points`, 12% is 12.
    pub fn value(&self, mark: Mark, points: bool) -> Option<f64> {
        if !self.fits(mark) {
            return None;
        }
        let plain = |letter: char| {
            if letter == mark.sign() {
                Some('.')
            } else {
                letter.is_ascii_digit().then_some(letter)
            }
        };
        let mut text: String = self.digits.chars().filter_map(plain).collect();
        // Moving the exponent rounds once, where a division would round twice.
        let exponent =
            i32::from(self.exponent.unwrap_or(0)) - if self.unit == "%" && !points { 2 } else { 0 };
        if exponent != 0 {
            text = format!("{text}e{exponent}");
        }
        let size = text.parse::<f64>().ok().filter(|size| size.is_finite())?;
        Some(if self.is_negative { -size } else { size })
    }
}

/// Among labels, `none` is one of them.
pub fn is_absent(cell: &str) -> bool {
    is_missing(cell) && !cell.eq_ignore_ascii_case("none")
}

pub fn is_number(cell: &str) -> bool {
    Numeral::parse(cell)
        .is_some_and(|numeral| numeral.fits(Mark::Point) || numeral.fits(Mark::Comma))
}

pub fn is_missing(cell: &str) -> bool {
    MISSING.iter().any(|spelling| cell.eq_ignore_ascii_case(spelling))
}

pub fn truth(cell: &str) -> Option<bool> {
    match cell.to_lowercase().as_str() {
        "true" | "t" | "yes" | "y" | "1" | "1.0" | "wahr" | "vrai" | "verdadero" | "ja" | "oui" => {
            Some(true)
        }
        "false" | "f" | "no" | "n" | "0" | "0.0" | "falsch" | "faux" | "falso" | "nein" | "non" => {
            Some(false)
        }
        _ => None,
    }
}

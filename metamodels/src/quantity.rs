//! Units and dimensions. The base units are the second and the byte.

use std::fmt;
use std::str::FromStr;

/// The powers of time and of data in a quantity.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Dimension {
    time: i32,
    data: i32,
}

impl Dimension {
    pub const NUMBER: Dimension = Dimension { time: 0, data: 0 };
    pub const TIME: Dimension = Dimension { time: 1, data: 0 };
    pub const RATE: Dimension = Dimension { time: -1, data: 0 };
    pub const SIZE: Dimension = Dimension { time: 0, data: 1 };
    pub const DATA_RATE: Dimension = Dimension { time: -1, data: 1 };

    pub fn times(self, other: Dimension) -> Dimension {
        Dimension { time: self.time + other.time, data: self.data + other.data }
    }

    pub fn over(self, other: Dimension) -> Dimension {
        Dimension { time: self.time - other.time, data: self.data - other.data }
    }

    /// How a value of this dimension is written, for hints.
    pub fn example(self) -> &'static str {
        match self {
            Self::TIME => "5 ms",
            Self::RATE => "10 Hz",
            Self::SIZE => "2 KB",
            Self::DATA_RATE => "100 Mb/s",
            _ => "2",
        }
    }
}

impl fmt::Display for Dimension {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match *self {
            Self::NUMBER => f.write_str("a plain number"),
            Self::TIME => f.write_str("a time"),
            Self::RATE => f.write_str("a rate"),
            Self::SIZE => f.write_str("a data size"),
            Self::DATA_RATE => f.write_str("a data rate"),
            Dimension { time, data } => write!(f, "a quantity in s^{time} B^{data}"),
        }
    }
}

/// A unit that is not a quotient. Its size is `times / over`, so that 590 ms is exactly 0.59 s.
#[derive(Debug, PartialEq)]
struct Simple {
    symbol: &'static str,
    /// Other spellings, in lower case. They match in any case.
    words: &'static [&'static str],
    times: f64,
    over: f64,
    dimension: Dimension,
}

const fn simple(
    symbol: &'static str,
    words: &'static [&'static str],
    (times, over): (f64, f64),
    dimension: Dimension,
) -> Simple {
    Simple { symbol, words, times, over, dimension }
}

const KI: f64 = 1024.0;
const SECOND: Simple = simple("s", &["s", "sec", "secs", "second", "seconds"], (1.0, 1.0), Dimension::TIME);
const MILLISECOND: Simple = simple("ms", &["ms", "msec", "millisecond", "milliseconds"], (1.0, 1e3), Dimension::TIME);
const HERTZ: Simple = simple("Hz", &["hz", "hertz"], (1.0, 1.0), Dimension::RATE);
const BYTE: Simple = simple("B", &["byte", "bytes"], (1.0, 1.0), Dimension::SIZE);
const ITEM: Simple = simple(
    "",
    &["req", "request", "requests", "job", "jobs", "event", "events", "msg", "message", "messages", "user", "users"],
    (1.0, 1.0),
    Dimension::NUMBER,
);

/// Data units are binary, as in MARTE's library. Letter case tells bits (`Mb`) from bytes (`MB`).
const UNITS: &[Simple] = &[
    SECOND,
    simple("ns", &["ns", "nanosecond", "nanoseconds"], (1.0, 1e9), Dimension::TIME),
    simple("us", &["us", "µs", "μs", "microsecond", "microseconds"], (1.0, 1e6), Dimension::TIME),
    MILLISECOND,
    simple("min", &["min", "mins", "minute", "minutes"], (60.0, 1.0), Dimension::TIME),
    simple("h", &["h", "hr", "hrs", "hour", "hours"], (3600.0, 1.0), Dimension::TIME),
    simple("day", &["day", "days"], (86400.0, 1.0), Dimension::TIME),
    HERTZ,
    simple("mHz", &[], (1.0, 1e3), Dimension::RATE),
    simple("kHz", &["khz"], (1e3, 1.0), Dimension::RATE),
    simple("MHz", &["mhz"], (1e6, 1.0), Dimension::RATE),
    simple("GHz", &["ghz"], (1e9, 1.0), Dimension::RATE),
    simple("rpm", &["rpm"], (1.0, 60.0), Dimension::RATE),
    BYTE,
    simple("KB", &["kib", "kbyte", "kbytes"], (KI, 1.0), Dimension::SIZE),
    simple("kB", &[], (KI, 1.0), Dimension::SIZE),
    simple("MB", &["mib", "mbyte", "mbytes"], (KI * KI, 1.0), Dimension::SIZE),
    simple("GB", &["gib", "gbyte", "gbytes"], (KI * KI * KI, 1.0), Dimension::SIZE),
    simple("b", &["bit", "bits"], (1.0, 8.0), Dimension::SIZE),
    simple("Kb", &["kbit"], (KI, 8.0), Dimension::SIZE),
    simple("kb", &[], (KI, 8.0), Dimension::SIZE),
    simple("Mb", &["mbit"], (KI * KI, 8.0), Dimension::SIZE),
    simple("Gb", &["gbit"], (KI * KI * KI, 8.0), Dimension::SIZE),
    simple("%", &["percent"], (1.0, 100.0), Dimension::NUMBER),
    ITEM,
];

fn find(word: &str) -> Option<&'static Simple> {
    let lower = word.to_lowercase();
    let by_symbol = UNITS.iter().find(|unit| unit.symbol == word);
    by_symbol.or_else(|| UNITS.iter().find(|unit| unit.words.contains(&lower.as_str())))
}

/// A unit such as `ms`, `KB/s` or `/min`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Unit {
    of: &'static Simple,
    per: Option<&'static Simple>,
}

impl Unit {
    pub const SECOND: Unit = Unit { of: &SECOND, per: None };
    pub const MILLISECOND: Unit = Unit { of: &MILLISECOND, per: None };
    pub const HERTZ: Unit = Unit { of: &HERTZ, per: None };
    pub const BYTE: Unit = Unit { of: &BYTE, per: None };
    pub const BYTE_PER_SECOND: Unit = Unit { of: &BYTE, per: Some(&SECOND) };

    pub fn dimension(self) -> Dimension {
        self.per.map_or(self.of.dimension, |per| self.of.dimension.over(per.dimension))
    }

    /// Converts an amount in this unit to seconds and bytes.
    pub fn to_base(self, amount: f64) -> f64 {
        let (per_times, per_over) = self.per.map_or((1.0, 1.0), |per| (per.times, per.over));
        amount * (self.of.times * per_over) / (self.of.over * per_times)
    }

    /// Whether the word only says what is counted, as in `150 users`.
    pub(crate) fn is_label(self) -> bool {
        *self.of == ITEM && self.per.is_none()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct UnknownUnit;

impl FromStr for Unit {
    type Err = UnknownUnit;

    fn from_str(text: &str) -> Result<Unit, UnknownUnit> {
        let text = text.trim();
        let quotient = text
            .split_once('/')
            .or_else(|| text.split_once("_per_"))
            .or_else(|| text.strip_suffix("ps").filter(|of| of.ends_with(['b', 'B'])).map(|of| (of, "s")));
        let unit = match quotient {
            Some((of, per)) => find(if of.trim() == "1" { "" } else { of.trim() })
                .zip(find(per.trim()).filter(|per| per.dimension == Dimension::TIME))
                .map(|(of, per)| Unit { of, per: Some(per) }),
            None => find(text).filter(|_| !text.is_empty()).map(|of| Unit { of, per: None }),
        };
        unit.ok_or(UnknownUnit)
    }
}

impl fmt::Display for Unit {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.of.symbol)?;
        self.per.map_or(Ok(()), |per| write!(f, "/{}", per.symbol))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn units_have_the_factors_of_the_marte_library() {
        for (text, base, dimension) in [
            ("ms", 0.001, Dimension::TIME),
            ("MS", 0.001, Dimension::TIME),
            ("hrs", 3600.0, Dimension::TIME),
            ("KHz", 1000.0, Dimension::RATE),
            ("requests/second", 1.0, Dimension::RATE),
            ("1/min", 1.0 / 60.0, Dimension::RATE),
            ("Byte", 1.0, Dimension::SIZE),
            ("KB", 1024.0, Dimension::SIZE),
            ("Mb", 131_072.0, Dimension::SIZE),
            ("Mb/s", 131_072.0, Dimension::DATA_RATE),
            ("Mb_per_s", 131_072.0, Dimension::DATA_RATE),
            ("MBps", 1_048_576.0, Dimension::DATA_RATE),
        ] {
            let unit: Unit = text.parse().unwrap();
            assert_eq!((unit.to_base(1.0), unit.dimension()), (base, dimension), "{text}");
            assert_eq!(unit.to_string().parse(), Ok(unit), "{text}");
        }
    }

    #[test]
    fn units_without_one_meaning_are_refused() {
        for text in ["mb", "tick", "m", "", "s/KB"] {
            assert_eq!(text.parse::<Unit>(), Err(UnknownUnit), "{text}");
        }
    }
}

//! The blocks that a page is made of.

use perfcast_metamodels::results::{Metric, MetricUnit, Verdict};
use serde::Serialize;

use super::chart::Figure;
use crate::numbers::{Bound, bound, interval, quantity};

/// The rest are in the results files.
pub const MOST_ROWS: usize = 20;

#[derive(Serialize)]
pub struct Section {
    title: &'static str,
    blocks: Vec<Block>,
}

#[derive(Serialize)]
#[serde(tag = "kind", content = "own", rename_all = "snake_case")]
pub enum Block {
    Heading(String),
    Text(String),
    /// How to read what is above it.
    Note(String),
    /// Each item with a note.
    List(Vec<(String, String)>),
    Code(String),
    Table(Table),
    Figures(Vec<Figure>),
    /// Names the two colours of a bar.
    Key([&'static str; 2]),
}

#[derive(Serialize)]
pub struct Table {
    columns: Vec<Column>,
    rows: Vec<Vec<Cell>>,
}

#[derive(Serialize)]
struct Column {
    title: String,
    holds: Holds,
}

#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Holds {
    Words,
    /// Several lines of words.
    Lines,
    Number,
    Bar,
}

#[derive(Default, Serialize)]
pub struct Cell {
    pub text: String,
    /// The interval, or the kind of a name.
    pub below: String,
    pub exact: String,
    /// The lengths of its two parts, in per cent.
    bar: Option<[String; 2]>,
    tone: Tone,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Tone {
    #[default]
    Plain,
    Good,
    Doubtful,
    Bad,
}

impl Section {
    /// None if there is nothing but notes in it.
    pub fn of(title: &'static str, blocks: impl IntoIterator<Item = Block>) -> Option<Section> {
        let section = Section::new(title, blocks);
        section.blocks.iter().any(|block| !matches!(block, Block::Note(_) | Block::Key(_))).then_some(section)
    }

    pub fn new(title: &'static str, blocks: impl IntoIterator<Item = Block>) -> Section {
        Section { title, blocks: blocks.into_iter().collect() }
    }
}

/// A table of the first `most` rows, without its empty columns, and a note of the rows left out.
pub fn table<T: Into<String>>(
    columns: impl IntoIterator<Item = (T, Holds)>,
    rows: impl ExactSizeIterator<Item = Vec<Cell>>,
    most: usize,
) -> Vec<Block> {
    let all = rows.len();
    let mut rows: Vec<Vec<Cell>> = rows.take(most).collect();
    let mut columns: Vec<_> = columns.into_iter().map(|(title, holds)| Column { title: title.into(), holds }).collect();
    for column in (0..columns.len()).rev() {
        if rows.iter().all(|row| row[column].is_empty()) {
            columns.remove(column);
            rows.iter_mut().for_each(|row| _ = row.remove(column));
        }
    }
    let cut =
        (all > most).then(|| Block::Note(format!("These are the first {most} of {all}. The results files have all.")));
    (all > 0).then_some(Block::Table(Table { columns, rows })).into_iter().chain(cut).collect()
}

/// A share that is not 0 or 1 must not be rounded to either.
pub fn amount(value: f64, unit: MetricUnit) -> String {
    match unit {
        MetricUnit::Fraction if value > 0.0 && value < 0.0005 => "< 0.1%".to_owned(),
        MetricUnit::Fraction if (0.9995..1.0).contains(&value) => "> 99.9%".to_owned(),
        _ => quantity(value, None, unit),
    }
}

impl Cell {
    pub fn name(name: &str, kind: impl ToString) -> Cell {
        Cell { below: kind.to_string(), ..Cell::from(name) }
    }

    /// The mean over its interval or, where only bounds are known, those.
    pub fn estimate(metric: Option<&Metric>) -> Cell {
        let Some(&Metric { mean, low, high, unit, .. }) = metric else { return Cell::default() };
        let end = |value: f64, side| {
            let (number, symbol) = bound(value, side, value, unit);
            number + symbol
        };
        match (mean, low, high) {
            (Some(mean), Some(low), Some(high)) if low < high => {
                Cell::name(&amount(mean, unit), interval(low, high, mean, unit))
            }
            (Some(mean), ..) => amount(mean, unit).into(),
            (None, Some(low), Some(high)) if low == high => amount(low, unit).into(),
            (None, Some(low), Some(high)) => format!("{} to {}", end(low, Bound::Low), end(high, Bound::High)).into(),
            (None, Some(low), None) => format!("at least {}", end(low, Bound::Low)).into(),
            (None, None, Some(high)) => format!("at most {}", end(high, Bound::High)).into(),
            (None, None, None) => Cell::default(),
        }
    }

    /// Both parts are shares of the full length.
    pub fn bar(first: f64, second: f64) -> Cell {
        let length = |share: f64| format!("{:.1}", if share > 0.0 { share.min(1.0) * 100.0 } else { 0.0 });
        Cell { bar: Some([first, second].map(length)), ..Cell::default() }
    }

    pub fn toned(self, tone: Tone) -> Cell {
        Cell { tone, ..self }
    }

    pub fn is_empty(&self) -> bool {
        self.text.is_empty() && self.exact.is_empty() && self.bar.is_none()
    }

    /// For a sentence.
    pub fn inline(self) -> String {
        if self.below.is_empty() { self.text } else { format!("{} ({})", self.text, self.below) }
    }
}

impl From<String> for Cell {
    fn from(text: String) -> Cell {
        Cell { text, ..Cell::default() }
    }
}

impl From<&str> for Cell {
    fn from(text: &str) -> Cell {
        text.to_owned().into()
    }
}

impl From<Verdict> for Cell {
    fn from(verdict: Verdict) -> Cell {
        Cell::from(verdict.to_string()).toned(match verdict {
            Verdict::Passed => Tone::Good,
            Verdict::Failed => Tone::Bad,
            _ => Tone::Doubtful,
        })
    }
}

//! Distributions that are given as a table of values and their probabilities.

use std::fmt;

use super::{Expr, SyntaxError};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TableKind {
    /// Each probability is that of its value.
    Pmf,
    /// Each is that of the stretch up to its value from the one before, or from 0, and is spread evenly over it.
    Pdf,
}

/// Its values rise, and its probabilities are not negative and add up to 1.
#[derive(Clone, Debug, PartialEq)]
pub struct Table {
    kind: TableKind,
    rows: Vec<(f64, f64)>,
}

/// A stretch of values, all equally likely, and its probability. In a mass function it is one value.
#[derive(Clone, Copy, Debug)]
pub struct Bin {
    pub from: f64,
    pub to: f64,
    pub probability: f64,
}

impl TableKind {
    pub(super) const ALL: [TableKind; 2] = [TableKind::Pmf, TableKind::Pdf];

    pub(super) fn name(self) -> &'static str {
        match self {
            TableKind::Pmf => "pmf",
            TableKind::Pdf => "pdf",
        }
    }
}

impl Table {
    /// The error completes a sentence whose subject is the table.
    pub fn new(kind: TableKind, mut rows: Vec<(f64, f64)>) -> Result<Table, String> {
        rows.sort_by(|a, b| a.0.total_cmp(&b.0));
        let sum: f64 = rows.iter().map(|(_, probability)| probability).sum();
        if rows.iter().any(|(value, probability)| !value.is_finite() || *probability < 0.0) {
            return Err("has a negative probability, or a value that is not finite".to_owned());
        }
        if sum.is_nan() || (sum - 1.0).abs() > 1e-6 {
            return Err(format!("has probabilities that add up to {}", (sum * 1e9).round() / 1e9));
        }
        if let Some(pair) = rows.windows(2).find(|pair| kind == TableKind::Pdf && pair[0].0 == pair[1].0) {
            return Err(format!("has the value {} twice", pair[0].0));
        }
        if kind == TableKind::Pdf && rows[0].0 < 0.0 && rows[0].1 > 0.0 {
            return Err("starts below 0 with a probability above 0".to_owned());
        }
        Ok(Table { kind, rows })
    }

    pub fn kind(&self) -> TableKind {
        self.kind
    }

    /// Those that can be drawn.
    pub fn bins(&self) -> impl Iterator<Item = Bin> {
        let before = std::iter::once(0.0).chain(self.rows.iter().map(|(value, _)| *value));
        let bins = self.rows.iter().zip(before).map(|(&(to, probability), before)| Bin {
            from: if self.kind == TableKind::Pdf { before } else { to },
            to,
            probability,
        });
        bins.filter(|bin| bin.probability > 0.0)
    }

    /// `scale` must keep 0 and the order.
    pub(super) fn map(&self, scale: impl Fn(f64) -> f64) -> Table {
        Table {
            kind: self.kind,
            rows: self.rows.iter().map(|&(value, probability)| (scale(value), probability)).collect(),
        }
    }

    pub(super) fn range(&self) -> (f64, f64) {
        self.bins()
            .fold((f64::INFINITY, f64::NEG_INFINITY), |(least, most), bin| (least.min(bin.from), most.max(bin.to)))
    }

    pub(super) fn parse(kind: TableKind, inside: &str) -> Result<Table, SyntaxError> {
        let hint = format!("write `{}(1, 0.3; 2, 0.7)`: plain numbers, each value before its probability", kind.name());
        let row = |text: &str| {
            let (value, probability) = text.split_once(',')?;
            Some((value.trim().parse().ok()?, probability.trim().parse().ok()?))
        };
        let rows = inside.split(';').map(row).collect::<Option<Vec<(f64, f64)>>>();
        let table = Table::new(kind, rows.ok_or_else(|| SyntaxError::new("the table cannot be read", &hint))?);
        table.map_err(|problem| SyntaxError::new(format!("the table {problem}"), hint))
    }
}

impl Bin {
    /// Its part of the table's mean.
    pub fn weight(self) -> f64 {
        self.probability * (self.from + self.to) / 2.0
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let row =
            |&(value, probability): &(f64, f64)| format!("{}, {}", Expr::Number(value), Expr::Number(probability));
        write!(f, "{}({})", self.kind.name(), self.rows.iter().map(row).collect::<Vec<_>>().join("; "))
    }
}

/// A text without what its tables hold. Those are flat, so the limits that bound recursion need not count them.
pub(super) fn without_tables(text: &str) -> String {
    let ends_table = |part: &&str| TableKind::ALL.iter().any(|kind| part.ends_with(kind.name()));
    let parts = || text.split('(');
    let kept = parts().zip(std::iter::once("").chain(parts())).map(|(part, before)| match part.find(')') {
        Some(close) if ends_table(&before) => &part[close..],
        _ => part,
    });
    kept.collect::<Vec<_>>().join("(")
}

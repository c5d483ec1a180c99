//! Arrival patterns: `open=(arrivalRate=(5, Hz))`, `closed(population=10, extDelay=2 s)` and their looser forms.

use std::fmt;
use std::str::FromStr;

use super::{Nfp, Statistic, lower_camel, variant_named};
use crate::expr::parse::check_size;
use crate::expr::{Expr, Family, SyntaxError, tuple};
use crate::quantity::Dimension;
use crate::{enumerate, suggest};

#[derive(Clone, Debug, PartialEq)]
pub struct Pattern {
    pub kind: PatternKind,
    pub fields: Vec<(PatternField, Nfp)>,
}

crate::serde_as_text!(Pattern);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PatternKind {
    Open,
    Closed,
    Periodic,
    Aperiodic,
    Sporadic,
    Burst,
    Irregular,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PatternField {
    InterArrivalTime,
    ArrivalRate,
    ArrivalProcess,
    Population,
    ExtDelay,
    Period,
    Jitter,
    Phase,
    Occurrences,
    Distribution,
    MinInterarrival,
    MaxInterarrival,
    MinEventInterval,
    MaxEventInterval,
    BurstSize,
    Interarrivals,
}

impl PatternKind {
    const ALL: [PatternKind; 7] = {
        use PatternKind::*;
        [Open, Closed, Periodic, Aperiodic, Sporadic, Burst, Irregular]
    };

    /// In MARTE's order, which unnamed values follow.
    fn fields(self) -> &'static [PatternField] {
        use PatternField::*;
        match self {
            PatternKind::Open => &[InterArrivalTime, ArrivalRate, ArrivalProcess],
            PatternKind::Closed => &[Population, ExtDelay],
            PatternKind::Periodic => &[Period, Jitter, Phase, Occurrences],
            PatternKind::Aperiodic => &[Distribution],
            PatternKind::Sporadic => &[Distribution, MinInterarrival, MaxInterarrival, Jitter],
            PatternKind::Burst => {
                &[Distribution, MinInterarrival, MaxInterarrival, MinEventInterval, MaxEventInterval, BurstSize]
            }
            PatternKind::Irregular => &[Distribution, Phase, Interarrivals],
        }
    }

    /// Files shorten the names: `interArrT`, `rate`, `pop`.
    fn field_named(self, key: &str) -> Option<PatternField> {
        let field = match key.to_lowercase().as_str() {
            "interarrt" | "interarrival" | "interarrtime" => PatternField::InterArrivalTime,
            "rate" => PatternField::ArrivalRate,
            "pop" => PatternField::Population,
            "thinktime" => PatternField::ExtDelay,
            _ => variant_named(key, self.fields())?,
        };
        self.fields().contains(&field).then_some(field)
    }
}

impl Pattern {
    pub fn get(&self, wanted: PatternField) -> Option<&Nfp> {
        self.fields.iter().find(|(field, _)| *field == wanted).map(|(_, value)| value)
    }

    /// Reads a pattern. Where the text could mean two things, it also says which was chosen.
    pub fn read(text: &str) -> Result<(Pattern, Option<String>), SyntaxError> {
        check_size(text)?;
        let text = tuple::unwrap(text).unwrap_or(text.trim());
        let (word, rest) = text.split_at(text.find(|c: char| !c.is_alphabetic()).unwrap_or(text.len()));
        let kind = variant_named(word, &PatternKind::ALL).ok_or_else(|| {
            let kinds = PatternKind::ALL.iter().map(lower_camel);
            SyntaxError::new(format!("`{word}` is not an arrival pattern"), suggest(word, kinds))
        })?;
        let rest = rest.trim_start().trim_start_matches(['=', ':']);
        let known = format!("`{kind}` has the fields {}", enumerate(kind.fields()));
        let mut pattern = Pattern { kind, fields: Vec::new() };
        let (mut choice, mut process) = (None, None);
        // A number is the tail of a decimal comma after a named field, and where no one means the field that comes next.
        let expects_one = rest.contains('=') || matches!(kind, PatternKind::Open | PatternKind::Periodic);
        let is_tail = |text: &str| {
            expects_one && text.starts_with(|first: char| first.is_ascii_digit()) && follows_digit(rest, text)
        };
        for (position, written) in tuple::fields(tuple::unwrap(rest).unwrap_or(rest)).into_iter().enumerate() {
            if Nfp::is_unset(written.text) {
                continue;
            }
            let field = match written.key {
                Some(key) => kind.field_named(key),

                None if position > 0 && is_tail(written.text) => None,
                None => kind.fields().get(position).copied(),
            };
            match field.ok_or_else(|| tuple::stray(written, &known))? {
                PatternField::ArrivalProcess => process = Some(written.text),
                PatternField::Interarrivals => {}
                field => choice = pattern.add(field, written.text.parse()?, written.key.is_some()).or(choice),
            }
        }
        let choice = process.and_then(|process| pattern.set_process(process)).or(choice);
        Ok((pattern, choice))
    }

    fn add(&mut self, field: PatternField, value: Nfp, named: bool) -> Option<String> {
        use PatternField::{ArrivalRate, Distribution, ExtDelay, InterArrivalTime, Population};
        let expr = &value.expr;
        let (field, choice) = match field {
            InterArrivalTime if expr.dimension() == Some(Dimension::RATE) => {
                (ArrivalRate, named.then(|| format!("`{expr}` is read as the arrival rate, as its unit says")))
            }
            InterArrivalTime | Distribution if !named && !expr.has_unit() => {
                (field, Some(format!("`{expr}` is read as the seconds between arrivals, not as a rate")))
            }
            Population if !named && matches!(expr, Expr::Number(number) if number.fract() != 0.0) => {
                (ExtDelay, Some(format!("`{expr}` is read as the think time of one user, as it is no whole number")))
            }
            _ => (field, None),
        };
        self.fields.push((field, value));
        choice
    }

    fn set_process(&mut self, process: &str) -> Option<String> {
        match process.trim_matches(['"', '\'']).to_lowercase().as_str() {
            "poisson" | "exp" | "exponential" => {
                for (_, Nfp { expr, .. }) in &mut self.fields {
                    if !expr.has_draw() {
                        *expr = Expr::Draw(Family::Exp, vec![expr.clone()]);
                    }
                }
                None
            }
            "deterministic" | "determ" | "constant" | "periodic" => {
                self.fields.iter_mut().for_each(|(_, value)| value.statistic = Some(Statistic::Determ));
                None
            }
            _ => Some(format!("the arrival process `{process}` is read as Poisson")),
        }
    }
}

/// Whether a piece of a text stands after a digit and a comma.
fn follows_digit(text: &str, piece: &str) -> bool {
    let before = &text[..piece.as_ptr().addr() - text.as_ptr().addr()];
    before.trim_end().strip_suffix(',').is_some_and(|before| before.ends_with(|last: char| last.is_ascii_digit()))
}

impl FromStr for Pattern {
    type Err = SyntaxError;

    fn from_str(text: &str) -> Result<Pattern, SyntaxError> {
        Ok(Pattern::read(text)?.0)
    }
}

impl fmt::Display for Pattern {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let fields: Vec<String> = self.fields.iter().map(|(field, value)| format!("{field}={value}")).collect();
        write!(f, "{}({})", self.kind, fields.join(", "))
    }
}

impl fmt::Display for PatternKind {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&lower_camel(self))
    }
}

impl fmt::Display for PatternField {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&lower_camel(self))
    }
}

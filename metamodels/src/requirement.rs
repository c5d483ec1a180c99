//! A condition on a metric of the results, and how an interval decides it.

use std::fmt;
use std::str::FromStr;

use serde::Deserialize;
use serde::de::value::{Error, StrDeserializer};

use crate::expr::{Bindings, Expr, Invalid, SyntaxError};
use crate::quantity::Dimension;
use crate::results::{Check, ElementKind, Measure, Metric, MetricUnit, Point, Status, Verdict};
use crate::suggest;

/// `ELEMENT.METRIC < VALUE`, with the kind of the element before it if the name has several meanings.
#[derive(Clone, Debug, PartialEq)]
pub struct Requirement {
    pub kind: Option<ElementKind>,
    pub element: String,
    pub measure: Measure,
    pub relation: Relation,
    pub limit: Expr,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Relation {
    AtMost,
    AtLeast,
    Below,
    Above,
}

crate::serde_as_text!(Requirement);

impl Relation {
    const ALL: [Relation; 4] = [Relation::AtMost, Relation::AtLeast, Relation::Below, Relation::Above];

    fn symbol(self) -> &'static str {
        match self {
            Relation::AtMost => "<=",
            Relation::AtLeast => ">=",
            Relation::Below => "<",
            Relation::Above => ">",
        }
    }

    fn holds(self, value: f64, limit: f64) -> bool {
        match self {
            Relation::AtMost => value <= limit,
            Relation::AtLeast => value >= limit,
            Relation::Below => value < limit,
            Relation::Above => value > limit,
        }
    }
}

impl Requirement {
    pub fn new(kind: ElementKind, element: &str, measure: Measure, relation: Relation, limit: Expr) -> Requirement {
        Requirement { kind: Some(kind), element: element.to_owned(), measure, relation, limit }
    }

    /// The limit in the metric's unit.
    pub fn limit(&self, bindings: &Bindings) -> Result<f64, Invalid> {
        let dimension = match (self.measure, self.measure.unit()) {
            (_, MetricUnit::Seconds) => Dimension::TIME,
            (_, MetricUnit::PerSecond) => Dimension::RATE,
            (Measure::Value, _) => self.limit.evaluate(bindings)?.dimension,
            _ => Dimension::NUMBER,
        };
        let wrong = |problem: &str, hint: &str| Invalid::Wrong { problem: problem.to_owned(), hint: hint.to_owned() };
        match self.limit.evaluate_as(dimension, bindings)?.as_constant() {
            None => Err(wrong("is random", "a limit is one number")),
            Some(limit) if self.measure.unit() == MetricUnit::Fraction && !(0.0..=1.0).contains(&limit) => {
                Err(wrong("is no share", "write it from 0 to 1, or with `%`"))
            }
            Some(limit) => Ok(limit),
        }
    }

    pub fn is_about(&self, kind: ElementKind, element: &str) -> bool {
        // A name may itself begin with a kind, as `pool size` does.
        let is_whole_name =
            |own: ElementKind| element.strip_suffix(&self.element).is_some_and(|start| start == format!("{own} "));
        (self.element == element && self.kind.is_none_or(|own| own == kind)) || self.kind.is_some_and(is_whole_name)
    }

    /// A check for each element that it names, without repeats. None if the results have no such metric.
    pub fn checks(&self, limit: f64, point: &Point) -> Vec<Check> {
        let mut found: Vec<Metric> = (point.metrics.iter())
            .filter(|row| row.metric == self.measure && self.is_about(row.kind, &row.element))
            .cloned()
            .collect();
        found.dedup_by_key(|row| (row.mean, row.low, row.high));
        let is_broken = matches!(point.status, Status::Saturated | Status::Deadlock);
        if found.is_empty() && is_broken {
            found.push(self.no_estimate());
        }
        // A run that has not settled shows better figures than the system has.
        let best = if point.unsettled { Verdict::Undecided } else { Verdict::Passed };
        let check =
            |row: Metric| Check::new(self.to_string(), self.judge(limit, &row, is_broken).max(best), limit, row);
        found.into_iter().map(check).collect()
    }

    pub fn no_estimate(&self) -> Metric {
        Metric::new(self.kind.unwrap_or(ElementKind::Workload), &self.element, self.measure)
    }

    fn judge(&self, limit: f64, row: &Metric, is_broken: bool) -> Verdict {
        let (best, worst) = match self.relation {
            Relation::AtMost | Relation::Below => (row.low, row.high),
            Relation::AtLeast | Relation::Above => (row.high, row.low),
        };
        let holds = |end: Option<f64>| end.map(|value| self.relation.holds(value, limit));
        match (holds(best), holds(worst)) {
            (_, Some(true)) => Verdict::Passed,
            (Some(false), _) => Verdict::Failed,
            (None, None) if is_broken && row.mean.is_none() => Verdict::Failed,
            _ => Verdict::Undecided,
        }
    }
}

fn saved_as<'t, T: Deserialize<'t>>(name: &str) -> Option<T> {
    T::deserialize(StrDeserializer::<Error>::new(&name.trim().to_lowercase())).ok()
}

impl FromStr for Requirement {
    type Err = SyntaxError;

    fn from_str(text: &str) -> Result<Requirement, SyntaxError> {
        const EXAMPLE: &str = "write `Checkout.response_time_p95 < 300 ms`, with `<`, `<=`, `>=` or `>`";
        let wrong = |hint: &str| SyntaxError::new(format!("`{text}` is not a requirement"), hint);
        // Names may hold any of these signs, and a limit has no use for them.
        let (subject, limit) = text.split_at(text.rfind(['<', '>', '=']).ok_or_else(|| wrong(EXAMPLE))? + 1);
        let related = |relation: Relation| Some((subject.strip_suffix(relation.symbol())?.trim(), relation));
        let (subject, relation) = Relation::ALL.into_iter().find_map(related).ok_or_else(|| wrong(EXAMPLE))?;
        let (element, measure) = subject.rsplit_once('.').ok_or_else(|| wrong(EXAMPLE))?;
        let measure = saved_as(measure).ok_or_else(|| {
            let hint = suggest(measure.trim(), Measure::ALL.map(|known| known.to_string()));
            SyntaxError::new(format!("there is no metric `{}`", measure.trim()), hint)
        })?;
        let kinded = element.split_once(' ').and_then(|(word, name)| {
            Some((saved_as::<ElementKind>(word).filter(|kind| kind.to_string() == word)?, name))
        });
        let (kind, element) = kinded.map_or((None, element), |(kind, name)| (Some(kind), name));
        Ok(Requirement { kind, element: element.trim().to_owned(), measure, relation, limit: limit.parse()? })
    }
}

impl fmt::Display for Requirement {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.kind.iter().try_for_each(|kind| write!(f, "{kind} "))?;
        write!(f, "{}.{} {} {}", self.element, self.measure, self.relation.symbol(), self.limit)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_prints_as_it_was_read() {
        for text in ["a.b < c.response_time_p95 <= 300 ms", "pool two words.utilization > 5 %", "run.speedup >= $least"]
        {
            let requirement: Requirement = text.parse().unwrap();
            assert_eq!(requirement.to_string().replace(" %", "%"), text.replace(" %", "%"));
        }
        assert!("a.throughput == 1".parse::<Requirement>().is_err());
        assert!("a.throughpt > 1".parse::<Requirement>().unwrap_err().hint.contains("throughput"));
    }

    #[test]
    fn only_a_whole_interval_decides() {
        use Verdict::*;
        for (text, low, high, verdict) in [
            ("a.throughput < 2", Some(1.0), Some(1.9), Passed),
            ("a.throughput < 2", Some(1.0), Some(2.0), Undecided),
            ("a.throughput <= 2", Some(2.0), Some(2.0), Passed),
            ("a.throughput < 2", Some(2.0), Some(2.0), Failed),
            ("a.throughput < 2", Some(3.0), None, Failed),
            ("a.throughput > 2", Some(3.0), None, Passed),
            ("a.throughput > 2", None, Some(1.0), Failed),
            ("a.throughput > 2", None, None, Undecided),
        ] {
            let requirement: Requirement = text.parse().unwrap();
            let row = Metric { low, high, mean: Some(1.5), ..requirement.no_estimate() };
            assert_eq!(requirement.judge(2.0, &row, false), verdict, "{text} {low:?} {high:?}");
        }
    }
}

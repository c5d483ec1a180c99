//! The report: one HTML file that needs nothing else.
//!
//! The modules put plain text into the blocks of [`page`], and the template escapes all of it.

mod answers;
mod chart;
mod course;
mod federation;
mod method;
mod page;
mod point;
mod provenance;
mod stages;
mod study;
mod sweep;
mod verdict;

use minijinja::value::Serde;
use minijinja::{Environment, HtmlEscape, Value, context};
use perfcast_metamodels::Diagnostic;
use perfcast_metamodels::results::Results;
use serde::Serialize;

pub use provenance::{InputFile, Recipe};
pub use stages::{DIAGRAMS, StageModel};

use self::page::Section;
use self::study::Study;
use crate::diagram;

/// The points of a sweep that can be looked at one by one.
const MOST_DETAILED: usize = 12;

/// All that a report is made from.
pub struct Report<'a> {
    pub title: &'a str,
    pub results: &'a Results,
    /// A solver's results. Each of its exact points is shown beside the point with the same `parameters`.
    pub exact: Option<&'a Results>,
    pub stages: &'a [StageModel],
    /// The number of the stage whose model the results are of.
    pub source: Option<usize>,
    pub warnings: &'a [&'a Diagnostic],
    pub recipe: &'a Recipe,
}

/// The sections about one point.
#[derive(Serialize)]
struct Detail {
    label: String,
    is_chosen: bool,
    sections: Vec<Section>,
}

impl Report<'_> {
    /// The same report always gives the same bytes.
    pub fn to_html(&self) -> String {
        let study = Study::new(self.results, self.exact);
        let (focus, lineage) = (study.focus(), stages::lineage(self.stages, self.source));
        let readings = lineage.first().map_or(&[][..], |stage| &stage.drawing.readings);
        let detail = |position: usize| {
            let case = study.case(position);
            let sections = point::sections(&study, case);
            Detail { label: study.label(&case.point.parameters), is_chosen: position == focus, sections }
        };
        let details: Vec<Detail> = study.notable(MOST_DETAILED).into_iter().map(detail).collect();
        let opening = [answers::advice(&study), sweep::section(&study)];
        let closing = [
            federation::partitions(&self.results.partitions),
            Some(provenance::assumptions(&study, readings, self.warnings)),
            Some(provenance::reproduction(self.results, self.recipe)),
        ];
        let page = context! {
            title => self.title,
            points => self.results.points.len(),
            verdict => Value::from(Serde(verdict::of(&study))),
            opening => Value::from(Serde(opening.into_iter().flatten().collect::<Vec<_>>())),
            details => Value::from(Serde(details)),
            closing => Value::from(Serde(closing.into_iter().flatten().collect::<Vec<_>>())),
            tabs => Value::from(Serde(stages::tabs(self.stages, &lineage))),
            style => [include_str!("report.css"), diagram::STYLE].concat(),
            script => include_str!("report.js"),
        };
        let mut environment = Environment::new();
        environment.add_filter("prose", prose);
        let html = environment.render_named_str("report.html", include_str!("report.html"), page);
        html.expect("the template suits the page")
            .replace(|own: char| own.is_control() && !own.is_ascii_whitespace(), "\u{fffd}")
    }
}

/// Sets off the names that a sentence has in backticks, as the terminal's messages do.
fn prose(text: &str) -> Value {
    let unbroken = |part: &str| part.replace(" = ", "\u{a0}=\u{a0}").replace(" ± ", "\u{a0}±\u{a0}");
    let is_paired = text.matches('`').count().is_multiple_of(2);
    let parts = text.split(|character| is_paired && character == '`').enumerate().map(|(number, part)| {
        if number % 2 == 1 { format!("<q>{}</q>", HtmlEscape(part)) } else { HtmlEscape(&unbroken(part)).to_string() }
    });
    Value::from_safe_string(parts.collect())
}

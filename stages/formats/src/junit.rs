//! Requirements as JUnit XML, which CI servers show as tests.

use std::fmt::Write;

use perfcast_metamodels::results::{Check, Point, Results, Swept, Verdict};

/// A suite for each point. An undecided requirement is a skipped test.
pub fn to_junit(results: &Results) -> String {
    let all = || results.points.iter().flat_map(|point| &point.requirements);
    let mut xml =
        format!("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites name=\"perfcast\" {}>\n", counts(all()));
    let swept = Swept::of(results);
    for point in &results.points {
        let name = attribute(
            &Some(swept.label(&point.parameters))
                .filter(|label| !label.is_empty())
                .unwrap_or("requirements".to_owned()),
        );
        _ = writeln!(xml, "  <testsuite name=\"{name}\" {}>", counts(point.requirements.iter()));
        for check in &point.requirements {
            let found = attribute(&finding(check, point));
            let outcome = match check.verdict {
                Verdict::Passed => format!("<system-out>{found}</system-out>"),
                Verdict::Undecided => format!("<skipped message=\"undecided: {found}\"/>"),
                _ => format!("<failure message=\"{found}\"/>"),
            };
            _ = writeln!(
                xml,
                "    <testcase classname=\"{name}\" name=\"{}\">{outcome}</testcase>",
                attribute(&check.requirement)
            );
        }
        xml += "  </testsuite>\n";
    }
    xml + "</testsuites>\n"
}

fn counts<'c>(checks: impl Iterator<Item = &'c Check> + Clone) -> String {
    let [failures, skipped] = [Verdict::Failed, Verdict::Undecided]
        .map(|verdict| checks.clone().filter(|check| check.verdict == verdict).count());
    format!("tests=\"{}\" failures=\"{failures}\" errors=\"0\" skipped=\"{skipped}\"", checks.count())
}

fn finding(Check { found, limit, .. }: &Check, point: &Point) -> String {
    let mut text = format!("{} of the {} {}:", found.metric, found.kind, found.element);
    for (what, value) in [("mean", found.mean), ("low", found.low), ("high", found.high)] {
        value.into_iter().for_each(|value| _ = write!(text, " {what} {value},"));
    }
    text + &format!(" limit {limit} ({}); status {}", found.unit, point.status)
}

/// XML has no way to write most control characters.
fn attribute(text: &str) -> String {
    quick_xml::escape::escape(
        text.replace(|character: char| character.is_control() || matches!(character, '\u{fffe}' | '\u{ffff}'), " "),
    )
    .into_owned()
}

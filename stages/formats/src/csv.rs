//! Results as one flat table, for spreadsheets and data frames.

use perfcast_metamodels::collections::IndexSet;
use perfcast_metamodels::results::Results;

const COLUMNS: [&str; 8] = ["status", "kind", "element", "metric", "unit", "mean", "low", "high"];

/// A row for each metric of each point. Each variable has a column, named with its `$`.
pub fn results_csv(results: &Results) -> String {
    let variables: IndexSet<&String> = results.points.iter().flat_map(|point| point.parameters.keys()).collect();
    let mut rows = vec![variables.iter().map(|name| format!("${name}")).chain(COLUMNS.map(str::to_owned)).collect()];
    for point in &results.points {
        let values = variables.iter().map(|name| match point.parameters.get(*name) {
            Some(value) if value.as_number().is_none() => inert(&value.to_string()),
            value => value.map(ToString::to_string).unwrap_or_default(),
        });
        let start: Vec<String> = values.chain([point.status.to_string()]).collect();
        for metric in &point.metrics {
            let names =
                [metric.kind.to_string(), inert(&metric.element), metric.metric.to_string(), metric.unit.to_string()];
            let numbers =
                [metric.mean, metric.low, metric.high].map(|number| number.map(|x| x.to_string()).unwrap_or_default());
            rows.push([&start[..], &names, &numbers].concat());
        }
        if point.metrics.is_empty() {
            rows.push([start, vec![String::new(); COLUMNS.len() - 1]].concat());
        }
    }
    let mut bytes = Vec::new();
    let mut writer = csv::Writer::from_writer(&mut bytes);
    rows.iter().try_for_each(|row: &Vec<String>| writer.write_record(row)).expect("rows of one length go into memory");
    drop(writer);
    String::from_utf8_lossy(&bytes).into_owned()
}

/// Keeps a spreadsheet from running a name as a formula.
fn inert(text: &str) -> String {
    let is_formula = text.starts_with(['\t', '\r']) || text.trim_start().starts_with(['=', '+', '-', '@']);
    if is_formula { format!("'{text}") } else { text.to_owned() }
}

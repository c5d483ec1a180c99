//! Results as one flat table, for spreadsheets and data frames.

use perfcast_metamodels::collections::IndexSet;
use perfcast_metamodels::results::{Point, Results};

const COLUMNS: [&str; 8] = ["status", "kind", "element", "metric", "unit", "mean", "low", "high"];

/// A row for each metric of each point.
pub fn results_csv(results: &Results) -> String {
    let rows = results.points.iter().flat_map(|point| {
        let cells = point.metrics.iter().map(|row| {
            let names = [row.kind.to_string(), inert(&row.element), row.metric.to_string(), row.unit.to_string()];
            names.into_iter().chain(numbers([row.mean, row.low, row.high])).collect()
        });
        let blank = point.metrics.is_empty().then(|| vec![String::new(); COLUMNS.len() - 1]);
        cells.chain(blank).map(move |cells| (point, [vec![point.status.to_string()], cells].concat()))
    });
    table(results, COLUMNS.iter(), rows)
}

/// A row for each slice of each time series. None if the results have none.
pub fn series_csv(results: &Results) -> Option<String> {
    let rows = results.points.iter().flat_map(|point| {
        let slices = point.series.iter().flat_map(|series| series.slices.iter().map(move |slice| (series, slice)));
        slices.map(move |(series, slice)| {
            let names =
                [series.kind.to_string(), inert(&series.element), series.metric.to_string(), series.unit.to_string()];
            (
                point,
                [slice.time.to_string()]
                    .into_iter()
                    .chain(names)
                    .chain(numbers([slice.mean, slice.low, slice.high]))
                    .collect(),
            )
        })
    });
    let columns = ["time"].iter().chain(&COLUMNS[1..]);
    results.points.iter().any(|point| !point.series.is_empty()).then(|| table(results, columns, rows))
}

fn numbers(values: [Option<f64>; 3]) -> [String; 3] {
    values.map(|number| number.map(|x| x.to_string()).unwrap_or_default())
}

/// Each variable has a column, named with its `$`.
fn table<'r>(
    results: &Results,
    columns: impl Iterator<Item = &'r &'r str>,
    rows: impl Iterator<Item = (&'r Point, Vec<String>)>,
) -> String {
    let variables: IndexSet<&String> = results.points.iter().flat_map(|point| point.parameters.keys()).collect();
    let head = variables.iter().map(|name| format!("${name}")).chain(columns.map(|name| name.to_string())).collect();
    let rows = rows.map(|(point, cells)| {
        let values = variables.iter().map(|name| match point.parameters.get(*name) {
            Some(value) if value.as_number().is_none() => inert(&value.to_string()),
            value => value.map(ToString::to_string).unwrap_or_default(),
        });
        values.chain(cells).collect()
    });
    let mut bytes = Vec::new();
    let mut writer = csv::Writer::from_writer(&mut bytes);
    std::iter::once(head)
        .chain(rows)
        .try_for_each(|row: Vec<String>| writer.write_record(row))
        .expect("rows of one length go into memory");
    drop(writer);
    String::from_utf8_lossy(&bytes).into_owned()
}

/// Keeps a spreadsheet from running a name as a formula.
fn inert(text: &str) -> String {
    let is_formula = text.starts_with(['\t', '\r']) || text.trim_start().starts_with(['=', '+', '-', '@']);
    if is_formula { format!("'{text}") } else { text.to_owned() }
}

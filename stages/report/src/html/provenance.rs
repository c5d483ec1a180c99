//! What the results rest on, and how to get them again.

use perfcast_metamodels::Diagnostic;
use perfcast_metamodels::results::{MetricUnit, Point, Results};

use super::method;
use super::page::Holds::{Number, Words};
use super::page::{Block, Cell, MOST_ROWS, Section, amount, table};
use super::study::Study;
use crate::diagram::Reading;
use crate::numbers::count;

const MOST_WARNINGS: usize = 40;
const MOST_FILES: usize = 1000;
const LONGEST_PIPELINE: usize = 50_000;

/// What is needed to repeat a run.
#[derive(Default)]
pub struct Recipe {
    /// Without the flags that change no result.
    pub command: String,
    /// The text of the pipeline file, if there is one.
    pub pipeline: Option<String>,
    pub files: Vec<InputFile>,
}

pub struct InputFile {
    pub path: String,
    pub checksum: u32,
}

pub fn assumptions(study: &Study, readings: &[Reading], warnings: &[&Diagnostic]) -> Section {
    let mut items: Vec<(String, String)> = (warnings.iter().take(MOST_WARNINGS))
        .map(|Diagnostic { message, at, hint, .. }| {
            let file = at.file.rsplit(['/', '\\']).next().unwrap_or_default();
            let place = at.is_known().then(|| format!("{file}:{}", at.line));
            let below: Vec<String> = place.into_iter().chain((!hint.is_empty()).then(|| hint.clone())).collect();
            (sentence(message), below.join(" · "))
        })
        .collect();
    if warnings.len() > MOST_WARNINGS {
        items.push((format!("And {} more.", warnings.len() - MOST_WARNINGS), "the run prints them all".to_owned()));
    }
    items.extend(
        readings
            .iter()
            .map(|own| (own.meaning.to_owned(), format!("{}, of {}", count(own.values, "value"), own.elements))),
    );
    let points = &study.results.points;
    let (simulated, settled) =
        (|| points.iter().filter(|point| point.horizon.is_some()), |point: &Point| point.warmup > 0.0);
    let span = match (simulated().any(settled), simulated().all(settled)) {
        (true, true) => Some("The figures leave out the warm-up at the start of each replication."),
        (false, false) => Some("The figures are of the whole run, from its start."),
        _ => None,
    };
    items.extend(span.map(|span| (span.to_owned(), String::new())));
    let mut blocks =
        vec![if items.is_empty() { Block::Text("The run gave no warning.".to_owned()) } else { Block::List(items) }];
    if points.iter().any(|point| point.method.is_none()) {
        blocks.push(Block::Note(format!(
            "A {} interval covers the chance in the simulation. It does not cover an error in the model or in its numbers.",
            study.level()
        )));
    }
    if points.iter().any(|point| point.ceiling.is_some()) {
        let note = "The highest load is where a resource would be fully busy if all workloads grew alike. Response times grow steeply before that.";
        blocks.push(Block::Note(note.to_owned()));
    }
    Section::new("Assumptions and warnings", blocks)
}

fn sentence(message: &str) -> String {
    let mut characters = message.chars();
    characters.next().into_iter().flat_map(char::to_uppercase).chain(characters).chain(['.']).collect()
}

pub fn reproduction(results: &Results, recipe: &Recipe) -> Section {
    let mut blocks = vec![Block::Code(recipe.command.clone())];
    let simulated = || results.points.iter().filter(|point| point.method.is_none());
    let range = |value: fn(&Point) -> Option<f64>, text: fn(f64) -> String| {
        let values = || simulated().filter_map(value);
        let [least, most] = [values().reduce(f64::min), values().reduce(f64::max)].map(|own| own.map(text));
        if least == most { least } else { Some(format!("{} to {}", least?, most?)) }
    };
    let time = |seconds| amount(seconds, MetricUnit::Seconds);
    let settings = [
        ("Version", Some(format!("perfcast {}", env!("CARGO_PKG_VERSION")))),
        ("Method", Some(method::names(&results.points)).filter(|names| !names.is_empty())),
        ("Points", (results.points.len() > 1).then(|| results.points.len().to_string())),
        ("Seed", simulated().next().map(|_| results.seed.to_string())),
        ("Replications", range(|point| Some(point.replications.into()), |number| number.to_string())),
        ("Simulated time of each", range(|point| point.horizon, time)),
        ("Of that, warm-up", range(|point| point.horizon.map(|_| point.warmup), time)),
    ];
    let settings: Vec<_> =
        settings.into_iter().filter_map(|(name, value)| Some(vec![name.into(), value?.into()])).collect();
    blocks.extend(table([("Setting", Words), ("Value", Number)], settings.into_iter(), MOST_ROWS));

    if let Some(first) = results.points.first() {
        let is_fixed = |(name, value): &(&String, _)| {
            results.points.iter().all(|point| point.parameters.get(*name) == Some(*value))
        };
        let fixed: Vec<_> = first.parameters.iter().filter(is_fixed).collect();
        let lines = fixed.into_iter().map(|(name, value)| vec![Cell::from(name.as_str()), value.to_string().into()]);
        blocks.extend(table(
            [("Variable", Words), ("Value (a time in seconds, a size in bytes)", Number)],
            lines,
            MOST_ROWS,
        ));
    }
    let files =
        recipe.files.iter().map(|file| vec![file.path.as_str().into(), format!("{:08x}", file.checksum).into()]);
    blocks.extend(table([("Input file", Words), ("Checksum of its text (FNV-1a)", Number)], files, MOST_FILES));
    match &recipe.pipeline {
        Some(text) if text.len() > LONGEST_PIPELINE => blocks
            .push(Block::Note(format!("The pipeline has {}, too many to repeat here.", count(text.len(), "byte")))),
        Some(text) => {
            blocks.extend([Block::Heading("The pipeline".to_owned()), Block::Code(text.trim_end().to_owned())])
        }
        None => {}
    }
    Section::new("To reproduce this run", blocks)
}

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use perfcast::results::{ElementKind, Measure, Point};
use perfcast::{Prediction, Run};
use proptest::test_runner::{Config as ProptestConfig, RngSeed};
use tempfile::TempDir;

pub struct Output {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

pub fn command(arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_perfcast"));
    command.args(arguments);
    command
}

pub fn perfcast(arguments: &[&str]) -> Output {
    let output = command(arguments).output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Output { status: output.status.code().unwrap(), stdout: text(output.stdout), stderr: text(output.stderr) }
}

/// Runs a command that must give an answer.
pub fn answer(arguments: &[&str]) -> Output {
    let output = perfcast(arguments);
    assert_eq!(output.status, 0, "{arguments:?}\n{}", output.stderr);
    output
}

pub fn files_in(folder: impl AsRef<Path>) -> Vec<PathBuf> {
    let mut files: Vec<PathBuf> = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    files.sort();
    assert!(!files.is_empty());
    files
}

pub fn file_name(path: &Path) -> &str {
    path.file_name().unwrap().to_str().unwrap()
}

pub fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_iters: 50,
        ..Default::default()
    }
}

pub fn zip(entries: &[(&str, &[u8])]) -> Vec<u8> {
    let mut writer = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, bytes) in entries {
        writer.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        std::io::Write::write_all(&mut writer, bytes).unwrap();
    }
    writer.finish().unwrap().into_inner()
}

/// A text in UTF-8 with a mark and CRLF, in both orders of UTF-16, and in Latin-1 with and without saying so.
pub fn encodings(text: &str) -> [Vec<u8>; 5] {
    let marked = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    let latin = |text: &str| text.chars().map(|character| character as u8).collect();
    [
        marked.clone().into(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        latin(&text.replace("UTF-8", "ISO-8859-1")),
        latin(text),
    ]
}

pub struct Scratch(TempDir);

impl Scratch {
    pub fn new() -> Scratch {
        Scratch(TempDir::new().unwrap())
    }

    pub fn path(&self, name: &str) -> String {
        self.0.path().join(name).to_str().unwrap().to_owned()
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> String {
        fs::write(self.path(name), content).unwrap();
        self.path(name)
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }
}

pub fn try_stages(files: &[(&str, &str)], stages: &str) -> Result<Prediction, perfcast::Error> {
    let scratch = Scratch::new();
    for (name, content) in files {
        scratch.write(name, content);
    }
    Run::new(scratch.write("pipeline", format!("perfcast: pipeline/1\nstages: [{stages}]"))).execute()
}

/// Runs a pipeline beside these files.
#[track_caller]
pub fn run_stages(files: &[(&str, &str)], stages: &str) -> Outcome {
    try_stages(files, stages).unwrap_or_else(|error| panic!("{error}\n{stages}")).into()
}

/// Exports a network to `file`, and gives the texts of the `written` files or else the errors.
pub fn exported<const N: usize>(body: &str, file: &str, written: [&str; N]) -> Result<[String; N], String> {
    let scratch = Scratch::new();
    scratch.write("model", format!("perfcast: eqn/1\n{body}"));
    let pipeline = scratch
        .write("pipeline", format!("perfcast: pipeline/1\nstages: [read: {{file: model}}, export: {{file: {file}}}]"));
    let output = perfcast(&["run", &pipeline, "--out", &scratch.path("out")]);
    if output.status == 0 { Ok(written.map(|name| scratch.read(&format!("out/{name}")))) } else { Err(output.stderr) }
}

/// Runs a model that is given as text, with these options for `simulate`.
pub fn try_predict(model: &str, options: &str) -> Result<Prediction, perfcast::Error> {
    let transformations = match model.lines().next() {
        Some("perfcast: eqn/1") => "",
        Some("perfcast: platform/1") => "topology, parameterize, ",
        _ => "platform, topology, parameterize, ",
    };
    try_stages(&[("model", model)], &format!("read: {{file: model}}, {transformations}simulate: {{{options}}}"))
}

pub struct Outcome {
    pub point: Point,
    pub warnings: String,
}

impl From<Prediction> for Outcome {
    fn from(mut prediction: Prediction) -> Outcome {
        Outcome { point: prediction.results.points.remove(0), warnings: prediction.warnings.join("\n") }
    }
}

pub fn predict(model: &str, options: &str) -> Outcome {
    try_predict(model, options).unwrap_or_else(|error| panic!("{error}\n{model}")).into()
}

pub fn network(body: &str, options: &str) -> Outcome {
    predict(&format!("perfcast: eqn/1\n{body}"), options)
}

impl Outcome {
    pub fn mean(&self, kind: ElementKind, element: &str, measure: Measure) -> Option<f64> {
        self.point
            .metric(kind, element, measure)
            .unwrap_or_else(|| panic!("no {measure} of `{element}`: {:#?}", self.point))
            .mean
    }

    /// The exact value must lie within the interval made two and a half times as wide, which must be under 10% wide.
    #[track_caller]
    pub fn expect(&self, kind: ElementKind, element: &str, measure: Measure, exact: f64) -> &Outcome {
        let mean = self.mean(kind, element, measure).unwrap();
        let metric = self.point.metric(kind, element, measure).unwrap();
        let width = metric.high.unwrap() - metric.low.unwrap();
        let is_right = (mean - exact).abs() <= 1.25 * width + 1e-7 * exact && width <= 0.1 * exact;
        assert!(is_right, "{measure} of `{element}` is {mean} in an interval of {width}, not {exact}");
        self
    }

    #[track_caller]
    pub fn responds(&self, workload: &str, exact: f64) -> &Outcome {
        self.expect(ElementKind::Workload, workload, Measure::ResponseTime, exact)
    }

    /// The mean of each slice.
    pub fn series(&self, kind: ElementKind, element: &str, measure: Measure) -> Vec<f64> {
        let series = self
            .point
            .series
            .iter()
            .find(|series| (series.kind, series.element.as_str(), series.metric) == (kind, element, measure));
        series.unwrap().slices.iter().map(|slice| slice.mean.unwrap()).collect()
    }

    #[track_caller]
    pub fn warns(&self, words: &str) -> &Outcome {
        assert!(self.warnings.contains(words), "no warning says `{words}`:\n{}", self.warnings);
        self
    }
}

//! Turns a command line into a pipeline's run, and its outcome into text and an exit status.

mod arguments;
mod inspect;
mod progress;
mod terminal;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Parser;
use perfcast_formats::{DocumentKind, to_json};
use perfcast_metamodels::results::{Point, Status, Verdict};
use perfcast_metamodels::{Failed, Location, Model};
use perfcast_pipeline::{Mode, Monitor, Pipeline, SavedRun, Unmonitored, Workspace, compare};
use perfcast_report::summary;

use self::arguments::{Arguments, Command, Input, Run};
use self::progress::{INTERRUPTED, Progress};
use self::terminal::Printer;

/// A deadlock, or a requirement that has failed.
const FLAWED: u8 = 1;
const BAD_INPUT: u8 = 2;

/// What a command that has not failed prints, and how it exits.
struct Answer {
    text: String,
    status: u8,
}

impl From<String> for Answer {
    fn from(text: String) -> Answer {
        Answer { text, status: 0 }
    }
}

pub fn main() -> ExitCode {
    let (mut workspace, mut printer) = (Workspace::default(), Printer::default());
    let answer = match Arguments::parse().command {
        Command::Run(arguments) => run(*arguments, &mut workspace, &mut printer),
        Command::Check(input) => check(&input, &mut workspace).map(Answer::from),
        Command::Diff { a, b } => diff(&a, &b, &mut workspace).map(Answer::from),
        Command::Init { model, out } => init(&model, out, &mut workspace).map(Answer::from),
        Command::Inspect(arguments) => inspect::inspect(&arguments, &mut workspace).map(Answer::from),
    };
    printer.catch_up(&workspace);
    let status =
        answer.and_then(|answer| terminal::print(&answer.text, &mut workspace.diagnostics).and(Ok(answer.status)));
    printer.finish(&workspace);
    ExitCode::from(status.unwrap_or(BAD_INPUT))
}

fn run(arguments: Run, workspace: &mut Workspace, printer: &mut Printer) -> Result<Answer, Failed> {
    let (input, json) = (arguments.input.input.clone(), arguments.json);
    let request = arguments.request();
    let pipeline = Pipeline::open(&input, &request, workspace)?;
    let progress = Progress::new();
    let show = |workspace: &Workspace| progress.suspend(|| printer.catch_up(workspace));
    let model = progress.during(|| pipeline.run(Mode::Run, workspace, &progress, show))?;

    let (finished, missing) =
        if let Model::Results(results) = &model { (&results.points[..], results.missing.len()) } else { (&[][..], 0) };
    let status = if progress.is_cancelled() {
        let message = match &model {
            Model::Results(_) => {
                format!("interrupted: {} finished points are kept, and {missing} are missing", finished.len())
            }
            _ => format!("interrupted after the {} model; the results are missing", model.kind()),
        };
        workspace.diagnostics.warn(
            &Location::default(),
            message,
            "the same command gives the same figures again, and the rest",
        );
        INTERRUPTED
    } else if finished.iter().any(is_flawed) {
        FLAWED
    } else {
        0
    };
    let text = match (json, &request.out) {
        (true, _) => to_json(DocumentKind::Model(model.kind()), &model),
        (false, Some(out)) => format!("{}Each stage's output is in {}\n", summary(&model), out.display()),
        (false, None) => summary(&model),
    };
    Ok(Answer { text, status })
}

fn is_flawed(point: &Point) -> bool {
    point.status == Status::Deadlock || point.requirements.iter().any(|check| check.verdict == Verdict::Failed)
}

fn check(input: &Input, workspace: &mut Workspace) -> Result<String, Failed> {
    let request = input.request();
    let model = Pipeline::open(&input.input, &request, workspace)?.run(Mode::Check, workspace, &Unmonitored, |_| ())?;
    Ok(format!("{}\nNo errors.\n", summary(&model)))
}

fn diff(a: &std::path::Path, b: &std::path::Path, workspace: &mut Workspace) -> Result<String, Failed> {
    let (a, b) = (SavedRun::open(a, workspace)?, SavedRun::open(b, workspace)?);
    Ok(perfcast_report::comparison(&compare([&a.results, &b.results]), &a.edits(&b)))
}

fn init(model: &[PathBuf], file: Option<PathBuf>, workspace: &mut Workspace) -> Result<String, Failed> {
    let file =
        file.unwrap_or_else(|| format!("{}.pipeline.yaml", model[0].file_stem().unwrap_or_default().display()).into());
    let blanks = match perfcast_pipeline::init(model, &file, workspace)? {
        0 => "The model lacks no value".to_owned(),
        1 => "Fill in its 1 blank".to_owned(),
        count => format!("Fill in its {count} blanks"),
    };
    Ok(format!("Wrote {}. {blanks}; then give it to `perfcast run`.\n", file.display()))
}

//! Turns a command line into a pipeline's run, and its outcome into text and an exit status.

mod arguments;
mod examples;
mod inspect;
mod progress;
mod reference;
mod run;
mod shards;
mod slurm;
mod terminal;

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::Parser;
use perfcast_metamodels::Failed;
use perfcast_pipeline::{Mode, Pipeline, SavedRun, Unmonitored, Workspace, compare};
use perfcast_report::summary;

use self::arguments::{Arguments, Command, Executor, Input};
use self::terminal::Printer;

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
    let (workspace, mut printer) = (&mut Workspace::default(), Printer::default());
    let answer = match Arguments::parse().command {
        Command::Run(arguments) => match arguments.executor {
            Executor::Local => run::local(&arguments, workspace, &mut printer),
            Executor::Slurm => shards::on_slurm(&arguments, workspace, &mut printer),
        },
        Command::Plan { job, shards } => shards::plan(&job, shards, workspace).map(Answer::from),
        Command::Shard { folder, number, threads } => shards::shard(&folder, number, threads, workspace),
        Command::Merge { folder, json } => shards::merge(&folder, json, workspace, &mut printer),
        Command::Check(input) => check(&input, workspace).map(Answer::from),
        Command::Diff { a, b } => diff(&a, &b, workspace).map(Answer::from),
        Command::Init { example: true, out, .. } => examples::write(out, &mut workspace.diagnostics).map(Answer::from),
        Command::Init { model, out, .. } => init(&model, out, workspace).map(Answer::from),
        Command::Inspect(arguments) => inspect::inspect(&arguments, workspace).map(Answer::from),
        Command::Stages { name, markdown } => {
            reference::stages(name, markdown, &mut workspace.diagnostics).map(Answer::from)
        }
        Command::Schema { kind } => reference::schema(&kind, &mut workspace.diagnostics).map(Answer::from),
        Command::Completions { shell } => Ok(reference::completions(shell).into()),
    };
    printer.catch_up(workspace);
    let status =
        answer.and_then(|answer| terminal::print(&answer.text, &mut workspace.diagnostics).and(Ok(answer.status)));
    printer.finish(workspace);
    ExitCode::from(status.unwrap_or(BAD_INPUT))
}

fn check(input: &Input, workspace: &mut Workspace) -> Result<String, Failed> {
    let request = input.request();
    let model = Pipeline::open(&input.input, &request, workspace)?.run(Mode::Check, workspace, &Unmonitored, |_| ())?;
    Ok(format!("{}\nNo errors.\n", summary(&model)))
}

fn diff(a: &Path, b: &Path, workspace: &mut Workspace) -> Result<String, Failed> {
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

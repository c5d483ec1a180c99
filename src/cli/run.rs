//! The `run` command.

use perfcast_formats::{DocumentKind, to_json};
use perfcast_metamodels::results::{Point, Status, Verdict};
use perfcast_metamodels::{Failed, Location, Model};
use perfcast_pipeline::{Journal, Mode, Monitor, Pipeline, Workspace};
use perfcast_report::summary;

use super::Answer;
use super::arguments::{Job, Run};
use super::progress::{INTERRUPTED, Progress};
use super::terminal::{Printer, note};

/// A deadlock, or a requirement that has failed.
const FLAWED: u8 = 1;

pub fn local(
    Run { job, json, shards, sbatch, .. }: &Run,
    workspace: &mut Workspace,
    printer: &mut Printer,
) -> Result<Answer, Failed> {
    if shards.is_some() || !sbatch.is_empty() {
        let message = "--shards and --sbatch are for a cluster";
        return Err(workspace.diagnostics.error(&Location::default(), message, "add --executor slurm"));
    }
    let journal = Journal::local(&job.out());
    let answer = finish(job, *json, &journal, &Progress::new(), workspace, printer)?;
    if let points @ 1.. = journal.recalled() {
        note(&format!("Resumed an earlier run, which had finished {points} of the points."));
    }
    Ok(answer)
}

/// Runs the whole pipeline. It simulates only the points that the journal does not have.
pub fn finish(
    job: &Job,
    json: bool,
    journal: &Journal,
    progress: &Progress,
    workspace: &mut Workspace,
    printer: &mut Printer,
) -> Result<Answer, Failed> {
    let request = job.request();
    let pipeline = Pipeline::open(&job.input.input, &request, workspace)?;
    let show = |workspace: &Workspace| progress.suspend(|| printer.catch_up(workspace));
    let model = progress.during(|| pipeline.run(Mode::Run(Some(journal)), workspace, progress, show))?;

    let (finished, missing) =
        if let Model::Results(results) = &model { (&results.points[..], results.missing.len()) } else { (&[][..], 0) };
    let status = if progress.is_cancelled() {
        let message = match &model {
            Model::Results(_) => {
                format!("interrupted: {} finished points are kept, and {missing} are missing", finished.len())
            }
            _ => format!("interrupted after the {} model; the results are missing", model.kind()),
        };
        workspace.diagnostics.warn(&Location::default(), message, "the same command goes on from there");
        INTERRUPTED
    } else {
        journal.finish();
        if finished.iter().any(is_flawed) { FLAWED } else { 0 }
    };
    let text = match json {
        true => to_json(DocumentKind::Model(model.kind()), &model),
        false => format!("{}Each stage's output is in {}\n", summary(&model), job.out().display()),
    };
    Ok(Answer { text, status })
}

fn is_flawed(point: &Point) -> bool {
    point.status == Status::Deadlock || point.requirements.iter().any(|check| check.verdict == Verdict::Failed)
}

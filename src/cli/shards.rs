//! The commands `plan`, `shard` and `merge`, and `run` on Slurm, which is all three.

use std::num::NonZeroUsize;
use std::path::Path;

use clap::Parser;
use perfcast_metamodels::expr::Expr;
use perfcast_metamodels::{Failed, Located, Location};
use perfcast_pipeline::{Journal, Mode, Monitor, Pipeline, Plan, Shard, ShardState, Unmonitored, Workspace, quoted};

use super::arguments::{Arguments, Command, Job, Run};
use super::progress::{INTERRUPTED, Progress};
use super::terminal::Printer;
use super::{Answer, run, slurm};

/// Well within the size of job array that Slurm allows by default.
const USUAL_SHARDS: usize = 100;

fn sweep(job: &Job, journal: &Journal, monitor: &dyn Monitor, workspace: &mut Workspace) -> Result<(), Failed> {
    let request = job.request();
    Pipeline::open(&job.input.input, &request, workspace)?
        .run(Mode::Sweeps(journal), workspace, monitor, |_| ())
        .and(Ok(()))
}

fn make_plan(job: &Job, shards: Option<NonZeroUsize>, workspace: &mut Workspace) -> Result<Plan, Failed> {
    let (journal, folder) = (Journal::planning(), job.out());
    sweep(job, &journal, &Unmonitored, workspace)?;
    let arguments = std::env::args_os().skip(1).map(|word| word.to_string_lossy().into_owned()).collect();
    journal.plan(shards.map_or(USUAL_SHARDS, NonZeroUsize::get), arguments, &folder, &mut workspace.diagnostics)?;
    Plan::open(&folder, &mut workspace.diagnostics)
}

pub fn plan(job: &Job, shards: Option<NonZeroUsize>, workspace: &mut Workspace) -> Result<String, Failed> {
    let (plan, folder) = (make_plan(job, shards, workspace)?, quoted(&job.out().to_string_lossy()));
    let (points, shards) = (plan.points(), plan.shards);
    Ok(format!(
        "Points: {points}. Shards: {shards}.\nRun `perfcast shard {folder} N` for each N from 1 to {shards}, then `perfcast merge {folder}`.\n"
    ))
}

/// Goes to the folder that the plan was made in, since the paths in its command start there.
fn resume(folder: &Path, workspace: &mut Workspace) -> Result<(Plan, Job), Failed> {
    let plan = Plan::open(folder, &mut workspace.diagnostics)?;
    let mut refuse = |message: String| {
        workspace.diagnostics.error(
            &Location::default(),
            message,
            "plan again, on a file system that all machines share",
        )
    };
    std::env::set_current_dir(&plan.directory).map_err(|error| {
        refuse(format!("cannot go to `{}`, where the plan was made: {error}", plan.directory.display()))
    })?;
    let words = std::iter::once("perfcast").chain(plan.arguments.iter().map(String::as_str));
    let mut job = match Arguments::try_parse_from(words).map(|arguments| arguments.command) {
        Ok(Command::Plan { job, .. }) => *job,
        Ok(Command::Run(run)) => run.job,
        _ => return Err(refuse("the plan's `arguments` are no command that makes a plan".to_owned())),
    };
    job.out = Some(plan.folder.clone());
    Ok((plan, job))
}

pub fn shard(
    folder: &Path,
    number: usize,
    threads: Option<Located<Expr>>,
    workspace: &mut Workspace,
) -> Result<Answer, Failed> {
    // The merge gives the warnings, once.
    let mut own = Workspace::default();
    let mut work = || {
        let (plan, mut job) = resume(folder, &mut own)?;
        job.threads = threads.clone().or(job.threads);
        let (journal, progress) = (Journal::of_shard(&plan, Shard(number), &mut own.diagnostics)?, Progress::new());
        progress.during(|| sweep(&job, &journal, &progress, &mut own))?;
        let state = plan.state(Shard(number));
        let status = if state == ShardState::Whole { 0 } else { INTERRUPTED };
        Ok(Answer { text: format!("Shard {number} {}.\n", plan.describe(Shard(number), state)), status })
    };
    work().inspect_err(|Failed| *workspace = own)
}

pub fn on_slurm(
    Run { job, json, shards, sbatch, .. }: &Run,
    workspace: &mut Workspace,
    printer: &mut Printer,
) -> Result<Answer, Failed> {
    // The merge runs the same stages, and gives their warnings.
    let (mut planning, progress) = (Workspace::default(), &Progress::new());
    let plan = make_plan(job, *shards, &mut planning).inspect_err(|_| *workspace = planning)?;
    progress.during(|| slurm::run(&plan, sbatch, progress, &mut workspace.diagnostics))?;
    if progress.is_cancelled() {
        let text = "Cancelled the job. The same command goes on from its finished points.\n".to_owned();
        return Ok(Answer { text, status: INTERRUPTED });
    }
    run::finish(job, *json, &Journal::merging(&plan, &mut workspace.diagnostics)?, progress, workspace, printer)
}

pub fn merge(folder: &Path, json: bool, workspace: &mut Workspace, printer: &mut Printer) -> Result<Answer, Failed> {
    let (plan, job) = resume(folder, workspace)?;
    let journal = Journal::merging(&plan, &mut workspace.diagnostics)?;
    run::finish(&job, json, &journal, &Progress::new(), workspace, printer)
}

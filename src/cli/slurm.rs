//! Runs the shards of a plan as a Slurm job array.

use std::fs;
use std::process::{Command, Stdio};
use std::thread::sleep;
use std::time::{Duration, Instant};

use perfcast_formats::write_whole;
use perfcast_metamodels::{Diagnostics, Failed, Location};
use perfcast_pipeline::{Monitor, Plan, Shard, ShardState, quoted};

use super::progress::Progress;
use super::terminal::note;

const ATTEMPTS: u32 = 3;
const TICK: Duration = Duration::from_millis(200);
/// The pause between two questions to the controller grows with the run, up to this.
const LONGEST_PAUSE: Duration = Duration::from_secs(30);
/// A busy controller does not always answer.
const MOST_SILENCES: u32 = 20;

/// Returns when every shard is whole, or the run is cancelled.
pub fn run(plan: &Plan, options: &[String], progress: &Progress, diagnostics: &mut Diagnostics) -> Result<(), Failed> {
    let unfinished = || {
        plan.all()
            .map(|shard| (shard, plan.state(shard)))
            .filter(|(_, state)| *state != ShardState::Whole)
            .collect::<Vec<_>>()
    };
    for attempt in 0..ATTEMPTS {
        let shards = unfinished();
        if shards.is_empty() || progress.is_cancelled() {
            return Ok(());
        }
        for (shard, state) in shards.iter().filter(|_| attempt > 0) {
            progress.suspend(|| {
                note(&format!("Shard {} {}, and is submitted again.", shard.0, plan.describe(*shard, *state)))
            });
        }
        let numbers: Vec<String> = shards.iter().map(|(Shard(number), _)| number.to_string()).collect();
        let outcome = submit(plan, &numbers, options).and_then(|job| {
            progress.suspend(|| {
                note(&format!("Submitted Slurm job {job}, for {} of {} shards.", numbers.len(), plan.shards))
            });
            wait(plan, &job, progress)
        });
        let hint = "mend that and give the same command, or run the shards with another scheduler: see `perfcast plan`";
        outcome.map_err(|message| diagnostics.error(&Location::default(), message, hint))?;
    }
    for (shard @ Shard(number), state) in unfinished().into_iter().filter(|_| !progress.is_cancelled()) {
        let log = plan.shard_folder().join(format!("{number}.log"));
        let text = fs::read_to_string(&log).unwrap_or_default();
        let cause =
            text.lines().rfind(|line| line.contains("error")).map(|line| format!(":\n{line}")).unwrap_or_default();
        let message = format!("after {ATTEMPTS} attempts shard {number} {}", plan.describe(shard, state));
        diagnostics.error(&Location::default(), message, format!("its log is `{}`{cause}", log.display()));
    }
    diagnostics.unless_failed(())
}

/// Gives what it prints.
fn call(command: &mut Command) -> Result<String, String> {
    let name = command.get_program().to_string_lossy().into_owned();
    let output =
        command.stdin(Stdio::null()).output().map_err(|error| format!("cannot run Slurm's `{name}`: {error}"))?;
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).trim().to_owned();
    if output.status.success() {
        Ok(text(&output.stdout))
    } else {
        Err(format!("`{name}` failed: {}", text(&output.stderr)))
    }
}

/// Gives the job's id. The script opens the log itself, because Slurm reads patterns into `%` and `\` in a path.
fn submit(plan: &Plan, shards: &[String], options: &[String]) -> Result<String, String> {
    let program = std::env::current_exe().map_err(|error| format!("cannot tell where perfcast is: {error}"))?;
    let [program, folder, logs] =
        [program, plan.folder.clone(), plan.shard_folder()].map(|path| quoted(&path.to_string_lossy()));
    let (script, task) = (plan.shard_folder().join("job.sh"), "\"$SLURM_ARRAY_TASK_ID\"");
    let text = format!(
        "#!/bin/sh\nexec {program} shard {folder} {task} --threads \"${{SLURM_CPUS_PER_TASK:-1}}\" >>{logs}/{task}.log 2>&1\n"
    );
    write_whole(&script, text).map_err(|error| format!("cannot write `{}`: {error}", script.display()))?;
    let mut sbatch = Command::new("sbatch");
    sbatch.args(["--job-name=perfcast", "--output=/dev/null"]).args(options);
    let printed = call(sbatch.arg("--parsable").arg(format!("--array={}", shards.join(","))).arg(script))?;
    let job = printed.lines().last().and_then(|line| line.split(';').next()).filter(|id| id.parse::<u64>().is_ok());
    job.map(str::to_owned).ok_or_else(|| format!("`sbatch` gave no job id, but `{printed}`"))
}

fn wait(plan: &Plan, job: &str, progress: &Progress) -> Result<(), String> {
    let (start, mut silences) = (Instant::now(), 0);
    progress.begin(plan.points());
    loop {
        let next = Instant::now() + (start.elapsed() / 20).clamp(TICK, LONGEST_PAUSE);
        while Instant::now() < next && !progress.is_cancelled() {
            sleep(TICK);
        }
        if progress.is_cancelled() {
            return call(Command::new("scancel").arg(job)).and(Ok(()));
        }
        // Each point starts a line.
        let lines = |shard| {
            fs::read(plan.file_of(shard)).map_or(0, |bytes| bytes.iter().filter(|byte| **byte == b'\n').count())
        };
        (0..plan.all().map(lines).sum::<usize>().min(plan.points())).for_each(|point| progress.progress(point, 1.0));
        match call(Command::new("squeue").args(["--noheader", "--format=%i", "--jobs", job])) {
            Ok(tasks) if tasks.is_empty() => return Ok(()),
            Ok(_) => silences = 0,
            // The controller forgets a job some time after its end.
            Err(message) if message.contains("Invalid job id") => return Ok(()),
            Err(message) if silences == MOST_SILENCES => {
                return Err(format!("job {job} may still be running, but {message}"));
            }
            Err(_) => silences += 1,
        }
    }
}

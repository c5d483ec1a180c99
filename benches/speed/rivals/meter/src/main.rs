//! Runs a command, then prints its wall seconds and peak bytes as the last line of standard output.
//!
//! A process inherits the peak memory of the one that starts it. Started from Python, a small program would seem as
//! large as Python; this launcher is smaller than anything it measures.

use std::env;
use std::error::Error;
use std::process::{Command, ExitCode};
use std::time::Instant;

use nix::sys::resource::{UsageWho, getrusage};

const BYTES_PER_RSS_UNIT: u64 = if cfg!(target_os = "macos") { 1 } else { 1024 };

fn measure() -> Result<(), Box<dyn Error>> {
    let mut arguments = env::args_os().skip(1);
    let program = arguments.next().ok_or("usage: meter PROGRAM [ARGUMENT...]")?;
    let start = Instant::now();
    let status = Command::new(&program).args(arguments).status();
    let seconds = start.elapsed().as_secs_f64();
    let status = status.map_err(|error| format!("cannot start {}: {error}", program.display()))?;
    if !status.success() {
        return Err(format!("ended with {status}").into());
    }
    let peak = u64::try_from(getrusage(UsageWho::RUSAGE_CHILDREN)?.max_rss())? * BYTES_PER_RSS_UNIT;
    println!("\n{seconds} {peak}");
    Ok(())
}

fn main() -> ExitCode {
    match measure() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("{error}");
            ExitCode::FAILURE
        }
    }
}

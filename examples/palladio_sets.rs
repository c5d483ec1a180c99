//! Runs public Palladio models, and checks the sequences of response times that SimuLizar's own tests record for three.
//!
//! Its argument is the folder that holds the sets.

use std::error::Error;
use std::path::{Path, PathBuf};
use std::{env, fs};

use perfcast::Run;
use perfcast::results::{ElementKind, Measure, Point, Status};

type Checked<T> = Result<T, Box<dyn Error>>;

fn files(folder: &Path, extension: &str) -> Checked<Vec<PathBuf>> {
    let mut paths = fs::read_dir(folder)?.map(|entry| Ok(entry?.path())).collect::<Checked<Vec<_>>>()?;
    paths.retain(|path| path.extension().unwrap_or_default() == extension);
    paths.sort();
    Ok(paths)
}

fn run(inputs: &[&Path], stages: &str) -> Checked<Point> {
    let (scratch, names) =
        (tempfile::tempdir()?, inputs.iter().map(|input| input.canonicalize()).collect::<Result<Vec<_>, _>>()?);
    let (read, pipeline) =
        (serde_json::json!({ "file": names[0], "with": names[1..] }), scratch.path().join("pipeline.yaml"));
    fs::write(&pipeline, format!("perfcast: pipeline/1\nstages: [read: {read}, assemble, {stages}]"))?;
    Ok(Run::new(pipeline).execute()?.results.points.remove(0))
}

/// A set with alternatives runs if each of its allocations does, with some usage model.
fn run_all(sets: &Path) -> Checked<()> {
    let (mut runs, mut refused, mut count) = (0, 0, 0);
    for set in files(sets, "")? {
        let (usages, allocations) = (files(&set, "usagemodel")?, files(&set, "allocation")?);
        let before = runs;
        for allocation in &allocations {
            let attempts = usages.iter().map(|usage| match (usages.len(), allocations.len()) {
                (1, 1) => run(&[&set], "simulate"),
                _ => run(&[usage, allocation], "simulate"),
            });
            let errors: Vec<String> = attempts.map_while(Result::err).map(|error| error.to_string()).collect();
            if errors.len() < usages.len() {
                runs += 1;
            } else {
                let cause = errors.iter().find(|error| !error.contains("calls the system in")).unwrap_or(&errors[0]);
                println!(
                    "{}: {}",
                    allocation.display(),
                    cause.lines().find(|line| line.starts_with("error")).unwrap_or(cause)
                );
                refused += 1;
            }
        }
        if runs == before && !allocations.is_empty() {
            return Err(format!("nothing in `{}` runs", set.display()).into());
        }
        count += usize::from(!allocations.is_empty());
    }
    println!("{count} sets run: {runs} allocations give a result, and {refused} an error");
    Ok(())
}

fn expect(what: &str, holds: bool) -> Checked<()> {
    println!("{what}: {}", if holds { "as recorded" } else { "differs" });
    if holds { Ok(()) } else { Err(format!("{what} differs").into()) }
}

fn main() -> Checked<()> {
    let sets = PathBuf::from(env::args().nth(1).ok_or("name the folder of the sets")?);
    run_all(&sets)?;
    let of = |set: &str, stages: &str| run(&[&sets.join(set)], stages);
    let times = |point: &Point| point.requests.iter().map(|request| request.response_time).collect::<Vec<_>>();

    let acquire = of("acquire", "simulate: {log: 10, horizon: 100, warmup: 0}")?;
    let mean = |point: &Point, kind, element, measure| {
        point.metric(kind, element, measure).and_then(|row| row.mean).unwrap_or(f64::NAN)
    };
    expect("acquire", times(&acquire) == [&[10.0, 20.0, 30.0, 40.0][..], &[50.0; 6]].concat())?;
    // The eleventh user gets the lock at the horizon.
    expect(
        "its waits for the lock",
        (mean(&acquire, ElementKind::Pool, "lock", Measure::WaitingTime) - (60.0 + 7.0 * 40.0) / 11.0).abs() < 1e-6,
    )?;

    let evolution = of("usage-evolution", "simulate: {log: 100}")?;
    expect("usage-evolution", times(&evolution) == [[1.0; 20], [4.0; 20], [4.0; 20], [1.0; 20], [1.0; 20]].concat())?;
    let ends = [19, 20, 21, 22, 59, 60, 61].map(|number| evolution.requests[number].time);
    expect("its end times", ends == [1901.0, 2004.0, 2004.0, 2107.0, 3961.0, 4061.0, 4161.0])?;

    let rule = "when: defaultUsageScenario.response_time > 0, last: 1, change: InternalActionWhichShouldBeAdapted.demand, by: 1";
    let reconfiguration = of(
        "reconfiguration",
        &format!("adapt: {{rules: {{slower: {{{rule}}}}}}}, simulate: {{log: 10, horizon: 200}}"),
    )?;
    expect("reconfiguration", times(&reconfiguration) == (1..=10).map(f64::from).collect::<Vec<_>>())?;

    let rule = "when: overloadUsageScenario.response_time > 2 s, window: 10 s, change: delegateToServer2.probability, by: 0.1, max: 0.5";
    let balanced =
        of("loadbalancer", &format!("adapt: {{rules: {{shift: {{{rule}}}}}}}, simulate: {{precision: 0.005}}"))?;
    let response_time = mean(&balanced, ElementKind::Workload, "overloadUsageScenario", Measure::ResponseTime);
    expect("loadbalancer without its rule", of("loadbalancer", "simulate")?.status == Status::Saturated)?;
    expect(&format!("with it, {response_time:.3} s"), (response_time / (0.3 / 0.415) - 1.0).abs() < 0.01)
}

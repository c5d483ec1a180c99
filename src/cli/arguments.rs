//! The commands and their flags.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use clap::{Args, Parser, Subcommand, ValueEnum};
use perfcast_metamodels::expr::Expr;
use perfcast_metamodels::parameters::{Parameters, Values};
use perfcast_metamodels::{Located, Name};
use perfcast_pipeline::{Request, SimulateOptions};

/// Predicts how a system will perform from its design models.
#[derive(Parser)]
#[command(
    version,
    after_help = "Exit status: 0 an answer, a saturated system included; 1 a deadlock or a failed requirement; 2 bad input or usage."
)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Simulate a model or run a pipeline, and print the prediction
    Run(Box<Run>),
    /// Read, transform and validate, and simulate nothing
    Check(Input),
    /// Show what changed between two runs, and whether it is more than noise
    Diff {
        /// The folder of the first run, or its results
        a: PathBuf,
        /// The same of the second
        b: PathBuf,
    },
    /// Write a pipeline for a model, with a blank for every value that the model lacks
    Init {
        /// The model, or the XMI files of one model
        #[arg(required_unless_present = "example", value_name = "MODEL")]
        model: Vec<PathBuf>,
        /// Write the example pipelines and their models instead
        #[arg(long, conflicts_with = "model")]
        example: bool,
        /// The pipeline's file, or the examples' folder. Nothing is replaced [default: <name of the model>.pipeline.yaml, or perfcast-examples]
        #[arg(long, value_name = "PATH")]
        out: Option<PathBuf>,
    },
    /// Show an input or a saved model
    Inspect(super::inspect::Inspect),
    /// Split a sweep into shards that any scheduler can run
    Plan {
        #[command(flatten)]
        job: Box<Job>,
        /// The most shards [default: 100]
        #[arg(long, value_name = "N")]
        shards: Option<NonZeroUsize>,
    },
    /// Simulate the points of one shard that it does not have yet
    Shard {
        /// The output folder of `plan`
        #[arg(value_name = "DIR")]
        folder: PathBuf,
        /// From 1
        number: usize,
        /// The threads to simulate on [default: one for each core]
        #[arg(long, value_name = "N", value_parser = value)]
        threads: Option<Located<Expr>>,
    },
    /// Finish a planned run from its shards
    Merge {
        /// The output folder of `plan`
        #[arg(value_name = "DIR")]
        folder: PathBuf,
        /// Print the results document in place of the table
        #[arg(long)]
        json: bool,
    },
    /// List the stages of a pipeline, or the options of one
    Stages {
        name: Option<String>,
        /// Print the whole reference in Markdown
        #[arg(long, conflicts_with = "name")]
        markdown: bool,
    },
    /// Print the JSON Schema of a kind of file, for an editor
    Schema {
        /// Such as `pipeline`, `eqn` or `results`
        kind: String,
    },
    /// Print the script that completes perfcast's arguments in a shell
    Completions { shell: clap_complete::Shell },
}

#[derive(Args)]
pub struct Input {
    /// A pipeline, a model, a queueing network or a saved file; the files of one model; or the folder of a Palladio model
    #[arg(required = true, value_name = "INPUT")]
    pub input: Vec<PathBuf>,
    /// Give a variable a value, such as `rate=20` or `think=2s`. Several values make a sweep
    #[arg(long, value_name = "NAME=VALUE[,VALUE...]", value_parser = setting)]
    set: Vec<(Name, Values)>,
    /// Stop after this stage
    #[arg(long, value_name = "STAGE")]
    until: Option<String>,
    /// Simulate the failures that a Palladio model describes
    #[arg(long)]
    failures: bool,
    /// Compute the results by queueing theory, in place of simulating
    #[arg(long)]
    solve: bool,
    /// Check a condition, such as `Checkout.response_time_p95 < 300 ms`, and those of the model. Exit with 1 if one fails
    #[arg(long, value_name = "CONDITION", num_args = 0..=1)]
    require: Option<Vec<String>>,
    /// Search for the fewest servers, tokens or replicas that meet the requirements, such as `cpu.servers`
    #[arg(long, value_name = "KNOB")]
    smallest: Vec<String>,
    /// Search for the highest rate or population that meets them, such as `visitors.rate`
    #[arg(long, value_name = "KNOB")]
    highest: Vec<String>,
}

#[derive(Args)]
pub struct Run {
    #[command(flatten)]
    pub job: Job,
    /// Print the results document in place of the table
    #[arg(long)]
    pub json: bool,
    /// Where the points of a sweep are simulated
    #[arg(long, value_enum, default_value_t = Executor::Local)]
    pub executor: Executor,
    /// With slurm, the most tasks of the job array [default: 100]
    #[arg(long, value_name = "N")]
    pub shards: Option<NonZeroUsize>,
    /// With slurm, an argument for sbatch, such as `--partition=long`
    #[arg(long, value_name = "ARGUMENT", allow_hyphen_values = true)]
    pub sbatch: Vec<String>,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Executor {
    Local,
    Slurm,
}

/// What a run is to find, wherever it runs.
#[derive(Args)]
pub struct Job {
    #[command(flatten)]
    pub input: Input,
    /// The folder for each stage's model and the results [default: out/<name of the input>]
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
    /// The widest acceptable interval, as a share of its mean [default: 0.05]
    #[arg(long, value_name = "RATIO", value_parser = value)]
    precision: Option<Located<Expr>>,
    /// The level of the intervals [default: 0.9]
    #[arg(long, value_name = "RATIO", value_parser = value)]
    confidence: Option<Located<Expr>>,
    /// The same seed gives the same results on any number of threads [default: 1]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// The threads to simulate on [default: one for each core]
    #[arg(long, value_name = "N", value_parser = value)]
    pub threads: Option<Located<Expr>>,
    /// The number of replications [default: as many as the precision needs]
    #[arg(long, value_name = "N", value_parser = value)]
    replications: Option<Located<Expr>>,
    /// The simulated time of each replication, warm-up included [default: found from a pilot run]
    #[arg(long, value_name = "TIME", value_parser = value)]
    horizon: Option<Located<Expr>>,
    /// The simulated time left out at the start of each replication [default: found from a pilot run]
    #[arg(long, value_name = "TIME", value_parser = value)]
    warmup: Option<Located<Expr>>,
    /// The steps that one point may take before it gives up on the precision [default: 2e9]
    #[arg(long, value_name = "N", value_parser = value)]
    budget: Option<Located<Expr>>,
    /// Give time series, in slices of this length [default: a hundredth of the horizon, if the model changes over time]
    #[arg(long, value_name = "TIME", value_parser = value)]
    interval: Option<Located<Expr>>,
    /// List this many single requests in the results, from the first replication
    #[arg(long, value_name = "N", value_parser = value)]
    log: Option<Located<Expr>>,
    /// Save the start of the first replication as trace.json, which Perfetto opens
    #[arg(long)]
    trace: bool,
}

fn value(text: &str) -> Result<Located<Expr>, String> {
    text.parse::<Expr>().map(Located::from).map_err(|error| error.to_string())
}

fn setting(text: &str) -> Result<(Name, Values), String> {
    let (name, values) = text.split_once('=').ok_or("write NAME=VALUE")?;
    Ok((name.to_owned().into(), values.parse::<Values>().map_err(|error| error.to_string())?))
}

impl Input {
    pub fn request(&self) -> Request {
        let mut settings = Parameters::default();
        self.set.iter().for_each(|(name, values)| settings.set(name, values.clone()));
        Request {
            settings,
            until: self.until.clone().map(Name::from),
            failures: self.failures,
            solve: self.solve,
            require: self.require.clone(),
            smallest: self.smallest.clone(),
            highest: self.highest.clone(),
            ..Request::default()
        }
    }
}

impl Job {
    pub fn out(&self) -> PathBuf {
        self.out.clone().unwrap_or_else(|| Path::new("out").join(self.input.input[0].file_stem().unwrap_or_default()))
    }

    pub fn request(&self) -> Request {
        let simulate = SimulateOptions {
            seed: self.seed,
            trace: self.trace,
            precision: self.precision.clone(),
            confidence: self.confidence.clone(),
            replications: self.replications.clone(),
            horizon: self.horizon.clone(),
            warmup: self.warmup.clone(),
            budget: self.budget.clone(),
            threads: self.threads.clone(),
            interval: self.interval.clone(),
            log: self.log.clone(),
        };
        Request { simulate, out: Some(self.out()), ..self.input.request() }
    }
}

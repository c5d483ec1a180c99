//! Predicts how a system will perform from its design models.
//!
//! [`Run`] does what `perfcast run` does, and gives the [`results`] as values.
//!
//! ```
//! use perfcast::Run;
//! use perfcast::results::{ElementKind, Measure};
//!
//! let prediction = Run::new("fixtures/central-server.yaml").set("users", "10").seed(7).execute()?;
//! let point = &prediction.results.points[0];
//! let response = point.metric(ElementKind::Workload, "terminals", Measure::ResponseTime);
//! assert!(response.and_then(|metric| metric.mean).is_some_and(|seconds| seconds < 0.2));
//! # Ok::<(), perfcast::Error>(())
//! ```

#![warn(missing_docs)]

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;

use perfcast_metamodels::expr::Expr;
use perfcast_metamodels::parameters::Values;
use perfcast_metamodels::{Diagnostic, Failed, Location, Model};
use perfcast_pipeline::custom::CustomStage;
use perfcast_pipeline::{Mode, Pipeline, Request, Unmonitored, Workspace};
use perfcast_report::Colour;

/// What a simulation found. The types mirror `results.json`.
pub mod results {
    pub use perfcast_metamodels::results::{
        Adaptation, Advice, Assignment, Ceiling, Check, Element, ElementKind, Goal, Measure, Method, Metric,
        MetricUnit, ParameterValue, Point, RankedPartition, Request, Results, Series, Slice, Status, TimeSpent, Trial,
        Verdict, Wait,
    };
}

pub mod interpreters {
    #![doc = include_str!("../docs/interpreters.md")]

    pub use perfcast_pipeline::interpreters::{
        Answer, BUILT_IN, Counter, Failure, Flow, Interpreter, NodeKind, Replica, Selector, Site, Stale, Station, Step,
        Wait,
    };
}

pub mod stages {
    #![doc = include_str!("../docs/library.md")]

    pub use perfcast_pipeline::custom::{Call, Kind};
    pub use serde_json::{Value, json};
}

/// A run of a pipeline, or of the default pipeline for a model.
#[derive(Clone, Debug)]
#[must_use]
pub struct Run {
    input: PathBuf,
    settings: Vec<(String, String)>,
    request: Request,
}

/// The outcome of a run that gave an answer.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Prediction {
    /// The results of the pipeline's last stage.
    pub results: results::Results,
    /// The assumptions made and the things left out, each as the command would print it.
    pub warnings: Vec<String>,
}

/// Why a run gave no answer. It displays as the command would print it.
#[derive(Clone, Debug)]
pub struct Error {
    diagnostics: Vec<String>,
}

impl Run {
    /// A run of this pipeline or model file. It writes nothing unless [`Run::out`] is set.
    pub fn new(input: impl Into<PathBuf>) -> Run {
        Run { input: input.into(), settings: Vec::new(), request: Request::default() }
    }

    /// Gives a variable a value, such as `5 ms`, or the values of a sweep, such as `1, 2, 4`.
    pub fn set(mut self, variable: &str, values: &str) -> Run {
        self.settings.push((variable.to_owned(), values.to_owned()));
        self
    }

    /// Sets the seed of the random numbers.
    pub fn seed(mut self, seed: u64) -> Run {
        self.request.simulate.seed = Some(seed);
        self
    }

    /// Sets the widest acceptable interval, as a share of its mean.
    pub fn precision(mut self, share: f64) -> Run {
        self.request.simulate.precision = Some(Expr::Number(share).into());
        self
    }

    /// Simulates the failures that a Palladio model describes.
    pub fn failures(mut self) -> Run {
        self.request.failures = true;
        self
    }

    /// Registers an interpreter. Before the run, `prepare` makes one for each node that is selected, or says why it cannot.
    pub fn interpreter<I: interpreters::Interpreter + 'static>(
        mut self,
        selector: interpreters::Selector,
        priority: i32,
        prepare: impl Fn(&mut interpreters::Site<'_>) -> Result<I, String> + Send + Sync + 'static,
    ) -> Run {
        self.request.interpreters.add(selector, priority, prepare);
        self
    }

    /// Adds a stage that the pipeline can name. It takes the place of a built-in one of that name.
    pub fn stage(
        mut self,
        name: &str,
        takes: stages::Kind,
        gives: stages::Kind,
        transform: impl Fn(stages::Value, &mut stages::Call<'_>) -> Result<stages::Value, String> + Send + Sync + 'static,
    ) -> Run {
        self.request
            .stages
            .insert(0, CustomStage { name: name.to_owned(), takes, gives, transform: Arc::new(transform) });
        self
    }

    /// Saves every stage's model and the results in this folder.
    pub fn out(mut self, folder: impl Into<PathBuf>) -> Run {
        self.request.out = Some(folder.into());
        self
    }

    /// Runs it. A saturated or deadlocked system is an answer, which its point's status tells.
    pub fn execute(self) -> Result<Prediction, Error> {
        let mut workspace = Workspace::default();
        let results = self.results(&mut workspace);
        let render = |diagnostic: &Diagnostic| {
            perfcast_report::diagnostic(diagnostic, workspace.sources.text(&diagnostic.at.file), Colour::Off)
        };
        let diagnostics = workspace.diagnostics.iter().map(render).collect();
        match results {
            Ok(results) => Ok(Prediction { results, warnings: diagnostics }),
            Err(Failed) => Err(Error { diagnostics }),
        }
    }

    fn results(mut self, workspace: &mut Workspace) -> Result<results::Results, Failed> {
        let nowhere = Location::default();
        for (variable, values) in self.settings {
            match values.parse::<Values>() {
                Ok(values) => self.request.settings.set(&variable.into(), values),
                Err(error) => {
                    return Err(workspace.diagnostics.error(
                        &nowhere,
                        format!("in `{variable}`, {}", error.message),
                        error.hint,
                    ));
                }
            }
        }
        match Pipeline::open(&[self.input], &self.request, workspace)?.run(
            Mode::Run(None),
            workspace,
            &Unmonitored,
            |_| (),
        )? {
            Model::Results(results) => Ok(results),
            _ => Err(workspace.diagnostics.error(
                &nowhere,
                "the pipeline ends without results",
                "end it with `simulate`",
            )),
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.diagnostics.join("\n\n"))
    }
}

impl std::error::Error for Error {}

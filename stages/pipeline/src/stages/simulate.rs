//! The `simulate` stage and its options.

use perfcast_engine::Settings;
use perfcast_formats::to_perfetto;
use perfcast_metamodels::expr::{Bindings, Expr, Invalid};
use perfcast_metamodels::quantity::Dimension;
use perfcast_metamodels::{Diagnostics, Failed, Kind, Located, Model, enumerate, eqn};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Setup, require};
use crate::stage::{Context, Stage};

pub const TRACE: &str = "trace.json";
const MOST_THREADS: f64 = 1024.0;
const MOST_REPLICATIONS: f64 = 1e8;
const MOST_LOGGED: f64 = 1e6;

pub type Given = Option<Located<Expr>>;

/// The options as a pipeline or the flags give them.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct SimulateOptions {
    /// The same seed gives the same results on any number of threads. By default 1.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub seed: Option<u64>,
    /// The widest acceptable interval, as a share of its mean. By default 0.05.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub precision: Given,
    /// The level of the intervals. By default 0.9.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub confidence: Given,
    /// By default as many as the precision needs.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub replications: Given,
    /// The simulated time of a replication, warm-up included. By default a pilot run finds it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub horizon: Given,
    /// The simulated time left out at the start of a replication. By default a pilot run finds it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub warmup: Given,
    /// The steps that one point may take. By default 2e9.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub budget: Given,
    /// The length of a slice of the time series.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub interval: Given,
    /// How many single requests the results list.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub log: Given,
    /// Whether to save the start of the first replication for Perfetto.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub trace: bool,
    /// By default one for each core. It changes no result, so it is not saved.
    #[serde(skip_serializing)]
    pub threads: Given,
}

struct Simulate {
    settings: Settings,
    is_checked: bool,
    /// Whether a `require` follows.
    is_judged: bool,
    is_traced: bool,
}

pub fn build(mut setup: Setup) -> Result<Box<dyn Stage>, Failed> {
    let own: SimulateOptions = setup.options.read(&mut setup.workspace.diagnostics)?;
    let settings = settings(&own, &mut setup);
    setup.workspace.simulation = Some(settings.clone());
    Ok(Box::new(Simulate {
        settings,
        is_checked: !setup.workspace.has_unchecked_network,
        is_traced: own.trace || setup.request.simulate.trace,
        is_judged: require::ahead(setup.later).is_some(),
    }))
}

/// The options with the flags over them. After a `profile`, the flag for the horizon has gone to that.
pub fn settings(own: &SimulateOptions, setup: &mut Setup) -> Settings {
    let has_profiled = [Kind::Partition, Kind::Profile].iter().all(|kind| setup.earlier.contains(kind));
    let horizon = setup.request.simulate.horizon.clone().filter(|_| !has_profiled);
    let (diagnostics, flags) =
        (&mut setup.workspace.diagnostics, &SimulateOptions { horizon, ..setup.request.simulate.clone() });
    let mut number = |key: &str, pick: fn(&SimulateOptions) -> &Given, range: Range| {
        let given = pick(flags).as_ref().or(pick(own).as_ref())?;
        range.evaluate(key, given, diagnostics).map(|number| given.at.of(number))
    };
    let precision = number("precision", |options| &options.precision, Range::Ratio);
    let confidence = number("confidence", |options| &options.confidence, Range::Ratio);
    let replications = number("replications", |options| &options.replications, Range::Count(MOST_REPLICATIONS));
    let threads = number("threads", |options| &options.threads, Range::Count(MOST_THREADS));
    let budget = number("budget", |options| &options.budget, Range::Count(1e18));
    let interval = number("interval", |options| &options.interval, Range::Time);
    let log = number("log", |options| &options.log, Range::Count(MOST_LOGGED));
    let horizon = number("horizon", |options| &options.horizon, Range::Time);
    let warmup = number("warmup", |options| &options.warmup, Range::Time);
    if let Some(horizon) =
        horizon.as_ref().filter(|horizon| horizon.value <= warmup.as_ref().map_or(0.0, |warmup| warmup.value))
    {
        let message = format!("a horizon of {horizon} s leaves no time to measure");
        diagnostics.error(&horizon.at, message, "the horizon includes the warm-up, and must be longer");
    }
    let defaults = Settings::default();
    Settings {
        seed: flags.seed.or(own.seed).unwrap_or(defaults.seed),
        precision: precision.map_or(defaults.precision, |number| number.value),
        confidence: confidence.map_or(defaults.confidence, |number| number.value),
        replications: replications.map(|number| number.value as u32),
        threads: threads.map(|number| number.value as usize),
        budget: budget.map_or(defaults.budget, |number| number.value as u64),
        horizon: horizon.map(|number| number.value),
        warmup: warmup.map(|number| number.value),
        interval: interval.map(|number| number.value),
        log: log.map_or(0, |number| number.value as u32),
        interpreters: setup.request.interpreters.clone(),
        requirements: require::ahead(setup.later).unwrap_or_default(),
        constants: Bindings::new(),
    }
}

#[derive(Clone, Copy)]
pub enum Range {
    Ratio,
    /// From 1 up to this.
    Count(f64),
    Time,
}

impl Range {
    pub fn evaluate(self, key: &str, given: &Located<Expr>, diagnostics: &mut Diagnostics) -> Option<f64> {
        let (dimension, hint) = match self {
            Range::Ratio => (Dimension::NUMBER, "it must be above 0 and below 1, such as `0.05` or `95%`".to_owned()),
            Range::Count(most) => {
                (Dimension::NUMBER, format!("it must be a whole number from 1 to {}", Expr::Number(most)))
            }
            Range::Time => {
                (Dimension::TIME, "it must be a time of 0 or more, such as `600` (seconds) or `2 h`".to_owned())
            }
        };
        let fits = |number: &f64| match self {
            Range::Ratio => *number > 0.0 && *number < 1.0,
            Range::Count(most) => number.fract() == 0.0 && (1.0..=most).contains(number),
            Range::Time => *number >= 0.0,
        };
        let problem = match given.evaluate_as(dimension, &Bindings::new()).map(|value| value.as_constant().filter(fits))
        {
            Ok(Some(number)) => return Some(number),
            Ok(None) => "is out of range".to_owned(),
            Err(Invalid::Unbound(_)) => "is not a number".to_owned(),
            Err(Invalid::Wrong { problem, .. }) => problem,
        };
        diagnostics.error(&given.at, format!("`{key}: {given}` {problem}"), hint);
        None
    }
}

/// Gives the settings the values that the limits of their requirements may need.
pub fn with_constants(settings: &Settings, context: &mut Context) -> Settings {
    context.used.extend(require::variables_of(&settings.requirements).into_iter().map(|name| (name, ())));
    Settings { constants: require::constants([context.settings]), ..settings.clone() }
}

/// Warns of the settings and of the model's requirements that nothing will use.
pub fn note_what_is_idle(network: &eqn::Network, is_judged: bool, context: &mut Context) {
    context.note_idle_settings(&network.parameters, &network.needed());
    if let Some(first) = network.requirements.first().filter(|_| !is_judged) {
        let message = format!("nothing checks what the model requires: {}", enumerate(&network.requirements));
        context.diagnostics.warn(&first.at, message, "add --require, or the stage `require`");
    }
}

impl Simulate {
    fn prepare<'m>(&self, inputs: &[&'m Model], context: &mut Context) -> (&'m eqn::Network, Settings) {
        let Model::Eqn(network) = inputs[0] else { unreachable!("the chain has been type-checked") };
        let mut settings = with_constants(&self.settings, context);
        note_what_is_idle(network, self.is_judged, context);
        settings.requirements.extend(network.requirements.iter().filter(|_| self.is_judged).cloned());
        (network, settings)
    }
}

impl Stage for Simulate {
    fn needs(&self) -> &[Kind] {
        &[Kind::Eqn]
    }

    fn gives(&self) -> Kind {
        Kind::Results
    }

    fn run(&self, inputs: &[&Model], context: &mut Context) -> Result<Model, Failed> {
        let (network, settings) = self.prepare(inputs, context);
        let results = context.sweep(inputs[0], &settings, |monitor, diagnostics| {
            perfcast_engine::simulate(network, &settings, monitor, diagnostics)
        })?;
        if let Some(point) = results.points.first().filter(|_| self.is_traced && results.missing.is_empty()) {
            // Simulating has said all that there is to say of the network.
            let notes = &mut Diagnostics::default();
            let bound = network.bind(&network.parameters.grid(notes)?[0], notes)?;
            let timeline = perfcast_engine::timeline(&bound, point.horizon, &settings, context.monitor, notes)?;
            context.files.push((TRACE.into(), to_perfetto(&timeline).into()));
        }
        Ok(Model::Results(results))
    }

    fn check(&self, inputs: &[&Model], context: &mut Context) -> Result<Option<Model>, Failed> {
        let (network, _) = self.prepare(inputs, context);
        if self.is_checked { Ok(None) } else { network.points(context.diagnostics).and(Ok(None)) }
    }
}

//! The `replay` stage.

use perfcast_engine::Settings;
use perfcast_federation::Replay;

use perfcast_metamodels::{Failed, Kind, Model};
use schemars::JsonSchema;
use serde::Deserialize;

use crate::stage::{Context, Stage};
use crate::stages::simulate::{self, Given};
use crate::stages::{Setup, SimulateOptions};

/// Those of `simulate`, but a replay runs to the profile's horizon and has no warm-up.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Options {
    /// The same seed gives the same results on any number of threads. By default 1.
    seed: Option<u64>,
    /// The widest acceptable interval, as a share of its mean. By default 0.05.
    precision: Given,
    /// The level of the intervals. By default 0.9.
    confidence: Given,
    /// By default as many as the precision needs.
    replications: Given,
    /// The steps that one point may take. By default 2e9.
    budget: Given,
    /// By default one for each core.
    threads: Given,
}

struct ReplayStage(Settings);

pub fn build(mut setup: Setup) -> Result<Box<dyn Stage>, Failed> {
    let Options { seed, precision, confidence, replications, budget, threads } =
        setup.options.read(&mut setup.workspace.diagnostics)?;

    let own =
        SimulateOptions { seed, precision, confidence, replications, budget, threads, ..SimulateOptions::default() };

    let settings = simulate::settings(&own, &mut setup);
    if settings.horizon.is_some() || settings.warmup.is_some() || setup.request.simulate.trace {
        setup.workspace.diagnostics.warn(
            &setup.options.at,
            "--horizon, --warmup and --trace have no effect on `replay`",
            "it runs to the horizon of the profile",
        );
    }
    Ok(Box::new(ReplayStage(settings)))
}

fn checked<'m>(inputs: &[&'m Model], context: &mut Context) -> Result<Replay<'m>, Failed> {
    let Model::Federation(design) = inputs[0] else { unreachable!("the chain has been type-checked") };
    let replay = Replay::new(design, context.diagnostics)?;
    let needed = replay.parameters.0.keys().map(|name| (name.clone(), ())).collect();
    context.note_idle_settings(&design.uml.behavior.parameters, &needed);
    Ok(replay)
}

impl Stage for ReplayStage {
    fn needs(&self) -> &[Kind] {
        &[Kind::Federation]
    }

    fn gives(&self) -> Kind {
        Kind::Results
    }

    fn run(&self, inputs: &[&Model], context: &mut Context) -> Result<Model, Failed> {
        let settings = simulate::with_constants(&self.0, context);
        let replay = checked(inputs, context)?;
        context
            .sweep(inputs[0], &settings, |monitor, diagnostics| replay.run(&settings, monitor, diagnostics))
            .map(Model::Results)
    }

    fn check(&self, inputs: &[&Model], context: &mut Context) -> Result<Option<Model>, Failed> {
        simulate::with_constants(&self.0, context);
        checked(inputs, context).and(Ok(None))
    }
}

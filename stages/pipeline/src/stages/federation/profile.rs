//! The `profile` stage.

use perfcast_federation::{Basis, check_system, profile};
use perfcast_metamodels::federation::Counts;
use perfcast_metamodels::{Failed, Kind, Located, Model, Named};
use schemars::JsonSchema;
use serde::Deserialize;

use crate::stage::{Context, Stage};
use crate::stages::simulate::{self, Given};
use crate::stages::{Setup, SimulateOptions};

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Options {
    /// The logical time that the system is simulated for.
    pub horizon: Given,
    /// Of the random numbers.
    pub seed: Option<u64>,
    /// Each federate's counts, in place of a run.
    counts: Option<Named<Counts>>,
}

struct Profile {
    horizon: Option<Located<f64>>,
    seed: u64,
    counts: Option<Named<Counts>>,
}

pub fn build(mut setup: Setup) -> Result<Box<dyn Stage>, Failed> {
    let Options { horizon, seed, counts } = setup.options.read(&mut setup.workspace.diagnostics)?;
    let at = horizon.as_ref().map(|horizon| horizon.at.clone()).unwrap_or_default();
    let settings = simulate::settings(&SimulateOptions { horizon, seed, ..SimulateOptions::default() }, &mut setup);
    Ok(Box::new(Profile { horizon: settings.horizon.map(|horizon| at.of(horizon)), seed: settings.seed, counts }))
}

impl Stage for Profile {
    fn needs(&self) -> &[Kind] {
        &[Kind::Partition]
    }

    fn gives(&self) -> Kind {
        Kind::Profile
    }

    fn run(&self, inputs: &[&Model], context: &mut Context) -> Result<Model, Failed> {
        let (Model::Partition(partition), horizon) = (inputs[0], self.horizon.clone()) else {
            unreachable!("the chain has been type-checked")
        };
        context.used.extend(partition.system.parameters.needed_by(partition.system.values()));
        let basis = match &self.counts {
            Some(counts) => Basis::Given { counts, horizon },
            None => Basis::Run { horizon, seed: self.seed },
        };
        profile(partition, basis, context.monitor, context.diagnostics).map(Model::Profile)
    }

    fn checks_with_stand_in(&self) -> bool {
        self.counts.is_none()
    }

    /// Counting simulates, so checking goes on with one event for each federate.
    fn check(&self, inputs: &[&Model], context: &mut Context) -> Result<Option<Model>, Failed> {
        let (Model::Partition(partition), None) = (inputs[0], &self.counts) else {
            return self.run(inputs, context).map(Some);
        };
        check_system(&partition.system, context.diagnostics)?;
        let counts =
            partition.federates.keys().map(|name| (name.clone(), Counts { n2: 1, ..Counts::default() })).collect();
        let stand_in =
            Profile { horizon: self.horizon.clone().or(Some(1.0.into())), seed: self.seed, counts: Some(counts) };
        stand_in.run(inputs, context).map(Some)
    }
}

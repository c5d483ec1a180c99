//! The `solve` stage.

use perfcast_metamodels::{Failed, Kind, Model, Name};
use perfcast_solver::Wanted;
use schemars::JsonSchema;
use serde::Deserialize;

use super::{Setup, require, simulate};
use crate::stage::{Context, Stage};

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Options {
    /// By default the best that applies. It is an error if the one named does not.
    method: Option<Wanted>,
}

struct Solve {
    method: Option<Wanted>,
    /// The variables of the `require` stages that follow, if any does.
    limits: Option<Vec<Name>>,
}

pub fn build(setup: Setup) -> Result<Box<dyn Stage>, Failed> {
    let Options { method } = setup.options.read(&mut setup.workspace.diagnostics)?;
    if !setup.request.interpreters.is_empty() {
        return Err(setup.workspace.diagnostics.error(
            &setup.name.at,
            "`solve` cannot run interpreters",
            "use `simulate`",
        ));
    }
    Ok(Box::new(Solve { method, limits: require::ahead(setup.later).map(|all| require::variables_of(&all)) }))
}

impl Stage for Solve {
    fn needs(&self) -> &[Kind] {
        &[Kind::Eqn]
    }

    fn gives(&self) -> Kind {
        Kind::Results
    }

    fn run(&self, inputs: &[&Model], context: &mut Context) -> Result<Model, Failed> {
        let Model::Eqn(network) = inputs[0] else { unreachable!("the chain has been type-checked") };
        context.used.extend(self.limits.iter().flatten().map(|name| (name.clone(), ())));
        simulate::note_what_is_idle(network, self.limits.is_some(), context);
        perfcast_solver::solve(network, self.method, context.diagnostics).map(Model::Results)
    }

    fn check(&self, inputs: &[&Model], context: &mut Context) -> Result<Option<Model>, Failed> {
        self.run(inputs, context).and(Ok(None))
    }
}

//! The `supply` stage.

use perfcast_metamodels::{Failed, Kind, Model, Name};
use perfcast_transforms::system::{Supply, supply};

use super::variables_of;
use crate::stage::{Context, Stage};
use crate::stages::Setup;

pub fn build(setup: Setup) -> Result<Box<dyn Stage>, Failed> {
    Ok(Box::new(setup.options.read::<Supply>(&mut setup.workspace.diagnostics)?))
}

impl Stage for Supply {
    fn needs(&self) -> &[Kind] {
        &[Kind::Sysml]
    }

    fn gives(&self) -> Kind {
        Kind::Sysml
    }

    fn run(&self, inputs: &[&Model], context: &mut Context) -> Result<Model, Failed> {
        let Model::Sysml(system) = inputs[0] else { unreachable!("the chain has been type-checked") };
        let mut model = Model::Sysml(supply(system, self, context.diagnostics)?);
        context.apply_settings(&mut model);
        Ok(model)
    }

    fn variables(&self) -> Vec<Name> {
        variables_of(
            self.parts.values().flat_map(|part| part.values()).chain(self.flows.iter().flat_map(|flow| &flow.prob)),
        )
    }
}

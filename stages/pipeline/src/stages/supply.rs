//! The `supply` stage, for a SysML system or a UML model.

use perfcast_metamodels::{Failed, Kind, Model, Name};
use perfcast_transforms::{supply, system};
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};

use super::{Setup, variables_of};
use crate::stage::{Context, Stage};

enum Supply {
    Sysml(system::Supply),
    Uml(Box<supply::Supply>),
}

pub fn schema(generator: &mut SchemaGenerator) -> Schema {
    json_schema!({ "anyOf": [supply::Supply::json_schema(generator), system::Supply::json_schema(generator)] })
}

pub fn build(setup: Setup) -> Result<Box<dyn Stage>, Failed> {
    let (options, diagnostics) = (setup.options, &mut setup.workspace.diagnostics);
    Ok(Box::new(match setup.earlier.iter().find(|kind| **kind == Kind::Sysml || kind.serves_as(Kind::Uml)) {
        Some(Kind::Sysml) => Supply::Sysml(options.read(diagnostics)?),
        _ => Supply::Uml(options.read(diagnostics)?),
    }))
}

impl Stage for Supply {
    fn needs(&self) -> &[Kind] {
        match self {
            Supply::Sysml(_) => &[Kind::Sysml],
            Supply::Uml(_) => &[Kind::Uml],
        }
    }

    fn gives(&self) -> Kind {
        self.needs()[0]
    }

    fn run(&self, inputs: &[&Model], context: &mut Context) -> Result<Model, Failed> {
        let mut model = match (self, inputs[0], inputs[0].as_uml()) {
            (Supply::Sysml(values), Model::Sysml(system), _) => {
                Model::Sysml(system::supply(system, values, context.diagnostics)?)
            }
            (Supply::Uml(values), _, Some(model)) => Model::Uml(values.apply(model, context.diagnostics)?),
            _ => unreachable!("the chain has been type-checked"),
        };
        context.apply_settings(&mut model);
        Ok(model)
    }

    fn variables(&self) -> Vec<Name> {
        match self {
            Supply::Sysml(system::Supply { parts, flows }) => variables_of(
                parts.values().flat_map(|part| part.values()).chain(flows.iter().flat_map(|flow| &flow.prob)),
            ),
            Supply::Uml(values) => variables_of(values.values().iter()),
        }
    }
}

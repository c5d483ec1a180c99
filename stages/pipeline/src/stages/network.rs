//! The stages that change a network: `attach` and `adapt`.

use perfcast_metamodels::{Failed, Kind, Model, Name, Named};
use perfcast_transforms::{Adaptation, Attachment};

use super::{Setup, variables_of};
use crate::stage::{Context, Stage};

enum Change {
    Attach(Named<Attachment>),
    Adapt(Box<Adaptation>),
}

pub fn attach(setup: Setup) -> Result<Box<dyn Stage>, Failed> {
    setup.workspace.has_unchecked_network = true;
    Ok(Box::new(Change::Attach(setup.options.read(&mut setup.workspace.diagnostics)?)))
}

pub fn adapt(setup: Setup) -> Result<Box<dyn Stage>, Failed> {
    setup.workspace.has_unchecked_network = true;
    Ok(Box::new(Change::Adapt(setup.options.read(&mut setup.workspace.diagnostics)?)))
}

impl Stage for Change {
    fn needs(&self) -> &[Kind] {
        &[Kind::Eqn]
    }

    fn gives(&self) -> Kind {
        Kind::Eqn
    }

    fn run(&self, inputs: &[&Model], context: &mut Context) -> Result<Model, Failed> {
        let Model::Eqn(network) = inputs[0] else { unreachable!("the chain has been type-checked") };
        let mut model = Model::Eqn(match self {
            Change::Attach(attachments) => perfcast_transforms::attach(network, attachments, context.diagnostics)?,
            Change::Adapt(adaptation) => adaptation.apply(network, context.diagnostics)?,
        });
        context.apply_settings(&mut model);
        Ok(model)
    }

    fn variables(&self) -> Vec<Name> {
        match self {
            Change::Attach(attachments) => variables_of(attachments.values().flat_map(Attachment::values)),
            Change::Adapt(adaptation) => variables_of(adaptation.values()),
        }
    }
}

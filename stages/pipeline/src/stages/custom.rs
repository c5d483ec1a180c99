//! Stages of a program's own. They see a model as it is saved, because that form stays the same between releases.

use std::fmt;
use std::sync::Arc;

use perfcast_formats::{Document, DocumentKind, Source, to_value};
use perfcast_metamodels::{self as metamodels, Failed, Model, Name};
use serde_json::Value;

use super::Setup;
use crate::stage::{Context, Stage};

/// A kind of model that passes between stages. `perfcast schema KIND` prints the form of each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// A system of parts and flows.
    Sysml,
    /// A UML design.
    Uml,
    /// A Palladio model.
    Pcm,
    /// An extended queueing network.
    Eqn,
    /// The results of a simulation or a solution.
    Results,
}

/// What a stage is told beside its model.
#[derive(Debug)]
pub struct Call<'a> {
    options: &'a Value,
    warnings: Vec<(String, String)>,
}

impl Call<'_> {
    /// What the pipeline writes after the stage's name. A plain number is a number, and any other scalar a string.
    pub fn options(&self) -> &Value {
        self.options
    }

    /// Adds a warning to the run, with what to do about it.
    pub fn warn(&mut self, message: impl Into<String>, hint: impl Into<String>) {
        self.warnings.push((message.into(), hint.into()));
    }
}

type Transform = dyn Fn(Value, &mut Call) -> Result<Value, String> + Send + Sync;

#[derive(Clone)]
pub struct CustomStage {
    pub name: String,
    pub takes: Kind,
    pub gives: Kind,
    pub transform: Arc<Transform>,
}

impl fmt::Debug for CustomStage {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}: {:?} to {:?}", self.name, self.takes, self.gives)
    }
}

struct Placed {
    stage: CustomStage,
    name: Name,
    options: Value,
    needs: [metamodels::Kind; 1],
}

impl Kind {
    fn inner(self) -> metamodels::Kind {
        match self {
            Kind::Sysml => metamodels::Kind::Sysml,
            Kind::Uml => metamodels::Kind::Uml,
            Kind::Pcm => metamodels::Kind::Pcm,
            Kind::Eqn => metamodels::Kind::Eqn,
            Kind::Results => metamodels::Kind::Results,
        }
    }
}

impl CustomStage {
    pub(crate) fn build(&self, setup: Setup) -> Box<dyn Stage> {
        setup.workspace.has_unchecked_network |= self.gives == Kind::Eqn;
        let (name, options) = (setup.name.clone(), serde_json::json!(setup.options));
        Box::new(Placed { stage: self.clone(), name, options, needs: [self.takes.inner()] })
    }
}

impl Stage for Placed {
    fn needs(&self) -> &[metamodels::Kind] {
        &self.needs
    }

    fn gives(&self) -> metamodels::Kind {
        self.stage.gives.inner()
    }

    fn run(&self, inputs: &[&Model], context: &mut Context) -> Result<Model, Failed> {
        let (name, takes) = (&self.name, DocumentKind::Model(self.needs[0]));
        let model = inputs[0].as_uml().map_or_else(|| to_value(takes, inputs[0]), |design| to_value(takes, design));
        let mut call = Call { options: &self.options, warnings: Vec::new() };
        let outcome = (self.stage.transform)(model, &mut call);
        call.warnings.into_iter().for_each(|(message, hint)| context.diagnostics.warn(&name.at, message, hint));
        let hint = "this stage belongs to the program that runs the pipeline";
        let model = outcome.map_err(|message| context.diagnostics.error(&name.at, message, hint))?;
        let source = Source::new(format!("the model that `{name}` gave"), &format!("{model:#}"));
        let document = Document::open(source, context.diagnostics)?;
        if document.kind != DocumentKind::Model(self.gives()) {
            let message =
                format!("`{name}` is to give a model of the kind `{}`, and gave `{}`", self.gives(), document.kind);
            return Err(context.diagnostics.error(&name.at, message, hint));
        }
        let mut model = document.model(None, context.diagnostics)?;
        context.apply_settings(&mut model);
        Ok(model)
    }
}

//! What a stage is to the runner.

use perfcast_engine::Monitor;
use perfcast_metamodels::parameters::Parameters;
use perfcast_metamodels::{Diagnostics, Failed, Kind, Model};

pub trait Stage {
    /// The kinds of model that it takes, in the order in which `run` gets them.
    fn needs(&self) -> &[Kind];

    fn gives(&self) -> Kind;

    fn run(&self, inputs: &[&Model], context: &mut Context) -> Result<Model, Failed>;

    /// Finds what `run` would find wrong, without simulating. A stage that would simulate gives no model.
    fn check(&self, inputs: &[&Model], context: &mut Context) -> Result<Option<Model>, Failed> {
        self.run(inputs, context).map(Some)
    }
}

pub struct Context<'a> {
    /// The values that the pipeline and the flags give to variables.
    pub settings: &'a Parameters,
    pub monitor: &'a dyn Monitor,
    pub diagnostics: &'a mut Diagnostics,
}

/// A stage that is a function of one model.
pub struct Transformation<F> {
    pub from: [Kind; 1],
    pub to: Kind,
    /// Gives nothing for a model of another kind.
    pub apply: F,
}

impl<F: Fn(&Model, &mut Diagnostics) -> Option<Result<Model, Failed>>> Stage for Transformation<F> {
    fn needs(&self) -> &[Kind] {
        &self.from
    }

    fn gives(&self) -> Kind {
        self.to
    }

    fn run(&self, inputs: &[&Model], context: &mut Context) -> Result<Model, Failed> {
        (self.apply)(inputs[0], context.diagnostics).expect("the chain has been type-checked")
    }
}

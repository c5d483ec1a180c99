//! What a stage is to the runner.

use std::path::{Path, PathBuf};

use perfcast_engine::{Monitor, Settings};
use perfcast_metamodels::parameters::Parameters;
use perfcast_metamodels::results::Results;
use perfcast_metamodels::{Diagnostics, Failed, Kind, Model, Name, Named};

use crate::journal::Journal;

pub trait Stage {
    /// The kinds of model that it takes, in the order in which `run` gets them.
    fn needs(&self) -> &[Kind];

    fn gives(&self) -> Kind;

    fn run(&self, inputs: &[&Model], context: &mut Context) -> Result<Model, Failed>;

    /// Finds what `run` would find wrong, without simulating. A stage that would simulate gives no model.
    fn check(&self, inputs: &[&Model], context: &mut Context) -> Result<Option<Model>, Failed> {
        self.run(inputs, context).map(Some)
    }

    /// Refuses, before a long simulation, what it would refuse of the results. It gets what they will be made from.
    fn foresee(&self, _simulated: &Model, _: &mut Diagnostics) -> Result<(), Failed> {
        Ok(())
    }

    /// The files that it may put into [`Context::files`]. A stage that has such files saves no model.
    fn files(&self) -> Option<Vec<&Path>> {
        None
    }

    /// Whether the model that `check` gives only stands in for what simulating would find.
    fn checks_with_stand_in(&self) -> bool {
        false
    }

    /// The variables that its options have or use, which a setting may name although no model that is read does.
    fn variables(&self) -> Vec<Name> {
        Vec::new()
    }

    /// The report that it asks for. The runner writes it, since only that sees every stage.
    fn report(&self) -> Option<&ReportRequest> {
        None
    }
}

pub struct ReportRequest {
    pub title: Option<String>,
    /// Within the output folder, for a report beside the one that every run writes.
    pub file: Option<PathBuf>,
}

pub struct Context<'a> {
    /// The values that the pipeline and the flags give to variables.
    pub settings: &'a Parameters,
    /// Those of them that a stage has used up, so that a later one does not take them for idle.
    pub used: &'a mut Named<()>,
    /// What the stage wants saved, within the output folder.
    pub files: Vec<(PathBuf, Vec<u8>)>,
    pub monitor: &'a dyn Monitor,
    pub journal: Option<&'a Journal>,
    pub diagnostics: &'a mut Diagnostics,
}

impl Context<'_> {
    /// Runs a model's sweep, through the journal if there is one.
    pub fn sweep(
        &mut self,
        model: &Model,
        settings: &Settings,
        run: impl FnOnce(&dyn Monitor, &mut Diagnostics) -> Result<Results, Failed>,
    ) -> Result<Results, Failed> {
        match self.journal {
            Some(journal) => journal.sweep(model, settings, self.monitor, self.diagnostics, run),
            None => run(self.monitor, self.diagnostics),
        }
    }

    /// Gives the settings to those of the model's variables that they name.
    pub fn apply_settings(&self, model: &mut Model) {
        if let Some(parameters) = model.declare_parameters() {
            for (name, values) in &self.settings.0 {
                if parameters.0.contains_key(name) {
                    parameters.set(name, values.clone());
                }
            }
        }
    }

    /// Warns of the settings, and of the sweeps in `own`, that are neither `needed` nor used before.
    pub fn note_idle_settings(&mut self, own: &Parameters, needed: &Named<()>) {
        let is_idle = |name: &&Name| !needed.contains_key(*name) && !self.used.contains_key(*name);
        for name in self.settings.0.keys().chain(own.swept()).filter(is_idle) {
            self.diagnostics.warn(
                &name.at,
                format!("setting the variable `{name}` changes nothing"),
                "nothing that is simulated uses it",
            );
        }
    }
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

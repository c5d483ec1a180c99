//! Runs the stages of a pipeline in order, and saves what each gives.

mod recipe;
mod reporter;

use std::path::{Path, PathBuf};

use indexmap::IndexSet;
use perfcast_engine::interpreters::Registry;
use perfcast_engine::{Monitor, Settings};
use perfcast_formats::{Document, DocumentKind, Sources};
use perfcast_metamodels::parameters::Parameters;
use perfcast_metamodels::{Diagnostics, Failed, Kind, Located, Location, Model, Name, Named, suggest};

pub use self::recipe::quoted;
use self::reporter::Reporter;
use crate::chain::{self, Link};
use crate::file::Declaration;
use crate::journal::Journal;
use crate::output::Output;
use crate::stage::Context;
use crate::stages::custom::CustomStage;
use crate::{SimulateOptions, default, stages};

/// The files that a command has read, and what it has to say of them.
#[derive(Default)]
pub struct Workspace {
    pub sources: Sources,
    pub diagnostics: Diagnostics,
    opened: Option<Document>,
    /// The files that the pipeline and its models are in.
    inputs: IndexSet<PathBuf>,
    /// The UML models in XMI that the stages built so far read.
    pub(crate) designs: Vec<Document>,
    /// Whether one of them reads or changes a network. Any other has had its points checked where it was made.
    pub(crate) has_unchecked_network: bool,
    /// Those of the latest `simulate` among them.
    pub(crate) simulation: Option<Settings>,
}

/// What the flags ask for. It overrides the pipeline.
#[derive(Clone, Debug, Default)]
pub struct Request {
    pub settings: Parameters,
    pub simulate: SimulateOptions,
    pub until: Option<Name>,
    /// Whether a Palladio model's failures are simulated.
    pub failures: bool,
    /// Whether `solve` takes the place of `simulate`.
    pub solve: bool,
    /// The conditions for a `require` at the end. With none, it checks the model's.
    pub require: Option<Vec<String>>,
    /// The knobs for an `advise` after that.
    pub smallest: Vec<String>,
    pub highest: Vec<String>,
    pub stages: Vec<CustomStage>,
    pub interpreters: Registry,
    /// Nothing is saved without it.
    pub out: Option<PathBuf>,
}

#[derive(Clone, Copy)]
pub enum Mode<'j> {
    Run(Option<&'j Journal>),
    /// Run only as far as the sweeps, for what the journal keeps of them, and save nothing else.
    Sweeps(&'j Journal),
    /// Read, transform and validate, and simulate nothing.
    Check,
}

/// A pipeline whose chain has been checked.
pub struct Pipeline<'r> {
    links: Vec<Link>,
    settings: Parameters,
    request: &'r Request,
    inputs: Vec<PathBuf>,
    /// The kind of model that it is the default pipeline for, if it is one.
    made_for: Option<Kind>,
}

impl Workspace {
    pub fn open(&mut self, path: &Path, named_at: &Location) -> Result<Document, Failed> {
        self.open_all(&[named_at.of(path.to_owned())])
    }

    /// Opens the files of one model.
    pub fn open_all(&mut self, paths: &[Located<PathBuf>]) -> Result<Document, Failed> {
        // A model given by itself is opened to tell its kind, and again by the stage that reads it.
        let document =
            self.opened.take().map_or_else(|| Document::load(paths, &mut self.sources, &mut self.diagnostics), Ok)?;
        self.inputs.extend(paths.iter().map(|path| path.as_path()).chain(document.paths()).map(Path::to_owned));
        Ok(document)
    }
}

impl<'r> Pipeline<'r> {
    /// `inputs` is a pipeline, or the files of a model to make the default pipeline for.
    pub fn open(inputs: &[PathBuf], request: &'r Request, workspace: &mut Workspace) -> Result<Pipeline<'r>, Failed> {
        let document = workspace.open_all(&inputs.iter().cloned().map(Located::from).collect::<Vec<_>>())?;
        let (mut declaration, folder, made_for) = match document.kind {
            DocumentKind::Pipeline => {
                let declaration = Declaration::read(document.body.unwrap_or_default(), &mut workspace.diagnostics)?;
                (declaration, inputs[0].parent(), None)
            }
            DocumentKind::Model(kind) => {
                workspace.opened = Some(document);
                (default::declaration(inputs, kind), None, Some(kind))
            }
        };
        default::apply_flags(&mut declaration, request);
        let links = chain::build(&declaration.stages, folder.unwrap_or(Path::new("")), request, workspace)?;
        if request.failures && !declaration.stages.iter().any(|entry| entry.name.eq_ignore_ascii_case(stages::ASSEMBLE))
        {
            workspace.diagnostics.warn(
                &Location::default(),
                "--failures changes nothing here",
                "it is for the `assemble` stage; the failures in a network are always simulated",
            );
        }
        if request.solve && !declaration.stages.iter().any(|entry| entry.name.eq_ignore_ascii_case(stages::SOLVE)) {
            workspace.diagnostics.warn(
                &Location::default(),
                "--solve changes nothing here",
                "it takes the place of `simulate`; a federation is always replayed",
            );
        }
        let mut settings = declaration.settings;
        request.settings.0.iter().for_each(|(name, values)| settings.set(name, values.clone()));
        Ok(Pipeline { links, settings, request, inputs: inputs.to_vec(), made_for })
    }

    /// Each stage's name and the kind of model that it gives.
    pub fn stages(&self) -> impl Iterator<Item = (&str, Kind)> {
        self.links.iter().map(|link| (link.label.as_str(), link.stage.gives()))
    }

    /// Gives the last model. `before_stage` can show the diagnostics so far. After a cancellation no further stage starts.
    pub fn run(
        &self,
        mode: Mode,
        workspace: &mut Workspace,
        monitor: &dyn Monitor,
        before_stage: impl FnMut(&Workspace),
    ) -> Result<Model, Failed> {
        let mut models = self.read_all(workspace, monitor)?;
        let output = self.output(mode);
        let mut reporter = None;
        if let Some(output) = &output {
            output.prepare(&self.links, workspace)?;
            let before = workspace.diagnostics.iter().count();
            if let Some(kind) = self.made_for {
                let text = default::text(&self.inputs, kind, self.request, output.folder);
                output.save_pipeline(&text, &mut workspace.diagnostics)?;
            }
            reporter = Reporter::new(self, output, before..workspace.diagnostics.iter().count());
        }
        let outcome = self.run_stages(mode, &mut models, reporter.as_mut(), workspace, monitor, before_stage);
        // Results that have been saved get their report even if a later stage fails.
        let reported = reporter.map_or(Ok(()), |reporter| reporter.finish(&models, workspace));
        outcome.and(reported)?;
        models.into_iter().flatten().next_back().ok_or(Failed)
    }

    fn output(&self, mode: Mode) -> Option<Output<'_>> {
        self.request.out.as_deref().filter(|_| matches!(mode, Mode::Run(_))).map(|folder| Output { folder })
    }

    /// Leaves in `models` those that no stage has used up, the last among them.
    fn run_stages(
        &self,
        mode: Mode,
        models: &mut Vec<Option<Model>>,
        mut reporter: Option<&mut Reporter>,
        workspace: &mut Workspace,
        monitor: &dyn Monitor,
        mut before_stage: impl FnMut(&Workspace),
    ) -> Result<(), Failed> {
        let used = &mut Named::default();
        let output = self.output(mode);
        let journal = match mode {
            Mode::Run(journal) => journal,
            Mode::Sweeps(journal) => Some(journal),
            Mode::Check => None,
        };
        // A check puts stand-ins where counts would be, and what follows from those is not worth showing.
        let stand_in =
            self.links.iter().position(|link| matches!(mode, Mode::Check) && link.stage.checks_with_stand_in());
        for (position, link) in self.links.iter().enumerate() {
            if position > 0 && monitor.is_cancelled() {
                models.truncate(position);
                break;
            }
            before_stage(workspace);
            let inputs: Option<Vec<&Model>> = link.inputs.iter().map(|input| models[*input].as_ref()).collect();
            let is_past_sweeps = matches!(mode, Mode::Sweeps(_)) && link.stage.needs().contains(&Kind::Results);
            if let Some(inputs) = inputs.filter(|inputs| !inputs.is_empty() && !is_past_sweeps) {
                let context = &mut Context {
                    settings: &self.settings,
                    used,
                    files: Vec::new(),
                    monitor,
                    journal,
                    diagnostics: &mut workspace.diagnostics,
                };
                let follows =
                    |later: &&Link| later.inputs.contains(&position) || later.inputs.contains(&link.inputs[0]);
                for later in
                    self.links[position + 1..].iter().filter(|_| link.stage.gives() == Kind::Results).filter(follows)
                {
                    later.stage.foresee(inputs[0], context.diagnostics)?;
                }
                let outcome = match mode {
                    Mode::Run(_) | Mode::Sweeps(_) => link.stage.run(&inputs, context).map(Some),
                    Mode::Check => link.stage.check(&inputs, context),
                };
                if let Some(output) = &output {
                    output.save_files(&context.files, context.diagnostics)?;
                }
                // A stage that is cancelled may stop without a model or an error.
                models[position] = outcome.or_else(|failed| {
                    workspace.diagnostics.unless_failed(None).ok().filter(|_| monitor.is_cancelled()).ok_or(failed)
                })?;
            }
            if let (Some(output), Some(model)) = (&output, &models[position]) {
                output.save(position, link, model, &mut workspace.diagnostics)?;
                if let Some(reporter) = &mut reporter {
                    reporter.note(position, model, models, workspace)?;
                }
            }
            // A large model would otherwise be held once for every stage.
            let is_needed = |input: &usize| self.links[position + 1..].iter().any(|later| later.inputs.contains(input));
            if models[position].is_some() && stand_in.is_none() {
                link.inputs.iter().filter(|input| !is_needed(input)).for_each(|input| models[*input] = None);
            }
        }
        models.truncate(stand_in.unwrap_or(usize::MAX));
        Ok(())
    }

    /// Runs the stages that need no other first, so that a bad file or setting is refused before anything is written.
    fn read_all(&self, workspace: &mut Workspace, monitor: &dyn Monitor) -> Result<Vec<Option<Model>>, Failed> {
        let context = &mut Context {
            settings: &self.settings,
            used: &mut Named::default(),
            files: Vec::new(),
            monitor,
            journal: None,
            diagnostics: &mut workspace.diagnostics,
        };
        let read = |link: &Link| link.inputs.is_empty().then(|| link.stage.run(&[], context)).transpose();
        let mut models = self.links.iter().map(read).collect::<Vec<_>>().into_iter().collect::<Result<Vec<_>, _>>()?;
        let parameters = models.iter_mut().flatten().filter_map(Model::declare_parameters);
        let of_stages: Vec<Name> = self.links.iter().flat_map(|link| link.stage.variables()).collect();
        let known: IndexSet<&Name> = parameters.flat_map(|parameters| parameters.0.keys()).chain(&of_stages).collect();
        for name in self.settings.0.keys().filter(|name| !known.contains(name)) {
            context.diagnostics.error(&name.at, format!("the model has no variable `{name}`"), suggest(name, &known));
        }
        context.diagnostics.unless_failed(models)
    }
}
